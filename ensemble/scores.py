"""Scores of forecasts against outcomes, and the baseline that forecasts are compared with.

These functions take plain arrays. A forecast's quantiles lie on the last axis, by default at `HUB_LEVELS`.
A missing outcome (NaN) gives a missing score, and is left out of any mean.
"""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surgecast.ensemble.errors import ModelError

__all__ = [
    "HUB_LEVELS",
    "baseline_quantiles",
    "brier_score",
    "interval_coverage",
    "relative_wis",
    "reliability_table",
    "weighted_interval_score",
]

HUB_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
"""The 23 quantile levels of the CDC forecast hubs."""

_WALKS = 20_000


def weighted_interval_score(
    observed: ArrayLike, quantiles: ArrayLike, *, levels: ArrayLike = HUB_LEVELS
) -> np.ndarray:
    """The weighted interval score (WIS) of Bracher et al. (2021), by which the forecast hubs rank models.

    It grows with the width of a forecast's intervals and with how far the outcome lies outside them, so lower
    is better. The median has half weight. For a point forecast the score is the absolute error.

    Parameters
    ----------
    observed : array_like, shape (...)
        The outcomes, NaN where missing.
    quantiles : array_like, shape (..., level)
        Each outcome's forecast, as its quantiles at `levels`.
    levels : array_like, shape (level,)
        The quantiles' levels, as rising fractions. By default, the hubs' 23 `HUB_LEVELS`.
        They must hold 0.5 and both ends of each central interval.

    Returns
    -------
    numpy.ndarray, shape (...)
        Each forecast's score, in the outcome's units. It is NaN where the outcome is missing.

    Examples
    --------
    A median of 100 with a 50% interval from 80 to 120, against two outcomes:

    >>> from surgecast.ensemble.scores import weighted_interval_score
    >>> weighted_interval_score([100, 150], [80, 100, 120], levels=[0.25, 0.5, 0.75]).round(1).tolist()
    [6.7, 43.3]
    """
    outcome, forecast, levels = _forecast(observed, quantiles, levels)
    if len(levels) % 2 == 0 or not np.allclose(levels + levels[::-1], 1):
        raise ModelError("levels must hold 0.5, and 1 - p with every level p")
    # With the median at half weight, the interval form equals twice the mean pinball loss.
    excess = forecast - outcome[..., None]
    return 2 * (((excess >= 0) - levels) * excess).mean(axis=-1)


def interval_coverage(
    observed: ArrayLike, quantiles: ArrayLike, *, interval: float, levels: ArrayLike = HUB_LEVELS
) -> np.ndarray:
    """Whether each outcome lies in its forecast's central interval, ends included.

    The mean of the result is the coverage, which should be near 0.95 for a 95% interval.

    Parameters
    ----------
    observed : array_like, shape (...)
        The outcomes, NaN where missing.
    quantiles : array_like, shape (..., level)
        Each outcome's forecast, as its quantiles at `levels`.
    interval : float
        The interval's width in percent. Both of its ends must be among `levels`.
    levels : array_like, shape (level,)
        The quantiles' levels, as rising fractions. By default, the hubs' 23 `HUB_LEVELS`.

    Returns
    -------
    numpy.ndarray, shape (...)
        1 where the outcome is in the interval, 0 where it is not, and NaN where either is missing.

    Examples
    --------
    >>> from surgecast.ensemble.scores import interval_coverage
    >>> outcomes = [100, 120, 150, float("nan")]
    >>> interval_coverage(outcomes, [80, 100, 120], interval=50, levels=[0.25, 0.5, 0.75]).tolist()
    [1.0, 1.0, 0.0, nan]
    """
    outcome, forecast, levels = _forecast(observed, quantiles, levels)
    ends = [np.flatnonzero(np.isclose(levels, (100 + side * interval) / 200)) for side in (-1, 1)]
    if interval <= 0 or not all(end.size for end in ends):
        raise ModelError(f"the levels do not hold both ends of a {interval:g}% interval")
    lower, upper = (forecast[..., end[0]] for end in ends)
    return np.where(np.isnan(outcome + lower + upper), np.nan, (lower <= outcome) & (outcome <= upper))


