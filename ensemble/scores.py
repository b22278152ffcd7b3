"""Scores of forecasts against outcomes, and the baseline that forecasts are compared with.

Quantiles lie on the last axis, and a missing outcome (NaN) gives a missing score.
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
    """The weighted interval score of Bracher et al. (2021), in the outcome's units; lower is better.

    Parameters
    ----------
    observed : array_like, shape (...)
    quantiles : array_like, shape (..., level)
    levels : array_like, shape (level,)
        Increasing: the median, and both ends of each central interval.

    Examples
    --------
    >>> round(float(weighted_interval_score(70, 100 * np.array(HUB_LEVELS))), 6)
    10.943913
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
    """1 where the outcome is in the central interval, ends included, and 0 where it is not.

    Parameters
    ----------
    observed : array_like, shape (...)
    quantiles : array_like, shape (..., level)
    interval : float
        The interval's width in percent. Both of its ends must be among `levels`.
    levels : array_like, shape (level,)
    """
    outcome, forecast, levels = _forecast(observed, quantiles, levels)
    ends = [np.flatnonzero(np.isclose(levels, (100 + side * interval) / 200)) for side in (-1, 1)]
    if interval <= 0 or not all(end.size for end in ends):
        raise ModelError(f"the levels do not hold both ends of a {interval:g}% interval")
    lower, upper = (forecast[..., end[0]] for end in ends)
    return np.where(np.isnan(outcome + lower + upper), np.nan, (lower <= outcome) & (outcome <= upper))


def relative_wis(scores: ArrayLike, baseline_scores: ArrayLike) -> float:
    """The ratio of mean scores, over the forecasts that both models made; under 1 beats the baseline.

    NaN if they share no forecast or the baseline was perfect.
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
    """A flat forecast: the last value, plus the series' past changes and their negatives, cut at zero.

    Parameters
    ----------
    history : array_like, shape (step,)
        Evenly spaced values up to the forecast's origin, NaN where missing. Missing values at the end
        lengthen every horizon.
    horizons : array_like of int, shape (horizon,)
        Steps after the end of `history`.
    levels : array_like, shape (level,)
    spread : {"direct", "random-walk"}
        "direct" takes past changes over as many steps as the horizon. "random-walk" adds up independent
        one-step changes, which compounds the reporting noise of a daily series.

    Returns
    -------
    numpy.ndarray, shape (horizon, level)
        All NaN if the history has no value.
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
    """The mean squared error of probabilities against outcomes of 0 or 1; NaN if there is no pair."""
    outcome, chance = _events(happened, probability)
    return float(np.mean((chance - outcome) ** 2)) if outcome.size else np.nan


def reliability_table(happened: ArrayLike, probability: ArrayLike, *, bins: int = 10) -> pd.DataFrame:
    """How often events happened, by the probability that they were given.

    Returns
    -------
    pandas.DataFrame
        A row for each of `bins` equal ranges: lower (included), upper (included only for 1), the number of
        forecasts, their mean_probability and the observed_frequency, both NaN in an empty range.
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
