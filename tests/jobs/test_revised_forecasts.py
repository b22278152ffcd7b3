# ruff: noqa: F811
"""The hubs' jobs on a made-up time series whose last week is always too low."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_runs import LIGHT, Forecast
from real_runs import in_process, surgecast  # noqa: F401
from units import before_runs, only_problem, units_of

from surgecast.jobs import JobError, forecast, load_job
from surgecast.jobs.work.digests import digest

pytestmark = pytest.mark.slow

WEEKS = pd.date_range("2024-09-07", periods=24, freq="7D")
SIZES = {"48": 2000, "40": 600, "35": 400}
SHARES = {0: 0.6, 1: 0.9}


def time_series(virus):
    """Level counts. Releases come on Wednesdays, and now and then a day late."""
    return pd.DataFrame(
        {
            "target_end_date": WEEKS[week],
            "location": code,
            "observation": figure,
            "as_of": WEEKS[last] + pd.Timedelta(days=4 + (last % 3 == 0)),
            "target": f"wk inc {virus} {target}",
        }
        for last in range(8, len(WEEKS))
        for code, size in SIZES.items()
        for week in range(last + 1)
        for target, figure in {
            "hosp": round((size + week % 5) * SHARES.get(last - week, 1)),
            "prop ed visits": 0.02 + week % 3 / 1e4,
        }.items()
    )


def saved(rows, folder):
    rows.to_parquet(folder / "time-series.parquet")
    return folder / "time-series.parquet"


def job_on(path, name="covid", **settings):
    return load_job(name, data=str(path), fit={"effort": LIGHT, "forecast": settings})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return saved(time_series("covid"), tmp_path_factory.mktemp("hub"))


def first_week(job):
    return np.median(Forecast(job, "TX").runs()["admissions"][:, :7].sum(axis=1))


def test_a_forecast_starts_from_the_expected_counts_however_they_are_known(path, tmp_path):
    rows = time_series("covid")
    newest = saved(rows[rows.as_of == rows.as_of.max()].drop(columns="as_of"), tmp_path)
    assert first_week(job_on(newest)) < 1500
    assert first_week(job_on(path)) == pytest.approx(2000, rel=0.1)
    assert first_week(job_on(newest, completeness=[0.6, 0.9])) == pytest.approx(2000, rel=0.1)


def test_a_shortfall_that_is_corrected_is_announced_and_not_taken_for_a_fault(path):
    (warning,) = before_runs(load_job(job_on(path), days=28), ["TX"]).warnings
    assert warning["message"].startswith("The newest report of admissions, 1,202, is taken to be")


def test_a_completeness_for_an_unknown_series_is_refused(path):
    with pytest.raises(JobError, match=r"completeness.*admisions.*admissions"):
        forecast(None, job_on(path, completeness={"admisions": [0.9]}), regions="TX")


def test_the_choice_of_regions_changes_no_forecast(tmp_path):
    job = job_on(saved(time_series("flu"), tmp_path), "flu")
    alone, together = (units_of(job, regions)[-1] for regions in (["TX"], ["OK", "TX"]))
    assert [each.method for each in alone.blendings[0].forecasts if each.quantiles][-1] == "the learner"
    assert digest(alone) == digest(together)


def test_the_store_and_the_report_keep_reported_and_expected_counts_apart(surgecast, tmp_path):
    data, store = saved(time_series("rsv"), tmp_path), tmp_path / "rsv.zarr"
    flags = ["--regions", "TX", "--effort", "quick", "--seeds", 64]
    assert surgecast("run", "rsv", "--data", data, "--out", store, *flags).status == 0
    stored = xr.open_zarr(store).sel(region="TX")
    assert stored.observed_admissions.sel(observed_date=WEEKS[-1]) == 1202
    expected = stored.expected_admissions.sel(revised_date=WEEKS[-1], quantile=[0.025, 0.5, 0.975]).values
    assert expected[0] < 2003 < expected[2] and expected[1] == pytest.approx(2003, rel=0.03)
    assert in_process("report", store, "--out", tmp_path / "rsv.html").status == 0
    section = (tmp_path / "rsv.html").read_text("utf-8").partition('<section id="revisions">')[2][:2000]
    assert ">1,202<" in section and f">{expected[1]:,.0f} <" in section


def test_daily_releases_of_counties_correct_their_sum(tmp_path):
    days, shares = pd.date_range("2024-01-01", periods=60), [0.4, 0.7, 0.9]
    pd.DataFrame(
        {
            "county": county,
            "date": days[day],
            "as_of": days[last] + pd.Timedelta(days=1),
            "admissions": round((200 + day % 4) * (shares[last - day] if last - day < 3 else 1)),
        }
        for last in range(30, 60)
        for county in ("48453", "48491")
        for day in range(last + 1)
    ).to_csv(tmp_path / "counts.csv", index=False)
    regions = [{"name": "Both", "counties": ["48453", "48491"]}]
    job = load_job("forecast", data=str(tmp_path / "counts.csv"), regions=regions)
    np.testing.assert_allclose(before_runs(job).expected_admissions.sel(quantile=0.5)[0, -4:], 403, rtol=0.04)
    np.testing.assert_allclose(only_problem(job).observations.series["admissions"][-4:], 403, rtol=0.04)
