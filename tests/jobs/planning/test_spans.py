"""Reports over spans of days, from a job's files to its likelihood and its backtest."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, SIX_COMPARTMENTS, hospital_counts, job_on_counts, weekly
from units import before_runs, forecast_keys, only_problem, plan_of

from surgecast.ensemble.reducers.reported_days import observed_by_day
from surgecast.jobs import JobError, forecast, load_job
from surgecast.jobs.backtest import run_backtest

COUNTS = hospital_counts(days=88)[["date", "admissions", "census"]]  # to a Friday


def on_working_days(counts, role="admissions"):
    """Monday's figure is for three days."""
    weekday = counts.date.dt.day_of_week
    totals = counts[role].mask(weekday == 0, counts[role].rolling(3).sum())
    return counts.assign(**{role: totals})[weekday < 5]


def observations(job):
    return only_problem(job).observations


def test_a_total_keeps_its_days_in_the_fit_and_in_the_store(tmp_path):
    job = job_on_counts(on_working_days(COUNTS), tmp_path)
    found, weekday = observations(job), COUNTS.date.dt.day_of_week[-56:].to_numpy()
    assert (
        found.days_covered("admissions", flow=True).tolist()
        == np.array([3, 1, 1, 1, 1, 0, 0])[weekday].tolist()
    )
    assert np.nansum(found.series["admissions"]) == COUNTS.admissions[-56:].sum()
    assert list(found.spans) == ["admissions"] and np.isnan(found.series["census"][weekday > 4]).all()
    daily = observed_by_day(before_runs(job), "admissions")
    assert daily[0, -7:].sum() == pytest.approx(COUNTS.admissions[-7:].sum())


def test_a_models_own_flow_has_spans_too(tmp_path):
    model = SIX_COMPARTMENTS | {"outputs": {"visits": "flow(I, H)"}, "observed": {"visits": 10}}
    rows = on_working_days(COUNTS)[["date", "admissions"]].rename(columns={"admissions": "n"})
    job = job_on_counts(rows, tmp_path, model)
    job = load_job(job, data={"file": job.data[0].file, "map": {"visits": "n"}})
    assert np.nanmax(observations(job).spans["visits"]) == 3


def test_daily_reports_that_became_weekly_are_all_weeks(tmp_path):
    weeks = weekly(COUNTS)
    mixed = pd.concat([COUNTS[:49], weeks[7:]])
    ours, theirs = (observations(job_on_counts(rows, tmp_path)) for rows in (mixed, weeks))
    assert ours.period_days == 7 and not ours.spans
    np.testing.assert_array_equal(ours.series["admissions"], theirs.series["admissions"])
    assert observations(job_on_counts(mixed, tmp_path, as_of=COUNTS.date[45].date())).period_days == 1


def test_a_daily_file_and_a_weekly_one_go_together(tmp_path):
    weekly(COUNTS)[["date", "admissions"]].to_csv(tmp_path / "weeks.csv", index=False)
    job = job_on_counts(COUNTS[["date", "census"]], tmp_path)
    found = observations(load_job(job, data=[job.data[0].file, tmp_path / "weeks.csv"]))
    assert found.period_days == 1 and set(found.days_covered("admissions", flow=True)) == {0, 7}
    assert set(found.series["admissions"][np.isfinite(found.series["admissions"])]) <= set(
        weekly(COUNTS).admissions
    )


def test_counties_with_different_routines_add_up_day_by_day(tmp_path):
    rows = pd.concat([on_working_days(COUNTS).assign(fips=48453), COUNTS.assign(fips=48491)]).drop(
        columns="census"
    )
    job = job_on_counts(rows, tmp_path, regions=[{"name": "Two", "counties": ["48453", "48491"]}])
    assert np.nansum(observations(job).series["admissions"]) == pytest.approx(
        2 * COUNTS.admissions[-56:].sum()
    )


