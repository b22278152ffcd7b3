"""The learner: boosted trees, trained on how every region's series went on from each earlier week.

One set of trees gives the likeliest change, and another the size of its error. Emergency visits, and any
`Examples`, are further series to learn from. The design follows Flusion (Ray and others, Epidemics, 2024).

Every feature is on the scale of log(count / the region's high level), so that regions of any size, and series
of any unit, can teach one another. A week's features use only what was known in that week.
"""

import copy
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import VISITS, marked, of_series, releases_of, since_first_date
from surgecast.ensemble.forecasting.arrays import earlier, nanmean, or_else, quantile, weekly
from surgecast.ensemble.forecasting.blend import in_people, student_errors
from surgecast.ensemble.forecasting.method import Method, weeks_ago
from surgecast.ensemble.forecasting.waves import calmness
from surgecast.ensemble.forecasting.weeks import WEEKS

# It steps aside unless it can learn from a whole year, and from so many weeks in all regions together.
_WHOLE_YEAR, _LEAST_EXAMPLES = 52, 500
_LEAST_WEEKS = 6  # of the series itself, if the year is another's
# Its starting weight with further series to learn from, without any, and with no epidemic.
_WEIGHT_WITH_OTHERS, _WEIGHT_ALONE, _WEIGHT_WHEN_CALM = 4.0, 1.0, 0.25

# The usual size of the change to each week ahead. There is one week more, for when the last is missing.
_REACH = np.array([1.0, 1.5, 1.9, 2.2, 2.4])
_LARGEST_CHANGE = 1.0  # larger ones are mostly faults in reporting
_VISITS_WEIGHT, _EXAMPLES_WEIGHT = 2.0, 3.0  # as series to learn from, against the one that is forecast
_HALF_WEIGHT = 2500.0  # the weeks with which a series has half of its full weight
# Each member is trained on its own sample, and learns its errors from the first rows of that. Twice the rows
# and trees, in four members, score no better on the development seasons and take six times as long.
_MEMBERS, _ROWS, _ERROR_ROWS = 3, 20_000, 10_000
_RECORD_WEEKS = 26
_TRAINING_SECONDS = 1.0
_WIDENING = 1.3  # errors on new weeks, over those on the weeks that were learnt
_FREEDOM = 5  # of Student's t, which errors follow

_VISITS_REPORTS = 520  # ten years of weeks
_RECENT_WEEKS = 16
_HIGH = 0.95  # the quantile that is a region's high level
_FLOOR = 0.02  # of the high level, added before logs are taken, so that a quiet summer shows little growth
_VISITS_SHARE = 0.6  # their weight against the series' own reports, which are noisier and revised more
_MATCHED_WEEKS = 3  # before the last, on which visits are scaled to the series
_CHANGES = ((0, 1), (1, 2), (0, 2), (0, 3), (0, 5))  # between the levels of so many weeks ago


@dataclass(frozen=True, eq=False)
class Examples:
    """Earlier outbreaks like this one, in any unit, on [week, region] and ending on `last`."""

    values: np.ndarray
    last: dt.date


def _recent(values: np.ndarray) -> np.ndarray:
    """Values on [week, region] as those of the weeks up to each, on [week, region, weeks ago]."""
    return np.stack([earlier(values, ago) for ago in range(_RECENT_WEEKS)], axis=-1)


def _as_known(values: np.ndarray, released: np.ndarray | None) -> np.ndarray:
    """`_recent`, with each week's figures from its own release where that was kept."""
    recent = _recent(values)
    for lag, figures in enumerate(() if released is None else released[:_RECENT_WEEKS]):
        last = recent[len(recent) - len(figures) :, :, lag]
        last[:] = or_else(earlier(figures, lag), last)
    return recent


def _high_levels(values: np.ndarray) -> np.ndarray:
    highs = quantile(values, _HIGH)
    return np.where(highs > 0, highs, np.nan)


def _matched(visits: np.ndarray, recent: np.ndarray) -> np.ndarray:
    """Recent visits in the units of the series. They are NaN if they lack the last week."""
    missing = np.full((max(len(recent) - len(visits), 0), visits.shape[1]), np.nan)
    visits = _recent(np.concatenate([missing, visits]))[-len(recent) :]
    weeks = slice(1, 1 + _MATCHED_WEEKS)
    both = np.isfinite(recent + visits)[..., weeks]
    counted, visited = (np.where(both, values[..., weeks], 0).sum(axis=-1) for values in (recent, visits))
    usable = (counted > 0) & (visited > 0) & np.isfinite(visits[..., 0])
    return visits * (counted / np.where(usable, visited, np.nan))[..., None]


def _christmas(day: dt.date) -> dt.date:
    """The Christmas of the season that runs from July to June."""
    return dt.date(day.year if day.month >= 7 else day.year - 1, 12, 25)


def _weeks_from_christmas(last: dt.date, weeks: int) -> np.ndarray:
    days = [last - dt.timedelta(weeks=ago) for ago in reversed(range(weeks))]
    return np.array([(day - _christmas(day)).days / 7 for day in days])


