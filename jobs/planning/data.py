"""A job's observations, by region, with nothing after its as-of date."""

import datetime as dt
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.releases import with_releases
from surgecast.jobs.planning.sources import KnownSource, check_recognised, read_sources
from surgecast.jobs.planning.spacing import (
    as_reported,
    ends_of,
    evenly_spaced,
    last_weekday,
    roles_in,
    scored_weekday,
)
from surgecast.jobs.planning.usual_hospitals import COVERAGE_ROLES, at_usual_coverage
from surgecast.regions.places import Region, find_regions
from surgecast.regions.places.lookup import Matcher
from surgecast.regions.readers import read_capacity
from surgecast.regions.readers.cells.areas import hhs_regions
from surgecast.regions.readers.kinds import HOSPITALS_REPORTING
from surgecast.regions.readers.wording import in_yaml

log = logging.getLogger("surgecast.jobs")

FIGURE_PREFIXES = ("first_", "last_", "recent_")
STALE_DAYS = 28  # counts older than this are no start for a run
_FIRST_DAYS, _RECENT_DAYS, _LATE_DAYS = 7, 14, 7
_UNDATED = pd.Timestamp("1900-01-01")


def _names_counties(labels: Sequence[str], regions: Sequence[Region]) -> bool:
    """Whether a file's rows are counties. One name alone cannot tell: Austin and Houston are counties too."""
    # Single letters are TSAs, and knowing that saves indexing every place.
    if all(len(label) == 1 for label in labels):
        return False
    states = Matcher(
        find_regions(sorted({region.state for region in regions if region.state}), prefer="state")
    )
    return sum(states.containing(label) is not None for label in labels) > max(0.8 * len(labels), 1)


def labelled_rows(frame: pd.DataFrame, written: Mapping[str, str], regions: Sequence[Region]) -> pd.DataFrame:
    """The rows, with each region's label replaced by the name `written` in the file where only that fits."""
    matcher = Matcher(regions)
    names = {
        label: text
        for label, text in written.items()
        if text != label and not matcher.match(label) and matcher.match(text)
    }
    if not names or _names_counties(list(frame.region.unique()), regions):
        return frame
    return frame.assign(region=frame.region.replace(names))


def rows_by_region(
    frame: pd.DataFrame, regions: Sequence[Region], *, keys: Sequence[str] = ("date",), additive: bool = True
) -> dict[str, pd.DataFrame]:
    """Each region's rows of a file. Counties are summed, or else averaged; a sum with a gap is missing."""
    labels = list(frame.region.unique())
    if labels == [""]:
        if additive and len(regions) > 1:
            raise ModelError("the file names no region, and the job has several; choose one with --regions")
        return {region.label: frame.drop(columns="region") for region in regions}
    matcher = Matcher(regions)
    direct = {label: matcher.match(label) for label in labels}
    by_county = not any(direct.values()) or _names_counties(labels, regions)
    if by_county:
        direct = {label: matcher.containing(label) for label in labels}
    owner = frame.region.map({label: region.label for label, region in direct.items() if region})
    by_label, result = {region.label: region for region in regions}, {}
    for label, rows in frame.groupby(owner, sort=False):
        parts, values = rows.region.nunique(), rows.drop(columns="region")
        if by_county and additive and parts < (counties := len(by_label[label].counties)):
            log.warning("The figures for %s are sums over only %d of its %d counties", label, parts, counties)
        if parts > 1:
            grouped = values.groupby([key for key in keys if key in values] or np.zeros(len(values)))
            values = (grouped.sum(min_count=parts) if additive else grouped.mean()).reset_index()
        result[str(label)] = values
    if not result:
        shown = ", ".join(labels[:5]) + (", ..." if len(labels) > 5 else "")
        raise ModelError(
            f"none of its regions ({shown}) is one of the job's. For a place that is not built in, leave out "
            f"`regions`, or describe it, as in regions: [{{name: {in_yaml(labels[0])}, population: 250000}}]"
        )
    return result


