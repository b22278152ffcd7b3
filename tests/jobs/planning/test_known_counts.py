"""Masks and withdrawals act on whole reports, and the same way on every route."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_runs import LIGHT, hospital_counts, weekly
from manual import ROOT
from real_runs import no_charts  # noqa: F401
from units import before_runs, forecast_keys

from surgecast.jobs import forecast, load_job, run_sweep
from surgecast.jobs.schedule import arrival
from surgecast.storage import open_store

MASKED_TOTAL = ROOT / "tests/cases/masked_total.yaml"


def test_a_masked_total_is_not_spread_over_its_weekend():
    runs = forecast(None, MASKED_TOTAL, fit={"effort": LIGHT}, seeds=256)
    assert runs.admissions[..., :14].mean() == pytest.approx(40, rel=0.1)
    assert runs.observed_admissions.sel(observed_date=slice("2025-11-01", "2025-11-03")).isnull().all()


@pytest.mark.parametrize("day", ["2025-11-01", "2025-11-03"])
def test_a_total_that_covers_a_masked_day_changes_nothing(day):
    rows = pd.read_csv(MASKED_TOTAL.with_suffix(".csv"))
    jobs = [load_job(MASKED_TOTAL, data=rows.replace(330, total), mask=[day]) for total in (330, 9000)]
    keys = [forecast_keys(job, pd.Timestamp("2025-11-05").date(), "admissions", 7) for job in jobs]
    assert keys[0] == keys[1]


def test_a_masked_day_takes_its_week_out_of_weekly_totals():
    rows = weekly(hospital_counts(days=70))
    reports = before_runs(load_job(rows, mask=["2022-04-14"])).observed_admissions[0].to_pandas().dropna()
    assert set(rows.date) - set(reports.index) == {pd.Timestamp("2022-04-18")}


@pytest.mark.usefixtures("no_charts")
@pytest.mark.slow
def test_a_folder_a_sweep_and_its_backtest_see_the_same_withdrawals(tmp_path, client, monkeypatch):
    monkeypatch.setattr(arrival, "QUIET_SECONDS", 0)
    rows = hospital_counts(days=45)[["date", "admissions", "census"]].assign(region="Ward")
    # The second download starts a week later, blanks one figure and leaves out one day.
    second = rows.assign(census=rows.census.mask(rows.date == "2022-03-30"))[7:].drop(index=32)
    (folder := tmp_path / "in").mkdir()
    job = load_job("forecast", population=1e6, fit={"effort": LIGHT}, seeds=8, days=7, data=folder)
    for day, download in {"2022-04-08": rows[:38], "2022-04-15": second}.items():
        download.to_csv(folder / f"{day}.csv", index=False)
        run_sweep(job, tmp_path / "sweep", data=folder, cluster=client, cold_start=True)

    live = open_store(tmp_path / "sweep/2022-04-14/store.zarr")
    census = live.observed_census[0].to_pandas()["2022-03-01":]
    np.testing.assert_array_equal(census, rows.census.mask(rows.index.isin([29, 32])))
    for data in (folder, tmp_path / "sweep"):
        xr.testing.assert_equal(forecast(None, job, data=data, as_of="2022-04-14"), live)
        before = before_runs(load_job(job, data=data, as_of="2022-04-07")).observed_census
        np.testing.assert_array_equal(
            before[0].sel(observed_date=slice("2022-03-01", None)), rows.census[:38]
        )
