"""Combines the methods' distributions, and says how far each run must move to follow the result."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

LEVELS = np.array([0.002, 0.005, *np.arange(1, 100) / 100, 0.995, 0.998])
"""Every method gives these quantiles of log(weekly mean + 1), on [level, week]."""

_LOST = 3.0  # a filter loses weight beyond this many of the other methods' standard deviations


def student_errors(freedom: int, levels: np.ndarray = LEVELS) -> np.ndarray:
    """Quantiles of Student's t, scaled so that the mean size of an error is 1."""
    from scipy.special import beta, stdtrit

    mean_size = 2 * math.sqrt(freedom) / (freedom - 1) / beta(freedom / 2, 0.5)
    return (stdtrit(freedom, levels) / mean_size).round(4)


def _normal_scores() -> np.ndarray:
    return np.array([statistics.NormalDist().inv_cdf(level) for level in LEVELS]).round(4)


@dataclass(frozen=True, eq=False)
class Opinion:
    """One method's quantiles for one region, by series, and its weight. It may leave a series out."""

    weight: float
    quantiles: Mapping[str, np.ndarray]
    method: str = ""


def _centre_and_sd(quantiles: np.ndarray) -> tuple[float, float]:
    low, middle, high = np.interp([0.16, 0.5, 0.84], LEVELS, quantiles)
    return middle, (high - low) / 2


def _trust(own: np.ndarray, theirs: np.ndarray) -> float:
    """The share of its weight that the filter keeps, given quantiles for the first week.

    That week is close to the last reports, so a filter that is far from the others there has lost the data,
    as when a region has more patients than its stated population could produce.
    """
    middle, sd = _centre_and_sd(theirs)
    distance, allowed = abs(np.interp(0.5, LEVELS, own) - middle), _LOST * sd
    return 1.0 if distance <= allowed else float((allowed / distance) ** 2)


def _widened(quantiles: np.ndarray, doubt: float) -> np.ndarray:
    """One week's quantiles, with a further error whose standard deviation is `doubt`."""
    middle, sd = _centre_and_sd(quantiles)
    return middle + (quantiles - middle) * math.hypot(1, doubt / sd) if doubt and sd else quantiles


class Blend:
    """One series in one region: the weighted mean of the quantiles of the methods that forecast it.

    Parameters
    ----------
    runs
        The weekly means of many of the filter's runs, on [run, week].
    doubt
        The standard deviation of the log of what the last report will finally be. Every method took that
        report as known.
    """

    def __init__(
        self, name: str, runs: np.ndarray, filter_weight: float, opinions: Sequence[Opinion], doubt: float = 0
    ) -> None:
        self._means = np.quantile(runs, LEVELS, axis=0)
        own = np.vectorize(math.log1p)(self._means)  # NumPy's own last bits depend on the CPU
        blended = own
        others = [(o.weight, o.quantiles[name]) for o in opinions if o.weight and name in o.quantiles]
        if others:
            weight = sum(each for each, _ in others)
            theirs = np.sum([each / weight * quantiles for each, quantiles in others], axis=0)
            share = filter_weight / (filter_weight + weight) * _trust(own[:, 0], theirs[:, 0])
            blended = theirs + share * (own - theirs)
        self._blended = np.stack([_widened(week, doubt) for week in blended.T], axis=1)
        self._shifts = self._blended - own

    def _of_runs(self, by_level: np.ndarray, runs: np.ndarray, week: int) -> np.ndarray:
        """Each run's figure, read off at its level. Where small counts tie at several levels, their mean."""
        means, ties = np.unique(self._means[:, week], return_inverse=True)
        return np.interp(runs[:, week], means, np.bincount(ties, by_level) / np.bincount(ties))

    def log_factors(self, runs: np.ndarray) -> np.ndarray:
        """The factors that take runs from their place in the filter's distribution to that in the blend's."""
        weeks = range(runs.shape[1])
        return np.stack([self._of_runs(self._shifts[:, week], runs, week) for week in weeks], axis=1)

    def moves(self, runs: np.ndarray, common: np.ndarray, correlation: float) -> np.ndarray:
        """Further log factors, which give runs' normal scores this correlation with any others so moved.

        `common` has standard normal draws on [run, week].
        """
        scores, moves = _normal_scores(), np.empty(runs.shape)
        for week, blended in enumerate(self._blended.T):
            own = self._of_runs(scores, runs, week)
            mixed = math.sqrt(1 - correlation) * own + math.sqrt(correlation) * common[:, week]
            moves[:, week] = np.interp(mixed, scores, blended) - np.interp(own, scores, blended)
        return moves
