"""The jobs and models that were written for release 0.2.0 run."""

import pytest
import xarray as xr
from real_runs import QUICK
from toy_store import snapshot

from surgecast.storage import open_store

pytestmark = pytest.mark.slow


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
