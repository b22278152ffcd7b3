import datetime as dt

import numpy as np
import pytest
from made_up_counts import counts_of

from surgecast.ensemble.forecasting.arrays import without_faults, without_spikes
from surgecast.ensemble.forecasting.blend import LEVELS
from surgecast.ensemble.forecasting.growth import GrowthRegression

LAST, LEADERS = dt.date(2021, 7, 31), ["admissions", "census"]
MEDIAN, LOW, HIGH = (np.flatnonzero(np.isclose(LEVELS, level))[0] for level in (0.5, 0.05, 0.95))


def forecast(admissions, period=1):
    """Quantiles of the daily counts in the first of the regions on [day, region]."""
    series = {"admissions": admissions[::period] * period, "census": admissions[::period] * 6}
    counts, regression = counts_of(series, LAST, period), GrowthRegression((1, 1), LEADERS)
    regression.fit(counts)
    weekly = regression.predict(counts.isel(region=0), LEVELS)
    return {
        name: people / (7 if name == "admissions" else 1)
        for name, people in weekly.items()
        if np.isfinite(people).any()
    }


def wandering(rng, sd, days=400, regions=6):
    return rng.poisson(500 * np.exp(rng.normal(0, sd, (days, regions)).cumsum(axis=0))) * 1.0


@pytest.mark.parametrize("period", [1, 7])
def test_a_level_series_stays_level(period):
    found = forecast(np.full((141, 3), 50.0), period)
    assert found["admissions"][MEDIAN] == pytest.approx([50] * 4, rel=1e-3)
    assert found["census"][MEDIAN] == pytest.approx([300] * 4, rel=1e-3)


@pytest.mark.parametrize("name", LEADERS)
def test_growth_is_carried_on_but_damped_and_most_near_a_record(name):
    rising = 200 * np.exp(0.03 * np.arange(-150, 1.0))[:, None]
    after_a_larger_wave = np.concatenate([np.full((30, 1), 4000.0), rising])
    at_record, below = (forecast(counts)[name][MEDIAN] for counts in (rising, after_a_larger_wave))
    undamped = 200 * np.exp(0.03 * (7 * np.arange(4) + 4)) * (6 if name == "census" else 1)
    assert (at_record < below)[1:].all() and (below[1:] < undamped[1:]).all()
    assert (np.diff(below) > 0).all() and (at_record > undamped[0] * np.exp(-0.21)).all()


def test_a_level_region_follows_the_others():
    others = 500 * np.exp(-0.03 * np.arange(100.0))
    assert forecast(np.column_stack([np.full(100, 20.0), others]))["admissions"][MEDIAN, 2] < 18


@pytest.mark.slow
@pytest.mark.parametrize("sd", [0.02, 0.09])
def test_the_spread_is_that_of_the_files_own_errors(sd):
    rng, inside = np.random.default_rng(0), []
    for _ in range(150):
        counts = wandering(rng, sd, days=214)
        low, high = forecast(counts[:200])["admissions"][[LOW, HIGH], 1]
        inside.append(low < counts[207:, 0].mean() < high)
    assert 0.84 < np.mean(inside) <= 0.99


def test_it_steps_aside_for_a_region_without_recent_reports():
    counts = np.full((60, 2), 50.0)
    counts[-12:, 0] = np.nan
    assert forecast(counts) == {} and forecast(counts[:5]) == {}


def test_after_a_week_with_no_report_each_week_is_the_next_of_the_earlier_forecast():
    counts = 200 * np.exp(0.01 * np.arange(141.0))[:, None]
    late = np.concatenate([counts, np.full((7, 1), np.nan)])
    earlier, carried = (forecast(values, 7)["admissions"] for values in (counts, late))
    assert carried[MEDIAN, :3] == pytest.approx(earlier[MEDIAN, 1:], rel=1e-3)
    assert carried[HIGH, 0] / carried[LOW, 0] > earlier[HIGH, 0] / earlier[LOW, 0]


def test_faults_are_left_out_and_fast_growth_and_lasting_steps_are_not():
    counts = 100 * np.exp(0.12 * np.arange(30.0))
    assert np.isfinite(without_faults(counts)).all() and np.isfinite(without_spikes(counts)).all()
    counts[20] = 0
    for kept in (without_faults(counts), without_spikes(counts)):
        assert np.flatnonzero(np.isnan(kept)).tolist() == [20]
    step = np.repeat([100.0, 200.0], 10)
    assert np.flatnonzero(np.isnan(without_faults(step))).tolist() == [10, 11]