@dataclass
class Data:
    """Counts for each `period_days`: daily ones in the form that `spacing` describes, or weekly totals.

    A weekly head count has its week's date, and is for the day that is `days_early` days before it.
    """

    series: dict[str, pd.DataFrame]  # by region, with a column for each role and dates as the index
    as_of: dt.date | None = None
    period_days: int = 1
    first_date: dt.date = dt.date.max
    last_date: dt.date | None = None  # in any region of the files, even if it is after `as_of`
    source_tables: list[pd.DataFrame] = field(default_factory=list)  # with the regions that are not run too
    sources: list[KnownSource] = field(default_factory=list)
    days_early: int = 0
    by_age: dict[str, "Data"] = field(default_factory=dict)  # each band's own, if the fit is by age

    def accounts(self) -> list[dict[str, Any]]:
        """How each of the user's files was read."""
        return [source.account(list(self.series)) for source in self.sources if source.series]

    def adjusted(self, job: Job) -> "Data":
        """The data as if the usual hospitals had always reported; `self` if the files do not count those."""
        if not any(HOSPITALS_REPORTING in frame for frame in self.source_tables):
            return self

        def scaled(rows: pd.DataFrame) -> pd.DataFrame:
            return at_usual_coverage(rows, job.model.outputs, self.as_of, self.period_days)

        series = dict(self.series)
        if series:  # All at once, which is far quicker.
            together = scaled(pd.concat(series, names=["region", "date"]).reset_index()).set_index("date")
            series |= {label: rows[series[label].columns] for label, rows in together.groupby("region")}
        return replace(self, series=series, source_tables=[scaled(rows) for rows in self.source_tables])

    def period_end(self, day: dt.date) -> dt.date:
        """The last day up to this one on which a period ends."""
        return day - dt.timedelta((day - self.first_date).days % self.period_days)

    def on(self, label: str, role: str, dates: pd.DatetimeIndex) -> np.ndarray:
        """A role's figure for the period that ends on each date. A negative correction is no count."""
        frame = self.series.get(label)
        if frame is None or role not in frame:
            return np.full(len(dates), np.nan)
        # A date that the frame lacks has the position -1.
        values = np.append(frame[role].to_numpy(float), np.nan)[frame.index.get_indexer(dates)]
        return np.where(values >= 0, values, np.nan)

    def reports(self, label: str, role: str, dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
        """Each report as it was made, on its last day, and the days that it covers; NaN between reports."""
        if ends_of(role) in self.series.get(label, ()) and len(self.series[label]):
            totals, days = as_reported(self.series[label], role)
            return np.array(totals.reindex(dates), float), np.array(days.reindex(dates), float)
        values = self.on(label, role, dates)
        return values, np.where(np.isfinite(values), self.period_days, np.nan)

    def figures(
        self, label: str, first: dt.date, last: dt.date | None, flows: Sequence[str]
    ) -> dict[str, float]:
        """`first_`, `last_` and `recent_` values of each role that a region has. Flows are per day."""
        figures = {}
        for role, column in self._columns(label):
            known = column[column >= 0] / (self.period_days if role in flows else 1)
            for prefix, values in _windows(known[str(first) :], known[: str(last) if last else None]).items():
                figures[f"{prefix}{role}"] = float(values.mean())
        return dict(sorted(figures.items()))

    def outdated(self, label: str, last: dt.date | None) -> dict[str, tuple[dt.date, int]]:
        """The roles that a region stopped reporting well before the data end, or before `last`.

        Each has the date of its last report and the days since. Undated capacity is never outdated.
        """
        if self.last_date is None:
            return {}
        end = min(day for day in (last, self.as_of, self.last_date) if day)
        found = {}
        for role, column in self._columns(label):
            known = column.dropna()[: str(end)].index
            if len(known) and known[-1] > _UNDATED:
                days = (end - known[-1].date()).days
                if days >= max(_LATE_DAYS, 2 * self.period_days):
                    found[role] = known[-1].date(), days
        return found

    def _columns(self, label: str) -> list[tuple[str, pd.Series]]:
        frame = self.series.get(label, pd.DataFrame())
        return [(role, frame[role]) for role in roles_in(frame)]


def _windows(later: pd.Series, earlier: pd.Series) -> dict[str, pd.Series]:
    windows = {}
    if len(later):
        windows["first_"] = later[: later.index[0] + pd.Timedelta(days=_FIRST_DAYS - 1)]
    if len(earlier):
        windows["last_"] = earlier.iloc[-1:]
        windows["recent_"] = earlier[earlier.index[-1] - pd.Timedelta(days=_RECENT_DAYS - 1) :]
    return windows


def _add(series: dict[str, pd.DataFrame], more: dict[str, pd.DataFrame]) -> None:
    """Lay a later source's rows over each region's series."""
    for label, rows in more.items():
        rows = rows.set_index("date").sort_index()
        for role in roles_in(rows):
            if ends_of(role) in series.get(label, ()) and ends_of(role) not in rows:
                rows[ends_of(role)] = np.where(rows[role].notna(), 1.0, np.nan)
        series[label] = rows.combine_first(series[label]) if label in series else rows


def read_data(
    job: Job, regions: Sequence[Region], provenance: Provenance, *, last_origin: dt.date | None = None
) -> Data:
    """The job's `data` as they stood on its as-of date, and its `capacity`.

    A backtest gives its `last_origin`. If any flow was reported weekly by then, all the data are made weekly,
    since that flow has no single days to score.
    """
    data = Data({}, sources=read_sources(job, provenance))
    check_recognised(job, data.sources)
    counts, outputs = [source.counts for source in data.sources], job.model.outputs
    weekday = (
        scored_weekday(counts, outputs, last_origin)
        if last_origin
        else last_weekday(counts, outputs, job.as_of)
    )
    # The whole files' dates, so that a region's results do not depend on which others are run.
    data.first_date = min((source.first_date for source in data.sources), default=data.first_date)
    data.as_of = max((source.last_date for source in data.sources), default=None)
    if weekday is not None:
        data.period_days = 7
        data.first_date += dt.timedelta((weekday - data.first_date.weekday()) % 7)
        counted_on = [each.counted_on for each in counts if each.counted_on is not None]
        data.days_early = (weekday - counted_on[-1]) % 7 if counted_on else 0
    for position, source in enumerate(data.sources):
        frame = evenly_spaced(source.counts, weekday).drop(columns="population", errors="ignore")
        if source.series and job.fit and job.fit.forecast_settings:
            last = data.period_end(job.as_of or data.as_of or source.last_date)
            coverage = COVERAGE_ROLES if HOSPITALS_REPORTING in frame else ()
            frame = with_releases(
                frame,
                source.series.history,
                [*job.fitted_outputs, *coverage],
                as_of=job.as_of,
                last=last,
                period_days=data.period_days,
            )
        data.source_tables.append(frame[~frame.region.isin(hhs_regions(frame.region.unique()))])
        with at_key(*job.entry_key("data", position)):
            rows = labelled_rows(frame, source.written_names, regions)
            _add(data.series, rows_by_region(rows, regions) if len(rows) else {})
    if job.capacity:
        with at_key("capacity"):
            capacity = provenance.read(read_capacity, job.capacity, "Capacity")
            frame = labelled_rows(capacity.frame, capacity.names, regions)
            frame = frame if "date" in frame else frame.assign(date=_UNDATED)
            _add(data.series, rows_by_region(frame, regions))
    return data


def _check_gap(job: Job, last: dt.date, as_of: dt.date, period_days: int) -> None:
    """A fit carries on through days without data, and warns. Any other job would take old counts for new."""
    gap = (as_of - last).days
    message = f"the data end on {last}, {gap:,} days before {as_of}; --as-of latest starts from their end"
    longest = job.fit.days if job.fit else STALE_DAYS
    if longest is not None and gap > longest:
        raise ModelError(message, ("as_of",))
    if not job.fit and gap >= period_days:
        log.warning("Warning: %s", message)


def as_known(data: Data, job: Job) -> Data:
    """The data up to the job's as-of date, without the masked days."""
    as_of = job.as_of or data.as_of
    if job.as_of and data.as_of and data.as_of < job.as_of:
        _check_gap(job, data.as_of, job.as_of, data.period_days)
    series = {}
    for label, frame in data.series.items():
        frame = frame[: str(as_of) if as_of else None].copy()
        for first, last in job.mask:
            frame.loc[str(first) : str(last)] = np.nan
        series[label] = frame
    if job.data and not any(len(frame.dropna(how="all")) for frame in series.values()):
        raise ModelError(
            f"the data start on {data.first_date}, and none is usable as of {as_of}; set --as-of", ("as_of",)
        )
    return replace(data, series=series, as_of=as_of, last_date=data.as_of)
