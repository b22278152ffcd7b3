"""What the timing scripts share: the baseline, the kernel on a job, and fair repetition."""

import argparse
import itertools
import platform
import statistics
import time
from collections.abc import Callable, Mapping

from surgecast.jobs import Job
from surgecast.jobs.planning.plan import Plan

# A workload does some runs and returns how many.
Workload = Callable[[], float]

REFERENCE_DRAWS = 80_000
BLOCK = 1024


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--rounds", type=int, default=7)
    return arguments


def baseline() -> int:
    from scalar_baseline import census  # Not before numba has been told which CPU to compile for.

    return len(census(48))


def kernel(job: Job) -> Workload:
    """Blocks of a job's first scenario, from the start state to arrays ready for the store."""
    plan = Plan(job)
    simulate, blocks = plan.projections[plan.groups[0]].runner({}).run, itertools.count()

    def run() -> int:
        for block in itertools.islice(blocks, 2):
            simulate(plan.scenarios[0], range(block * BLOCK, (block + 1) * BLOCK))
        return 2 * BLOCK

    return run


def seconds_each(workloads: Mapping[str, Workload], rounds: int) -> dict[str, float]:
    """Median CPU seconds a run. Taking turns shares a busy machine's slow spells among the workloads."""
    samples: dict[str, list[float]] = {name: [] for name in workloads}
    for _ in range(rounds + 1):
        for name, workload in workloads.items():
            start = time.process_time()
            runs = workload()
            samples[name].append((time.process_time() - start) / runs)
    # The first round compiles.
    return {name: statistics.median(times[1:]) for name, times in samples.items()}


def hardware() -> str:
    from llvmlite import binding

    from surgecast.ensemble.kernel.simd import WIDTH

    return f"{binding.get_host_cpu_name()}, tiles of {WIDTH} lanes, Python {platform.python_version()}"
