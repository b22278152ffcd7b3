"""The methods of one forecast: which there are, what each says, and the weight that it has earned."""

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import marked
from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.forecasting.blend import LEVELS, QuantileForecast, as_scores, on_blend_scale
from surgecast.ensemble.forecasting.growth import GrowthRegression
from surgecast.ensemble.forecasting.leading_series import LeadingSeries
from surgecast.ensemble.forecasting.learner import Examples, Learner
from surgecast.ensemble.forecasting.length_of_stay import LengthOfStay
from surgecast.ensemble.forecasting.method import Method
from surgecast.ensemble.forecasting.record import records
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.forecasting.similar_seasons import SimilarSeasons
from surgecast.ensemble.forecasting.simple_methods import EarlierYears, FlatLine, UsualLevel
from surgecast.ensemble.forecasting.waves import calmness
from surgecast.ensemble.forecasting.weeks import WEEKS

_FILTER_LATER = 0.1  # its weight after the fourth week, when it knows only who is left to infect


def built_in_methods(
    settings: Forecast,
    leaders: Sequence[str],
    columns: Sequence[str],
    examples: Examples | None,
    seasons: Sequence[Examples] = (),
    weeks: int = WEEKS,
) -> list[Method]:
    """The methods that a forecast has besides the particle filter, unless they are given no weight.

    `leaders` are the fitted series that lead the others, and `columns` are other series that may lead them.
    Each pair of weights is for an epidemic, and for none. In an epidemic the growth regression and the
    filter have 1 between them. benchmarks/starting_values.py tries others, leaving out one source at a time.
    """
    methods: list[Method] = []
    if settings.trend_weight:
        growth, level = GrowthRegression((settings.trend_weight, 0.03), leaders), UsualLevel((0.15, 1.0))
        methods += [growth, FlatLine((0.03, 0.1)), level, EarlierYears((1.0, 1.0))]
        methods += [LengthOfStay((1.0, 1.0), (growth, level))]
        methods += [LeadingSeries((1.5, 1.5), column, (growth, level)) for column in columns]
        methods += [SimilarSeasons(weeks, seasons)]
    if settings.learner_weight != 0:
        methods += [Learner(name, settings.learner_weight, examples) for name in leaders]
    return methods


def _quantiles_of(method: Method, counts: xr.Dataset) -> dict[str, np.ndarray]:
    """A method's forecast of one region, once it is seen to be one that can be blended."""
    predicted, flows, quantiles = method.predict(counts, LEVELS.copy()), marked(counts, "flow"), {}
    try:
        if not isinstance(predicted, Mapping):
            raise ModelError(f"`predict` must give a dict by series, not {type(predicted).__name__}")
        for name, people in predicted.items():
            require(name, marked(counts, "fitted"), "fitted series")
            if np.isfinite(logs := on_blend_scale(people, flow=name in flows)).any():
                quantiles[name] = logs
    except ModelError as error:
        raise ModelError(
            f"{method.title}, for {counts['region'].item()}: {error.cause}", ("methods",)
        ) from None
    return quantiles


class WeighedMethods:
    """Copies of some methods, fitted to the counts and weighed by their record on them, for so many `weeks`.

    The filter is too slow to be run again from earlier weeks. It rests on the same recent growth as the
    growth regression, so it gains and loses weight with that in the first four weeks. It has none if there
    is no epidemic.

    Attributes
    ----------
    records
        By series.
    filter_weights
        By series, for each week ahead.
    """

    def __init__(
        self, methods: Sequence[Method], counts: xr.Dataset, filter_weight: float, weeks: int
    ) -> None:
        self._methods, self._weeks = copy.deepcopy(methods), weeks
        for method in self._methods:
            method.fit(counts.copy(deep=True))
            if not 0 <= method.weight < math.inf:
                raise ModelError(
                    f"{method.title}: its weight must be 0 or more, not {method.weight}", ("methods",)
                )
        self.records = records(self._methods, counts)
        starting = np.r_[
            np.full(WEEKS, filter_weight), np.full(weeks - WEEKS, min(filter_weight, _FILTER_LATER))
        ]
        self.filter_weights = {name: starting.copy() for name in marked(counts, "fitted")}
        if methods and isinstance(methods[0], GrowthRegression):
            for name, record in self.records.items():
                earned = np.r_[record.earned[0], np.ones(weeks - WEEKS)]
                self.filter_weights[name] *= (1 - calmness(counts)) * earned

    def _weights(self, index: int, name: str, weeks: int) -> np.ndarray:
        """What a method earned in the fourth week holds for the later ones."""
        method, earned = self._methods[index], self.records[name].earned[index]
        return method.weight * np.pad(earned, (0, weeks - WEEKS), "edge")

    def forecasts(self, counts: xr.Dataset) -> tuple[QuantileForecast, ...]:
        """Those of one region."""
        found = []
        for index, method in enumerate(self._methods):
            given = _quantiles_of(method, counts.copy(deep=True)) if method.weight else {}
            quantiles = {name: own[:, : self._weeks] for name, own in given.items()}
            weights = {name: self._weights(index, name, own.shape[1]) for name, own in quantiles.items()}
            found.append(QuantileForecast(weights, quantiles, method.title))
        return tuple(found)

    def run_scores(self, counts: xr.Dataset, weeks: int) -> np.ndarray | None:
        """The runs of the weightiest method that has any for so many weeks in one region, `as_scores`."""
        for method in sorted(self._methods, key=lambda method: -method.weight):
            if method.weight and (given := method.runs(counts.copy(deep=True))) is not None:
                runs = np.asarray(given, float)
                if runs.ndim != 2 or len(runs) < 2 or not np.isfinite(runs).all():
                    cause = (
                        f"{method.title}: `runs` must give two or more runs of finite numbers on [run, week]"
                    )
                    raise ModelError(cause, ("methods",))
                if runs.shape[1] >= weeks:
                    return as_scores(runs[:, :weeks])
        return None
