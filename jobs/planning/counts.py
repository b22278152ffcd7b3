"""One disease's Dataset of counts, from the logs of its sources and its file of capacity."""

import datetime as dt
import logging
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import validated
from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.revisions import release_lags
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data_regions import check_whole
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.regions import owners_of
from surgecast.jobs.planning.sources import with_hospital_counts
from surgecast.regions.counts import COVERAGE_SERIES, dataset_of, overlaid, summed_to, week_end, with_releases
from surgecast.regions.errors import InputError
from surgecast.regions.places import Region
from surgecast.regions.readers import Series, read_capacity
from surgecast.regions.readers.cells.areas import hhs_regions
from surgecast.regions.readers.hospital.log import CountLog, log_of, usable
from surgecast.regions.readers.wording import some

log = logging.getLogger("surgecast.jobs")

STALE_DAYS = 28  # counts older than this are no start for a run
_MISREAD = "The data may not be the plain, complete counts that they were taken for. Have that checked first."


def calendar_of(
    job: Job, sources: Sequence[Series], known: Sequence[CountLog], last_origin: dt.date | None
) -> dict[str, Any]:
    """The attributes of the counts. They are the whole files', so that no region's depend on which are run.

    A backtest gives its `last_origin`. If any flow was reported weekly by then, all the data are made weekly.
    """
    sources = with_hospital_counts(sources)
    ever = [series.history.dates() for series in sources]
    by_then = [series.history.dates(job.as_of) for series in sources] if job.as_of else ever
    starts = [
        (dates if len(dates) else all_dates).min() for dates, all_dates in zip(by_then, ever, strict=True)
    ]
    first = min(starts).date() if sources else dt.date.max
    last = max((dates.max().date() for dates in ever), default=None)
    calendar = {
        "period_days": 1,
        "days_early": 0,
        "first_date": first,
        "as_of": job.as_of or last,
        "last_date": last,
    }
    if (weekday := week_end(known, job.model.outputs, last_origin)) is not None:
        counted_on = [each.counted_on for each in known if each.counted_on is not None]
        calendar |= {
            "period_days": 7,
            "days_early": (weekday - counted_on[-1]) % 7 if counted_on else 0,
            "first_date": first + dt.timedelta((weekday - first.weekday()) % 7),
        }
    return calendar


def _check_gap(job: Job, last: dt.date, as_of: dt.date, period_days: int) -> None:
    """Refuse data that end long before the as-of date. A fit can bridge a gap of up to its own length."""
    gap = (as_of - last).days
    message = f"the data end on {last}, {gap:,} days before {as_of}; --as-of latest starts from their end"
    longest = job.fit.days if job.fit else STALE_DAYS
    if longest is not None and gap > longest:
        raise ModelError(message, ("as_of",))
    if not job.fit and gap >= period_days:
        log.warning("Warning: %s", message)


def _days(job: Job, logs: Sequence[pd.DataFrame], as_of: dt.date | None) -> pd.DatetimeIndex:
    """Every day that a report covers or that figures are taken from, and at least one."""
    spans = [rows.loc[rows["value"].notna(), ["first_day", "last_day"]] for rows in logs]
    ends = [day for span in spans for day in (*span.min(), *span.max())]
    days = pd.DatetimeIndex([*ends, as_of, job.capacity_date]).dropna()
    if days.empty:
        return pd.date_range(job.start.date or "2000-01-01", periods=1, unit="ns")
    return pd.date_range(days.min(), as_of or days.max(), unit="ns")


def _of_regions(counts: xr.Dataset, regions: Sequence[Region], written: dict[str, str]) -> xr.Dataset:
    labels = list(counts.indexes["region"])
    return summed_to(counts, owners_of(labels, regions, written)) if labels else counts


