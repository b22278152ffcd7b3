"""The stored draws are those that the runs were made with, however the store came about."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surgecast.jobs import forecast, load_job, run_job
from surgecast.storage import open_store, verify

WIDE = {"distribution": "uniform", "low": 1, "high": 9}
MODEL = {
    "compartments": ["S", "H", "R"],
    "ages": ["all"],
    "risks": ["all"],
    "parameters": {"risk": 0.001, "stay": WIDE, "immune": WIDE | {"shared": True}},
    "flows": {
        "admission": {"from": "S", "to": "H", "rate": "risk"},
        "discharge": {"from": "H", "to": "S", "rate": "0.5 / stay"},
    },
    # The last three show what the kernel was given.
    "outputs": {
        "admissions": "flow(S, H)",
        "census": "H",
        "stay_used": "N * stay / 10",
        "risk_used": "N * risk * 100",
        "immune_used": "R",
    },
    "observed": {"admissions": 50},
}
PLACES = [{"name": name, "population": 10_000} for name in "ABC"]
JOB = {
    "model": MODEL,
    "regions": PLACES[:2],
    "start": {"date": "2027-01-01", "people": [{"compartment": "R", "count": "1000 * immune"}]},
    "days": 5,
    "seeds": 70,
    "scenarios": [{"name": "usual"}, {"name": "worse", "changes": [{"multiply": {"risk": 2}}]}],
    "thresholds": {"stage-4": None},
}
COUNTS = pd.DataFrame({"date": pd.date_range("2027-01-01", periods=14), "admissions": [4, 6] * 7})


def assert_used(runs, name, factor=1000):
    used = runs[f"{name}_used"].isel(date=-1, scenario=0)
    draws = runs["parameter_draws"].sel(parameter=name).isel(scenario=0)
    assert used.std() > 10
    np.testing.assert_allclose(factor * draws, used, atol=1.01)


@pytest.mark.parametrize("keep_if", [None, {"output": "admissions", "date": "2027-01-02", "at_least": 6}])
def test_stated_distributions_are_given_as_the_runs_used_them(keep_if):
    runs = forecast(None, JOB | {"start": JOB["start"] | {"keep_if": keep_if}})
    assert runs["parameter_draws"].dims == ("region", "scenario", "seed", "parameter")
    assert runs["parameter_draws"].attrs["shared"] == ["immune"]
    assert_used(runs, "stay")
    assert_used(runs, "immune")


def test_a_particle_has_the_draws_of_the_ancestor_that_it_started_as():
    fit = {"forecast": False, "effort": "quick"}
    runs = forecast(COUNTS, JOB | {"regions": PLACES[:1], "fit": fit})
    assert_used(runs, "stay")
    assert_used(runs, "immune")


@pytest.mark.slow
def test_a_posteriors_draws_are_stored_on_their_own_scale(tmp_path, client):
    effort = {"particles": 64, "iterations": 2, "restarts": 1, "warm_up": 20, "draws": 50, "rounds": 1}
    fit = {"method": "pmcmc", "estimate": {"risk": {}}, "effort": effort | {"most_particles": 128}}
    job = load_job(JOB, data=COUNTS, regions=PLACES[:1], fit=fit)
    runs = run_job(job, tmp_path / "s.zarr", cluster=client).compute()
    assert_used(runs, "risk", 1e6)
    assert_used(runs, "immune")
    in_posterior = open_store(tmp_path / "s.zarr", group="posterior")["risk"].values.ravel()
    drawn = runs["parameter_draws"].sel(parameter="risk").values.reshape(-1, 1)
    assert np.isclose(drawn, in_posterior, rtol=1e-5, atol=0).any(axis=1).all()
    again = run_job(job, tmp_path / "again.zarr", reuse_fit=tmp_path / "s.zarr", cluster=client)
    np.testing.assert_array_equal(again["parameter_draws"], runs["parameter_draws"])


@pytest.mark.slow
def test_least_squares_leaves_the_draws_of_what_it_does_not_estimate():
    fit = {"method": "least-squares", "estimate": {"risk": {}, "immune": {}}}
    runs = forecast(COUNTS, JOB | {"regions": PLACES[:1], "fit": fit})
    assert runs["parameter"].values.tolist() == ["stay"]
    assert_used(runs, "stay")


def test_each_disease_has_its_own_and_a_deterministic_job_has_none():
    own = {"model": MODEL, "start": JOB["start"]}
    rest = {key: JOB[key] for key in ("regions", "days", "seeds", "thresholds")}
    runs = forecast(None, rest | {"diseases": {"flu": own, "rsv": own | {"parameters": {"immune": 1}}}})
    assert runs["parameter"].values.tolist() == ["flu.immune", "flu.stay", "rsv.stay"]
    used = runs["stay_used_by_disease"].isel(date=0)
    draws = runs["parameter_draws"].sel(parameter=["flu.stay", "rsv.stay"])
    np.testing.assert_allclose(1000 * draws.values, used, atol=1)
    assert "parameter_draws" not in forecast(None, JOB | {"deterministic": True})


@pytest.mark.slow
def test_an_extended_store_has_the_same_draws_for_plain_xarray_even_with_a_new_parameter(tmp_path, client):
    store, smaller = tmp_path / "s.zarr", {"seeds": 20, "scenarios": JOB["scenarios"][:1]}
    extra = {"regions": PLACES, "region_parameters": {"C": {"risk": WIDE | {"low": 0, "high": 0.01}}}}
    run_job(JOB | smaller | {"block_seeds": 16}, store, regions=["B"], cluster=client)
    for job in (JOB | {"block_seeds": 8}, JOB | extra):
        run_job(job, store, cluster=client)
        expected = forecast(None, job)["parameter_draws"]
        np.testing.assert_array_equal(xr.open_zarr(store)["parameter_draws"], expected, strict=True)
        np.testing.assert_array_equal(open_store(store)["parameter_draws"], expected)
        assert not verify(store)
    assert expected.sel(parameter="risk").isnull().all(["scenario", "seed"]).values.tolist() == [
        True,
        True,
        False,
    ]
