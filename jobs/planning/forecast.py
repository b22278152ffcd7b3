"""Applies a job's forecast refinements to its regions."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.immunity import with_earlier_doses
from surgecast.ensemble.forecasting.reporting import Reporting, measured_noise, weekday_factors, with_twins
from surgecast.ensemble.forecasting.settings import SWITCH, Forecast
from surgecast.ensemble.forecasting.sharing import shared_growth
from surgecast.ensemble.inference.likelihood import Observations
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.places import RegionSetup
from surgecast.jobs.planning.timeline import Timeline

# A few weeks of counts say little about a process's noise, so its estimate stays near the model's.
_NOISE_PRIOR_LOG_SD = 0.25
# The model's own draws explain a flow's Poisson scatter, and this much of a census's from day to day.
_COUNT_SCATTER = 0.1


class Refiner:
    """`frames` are the job's data sources as they were read, with every region in them."""

    def __init__(
        self,
        job: Job,
        settings: Forecast,
        timeline: Timeline,
        frames: Sequence[pd.DataFrame],
        period_days: int,
    ) -> None:
        assert job.fit and timeline.as_of
        self._job, self._settings, self._timeline, self._period = job, settings, timeline, period_days
        self._as_of, model = timeline.as_of, job.model
        self._own = {
            *job.fit.estimate,
            *job.parameters,
            *(n for v in job.region_parameters.values() for n in v),
        }
        columns = {column for frame in frames for column in frame}
        self._roles = [role for role in job.fit.observe or model.observed if role in columns]
        # Dispersions that the model would have estimated are measured from the data instead.
        self._measured = {d for d in model.observed.values() if d in model.estimate and d not in self._own}
        self._pooled = (
            [self._by_region(frames, role) for role in self._roles]
            if settings.share and "shared_growth" in model.parameters and "shared_growth" not in self._own
            else []
        )
        self._growth: dict[float, np.ndarray | None] = {}

    def _by_region(self, frames: Sequence[pd.DataFrame], role: str) -> np.ndarray:
        """All the regions of the data and not just those chosen, so that the choice changes no result."""
        rows = pd.concat(frame[["date", "region", role]].dropna() for frame in frames if role in frame)
        rows = rows[rows.date <= pd.Timestamp(self._as_of)].drop_duplicates(["date", "region"], keep="last")
        table = rows.pivot(index="date", columns="region", values=role).astype(float)
        for first, last in self._job.mask:
            table.loc[str(first) : str(last)] = np.nan
        earliest = min(frame.date.min() for frame in frames)
        reports = (pd.Timestamp(self._as_of) - earliest).days // self._period + 1
        return table.reindex(
            pd.date_range(end=self._as_of, periods=reports, freq=f"{self._period}D")
        ).to_numpy()

    def _shared(self, scope: Scope) -> dict[str, object]:
        lead = plain(scope.value("shared_lead_days" if "shared_lead_days" in scope.parameters else 0.0, 0))
        if lead not in self._growth:
            offsets = np.arange(len(self._timeline.dates)) - self._timeline.day(self._as_of) + lead
            self._growth[lead] = shared_growth(
                self._pooled,
                last=self._as_of,
                period_days=self._period,
                offsets=offsets,
                settings=self._settings,
            )
        growth = self._growth[lead]
        return {} if growth is None else {"shared_growth": growth[:, None, None], "sharing": 1.0}

    def prepared(self, each: RegionSetup) -> RegionSetup:
        """A region with the model's forecasting terms switched on, and its noise kept within reason."""
        model, place = self._job.model, each.place

        def scope() -> Scope:
            return Scope(System(model, (place.days(0, 1),), self._timeline.first, 1))

        first_day = (np.arange(len(self._timeline.dates)) == 0)[:, None, None] * 1.0
        starting = {f"starting_{role}": each.figures.get(f"first_{role}", 0.0) for role in self._roles}
        offered = {SWITCH: 1.0, "settling": first_day, **starting}
        taken = {name: v for name, v in offered.items() if name in model.parameters and name not in self._own}
        place = replace(place, parameters={**place.parameters, **taken})
        if self._pooled:
            place = replace(place, parameters={**place.parameters, **self._shared(scope())})
        noises = {name for process in model.processes.values() for name in names_in(process.sd)}
        estimated = {name: e for name, e in each.estimated.items() if name not in self._measured}
        for name, estimate in estimated.items():
            if name in noises - self._own and estimate.scale == "log" and not estimate.prior:
                start = plain(scope().value(name if estimate.start is None else estimate.start, 0))
                if start > 0:
                    prior = Distribution(distribution="lognormal", median=start, log_sd=_NOISE_PRIOR_LOG_SD)
                    estimated[name] = estimate.model_copy(update={"prior": prior})
        system = System(model, (place,), self._timeline.first, len(self._timeline.dates))
        place, begin = with_earlier_doses(system, each.start, self._settings.lasting_protection)
        return replace(each, place=place, start=begin, estimated=estimated)

    def observations(self, system: System, series: Mapping[str, np.ndarray]) -> Observations:
        settings, period, scope = self._settings, self._period, Scope(system)
        reporting = {}
        for name, values in series.items():
            found = Reporting()
            if settings.weekdays and period == 1:
                found = Reporting(weekday_factors(values, system.first_date))
            if system.model.observed[name] in self._measured:
                poisson = 1.0 if "flow" in scope.needs(name) or period > 1 else _COUNT_SCATTER
                factors = found.factors(system.first_date, len(values))
                found = replace(found, noise=measured_noise(values, factors, poisson=poisson))
            reporting[name] = found
        return Observations(series, period, reporting, settings.outliers, settings.anchor)

    def projected(self, system: System, observations: Mapping[str, Observations]) -> System:
        """The system with the noisy twins of what the data report."""
        known = [observations[label].reporting if label in observations else {} for label in system.labels]
        reporting = {role: [found.get(role, Reporting()) for found in known] for role in self._roles}
        since = np.arange(system.days) - system.day(self._as_of + dt.timedelta(1))
        return with_twins(
            system, reporting, (since % self._period == 0) * 1.0, self._settings.reporting_drift
        )
