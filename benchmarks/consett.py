"""Times a whole fit of pomp's Consett example beside pypomp's. It needs `pip install '.[peers]'`.

Each starts a new process, runs IF2 from the same distant start, and samples the same posterior.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import timing
import xarray as xr
from arviz_stats.base import array_stats

HERE = Path(__file__).parent
NAMES = ("beta", "rho", "eta")
PEOPLE, CHAINS, WARM_UP = 38_000, 4, 500


def pomp_model() -> Any:
    import jax
    import jax.numpy as jnp
    import pypomp
    from jax.scipy import stats
    from pypomp.random import fast_binomial

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> dict[str, Any]:
        return {"S": jnp.round(PEOPLE * theta_["eta"]) - 1, "I": 1.0, "H": 0.0}

    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> dict[str, Any]:
        rates = jnp.array([theta_["beta"] * X_["I"] / PEOPLE, 2 / 7])
        infected, recovered = fast_binomial(key, jnp.array([X_["S"], X_["I"]]), -jnp.expm1(-rates * dt))
        return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered, "H": X_["H"] + recovered}

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
        return stats.nbinom.logpmf(Y_["cases"], 10, 10 / (10 + jnp.maximum(theta_["rho"] * X_["H"], 0.1)))

    def dprior(theta_: Any) -> Any:
        """Surgecast's defaults: lognormal about the start for beta, and uniform for the two shares."""
        log_beta, inside = jnp.log(theta_["beta"]), (theta_["rho"] < 1) & (theta_["eta"] < 1)
        return jnp.where(inside, stats.norm.logpdf(log_beta, 0, 1.5) - log_beta, -jnp.inf)

    # Logarithms straighten the ridge, as they do in Surgecast's chains. The usual logits bend it.
    logs = pypomp.ParTrans(
        to_est=lambda theta: jax.tree.map(jnp.log, theta), from_est=lambda theta: jax.tree.map(jnp.exp, theta)
    )
    cases = pd.read_csv(HERE / "consett.csv")[["cases"]].astype(float)
    return pypomp.Pomp(
        ys=cases.set_axis(7.0 * np.arange(1, len(cases) + 1)),
        theta=pypomp.PompParameters([{"beta": 1.0, "rho": 0.2, "eta": 0.3}] * CHAINS),
        statenames=["S", "I", "H"],
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        dprior=dprior,
        par_trans=logs,
        nstep=7,
        accumvars=("H",),
    )


def fit_with_pypomp(out: Path, steps: int) -> None:
    """With Surgecast's particles and iterations, and pypomp's adaptive random walk."""
    import jax
    import pypomp

    model = pomp_model()
    sizes = pypomp.RWSigma({"beta": 0.05, "rho": 0.05, "eta": 0.1}, init_names=["eta"]).geometric_cooling(0.1)
    model.mif(J=1024, M=30, rw_sd=sizes, key=jax.random.key(0))
    proposal = pypomp.MVNRWAdaptive(rw_sd=dict.fromkeys(NAMES, 0.05), scale_start=50, shape_start=50)
    model.pmcmc(J=128, M=WARM_UP + steps, proposal=proposal)
    traces = model.results_history[-1].traces_da.sel(variable=list(NAMES))
    np.save(out, traces.transpose("variable", "theta_idx", "iteration").values[..., -steps:])


def seconds(*command: object) -> float:
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - started


def row(name: str, elapsed: float, draws: np.ndarray) -> str:
    """`draws` is on [parameter, chain, draw]."""
    ess, r_hat = array_stats.ess(draws).min(), array_stats.rhat(draws).max()
    intervals = ["{1:.3g} ({0:.3g}-{2:.3g})".format(*np.quantile(x, [0.025, 0.5, 0.975])) for x in draws]
    cells = [name, f"{elapsed:.0f}", f"{ess:,.0f}", f"{ess / elapsed:.1f}", f"{r_hat:.3f}", *intervals]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--steps", type=int, default=3000, help="of each of pypomp's chains, after its warm-up"
    )
    parser.add_argument("--pypomp-to", type=Path, help="run only pypomp, and save its draws in this file")
    args = parser.parse_args()
    if args.pypomp_to:
        return fit_with_pypomp(args.pypomp_to, args.steps)

    print(
        f"{timing.hardware()}\n\n| Fit | Seconds | Effective draws | A second | R-hat | {' | '.join(NAMES)} |"
    )
    print("| --- | ---: | ---: | ---: | ---: | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        store, saved = Path(folder, "consett.zarr"), Path(folder, "pypomp.npy")
        command = Path(sys.executable).with_name("surgecast")
        elapsed = seconds(command, "run", HERE / "consett.yaml", "--out", store, "--no-report")
        posterior = xr.open_zarr(store, group="posterior").isel(region=0)
        print(row("Surgecast", elapsed, np.array([posterior[name].values for name in NAMES])), flush=True)
        elapsed = seconds(sys.executable, __file__, "--pypomp-to", saved, "--steps", args.steps)
        print(row("pypomp", elapsed, np.load(saved)))


if __name__ == "__main__":
    main()
