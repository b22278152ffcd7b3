"""Times the kernel and the particle filter against the scalar baseline, on one core."""

import itertools
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import timing

from surgecast.ensemble.inference.particle_filter import COOLING, ParticleFilter
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.assembler import assemble
from surgecast.ensemble.tape.graph import Graph
from surgecast.ensemble.tape.lanes import Lanes
from surgecast.jobs import Job, load_job
from surgecast.jobs.planning.plan import Plan


def draws_per_run(system: System) -> int:
    """Binomial draws, counted as the baseline's are: those from an empty compartment included."""
    draws = sum(node.code in (op.BINOMIAL, op.BINOMIAL_FIXED) for node in Dynamics(system).graph.nodes)
    return draws * system.model.steps_per_day * system.days


def projection(job: Job) -> tuple[timing.Workload, int]:
    return timing.kernel(job), draws_per_run(next(iter(Plan(job).projections.values())).units[0].system)


def filtering(job: Job, region: str) -> tuple[timing.Workload, int]:
    """Whole passes of iterated filtering: the start, perturbations, weights and resampling."""
    plan = Plan(job, [region])
    problem = plan.problems(plan.diseases[0])[region]
    particle_filter, passes = ParticleFilter(problem, perturbed=True), itertools.count()
    at = {(0, name): x for name, x in problem.on_search_scale(particle_filter.starting_values).items()}

    def run() -> int:
        for number in itertools.islice(passes, 2):
            particle_filter.run(at | {COOLING: 0.5}, particles=timing.BLOCK, purpose="timing", number=number)
        return 2 * timing.BLOCK

    return run, draws_per_run(problem.system)


def fitted_benchmark(folder: Path) -> Job:
    plan = Plan(load_job("benchmark"))
    (path,) = plan.projections[plan.groups[0]].runner({}).run(plan.scenarios[0], range(1))
    series = {"date": plan.timeline.dates, "admissions": path["admissions"][0], "census": path["census"][0]}
    pd.DataFrame(series).to_csv(folder / "counts.csv", index=False)
    model = {"observed": {"admissions": 20, "census": 20}, "estimate": {"beta": {}}}
    return load_job("benchmark", model=model, data=folder / "counts.csv", fit={"forecast": False})


def generator() -> tuple[timing.Workload, int]:
    """Only the random numbers: one word of each counter is used, and all four are made."""
    graph = Graph()
    for number in range(25):
        graph.assign((0, str(number)), graph.random(op.UNIFORM, (0, "x", 4 * number), op.STEP), op.STEP)
    program = assemble(graph, labels=("",), epoch=0, days=200, steps_per_day=4)
    return (
        lambda: Lanes(program, {}, purpose="", seeds=np.arange(4096)).advance().size,
        timing.REFERENCE_DRAWS,
    )


def clock() -> timing.Workload:
    """Counts cycles by a chain of 64-bit multiplications and exclusive ors, which take 3 + 1 on x86."""
    import numba

    @numba.njit
    def chain(x: int, factor: int, steps: int) -> int:
        for _ in range(steps):
            x = (x * factor) ^ factor
        return x

    def run() -> int:
        chain(3, 2654435761, 50_000_000)
        return 4 * 50_000_000

    return run


def main() -> None:
    parser = timing.parser(__doc__)
    parser.add_argument("--avx2", action="store_true", help="compile everything as for a CPU without AVX-512")
    args = parser.parse_args()
    if args.avx2:
        os.environ |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "Scalar baseline": (timing.baseline, timing.REFERENCE_DRAWS),
            "Kernel, reference workload": projection(load_job("benchmark")),
            "Kernel, 50,000 people": projection(
                load_job("benchmark", regions={"name": "S", "population": 50_000})
            ),
            "Kernel, 10-step SEIR model": projection(load_job("austin-2020-03")),
            "Filter, reference workload": filtering(fitted_benchmark(Path(folder)), "Austin-sized"),
            "Filter, `texas` in Austin": filtering(load_job("texas"), "O"),
            "Generator alone": generator(),
        }
    seconds = timing.seconds_each(
        {name: case[0] for name, case in cases.items()} | {"": clock()}, args.rounds
    )
    cycle, reference = seconds[""], seconds["Scalar baseline"] / timing.REFERENCE_DRAWS
    print(f"{timing.hardware()}, {1e-9 / cycle:.1f} GHz\n")
    print("| Workload | Draws a run | ms a run | Cycles a draw | Draws a second against the baseline |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, (_, draws) in cases.items():
        each = seconds[name] / draws
        figures = f"{seconds[name] * 1e3:.3f} | {each / cycle:.1f} | {reference / each:.0f}×"
        print(f"| {name} | {draws:,} | {figures} |")


if __name__ == "__main__":
    main()
