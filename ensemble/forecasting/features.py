"""What the learner is told of each week in each region, all of it known in that week.

Every figure is on the scale of log(count / the region's high level), so that regions of any size, and
series of any unit, can teach one another.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.forecasting.reports import earlier, known_mean, or_else

_RECENT_WEEKS = 16
_HIGH = 0.95  # the quantile that is a region's high level
_FLOOR = 0.02  # of the high level, added before logs are taken, so that a quiet summer shows little growth
_VISITS_SHARE = 0.6  # their weight against the series' own reports, which are noisier and revised more
_MATCHED_WEEKS = 3  # before the last, on which visits are scaled to the series
_CHANGES = ((0, 1), (1, 2), (0, 2), (0, 3), (0, 5))  # between the levels of so many weeks ago


def _recent(values: np.ndarray) -> np.ndarray:
    """Values on [week, region] as those of the weeks up to each, on [week, region, weeks ago]."""
    return np.stack([earlier(values, ago) for ago in range(_RECENT_WEEKS)], axis=-1)


def _as_known(values: np.ndarray, released: np.ndarray | None) -> np.ndarray:
    """`_recent`, with each week's figures from its own release where that was kept."""
    recent = _recent(values)
    for age, figures in enumerate(() if released is None else released[:_RECENT_WEEKS]):
        last = recent[-len(figures) :, :, age]
        last[:] = or_else(earlier(figures, age), last)
    return recent


def _high_levels(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values).sum(axis=0)
    at = np.maximum(np.ceil(_HIGH * known).astype(int) - 1, 0)
    highs = np.take_along_axis(np.sort(values, axis=0), at[None], axis=0)[0]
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
        """The first region's counts at these levels."""
        return np.maximum(np.exp(levels) * self.high[0] - self.floor[0], 0)

    def _signs(self) -> list[np.ndarray]:
        """The features that are also pooled: the level, its fall from the top, its bend and its changes."""
        changes = [self.recent[..., later] - self.recent[..., before] for later, before in _CHANGES]
        return [self.start, self.start - self.recent.max(axis=-1), changes[0] - changes[1], *changes]

    def pooled(self) -> list[np.ndarray]:
        """The signs' means over regions, and the balance of rising and falling ones, each on [week, 1]."""
        direction = np.sign(self.start - self.recent[..., 1])
        return [known_mean(sign)[:, None] for sign in (*self._signs(), direction)]

    def features(self, pooled: list[np.ndarray]) -> np.ndarray:
        """Every feature on [week, region, feature]; NaN in a week with no report."""
        recent, own = self.recent, self._signs()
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
