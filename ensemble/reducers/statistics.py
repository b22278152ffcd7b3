"""Quantiles over seeds and their Monte Carlo errors, on plain arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from surgecast.ensemble.errors import ModelError

BOUNDS = ("median", "lower", "upper")
_Z95 = 1.959964
_DAY_KEY = 1 << 44  # above any count of people


def interval_levels(interval: float) -> np.ndarray:
    """The levels of the median and of the two ends of a central interval, given in percent."""
    if not 1 < interval <= 100:
        raise ModelError(f"interval is a percentage above 1 and at most 100, such as 80; got {interval:g}")
    return np.array([100, 100 - interval, 100 + interval]) / 200


@dataclass(frozen=True)
class Tally:
    """A frequency table of whole numbers on (seed, day). It gives exact quantiles, and tallies can be added.

    `keys` are ``day * _DAY_KEY + value`` for each pair that occurs, in order, and `counts` say how often.
    `first` has the first `kept` seeds' own values.
    """

    keys: np.ndarray
    counts: np.ndarray
    seeds: int
    first: np.ndarray
    kept: int

    @classmethod
    def of(cls, values: np.ndarray, kept: int) -> Self:
        ordered = _sorted_by_seed(values)
        is_new = np.ones(ordered.shape, bool)
        is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        starts = np.flatnonzero(is_new)
        keys = starts // len(values) * _DAY_KEY + ordered.ravel()[starts].astype(np.int64)
        return cls(keys, np.diff(starts, append=ordered.size), len(values), values[:kept].copy(), kept)

    def __add__(self, other: "Tally") -> "Tally":
        places = np.searchsorted(self.keys, other.keys)
        is_new = self.keys.take(places, mode="clip") != other.keys
        counts = self.counts.copy()
        counts[places[~is_new]] += other.counts[~is_new]
        return Tally(
            np.insert(self.keys, places[is_new], other.keys[is_new]),
            np.insert(counts, places[is_new], other.counts[is_new]),
            self.seeds + other.seeds,
            np.concatenate([self.first, other.first])[: self.kept],
            self.kept,
        )

    def __len__(self) -> int:
        return self.seeds

    def at_ranks(self, ranks: np.ndarray) -> np.ndarray:
        """Each day's values that have these ranks, counted from 0, on (day, rank)."""
        passed = self.counts.cumsum()
        day_starts = np.arange(0, passed[-1], self.seeds)[:, None]
        return self.keys[np.searchsorted(passed, day_starts + ranks, side="right")] % _DAY_KEY


def _sorted_by_seed(values: np.ndarray) -> np.ndarray:
    """The values with their axes reversed, and sorted along the last."""
    ordered = np.array(values.T, order="C")
    ordered.sort()
    return ordered


def quantiles(values: np.ndarray | Tally, levels: np.ndarray) -> np.ndarray:
    """`numpy.quantile` along the first axis. Sorting, which is vectorised, is several times as fast."""
    last = len(values) - 1
    ranks = last * levels
    below = ranks.astype(int)
    wanted = np.concatenate([below, np.minimum(below + 1, last), [last]])
    found = values.at_ranks(wanted) if isinstance(values, Tally) else _sorted_by_seed(values)[..., wanted]
    low, high = found[..., : len(below)].astype(float), found[..., len(below) : -1].astype(float)
    share = ranks - below
    between = np.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))
    return np.where(np.isnan(found[..., -1:]), np.nan, between).T


def order_statistics(values: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """Quantiles that are values of the sample, so that days stay whole and infinity is never averaged."""
    # Rounding keeps a product such as 100 * 0.07 from passing its whole number.
    ranks = np.ceil(np.round(len(values) * np.asarray(levels), 9)).astype(int)
    return np.sort(values)[np.clip(ranks - 1, 0, len(values) - 1)]


def quantile_errors(values: np.ndarray, levels: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
    """Standard errors of quantiles, from the order statistics that bound each with 95% confidence.

    NaN where the sample is too small to hold both bounds, or one of them is infinite. See `mean_error` for
    `groups`.
    """
    errors = np.sqrt(levels * (1 - levels) / len(values))
    if groups is not None:
        errors = np.fmax(
            errors,
            [_error_between_groups(values <= value, groups) for value in order_statistics(values, levels)],
        )
    reach = _Z95 * errors
    low, high = order_statistics(values, np.array([levels - reach, levels + reach]))
    known = np.isfinite(high) & (levels - reach > 0) & (levels + reach < 1)
    return (np.where(known, high, np.nan) - low) / (2 * _Z95)


def mean_error(values: np.ndarray, groups: np.ndarray | None = None) -> float:
    """The standard error of a mean, or of a probability when the values are booleans.

    Values with the same number in `groups` may err together. The spread between the groups then gives the
    error, unless that is less than independent values would have.
    """
    if len(values) < 2:
        return np.nan
    error = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    return error if groups is None else max(error, _error_between_groups(values, groups))


def _error_between_groups(values: np.ndarray, groups: np.ndarray) -> float:
    """The standard error of the mean if whole groups, and not single values, are independent."""
    count, excess = len(np.unique(groups)), np.bincount(groups, values - values.mean())
    return float(np.sqrt((excess**2).sum() * count / (count - 1)) / len(values)) if count > 1 else 0.0


def percent(probability: float, decimals: int = 0) -> str:
    """A chance in percent. No number of runs shows that something is impossible, or certain."""
    least = 0.01 / 10**decimals
    if probability < least:
        return f"<{least:.{decimals}%}"
    return f">{1 - least:.{decimals}%}" if probability > 1 - least else f"{probability:.{decimals}%}"
