"""The series that may not be bundled come in through jobs that extend the bundled ones."""

import numpy as np
import pandas as pd
import pytest
from units import only_problem, plan_of
from validation.comparisons import austin_with_files, texas_with_mobility

from surgecast.jobs import load_job, run_job
from surgecast.storage import open_store

pytestmark = pytest.mark.exhaustive

BRIEF = {"effort": {"iterations": 6, "restarts": 1, "filters": 2, "filter_particles": 1024, "paths": 64}}


def test_austin_fits_flows_mobility_doses_and_sequences(client, outside_data, tmp_path):
    tidy = outside_data / "data" / "tidy"
    job = load_job(austin_with_files(tidy), fit=BRIEF, seeds=64)
    observed = only_problem(job).observations.series
    assert set(observed) == {"admissions", "census", "discharges", "deaths"}
    store = run_job(job, tmp_path / "austin.zarr", cluster=client)
    fit = open_store(tmp_path / "austin.zarr", group="fit").isel(region=0)

    assert float(store["variant_share"].sel(variant_date="2021-07-16")) == pytest.approx(0.87, abs=0.03)
    assert fit["estimate"].sel(parameter="mobility_effect_1") > 0
    flows = pd.read_csv(tidy / "austin_hospital_flows.csv")
    # Deaths are left out: the share who die is fixed, so a fit can move their timing but not their total.
    for name in ("admissions", "discharges"):
        fitted = fit[name].sel(date=slice(None, flows["date"].max())).sum("date").mean()
        assert float(fitted) == pytest.approx(flows[name].sum(), rel=0.15)


def test_the_consortiums_doses_arrive_two_weeks_later(outside_data):
    tidy = outside_data / "data" / "tidy"
    plan = plan_of(load_job(austin_with_files(tidy)))
    doses = plan.drivers[plan.job.name].parameters["Austin"]["doses"][plan.timeline.dates <= "2021-07-13"]
    rows = pd.read_csv(tidy / "austin_vaccine_scenarios.csv").query(
        "scenario == 'trend' and date == '2021-06-29'"
    )
    given = rows.assign(doses=rows["at_least_one_dose"] + rows["fully_vaccinated"])
    expected = given.pivot(index="age_group", columns="risk", values="doses")
    expected = expected.loc[list(plan.regions[0].ages), ["low", "high"]]
    assert doses.sum(axis=0) == pytest.approx(expected.to_numpy(), rel=0.02, abs=1)


def test_each_texas_region_fits_with_its_own_mobility(client, outside_data, tmp_path):
    job = load_job(texas_with_mobility(outside_data / "data" / "tidy"), fit=BRIEF, seeds=64)
    drivers = plan_of(job, ["E", "O"]).drivers[job.name].parameters
    assert not np.allclose(drivers["E"]["mobility_1"], drivers["O"]["mobility_1"])

    store = run_job(job, tmp_path / "texas.zarr", regions=["E", "O"], cluster=client)
    fit = open_store(tmp_path / "texas.zarr", group="fit")
    assert (fit["estimate"].sel(parameter="mobility_effect_1") != 0).all()
    june = slice("2020-06-01", "2020-06-30")
    observed = store["observed_census"].sel(observed_date=june).mean("observed_date").values
    assert fit["census"].sel(date=june).mean(["path", "date"]).values == pytest.approx(observed, rel=0.1)
