"""The hospitals behind the counts, and the beds that other patients fill."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm
from units import before_runs, only_problem
from winter_runs import BEDS, OTHER_PATIENTS, export, two_diseases

from surgecast.ensemble.forecasting.other_patients import GIVING_WAY, Beds
from surgecast.jobs import forecast


def with_last_week_from(share):
    """The export if only this share of the hospitals had reported in the last week."""
    rows = export(states=["TX"])
    figures = rows.columns[2:]
    rows.loc[len(rows) - 1, figures] = (rows[figures].iloc[-1] * share).round().astype(int)
    return rows


@pytest.mark.slow
def test_hospitals_that_drop_out_are_no_fall_in_the_epidemic(tmp_path):
    def read(share):
        job = two_diseases(tmp_path, with_last_week_from(share))
        return before_runs(job, "TX"), only_problem(job, "TX").observations.series

    (whole, expected), (part, fitted) = read(1), read(0.6)
    for name in ("admissions", "census", "icu_census"):
        np.testing.assert_allclose(fitted[name], expected[name], atol=1)
        assert part[f"observed_{name}"][0, -1] < 0.61 * whole[f"observed_{name}"][0, -1]
    np.testing.assert_allclose(part.threshold_level, whole.threshold_level, rtol=0.002)


def test_a_week_from_very_few_hospitals_is_left_out(tmp_path):
    problem = only_problem(two_diseases(tmp_path, with_last_week_from(0.2)), "TX")
    assert np.isnan(problem.observations.series["admissions"][-7:]).all()


def test_head_counts_are_fitted_on_wednesdays_unless_the_job_says_otherwise(tmp_path):
    def weekdays(job, name):
        problem = only_problem(job, "TX")
        reports = problem.observations.series[name]
        return set(
            pd.date_range(problem.system.first_date, periods=len(reports))[np.isfinite(reports)].day_name()
        )

    job = two_diseases(tmp_path)
    assert (weekdays(job, "census"), weekdays(job, "admissions")) == ({"Wednesday"}, {"Saturday"})
    stated = two_diseases(tmp_path, data={"file": str(tmp_path / "export.csv"), "counted_on": "friday"})
    assert weekdays(stated, "icu_census") == {"Friday"}


def test_an_empty_holiday_week_does_not_raise_capacity(tmp_path):
    rows = export(states=["TX"])
    rows.loc[len(rows) - 1, "Number of Inpatient Beds Occupied"] -= 2000
    levels = before_runs(two_diseases(tmp_path, rows), "TX").threshold_level
    assert levels.sel(threshold="hospital-capacity").item() == BEDS - OTHER_PATIENTS


def test_other_patients_give_way_and_vary():
    beds = Beds(staffed=1000, others=700, patients=100, sd=20, period_days=7)
    in_use = beds.in_use(np.tile([100, 200], (4000, 1)), range(4000), 0, "test")
    np.testing.assert_allclose(np.median(in_use, axis=0), [800, 900 - 100 * GIVING_WAY], atol=1.5)
    assert in_use[:, 0].std() == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("week", [0, 34])
def test_free_beds_are_lognormal_all_season(week):
    beds = Beds(staffed=1000, others=800, patients=100, sd=25, period_days=7)
    free = 1000 - beds.in_use(np.full((4000, 245), 100), range(4000), 0, "test")
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    expected = lognorm(25 / 100, scale=100).ppf(levels)
    np.testing.assert_allclose(np.quantile(free[:, 7 * week], levels), expected, rtol=0.04)
    assert free.min() > 0


def test_an_outbreak_can_fill_more_beds_than_there_are():
    beds = Beds(staffed=1000, others=800, patients=100, sd=25, period_days=7)
    assert (beds.in_use(np.full((500, 1), 600), range(500), 0, "test") > 1000).all()


def test_other_patients_still_vary_in_a_ward_that_is_always_full():
    beds = Beds(staffed=1000, others=900, patients=100, sd=20, period_days=1)
    low, high = np.quantile(beds.in_use(np.full((4000, 1), 100), range(4000), 0, "test"), [0.16, 0.84])
    assert low < 1000 < high and high - low == pytest.approx(40, rel=0.1)


def test_other_patients_go_half_way_back_after_a_busy_month():
    weeks = pd.date_range("2024-08-03", periods=26, freq="7D")
    occupied = np.where(np.arange(26) < 22, 7000, 8000)
    counts = pd.DataFrame({"date": weeks, "region": "TX", "admissions": 100, "census": 100})
    counts = counts.assign(beds_occupied=occupied, hospital_capacity=10_000)
    busy = {"busy": {"output": "census", "share": 0.85}}
    runs = forecast(counts, thresholds=busy, days=14, seeds=400, fit={"effort": "quick"})
    assert runs.beds_in_use.isel(date=-1).median().item() == pytest.approx(7500, abs=40)
    assert runs.threshold_level.sel(threshold="hospital-capacity").item() == 10_000 - 7900
