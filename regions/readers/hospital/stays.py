"""A list with a row for each stay, as daily counts. Nothing else of a patient leaves this module."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.data_file import DataFile
from surgecast.regions.readers.files.sheets import check_size
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.hospital.extracts import Extract, Span, never_closed, silences
from surgecast.regions.readers.kinds import SERIES
from surgecast.regions.readers.records import Reading, read_records
from surgecast.regions.readers.rows.stay_columns import (
    STAY_TIMES,
    has_times_of_stays,
    how_to_read_stays,
    maps_stays,
    stay_columns,
)
from surgecast.regions.readers.rows.stay_rows import place_of, read_stay_rows
from surgecast.regions.readers.wording import setting, some

_MADE_FROM = {
    "census": STAY_TIMES[:2],
    "icu_census": STAY_TIMES[2:],
    "admissions": STAY_TIMES[:1],
    "discharges": STAY_TIMES[1:2],
}


def read_hospital_file(
    source: DataFile, options: ReadOptions, *, whole: bool = True, by_age: Collection[str] = ()
) -> Reading:
    """A file's counts by date, or those of its stays if `map` names a column of their times."""
    lists = [table for table in source.tables if maps_stays(table, options.map)]
    if len(lists) > 1:
        raise InputError(
            f"{source.file}: the sheets {some(table.sheet.name for table in lists)} each list stays; put "
            f"them on one sheet, or choose one with {setting('sheet', lists[0].sheet.name)}"
        )
    if lists:
        return _read_stays(source, lists[0], options)
    table = source.largest_table
    # With these settings, a user may be adding up a column of ones.
    if not (options.duplicates or "date" in options.map) and has_times_of_stays(table):
        if options.map.keys() & STAY_TIMES:
            stay_columns(table, options.map)  # A misspelt heading is the likelier cause.
        raise InputError(how_to_read_stays(table))
    return read_records(source, SERIES, options, whole=whole, by_age=by_age)


def _read_stays(source: DataFile, table: SheetTable, options: ReadOptions) -> Reading:
    for name in ("reported", "rate_per"):
        if getattr(options, name):
            raise InputError(f"{source.file}: `{name}` is for counts by date, and this is a list of stays")
    if options.duplicates in ("mean", "max"):
        raise InputError(f"{source.file}: duplicates: for a list of stays it must be first, last or sum")
    columns, notes = stay_columns(table, options.map), list(source.notes)
    stays = read_stay_rows(table, columns, options, notes)
    counted = stays[stays["is_wanted"]]
    if counted.empty:
        raise InputError(f"{source.file}: no stay that is asked for has a region")
    has_ends = "discharged" in columns.times
    extract = _extract(stays, notes)
    sites, spans = _whole_days(stays, extract, has_ends=has_ends)
    if not spans:
        raise InputError(
            f"{source.file}: there is no day on which all patients are known. An extract's first weeks lack "
            "those admitted earlier, and if it has only finished stays, its last weeks lack those still in "
            "hospital. Export a longer period, or everyone who was in hospital during it"
        )
    check_size(source.file, int(sum(span.last - span.first + 1 for span in spans.values())), 6)
    frames = [
        _daily(own, spans[label]).assign(region=label)
        for label, own in counted.groupby("region", observed=True)
        if label in spans
    ]
    origins = {
        series: " to ".join(columns.heading(table, role) for role in roles)
        for series, roles in _MADE_FROM.items()
        if roles[-1] in columns.times and series not in options.map
    }
    frame = pd.concat(frames, ignore_index=True)[["region", "date", *origins]]
    frame["date"] += pd.Timedelta(days=options.shift_days)
    notes += _stay_notes(table, counted[~counted["is_extra"]], extract, has_ends=has_ends)
    notes += [*_edge_notes(sites, spans, extract), *_silence_notes(stays)]
    if options.shift_days:
        notes.append(f"Moved every date by {options.shift_days:+} day(s).")
    headings, names = {"admitted": columns.heading(table, "admitted")}, {}
    if columns.region is not None:
        headings["region"] = table.headings[columns.region]
        names = dict(counted[["region", "name"]].drop_duplicates().to_numpy())
    return Reading(frame, notes, source.sha256, origins, names, key_headings=headings)


