"""The learner, on made-up winters whose course is known."""

import datetime as dt

import numpy as np
import pytest
from made_up_counts import counts_of
from scipy import stats
from threadpoolctl import threadpool_limits

from surgecast.ensemble.forecasting.blend import LEVELS, student_errors
from surgecast.ensemble.forecasting.learner import Examples, Learner, ScaledSeries
from surgecast.regions.series.seasons import bundled_seasons

pytestmark = pytest.mark.slow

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
    return counts_of(series, FIRST + dt.timedelta(weeks=NOW), 7, visits=visits)


def forecasts(learner, **options):
    """Weekly counts on [region, level, week]."""
    counts = known(**options)
    return np.array([learner.predict(counts.isel(region=i), LEVELS)["admissions"] for i in range(REGIONS)])


def trained(counts, examples=None):
    learner = Learner("admissions", examples=examples)
    learner.fit(counts)
    return learner


def error(counts):
    return np.abs(np.log(counts / MEANS[NOW + 1 : NOW + 5].T)).mean()


@pytest.fixture(scope="module")
def learner():
    return trained(known())


def test_it_foresees_the_turn_that_a_flat_line_misses(learner):
    quantiles, outcomes = forecasts(learner), COUNTS[NOW + 1 : NOW + 5].T
    assert error(quantiles[:, MEDIAN]) < 0.7 * error(COUNTS[NOW, :, None])
    assert ((quantiles[:, LOW] < outcomes) & (outcomes < quantiles[:, HIGH])).mean() > 0.8


def test_threads_change_nothing(learner):
    with threadpool_limits(4):
        np.testing.assert_array_equal(forecasts(trained(known())), forecasts(learner))


def test_it_goes_on_from_the_week_before_if_the_last_is_missing_and_from_no_earlier(learner):
    counts = COUNTS.copy()
    counts[NOW] = np.nan
    assert error(forecasts(learner, counts=counts)[:, MEDIAN]) < error(COUNTS[NOW - 1, :, None])
    counts[NOW - 1] = np.nan
    assert np.isnan(learner.predict(known(slice(1), counts=counts), LEVELS)["admissions"]).all()


def test_emergency_visits_steady_the_level_and_stand_in_for_a_missing_report():
    counts, visits = np.full((20, 3), 1000.0), np.full((30, 3), 0.02)
    counts[-1, :2], visits[-1, 2] = (500, np.nan), np.nan
    history = ScaledSeries.of(counts, FIRST, counted=True, visits=visits)
    starts = history.counts(history.start[-1, :, None, None]).ravel()
    assert starts == pytest.approx([500**0.4 * 1000**0.6, 1000, 1000], rel=0.01)


def test_years_of_emergency_visits_teach_it_a_new_series(learner):
    options = {"since": NOW - 20, "visits": MEANS / 1e5}
    taught = trained(known(**options))
    assert error(forecasts(taught, **options)[:, MEDIAN]) < 0.7 * error(COUNTS[NOW, :, None])
    assert taught.weight > learner.weight


def test_it_steps_aside_with_too_little_history_unless_it_has_examples():
    since, examples = NOW - 20, Examples(winters(seed=5)[:104] / 100, FIRST + dt.timedelta(weeks=103))
    assert trained(known(since=since)).predict(known(slice(1), since), LEVELS) == {}
    assert trained(known(slice(1))).predict(known(slice(1)), LEVELS) == {}
    taught = trained(known(since=since), examples)
    assert error(forecasts(taught, since=since)[:, MEDIAN]) < error(COUNTS[NOW, :, None])


def test_daily_counts_are_forecast_as_their_weeks(learner):
    def daily(regions):
        days = (COUNTS[: NOW + 1, regions] / 7).repeat(7, axis=0)
        return counts_of({"admissions": np.concatenate([days[:3], days])}, known().as_of)

    by_day = trained(daily(slice(None))).predict(daily(slice(1)), LEVELS)
    by_week = learner.predict(known(slice(1)), LEVELS)
    np.testing.assert_allclose(*(np.log1p(each["admissions"] / 7) for each in (by_day, by_week)), atol=0.1)


def test_a_past_week_is_described_by_its_own_release():
    final = np.full((20, 1), 100.0)
    history = ScaledSeries.of(final, FIRST, counted=True, released=np.stack([0.5 * final[-8:], final[-8:]]))
    np.testing.assert_allclose(history.counts(history.recent[15, 0, :3]).ravel(), [50, 100, 100], rtol=1e-3)
    np.testing.assert_allclose(history.counts(history.start[[11, 12], 0]).ravel(), [100, 50], rtol=1e-3)
    np.testing.assert_allclose(history.counts(history.levels), 100, rtol=1e-3)


@pytest.mark.parametrize("freedom", [3, 5])
def test_errors_are_students_with_a_mean_size_of_one(freedom):
    expected = stats.t.ppf(LEVELS, freedom) / stats.t(freedom).expect(abs)
    np.testing.assert_allclose(student_errors(freedom), expected, atol=1e-4)


def test_ilinet_has_nothing_from_after_the_day_asked_for():
    frame = bundled_seasons("ilinet", dt.date(2018, 1, 6)).frame
    assert frame.index[-1].date() == dt.date(2017, 12, 30) and frame.shape[1] == 52
    assert bundled_seasons("ilinet", dt.date(2009, 1, 1)).frame.empty


def test_its_record_knows_nothing_of_the_weeks_that_it_forecasts():
    def record(counts):
        # Releases may be known for the last weeks alone.
        today = known(counts=counts)
        released = np.full((1, 1, 3, REGIONS), np.nan)
        today["released"] = ("released_series", "lag", "recent_date", "region"), released
        today = today.assign_coords(released_series=["admissions"], recent_date=today.date.values[-3:])
        return trained(today).hindcast(today, ["0", "1"], np.array([0.5]))["admissions"]

    # The highest counts set the learner's scale, so those stay as they are.
    changed = np.where((np.arange(len(COUNTS)) > NOW - 20)[:, None] & (COUNTS < 200), COUNTS / 2, COUNTS)
    usual, other = record(COUNTS), record(changed)
    assert usual.shape == (26, 2, 1, 4)
    assert np.array_equal(usual[:7], other[:7]) and not np.array_equal(usual[7:], other[7:])
