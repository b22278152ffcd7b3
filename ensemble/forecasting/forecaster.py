"""Plans a forecast: one model for all of a job's regions, and each region's values for it."""

import itertools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surgecast.ensemble.errors import require
from surgecast.ensemble.forecasting import old_models, terms
from surgecast.ensemble.forecasting.estimates import cautious_estimates, learns_the_disease, noise_is_measured
from surgecast.ensemble.forecasting.immunity import with_earlier_doses
from surgecast.ensemble.forecasting.learner import Examples
from surgecast.ensemble.forecasting.methods import OtherMethods
from surgecast.ensemble.forecasting.names import own
from surgecast.ensemble.forecasting.reporting import measured_reporting
from surgecast.ensemble.forecasting.reports import Reports
from surgecast.ensemble.forecasting.revisions import Revised, Revisions
from surgecast.ensemble.forecasting.roles import leading
from surgecast.ensemble.forecasting.series import ReportedSeries, calendar_parameters, with_reported_series
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.forecasting.sharing import shared_growth
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.inference.observations import Observations
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain

_FIRST_DAYS = 7
_DISPERSION = 15.0  # of a series for which the model states none


@dataclass(frozen=True, eq=False)
class RegionForecast:
    """One region, ready to be fitted and projected."""

    system: System
    start: Start
    blending: Callable[[], Blending]  # trains the other methods when first called, which can take a while
    revised: Mapping[str, Revised]
    days_early: Mapping[str, int]  # for each series, from its last report's day to the origin

    def corrected(self, observations: Observations) -> Observations:
        """The reports of the fit's days, as they are expected to end up."""
        series = {name: values.copy() for name, values in observations.series.items()}
        for name in series.keys() & self.revised.keys():
            factors = self.revised[name].factors[::-1]
            last = series[name][::-1][self.days_early[name] :: observations.period_days][: len(factors)]
            last[:] = (last * factors[: len(last)]).round()
        return replace(observations, series=series)


