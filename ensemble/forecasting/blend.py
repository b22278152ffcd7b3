"""Combines the methods' distributions, and says how far each run must move to follow the result."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.weeks import FADING_WEEKS, MOST_WEEKS, WEEKS

LEVELS = np.array([0.002, 0.005, *np.arange(1, 100) / 100, 0.995, 0.998])
"""The quantiles that are blended. The blend's scale is log(the week's daily mean + 1)."""

FILTER = "the fitted model"

_MEDIAN = len(LEVELS) // 2
_MOST_LOST = 0.1  # of the susceptible people
_FASTEST_GROWTH = 2.0  # in a week
_SEVERALFOLD, _FEW = 3.0, 1.0  # The second is added to both sides of the ratio.
_SOME_SAY = 0.1
_JOINING_WEEKS = 8
_LOST = 3.0  # a filter loses weight beyond this many of the other methods' standard deviations
_SCORE_STEPS = 32  # to a standard deviation. Every task carries the runs' scores, so each takes one byte.
_STRIDE = 997  # between the runs with which consecutive base seeds start


@lru_cache(maxsize=16)
def _student_errors(freedom: int, levels: tuple[float, ...]) -> np.ndarray:
    from scipy.special import beta, stdtrit

    mean_size = 2 * math.sqrt(freedom) / (freedom - 1) / beta(freedom / 2, 0.5)
    return (stdtrit(freedom, levels) / mean_size).round(4)


def student_errors(freedom: int, levels: np.ndarray = LEVELS) -> np.ndarray:
    """Quantiles of Student's t, scaled so that the mean size of an error is 1."""
    return _student_errors(freedom, tuple(levels.ravel().tolist())).reshape(levels.shape)


def _normal_scores(levels: np.ndarray) -> np.ndarray:
    return np.array([statistics.NormalDist().inv_cdf(level) for level in levels]).round(4)


_LEVEL_SCORES = _normal_scores(LEVELS)


def _in_weeks(values: np.ndarray, weeks: int) -> np.ndarray:
    """Values on [..., week], cut to this many weeks or filled up with NaN."""
    missing = np.full((*values.shape[:-1], max(weeks - values.shape[-1], 0)), np.nan)
    return np.concatenate([values[..., :weeks], missing], axis=-1)


def in_people(quantiles: np.ndarray, *, flow: bool) -> np.ndarray:
    """Quantiles on the blend's scale as a method gives them: a flow's weekly total, or a mean head count."""
    return np.expm1(quantiles) * (7 if flow else 1)


def as_logs(people: np.ndarray, *, flow: bool) -> np.ndarray:
    """The inverse of `in_people`."""
    # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
    return np.log1p(people.clip(min=0) / (7 if flow else 1)).round(10)


def on_blend_scale(people: ArrayLike, *, flow: bool) -> np.ndarray:
    """A method's quantiles on the blend's scale, on [level, week], with NaN for weeks that it leaves out."""
    people = np.asarray(people, float)
    if people.ndim != 2 or len(people) != len(LEVELS):
        raise ModelError(
            f"its quantiles must be on [level, week], with {len(LEVELS)} rows, not {people.shape}"
        )
    people = people[:, :MOST_WEEKS]
    if np.isinf(people).any() or (np.diff(people, axis=0) < -1e-6 * (1 + np.abs(people[1:]))).any():
        raise ModelError("its quantiles must be finite, and must not fall from one level to the next")
    quantiles = _in_weeks(as_logs(people, flow=flow), max(people.shape[1], WEEKS))
    return np.where(np.isnan(quantiles).any(axis=0), np.nan, quantiles)


@dataclass(frozen=True, eq=False)
class QuantileForecast:
    """One method's quantiles for one region, by series and `on_blend_scale`. It may leave a series out."""

    weights: Mapping[str, np.ndarray]  # by series, for each week
    quantiles: Mapping[str, np.ndarray]
    method: str = ""

    def of(self, name: str, weeks: int) -> tuple[np.ndarray, np.ndarray]:
        """A series' weights and quantiles in so many weeks. The weight is 0 where it has no say."""
        quantiles = _in_weeks(self.quantiles[name], weeks)
        return np.where(np.isfinite(quantiles[0]), _in_weeks(self.weights[name], weeks), 0), quantiles


class RecentErrors(NamedTuple):
    """Sums over the replayed forecasts of the last `weeks`, one to four weeks ahead, in people a day."""

    weeks: int
    reported: float
    of_blend: float
    of_flat_line: float


