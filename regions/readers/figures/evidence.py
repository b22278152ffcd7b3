"""What a column's numbers say about it, whatever its heading.

Each function takes counts on [date, region]. docs/evidence/validation.md says how well the levels do.
"""

from typing import Literal

import numpy as np
import pandas as pd

Movement = Literal["slow", "fresh"]

# The days for which patients stay, and so the size of a census against a day's admissions.
SHORTEST_STAY, _LONGEST_STAY = 2.0, 30.0

_REGIONS = 30  # the largest say the most
_LEAST_COUNT = 2
_LEAST_DAYS = 14
_LEAST_DAYS_FOR_CORRELATION = 28
_MANY_DAYS = 200
_REPORTING_NOISE = 0.03
_LEAST_RISES = 20
_LEAST_FALLS = 4


def by_date(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of a long table on [date, region], for the regions with the largest totals."""
    rows = rows[rows[column] >= 0]
    largest = rows.groupby("region")[column].sum().nlargest(_REGIONS).index
    rows = rows[rows["region"].isin(largest)].drop_duplicates(["region", "date"], keep="last")
    return rows.pivot(index="date", columns="region", values=column).sort_index()


def _finite(table: pd.DataFrame) -> np.ndarray:
    values = table.to_numpy(float)
    return values[np.isfinite(values)]


def _daily(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.asfreq("D") if len(counts) else counts


def is_daily(counts: pd.DataFrame) -> bool:
    """Whether most reports follow one of the day before."""
    return 2 * len(_finite(_daily(counts).diff())) > len(_finite(counts.diff()))


def ratio(counts: pd.DataFrame, others: pd.DataFrame) -> float:
    """The median ratio of one column to another, where both have a figure; NaN if that is nowhere."""
    ratios = _finite((counts + 0.5) / (others + 0.5))
    return float(np.median(ratios)) if len(ratios) else np.nan


def is_a_stay(days: float) -> bool:
    """Whether a census could be this many times a day's admissions."""
    return SHORTEST_STAY <= days <= _LONGEST_STAY


def exceeds(part: pd.DataFrame, whole: pd.DataFrame) -> bool:
    """Whether a column is too large to be part of another, over enough reports to rule out a slip."""
    return len(_finite(part + whole)) >= _LEAST_DAYS / 2 and ratio(part, whole) > 1.1


def is_constant(counts: pd.DataFrame) -> bool:
    """Whether each region has one value throughout, as a code does."""
    return bool(counts.count().max() >= _LEAST_DAYS and (counts.nunique() <= 1).all())


def is_whole(counts: pd.DataFrame) -> bool:
    """Whether the figures could be numbers of people, as against rates or averages."""
    values = _finite(counts)
    return bool(2 * np.count_nonzero(values % 1) <= len(values))


def is_a_change(values: np.ndarray) -> bool:
    """Whether figures are negative too often for corrections, as a head count's daily change is."""
    falls = values[values < 0]
    if len(falls) < max(_LEAST_FALLS, 0.1 * len(values)):
        return False
    # One number over and over, such as -9, marks what is missing, unless it undoes the rises.
    return len(set(falls)) > 1 or bool(falls[0] == -1 and 2 * len(falls) > values[values > 0].sum())


def _roughness(counts: pd.DataFrame, noise: float = 0.0, *, least: float = _LEAST_COUNT) -> np.ndarray:
    """Each squared second difference over its variance, 6 (m + (noise m)²), where m is the local mean.

    That is the variance for independent Poisson counts with a relative `noise`, so theirs average about 1.
    """
    level = counts.rolling(3).mean()
    level = level.where(level >= least)
    squares = counts.diff().diff() ** 2 / (6 * (level + (noise * level) ** 2))
    return _finite(squares).clip(max=4)


def _step_correlation(daily: pd.DataFrame, days: int) -> float:
    """The autocorrelation, at a lag of `days`, of the detrended daily changes in the counts' square roots."""
    steps = (daily.where(daily >= _LEAST_COUNT) ** 0.5).diff()
    steps -= steps.rolling(15, center=True, min_periods=5).mean()
    steps = (steps / steps.abs().mean().clip(lower=1e-9)).clip(-3, 3)
    products = _finite(steps * steps.shift(days))
    return float(products.mean() / max(np.mean(_finite(steps) ** 2), 1e-9)) if len(products) else np.nan


def movement(counts: pd.DataFrame) -> Movement | None:
    """Whether daily figures move slowly, as a head count does, or are drawn afresh, as admissions are.

    Most of today's patients were there yesterday, so a head count is smoother than chance allows a flow to
    be. Large counts are rough from reporting too, but only a flow's steps are undone the next day.
    """
    from scipy.special import chdtr

    daily = _daily(counts)
    by_chance, beyond_noise = _roughness(daily), _roughness(daily, _REPORTING_NOISE)
    if (days := len(by_chance)) < 3:
        return None
    # Neighbouring terms share their reports, so two count as about one.
    if by_chance.mean() < 0.3 and chdtr(days / 2, by_chance.sum() / 2) < 0.02:
        return "slow"
    if days < _LEAST_DAYS:
        return None
    undone = _step_correlation(daily, 1)
    if days >= _LEAST_DAYS_FOR_CORRELATION - 2 and beyond_noise.mean() < 0.3 and undone > -0.25:
        return "slow"
    # Medians, since a few faulty days make a head count rough on average. Chance gives a flow about 0.45.
    if days >= _MANY_DAYS and np.median(by_chance) < 0.2:
        return "slow"
    typical = np.median(beyond_noise)
    if typical > 0.7 or (typical > 0.35 and beyond_noise.mean() > 0.7 and undone < -0.3):
        return "fresh"
    return None


def is_scattered(counts: pd.DataFrame) -> bool:
    """Whether there are weeks of daily figures that chance has moved, unlike a model's curve."""
    roughness = _roughness(_daily(counts))
    return len(roughness) >= _LEAST_DAYS and roughness.mean() > 0.025


def is_rolling_sum(counts: pd.DataFrame) -> bool:
    """Whether daily figures are smooth, and give back each step a week later, as a 7-day sum does."""
    daily = _daily(counts)
    if len(daily) < _LEAST_DAYS_FOR_CORRELATION or not is_scattered(daily):
        return False
    return movement(daily) == "slow" and _step_correlation(daily, 7) < -0.35


def is_running_total(counts: pd.DataFrame) -> bool:
    """Whether figures hardly ever fall, and rise by uneven steps that are small beside them."""
    steps = counts.ffill().diff().where(counts.notna())
    known = _finite(steps)
    rises, falls = np.count_nonzero(known > 0), np.count_nonzero(known < 0)
    if rises < _LEAST_RISES or falls > 0.04 * rises:
        return False
    # An epidemic that grows steadily never falls either, but its steps are large, or else even.
    uneven = _roughness(steps.clip(lower=0), _REPORTING_NOISE, least=0.1)
    return bool(len(uneven) and uneven.mean() > 0.3 and counts.max().sum() >= 14 * steps.mean().sum())
