"""How a series is reported: its weekly rhythm and its noise, measured from the series alone."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_LEAST_FACTOR = 0.02
_RHYTHM_DAYS = 182
# Patients stay from day to day, so chance alone gives a head count smooth swings that look like a rhythm.
_CARRY_OVER = 4.0
# With few reports or small counts, the measured noise leans towards this share of the count.
_USUAL_NOISE, _USUAL_WEIGHT = 0.08, 3.0
_LEAST_NOISE = 0.015
# Squared errors are capped at this many times their mean, so that one spike does not set the noise.
_CAP = 8.0
# The model's own draws explain a flow's Poisson scatter, and this much of a head count's from day to day.
_COUNT_SCATTER = 0.1


@dataclass(frozen=True)
class ReportingPattern:
    """How one series is reported."""

    weekdays: tuple[float, ...] = (1.0,) * 7  # a factor for each day from Monday
    noise: float | None = None  # a report's sd beyond Poisson scatter, as a share of the count

    def factors(self, first: dt.date, days: int) -> np.ndarray:
        return np.array(self.weekdays)[(first.weekday() + np.arange(days)) % 7]


def weekday_factors(values: np.ndarray, first: dt.date, *, carries_over: bool = False) -> tuple[float, ...]:
    """Each weekday's ratio to the centred weekly mean, shrunk towards 1 by as much as noise could explain."""
    if len(values) < 21:
        return ReportingPattern.weekdays
    usual, seen = sliding_window_view(values, 7).mean(axis=1), values[3:-3]
    known = usual > 0
    weekday = ((first.weekday() + 3 + np.arange(len(seen))) % 7)[known]
    if np.bincount(weekday, minlength=7).min() < 2:
        return ReportingPattern.weekdays
    ratios, weights = np.minimum(seen[known] / usual[known], 4), np.sqrt(usual[known])
    means = np.bincount(weekday, ratios * weights) / np.bincount(weekday, weights)
    scatter = (weights * (ratios - means[weekday]) ** 2).sum() / weights.sum()
    by_chance = 7 * scatter / (len(ratios) - 7) * (_CARRY_OVER if carries_over else 1)
    kept = max(1 - by_chance / max(means.var(ddof=1), 1e-12), 0)
    factors = np.maximum(1 + kept * (means - 1), _LEAST_FACTOR)
    return tuple((factors / factors.mean()).round(4).tolist())


def pooled_weekdays(counts: np.ndarray, last: dt.date) -> np.ndarray:
    """Each day's factor in the recent weekly rhythm of daily counts on [day, region], taken together."""
    recent = counts[-_RHYTHM_DAYS:]
    steady = recent[:, np.isfinite(recent).mean(axis=0) > 0.9]
    factors = weekday_factors(steady.sum(axis=1), last - dt.timedelta(len(recent) - 1))
    return ReportingPattern(factors).factors(last - dt.timedelta(len(counts) - 1), len(counts))


def measured_noise(values: np.ndarray, factors: np.ndarray | float = 1.0, *, poisson: float) -> float:
    """The sd of a report as a share of its size, from how far each lies from its neighbours' geometric mean.

    `values` are consecutive reports. `poisson` times the count is the variance that the model explains.
    """
    factors = np.broadcast_to(factors, values.shape)
    # Days on which next to nothing is reported say nothing about the others.
    usable = np.isfinite(values) & (factors > 0.25)
    level = values[usable] / factors[usable]
    size = (level[:-2] + level[1:-1] + level[2:]) / 3 + 0.5
    roots = np.sqrt(level + 0.375)
    squares = (2 * (roots[1:-1] - np.sqrt(roots[:-2] * roots[2:]))) ** 2 / size / 1.5
    weights = (size / (size + 10)) ** 2
    for _ in range(3 if len(size) else 0):
        squares = np.minimum(squares, _CAP * (weights * squares).sum() / weights.sum())
    excess = max((weights * (squares - poisson / size)).sum(), 0)
    variance = (excess + _USUAL_WEIGHT * _USUAL_NOISE**2) / (weights.sum() + _USUAL_WEIGHT)
    return round(max(float(np.sqrt(variance)), _LEAST_NOISE), 4)


def measured_reporting(
    values: np.ndarray,
    first: dt.date,
    period_days: int,
    *,
    flow: bool,
    weekdays: bool,
    spans: np.ndarray | None = None,
    longer: np.ndarray | None = None,
) -> ReportingPattern:
    """How a series is reported, given its value on each day from `first`, and its reports' `spans`.

    `longer` has earlier days too, for a series whose rhythm is the hospital's own, and so lasts.
    """
    rhythm = ReportingPattern()
    if weekdays and period_days == 1:
        days = values if longer is None else longer[-_RHYTHM_DAYS:]
        since = first + dt.timedelta(len(values) - len(days))
        rhythm = ReportingPattern(weekday_factors(days, since, carries_over=not flow))
    poisson = 1.0 if flow or period_days > 1 else _COUNT_SCATTER
    if spans is not None and np.isfinite(spans).any():
        # Days that share a total are alike, so the noise is that of the commonest kind of report.
        usual = np.bincount(spans[np.isfinite(spans)].astype(int)).argmax()
        values = np.where(spans == usual, values * usual, np.nan)
    return replace(rhythm, noise=measured_noise(values, rhythm.factors(first, len(values)), poisson=poisson))
