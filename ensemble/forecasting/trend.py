"""The damped trend: a forecast from the reports alone, with the spread of its own earlier errors."""

from collections.abc import Collection, Sequence

import numpy as np

from surgecast.ensemble.forecasting.blend import student_errors
from surgecast.ensemble.forecasting.reports import Reports, earlier
from surgecast.ensemble.forecasting.signs import Levels, levels_of, pooled_signs, signs
from surgecast.ensemble.forecasting.weeks import WEEKS

# The change in log(count + 1) for each unit of each of the `signs`, on [week, sign].
# benchmarks/trend_weights.py fits them; docs/methods/forecasting.md says to what.
WEIGHTS = {
    "flow": np.array(
        [
            [-0.14, 0.37, 0.4, -0.28, 0.43, -0.1, 0.0, -0.46],
            [-0.15, 0.66, 0.75, -0.59, 0.6, -0.06, 0.0, -0.96],
            [-0.19, 0.86, 1.05, -0.84, 0.65, 0.07, 0.0, -1.22],
            [-0.19, 0.86, 1.32, -0.87, 0.61, 0.22, 0.0, -1.42],
        ]
    ),
    "count": np.array(
        [
            [0.13, 0.14, 0.13, -0.02, 0.14, -0.14, 0.15, -0.23],
            [0.26, 0.37, 0.34, -0.15, 0.47, -0.29, 0.49, -0.82],
            [0.33, 0.53, 0.53, -0.32, 0.8, -0.42, 0.83, -1.51],
            [0.36, 0.5, 0.7, -0.5, 1.2, -0.47, 1.18, -2.02],
        ]
    ),
}
# Each week's usual error is the root of the first figure squared plus the second over the daily count.
_USUAL_ERRORS = {
    "flow": (np.array([0.14, 0.25, 0.36, 0.47]), np.array([0.3, 0.3, 0.3, 0.3])),
    "count": (np.array([0.08, 0.2, 0.32, 0.42]), np.array([0.35, 0.7, 0.9, 1.0])),
}
_USUAL_WEEKS = 4.0  # the usual errors count as much as this many weeks of the data's own
_USUAL_SIZE = 0.8  # their mean size, in standard deviations
_HISTORY_DAYS = 728  # older reports have no weight left
_MEMORY_DAYS = 60.0  # the time scale on which earlier errors are forgotten
_LARGEST_ERROR = 4.0  # times the usual one, so that one fault does not set the spread
_FREEDOM = 5  # of Student's t, which errors follow


def changes(levels: Levels) -> np.ndarray:
    """What a forecast from each report should have said, on [report, region, week]."""
    later = np.stack([earlier(levels.week, -levels.steps * (week + 1)) for week in range(WEEKS)], axis=-1)
    return np.log1p(later) - np.log1p(levels.latest)[..., None]


def usual_errors(levels: Levels, kind: str) -> np.ndarray:
    """The usual size of an error in `changes`, which is larger where counts are small."""
    lasting, by_chance = _USUAL_ERRORS[kind]
    return np.sqrt(lasting**2 + by_chance / (levels.week[..., None] + 1))


def _shifted(by_week: np.ndarray, weeks: float) -> np.ndarray:
    """Weekly values as they are up to a week later. The last goes on as it was going."""
    steps = np.diff(by_week)
    return by_week + weeks * np.append(steps, steps[-1])


class DampedTrend:
    """Carries on the recent growth of a region and of all regions, less and less, and least near a record.

    Parameters
    ----------
    reports
        The regions that are pooled, and whose earlier errors give the spread.
    flows, leaders
        Which of the series are flows, and which lead the others.
    """

    title = "the damped trend"

    def __init__(self, reports: Reports, flows: Collection[str], leaders: Sequence[str]) -> None:
        self._flows, self._leaders, self._period = flows, leaders, reports.period_days
        everywhere = levels_of(reports.since(_HISTORY_DAYS), flows)
        self._pooled = {name: pooled_signs(name, everywhere, leaders) for name in everywhere}
        self._error_factors = {name: self._error_factor(name, everywhere) for name in everywhere}

    def _kind(self, name: str) -> str:
        return "flow" if name in self._flows else "count"

    def _expected(self, name: str, here: dict[str, Levels]) -> np.ndarray:
        return signs(name, here, self._pooled[name], self._leaders) @ WEIGHTS[self._kind(name)].T

    def _error_factor(self, name: str, everywhere: dict[str, Levels]) -> np.ndarray:
        """For each week ahead, the size of the errors from earlier origins, over the usual size."""
        levels = everywhere[name]
        errors = np.abs(changes(levels) - self._expected(name, everywhere)) / usual_errors(
            levels, self._kind(name)
        )
        reports, regions, _ = errors.shape
        days_ago = np.arange(reports)[::-1, None, None] * self._period - 7 * np.arange(1, WEEKS + 1)
        # A week of reports is about one error, and regions err together, so many count as their root.
        weights = np.isfinite(errors) * np.exp(-days_ago / _MEMORY_DAYS) / levels.steps / np.sqrt(regions)
        total = np.nansum(weights * np.minimum(errors, _LARGEST_ERROR), axis=(0, 1))
        return (total + _USUAL_WEEKS * _USUAL_SIZE) / (weights.sum(axis=(0, 1)) + _USUAL_WEEKS)

    def _from_last_report(
        self, name: str, levels: Levels, expected: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each week's centre and mean error. If the last days are missing, an earlier forecast goes on."""
        centres = np.log1p(levels.latest) + expected
        late = int(np.isfinite(centres[::-1][: levels.steps + 1]).all(axis=1).argmax())
        spread = usual_errors(levels, self._kind(name))[-1 - late, 0] * self._error_factors[name]
        return _shifted(centres[-1 - late], late / levels.steps), _shifted(spread, late / levels.steps)

    def quantiles(self, reports: Reports) -> dict[str, np.ndarray]:
        """One region's log(weekly mean + 1) on [level, week], for each series that it reported lately."""
        here, found = levels_of(reports.since(_HISTORY_DAYS), self._flows), {}
        for name, levels in here.items():
            centre, spread = self._from_last_report(name, levels, self._expected(name, here)[:, 0])
            if np.isfinite(centre + spread).all():
                # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
                found[name] = np.maximum(
                    centre.round(4) + spread.round(4) * student_errors(_FREEDOM)[:, None], 0
                )
        return found