def releases(counts, revision):
    """A release each Wednesday, whose last three days are later revised by this factor."""
    days = counts.date[counts.date.dt.day_of_week == 2][6:]
    return pd.concat(
        counts[counts.date < day].assign(
            as_of=day,
            admissions=lambda rows, day=day: rows.admissions.mask(
                rows.date < day - pd.Timedelta(days=3), (rows.admissions * revision(day)).round()
            ),
        )
        for day in days
    )


def test_a_later_release_changes_no_forecast(tmp_path):
    def key(revision):
        job = job_on_counts(releases(COUNTS, revision), tmp_path)
        return forecast_keys(job, dt.date(2022, 4, 30), "census", 7)

    assert key(lambda day: 1.1) == key(lambda day: 1.1 if day <= pd.Timestamp("2022-05-04") else 2)
    assert key(lambda day: 1.1) != key(lambda day: 1.1 if day < pd.Timestamp("2022-05-04") else 1.2)


@pytest.mark.slow
def test_a_backtest_scores_each_report_against_the_days_that_it_covers(tmp_path, client):
    def outcomes(rows, name):
        job = job_on_counts(rows, tmp_path, seeds=64)
        run_backtest(job, tmp_path / name, origins=["2022-04-29"], targets="admissions", cluster=client)
        return pd.read_csv(tmp_path / name / "scores.csv").query("model == 'surgecast'")

    days = outcomes(on_working_days(COUNTS), "days")
    assert set(days.horizon % 7) == {0, 4, 5, 6} and days.wis.mean() < 8
    weeks = outcomes(COUNTS.assign(admissions=COUNTS.admissions.rolling(7).sum()), "weeks")
    assert weeks.horizon.tolist() == [7, 14, 21, 28] and weeks.covered_95.all()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (COUNTS[:2][["date", "census"]], "2 report.*needs 3"),
        (COUNTS.assign(admissions=None, census=None, icu_capacity=9), "no reports of admissions or census"),
        (COUNTS[["date"]].assign(icu_capacity=9, other=4), "no column was recognised.*did not use 'other'"),
        (
            pd.concat([COUNTS[:20].assign(metro="Austin"), COUNTS.assign(metro="Waco")]),
            "end on 2022-03-20, before the fit starts",
        ),
    ],
)
def test_too_few_data_names_its_cause(tmp_path, rows, cause):
    with pytest.raises(JobError, match=cause):
        forecast(None, job_on_counts(rows, tmp_path))


@pytest.mark.slow
def test_hhs_regions_are_neither_run_nor_pooled_with_their_states(outside_data):
    data = {"file": outside_data / "data/raw/nhsn_hrd_to_2025-09-27.csv", "where": {"disease": "flu"}}
    job = load_job("forecast", data=data, as_of="2025-02-08", fit={"effort": LIGHT})
    plan = plan_of(job, ["TX", "Region 6"])
    assert [(region.label, region.kind) for region in plan.regions] == [
        ("TX", "state"),
        ("Region 6", "unsized"),
    ]
    assert not plan.diseases[0].pooled.indexes["region"].str.startswith("Region").any()
    assert "last 4,019 in TX on 2025-02-08" in " ".join(before_runs(job, ["TX"]).readings[0]["roles"])
    # The virus's own patients, and the beds that nobody fills, in the last four weeks.
    rows = pd.read_csv(data["file"], index_col=["Geographic aggregation", "Week Ending Date"]).loc["TX"]
    rows = rows.sort_index().loc["2025-01-18":"2025-02-08"]
    units = ("icu_census", "ICU", "ICU Patients"), ("census", "Inpatient", "Patients")
    for level, (name, beds, patients) in zip(plan.thresholds.levels[0, 1:3], units, strict=True):
        others = (
            rows[f"Number of {beds} Beds Occupied"] - rows[f"Total {patients} Hospitalized with Influenza"]
        )
        free = 1 - (others / rows[f"Number of {beds} Beds"]).median()
        assert level == pytest.approx(free * plan.thresholds.beds[name]["TX"].staffed, abs=2)
    assert len({region.label for region in plan_of(job, ["TX"]).diseases[0].all_regions}) == 57