def relative_wis(scores: ArrayLike, baseline_scores: ArrayLike) -> float:
    """A model's mean score over the baseline's, on the forecasts that both made.

    Parameters
    ----------
    scores : array_like
        The model's weighted interval scores, NaN where it made no forecast.
    baseline_scores : array_like
        The baseline's scores for the same outcomes, in the same shape.

    Returns
    -------
    float
        The ratio; under 1 beats the baseline. NaN if they share no forecast or the baseline was perfect.

    Examples
    --------
    >>> from surgecast.ensemble.scores import relative_wis
    >>> relative_wis([10, 20, float("nan")], [20, 40, 90])
    0.5
    """
    ours, theirs = _pairs(scores, baseline_scores)
    return float(ours.sum() / theirs.sum()) if theirs.sum() > 0 else np.nan


def baseline_quantiles(
    history: ArrayLike,
    *,
    horizons: ArrayLike,
    levels: ArrayLike = HUB_LEVELS,
    spread: Literal["direct", "random-walk"] = "direct",
) -> np.ndarray:
    """A forecast of no change, to compare others with.

    Its median is the last value. Its spread is that of the series' own past changes and their negatives, and
    it is cut at zero.

    Parameters
    ----------
    history : array_like, shape (step,)
        Evenly spaced values up to the forecast's origin, NaN where missing. Gaps are skipped, and missing
        values at the end lengthen every horizon.
    horizons : array_like of int, shape (horizon,)
        How many steps after the end of `history` each forecast is for.
    levels : array_like, shape (level,)
        The quantiles' levels, as rising fractions. By default, the hubs' 23 `HUB_LEVELS`.
    spread : {"direct", "random-walk"}
        "direct" takes past changes over as many steps as the horizon. "random-walk" adds up independent
        one-step changes, which also compounds the reporting noise of a daily series.

    Returns
    -------
    numpy.ndarray, shape (horizon, level)
        The quantiles for each horizon. All are NaN if the history has no value.

    Examples
    --------
    >>> from surgecast.ensemble.scores import baseline_quantiles, weighted_interval_score
    >>> history = [120, 135, 160, 210, 260]
    >>> baseline_quantiles(history, horizons=[1, 2], levels=[0.25, 0.5, 0.75]).tolist()
    [[228.75, 260.0, 291.25], [193.75, 260.0, 326.25]]

    Score it against the two values that came next:

    >>> baseline = baseline_quantiles(history, horizons=[1, 2])
    >>> weighted_interval_score([300, 280], baseline).shape
    (2,)
    """
    series, steps, levels = np.asarray(history, float), np.atleast_1d(horizons), _levels(levels)
    if series.ndim != 1:
        raise ModelError(f"history must be one series; got shape {series.shape}")
    if steps.ndim != 1 or not steps.size or (steps < 0).any() or (steps % 1).any():
        raise ModelError("horizons must be whole numbers of steps, from 0 up")
    if spread not in ("direct", "random-walk"):
        raise ModelError(f"spread is 'direct' or 'random-walk'; got '{spread}'")
    known = np.flatnonzero(np.isfinite(series))
    if not known.size:
        return np.full((len(steps), len(levels)), np.nan)
    lags = steps.astype(int) + len(series) - 1 - known[-1]
    if spread == "direct":
        changes = [_changes(series, known, lag) for lag in lags]
    else:
        # A fixed seed keeps the baseline a function of the history alone.
        moves = np.random.default_rng(0).choice(_symmetric(_changes(series, known, 1)), (lags.max(), _WALKS))
        changes = list(np.vstack([np.zeros(_WALKS), moves.cumsum(axis=0)])[lags])
    return np.maximum(series[known[-1]] + np.array([np.quantile(_symmetric(c), levels) for c in changes]), 0)


def _changes(series: np.ndarray, known: np.ndarray, lag: int) -> np.ndarray:
    """Past changes over `lag` steps; without any, those between neighbours, scaled as in a random walk."""
    if lag == 0 or len(known) == 1:
        return np.zeros(1)
    changes = series[lag:] - series[:-lag]
    if np.isfinite(changes).any():
        return changes[np.isfinite(changes)]
    return np.diff(series[known]) * np.sqrt(lag / np.diff(known))


