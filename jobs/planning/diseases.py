"""Resolves a job into its diseases, each with its regions and its counts as of one day."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import by_period, fitted_series, validated
from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.forecasting.revisions import Revisions
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.forecasting.wards import WARD_COUNTS, with_wards
from surgecast.jobs.files.job import Job, explained, own_jobs
from surgecast.jobs.files.loading import with_keys
from surgecast.jobs.planning.checks import check_names
from surgecast.jobs.planning.counts import calendar_of, read_counts
from surgecast.jobs.planning.data_regions import regions_in_data, with_counts
from surgecast.jobs.planning.faults import Fault, for_pooling, without_faults
from surgecast.jobs.planning.provenance import Files, Provenance, at_key
from surgecast.jobs.planning.regions import chosen_regions, common_strata, stated_regions, total_label
from surgecast.jobs.planning.sources import (
    Sources,
    check_recognised,
    file_accounts,
    known_logs,
    record_sources,
    reported_wards,
    source_fitted_by_age,
)
from surgecast.jobs.planning.timeline import Timeline, timeline_of
from surgecast.regions.counts import at_usual_coverage
from surgecast.regions.places import Region
from surgecast.regions.readers import Series
from surgecast.regions.readers.figures.age_groups import names_ages
from surgecast.regions.readers.hospital.log import CountLog, of_age, usable
from surgecast.regions.readers.kinds import CHILDREN

log = logging.getLogger("surgecast.jobs")


class Corrected(NamedTuple):
    """Counts as a forecast's methods take them: adjusted for missing hospitals, revisions and faults."""

    counts: xr.Dataset
    pooled: xr.Dataset
    faults: Sequence[Fault] = ()
    pooled_faults: Sequence[Fault] = ()


@dataclass(frozen=True, eq=False)
class Disease:
    """One disease of a job, with nothing left to look up.

    Attributes
    ----------
    job
        Its own keys, with the as-of date that all the diseases share, and any beds that its model was given.
    is_named
        Whether the job lists it under `diseases`, so that messages and the store call it by its name.
    regions, all_regions, total
        Those to be run; those and the job's own; and the label of their sum, if they have one.
    counts, pooled
        The counts as they were reported: of the regions to be run, and of every region in the data.
    accounts
        How each of the user's files was read.
    cut_short
        The series whose last days were left out on purpose.
    all_zeros
        The series that have nothing but zeros in some region of the files. Children's zeros are believed.
    fits_by_age
        Whether the filter fits the counts' age bands. A forecast may have bands and fit only their total.
    """

    name: str
    job: Job
    is_named: bool
    regions: list[Region]
    all_regions: list[Region]
    total: str | None
    counts: xr.Dataset
    pooled: xr.Dataset
    accounts: list[dict[str, Any]]
    cut_short: set[str]
    all_zeros: set[str]
    provenance: Provenance
    fits_by_age: bool

    def about(self, message: str) -> str:
        return f"{self.name}: {message}" if self.is_named else message

    @cached_property
    def timeline(self) -> Timeline:
        with explained(self.job):
            return timeline_of(self.job, self.counts)

    @cached_property
    def adjusted(self) -> xr.Dataset:
        """The counts as if the usual hospitals had always reported; `counts` itself if that is not known."""
        return at_usual_coverage(self.counts, self.job.model.outputs)

    @cached_property
    def corrected(self) -> Corrected | None:
        """None unless the job is a forecast."""
        job, flows = self.job, flow_outputs(self.job.model)
        if not (settings := job.fit and job.fit.forecast_settings):
            return None
        pooled = at_usual_coverage(self.pooled, job.model.outputs)
        series = fitted_series(by_period(pooled, job.fitted_outputs, flows))
        reporting = {name: np.isfinite(values).any(axis=0) for name, values in series.items()}
        fitted = [name for name, regions in reporting.items() if regions.any()]
        if isinstance(settings.completeness, dict):
            for name in settings.completeness:
                require(name, fitted, "fitted series", "fit", "forecast", "completeness")
        pooled = by_period(pooled.isel(region=np.any(list(reporting.values()), axis=0)), fitted, flows)
        revisions = Revisions(pooled, settings)
        counts = revisions.corrected(by_period(self.adjusted, fitted, flows))
        pooled = revisions.corrected(pooled)
        if not settings.outliers:
            return Corrected(validated(counts), pooled)
        (counts, faults), (pooled, pooled_faults) = (
            without_faults(each, pooled) for each in (counts, pooled)
        )
        return Corrected(validated(counts), for_pooling(pooled), faults, pooled_faults)

    @cached_property
    def sound(self) -> xr.Dataset:
        """`adjusted`, without the faults that a forecast has found."""
        if not (self.corrected and self.corrected.faults):
            return self.adjusted
        values = self.adjusted["value"]
        factors = self.corrected.counts["fault_factor"].reset_coords(drop=True)
        factors = factors.reindex(series=values["series"], date=values["date"], fill_value=1)
        return self.adjusted.assign(value=values.where(factors == 1, (values * factors).round()))


