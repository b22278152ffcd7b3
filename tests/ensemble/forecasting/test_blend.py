"""The blend, and the runs that follow it."""

import numpy as np
import pandas as pd
import pytest
from forecast_runs import SIX_COMPARTMENTS, Forecast, hospital_counts, job_on_counts
from scipy import stats

from surgecast.ensemble.forecasting.blend import LEVELS, Blend, QuantileForecast
from surgecast.ensemble.forecasting.weeks import weekly_means
from surgecast.jobs import load_job

HALVED = {"multiply": {"beta": 0.5}}


def weeks_of(runs):
    return runs.repeat(4, axis=1)


def normal(weight, mean, sd):
    return QuantileForecast(
        {"census": np.full(4, weight)}, {"census": weeks_of(stats.norm.ppf(LEVELS, mean, sd)[:, None])}
    )


def test_two_normal_distributions_blend_into_the_weighted_one():
    runs, other = weeks_of(np.exp(np.random.default_rng(0).normal(8, 0.1, (20_000, 1)))), normal(0.75, 9, 0.5)
    blended = np.log(runs) + Blend("census", runs, np.full(4, 0.25), [other]).log_factors(runs)
    assert (blended.mean(), blended.std()) == pytest.approx((8.75, 0.4), abs=0.01)
    assert not Blend("admissions", runs, np.full(4, 0.25), [other]).log_factors(runs).any()


def test_methods_that_step_aside_leave_their_weight_to_the_others():
    runs = weeks_of(np.exp(np.random.default_rng(0).normal(8, 0.1, (20_000, 1))))
    blend = Blend("census", runs, np.full(4, 0.1), [normal(0.1, 8.2, 0.1), QuantileForecast({}, {})])
    assert blend.log_factors(runs).mean() == pytest.approx(0.1, abs=0.005)


def test_a_likely_revision_of_the_last_report_adds_its_variance():
    runs = weeks_of(np.exp(np.random.default_rng(0).normal(8, 0.3, (20_000, 1))))
    blended = np.log(runs) + Blend("census", runs, np.ones(4), [], revision_sd=0.4).log_factors(runs)
    assert (blended.mean(), blended.std()) == pytest.approx((8, 0.5), abs=0.01)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    scenarios = [{"name": "open"}, {"name": "closed", "changes": [{"from": "2022-06-06", **HALVED}]}]
    counts, folder = hospital_counts(growth=0.02), tmp_path_factory.mktemp("blend")
    return job_on_counts(
        counts, folder, SIX_COMPARTMENTS, scenarios=scenarios, days=60, outputs="census_by_age"
    )


@pytest.fixture(scope="module")
def blended(job):
    return Forecast(job)


@pytest.fixture(scope="module")
def alone(job):
    return Forecast(load_job(job, fit={"forecast": {"trend_weight": 0}}))


@pytest.mark.parametrize("name", ["admissions", "census", "icu_census"])
def test_the_stored_runs_have_the_blends_quantiles(blended, alone, name):
    def quantiles(forecast):
        means = weekly_means(forecast.runs(seeds=range(2000))[name][:, :28], 1, flow=name == "admissions")
        return np.log1p(np.quantile(means, LEVELS[10:-10], axis=0))

    (blending,) = blended.unit.blendings
    parts = [
        (each.weights[name], each.quantiles[name][10:-10]) for each in blending.forecasts if each.quantiles
    ]
    parts.append((blending.filter_weights[name][:4], quantiles(alone)))
    expected = sum(weights * part for weights, part in parts) / sum(weights for weights, _ in parts)
    assert quantiles(blended) == pytest.approx(expected, abs=0.05)
    assert quantiles(alone) != pytest.approx(expected, abs=0.05)


def test_scenarios_stay_paired_and_keep_their_effect(blended, alone):
    free, closed = blended.runs(0), blended.runs(1)
    assert all(np.array_equal(free[name][:, :7], closed[name][:, :7]) for name in free)
    effects = [f.runs(1)["census"][:, 27] / f.runs(0)["census"][:, 27] for f in (blended, alone)]
    assert effects[0] == pytest.approx(effects[1], abs=0.02) and np.median(effects[0]) < 0.6


def test_a_measure_in_every_scenario_is_not_blended_away(job, blended):
    everywhere = Forecast(load_job(job, changes=[{"from": "2022-06-06", **HALVED}]))
    assert everywhere.runs(0)["census"].mean() == pytest.approx(blended.runs(1)["census"].mean(), rel=0.01)


def test_after_the_blended_weeks_the_runs_go_on_as_the_model_does(blended, alone):
    ratio = blended.runs()["census"] / alone.runs()["census"]
    assert np.median(np.abs(ratio[:, 27] - 1)) > 0.02 and (ratio[:, 55:] == 1).all()
    assert np.abs(np.diff(np.median(np.log(ratio), axis=0))).max() < 0.03


def test_a_run_depends_on_neither_its_block_nor_the_last_day(job, blended):
    whole, some = blended.runs(), blended.runs(seeds=range(130, 140))
    assert all(np.array_equal(whole[name][130:140], values) for name, values in some.items())
    short = Forecast(load_job(job, days=10, scenarios=[{"name": "open"}])).runs()
    assert all(np.array_equal(whole[name][:, :10], values) for name, values in short.items())


def test_counts_by_age_add_up_to_the_blended_count(tmp_path):
    runs = Forecast(job_on_counts(hospital_counts(growth=0.02), tmp_path, outputs="census_by_age")).runs()
    assert np.array_equal(runs["census_by_age"].sum(axis=2), runs["census"])


def test_regions_err_together(tmp_path):
    frames = [hospital_counts(size, seed=size).assign(tsa=label) for label, size in (("O", 30), ("K", 3))]
    job = job_on_counts(pd.concat(frames), tmp_path, regions=["O", "K"])
    small, large = (np.log1p(Forecast(job, label).runs(seeds=range(4000))["census"][:, -1]) for label in "KO")
    assert np.corrcoef(small, large)[0, 1] > 3 / np.sqrt(4000)


def test_a_filter_that_has_lost_the_data_loses_its_weight(tmp_path):
    counts = hospital_counts(size=6000, growth=-0.01)  # far too many for Austin's people
    forecast = Forecast(job_on_counts(counts, tmp_path))
    assert any("population of 2,168,316 is too small" in warning for warning in forecast.fit.warnings)
    first_week = np.median(forecast.runs()["admissions"][:, :7].mean(axis=1))
    assert first_week == pytest.approx(counts.admissions[-7:].mean() * np.exp(-0.07), rel=0.1)
