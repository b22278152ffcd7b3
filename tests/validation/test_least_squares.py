"""Least squares on data made by a plain Euler loop with known parameters."""

import numpy as np
import pandas as pd
import pytest

from surgecast.jobs import JobError, load_job, run_job
from surgecast.storage import open_store

pytestmark = pytest.mark.slow

PEOPLE, DAYS, BETA, SEEDED = 200_000, 56, 0.4, 150
DATES = pd.date_range("2024-01-07", periods=DAYS)
JOB = {
    "model": {
        "compartments": ["S", "I", "R"],
        "ages": ["all"],
        "risks": ["all"],
        "steps_per_day": 1,
        "parameters": {"beta": 0.3, "seeded": 40},
        "infectiousness": "I",
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": "force"},
            "recovery": {"from": "I", "to": "R", "rate": 0.25},
        },
        "outputs": {"admissions": "flow(S, I)"},
        "observed": {"admissions": 10},
    },
    "regions": [{"name": "Town", "population": PEOPLE}],
    "start": {"date": "2024-01-07", "people": [{"compartment": "I", "count": "seeded"}]},
    "fit": {"method": "least-squares", "estimate": {"beta": {}, "seeded": {"scale": "linear"}}},
    "days": 7,
    "seeds": 1,
}


def _data(folder, period):
    susceptible, infectious, daily = PEOPLE - SEEDED, SEEDED, []
    for _ in DATES:
        daily.append(BETA * susceptible * infectious / PEOPLE)
        susceptible, infectious = susceptible - daily[-1], 0.75 * infectious + daily[-1]
    counts = np.reshape(daily, (-1, period)).sum(axis=1).round().astype(int)
    pd.DataFrame({"date": DATES[period - 1 :: period], "admissions": counts}).to_csv(
        folder / "counts.csv", index=False
    )
    return folder / "counts.csv"


@pytest.mark.parametrize(("period", "statistic"), [(1, "level"), (7, "level"), (7, "change")])
def test_known_parameters_are_recovered_and_others_ruled_out(period, statistic, client, tmp_path):
    interval = {"parameter": "beta", "low": 0.3, "high": 0.5, "statistic": statistic, "runs": 128}
    job = load_job(JOB | {"data": _data(tmp_path, period)}, fit={"interval": interval})
    run_job(job, tmp_path / "fit.zarr", cluster=client)
    fit = open_store(tmp_path / "fit.zarr", group="fit").isel(region=0)
    assert fit["estimate"].values == pytest.approx([BETA, SEEDED], rel=0.005)
    beta = fit.sel(parameter="beta")
    assert (float(beta["estimate_lower"]), float(beta["estimate_upper"])) == (BETA, BETA)


def test_an_interval_needs_data_after_its_first_day(client, tmp_path):
    interval = {"parameter": "beta", "from": "2025-01-01"}
    job = load_job(JOB | {"data": _data(tmp_path, 1)}, fit={"interval": interval})
    with pytest.raises(JobError, match="no level to compare"):
        run_job(job, tmp_path / "fit.zarr", cluster=client)


def test_regions_that_travel_joins_each_start_on_their_own_fitted_date(client, tmp_path):
    early = pd.read_csv(_data(tmp_path, 1), parse_dates=["date"]).assign(region="Town")
    late = early.assign(region="Village", admissions=early.admissions.shift(10, fill_value=0))
    pd.concat([early, late]).to_csv(tmp_path / "both.csv", index=False)
    job = load_job(
        JOB | {"data": tmp_path / "both.csv", "parameters": {"seeded": SEEDED}},
        regions=[{"name": name, "population": PEOPLE} for name in ("Town", "Village")],
        travel={"mixing": {"Town": {"Village": 1e-6}, "Village": {"Town": 1e-6}}},
        fit={"start_dates": ["2024-01-05", "2024-01-19"], "estimate": {"seeded": None}},
        seeds=64,
    )
    runs = run_job(job, tmp_path / "both.zarr", cluster=client).admissions.isel(scenario=0).mean("seed")
    for rows, first in ((early, "2024-01-07"), (late, "2024-01-17")):
        mean = runs.sel(region=rows.region[0]).to_series()
        assert mean[mean > 0].index[0] == pd.Timestamp(first)
        assert mean[DATES[20:30]].sum() == pytest.approx(rows.admissions[20:30].sum(), rel=0.1)
