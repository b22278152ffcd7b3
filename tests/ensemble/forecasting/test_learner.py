"""The learner, on made-up winters whose course is known."""

import datetime as dt

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from surgecast.ensemble.forecasting.blend import LEVELS, student_errors
from surgecast.ensemble.forecasting.features import ScaledSeries
from surgecast.ensemble.forecasting.learner import Examples, Learner
from surgecast.ensemble.forecasting.reports import Reports
from surgecast.regions.series.ilinet import bundled_ilinet

FIRST, REGIONS, NOW = dt.date(2020, 7, 4), 12, 128
MEDIAN, LOW, HIGH = (int(np.abs(LEVELS - level).argmin()) for level in (0.5, 0.03, 0.97))


def winters(seed=0):
    """Expected counts on [week, region]: a wave each year, which peaks near the New Year."""
    rng, weeks = np.random.default_rng(seed), np.arange(156)[:, None]
    peaks = 26 + rng.normal(0, 2, (3, REGIONS)).repeat(52, axis=0)
    return rng.uniform(300, 2000, REGIONS) * (0.03 + np.exp(-(((weeks % 52 - peaks) / 6) ** 2)))


MEANS = winters()
COUNTS = (
    np.random.default_rng(1).poisson(MEANS * np.random.default_rng(2).lognormal(0, 0.15, MEANS.shape)) * 1.0
)


def known(regions=slice(None), since=0, counts=COUNTS, visits=None):
    visits = None if visits is None else visits[: NOW + 1, regions]
    series = {"admissions": counts[since : NOW + 1, regions]}
    return Reports(series, FIRST + dt.timedelta(weeks=NOW), 7, visits=visits)


def forecasts(learner, **options):
    """Weekly counts on [region, level, week]."""
    found = [learner.quantiles(known(slice(i, i + 1), **options))["admissions"] for i in range(REGIONS)]
    return 7 * np.expm1(found)


def error(counts):
    return np.abs(np.log(counts / MEANS[NOW + 1 : NOW + 5].T)).mean()


@pytest.fixture(scope="module")
def learner():
    return Learner(known(), "admissions", flow=True)


def test_it_foresees_the_turn_that_a_flat_line_misses(learner):
    quantiles, outcomes = forecasts(learner), COUNTS[NOW + 1 : NOW + 5].T
    assert error(quantiles[:, MEDIAN]) < 0.7 * error(COUNTS[NOW, :, None])
    assert ((quantiles[:, LOW] < outcomes) & (outcomes < quantiles[:, HIGH])).mean() > 0.8


def test_threads_change_nothing(learner):
    with threadpool_limits(4):
        np.testing.assert_array_equal(
            forecasts(Learner(known(), "admissions", flow=True)), forecasts(learner)
        )


def test_it_goes_on_from_the_week_before_if_the_last_is_missing_and_from_no_earlier(learner):
    counts = COUNTS.copy()
    counts[NOW] = np.nan
    assert error(forecasts(learner, counts=counts)[:, MEDIAN]) < error(COUNTS[NOW - 1, :, None])
    counts[NOW - 1] = np.nan
    assert learner.quantiles(known(slice(1), counts=counts)) == {}


def test_emergency_visits_steady_the_level_and_stand_in_for_a_missing_report():
    counts, visits = np.full((20, 3), 1000.0), np.full((30, 3), 0.02)
    counts[-1, :2], visits[-1, 2] = (500, np.nan), np.nan
    history = ScaledSeries.of(counts, FIRST, counted=True, visits=visits)
    assert history.counts(history.start[-1]) == pytest.approx([500**0.4 * 1000**0.6, 1000, 1000], rel=0.01)


def test_years_of_emergency_visits_teach_it_a_new_series(learner):
    options = {"since": NOW - 20, "visits": MEANS / 1e5}
    taught = Learner(known(**options), "admissions", flow=True)
    assert error(forecasts(taught, **options)[:, MEDIAN]) < 0.7 * error(COUNTS[NOW, :, None])
    assert taught.weight > learner.weight


def test_it_steps_aside_with_too_little_history_unless_it_has_examples():
    since, examples = NOW - 20, Examples(winters(seed=5)[:104] / 100, FIRST + dt.timedelta(weeks=103))
    assert Learner(known(since=since), "admissions", flow=True).quantiles(known(slice(1), since)) == {}
    assert Learner(known(slice(1)), "admissions", flow=True).quantiles(known(slice(1))) == {}
    taught = Learner(known(since=since), "admissions", flow=True, examples=examples)
    assert error(forecasts(taught, since=since)[:, MEDIAN]) < error(COUNTS[NOW, :, None])


def test_daily_counts_are_forecast_as_their_weeks(learner):
    def daily(regions):
        days = (COUNTS[: NOW + 1, regions] / 7).repeat(7, axis=0)
        return Reports({"admissions": np.concatenate([days[:3], days])}, known().last)

    by_day = Learner(daily(slice(None)), "admissions", flow=True).quantiles(daily(slice(1)))
    np.testing.assert_allclose(
        by_day["admissions"], learner.quantiles(known(slice(1)))["admissions"], atol=0.1
    )


def test_a_past_week_is_described_by_its_own_release():
    final = np.full((20, 1), 100.0)
    history = ScaledSeries.of(final, FIRST, counted=True, released=np.stack([0.5 * final[-8:], final[-8:]]))
    np.testing.assert_allclose(history.counts(history.recent[15, 0, :3]), [50, 100, 100], rtol=1e-3)
    np.testing.assert_allclose(history.counts(history.start[[11, 12], 0]), [100, 50], rtol=1e-3)
    np.testing.assert_allclose(history.counts(history.levels), 100, rtol=1e-3)


@pytest.mark.parametrize("freedom", [3, 5])
def test_errors_are_students_with_a_mean_size_of_one(freedom):
    expected = stats.t.ppf(LEVELS, freedom) / stats.t(freedom).expect(abs)
    np.testing.assert_allclose(student_errors(freedom), expected, atol=1e-4)


def test_ilinet_has_nothing_from_after_the_day_asked_for():
    frame = bundled_ilinet(dt.date(2018, 1, 6)).frame
    assert frame.index[-1].date() == dt.date(2017, 12, 30) and frame.shape[1] == 52
    assert bundled_ilinet(dt.date(2009, 1, 1)).frame.empty
