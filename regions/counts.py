"""From logs to the Dataset of counts: one calendar, one set of regions, and the usual hospitals.

`surgecast.ensemble.counts` declares the Dataset's variables. Every array has `region` as its last axis.
"""

import datetime as dt
import functools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.regions.errors import InputError
from surgecast.regions.readers.hospital.log import EVERYONE, CountLog, days_covered, newest, of_age
from surgecast.regions.readers.kinds import BEDS, FLOWS, HEAD_COUNTS, HOSPITALS_REPORTING, LEADING
from surgecast.regions.readers.rows.releases import RELEASE

MAX_FIGURES = 300_000_000  # series by days by regions
KEPT_REPORTS = 208
"""Releases are kept for this many of the last reports: four years of weeks, or seven months of days."""

# Hospitals differ in size, so their beds count too, where the data have them.
COVERAGE_SERIES = (HOSPITALS_REPORTING, "hospital_capacity")

_JUDGED_DAYS = 28
_USUAL_DAYS = 56
_LEAST_COVERAGE = 1 / 3  # fewer hospitals than this share of the usual say too little of the others
_MOST_APART = 1.5  # beds that depart further than this from what the hospitals suggest are mistyped


def _weekdays(
    logs: Sequence[CountLog], series: Collection[str], until: dt.date | None
) -> Iterator[tuple[bool, int | None]]:
    """For each series in the last four weeks: whether it is a flow, and its weekday if it is weekly."""
    reports = [log.reports(name) for log in logs for name in series if name in log.headings]
    reports = [rows[rows["last_day"] <= pd.Timestamp(until)] if until else rows for rows in reports]
    last = max((rows["last_day"].max() for rows in reports if len(rows)), default=None)
    if last is None:
        return
    for rows in reports:
        recent = rows[rows["last_day"] > last - pd.Timedelta(days=_JUDGED_DAYS)]
        flow = bool(recent["first_day"].notna().any())
        if flow or recent["last_day"].nunique() > 1:
            shares = recent["last_day"].dt.day_of_week.value_counts(normalize=True)
            weekly = shares.iloc[0] >= 0.9 and (not flow or days_covered(recent).median() == 7)
            yield flow, int(shares.index[0]) if weekly else None


def week_end(logs: Sequence[CountLog], series: Collection[str], last_origin: dt.date | None) -> int | None:
    """The day on which weeks end, from Monday as 0, if these series have all lately been reported weekly.

    A backtest gives its `last_origin`. One weekly flow by then is enough, as it has no single days to score.
    """
    found = list(_weekdays(logs, series, last_origin))
    if last_origin and (of_flows := [day for flow, day in found if flow and day is not None]):
        return of_flows[0]
    days = {day for _, day in found}
    return days.pop() if len(days) == 1 else None


def weekly_totals(daily: np.ndarray, dates: pd.DatetimeIndex, weekday: int) -> np.ndarray:
    """Flows on [date, ...] as the total of each whole week on its last day, and NaN between."""
    totals = np.full_like(daily, np.nan)
    for end in np.flatnonzero((dates.day_of_week == weekday) & (np.arange(len(dates)) >= 6)):
        totals[end] = daily[end - 6 : end + 1].sum(axis=0).round()
    return totals


def _weekly_means(rows: pd.DataFrame, weekday: int) -> pd.DataFrame:
    """A leading series with the mean of each week's figures on that week's last day."""
    ends = rows["last_day"] + pd.to_timedelta((weekday - rows["last_day"].dt.day_of_week) % 7, unit="D")
    means = rows.groupby(["region", ends], observed=True)["value"].mean().reset_index()
    return means.assign(first_day=pd.Series(pd.NaT, means.index, ends.dtype))


