"""The hospitals behind the counts, and the beds that other patients fill."""

import numpy as np
import pandas as pd
import pytest
from units import before_runs, only_problem
from winter_runs import BEDS, OTHER_PATIENTS, export, two_diseases

from surgecast.ensemble.forecasting.other_patients import GIVING_WAY, Beds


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
    np.testing.assert_allclose(in_use.mean(axis=0), [800, 900 - 100 * GIVING_WAY], atol=1.5)
    assert in_use[:, 0].std() == pytest.approx(20, rel=0.05)