def _beside(leading: xr.Dataset, labels: list[str], file: str) -> xr.Dataset:
    """A file of leading series, on the counts' `labels`. If it names no region, it holds for all."""
    own = list(leading.indexes["region"])
    if own == [""] or (labels == [""] and len(own) == 1):
        return leading.isel(region=[0] * len(labels)).assign_coords(region=pd.Index(labels, object))
    if own and set(own).isdisjoint(labels):
        counted = f"are of {some(labels)}" if any(labels) else "name no region"
        raise InputError(
            f"{file}: its regions are {some(own)}, and the hospital counts {counted}; name them alike, or "
            "give just one region's rows with no region column"
        )
    return leading.reindex(region=pd.Index(labels, object))


def _source_counts(
    job: Job, series: Series, known: CountLog, days: pd.DatetimeIndex, calendar: dict[str, Any]
) -> xr.Dataset:
    """One source's counts for its own regions, with their releases if the job is a forecast."""
    period, first = calendar["period_days"], calendar["first_date"]
    rows = known.rows[known.rows["series"] != "population"]
    counts = dataset_of(rows, days, first.weekday() if period == 7 else None)
    reports = pd.date_range(first, calendar["as_of"], freq=f"{period}D", unit="ns")
    if not (job.fit and job.fit.forecast_settings and len(reports)):
        return counts
    followed = [*job.fitted_outputs, *(COVERAGE_SERIES if COVERAGE_SERIES[0] in known.headings else ())]
    published = series.history.published(job.as_of)
    return with_releases(counts, published, followed, reports, release_lags(period))


def read_counts(
    job: Job,
    sources: Sequence[Series],
    known: Sequence[CountLog],
    calendar: dict[str, Any],
    regions: Sequence[Region],
    provenance: Provenance,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The counts of these regions, with their capacity, and those of every region that the sources have."""
    as_of, last = calendar["as_of"], calendar["last_date"]
    if last and last < as_of:
        _check_gap(job, last, as_of, calendar["period_days"])
    with at_key("capacity"):
        capacity = provenance.read(read_capacity, job.capacity, "Capacity") if job.capacity else None
    dated = [usable(log_of(capacity.frame), as_of, job.mask)] if capacity and "date" in capacity.frame else []
    days = _days(job, [*(each.rows for each in known), *dated], as_of)

    nothing = dataset_of(log_of(pd.DataFrame({"region": [], "date": []})), days, None)
    here, everywhere, counted = [], [], with_hospital_counts(sources)
    names = {label: name for series in counted for label, name in series.names.items()}
    for position, (series, its_log) in enumerate(zip(sources, known, strict=True)):
        with at_key(*job.entry_key("data", position)):
            file = getattr(job.data[position].file, "name", "")
            check_whole(series, file, regions, provenance)
            for warning in its_log.warnings:
                provenance.warn("", f"{file}: {warning}", _MISREAD)
            counts = _source_counts(job, series, its_log, days, calendar)
            if series not in counted:
                of_counts = {label for each in counted for label in each.history.regions(job.as_of)}
                counts = _beside(counts, sorted(of_counts), file)
            here.append(_of_regions(counts, regions, series.names if series in counted else names))
        everywhere.append(counts.drop_sel(region=list(hhs_regions(counts.indexes["region"]))))
    if capacity:
        with at_key("capacity"):
            beds = dataset_of(dated[0] if dated else log_of(capacity.frame.assign(date=days[0])), days, None)
            # Beds with no date hold on every day.
            beds = beds if dated else beds.isel(date=[0] * len(days)).assign_coords(date=days)
            here.append(_of_regions(beds, regions, capacity.names))

    counts, labels = overlaid(here or [nothing]), pd.Index([region.label for region in regions], object)
    if job.data and not counts["value"].count():
        cause = f"the data start on {calendar['first_date']}, and none is usable as of {as_of}; set --as-of"
        raise ModelError(cause, ("as_of",))
    in_data = labels.isin(counts.indexes["region"])
    counts = counts.reindex(region=labels).assign_coords(in_data=("region", in_data))
    return validated(counts.assign_attrs(calendar)), overlaid(everywhere or [nothing]).assign_attrs(calendar)
