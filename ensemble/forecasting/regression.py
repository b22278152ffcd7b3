"""A regression that learns from the file's own past, starting from coefficients chosen on varied data.

It gives the change in log(count + 1) to each week ahead, as a weighted sum of features. The coefficients and
the spread are worked out for every earlier week too, from the outcomes that were in by then. So the same
arrays give the forecast and the method's record.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import marked
from surgecast.ensemble.forecasting.arrays import earlier
from surgecast.ensemble.forecasting.blend import in_people, student_errors
from surgecast.ensemble.forecasting.levels import (
    Levels,
    evidence,
    in_earlier_years,
    known_sums,
    levels_of,
    sampled_regions,
)
from surgecast.ensemble.forecasting.method import Method
from surgecast.ensemble.forecasting.waves import calmness
from surgecast.ensemble.forecasting.weeks import WEEKS

Series = Mapping[str, Levels]
Features = list[np.ndarray]  # each on [week, region] or [week, region, week ahead]; one region stands for all

_AHEAD = np.arange(1, WEEKS + 1)
_LARGEST_FEATURE = 1.5
_MEMORY = 150.0  # the weeks over which the coefficients forget

# A week's usual mean error is the root of the first figure squared plus the second over the daily count.
_USUAL_ERRORS = {
    "flow": (np.array([0.11, 0.2, 0.29, 0.38]), np.array([0.2, 0.2, 0.2, 0.2])),
    "count": (np.array([0.065, 0.16, 0.26, 0.34]), np.array([0.22, 0.45, 0.58, 0.64])),
}
_WHEN_CALM = 0.2  # the share of the first figure that is left with no epidemic
_OF_THE_CHANGE = 0.2  # the share of a forecast change that is added to its error
_LARGEST_ERROR = 4.0  # times the expected one, so that one fault does not set the spread
_WIDEST, _WIDE = 1.4, 0.3  # The spread is at most max(_WIDEST * the usual error, _WIDE).
_POWER = 1 / 3  # Errors are symmetric on this power of the count. On its log they would reach far too high.
_FREEDOM = 5  # the degrees of freedom of Student's t, which errors follow
# The spread is the usual error times four ratios of earlier errors to expected ones. Each ratio has a memory
# in weeks (but that of the season), and is shrunk towards 1 as if by so many weeks more.
_LONG_RUN, _OF_A_REGION, _LATELY, _IN_SEASON = (104.0, 3.0), (104.0, 12.0), (8.0, 3.0), 6.0
_SEASON_WEEKS = 5
_LATELY_LASTS = 0.5  # the power to which the recent ratio is raised, as it does not all last


class _Learnt(NamedTuple):
    """What all the regions have taught about one series, as it stood in each week."""

    pooled: Features
    coefficients: np.ndarray  # on [week, week ahead, feature]
    error_ratios: np.ndarray  # on [week, 1, week ahead]


def _shrunk(total: np.ndarray, weeks: np.ndarray, weight: float) -> np.ndarray:
    """The mean `total / weeks`, shrunk towards 1 as if by `weight` weeks more."""
    return (total + weight) / (weeks + weight)


def _past_ratio(errors: np.ndarray, weights: np.ndarray, memory: float, weight: float) -> np.ndarray:
    """In each week, the fading mean of the ratios of actual to expected `errors` that are known by then."""
    total = known_sums(weights * np.nan_to_num(errors).clip(max=_LARGEST_ERROR), memory)
    return _shrunk(total, known_sums(weights, memory), weight)


def _error_ratios(errors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The product of all regions' ratios of actual to usual errors: long-run, seasonal and recent."""
    weights = evidence(np.isfinite(errors), sizes)
    weeks = weights.sum(axis=1, keepdims=True)

    def pooled(ratios: np.ndarray | float) -> np.ndarray:
        total = np.nansum(weights * (errors / ratios).clip(max=_LARGEST_ERROR), axis=1, keepdims=True)
        return total / np.maximum(weeks, 1e-9)

    def in_season(values: np.ndarray) -> np.ndarray:
        around = range(-(_SEASON_WEEKS // 2), _SEASON_WEEKS // 2 + 1)
        return in_earlier_years(np.nansum([earlier(values, weeks) for weeks in around], axis=0))[0]

    ratios = _past_ratio(pooled(1.0), weeks, *_LONG_RUN)
    ratios = ratios * _shrunk(in_season(weeks * pooled(ratios)), in_season(weeks), _IN_SEASON)
    return ratios * _past_ratio(pooled(ratios), weeks, *_LATELY) ** _LATELY_LASTS


def _ridge(features: np.ndarray, misses: np.ndarray, weights: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Weighted ridge regression of `misses` as it stood in each week, on [week, week ahead, feature]."""
    features, weights = np.nan_to_num(features), np.nan_to_num(weights)
    weighted = features * weights[..., None]
    squares = known_sums(np.einsum("trhf,trhg->tfgh", weighted, features, optimize=True), _MEMORY)
    products = known_sums(np.einsum("trhf,trh->tfh", weighted, np.nan_to_num(misses)), _MEMORY)
    prior = np.eye(features.shape[-1]) / sds[..., None] ** 2
    return np.linalg.solve(np.moveaxis(squares, -1, 1) + prior, np.moveaxis(products, -1, 1)[..., None])[
        ..., 0
    ]


def _a_week_later(by_week_ahead: np.ndarray) -> np.ndarray:
    """Last week's forecast of weeks 2 to 4 as this week's of weeks 1 to 3, with a fourth extrapolated."""
    before = earlier(by_week_ahead, 1)
    return np.concatenate([before[..., 1:], 2 * before[..., -1:] - before[..., -2:-1]], axis=-1)


class Regression(Method):
    """A subclass gives the features and their starting coefficients.

    It has a say where the last two weeks were reported and its first feature is known. Any other feature
    that is unknown counts as 0. If only the last week is missing, the forecast of the week before goes on.

    `weights` are its starting weight in an epidemic, and with none.
    """

    def __init__(self, weights: tuple[float, float]) -> None:
        self._weights = weights

    def own_features(self, name: str, here: Series) -> Features:
        return []

    def pooled_features(self, name: str, everywhere: Series) -> Features:
        """Those that all regions have in common. They come after a region's own."""
        return []

    def start(self, name: str) -> np.ndarray:
        """The coefficients for a file with no past, on [week ahead, feature]."""
        return np.zeros((WEEKS, 0))

    def prior_sd(self, name: str) -> np.ndarray | float:
        """The prior sd of each coefficient about its start, one week ahead. It grows as the weeks' root."""
        return 0.3

    def series(self, counts: xr.Dataset) -> dict[str, Levels]:
        """What the features are made from."""
        return levels_of(counts)

    def targets(self, counts: xr.Dataset) -> list[str]:
        """The series that it forecasts."""
        return marked(counts, "fitted")

    def fit(self, counts: xr.Dataset) -> None:
        self.calm, self.flows, self.origin = calmness(counts), marked(counts, "flow"), counts.as_of
        self.weight = float(np.interp(self.calm, [0, 1], self._weights))
        everywhere, columns = self.series(counts), sampled_regions(counts)
        sample = {name: levels.of_regions(columns) for name, levels in everywhere.items()}
        self._learnt = {
            name: self._learn(name, sample, self.pooled_features(name, everywhere))
            for name in self.targets(counts)
        }

    def features(self, name: str, here: Series, pooled: Features) -> tuple[np.ndarray, np.ndarray]:
        """The features on [week, region, week ahead, feature], and the level from which changes count."""
        levels, parts = here[name], [*self.own_features(name, here), *pooled]
        features = np.empty((*levels.week.shape, WEEKS, len(parts)))
        for index, part in enumerate(parts):
            features[..., index] = np.atleast_3d(part)
        known = np.isfinite(levels.week + earlier(levels.week, 1))[..., None]
        known = known & np.isfinite(features[..., :1]).all(axis=-1)
        start = np.where(known, np.log1p(levels.latest)[..., None], np.nan)
        return np.nan_to_num(features).clip(-_LARGEST_FEATURE, _LARGEST_FEATURE), start

    def usual_errors(self, name: str, levels: Levels, changes: np.ndarray) -> np.ndarray:
        """The usual mean error of these forecast changes, which is larger where counts are small."""
        lasting, by_chance = _USUAL_ERRORS["flow" if name in self.flows else "count"]
        lasting = lasting * _WHEN_CALM**self.calm
        return np.sqrt(lasting**2 + by_chance / (levels.week[..., None] + 1)) + _OF_THE_CHANGE * np.abs(
            changes
        )

    def _learn(self, name: str, sample: Series, pooled: Features) -> _Learnt:
        """Ridge regression towards the start, reweighted towards least absolute errors."""
        levels, (features, start) = sample[name], self.features(name, sample, pooled)
        first = self.start(name)
        coefficients = np.broadcast_to(first, (len(features), *first.shape))
        sds = np.full(first.shape, self.prior_sd(name)) * np.sqrt(_AHEAD)[:, None]
        happened, sizes = levels.outcomes - start, levels.sizes
        misses = happened - (features * first).sum(axis=-1)
        # Forecasts from consecutive weeks overlap, so those that look further say less that is new.
        worth = evidence(np.isfinite(happened), sizes) / _AHEAD**0.7
        for passes_left in reversed(range(3 if first.size else 1)):
            changes = (features * coefficients[:, None]).sum(axis=-1)
            errors, usual = np.abs(happened - changes), self.usual_errors(name, levels, changes)
            ratios = _error_ratios(errors / usual, sizes)
            if passes_left:
                expected = usual * ratios
                weights = worth / expected / np.maximum(errors, 0.7 * expected)
                coefficients = first + _ridge(features, misses, weights, sds)
        return _Learnt(pooled, coefficients, ratios)

    def _centres_and_errors(self, name: str, here: Series) -> tuple[np.ndarray, np.ndarray]:
        """The forecast from each week, and its mean error, on [week, region, week ahead]."""
        levels, learnt = here[name], self._learnt[name]
        features, start = self.features(name, here, learnt.pooled)
        changes = (features * learnt.coefficients[:, None]).sum(axis=-1)
        centres, usual = start + changes, self.usual_errors(name, levels, changes)
        errors = np.abs(levels.outcomes - centres) / (usual * learnt.error_ratios)
        ratios = learnt.error_ratios * _past_ratio(errors, np.isfinite(errors) * 1.0, *_OF_A_REGION)
        spread = np.minimum(usual * ratios, np.maximum(_WIDEST * usual, _WIDE))
        late = np.isnan(levels.latest + levels.week)[..., None]
        return np.where(late, _a_week_later(centres), centres), np.where(late, _a_week_later(spread), spread)

    def centres(self, name: str, here: Series) -> np.ndarray:
        """Its median from each week, on the blend's scale and on [week, region, week ahead]."""
        return self._centres_and_errors(name, here)[0]

    def past_errors(self, name: str, here: Series) -> np.ndarray:
        """The sizes of its errors from each earlier week, on [week, region, week ahead]."""
        return np.abs(here[name].outcomes - self.centres(name, here))

    def _quantiles(self, name: str, here: Series, levels: np.ndarray, weeks: slice) -> np.ndarray:
        """People on [week, region, level, week ahead]."""
        # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
        centres, spread = (each[weeks, :, None].round(4) for each in self._centres_and_errors(name, here))
        errors = np.abs(spread) * student_errors(_FREEDOM, levels)[:, None]
        logs = centres + np.log1p((_POWER * errors).clip(min=-0.99)) / _POWER
        return in_people(np.maximum(logs, 0), flow=name in self.flows)

    def predict(self, counts: xr.Dataset, levels: np.ndarray) -> dict[str, np.ndarray]:
        here = self.series(counts)
        return {name: self._quantiles(name, here, levels, slice(-1, None))[0, 0] for name in self._learnt}

    def hindcast(
        self, counts: xr.Dataset, regions: Sequence[str], levels: np.ndarray
    ) -> dict[str, np.ndarray]:
        here = self.series(counts.sel(region=list(regions)))
        return {name: self._quantiles(name, here, levels, slice(-1)) for name in self._learnt}


def fitted_copy(regressions: tuple[Regression, Regression], counts: xr.Dataset) -> Regression:
    """Of the regressions for an epidemic and for none, a fitted copy of the one that suits the counts."""
    chosen = copy.deepcopy(regressions[round(calmness(counts))])
    chosen.fit(counts)
    return chosen