def _flows_to_fall_back_on(job: Job, sources: Sequence[Series]) -> tuple[str, ...]:
    """The model's flows that a forecast is fitted to if the data have nothing else, such as cases."""
    if not (job.fit and job.fit.forecast_settings) or job.fit.observe:
        return ()
    found = [name for name in job.model.outputs if any(name in each.columns for each in sources)]
    offered = {*found, *(name for each in sources for name in each.suggested)}
    return tuple(found) if offered.isdisjoint(job.fitted_outputs) else ()


def _as_known(
    job: Job, sources: Sequence[Series], last_origin: dt.date | None
) -> tuple[Job, list[CountLog], dict[str, Any]]:
    """A disease's job with whatever its data add to it, its known logs, and their calendar."""
    with explained(job):
        known = known_logs(job, sources)
        if wards := reported_wards(job, known):
            job = with_keys(job, model=with_wards(job.model, wards))
        if flows := _flows_to_fall_back_on(job, sources):
            job = with_keys(job, fit=job.fit and job.fit.model_copy(update={"observe": flows}))
        return job, known, calendar_of(job, sources, known, last_origin)


def _common_day(job: Job, calendars: Sequence[dict[str, Any]]) -> dt.date | None:
    """The day on which all the diseases' counts end: the newest data's, or the end of a week before it."""
    newest = max(filter(None, (calendar["as_of"] for calendar in calendars)), default=None)
    weekly = [calendar["first_date"] for calendar in calendars if calendar["period_days"] == 7]
    ends = {newest - dt.timedelta((newest - first).days % 7) for first in weekly if newest}
    if len(ends) > 1:
        cause = f"their weeks end on different days: {' and '.join(sorted(f'{day:%A}' for day in ends))}"
        raise job.explain(ModelError(cause, ("diseases",)))
    return ends.pop() if ends else newest


def _check_distinct(job: Job, sources: Sources) -> None:
    """A file that does not tell diseases apart would count its patients once for each."""
    seen: dict[tuple[str, bytes], str] = {}
    for name, own in job.diseases.items():
        for entry, series in zip(own.data, sources[name], strict=True):
            counts = series.frame.filter([*own.model.outputs, *WARD_COUNTS]).to_numpy(float)
            file = entry.file.name if entry.file else str(entry.bundled)
            if (counts > 0).any() and (other := seen.setdefault((file, counts.tobytes()), name)) != name:
                cause = (
                    f"{other} and {name} would read the same counts from {file}. It needs a "
                    "`disease` column with their names, or each needs its own `data`, with `map` or `where`"
                )
                raise job.explain(ModelError(cause, ("diseases",)))


