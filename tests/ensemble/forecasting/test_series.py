"""Each forecast series continues its reports."""

import numpy as np
import pandas as pd
import pytest
from forecast_runs import SIX_COMPARTMENTS, Forecast, hospital_counts, job_on_counts, weekly
from units import only_problem

from surgecast.jobs import JobError, load_job

pytestmark = pytest.mark.slow

HEAD_COUNTS = ("census", "icu_census", "ventilated")


@pytest.fixture(scope="module")
def counts():
    return hospital_counts(size=80)


@pytest.fixture(scope="module")
def forecast(counts, tmp_path_factory):
    return Forecast(job_on_counts(counts, tmp_path_factory.mktemp("series")))


@pytest.mark.parametrize("name", HEAD_COUNTS)
def test_day_one_continues_the_last_report(forecast, counts, name):
    first_day = forecast.runs()[name][:, 0]
    assert np.median(first_day) == pytest.approx(counts[name].iloc[-1], abs=2 * counts[name].diff().std())
    assert 0.5 < first_day.std() / counts[name].diff().std() < 2.5


@pytest.mark.parametrize("name", HEAD_COUNTS)
def test_the_fit_follows_every_head_count_from_its_first_day(forecast, counts, name):
    errors = np.median(forecast.fit.history[name], axis=0) - counts[name][-56:].to_numpy()
    assert np.abs(errors).max() < 4 * counts[name].diff().std()


def test_head_counts_stay_nested_and_unreported_outputs_take_the_measured_share(forecast):
    runs = forecast.runs()
    assert (runs["ventilated"] <= runs["icu_census"]).all() and (runs["icu_census"] <= runs["census"]).all()
    # The model's own share is 0.36.
    assert runs["icu_admissions"].mean() / runs["admissions"].mean() == pytest.approx(0.1, abs=0.025)


def test_programs_that_ask_for_the_reported_series_get_the_same_counts(forecast):
    runs = forecast.runs()
    assert all(np.array_equal(runs[f"reported_{name}"], runs[name]) for name in ("admissions", *HEAD_COUNTS))


def test_intensive_care_lags_the_census(counts, tmp_path):
    scenarios = [{"name": "open"}, {"name": "closed", "changes": [{"multiply": {"beta": 0.2}}]}]
    forecast = Forecast(job_on_counts(counts, tmp_path, scenarios=scenarios))
    free, closed = forecast.runs(0), forecast.runs(1)
    left = {name: closed[name][:, 20].mean() / free[name][:, 20].mean() for name in HEAD_COUNTS}
    assert left["census"] + 0.05 < left["icu_census"] < 0.9


def test_a_weekly_rhythm_is_forecast(counts, tmp_path):
    halved = counts.assign(admissions=counts.admissions // np.where(counts.date.dt.day_of_week == 6, 2, 1))
    means = Forecast(job_on_counts(halved, tmp_path)).runs()["admissions"].mean(axis=0)
    sundays = pd.date_range(counts.date.iloc[-1], periods=29)[1:].day_of_week == 6
    assert means[sundays].mean() / means[~sundays].mean() == pytest.approx(0.5, abs=0.07)


def test_a_faulty_last_report_does_not_move_the_forecast(forecast, counts, tmp_path):
    faulty = counts.copy()
    faulty.loc[faulty.index[-1], ["admissions", "census", "icu_census"]] = [900, 7, 0]
    sound, shaken = forecast.runs(), Forecast(job_on_counts(faulty, tmp_path)).runs()
    for name in ("admissions", "census", "icu_census"):
        assert np.median(shaken[name][:, :7]) == pytest.approx(np.median(sound[name][:, :7]), rel=0.12)


def test_head_counts_that_are_missing_on_the_last_days_go_on_from_the_last_report(counts, tmp_path):
    late = counts.astype({"census": float, "icu_census": float})
    late.loc[late.index[-2:], ["census", "icu_census"]] = np.nan
    runs = Forecast(job_on_counts(late, tmp_path)).runs()
    for name in ("census", "icu_census"):
        assert np.median(runs[name][:, 0]) == pytest.approx(counts[name].iloc[-3], rel=0.15)


def test_weekly_reports_are_continued_too(counts, tmp_path):
    rows = weekly(counts)
    runs = Forecast(job_on_counts(rows, tmp_path)).runs()
    assert np.median(runs["admissions"][:, :7].sum(axis=1)) == pytest.approx(7 * 80, rel=0.15)
    for name in HEAD_COUNTS:
        assert np.median(runs[name][:, 0]) == pytest.approx(rows[name].iloc[-1], rel=0.1, abs=3)


def test_a_file_with_intensive_care_alone_is_forecast(counts, tmp_path):
    runs = Forecast(job_on_counts(counts[["date", "icu_census"]], tmp_path)).runs()
    assert np.median(runs["icu_census"][:, :7]) == pytest.approx(counts.icu_census[-3:].mean(), rel=0.2)


def test_a_flow_that_the_model_gets_wrong_follows_without_pulling_the_rest(counts, tmp_path):
    deaths = np.random.default_rng(1).poisson(2, len(counts))  # the model expects 12 a day
    job = job_on_counts(counts.assign(deaths=deaths), tmp_path, SIX_COMPARTMENTS)
    runs = Forecast(load_job(job, model={"observed": {"deaths": 10}})).runs()
    assert runs["deaths"][:, :7].mean() == pytest.approx(2, rel=0.3)
    assert runs["admissions"][:, :7].mean() == pytest.approx(80, rel=0.1)


def test_a_parameter_of_the_disease_can_still_be_estimated(counts, tmp_path):
    effort = {"particles": 256, "iterations": 10}
    job = job_on_counts(
        counts, tmp_path, SIX_COMPARTMENTS, fit={"estimate": {"critical": {}}, "effort": effort}
    )
    fit = Forecast(load_job(job, model={"observed": {"icu_census": 10}}, parameters={"critical": 0.13})).fit
    assert fit.estimates["critical"] == pytest.approx(0.1, rel=0.2)


def test_a_dispersion_that_the_job_names_is_not_replaced(counts, tmp_path):
    job = job_on_counts(counts, tmp_path)
    assert "dispersion" not in only_problem(job).system.estimated
    assert "dispersion" in only_problem(load_job(job, fit={"estimate": {"dispersion": {}}})).system.estimated
    tight, loose = (
        Forecast(load_job(job, parameters={"dispersion": k}, fit={"estimate": {"dispersion": None}})).runs()[
            "census"
        ]
        for k in (10_000, 10)
    )
    assert loose[:, 0].std() > 3 * tight[:, 0].std()


def test_a_misspelt_setting_is_refused():
    with pytest.raises(JobError, match="anchor"):
        load_job("texas", fit={"forecast": {"ancor": False}})