@dataclass(frozen=True, eq=False)
class ScaledSeries:
    """One weekly series on the learner's scale.

    Attributes
    ----------
    levels
        On [week, region], as they are known now.
    reported, recent
        On [week, region, weeks ago], as they were known in each week: the series' own levels, and their
        mean with those of emergency visits.
    high, floor
        By region, they turn a level back into a count.
    """

    last: dt.date
    levels: np.ndarray
    reported: np.ndarray
    recent: np.ndarray
    high: np.ndarray
    floor: np.ndarray

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        last: dt.date,
        *,
        counted: bool,
        released: np.ndarray | None = None,
        visits: np.ndarray | None = None,
    ) -> "ScaledSeries":
        """`values` are on [week, region]. They are people if `counted`, and otherwise shares."""
        high = _high_levels(values)
        floor = _FLOOR * high + (1 if counted else 0)

        def scaled(counts: np.ndarray) -> np.ndarray:
            # Rounding keeps NumPy's last bits, which depend on the CPU, out of the trees.
            return np.log((counts + floor[:, None]) / high[:, None]).round(4)

        known = _as_known(values, released)
        reported = recent = scaled(known)
        if visits is not None:
            visited = scaled(_matched(visits, known))
            recent = or_else(reported + _VISITS_SHARE * (visited - reported), or_else(reported, visited))
        recent = recent.copy()
        for ago in range(1, _RECENT_WEEKS):
            recent[..., ago] = or_else(recent[..., ago], recent[..., ago - 1])
        return cls(last, scaled(values[..., None])[..., 0], reported, recent, high, floor)

    @property
    def start(self) -> np.ndarray:
        """The level from which each week's forecast starts."""
        return self.recent[..., 0]

    def counts(self, levels: np.ndarray) -> np.ndarray:
        """The counts at levels on [..., region, level, week]."""
        return np.maximum(np.exp(levels) * self.high[:, None, None] - self.floor[:, None, None], 0)

    def _own_features(self) -> list[np.ndarray]:
        """The features that are also pooled: the level, its fall from the top, its bend and its changes."""
        changes = [self.recent[..., later] - self.recent[..., before] for later, before in _CHANGES]
        return [self.start, self.start - self.recent.max(axis=-1), changes[0] - changes[1], *changes]

    def pooled(self) -> list[np.ndarray]:
        """Those features' means over regions, and the balance of rising and falling ones, on [week, 1]."""
        direction = np.sign(self.start - self.recent[..., 1])
        return [nanmean(each)[:, None] for each in (*self._own_features(), direction)]

    def features(self, pooled: list[np.ndarray]) -> np.ndarray:
        """Every feature on [week, region, feature]; NaN in a week with no report."""
        recent, own = self.recent, self._own_features()
        features = [
            *own,
            *pooled,
            own[0] - pooled[0],  # the level, against other regions'
            own[3] - pooled[3],  # the same for the last change
            self.start - recent.min(axis=-1),
            recent.mean(axis=-1),
            np.abs(np.diff(recent[..., :10], 2)).mean(axis=-1),  # how rough the series is
            # Reports that fall short of what the visits suggest are often incomplete.
            *(np.nan_to_num(recent[..., ago] - self.reported[..., ago]) for ago in (0, 1)),
            _weeks_from_christmas(self.last, len(recent))[:, None],
        ]
        return np.stack(np.broadcast_arrays(*features), axis=-1).round(4)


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
            learning_rate=0.2,
            min_samples_leaf=100,
            max_features=0.4,
            max_bins=63,
            early_stopping=False,
            random_state=seed,
        )
        self._change = trees(max_iter=50, max_leaf_nodes=15).fit(rows, changes)
        rows, changes = rows[:_ERROR_ROWS], changes[:_ERROR_ROWS]
        errors = np.abs(changes - self._change.predict(rows)).clip(min=0.003)
        self._error = trees(loss="gamma", max_iter=25, max_leaf_nodes=8).fit(rows, errors)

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


def _enough_rows(weighted_series: Sequence[tuple[ScaledSeries, float]]) -> list[np.ndarray]:
    """The `_training_rows` of all the series together; nothing, if they are too few to learn from."""
    parts = [_training_rows(scaled, weight) for scaled, weight in weighted_series]
    enough = sum(len(rows) for rows, *_ in parts) >= _LEAST_EXAMPLES * len(_REACH)
    return list(map(np.concatenate, zip(*parts, strict=True))) if enough else []


def _trained(count: int, rows: np.ndarray, changes: np.ndarray, weights: np.ndarray) -> list[_Member]:
    # Drawing rows by their weights is several times as fast as giving the weights to the trees.
    shares, size = weights.cumsum() / weights.sum(), min(len(rows), _ROWS)
    members = []
    with _one_thread():
        for seed in range(count):
            generator = np.random.default_rng(seed)
            evenly_spread = (np.arange(size) + generator.random(size)) / size
            drawn = generator.permutation(np.searchsorted(shares, evenly_spread))
            members.append(_Member(rows[drawn], changes[drawn], seed))
    return members


