"""Corrections for revisions, on releases whose growth is known."""

import datetime as dt

import numpy as np
import pytest
from made_up_counts import counts_of

from surgecast.ensemble.forecasting.revisions import Revisions, expected_quantiles, revised_series
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.scores import HUB_LEVELS

LAST = dt.date(2025, 3, 1)
SHARES = np.array([0.8, 0.95, 1, 1, 1])


def reports(figures, regions=slice(None)):
    """What is known of figures on [lag, week, region], after the last week's first release."""
    released, now = figures[..., regions].copy(), figures[-1, :, regions].copy()
    for lag in range(len(released)):
        now[-1 - lag] = released[lag, -1 - lag]
        released[lag, released.shape[1] - lag :] = np.nan
    return counts_of({"admissions": now}, LAST, 7, released=released)


def growing(regions=30, weeks=30):
    final = np.random.default_rng(0).uniform(2000, 4000, (weeks, regions))
    return final, SHARES[:, None, None] * final


def factor(figures, region, **settings):
    """That of a region's last report."""
    revisions = Revisions(reports(figures), Forecast(**settings))
    return revisions.corrected(reports(figures, slice(region, region + 1))).revision_factor[0, -1].item()


def test_steady_growth_is_undone_now_and_in_earlier_releases():
    final, figures = growing()
    corrected = Revisions(reports(figures), Forecast()).corrected(reports(figures))
    np.testing.assert_allclose(corrected.value[0], final, rtol=0.005)
    np.testing.assert_allclose(corrected.released[0, 0, 20:], final[20:], rtol=0.005)
    # The first release had nothing to learn from.
    np.testing.assert_array_equal(corrected.released[0, 0, 0], figures[0, 0])


def test_a_region_lies_between_its_own_growth_and_all_regions():
    final, figures = growing()
    figures[0, :, 0] = 0.95 * final[:, 0]
    assert 1.08 < factor(figures, 0) < 1.17
    assert factor(figures, 1) == pytest.approx(1.25, abs=0.01)


def test_one_faulty_release_moves_little():
    _, figures = growing()
    figures[0, -2, 0] *= 8
    assert factor(figures, 0) == pytest.approx(1.25, abs=0.04)


@pytest.mark.parametrize("regions", [1, 2, 30])
@pytest.mark.parametrize("fault", [0, 0.5, 0.75, 1.3, 10])
@pytest.mark.parametrize("faulty", [slice(1), slice(None)], ids=["one region", "all"])
def test_a_fault_in_one_of_two_earlier_releases_is_not_learnt(regions, fault, faulty):
    final, figures = growing(regions)
    figures[:] = final
    for lag in range(len(figures)):
        figures[lag, : -3 - lag] = np.nan
        figures[lag, -2 - lag, faulty] *= fault
    assert factor(figures, 0) == pytest.approx(1, abs=0.05)


def test_little_is_corrected_from_few_releases():
    def learnt_from(releases):
        _, figures = growing()
        for lag in range(len(figures)):
            figures[lag, : -1 - releases - lag] = np.nan
        return factor(figures, 0)

    assert (
        learnt_from(1)
        < 1.05
        < learnt_from(2)
        < learnt_from(4)
        < learnt_from(12)
        == pytest.approx(1.25, abs=0.01)
    )


def test_growth_that_has_stopped_is_forgotten():
    final, figures = growing(weeks=60)
    figures[:, 30:] = final[30:]
    assert factor(figures, 0) == pytest.approx(1, abs=0.01)


def test_the_intervals_hold_the_final_counts():
    final, figures = growing(regions=400)
    figures[0] *= np.exp(0.05 * np.random.default_rng(1).standard_t(3, final.shape))
    revisions = Revisions(reports(figures), Forecast())
    quantiles = expected_quantiles(revisions.corrected(reports(figures)), "admissions")[-1]
    below = dict(zip(HUB_LEVELS, (final[-1, :, None] < quantiles).mean(axis=0), strict=True))
    assert 0.45 < below[0.75] - below[0.25] < 0.7
    assert 0.93 < below[0.975] - below[0.025] < 0.995


@pytest.mark.parametrize("stated", [(0.5, 0.8), {"admissions": (0.5, 0.8)}])
def test_a_stated_completeness_stands_in_for_releases(stated):
    alone = counts_of({"admissions": np.full((10, 1), 100.0)}, LAST, 7)
    revisions = Revisions(alone, Forecast(completeness=stated))
    assert revisions.corrected(alone).value[0, -3:, 0].values.tolist() == [100, 125, 200]
    lowest, highest = expected_quantiles(revisions.corrected(alone), "admissions")[:, 0, [0, -1]].T
    assert lowest[-3] == highest[-3] == 100 and lowest[-1] < 200 < highest[-1]


def test_releases_outweigh_a_stated_completeness():
    assert factor(growing()[1], 0, completeness=(0.5,)) == pytest.approx(1.25, abs=0.01)


def test_releases_that_never_differ_correct_nothing():
    final, figures = growing()
    figures[:] = final
    assert revised_series(Revisions(reports(figures), Forecast()).corrected(reports(figures, slice(1)))) == []
