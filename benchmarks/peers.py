"""Times other simulators on the reference workload. They need `pip install '.[peers]'`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import timing
import workload as w

from surgecast.jobs import load_job

Peaks = Callable[[], np.ndarray]  # does some runs and returns each one's peak census


def start(runs: int) -> np.ndarray:
    counts = np.zeros((7, runs, 10))
    counts[0] = w.PEOPLE
    counts[:2, :, 4] += np.array([[-100], [100]])
    return counts


def step(xp: Any, draw: Callable[[int, Any, Any], Any], counts: Any) -> list[Any]:
    """One step for arrays on [run, stratum]. `draw` takes the draw's number, n and p."""
    s, e, pa, py, ia, iy, h = counts
    load = sum(weight * x for weight, x in zip(w.INFECTIOUSNESS, (pa, py, ia, iy), strict=True))
    force = xp.repeat(load.reshape(-1, 5, 2).sum(axis=2) @ w.MIXING.T, 2, axis=1)
    infected, left_e = draw(0, s, -xp.expm1(-force * w.DT)), draw(1, e, w.LEAVE_E)
    to_py, left_pa, left_py = draw(2, left_e, w.SYMPTOMATIC), draw(3, pa, w.LEAVE_P), draw(4, py, w.LEAVE_P)
    left_ia, left_iy, left_h = draw(5, ia, w.LEAVE_IA), draw(6, iy, w.LEAVE_IY), draw(7, h, w.LEAVE_IH)
    admitted, died = draw(8, left_iy, w.YHR), draw(9, left_h, w.HFR)
    before = [s - infected, e + infected - left_e, pa + left_e - to_py - left_pa, py + to_py - left_py]
    # `died` is mentioned so that JAX does not drop its draw.
    return [*before, ia + left_pa - left_ia, iy + left_py - left_iy, h + admitted - xp.maximum(left_h, died)]


def with_numpy() -> Peaks:
    rng = np.random.default_rng(0)

    def peaks() -> np.ndarray:
        counts, peak = list(start(512).astype(int)), np.zeros(512)
        for _ in range(w.DAYS):
            for _ in range(w.STEPS_PER_DAY):
                counts = step(np, lambda _, n, p: rng.binomial(n, p), counts)
            peak = np.maximum(peak, counts[6].sum(axis=1))
        return peak

    return peaks


def with_pypomp() -> Peaks:
    import jax
    import jax.numpy as jnp
    from pypomp.random import fast_binomial

    def one_step(counts: Any, key: Any) -> tuple[Any, Any]:
        def draw(number: int, n: Any, p: Any) -> Any:
            chance = jnp.broadcast_to(jnp.asarray(p, jnp.float32), n.shape)
            return fast_binomial(jax.random.fold_in(key, number), n, chance)

        after = jnp.stack(step(jnp, draw, counts))
        return after, after[6].sum(axis=1)

    keys = jax.random.split(jax.random.key(0), w.DAYS * w.STEPS_PER_DAY)
    census = jax.jit(lambda counts: jax.lax.scan(one_step, counts, keys)[1])
    return lambda: np.asarray(census(start(256)))[w.STEPS_PER_DAY - 1 :: w.STEPS_PER_DAY].max(axis=0)


def with_epydemix() -> Peaks:
    from epydemix import EpiModel
    from epydemix.population import Population

    names = ["S", "E", "PA", "PY", "IA", "IY", "IH", "R", "D"]
    population = Population()
    population.add_population(w.PEOPLE, [str(stratum) for stratum in range(10)])
    population.add_contact_matrix(np.kron(w.MIXING, np.ones((2, 2))) * w.PEOPLE, "all")
    model = EpiModel(compartments=names)
    model.set_population(population)
    for weight, source in zip(w.INFECTIOUSNESS, names[2:6], strict=True):
        model.add_transition("S", "E", "mediated", (float(weight), source))
    flows = [
        ("E", w.LEAVE_E, {"PY": w.SYMPTOMATIC, "PA": 1 - w.SYMPTOMATIC}),
        ("PA", w.LEAVE_P, {"IA": 1}),
        ("PY", w.LEAVE_P, {"IY": 1}),
        ("IA", w.LEAVE_IA, {"R": 1}),
        ("IY", w.LEAVE_IY, {"IH": w.YHR, "R": 1 - w.YHR}),
        ("IH", w.LEAVE_IH, {"D": w.HFR, "R": 1 - w.HFR}),
    ]
    for source, chance, shares in flows:
        for target, share in shares.items():
            model.add_transition(source, target, "spontaneous", -np.log1p(-chance) / w.DT * share)
    initial = dict(zip(names, [*start(1)[:, 0], np.zeros(10), np.zeros(10)], strict=True))

    def peaks() -> np.ndarray:
        results = model.run_simulations("2020-03-01", "2020-09-16", initial, Nsim=4, dt=w.DT)
        return results.get_stacked_compartments()["IH_total"].max(axis=1)

    return peaks


def main() -> None:
    args = timing.parser(__doc__).parse_args()
    workloads = {
        "Scalar baseline": timing.baseline,
        "Surgecast": timing.kernel(load_job("benchmark")),
    }
    seen: dict[str, np.ndarray] = {}

    def counted(name: str, peaks: Peaks) -> timing.Workload:
        def run() -> int:
            seen[name] = peaks()
            return len(seen[name])

        return run

    peers = {
        "Vectorised NumPy": with_numpy,
        "pypomp's sampler under JAX": with_pypomp,
        "epydemix": with_epydemix,
    }
    workloads |= {name: counted(name, make()) for name, make in peers.items()}
    seconds = timing.seconds_each(workloads, args.rounds)
    print(f"{timing.hardware()}\n\n| Simulator | ms a run | Times slower than Surgecast | Mean peak census |")
    print("| --- | ---: | ---: | ---: |")
    for name, each in seconds.items():
        peak = f"{seen[name].mean():,.0f}" if name in seen else ""
        print(f"| {name} | {each * 1e3:.2f} | {each / seconds['Surgecast']:,.0f} | {peak} |")


if __name__ == "__main__":
    main()