class Disagreement(NamedTuple):
    """The lowest and the highest median that methods give for one series and week, as daily means."""

    series: str
    week: int  # from 1
    lowest: tuple[float, str]  # the figure, and the method's title
    highest: tuple[float, str]


def shares(
    name: str, filter_weights: np.ndarray, forecasts: Sequence[QuantileForecast]
) -> dict[str, np.ndarray]:
    """Each method's share of a series' blend in each week. The filter has any week that the others leave."""
    weights: dict[str, np.ndarray] = {}
    for each in (each for each in forecasts if name in each.quantiles):
        weights[each.method] = weights.get(each.method, 0) + each.of(name, len(filter_weights))[0]
    theirs = sum(weights.values(), np.zeros(len(filter_weights)))
    weights = {FILTER: np.where(theirs > 0, filter_weights, 1.0)} | weights
    return {title: own / (theirs + weights[FILTER]) for title, own in weights.items()}


def disagreement(
    name: str, runs: np.ndarray, filter_weights: np.ndarray, forecasts: Sequence[QuantileForecast]
) -> Disagreement | None:
    """The week in which the filter's `runs` and other methods are furthest apart, if that is severalfold.

    Only the first four weeks count, and no method that has next to no say in the week.
    """
    medians = {FILTER: np.median(runs[:, :WEEKS], axis=0)}
    medians |= {
        f.method: np.expm1(f.quantiles[name][_MEDIAN, :WEEKS]) for f in forecasts if name in f.quantiles
    }
    say = shares(name, filter_weights[:WEEKS], forecasts)
    medians = {title: np.where(say[title] >= _SOME_SAY, own, np.nan) for title, own in medians.items()}
    titles, figures = list(medians), np.array(list(medians.values()))
    ratios = np.nan_to_num((np.fmax.reduce(figures) + _FEW) / (np.fmin.reduce(figures) + _FEW))
    if ratios[week := int(ratios.argmax())] < _SEVERALFOLD:
        return None
    known = [
        (float(figure), title) for figure, title in zip(figures[:, week], titles, strict=True) if figure >= 0
    ]
    return Disagreement(name, week + 1, min(known), max(known))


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


def _widened(quantiles: np.ndarray, further_sd: float) -> np.ndarray:
    """One week's quantiles, with a further error of this standard deviation."""
    middle, sd = _centre_and_sd(quantiles)
    return middle + (quantiles - middle) * math.hypot(1, further_sd / sd) if further_sd and sd else quantiles


