"""The learner: boosted trees, trained on how every region's series went on from each earlier week.

One set of trees gives the likeliest change, and another the size of its error. Emergency visits, and any
`Examples`, are further series to learn from. The design follows Flusion (Ray and others, Epidemics, 2024).
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from surgecast.ensemble.forecasting.blend import student_errors
from surgecast.ensemble.forecasting.features import ScaledSeries
from surgecast.ensemble.forecasting.reports import Reports, earlier, known_mean
from surgecast.ensemble.forecasting.weeks import WEEKS

# It steps aside unless it can learn from a whole year, and from so many weeks in all regions together.
_WHOLE_YEAR, _LEAST_EXAMPLES = 52, 500
_LEAST_WEEKS = 6  # of the series itself, if the year is another's
# Its weight in the blend with further series to learn from, and without.
_WEIGHT_WITH_OTHERS, _WEIGHT_ALONE = 0.7, 0.35

# The usual size of the change to each week ahead. There is one week more, for when the last is missing.
_REACH = np.array([1.0, 1.5, 1.9, 2.2, 2.4])
_LARGEST_CHANGE = 1.0  # larger ones are mostly faults in reporting
_VISITS_WEIGHT, _EXAMPLES_WEIGHT = 2.0, 3.0  # as series to learn from, against the one that is forecast
_HALF_WEIGHT = 2500.0  # the weeks with which a series has half of its full weight
_MEMBERS, _ROWS = 4, 40_000  # each member is trained on its own sample
_WIDENING = 1.3  # errors on new weeks, over those on the weeks that were learnt
_FREEDOM = 5  # of Student's t, which errors follow


@dataclass(frozen=True, eq=False)
class Examples:
    """Earlier outbreaks like this one, in any unit, on [week, region] and ending on `last`."""

    values: np.ndarray
    last: dt.date


def _with_weeks_ahead(features: np.ndarray) -> np.ndarray:
    """Rows of features as a row for each week ahead, which is their last column."""
    ahead = np.tile(np.arange(len(_REACH)), len(features))
    return np.column_stack([features.repeat(len(_REACH), axis=0), ahead])


def _training_rows(scaled: ScaledSeries, weight: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row whose outcome is known: its features, the change that followed, and its weight."""
    reported = np.isfinite(scaled.start)
    later = np.stack([earlier(scaled.levels, -1 - week) for week in range(len(_REACH))], axis=-1)
    changes = ((later - scaled.start[..., None]) / _REACH)[reported].ravel()
    rows = _with_weeks_ahead(scaled.features(scaled.pooled())[reported])
    known = np.isfinite(changes)
    weights = np.full(known.sum(), weight / (known.sum() + _HALF_WEIGHT * len(_REACH)))
    return rows[known], changes[known].clip(-_LARGEST_CHANGE, _LARGEST_CHANGE), weights


