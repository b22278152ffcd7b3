"""The methods that the particle filter is blended with, and the weight of each."""

from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np

from surgecast.ensemble.forecasting.blend import Opinion
from surgecast.ensemble.forecasting.learner import Examples, Learner
from surgecast.ensemble.forecasting.reports import Reports
from surgecast.ensemble.forecasting.roles import leading, series_to_follow
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.forecasting.trend import DampedTrend
from surgecast.ensemble.models.scope import Scope


class Method(Protocol):
    """A way to forecast from the reports alone. It is trained when it is made."""

    title: str  # as a run names it, such as "the damped trend"

    def quantiles(self, reports: Reports) -> dict[str, np.ndarray]:
        """One region's log(weekly mean + 1) on [`blend.LEVELS`, week], for each series that it forecasts."""


class OtherMethods:
    """Trains each method on `everywhere`, or on each region alone if the regions share nothing."""

    def __init__(
        self, scope: Scope, settings: Forecast, examples: Examples | None, everywhere: Reports
    ) -> None:
        self._scope, self._settings, self._examples = scope, settings, examples
        self._everywhere = everywhere

    @cached_property
    def _shared(self) -> list[tuple[float, Method]]:
        return self._trained(self._everywhere)

    def _trained(self, reports: Reports) -> list[tuple[float, Method]]:
        settings, leaders = self._settings, leading(self._scope, list(reports.series))
        flows = [name for name in reports.series if self._scope.is_flow(name)]
        methods: list[tuple[float, Method]] = []
        if settings.trend_weight:
            methods.append((settings.trend_weight, DampedTrend(reports, flows, leaders)))
        if settings.learner_weight != 0:
            for name in leaders:
                learner = Learner(reports, name, flow=name in flows, examples=self._examples)
                share = settings.learner_weight or learner.weight
                # The weights of the filter and the trend add up to 1.
                methods.append((share / (1 - share), learner))
        return methods

    def blending(self, reports: Reports, doubts: Mapping[str, float]) -> Blending:
        """The forecasts for one region. A series that no method forecasts is rescaled like one that is."""
        methods = self._shared if self._settings.share else self._trained(reports)
        opinions = tuple(
            Opinion(weight, method.quantiles(reports), method.title) for weight, method in methods
        )
        known = [
            name for name in reports.series if name in doubts or any(name in o.quantiles for o in opinions)
        ]
        sources = {
            name: name if name in known else series_to_follow(self._scope, name, known)
            for name in reports.series
        }
        return Blending(
            1 - self._settings.trend_weight,
            opinions,
            doubts,
            {name: source for name, source in sources.items() if source},
            reports.period_days,
            reports.days_early,
        )