def _mean_of(forecasts: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Each week's total weight and weighted mean quantiles, from pairs of weights and quantiles."""
    weights = [weight for weight, _ in forecasts]
    total = np.sum(weights, axis=0)
    fractions = [weight / np.where(total > 0, total, 1) for weight in weights]
    parts = [
        share * np.nan_to_num(quantiles) for share, (_, quantiles) in zip(fractions, forecasts, strict=True)
    ]
    return total, np.sum(parts, axis=0)


def joining(weeks: int) -> np.ndarray:
    """A straight fade from 1 in the fourth week to 0 eight weeks later, for so many weeks after it."""
    return (1 - np.arange(1, weeks + 1) / _JOINING_WEEKS).clip(min=0)


def _joined(quantiles: np.ndarray, fourth: np.ndarray) -> np.ndarray:
    """A method's quantiles after the fourth week, shifted so that they go on from the blend's `fourth`."""
    kept = joining(quantiles.shape[1] - WEEKS)
    return quantiles[:, WEEKS:] + np.nan_to_num(fourth - quantiles[:, WEEKS - 1])[:, None] * kept


class Blend:
    """One series in one region: the weighted mean of the quantiles of the methods that forecast it.

    Parameters
    ----------
    runs
        The weekly means of many of the filter's runs, on [run, week]. They set how many weeks are blended.
    revision_sd
        The standard deviation of the log of what the last report will finally be. Every method took that
        report as known.
    say
        The share of their weight that the methods keep against the filter. See `say_within_the_outbreak`.
    """

    def __init__(
        self,
        name: str,
        runs: np.ndarray,
        filter_weights: np.ndarray,
        forecasts: Sequence[QuantileForecast],
        revision_sd: float = 0,
        say: float = 1,
    ) -> None:
        self._means = np.quantile(runs, LEVELS, axis=0)
        own = np.vectorize(math.log1p)(self._means)  # NumPy's own last bits depend on the CPU
        weeks = runs.shape[1]
        others = [each.of(name, weeks) for each in forecasts if name in each.quantiles]
        others = others or [(np.zeros(weeks), own)]
        weight, theirs = _mean_of(others)
        trust = _trust(own[:, 0], theirs[:, 0]) if weight[0] else 1.0
        share = np.where(weight > 0, trust * shares(name, filter_weights[:weeks], forecasts)[FILTER], 1.0)
        share += (1 - say) * (1 - share)
        first = (theirs + share * (own - theirs))[:, :WEEKS]
        self._blended = np.stack([_widened(week, revision_sd) for week in first.T], axis=1)
        self._shifts = self._blended - own[:, :WEEKS]
        fourth = self._blended[:, -1]
        _, theirs = _mean_of([(weight[WEEKS:], _joined(each, fourth)) for weight, each in others])
        self._later = np.sort(theirs + share[WEEKS:] * (_joined(own, fourth) - theirs), axis=0)

    def say_within_the_outbreak(self, infected: np.ndarray) -> float:
        """The most say with which the methods leave the model's outbreak its final size.

        `infected` is the share of today's susceptible people that the model infects in each week. It uses
        them up whether or not the blend counts them, so any that the blend takes away are lost for good.
        """
        later = np.arange(1, FADING_WEEKS + 1)
        growth = min(infected[-1] / max(infected[-2], 1e-12), _FASTEST_GROWTH)
        infected = np.diff(np.r_[0, infected, infected[-1] * growth**later].cumsum().clip(max=1))
        shifts = self._shifts[_MEDIAN].clip(max=0)
        shifts = np.r_[shifts, shifts[-1] * (1 - (later - 0.5) / FADING_WEEKS)]
        says = np.arange(101) / 100
        lost = (infected * -np.expm1(says[:, None] * shifts)).sum(axis=1)
        return float(says[lost <= _MOST_LOST][-1])

    def _of_runs(self, by_level: np.ndarray, runs: np.ndarray, week: int) -> np.ndarray:
        """`by_level`, interpolated at each run's rank among the filter's quantiles. Ties take their mean."""
        means, ties = np.unique(self._means[:, week], return_inverse=True)
        return np.interp(runs[:, week], means, np.bincount(ties, by_level) / np.bincount(ties))

    def log_factors(self, runs: np.ndarray) -> np.ndarray:
        """The factors that take runs from their place in the filter's distribution to that in the blend's.

        They are on [run, week], for the first four weeks.
        """
        return np.stack([self._of_runs(self._shifts[:, week], runs, week) for week in range(WEEKS)], axis=1)

    def scores(self, runs: np.ndarray) -> np.ndarray:
        """The runs' places in the first four weeks, as normal scores."""
        return np.stack([self._of_runs(_LEVEL_SCORES, runs, week) for week in range(WEEKS)], axis=1)

    def at(self, scores: np.ndarray) -> np.ndarray:
        """The blend at normal scores on [run, week], from the first week."""
        levels, weeks = _LEVEL_SCORES, np.hstack([self._blended, self._later]).T
        return np.stack([np.interp(own, levels, week) for own, week in zip(scores.T, weeks, strict=False)], 1)


def as_scores(runs: np.ndarray) -> np.ndarray:
    """Runs on [run, week] as the normal scores of their ranks, from the fourth week on."""
    ranks = runs[:, WEEKS - 1 :].argsort(axis=0, kind="stable").argsort(axis=0)
    scores = (_SCORE_STEPS * _normal_scores((np.arange(len(runs)) + 0.5) / len(runs))).round()
    return scores.clip(-127, 127).astype(np.int8)[ranks]


def continued(first: np.ndarray, run_scores: np.ndarray, seeds: range, base_seed: int) -> np.ndarray:
    """Seeds' normal scores in the `first` four weeks, followed by those of a run each.

    Quantiles say nothing of how a high week goes with the next, so a method's own runs serve as a copula.
    The run is moved to pass through the seed's fourth week, as in conditioning a Gaussian by kriging. That
    leaves each week's distribution as it was.
    """
    scores = run_scores / _SCORE_STEPS
    # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
    correlations = (scores[:, 0] @ scores[:, 1:] / (scores[:, 0] @ scores[:, 0])).round(4)
    own = scores[(np.array(seeds) + base_seed * _STRIDE % len(scores)) % len(scores)]
    return np.hstack([first, own[:, 1:] + (first[:, -1:] - own[:, :1]) * correlations])