def _symmetric(changes: np.ndarray) -> np.ndarray:
    return np.concatenate([changes, -changes])


def brier_score(happened: ArrayLike, probability: ArrayLike) -> float:
    """The mean squared error of probabilities, such as those of crossing a threshold.

    Parameters
    ----------
    happened : array_like
        1 for each event that happened, 0 for each that did not, and NaN where that is not known.
    probability : array_like
        The probability that each event was given, from 0 to 1, in the same shape.

    Returns
    -------
    float
        The score over the pairs in which neither value is missing, or NaN if there is none. 0 is perfect, and
        always saying 50% scores 0.25.

    Examples
    --------
    >>> from surgecast.ensemble.scores import brier_score
    >>> brier_score([1, 0], [0.75, 0.25])
    0.0625
    """
    outcome, chance = _events(happened, probability)
    return float(np.mean((chance - outcome) ** 2)) if outcome.size else np.nan


def reliability_table(happened: ArrayLike, probability: ArrayLike, *, bins: int = 10) -> pd.DataFrame:
    """How often events happened, by the probability that they were given.

    Of the events that a reliable forecast gives about 30%, about 30% happen.

    Parameters
    ----------
    happened : array_like
        1 for each event that happened, 0 for each that did not, and NaN where that is not known.
    probability : array_like
        The probability that each event was given, from 0 to 1, in the same shape.
    bins : int
        The number of equal ranges into which the probabilities are sorted.

    Returns
    -------
    pandas.DataFrame
        A row for each range: its `lower` end (included) and `upper` end (included only for 1), the number of
        `forecasts` in it, their `mean_probability`, and the `observed_frequency` of their events. The last
        two are NaN for an empty range.

    Examples
    --------
    >>> from surgecast.ensemble.scores import reliability_table
    >>> reliability_table([0, 0, 1, 0], [0.1, 0.3, 0.9, 0.7], bins=2)
       lower  upper  forecasts  mean_probability  observed_frequency
    0    0.0    0.5          2               0.2                 0.0
    1    0.5    1.0          2               0.8                 0.5
    """
    if bins < 1:
        raise ModelError(f"bins must be at least 1; got {bins}")
    outcome, chance = _events(happened, probability)
    edges = np.arange(bins + 1) / bins
    index = np.digitize(chance, edges[1:-1])
    counts = np.bincount(index, minlength=bins)
    divisor = np.where(counts, counts, np.nan)
    return pd.DataFrame(
        {
            "lower": edges[:-1],
            "upper": edges[1:],
            "forecasts": counts,
            "mean_probability": np.bincount(index, chance, bins) / divisor,
            "observed_frequency": np.bincount(index, outcome, bins) / divisor,
        }
    )


def _levels(levels: ArrayLike) -> np.ndarray:
    values = np.asarray(levels, float)
    if values.ndim != 1 or not (np.diff(values, prepend=0, append=1) > 0).all():
        raise ModelError("levels must increase and lie between 0 and 1")
    return values


def _forecast(
    observed: ArrayLike, quantiles: ArrayLike, levels: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    outcome, forecast, levels = np.asarray(observed, float), np.asarray(quantiles, float), _levels(levels)
    if forecast.shape[-1:] != levels.shape:
        raise ModelError(f"quantiles need the {len(levels)} levels on their last axis; got {forecast.shape}")
    if (np.diff(forecast, axis=-1) < -1e-9 * np.abs(forecast[..., 1:])).any():
        raise ModelError("quantiles must not fall as the level rises")
    return outcome, forecast, levels


def _pairs(first: ArrayLike, second: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The elements that neither array is missing."""
    left, right = np.asarray(first, float), np.asarray(second, float)
    if left.shape != right.shape:
        raise ModelError(f"the two arrays must have one shape; got {left.shape} and {right.shape}")
    both = ~np.isnan(left + right)
    return left[both], right[both]


def _events(happened: ArrayLike, probability: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    outcome, chance = _pairs(happened, probability)
    if not np.isin(outcome, (0, 1)).all() or ((chance < 0) | (chance > 1)).any():
        raise ModelError("outcomes must be 0 or 1, and probabilities fractions from 0 to 1")
    return outcome, chance