def _ends(stays: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return stays["came"].to_numpy(), stays["left"].to_numpy()


def _extract(stays: pd.DataFrame, notes: list[str]) -> Extract:
    """The whole file's edges. A diagnosis is often coded only after discharge."""
    extract = Extract.of(*_ends(stays))
    is_open = np.isinf(stays["left"])
    if stays["is_uncoded"][is_open].mean() > stays["is_uncoded"][~is_open].mean() + 0.3:
        notes.append("A column that chooses or places the stays is not filled in until the patient has left.")
        return replace(extract, holds_current=False)
    return extract.of_chosen(*_ends(stays[stays["is_wanted"]]))


def _whole_days(
    stays: pd.DataFrame, extract: Extract, *, has_ends: bool
) -> tuple[dict[str, Extract], dict[str, Span]]:
    """The extract of each region that has stays to count, and the whole days of those that have any."""
    sites, spans = {}, {}
    for label, own in stays.groupby("region", observed=True):
        if (chosen := own[own["is_wanted"]]).empty:
            continue
        site = extract.at_site(*_ends(own))
        sites[label] = site if has_ends else replace(site, holds_earlier=True, holds_current=True)
        span = sites[label].whole_days(*_ends(chosen))
        if span.first <= span.last:
            spans[label] = span
    return sites, spans


def _daily(stays: pd.DataFrame, span: Span) -> pd.DataFrame:
    """Each day's counts. A patient is in the census from the day of admission to the eve of discharge."""
    days = np.arange(span.first - 1, span.last + 1)

    def so_far(events: pd.Series) -> np.ndarray:
        return np.searchsorted(np.sort(events.dropna()), days, side="right").astype(float)

    came, left = (so_far(stays[name][~stays["is_extra"]]) for name in ("came", "left"))
    counts = {
        "date": pd.to_datetime(days[1:], unit="D").as_unit("ns"),
        "census": (came - left)[1:],
        "icu_census": (so_far(stays["icu_came"]) - so_far(stays["icu_left"]))[1:],
        "admissions": np.diff(came),
        "discharges": np.diff(left),
    }
    return pd.DataFrame(counts)


def _stay_notes(table: SheetTable, stays: pd.DataFrame, extract: Extract, *, has_ends: bool) -> Iterator[str]:
    if not has_ends:
        yield (
            f"Counted {len(stays):,} admissions by day, taking the list to be selected by admission. To "
            "check that, and for the census, name the column of `discharged` too."
        )
        return
    yield (
        f"Counted {len(stays):,} stays by day, with the census at the midnight that ends it. "
        f"{np.isinf(stays['left']).sum():,} have no discharge, and so are still in hospital."
    )
    if len(lines := stays.index[never_closed(*_ends(stays), extract.end)]):
        yield (
            f"{place_of(table, lines)}: there is no discharge, long after other stays had ended. If these "
            "patients have left, the census is too high."
        )


def _edge_notes(sites: Mapping[str, Extract], spans: Mapping[str, Span], extract: Extract) -> Iterator[str]:
    def days(found: list[float]) -> str:
        return " to ".join(f"{day:,.0f}" for day in sorted({min(found), max(found)}))

    kept = [(sites[label], span) for label, span in spans.items()]
    if first := [span.first - site.start for site, span in kept if not site.holds_earlier]:
        yield f"Left out the first {days(first)} days, which lack patients admitted before the extract."
    if any(site.holds_earlier for site, _ in kept):
        yield "Left out the days up to the extract's first, which may be partial."
    if last := [site.end - span.last for site, span in kept if not site.holds_current]:
        yield (
            f"Left out the last {days(last)} days, which lack patients who are still in hospital. To "
            "forecast from today, the stays that are counted must include theirs."
        )
    if any(site.holds_current for site, _ in kept):
        yield "Left out the extract's last day, which is partial, and anything dated after it."
    if stopped := [label for label in spans if sites[label].end < extract.end]:
        yield f"The stays of {some(stopped)} stop before the others', so the days since are missing."
    if short := sites.keys() - spans.keys():
        yield f"Left out {some(sorted(short))}, with no day on which all patients are known."


def _silence_notes(stays: pd.DataFrame) -> Iterator[str]:
    """Extracts are often joined month by month, and one may have been missed."""
    for label, own in stays.groupby("region", observed=True):
        for verb, days in zip(("begins", "ends"), _ends(own), strict=True):
            if own["is_wanted"].any() and (found := silences(days)):
                first, last = pd.to_datetime(list(found[-1]), unit="D").date
                yield (
                    f"No stay {verb}{f' in {label}' if label else ''} from {first} to {last}. If part of the "
                    "extract is missing, the counts of those weeks are too low; add it, or `mask` them."
                )
                break
