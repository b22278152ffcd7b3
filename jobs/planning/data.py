"""A job's observations, by region, with nothing after its as-of date."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.regions import at_key
from surgecast.regions.places import Region, containing_region, find_regions, match_region
from surgecast.regions.readers import Reading, read_capacity, read_series
from surgecast.regions.series import bundled_series

log = logging.getLogger("surgecast.jobs")

FIGURE_PREFIXES = ("first_", "last_", "recent_")
STALE_DAYS = 28  # counts older than this are no start for a run
_FIRST_DAYS, _RECENT_DAYS, _LATE_DAYS = 7, 14, 7
_UNDATED = pd.Timestamp("1900-01-01")


def _names_counties(labels: Sequence[str], regions: Sequence[Region]) -> bool:
    """Whether a file's rows are counties. One name alone cannot tell: Austin and Houston are counties too."""
    states = find_regions(sorted({region.state for region in regions if region.state}), prefer="state")
    return sum(containing_region(label, states) is not None for label in labels) > max(0.8 * len(labels), 1)


def labelled_rows(reading: Reading, regions: Sequence[Region]) -> pd.DataFrame:
    """The rows, under the file's own names where those fit the job's regions and its labels do not."""
    names = {
        label: text
        for label, text in reading.names.items()
        if text != label and not match_region(label, regions) and match_region(text, regions)
    }
    if not names or _names_counties(list(reading.frame.region.unique()), regions):
        return reading.frame
    return reading.frame.assign(region=reading.frame.region.replace(names))


def rows_by_region(
    frame: pd.DataFrame, regions: Sequence[Region], *, keys: Sequence[str] = ("date",), additive: bool = True
) -> dict[str, pd.DataFrame]:
    """Each region's rows of a file. Counties are summed, or else averaged; a sum with a gap is missing."""
    labels = list(frame.region.unique())
    if labels == [""]:
        if additive and len(regions) > 1:
            raise ModelError("the file names no region, and the job has several; choose one with --regions")
        return {region.label: frame.drop(columns="region") for region in regions}
    direct = {label: match_region(label, regions) for label in labels}
    if by_county := not any(direct.values()) or _names_counties(labels, regions):
        direct = {label: containing_region(label, regions) for label in labels}
    owner = frame.region.map({label: region.label for label, region in direct.items() if region})
    result = {}
    for label, rows in frame.groupby(owner, sort=False):
        parts, values = rows.region.nunique(), rows.drop(columns="region")
        counties = next(len(region.counties) for region in regions if region.label == label)
        if by_county and additive and parts < counties:
            log.warning("The figures for %s are sums over only %d of its %d counties", label, parts, counties)
        if parts > 1:
            grouped = values.groupby([key for key in keys if key in values] or np.zeros(len(values)))
            values = (grouped.sum(min_count=parts) if additive else grouped.mean()).reset_index()
        result[str(label)] = values
    if not result:
        shown = ", ".join(labels[:5]) + ", ..." * (len(labels) > 5)
        raise ModelError(f"none of its regions ({shown}) is one of the job's")
    return result


@dataclass
class Data:
    series: dict[str, pd.DataFrame]  # by region, with a column for each role and dates as the index
    as_of: dt.date | None = None
    period_days: int = 1
    first_date: dt.date = dt.date.max
    last_date: dt.date | None = None  # in any region of the files, even if it is after `as_of`

    def on(self, label: str, role: str, dates: pd.DatetimeIndex) -> np.ndarray:
        frame = self.series.get(label)
        if frame is None or role not in frame:
            return np.full(len(dates), np.nan)
        return frame[role].reindex(dates).to_numpy(float)

    def figures(
        self, label: str, first: dt.date, last: dt.date | None, flows: Sequence[str]
    ) -> dict[str, float]:
        """`first_`, `last_` and `recent_` values of each role that a region has. Flows are per day."""
        figures = {}
        for role, column in self.series.get(label, pd.DataFrame()).items():
            known = column.dropna() / (self.period_days if role in flows else 1)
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
        for role, column in self.series.get(label, pd.DataFrame()).items():
            known = column.dropna()[: str(end)].index
            if len(known) and known[-1] > _UNDATED:
                days = (end - known[-1].date()).days
                if days >= max(_LATE_DAYS, 2 * self.period_days):
                    found[str(role)] = known[-1].date(), days
        return found


def _windows(later: pd.Series, earlier: pd.Series) -> dict[str, pd.Series]:
    windows = {}
    if len(later):
        windows["first_"] = later[: later.index[0] + pd.Timedelta(days=_FIRST_DAYS - 1)]
    if len(earlier):
        windows["last_"] = earlier.iloc[-1:]
        windows["recent_"] = earlier[earlier.index[-1] - pd.Timedelta(days=_RECENT_DAYS - 1) :]
    return windows


def _add(series: dict[str, pd.DataFrame], more: dict[str, pd.DataFrame]) -> None:
    for label, rows in more.items():
        rows = rows.set_index("date").sort_index()
        series[label] = rows.combine_first(series[label]) if label in series else rows


def read_data(job: Job, regions: Sequence[Region], provenance: Provenance) -> Data:
    """Everything in the job's `data` and `capacity`, whatever its date."""
    data, periods = Data({}), set()
    for position, source in enumerate(job.data):
        with at_key("data", *([position] if len(job.data) > 1 else [])):
            if source.bundled:
                table = bundled_series(source.bundled)
                provenance.record(f"{source.bundled} (bundled counts)", table.sha256, table.source)
                frame, period = table.frame, 1
            else:
                reading = provenance.read(read_series, source, "Counts")
                frame, period = labelled_rows(reading, regions), reading.period_days
            # A size is often filled in on days that have no counts yet.
            frame = frame.drop(columns="population", errors="ignore")
            periods.add(period)
            if len(periods) > 1:
                raise ModelError("daily and weekly sources cannot be combined")
            _add(data.series, rows_by_region(frame, regions))
            # The whole file's dates, so that a region's results do not depend on which others are run.
            dates = frame.date[frame.drop(columns=["region", "date"]).notna().any(axis=1)].dt.date
            data.first_date, data.as_of = (
                min([data.first_date, *dates]),
                max([data.as_of or dt.date.min, *dates]),
            )
    data.period_days = max(periods, default=1)
    if job.capacity:
        with at_key("capacity"):
            frame = labelled_rows(provenance.read(read_capacity, job.capacity, "Capacity"), regions)
            frame = frame if "date" in frame else frame.assign(date=_UNDATED)
            _add(data.series, rows_by_region(frame, regions))
    return data


def _check_gap(job: Job, last: dt.date, as_of: dt.date, period_days: int) -> None:
    """A fit carries on through days without data, and warns. Any other job would take old counts for new."""
    gap = (as_of - last).days
    message = f"the data end on {last}, {gap:,} days before {as_of}; --as-of latest starts from their end"
    if gap > ((job.fit.days or gap) if job.fit else STALE_DAYS):
        raise ModelError(message, ("as_of",))
    if not job.fit and gap >= period_days:
        log.warning("Warning: %s", message)


def as_known(data: Data, job: Job) -> Data:
    """The data up to the job's as-of date, without the masked days."""
    as_of = job.as_of or data.as_of
    if job.as_of and data.as_of and job.as_of < data.as_of and any(source.file for source in job.data):
        log.info("Using data up to %s; they go on to %s (see --as-of)", job.as_of, data.as_of)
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
    return Data(series, as_of, data.period_days, data.first_date, data.as_of)