class _Member:
    """Trees for the change, and trees for the size of their errors, from one sample of rows."""

    def __init__(self, rows: np.ndarray, changes: np.ndarray, seed: int) -> None:
        from sklearn.ensemble import HistGradientBoostingRegressor

        trees = partial(
            HistGradientBoostingRegressor,
            max_features=0.4,
            max_bins=63,
            early_stopping=False,
            random_state=seed,
        )
        self._change = trees(max_iter=100, max_leaf_nodes=15, min_samples_leaf=100).fit(rows, changes)
        errors = np.abs(changes - self._change.predict(rows)).clip(min=0.003)
        self._error = trees(loss="gamma", max_iter=50, max_leaf_nodes=8, min_samples_leaf=200)
        self._error.fit(rows, errors)

    def predict(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's change, and the mean size of its error."""
        return self._change.predict(rows), self._error.predict(rows)


@cache
def _thread_pools() -> Any:
    import sklearn.ensemble  # noqa: F401  (only the pools of loaded libraries are found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_thread() -> Any:
    """Sums that threads share depend on their number, and Dask owns the cores."""
    return _thread_pools().limit(limits=1, user_api="openmp")


def _trained(weighted_series: Sequence[tuple[ScaledSeries, float]]) -> list[_Member]:
    """No members, if there is too little to learn from."""
    parts = [_training_rows(scaled, weight) for scaled, weight in weighted_series]
    rows, changes, weights = map(np.concatenate, zip(*parts, strict=True))
    if len(rows) < _LEAST_EXAMPLES * len(_REACH):
        return []
    # Drawing rows by their weights is several times as fast as giving the weights to the trees.
    shares, size = weights.cumsum() / weights.sum(), min(len(rows), _ROWS)
    members = []
    with _one_thread():
        for seed in range(_MEMBERS):
            evenly_spread = (np.arange(size) + np.random.default_rng(seed).random(size)) / size
            drawn = np.searchsorted(shares, evenly_spread)
            members.append(_Member(rows[drawn], changes[drawn], seed))
    return members


def _by_week(values: np.ndarray, period_days: int) -> np.ndarray:
    """The mean report of each whole week up to the last report."""
    steps = 7 // period_days
    return known_mean(values[len(values) % steps :].reshape(-1, steps, values.shape[1]), axis=1)


def _weeks_known(values: np.ndarray) -> int:
    return int(np.isfinite(values).any(axis=1).sum())


class Learner:
    """Forecasts one series, by the week. `reports` has the regions that it is trained on and that are pooled.

    Emergency visits and `examples` are like a flow, and are not used for a head count.

    Attributes
    ----------
    weight
        What it usually deserves in the blend.
    """

    title = "the learner"

    def __init__(self, reports: Reports, name: str, *, flow: bool, examples: Examples | None = None) -> None:
        self._name, self._flow = name, flow
        self._members: list[_Member] = []
        others = [] if examples is None or not flow else [(examples, _EXAMPLES_WEIGHT)]
        if (visits := self._visits(reports)) is not None:
            others.append((Examples(visits, reports.last), _VISITS_WEIGHT))
        others = [(each, weight) for each, weight in others if _weeks_known(each.values) >= _WHOLE_YEAR]
        self.weight = _WEIGHT_WITH_OTHERS if others else _WEIGHT_ALONE
        if _weeks_known(self._totals(reports)) < (_LEAST_WEEKS if others else _WHOLE_YEAR):
            return
        scaled = self._scaled(reports)
        self._pooled = scaled.pooled()
        weighted_series = [(scaled, 1.0)]
        weighted_series += [
            (ScaledSeries.of(each.values, each.last, counted=False), weight) for each, weight in others
        ]
        self._members = _trained(weighted_series)

    def _visits(self, reports: Reports) -> np.ndarray | None:
        if reports.visits is None or not self._flow:
            return None
        return _by_week(reports.visits, reports.period_days)

    def _totals(self, reports: Reports) -> np.ndarray:
        """Each week's sum over its days."""
        days = reports.period_days if self._flow else 1
        return _by_week(reports.series[self._name], reports.period_days) * (7 / days)

    def _scaled(self, reports: Reports) -> ScaledSeries:
        released = reports.released.get(self._name) if self._flow and reports.period_days == 7 else None
        return ScaledSeries.of(
            self._totals(reports), reports.last, counted=True, released=released, visits=self._visits(reports)
        )

    def quantiles(self, reports: Reports) -> dict[str, np.ndarray]:
        """One region's log(weekly mean + 1) on [level, week], if it reported in the last two weeks."""
        if not self._members:
            return {}
        scaled = self._scaled(reports)
        features = scaled.features(self._pooled)[::-1, 0][:2]
        usable = np.isfinite(features).all(axis=1)
        if not usable.any():
            return {}
        late = int(usable.argmax())  # 1 if the last week is missing, and otherwise 0
        rows = _with_weeks_ahead(features[late][None])
        with _one_thread():
            change, error = np.mean([member.predict(rows) for member in self._members], axis=0) * _REACH
        levels = scaled.start[-1 - late, 0] + change + _WIDENING * error * student_errors(_FREEDOM)[:, None]
        return {self._name: np.log1p(scaled.counts(levels[:, late : late + WEEKS]) / 7).round(4)}
