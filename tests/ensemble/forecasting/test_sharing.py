import datetime as dt

import numpy as np
import pytest

from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.forecasting.sharing import _slopes, shared_growth

SIZES = np.array([300, 1000, 5000, 20000])


def growth(counts, offsets, period=1, **settings):
    found = shared_growth(
        [counts], last=dt.date(2021, 7, 31), period_days=period, settings=Forecast(**settings)
    )
    return found and found.on(np.array(offsets, float))


@pytest.mark.parametrize("period", [1, 7])
def test_steady_growth_is_measured_and_then_fades(period):
    counts = np.exp(0.04 * np.arange(0, 70, period))[:, None] * SIZES
    found = growth(counts, [-40, -period, 20 - period], period, damping_days=20)
    assert found == pytest.approx([0.04, 0.04, 0.04 / np.e], abs=0.002)


def test_gaps_and_weekends_are_not_taken_for_a_fall():
    counts = np.ones((70, 1)) * SIZES
    counts[-4:, -1] = counts[30] = np.nan
    counts[6::7] *= 0.5
    assert growth(counts, [-40, -3, 0]) == pytest.approx([0, 0, 0], abs=0.001)


def test_growth_fades_to_that_of_earlier_years():
    days = np.arange(0, 364 * 2 + 1, 7)
    counts = np.exp(2 * np.cos(days * 2 * np.pi / 364))[:, None] * SIZES
    steepest_fall = -2 * 2 * np.pi / 364
    assert growth(counts, [85], 7, seasonal=1) == pytest.approx([steepest_fall], abs=0.002)
    assert growth(counts, [85], 7) == pytest.approx([0], abs=0.002)


def test_one_region_is_enough_and_stale_data_are_not():
    counts = np.ones((70, 1)) * SIZES
    assert growth(counts[:, :1], [0]) == [0]
    counts[-20:] = np.nan
    assert growth(counts, [0]) is None


@pytest.mark.parametrize("size", [3, 4, 400])
def test_the_smoother_solves_whittakers_equations(size):
    index = np.random.default_rng(size).normal(size=size).cumsum()
    index[3::5] = np.nan
    bends = np.diff(np.eye(size), 2, axis=0)
    smooth = np.linalg.solve(np.diag(np.isfinite(index)) + 5**4 * bends.T @ bends, np.nan_to_num(index))
    np.testing.assert_allclose(_slopes(index, 5)[1:], np.diff(smooth), atol=1e-9)
