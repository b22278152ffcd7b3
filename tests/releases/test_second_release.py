"""The jobs and models that were written for release 0.2.0 run, and its sweep can be carried on."""

import pandas as pd
import pytest
import xarray as xr
from real_runs import in_process
from toy_store import snapshot

from surgecast.storage import open_store

pytestmark = pytest.mark.slow

QUICK = ("--effort", "quick", "--seeds", 8)


@pytest.fixture
def samples(unpack):
    return unpack("0.2.0")


@pytest.mark.parametrize(
    ("job", "region", "variable"),
    [
        ("tuned.yaml", "Hilltop", "icu_census"),  # It extends plan.yaml, with the model my-model.yaml.
        ("consett.yaml", "Consett", "cases"),
    ],
)
def test_a_job_runs(samples, surgecast, job, region, variable):
    outcome = surgecast("run", samples / job, "--out", samples / "new", "--regions", region, *QUICK)
    assert outcome.status == 0, outcome.err
    assert open_store(samples / "new")[variable].sel(region=region).min() >= 0


def test_the_job_of_three_diseases_runs(samples, surgecast):
    # Training the learner would take longer than all the rest.
    (samples / "job.yaml").write_text("{extends: my-winter.yaml, fit: {forecast: {learner_weight: 0}}}")
    outcome = surgecast("run", samples / "job.yaml", "--out", samples / "new", "--regions", "VT", *QUICK)
    assert outcome.status == 0, outcome.err
    new, old = open_store(samples / "new"), open_store(samples / "winter.zarr")
    assert {name for name in old if "seed" in old[name].dims} <= set(new) and new.census_by_disease.min() >= 0


@pytest.mark.parametrize("model", ["presymptomatic", "my-respiratory.yaml"])
def test_the_template_forecasts_with_its_own_model_or_a_copy_of_another(samples, surgecast, model):
    (samples / "job.yaml").write_text(f"{{extends: template.yaml, model: {model}}}")
    data = ["--data", samples / "hospitals.csv", "--regions", "Hilltop"]
    outcome = surgecast("run", samples / "job.yaml", "--out", samples / "new", *data, *QUICK)
    assert outcome.status == 0, outcome.err
    assert open_store(samples / "new").admissions.min() >= 0


def test_a_store_names_its_version(samples, surgecast):
    job, store = samples / "posterior.yaml", samples / "posterior.zarr"
    before, refusal = snapshot(store), surgecast("run", job, "--out", store)
    assert (refusal.status, snapshot(store)) == (2, before)
    assert "made by Surgecast 0.2.0 and this is 0.3.0" in refusal.err


@pytest.mark.exhaustive
def test_a_store_lends_its_posterior(samples, surgecast):
    job, store = samples / "posterior.yaml", samples / "posterior.zarr"
    again = surgecast("run", job, "--out", samples / "new", "--reuse-fit", store)
    assert again.status == 0, again.err
    assert open_store(samples / "new").attrs["earlier_fit"]["made_by"] == "0.2.0"
    xr.testing.assert_equal(*(open_store(path, group="fit").draws for path in (samples / "new", store)))


def test_a_sweep_carries_on_with_the_releases_that_it_kept(samples, sweep):
    job, kept = samples / "plan.yaml", samples / "sweep/_sweep/releases.parquet"
    earlier_run, earlier_releases = snapshot(samples / "sweep/2025-12-21"), pd.read_parquet(kept)
    counts = pd.read_csv(samples / "hospitals-next-week.csv")
    week = counts[counts.Date > "2025-12-14"]
    week = week.assign(Date=(pd.to_datetime(week.Date) + pd.Timedelta(days=7)).dt.strftime("%Y-%m-%d"))
    pd.concat([counts, week]).to_csv(samples / "in/hospitals-week-after.csv", index=False)

    outcome, status = sweep(job, *QUICK, "--keep", 2)
    assert outcome.status == 0, outcome.err
    latest = status["latest"]
    assert (latest["run"], latest["previous"], latest["warm_start"]) == (
        "2025-12-28",
        "2025-12-21",
        "2025-12-21",
    )
    assert "Surgecast changed from 0.2.0 to 0.3.0" in latest["reasons"]
    assert all(crossing["before"] is not None for crossing in status["crossings"])
    assert in_process("verify", samples / "sweep/2025-12-28/store.zarr").status == 0
    assert "What changed since run 2025-12-21" in (samples / "sweep/2025-12-28/report.html").read_text(
        "utf-8"
    )
    assert status["removed"] == ["2025-12-14"] and snapshot(samples / "sweep/2025-12-21") == earlier_run

    releases = pd.read_parquet(kept)
    assert len(releases.merge(earlier_releases)) == len(earlier_releases) == len(releases) - len(week)
    assert sweep(job, *QUICK, "--keep", 2)[1]["outcome"] == "unchanged"
