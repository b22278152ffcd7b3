import datetime as dt

import numpy as np
import pytest
from scipy import stats

from surgecast.ensemble.forecasting.reporting import ReportingPattern, measured_noise, weekday_factors
from surgecast.ensemble.inference.likelihood import negative_binomial, with_outliers

THURSDAY = dt.date(2021, 7, 1)
RHYTHM = np.array([0.7, 1.2, 1.15, 1.1, 1.1, 1.0, 0.75])


def wave(days, size=200):
    return size * np.exp(np.sin(np.arange(days) / 20))


def test_a_weekly_rhythm_is_recovered_through_a_wave_and_gaps():
    counts = (
        np.random.default_rng(0).poisson(wave(140) * ReportingPattern(RHYTHM).factors(THURSDAY, 140)) * 1.0
    )
    counts[40:43] = np.nan
    assert weekday_factors(counts, THURSDAY) == pytest.approx(RHYTHM, abs=0.04)


def test_chance_is_not_taken_for_a_rhythm():
    rng = np.random.default_rng(1)
    found = [weekday_factors(rng.poisson(3, 56) * 1.0, THURSDAY) for _ in range(50)]
    # Unshrunk, each weekday's mean of eight counts would be off by 0.2.
    assert np.std(found) < 0.2 / 2


@pytest.mark.parametrize("counts", [np.zeros(56), np.full(56, np.nan), np.ones(2), np.arange(10.0)])
def test_a_series_that_says_nothing_gets_the_usual_values(counts):
    assert weekday_factors(counts, THURSDAY) == (1.0,) * 7
    assert 0.03 < measured_noise(counts, poisson=1) <= 0.08


@pytest.mark.parametrize("noise", [0.05, 0.2])
def test_noise_is_recovered_and_a_spike_does_not_set_it(noise):
    rng = np.random.default_rng(2)
    counts = rng.poisson(wave(400, 800) * rng.gamma(noise**-2, noise**2, 400)) * 1.0
    assert measured_noise(counts, poisson=1) == pytest.approx(noise, rel=0.15)
    counts[100] *= 20
    assert measured_noise(counts, poisson=1) == pytest.approx(noise, rel=0.2)


def test_the_likelihood_with_outliers_is_the_mixture_that_scipy_gives():
    counts = np.array([0.0, 38, 45, 900])
    sound, faulty = (stats.nbinom.pmf(counts, k, k / (k + 40)) for k in (50, 1))
    assert with_outliers(negative_binomial(counts, 40.0, 50.0), counts, 40.0, 0.02) == pytest.approx(
        np.log(0.98 * sound + 0.02 * faulty)
    )
