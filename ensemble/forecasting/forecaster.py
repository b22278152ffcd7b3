"""Plans a forecast: one model for all of a job's regions, and each region's values for it."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import fitted_series, reports
from surgecast.ensemble.forecasting import old_models, terms
from surgecast.ensemble.forecasting.estimates import cautious_estimates, learns_the_disease, noise_is_measured
from surgecast.ensemble.forecasting.immunity import with_earlier_doses
from surgecast.ensemble.forecasting.names import own
from surgecast.ensemble.forecasting.reporting import measured_reporting
from surgecast.ensemble.forecasting.roles import Nestings, leading
from surgecast.ensemble.forecasting.series import ReportedSeries, calendar_parameters, with_reported_series
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.forecasting.sharing import shared_growth
from surgecast.ensemble.forecasting.waves import calmness
from surgecast.ensemble.forecasting.weeks import blended_weeks
from surgecast.ensemble.models.agreement import Agreement, Nesting, sums_among
from surgecast.ensemble.models.names import REPORTED_PREFIX
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain

_FIRST_DAYS = 7
_DISPERSION = 15.0  # of a series for which the model states none


class Forecaster:
    """Gives each of a job's regions its model and start. It keeps no counts, so it is small enough to send.

    Parameters
    ----------
    system
        Any one of the job's regions, with the model as it was stated.
    pooled
        The corrected counts of every region in the data. They do not depend on which regions are run, so
        that the choice changes no result.
    stated
        The parameters that the job sets or estimates. The forecast leaves those as they are.

    Attributes
    ----------
    scope
        The model as it was stated.
    leaders
        The fitted series that lead the others.
    weeks
        How many are blended.
    """

    def __init__(
        self, system: System, pooled: xr.Dataset, settings: Forecast, stated: Collection[str]
    ) -> None:
        self._settings, self._stated = settings, stated
        self.scope = scope = Scope(system.between(0, 1))
        self._period, self._days_early = pooled.period_days, pooled.days_early
        self._fitted_days = system.day(pooled.as_of) + 1
        self.weeks = blended_weeks(system.days - self._fitted_days)
        series = fitted_series(pooled)
        self.leaders = leading(scope, list(series))
        self._nestings = Nestings(scope, series)
        self._old_model = old_models.has_own_terms(scope)
        self._calm = calmness(pooled) == 1
        pooling = [series[name] for name in self.leaders if settings.share]
        self._growth = shared_growth(pooling, last=pooled.as_of, period_days=self._period, settings=settings)
        self._head_count = terms.head_count(scope, self.leaders)
        model = system.model if self._old_model else terms.with_terms(scope, self._head_count)
        self._model = with_reported_series(
            model, scope, list(series), self._nestings.ceilings, settings.reporting_drift
        )
        # Most regions have the same of these.
        self._growth_by_lead: dict[float, np.ndarray] = {}
        self._sums_by_series: dict[tuple[str, ...], dict[str, dict[str, float]]] = {}

    def _shared_growth(self, system: System, generation: float) -> np.ndarray | None:
        """The pooled growth that infections have on each day, which the reports show some days later."""
        stated = old_models.old_lead_days(self.scope) if self._old_model else system.model.forecast.lead_days
        lead = generation + 1 if stated is None else plain(Scope(system.between(0, 1)).value(stated, 0))
        if self._growth and lead not in self._growth_by_lead:
            days = np.arange(system.days) - (self._fitted_days - 1) + lead
            self._growth_by_lead[lead] = self._growth.on(days)
        return self._growth_by_lead.get(lead)

    def _sums(self, fitted: tuple[str, ...]) -> dict[str, dict[str, float]]:
        if fitted not in self._sums_by_series:
            self._sums_by_series[fitted] = sums_among(self.scope, fitted)
        return self._sums_by_series[fitted]

    def _series(
        self,
        system: System,
        daily: Mapping[str, np.ndarray],
        spans: Mapping[str, np.ndarray],
        longer: Mapping[str, np.ndarray],
        nestings: Collection[Nesting],
    ) -> list[ReportedSeries]:
        model, period, settings = system.model, self._period, self._settings
        known = [name for name, values in daily.items() if np.isfinite(values).any()]
        as_stated = {
            *leading(self.scope, known),
            *(model.observed if learns_the_disease(system) else ()),
        }
        found = []
        for name, values in daily.items():
            flow, ceiling = self.scope.is_flow(name), self._nestings.ceilings.get(name)
            reporting = measured_reporting(
                values,
                system.first_date,
                period,
                flow=flow,
                weekdays=settings.weekdays,
                spans=spans.get(name),
                longer=longer.get(name),
            )
            found.append(
                ReportedSeries(
                    name,
                    values,
                    period,
                    flow=flow,
                    follows=name in known and name not in as_stated,
                    anchored=settings.anchor,
                    capped=name in known and ceiling in known and (name, ceiling, False) in nestings,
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
                period = self._period if self.scope.is_flow(name) else 1
                means[name] = float(np.nanmean(values[known[0] : known[0] + _FIRST_DAYS])) / period
        return means

    def _on_fitted_days(self, values: np.ndarray, *, flow: bool = True) -> np.ndarray:
        """One region's reports on each day of the fit, with NaN between them."""
        daily = np.full(self._fitted_days, np.nan)
        newest_first = daily[::-1][0 if flow else self._days_early :: self._period]
        known = values[::-1][: len(newest_first)]
        newest_first[: len(known)] = known
        return daily

    def needs_no_epidemic(self, counts: xr.Dataset) -> bool:
        """Whether the reports rule one out in a region. The filter then only carries the runs."""
        calm = self._calm if self._settings.share else calmness(counts) == 1
        return calm and self._settings.trend_weight > 0

    def region(
        self, system: System, start: Start, counts: xr.Dataset, *, from_data: bool, level: bool
    ) -> tuple[System, Start, Agreement]:
        """One region's system and start, with the forecast's terms, and what must hold among its outputs.

        `counts` are its own, corrected. `from_data` says that its start is matched to the first of them.
        `level` says that the epidemic starts out level, with an Rt of 1.
        """
        here = {name: values[:, 0] for name, values in fitted_series(counts).items()}
        place, start = with_earlier_doses(system, start, self._settings.lasting_protection)
        system, period = replace(system, places=(place,)), self._period
        daily = {
            name: self._on_fitted_days(values, flow=self.scope.is_flow(name)) for name, values in here.items()
        }
        generation, first_counts = terms.generation_days(system), self._first_counts(daily)
        growth = self._shared_growth(system, generation)
        head_counts = here.get(self._head_count, 0) if self._head_count else 0
        parameters = terms.term_parameters(
            self._head_count,
            first_counts,
            sees_stay=len(leading(self.scope, list(first_counts))) == 2,
            highest=float(np.nanmax(head_counts, initial=0)),
            generation=generation,
            first_shift=terms.shift_to_rt_of_one(system, start) if level else 0.0,
            growth=growth,
        )
        parameters |= calendar_parameters(system.days, self._fitted_days, period)
        parameters |= old_models.old_inputs(self.scope, self._stated, first_counts, growth)
        covered = {name: reports(counts, name)[1][:, 0] for name in here}
        spans = {name: self._on_fitted_days(days) for name, days in covered.items() if (days > period).any()}
        nestings = self._nestings.of(here, first_counts)
        sums = self._sums(tuple(first_counts)) | {REPORTED_PREFIX + name: {name: 1.0} for name in here}
        calm = self.needs_no_epidemic(counts)
        for series in self._series(system, daily, spans, here if calm else {}, nestings):
            parameters |= series.parameters()
        estimated = cautious_estimates(
            system.with_parameters([parameters]),
            self._stated,
            sharing=growth is not None,
            from_data=from_data,
        )
        return (
            replace(system, model=self._model, estimated=estimated).with_parameters([parameters]),
            start.model_copy(update={"match": {own(name): size for name, size in start.match.items()}}),
            Agreement(sums, nestings),
        )