def _laid_out(
    rows: pd.DataFrame, dates: pd.DatetimeIndex, regions: pd.Index, weekday: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """One series' `value` and `ends` on [date, region]. A total is shared evenly among its days.

    If weeks end on a `weekday`, flows are then added up by the week, unless they were all reported so.
    """
    values, covered = rows["value"].to_numpy(), days_covered(rows)
    is_week = (covered == 7) & (rows["last_day"].dt.day_of_week == weekday)
    as_reported = covered.isna().all() or is_week.all()
    # A negative correction is no total.
    days = np.where(as_reported | (values < 0), 1, covered.fillna(1)).astype(int)
    report = np.arange(len(rows)).repeat(days)
    days_to_end = days.cumsum()[report] - 1 - np.arange(len(report))
    cells = (
        dates.get_indexer(rows["last_day"])[report] - days_to_end,
        regions.get_indexer(rows["region"])[report],
    )
    value, ends = np.full((2, len(dates), len(regions)), np.nan)
    value[cells], ends[cells] = (values / days)[report], days_to_end == 0
    if weekday is not None and not as_reported:
        value = weekly_totals(value, dates, weekday)
        ends = np.where(np.isnan(value), np.nan, 1)
    return value, ends


def dataset_of(rows: pd.DataFrame, dates: pd.DatetimeIndex, weekday: int | None) -> xr.Dataset:
    """The reports of a log that `known` gave, for the log's own regions. None is before the `dates`."""
    totals, bands = of_age(rows), rows[rows["age"] != EVERYONE]
    regions = pd.Index(sorted(totals["region"].unique()), object)

    def laid_out(rows: pd.DataFrame, ages: pd.Index, series: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        shape = len(ages), len(series), len(dates), len(regions)
        if np.prod(shape, dtype=float) > MAX_FIGURES:
            raise InputError(
                f"{len(regions):,} regions with {len(series)} series from {dates[0]:%Y-%m-%d} to "
                f"{dates[-1]:%Y-%m-%d} is past the limit of {MAX_FIGURES:,} daily figures; leave out old rows"
            )
        value, ends = np.full(shape, np.nan), np.full(shape, np.nan, np.float32)
        reports = rows[rows["value"].notna() & rows["region"].isin(regions)]
        for (age, name), own in reports.groupby(["age", "series"], observed=True):
            at = ages.get_loc(age), series.get_loc(name)
            rows = _weekly_means(own, weekday) if name in LEADING and weekday is not None else own
            # Figures that are no counts may go on after the last count.
            value[at], ends[at] = _laid_out(rows[rows["last_day"] <= dates[-1]], dates, regions, weekday)
        return value, ends

    series, axes = pd.Index(list(totals["series"].unique()), object), ("series", "date", "region")
    value, ends = laid_out(totals, pd.Index([EVERYONE]), series)
    counts = xr.Dataset(
        {"value": (axes, value[0]), "ends": (axes, ends[0])},
        {"series": series, "date": dates, "region": regions},
    )
    if bands.empty:
        return counts
    ages, series = (pd.Index(list(bands[key].unique()), object) for key in ("age", "series"))
    value, ends = laid_out(bands, ages, series)
    by_age = "age", "banded_series", "date", "region"
    counts = counts.assign(value_by_age=(by_age, value), ends_by_age=(by_age, ends))
    return counts.assign_coords(age=ages, banded_series=series)


def with_releases(
    counts: xr.Dataset, published: pd.DataFrame, series: Collection[str], reports: pd.DatetimeIndex, lags: int
) -> xr.Dataset:
    """The counts, with the figures that earlier releases gave for the last `reports` of these series.

    A figure's lag is the number of reporting periods since it was first due. Lag 0 is as long after its date
    as the last report is now, to the end of a period. So a release that comes a day late has its usual lag.
    """
    recent, period, regions = reports[-KEPT_REPORTS:], pd.Timedelta(reports.freq), counts.indexes["region"]
    rows = of_age(published).dropna(subset=RELEASE)
    rows = rows[rows["last_day"].isin(recent) & rows["region"].isin(regions)]

    def laid_out(releases: pd.DataFrame) -> np.ndarray:
        last, figures = newest(releases), np.full((len(recent), len(regions)), np.nan)
        figures[recent.get_indexer(last["last_day"]), regions.get_indexer(last["region"])] = last["value"]
        return figures

    found = {}
    for name in series:
        own = rows[rows["series"] == name]
        if name not in counts.indexes["series"] or own["value"].isna().all():
            continue
        # A figure that was differenced, summed into weeks or left out cannot be set against its releases.
        comparable = laid_out(own) == counts["value"].sel(series=name).reindex(date=recent).values
        last_release = own[RELEASE][own["value"].notna()].max()
        wait = ((last_release - recent[-1]) // period + 1) * period - pd.Timedelta(days=1)
        found[name] = [
            np.where(
                comparable & (recent <= recent[-1] - lag * period)[:, None],
                laid_out(own[own[RELEASE] <= own["last_day"] + wait + lag * period]),
                np.nan,
            )
            for lag in range(lags)
        ]
    if not found:
        return counts
    released = ("released_series", "lag", "recent_date", "region"), np.array(list(found.values()))
    labels = {"released_series": pd.Index(list(found), object), "lag": range(lags), "recent_date": recent}
    return counts.assign(released=released).assign_coords(labels)


def summed_to(counts: xr.Dataset, owners: Mapping[str, str]) -> xr.Dataset:
    """The counts of the regions that own the data's own. A sum is missing wherever one of its parts is."""
    parts = sorted(owners, key=owners.__getitem__)
    labels, starts = np.unique(np.array([owners[part] for part in parts], object), return_index=True)
    chosen = counts.sel(region=parts)
    sums = {
        name: (a.dims, np.add.reduceat(a.values, starts, axis=-1)) for name, a in chosen.data_vars.items()
    }
    return chosen.drop_dims("region").assign(sums).assign_coords(region=labels)


def overlaid(sources: Iterable[xr.Dataset]) -> xr.Dataset:
    """Several sources' counts as one. Where they overlap, the last wins."""
    return functools.reduce(lambda earlier, later: later.combine_first(earlier), sources)


def _coverage(figures: xr.DataArray, axis: str, usual: xr.DataArray) -> xr.DataArray:
    """Each report's coverage: the geometric mean of its hospitals and its beds, as shares of the usual.

    It is 1 where that is not known, and NaN where it is too low to scale up.
    """
    hospitals, beds = (
        figures.reindex({axis: [name]}).squeeze(axis, drop=True) / usual.sel(series=name, drop=True)
        for name in COVERAGE_SERIES
    )
    both = (hospitals * beds.clip(hospitals / _MOST_APART, hospitals * _MOST_APART)) ** 0.5
    coverage = both.fillna(hospitals).fillna(1).round(3)
    return coverage.where(coverage >= _LEAST_COVERAGE)


def at_usual_coverage(counts: xr.Dataset, outputs: Iterable[str]) -> xr.Dataset:
    """The counts as if the usual hospitals had always reported, so that one dropping out is no fall.

    Patients, beds and a model's `outputs` are scaled. Usual is the median of a region's last eight weeks.
    Earlier releases are each scaled by their own hospitals, or else the late ones would be added twice: here,
    and again as a revision. Counts that do not say how many hospitals reported are given back as they are.
    """
    if HOSPITALS_REPORTING not in counts.indexes["series"]:
        return counts
    sizes = counts["value"].reindex(series=list(COVERAGE_SERIES))
    reporting = sizes.sel(series=HOSPITALS_REPORTING, drop=True) > 0
    later_reports = reporting.sum("date") - reporting.cumsum("date")
    usual = sizes.where(reporting & (later_reports < _USUAL_DAYS // counts.period_days)).median("date")

    def scaled(figures: xr.DataArray, axis: str) -> xr.DataArray:
        as_usual = figures / _coverage(figures, axis, usual)
        # A share of a batch, or a mean, is not a whole number to begin with.
        as_usual = as_usual.round().where(figures % 1 == 0, as_usual)
        return as_usual.where(figures[axis].isin([*HEAD_COUNTS, *FLOWS, *BEDS, *outputs]), figures)

    axes = {"value": "series", "released": "released_series"}
    return counts.assign({name: scaled(counts[name], axis) for name, axis in axes.items() if name in counts})
