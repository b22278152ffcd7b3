"""Each region as the ensemble sees it: its contacts, parameters, recent history and start."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from surgecast.ensemble.counts import figures as figures_of
from surgecast.ensemble.errors import require
from surgecast.ensemble.forecasting.roles import flow_outputs, leading
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.fields import names_used
from surgecast.ensemble.models.model import Estimate
from surgecast.ensemble.models.reproduction import infected_compartments
from surgecast.ensemble.models.scenario import Change
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import People, Start
from surgecast.ensemble.models.system import Place, System
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.contacts import contacts_by_region, opening_by_region, ordinary_opening
from surgecast.jobs.planning.counts import STALE_DAYS
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.drivers import Drivers
from surgecast.jobs.planning.figures import WARDS, missing_figures, outdated_series, region_figures
from surgecast.jobs.planning.provenance import at_key
from surgecast.jobs.planning.regions import by_label, labels_of
from surgecast.jobs.wording import day_words, series_words
from surgecast.regions.places import Region, regroup

_Regional = TypeVar("_Regional", Change, People)

_HISTORY_DAYS = 120
_CAPACITY_ROLES = {role for ward in WARDS.values() for role in (ward.available, ward.room, ward.staffed)}
_MOBILITY_ESTIMATES = {
    "mobility_effect_1": Estimate(scale="linear", step=0.05, initial=True),
    "mobility_effect_2": Estimate(scale="linear", step=0.05, initial=True),
    "mobility_sd": Estimate(start=0.005, step=0.01),
}
_START_SCALE = Estimate(step=0.2, initial=True)


@dataclass(frozen=True, eq=False)
class RegionSetup:
    system: System  # the region alone, on every simulated day
    start: Start
    figures: dict[str, float]  # every `first_`, `last_` and `recent_` value that its data give
    scenario_figures: set[str]  # those among its parameters that only scenarios use
    starts_from_data: bool  # whether the job leaves the start to the first or last counts
    failure: str | None


def labelled(entry: _Regional, regions: Sequence[Region], *path: str) -> _Regional:
    """The entry with labels in place of the names of its regions."""
    if not entry.regions:  # Most have none, and indexing thousands of regions takes a while.
        return entry
    return entry.model_copy(update={"regions": tuple(labels_of(entry.regions, regions, *path))})


def _on_ages(parameters: Mapping[str, Any], stated: Sequence[str], ages: Sequence[str]) -> dict[str, Any]:
    """The parameters with each list by age averaged onto other age groups."""
    if not stated or tuple(stated) == tuple(ages):
        return dict(parameters)
    weights = regroup(np.eye(len(stated)), stated, ages).round(10).tolist()

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {risk: moved(inner) for risk, inner in value.items()}
        if not isinstance(value, tuple) or len(value) != len(stated):
            return value
        return tuple(
            " + ".join(f"{w} * ({v})" for w, v in zip(row, value, strict=True) if w) for row in weights
        )

    return {name: moved(value) for name, value in parameters.items()}


def _estimates(job: Job) -> dict[str, Estimate | None]:
    """The parameters to estimate: the model's list with the job's changes, or None for one that is fixed.

    Least squares has no noise to estimate, so it takes only the job's list, or else `beta`.
    """
    if job.fit is None:
        return {}
    defaults = dict(job.model.estimate)
    if not job.filtered:
        defaults = {name: e for name, e in defaults.items() if name == "beta" and not job.fit.estimate}
    elif job.mobility:
        defaults |= {name: e for name, e in _MOBILITY_ESTIMATES.items() if name in job.model.parameters}
        if "beta" in defaults:
            # Daily steps in beta would trade against the mobility effects' walks, and the search diverge.
            defaults["beta"] = defaults["beta"].model_copy(update={"step": 0.1, "initial": True})
    return {**defaults, **job.fit.estimate}


def _as_name(age: str) -> str:
    return re.sub(r"\W+", "_", age.replace("+", " plus")).strip("_")


class RegionBuilder:
    """Makes each region's `RegionSetup` from the job and the region's own data."""

    def __init__(self, disease: Disease) -> None:
        job, counts, everywhere = disease.job, disease.sound, disease.all_regions
        self._job, self._counts, self._timeline = job, counts, disease.timeline
        self._regions, self._provenance = disease.regions, disease.provenance
        self._fits_by_age = disease.fits_by_age
        self._changes = tuple(labelled(change, everywhere, "changes") for change in job.changes)
        people = tuple(labelled(entry, everywhere, "start", "people") for entry in job.start.people)
        self._start = job.start.model_copy(update={"people": people})
        self._own = by_label(job.region_parameters, everywhere, "region_parameters")
        for name in job.start.match:
            require(name, job.model.outputs, "output", "start", "match", name)
        self._flows = flow_outputs(job.model)
        self._figures = region_figures(counts, self._timeline.first, job.capacity_date, self._flows)
        self._outdated = outdated_series(counts, job.capacity_date)
        # A stored fit can be reused with other scenarios and thresholds, so their names are kept apart.
        self._in_scenarios, self._in_thresholds = names_used(job.scenarios), names_used(job.thresholds)
        self._in_rest = names_used([value for key, value in job if key not in ("scenarios", "thresholds")])

    def build(self, drivers: Drivers) -> dict[str, RegionSetup]:
        job, timeline, regions = self._job, self._timeline, self._regions
        contacts = contacts_by_region(job, regions, self._provenance)
        opening = opening_by_region(job, regions, timeline.dates, self._provenance)

        def regrouped(parameters: Mapping[str, Any]) -> dict[str, Any]:
            with at_key("regions"):
                return _on_ages(parameters, job.model.ages, regions[0].ages)

        model, stated = regrouped(job.model.parameters), regrouped(job.parameters)
        ordinary = ordinary_opening(job)
        return {
            r.label: self._with_data(
                Place(r.label, r.ages, r.risks, r.population, matrices, days, ordinary, model),
                stated | regrouped(self._own.get(r.label, {})) | drivers.parameters[r.label],
            )
            for r, matrices, days in zip(regions, contacts, opening, strict=True)
        }

    def _with_data(self, place: Place, stated: Mapping[str, Any]) -> RegionSetup:
        job, timeline = self._job, self._timeline
        scope = Scope(
            System(job.model, (replace(place, parameters={**place.parameters, **stated}),), timeline.first, 1)
        )
        figures = self._figures[place.label]
        parameters, known = dict(place.parameters), {**place.parameters, **figures, **stated}
        for name, value in stated.items():
            if (missing := missing_figures(value, known)) and name in parameters:
                self._provenance.warn(
                    place.label,
                    f"The data give no {missing[0]}, so {name} keeps the model's value.",
                    "The data lack a local figure that the model asks for, so a general one is used.",
                )
            else:
                parameters[name] = value

        estimated, wanted = _estimates(job), self._start.match
        for name in [name for name, estimate in estimated.items() if estimate]:
            values = parameters.get(name)
            if (
                isinstance(values, tuple)
                and len(values) == len(place.ages)
                and (self._fits_by_age or len(set(values)) > 1)
            ):
                # A list by age is estimated entry by entry, each as a parameter of its own.
                parts = [f"{name}_{_as_name(age)}" for age in place.ages]
                parameters |= {name: tuple(parts), **dict(zip(parts, values, strict=True))}
                estimated |= dict.fromkeys(parts, estimated.pop(name))
        infected = infected_compartments(scope) or job.model.compartments
        seeded = any(people.compartment in infected for people in self._start.people)
        from_data = bool(job.data and not wanted and not seeded)
        match = {name: value for name, value in wanted.items() if not missing_figures(value, known)}
        if from_data:
            match = self._default_match(scope, figures)
            scales = [f"start_{name}" for name in match if job.fit]
            parameters = dict.fromkeys(scales, 1.0) | parameters
            estimated = dict.fromkeys(scales, _START_SCALE) | estimated
        # Only the figures in use, so that other columns of a file do not make this another job.
        fitted = self._in_rest.union(*map(names_in, match.values()))
        used = fitted | self._in_scenarios
        scenario_figures = (figures.keys() & used) - fitted - parameters.keys()
        parameters = {name: value for name, value in figures.items() if name in used} | parameters
        stale = self._check_outdated(place.label, match, used | self._in_thresholds)
        system = System(
            job.model,
            (replace(place, parameters=parameters, history=self._history(place.label)),),
            timeline.first,
            len(timeline.dates),
            changes=self._changes,
            estimated={name: estimate for name, estimate in estimated.items() if estimate},
        )
        return RegionSetup(
            system,
            self._start.model_copy(update={"match": match}),
            figures,
            scenario_figures,
            from_data,
            "it has no counts to start from" if (wanted or from_data) and not match else stale,
        )

    def _check_outdated(self, label: str, match: Mapping[str, float | str], used: set[str]) -> str | None:
        """Warn of old figures that are taken for today's. Returns a reason if the start is too old."""
        starting = set().union(*map(names_in, match.values()))
        late: dict[tuple[dt.date, int], list[str]] = {}
        for role, (date, days) in self._outdated[label].items():
            figures = {f"last_{role}", f"recent_{role}"}
            if days > STALE_DAYS and figures & starting:
                return f"its {role} ends on {date}, {days:,} days before the other data, so it has no start"
            if figures & used or role in _CAPACITY_ROLES:
                late.setdefault((date, days), []).append(role)
        for (date, days), roles in late.items():
            self._provenance.warn(
                label,
                f"Its last figures for {', '.join(roles)} are from {date}, {days:,} days before the other "
                "data end. They are used as if they were current.",
                f"Some of the figures used, such as {series_words(roles[0])}, date from {day_words(date)}, "
                "and may be out of date.",
            )
        return None

    def _default_match(self, scope: Scope, figures: Mapping[str, float]) -> dict[str, float | str]:
        """Start from the first observed flow and the first observed count that the data have."""
        job = self._job
        starts_within_data = self._timeline.first <= (self._timeline.as_of or self._timeline.last)
        prefix = "first_" if job.fit or starts_within_data else "last_"
        if job.fit and job.fit.forecast_settings:
            chosen = leading(scope, [name for name in job.fitted_outputs if prefix + name in figures])
        else:
            names = [name for name in job.model.observed or job.model.outputs if prefix + name in figures]
            chosen = [name for name in names if scope.is_flow(name)][:1]
            chosen += [name for name in names if not scope.is_flow(name)][:1]
        if not job.fit:
            return {name: prefix + name for name in chosen[-1:]}
        # A start of exactly nobody could never be scaled up.
        return {name: f"max({prefix}{name}, 0.2) * start_{name}" for name in chosen}

    def _history(self, label: str) -> dict[str, np.ndarray]:
        """What the policies watch, on the days before the stored ones. Gaps are filled."""
        period, history = self._counts.period_days, {}
        dates = pd.date_range(end=self._timeline.stored, periods=_HISTORY_DAYS + 1)[:-1]
        for name in dict.fromkeys(
            scenario.policy.watch for scenario in self._job.scenarios if scenario.policy
        ):
            reports = figures_of(self._counts.sel(region=label), name, dates)[:, 0]
            values = pd.Series(reports / (period if name in self._flows else 1))
            history[name] = values.interpolate(limit_direction="both").to_numpy()
        return history
