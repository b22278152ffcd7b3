"""Profiles against exact ones, and their intervals' coverage when the points are noisy."""

import numpy as np
import pytest
from fits import CONSETT, fit_of, still_job, with_data
from scipy import optimize, stats

from surgecast.ensemble.inference.profile import adjusted_interval
from surgecast.jobs import load_job

pytestmark = pytest.mark.slow


def test_an_exact_parabola_gives_the_textbook_interval():
    x = np.linspace(-1, 5, 30)
    _, _, cutoff, ends = adjusted_interval(x, -10 - (x - 2) ** 2 / 2)
    assert cutoff == pytest.approx(-11.92, abs=0.002) and ends == pytest.approx([0.04, 3.96], abs=0.002)


def test_noisy_points_lower_the_cutoff_and_the_interval_still_covers_the_truth():
    generator, x, covered, falls = np.random.default_rng(0), np.linspace(-4, 4, 30), 0, []
    for estimate in generator.standard_normal(150):  # The truth is 0, and the standard error 1.
        _, curve, cutoff, (lower, upper) = adjusted_interval(x + estimate, generator.normal(-(x**2) / 2, 1.5))
        covered += (lower or -np.inf) < 0 < (upper or np.inf)
        falls.append(curve.max() - cutoff)
    assert stats.binomtest(covered, 150, 0.95).pvalue > 0.01 and np.median(falls) > 1.95


def test_a_profile_with_a_nuisance_parameter_is_the_exact_one(tmp_path):
    """One series has the mean 100 a and the other 100 a b. A prior on a plays no part."""
    first, second = np.array([21, 18, 25, 19, 22, 17]), np.array([12, 9, 7, 11, 13, 10])
    outputs, observed = {"first": "a * I", "second": "a * b * I"}, {"first": "poisson", "second": "poisson"}
    prior = {"distribution": "lognormal", "median": 0.1, "log_sd": 0.05}
    estimate = {"a": {"prior": prior}, "b": {"step": 0.05}, "unused": {}}
    job = still_job(100, outputs, observed, a=0.15, b=0.6, unused=1)
    profile = {"b": None, "unused": {"low": 0.5, "high": 2}}
    fit = fit_of(
        with_data(job, {"first": first, "second": second}, tmp_path, estimate=estimate, profile=profile)
    )

    def exact(b):
        mean = (first.mean() + second.mean()) / (1 + b)
        return stats.poisson.logpmf(first, mean).sum() + stats.poisson.logpmf(second, mean * b).sum()

    best, found = second.mean() / first.mean(), fit.profiles["b"]
    ends = [optimize.brentq(lambda b: exact(b) - exact(best) + 1.92, best, end) for end in (0.05, 5)]
    np.testing.assert_allclose(found["log_likelihoods"], [exact(b) for b in found["values"]], atol=0.1)
    assert [found["lower"], found["upper"]] == pytest.approx(ends, rel=0.01)
    assert "The data do not determine unused: values as low as 0.5 and as high as 2 fit them." in fit.warnings


@pytest.mark.exhaustive
def test_the_profile_of_the_susceptible_share_follows_pomps_ridge():
    """Shares of 47% and 76% are both within 0.15 of the top."""
    fit = fit_of(load_job(CONSETT, fit={"method": "particle-filter", "profile": "eta"}))
    found = fit.profiles["eta"]
    curve = np.interp([0.47, 0.5885, 0.76], found["curve_values"], found["curve"])
    np.testing.assert_allclose(curve, -104.4, atol=0.3)
    assert 0.1 < found["lower"] < 0.3 and found["upper"] is None
    assert any("The profile of eta finds no upper limit" in warning for warning in fit.warnings)