def _weeks_known(values: np.ndarray) -> int:
    return int(np.isfinite(values).any(axis=1).sum())


class Learner(Method):
    """Forecasts one series, by the week.

    `share` is its starting share against the filter and the growth regression; None for what it usually
    deserves. Emergency visits and `examples` are like a flow, and are not used for a head count.
    """

    title = "the learner"

    def __init__(self, name: str, share: float | None = None, examples: Examples | None = None) -> None:
        self._name, self._share, self._examples = name, share, examples
        self._members: list[_Member] = []

    def fit(self, counts: xr.Dataset) -> None:
        rows = self._rows(counts)
        self._members = _trained(_MEMBERS, *rows) if rows else []

    def training_seconds(self, counts: xr.Dataset) -> float:
        """Roughly what `fit` and `hindcast` take, which is next to nothing if it steps aside."""
        weeks = np.isfinite(of_series(counts, self._name)).sum() * counts.period_days / 7
        return _TRAINING_SECONDS if self._examples or weeks >= _LEAST_EXAMPLES else 0.0

    def _rows(self, counts: xr.Dataset) -> list[np.ndarray]:
        """The `_enough_rows` to train on. It also sets the starting weight and the pooled features."""
        self._flow = self._name in marked(counts, "flow")
        others = [(self._examples, _EXAMPLES_WEIGHT)] if self._examples and self._flow else []
        if (visits := self._visits(counts)) is not None:
            others.append((Examples(visits, counts.as_of), _VISITS_WEIGHT))
        others = [(each, weight) for each, weight in others if _weeks_known(each.values) >= _WHOLE_YEAR]
        usual = np.interp(
            calmness(counts), [0, 1], [_WEIGHT_WITH_OTHERS if others else _WEIGHT_ALONE, _WEIGHT_WHEN_CALM]
        )
        self.weight = self._share / (1 - self._share) if self._share else float(usual)
        if _weeks_known(self._totals(counts)) < (_LEAST_WEEKS if others else _WHOLE_YEAR):
            return []
        scaled = self._scaled(counts)
        self._pooled = scaled.pooled()
        weighted_series = [(scaled, 1.0)]
        weighted_series += [
            (ScaledSeries.of(each.values, each.last, counted=False), weight) for each, weight in others
        ]
        return _enough_rows(weighted_series)

    def _visits(self, counts: xr.Dataset) -> np.ndarray | None:
        visits = of_series(counts, VISITS)[-_VISITS_REPORTS:]
        if not (self._flow and np.isfinite(visits).any()):
            return None
        before = (_VISITS_REPORTS - len(visits), 0)
        return weekly(np.pad(visits, [before, (0, 0)], constant_values=np.nan), counts.period_days)

    def _totals(self, counts: xr.Dataset) -> np.ndarray:
        """Each week's sum over its days."""
        values, period = of_series(counts, self._name)[since_first_date(counts)], counts.period_days
        return weekly(values, period) * (7 / (period if self._flow else 1))

    def _scaled(self, counts: xr.Dataset) -> ScaledSeries:
        released = releases_of(counts, self._name) if self._flow and counts.period_days == 7 else None
        return ScaledSeries.of(
            self._totals(counts), counts.as_of, counted=True, released=released, visits=self._visits(counts)
        )

    def _quantiles(self, scaled: ScaledSeries, weeks: int, levels: np.ndarray) -> np.ndarray:
        """People from each of the last `weeks`, on [week, region, level, week ahead]."""
        features = scaled.features(self._pooled)[-weeks:]
        rows = _with_weeks_ahead(features.reshape(-1, features.shape[-1]))
        with _one_thread():
            predicted = np.mean([member.predict(rows) for member in self._members], axis=0)
        change, error = predicted.reshape(2, *features.shape[:2], 1, len(_REACH)) * _REACH
        start = np.where(np.isfinite(features).all(axis=-1), scaled.start[-weeks:], np.nan)
        errors = _WIDENING * error * student_errors(_FREEDOM, levels)[:, None]
        totals = scaled.counts(start[..., None, None] + change + errors)
        return in_people(np.log1p(totals / 7).round(4), flow=self._flow)

    def predict(self, counts: xr.Dataset, levels: np.ndarray) -> dict[str, np.ndarray]:
        """Its series, if the region reported it in the last two weeks."""
        if not self._members:
            return {}
        before, last = self._quantiles(self._scaled(counts), 2, levels)[:, 0]
        return {self._name: or_else(last[:, :WEEKS], before[:, 1:])}

    def hindcast(
        self, counts: xr.Dataset, regions: Sequence[str], levels: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Training is slow, so one member that was trained before the first origin serves for them all."""
        weeks = min(_RECORD_WEEKS, _weeks_known(self._totals(counts)) // 2)
        then = copy.copy(self)
        if not (self._members and (rows := then._rows(weeks_ago(counts, weeks)))):
            return {}
        then._members, then._pooled = _trained(1, *rows), self._pooled
        scaled = self._scaled(counts.sel(region=list(regions)))
        return {self._name: then._quantiles(scaled, weeks + 1, levels)[:-1, ..., :WEEKS]}