class Forecaster:
    """Gives each of a job's regions its model, start and blend.

    Parameters
    ----------
    system
        Any one of the job's regions, with the model as it was stated.
    reports
        Every region in the data and not just those chosen, so that the choice changes no result.
    stated
        The parameters that the job sets or estimates. The forecast leaves those as they are.
    examples
        Earlier outbreaks for the learner.
    """

    def __init__(
        self,
        system: System,
        reports: Reports,
        settings: Forecast,
        stated: Collection[str],
        examples: Examples | None = None,
    ) -> None:
        if isinstance(settings.completeness, dict):
            for name in settings.completeness:
                require(name, reports.series, "fitted series", "fit", "forecast", "completeness")
        self._revisions = Revisions(reports, settings)
        reports = self._revisions.corrected(reports)
        self._reports, self._settings, self._stated = reports, settings, stated
        self._scope = scope = Scope(system.between(0, 1))
        self._fitted_days = system.day(reports.last) + 1
        self._leaders = leading(scope, list(reports.series))
        self._ceilings = self._nested_counts()
        self._old_model = old_models.has_own_terms(scope)
        self._growth: dict[float, np.ndarray | None] = {}
        self._methods = OtherMethods(scope, settings, examples, reports)
        self._head_count = terms.head_count(scope, list(reports.series))
        model = system.model if self._old_model else terms.with_terms(scope, self._head_count)
        self._model = with_reported_series(
            model, scope, list(reports.series), self._ceilings, settings.reporting_drift
        )

    def _nested_counts(self) -> dict[str, str]:
        """For each reported head count, the next larger one, as the census is for intensive care."""
        counts = {n: values for n, values in self._reports.series.items() if not self._scope.is_flow(n)}
        ordered = sorted(counts, key=lambda name: np.nanmean(counts[name]))
        return dict(itertools.pairwise(ordered))

    def _shared_growth(self, system: System, generation: float) -> np.ndarray | None:
        """The pooled growth that infections have on each day, which the reports show some days later."""
        stated = old_models.old_lead_days(self._scope) if self._old_model else system.model.forecast.lead_days
        lead = generation + 1 if stated is None else plain(Scope(system.between(0, 1)).value(stated, 0))
        if self._settings.share and lead not in self._growth:
            self._growth[lead] = shared_growth(
                [self._reports.series[name] for name in self._leaders],
                last=self._reports.last,
                period_days=self._reports.period_days,
                offsets=np.arange(system.days) - system.day(self._reports.last) + lead,
                settings=self._settings,
            )
        return self._growth.get(lead)

    def _series(
        self, system: System, daily: Mapping[str, np.ndarray], spans: Mapping[str, np.ndarray]
    ) -> list[ReportedSeries]:
        model, period, settings = system.model, self._reports.period_days, self._settings
        known = [name for name, values in daily.items() if np.isfinite(values).any()]
        as_stated = {
            *leading(self._scope, known),
            *(model.observed if learns_the_disease(system) else ()),
        }
        found = []
        for name, values in daily.items():
            flow, ceiling = self._scope.is_flow(name), self._ceilings.get(name)
            reporting = measured_reporting(
                values,
                system.first_date,
                period,
                flow=flow,
                weekdays=settings.weekdays,
                spans=spans.get(name),
            )
            found.append(
                ReportedSeries(
                    name,
                    values,
                    period,
                    flow=flow,
                    follows=name in known and name not in as_stated,
                    anchored=settings.anchor,
                    capped=ceiling in known and not (values > daily[ceiling]).any(),
                    weekdays=reporting.factors(system.first_date, system.days),
                    noise=reporting.noise if noise_is_measured(model, name, self._stated) else None,
                    dispersion=model.dispersions.get(name, _DISPERSION),
                )
            )
        return found

    def _first_counts(self, daily: Mapping[str, np.ndarray]) -> dict[str, float]:
        """Each series' daily mean in its first week of reports."""
        means = {}
        for name, values in daily.items():
            known = np.flatnonzero(np.isfinite(values))
            if len(known):
                period = self._reports.period_days if self._scope.is_flow(name) else 1
                means[name] = float(np.nanmean(values[known[0] : known[0] + _FIRST_DAYS])) / period
        return means

    def region(
        self, system: System, start: Start, reports: Reports, *, from_data: bool, level: bool
    ) -> RegionForecast:
        """One region's forecast, given its own `reports`.

        `from_data` says that its start is matched to the first counts. `level` says that the epidemic
        starts out level, with an Rt of 1.
        """
        revised, reports = self._revisions.revised(reports), self._revisions.corrected(reports)
        place, start = with_earlier_doses(system, start, self._settings.lasting_protection)
        system, period = replace(system, places=(place,)), reports.period_days
        daily = {
            name: reports.on_last_days(values, self._fitted_days, flow=self._scope.is_flow(name))
            for name, values in reports.series.items()
        }
        generation, first_counts = terms.generation_days(system), self._first_counts(daily)
        growth = self._shared_growth(system, generation)
        head_counts = reports.series.get(self._head_count, 0) if self._head_count else 0
        parameters = terms.term_parameters(
            self._head_count,
            first_counts,
            sees_stay=len(leading(self._scope, list(first_counts))) == 2,
            highest=float(np.nanmax(head_counts, initial=0)),
            generation=generation,
            first_shift=terms.shift_to_rt_of_one(system, start) if level else 0.0,
            growth=growth,
        )
        parameters |= calendar_parameters(system.days, self._fitted_days, period, reports.days_early)
        parameters |= old_models.old_inputs(self._scope, self._stated, first_counts, growth)
        spans = {name: reports.on_last_days(days, self._fitted_days) for name, days in reports.spans.items()}
        for series in self._series(system, daily, spans):
            parameters |= series.parameters()
        estimated = cautious_estimates(
            system.with_parameters([parameters]),
            self._stated,
            sharing=growth is not None,
            from_data=from_data,
        )
        return RegionForecast(
            replace(system, model=self._model, estimated=estimated).with_parameters([parameters]),
            start.model_copy(update={"match": {own(name): size for name, size in start.match.items()}}),
            partial(self._methods.blending, reports, {name: each.doubt for name, each in revised.items()}),
            revised,
            {name: 0 if self._scope.is_flow(name) else reports.days_early for name in daily},
        )