def _all_zeros(log: CountLog, as_of: dt.date | None) -> set[str]:
    rows = usable(of_age(log.published(as_of)), as_of)
    highest = rows.groupby(["series", "region"], observed=True)["value"].max()
    return set(highest[highest == 0].index.get_level_values("series")) - CHILDREN.keys()


def _check_by_age(job: Job, sources: Sequence[Series], regions: Sequence[Region], *, is_fitted: bool) -> None:
    """Refuse a fit by age that cannot be made, and a forecast that would pass over the data's split."""
    divided = is_fitted or any(series.age_groups for series in sources)
    has_ages = len(regions[0].ages) > 1
    if job.fit and job.fit.by_age and not (divided and has_ages):
        lacking = "the model has no age groups" if divided else "no file of `data` has counts by age group"
        raise ModelError(lacking, ("fit", "by_age"))
    if not (job.fit and job.fit.forecast_settings and job.fit.by_age is None) or is_fitted:
        return
    reported = {name for series in sources for name in series.columns}
    asked = [name for name in job.outputs if "_by_age" in name and name.partition("_by_age")[0] in reported]
    if (
        asked
        and has_ages
        and (divided or any(names_ages(each) for series in sources for each in series.unused))
    ):
        to_fit = "To fit the split, estimate a list by age in `fit`. " if divided else ""
        cause = (
            f"the data have counts by age, which this forecast does not fit, so {asked[0]} would be the "
            f"model's split and not the data's. {to_fit}To take the model's, give `by_age: false` in `fit`"
        )
        raise ModelError(cause, ("outputs",))


def diseases_of(
    job: Job, names: Sequence[str] | None, sources: Sources, files: Files, last_origin: dt.date | None = None
) -> tuple[Disease, ...]:
    """The job's diseases, for the regions with these `names`. A backtest gives its `last_origin`."""
    _check_distinct(job, sources)
    as_known = {name: _as_known(own, sources[name], last_origin) for name, own in own_jobs(job).items()}
    calendars = [calendar for *_, calendar in as_known.values()]
    last = max(filter(None, (calendar["last_date"] for calendar in calendars)), default=None)
    if job.as_of and last and job.as_of < last and any(source.file for source in job.sources):
        log.info("Using data up to %s; they go on to %s (see --as-of)", job.as_of, last)
    if job.diseases and {day := _common_day(job, calendars)} != {calendar["as_of"] for calendar in calendars}:
        as_known = {
            name: _as_known(with_keys(own, as_of=day), sources[name], last_origin)
            for name, own in job.diseases.items()
        }

    def resolved(name: str, own: Job, known: Sequence[CountLog], calendar: dict[str, Any]) -> Disease:
        provenance, series = Provenance(files), sources[name]
        check_names(own)
        record_sources(own, series, provenance)
        if own.regions:
            listed = stated_regions(own, provenance)
        else:
            with at_key("data"):
                listed = regions_in_data(own, names, series, known)
        chosen = chosen_regions(names, listed) if names else listed
        total, regions = total_label(own, listed, chosen), common_strata(own, chosen)
        series, known = with_counts(own, series, known, regions, provenance)
        check_recognised(own, series)
        counts, pooled = read_counts(own, series, known, calendar, regions, provenance)
        fits_by_age = "age" in counts.dims and source_fitted_by_age(own, series) is not None
        _check_by_age(own, series, regions, is_fitted=fits_by_age)
        labels = [region.label for region in regions]
        return Disease(
            name,
            own,
            bool(job.diseases),
            regions,
            list({region.label: region for region in [*listed, *chosen]}.values()),
            total,
            counts,
            pooled,
            file_accounts(own, series, known, labels, files),
            {role for each in known for role in each.incomplete_days},
            {role for each in series for role in _all_zeros(each.history, own.as_of)},
            provenance,
            fits_by_age,
        )

    diseases = []
    for name, (own, known, calendar) in as_known.items():
        with explained(own):
            diseases.append(resolved(name, own, known, calendar))
    return tuple(diseases)
