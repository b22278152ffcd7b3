"""Plans a forecast: one model for all of a job's regions, each region's values for it, and its blend."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import fitted_series, marked, reports
from surgecast.ensemble.forecasting import old_models, terms
from surgecast.ensemble.forecasting.estimates import cautious_estimates, learns_the_disease, noise_is_measured
from surgecast.ensemble.forecasting.immunity import with_earlier_doses
from surgecast.ensemble.forecasting.learner import Examples
from surgecast.ensemble.forecasting.method import Method
from surgecast.ensemble.forecasting.methods import WeighedMethods, built_in_methods
from surgecast.ensemble.forecasting.names import own
from surgecast.ensemble.forecasting.reporting import measured_reporting
from surgecast.ensemble.forecasting.revisions import revised_series, revision_sd
from surgecast.ensemble.forecasting.roles import Nestings, leading, series_to_follow
from surgecast.ensemble.forecasting.series import ReportedSeries, calendar_parameters, with_reported_series
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.forecasting.sharing import shared_growth
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.forecasting.waves import calmness
from surgecast.ensemble.forecasting.weeks import WEEKS, blended_weeks
from surgecast.ensemble.models.agreement import Agreement, Nesting, sums_among
from surgecast.ensemble.models.names import REPORTED_PREFIX
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain

_FIRST_DAYS = 7
_DISPERSION = 15.0  # of a series for which the model states none


class Forecaster:
    """Gives each of a job's regions its model, start and blend.

    Parameters
    ----------
    system
        Any one of the job's regions, with the model as it was stated.
    counts, pooled
        The corrected counts of the job's regions, and of every region in the data. The second does not
        depend on which regions are run, so that the choice changes no result.
    stated
        The parameters that the job sets or estimates. The forecast leaves those as they are.
    examples
        Earlier outbreaks for the learner.
    methods
        The user's own.
    leading_series
        The other series in the counts that may move before the fitted ones, such as wastewater.
    seasons
        Earlier seasons of the disease, besides those in the counts.
    """

    def __init__(
        self,
        system: System,
        counts: xr.Dataset,
        pooled: xr.Dataset,
        settings: Forecast,
        stated: Collection[str],
        examples: Examples | None = None,
        methods: Sequence[Method] = (),
        leading_series: Sequence[str] = (),
        seasons: Sequence[Examples] = (),
    ) -> None:
        self._counts, self._pooled, self._settings, self._stated = counts, pooled, settings, stated
        self._scope = scope = Scope(system.between(0, 1))
        self._period, self._days_early = counts.period_days, counts.days_early
        self._fitted_days = system.day(counts.as_of) + 1
        names = marked(pooled, "fitted")
        self._spans = {name: reports(counts, name)[1] for name in names}
        self._leaders = leading(scope, names)
        self._nestings = Nestings(scope, fitted_series(pooled))
        self._sums = cache(partial(sums_among, scope))
        self._old_model = old_models.has_own_terms(scope)
        self._calm = calmness(pooled) == 1
        self._growth: dict[float, np.ndarray | None] = {}
        self._weeks = blended_weeks(system.days - self._fitted_days)
        built_in = built_in_methods(settings, self._leaders, leading_series, examples, seasons, self._weeks)
        self._methods = [*built_in, *methods]
        self._head_count = terms.head_count(scope, self._leaders)
        model = system.model if self._old_model else terms.with_terms(scope, self._head_count)
        self._model = with_reported_series(
            model, scope, names, self._nestings.ceilings, settings.reporting_drift
        )

    def _shared_growth(self, system: System, generation: float) -> np.ndarray | None:
        """The pooled growth that infections have on each day, which the reports show some days later."""
        stated = old_models.old_lead_days(self._scope) if self._old_model else system.model.forecast.lead_days
        lead = generation + 1 if stated is None else plain(Scope(system.between(0, 1)).value(stated, 0))
        if self._settings.share and lead not in self._growth:
            self._growth[lead] = shared_growth(
                [fitted_series(self._pooled)[name] for name in self._leaders],
                last=self._pooled.as_of,
                period_days=self._period,
                offsets=np.arange(system.days) - system.day(self._pooled.as_of) + lead,
                settings=self._settings,
            )
        return self._growth.get(lead)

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
            *leading(self._scope, known),
            *(model.observed if learns_the_disease(system) else ()),
        }
        found = []
        for name, values in daily.items():
            flow, ceiling = self._scope.is_flow(name), self._nestings.ceilings.get(name)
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
                period = self._period if self._scope.is_flow(name) else 1
                means[name] = float(np.nanmean(values[known[0] : known[0] + _FIRST_DAYS])) / period
        return means

    def _on_fitted_days(self, values: np.ndarray, *, flow: bool = True) -> np.ndarray:
        """One region's reports on each day of the fit, with NaN between them."""
        daily = np.full(self._fitted_days, np.nan)
        newest_first = daily[::-1][0 if flow else self._days_early :: self._period]
        known = values[::-1][: len(newest_first)]
        newest_first[: len(known)] = known
        return daily

    def needs_no_epidemic(self, label: str) -> bool:
        """Whether the reports rule one out. The filter then has no say, and only carries the runs."""
        calm = self._calm if self._settings.share else calmness(self._counts.sel(region=[label])) == 1
        return calm and self._settings.trend_weight > 0

    def region(
        self, system: System, start: Start, *, from_data: bool, level: bool
    ) -> tuple[System, Start, Agreement]:
        """One region's system and start, with the forecast's terms, and what must hold among its outputs.

        `from_data` says that its start is matched to the first counts. `level` says that the epidemic
        starts out level, with an Rt of 1.
        """
        column = self._counts.indexes["region"].get_loc(system.labels[0])
        here = {name: values[:, column] for name, values in fitted_series(self._counts).items()}
        place, start = with_earlier_doses(system, start, self._settings.lasting_protection)
        system, period = replace(system, places=(place,)), self._period
        daily = {
            name: self._on_fitted_days(values, flow=self._scope.is_flow(name))
            for name, values in here.items()
        }
        generation, first_counts = terms.generation_days(system), self._first_counts(daily)
        growth = self._shared_growth(system, generation)
        head_counts = here.get(self._head_count, 0) if self._head_count else 0
        parameters = terms.term_parameters(
            self._head_count,
            first_counts,
            sees_stay=len(leading(self._scope, list(first_counts))) == 2,
            highest=float(np.nanmax(head_counts, initial=0)),
            generation=generation,
            first_shift=terms.shift_to_rt_of_one(system, start) if level else 0.0,
            growth=growth,
        )
        parameters |= calendar_parameters(system.days, self._fitted_days, period)
        parameters |= old_models.old_inputs(self._scope, self._stated, first_counts, growth)
        spans = {
            name: self._on_fitted_days(days[:, column])
            for name, days in self._spans.items()
            if (days[:, column] > period).any()
        }
        nestings = self._nestings.of(here, first_counts)
        sums = self._sums(tuple(first_counts)) | {REPORTED_PREFIX + name: {name: 1.0} for name in here}
        calm = self.needs_no_epidemic(system.labels[0])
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

    @property
    def has_methods(self) -> bool:
        """Whether there is any besides the filter."""
        return bool(self._methods)

    def _weighed(self, counts: xr.Dataset) -> WeighedMethods:
        return WeighedMethods(self._methods, counts, 1 - self._settings.trend_weight, self._weeks)

    @cached_property
    def _weighed_on_all(self) -> WeighedMethods:
        return self._weighed(self._pooled)

    def blending(self, label: str) -> Blending:
        """The methods' forecasts for one region. The first call trains them, which can take a while.

        A series that no method forecasts is rescaled like one that is.
        """
        counts = self._counts.sel(region=label)
        share = self._settings.share
        methods = self._weighed_on_all if share else self._weighed(self._counts.sel(region=[label]))
        forecasts = methods.forecasts(counts)
        sds = {name: revision_sd(counts, name) for name in revised_series(counts)}
        names = marked(counts, "fitted")
        known = [name for name in names if name in sds or any(name in each.quantiles for each in forecasts)]
        sources = {
            name: name if name in known else series_to_follow(self._scope, name, known) for name in names
        }
        blending = Blending(
            methods.filter_weights,
            forecasts,
            sds,
            {name: source for name, source in sources.items() if source},
            self._period,
            self._days_early,
            recent={name: own.recent for name, own in methods.records.items() if own.recent},
        )
        if blending.weeks == WEEKS:
            return blending
        return replace(blending, run_scores=methods.run_scores(counts, blending.weeks))
