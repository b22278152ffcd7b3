"""One fault stays where it is, and a trend has no say beyond its weeks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, hospital_counts, weekly
from units import before_runs, warnings_in

from surgecast.ensemble.reducers import summarize
from surgecast.jobs import JobError, forecast, load_job, run_job

pytestmark = pytest.mark.slow

CASES = Path(__file__).parents[1] / "cases/confident"
QUICK = {"fit": {"effort": LIGHT}, "seeds": 500}
SERIES = ["admissions", "census", "icu_census"]


def admissions(runs):
    return runs.admissions.sum("date").median().item()


def times(counts, factor, reports, rows=slice(None)):
    """The counts with the last reports of some rows multiplied."""
    changed = counts.copy()
    last = changed[rows].index[-reports:]
    columns = counts.columns[-3:]
    changed.loc[last, columns] = (counts.loc[last, columns] * factor).round().astype(int)
    return changed


def test_a_fault_in_last_weeks_download_changes_nothing_once_it_is_corrected():
    clean, faulty = (
        forecast(
            None,
            data=CASES / "faulty_release" / name,
            regions="Riverside",
            thresholds={"icu-capacity": 44},
            **QUICK,
        )
        for name in ("clean", "faulty")
    )
    assert admissions(faulty) == pytest.approx(admissions(clean), rel=0.1)
    risks = [summarize(runs).set_index("quantity").probability["icu-capacity"] for runs in (clean, faulty)]
    assert risks[1] == pytest.approx(risks[0], abs=0.1)


@pytest.mark.parametrize(("completeness", "announced"), [(0.8, True), (0.9, False)])
def test_a_large_correction_of_the_newest_report_is_announced(completeness, announced):
    counts = weekly(hospital_counts())[["date", "admissions"]]
    counts.iloc[-1, 1] = 200
    said = warnings_in(before_runs(load_job(counts, fit={"forecast": {"completeness": [completeness]}})))
    assert any("admissions, 200, is taken to be" in message for message in said) is announced


@pytest.fixture(scope="module")
def neighbours():
    counts = pd.read_csv(CASES / "neighbour_control.csv")
    return counts, admissions(forecast(counts, regions="North Shore", **QUICK))


@pytest.mark.parametrize(
    ("region", "factor", "weeks"),
    [("Lakeside", 10, 1), ("Lakeside", 0, 3), ("Lakeside", 10, 3), ("Eastvale", 10, 1)],
)
def test_a_neighbours_fault_stays_with_the_neighbour_and_is_named(neighbours, region, factor, weeks):
    counts, control = neighbours
    runs = forecast(times(counts, factor, weeks, counts.Region == region), regions="North Shore", **QUICK)
    assert admissions(runs) == pytest.approx(control, rel=0.1)
    assert any(f"admissions in {region}" in message for message in warnings_in(runs))


def test_a_small_neighbours_zeros_are_not_taken_for_a_fall():
    counts = pd.concat(
        [hospital_counts(size, seed=size)[["date", *SERIES]].assign(region=f"R{size}") for size in (20, 2)],
        ignore_index=True,
    )[["region", "date", *SERIES]]
    control, faulty = (
        admissions(forecast(rows, regions="R20", **QUICK)) for rows in (counts, times(counts, 0, 5))
    )
    assert faulty == pytest.approx(control, rel=0.1)


@pytest.fixture(scope="module")
def steady():
    return hospital_counts(size=60)[["date", *SERIES]]


@pytest.mark.parametrize("step", [10, 0.1])
def test_a_series_that_is_steady_after_a_step_goes_on_steady(steady, step):
    runs, unbroken = (forecast(times(steady, factor, 10), **QUICK) for factor in (step, 1))
    for name in ("admissions", "census"):
        assert np.median(runs[name][..., 21:]) == pytest.approx(
            step * np.median(unbroken[name][..., 21:]), rel=0.15
        )


@pytest.mark.parametrize(
    ("spacing", "factor", "reports"), [(pd.DataFrame, 3, 1), (pd.DataFrame, 0, 3), (weekly, 10, 1)]
)
def test_day_one_continues_the_last_sound_report(steady, spacing, factor, reports):
    counts = spacing(steady)
    runs = forecast(times(counts, factor, reports), **QUICK)
    assert np.median(runs.census[..., 0]) == pytest.approx(counts.census.iloc[-1 - reports], rel=0.1)
    assert any("the forecast leaves" in message for message in warnings_in(runs))


@pytest.mark.parametrize("days", [3, 7])
def test_small_counts_that_end_in_zeros_are_forecast_as_if_those_were_blank(days):
    counts = hospital_counts(size=4)[["date", *SERIES]]
    runs = forecast(times(counts, 0, days), days=14, **QUICK)
    without = forecast(counts[:-days], days=days + 14, **QUICK).isel(date=slice(days, None))
    for name in SERIES:
        assert runs[name].mean().item() == pytest.approx(without[name].mean().item(), rel=0.2)
    assert any("admissions" in said and "not yet collected" in said for said in warnings_in(runs))


def test_zeros_that_chance_or_the_weekend_explains_are_believed():
    dates = pd.date_range("2025-09-01", periods=70)  # to a Sunday
    for week in ([1, 0, 2, 1, 0, 0, 0], [40, 44, 38, 41, 39, 0, 0]):
        job = load_job(pd.DataFrame({"date": dates, "admissions": week * 10}))
        assert not any("not yet collected" in said for said in warnings_in(before_runs(job)))


def test_a_wave_that_quickens_is_no_fault_and_a_job_can_keep_every_report():
    def faults(last, **settings):
        counts = pd.DataFrame({"date": pd.date_range("2025-09-06", periods=16, freq="7D")})
        job = load_job(
            counts.assign(admissions=[50, 54, 47, 52] * 3 + last), fit={"forecast": settings or True}
        )
        return [message for message in warnings_in(before_runs(job)) if "the forecast leaves" in message]

    assert not faults([55, 75, 160, 480])
    assert faults([55, 48, 51, 480]) and not faults([55, 48, 51, 480], outliers=0)


def test_lubbocks_icu_count_goes_on_from_its_last_report():
    runs = forecast(None, "texas", regions="B", scenarios=["a"], days=1, seeds=500)
    assert runs.icu_census.median() == pytest.approx(runs.observed_icu_census[0, -1].item(), rel=0.1)


def test_a_population_that_is_too_small_is_named_as_the_cause():
    with pytest.raises(JobError, match=r"population of 480 is too small.*in thousands"):
        forecast(None, data=CASES / "population_in_thousands.csv", **QUICK)


def test_a_new_outbreak_reaches_its_final_size_and_both_methods_figures_are_given(tmp_path, client):
    blended = run_job(CASES / "measles.yaml", tmp_path / "store", cluster=client)
    stated = forecast(None, CASES / "measles_as_stated.yaml")
    for name in ("infections", "cases", "admissions"):
        assert blended[name].sum() > 0.75 * stated[name].sum()
    (said,) = (message for message in warnings_in(blended) if "disagree on cases" in message)
    assert "the fitted model gives" in said and "the growth regression" in said
    # The warning comes from the runs, so a store that needs none of them again must still keep it.
    for changes in ({}, {"thresholds": {"icu-capacity": 9}}):
        assert said in warnings_in(
            run_job(load_job(CASES / "measles.yaml", **changes), tmp_path / "store", cluster=client)
        )
