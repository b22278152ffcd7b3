"""A posterior through the real command: its store, its words, and its bits."""

import io
import shutil
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fits import CONSETT
from real_runs import (  # noqa: F401
    COMMAND,
    differences,
    in_process,
    in_subprocess,
    is_gone,
    job,
    started,
    surgecast,
    wait_for,
    watcher,
)

from surgecast.jobs import JobError, forecast, load_job, run_job
from surgecast.jobs.report import plot_profile

pytestmark = pytest.mark.slow

JOB = """\
extends: consett.yaml
as_of: 1948-05-01
fit:
  profile: {rho: {low: 0.02, high: 0.3}}
  effort: {particles: 128, iterations: 5, restarts: 2, warm_up: 50, draws: 40, rounds: 2, profile_points: 12}
days: 56
seeds: 512
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("posterior")
    for name in ("consett.yaml", "consett.csv"):
        shutil.copy(CONSETT.with_name(name), folder)
    (folder / "job.yaml").write_text(JOB)
    run_job(folder / "job.yaml", folder / "store", cluster=client)
    return folder


def test_arviz_opens_the_draws_and_agrees_with_the_summary(folder):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz

    theirs = arviz.summary(xr.open_zarr(folder / "store", group="posterior").load(), round_to="none")
    ours = pd.read_csv(
        io.StringIO(in_process("summary", folder / "store", "--estimates", "--format", "csv").out)
    )
    theirs = theirs.loc[[f"{name}[Consett]" for name in ours.parameter]]
    assert len(theirs) == 3
    np.testing.assert_allclose(ours.r_hat, theirs.r_hat, atol=0.001)
    np.testing.assert_allclose(ours[["ess_bulk", "ess_tail"]], theirs[["ess_bulk", "ess_tail"]], atol=0.6)
    assert ((ours.lower < ours.estimate) & (ours.estimate < ours.upper)).all()


def test_each_seed_continues_one_draw(folder):
    fit = xr.open_zarr(folder / "store", group="fit").load().isel(region=0)
    drawn, kept = (
        fit.draws.sel(parameter="beta").values,
        np.exp(fit.particle_reals.sel(real_name="beta").values),
    )
    for chain in range(4):
        assert np.isclose(kept[chain::4, None], drawn[chain], rtol=1e-5).any(axis=1).all()
    # Runs with more of their cases reported have more cases to report, given the same people left to infect.
    cases = xr.open_zarr(folder / "store").cases.values[0, 0, :, :7].sum(axis=1)
    ill = fit.particle_counts.sel(count_name="I[0]").values[:512]
    rho = 1 / (1 + np.exp(-fit.particle_reals.sel(real_name="rho").values[:512]))
    assert np.corrcoef(cases, rho * ill)[0, 1] > 0.8 > np.corrcoef(cases, ill)[0, 1]


def test_the_summary_and_the_report_give_intervals_and_say_that_short_chains_have_not_mixed(folder):
    text = " ".join(in_process("summary", folder / "store").out.split())
    assert in_process("report", folder / "store", "--out", folder / "page.html").status == 0
    page = (folder / "page.html").read_text()
    for words in ("95% interval", "R-hat", "Effective draws", "By profile", "The chains have not mixed for"):
        assert words in text and words in page
    assert "rho: the profile likelihood" in page and "eta: the posterior" in page
    fit = xr.open_zarr(folder / "store", group="fit")
    (searches,) = plot_profile(fit).traverse(specs="Scatter")
    np.testing.assert_allclose(searches.data["x"], fit.profile_values.sel(parameter="rho")[0])


@pytest.mark.posix
@pytest.mark.exhaustive
def test_killed_chains_resume_on_another_cluster_and_give_the_same_bits(folder, tmp_path, watcher):  # noqa: F811
    command = [
        *COMMAND,
        "run",
        folder / "job.yaml",
        "--out",
        tmp_path / "store",
        "--no-report",
        "--workers",
        1,
    ]
    with started(*command, env=watcher.env("_surgecast/checkpoints/:48")) as client:
        worker = watcher.held(client)
        client.kill()
        wait_for(lambda: is_gone(worker))
        assert "Warming up" in client.stderr.read()
    assert in_subprocess(*command, env=watcher.env()).status == 0
    assert differences(tmp_path / "store", folder / "store") == []
    assert set(Counter(watcher.written("checkpoints")).values()) == {1}


def test_a_stored_posterior_is_reused_whole(folder, tmp_path, surgecast):  # noqa: F811
    again = surgecast(
        "run", folder / "job.yaml", "--reuse-fit", folder / "store", "--out", tmp_path / "store"
    )
    assert again.status == 0 and "Sampling" not in again.err
    assert differences(tmp_path / "store", folder / "store") == []


def test_a_bundled_model_stays_a_forecast_and_a_failed_region_has_no_draws(job, tmp_path, client):  # noqa: F811
    fit = {"method": "pmcmc", "effort": {"warm_up": 10, "draws": 20, "rounds": 1, "most_particles": 64}}
    sampled = load_job(job, fit=fit, regions=["O", "A"])
    assert sampled.fit.forecast_settings and not load_job(CONSETT).fit.forecast_settings
    store = run_job(sampled, tmp_path / "store", cluster=client)
    beta = xr.open_zarr(tmp_path / "store", group="posterior").beta
    assert (beta.sel(region="O") > 0).all() and beta.sel(region="A").isnull().all()
    assert (store.census.sel(region="O") > 0).all()
    assert in_process("report", tmp_path / "store", "--out", tmp_path / "page.html").status == 0


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"estimate": dict.fromkeys(["beta", "rho", "eta"])}, "pmcmc needs a parameter to estimate"),
        (
            {"estimate": {"beta": {"prior": {"distribution": "uniform", "low": 2, "high": 3}}}},
            "beta.*it starts at 1, which its prior rules out",
        ),
        ({"profile": "gamma"}, "profile.*it is not estimated; the fit estimates beta, rho, eta"),
        ({"profile": {"rho": {"high": 1}}}, "1 is outside the logit scale"),
        ({"profile": {"rho": {"low": 0.5, "high": 0.1}}}, "low must be below high"),
        ({"method": "least-squares", "profile": "rho"}, "least squares has no likelihood"),
    ],
)
def test_faults_are_found_before_any_work(fit, message):
    with pytest.raises(JobError, match=message):
        forecast(None, load_job(CONSETT, fit=fit))
