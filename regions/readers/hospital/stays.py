"""A list with a row for each stay, as daily counts.

Nothing of a patient may leave this module: a message gives a row's number and a column's heading, and no cell.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import areas
from surgecast.regions.readers.cells.dates import could_be_date
from surgecast.regions.readers.cells.numbers import is_missing
from surgecast.regions.readers.cells.times import DAY_SECONDS, HOUR_SECONDS, Times, parse_times
from surgecast.regions.readers.data_file import DataFile
from surgecast.regions.readers.figures.roles import NoSuchColumn
from surgecast.regions.readers.files.sheets import check_size
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.hospital.extracts import Extract, Span
from surgecast.regions.readers.kinds import SERIES
from surgecast.regions.readers.records import Reading, read_records
from surgecast.regions.readers.rows.keys import read_keys, select_rows
from surgecast.regions.readers.rows.stay_columns import (
    PATIENT_ID,
    STAY_ID,
    STAY_TIMES,
    has_times_of_stays,
    how_to_read_stays,
    looks_like_stays,
    site_column,
)
from surgecast.regions.readers.wording import same, setting, some, words

_REGION_KEYS = ("region", *areas.FAMILIES)
_LEAST_SHARED = 10  # A value that fewer rows have could be one patient's.
_MOST_LISTED = 5


def read_hospital_file(source: DataFile, options: ReadOptions, *, whole: bool = True) -> Reading:
    """A file's counts by date, or those of its stays if `map` names a column of their times."""
    # A count may be mapped to a role of the user's own that is called `admitted` or `discharged`.
    timed = [
        table
        for table in source.tables
        if any(
            table.mostly(column, could_be_date) for column in _found(table, options.map, STAY_TIMES).values()
        )
    ]
    if len(timed) > 1:
        raise InputError(
            f"{source.file}: the sheets {some(table.sheet.name for table in timed)} each list stays; put them "
            f"on one sheet, or choose one with {setting('sheet', timed[0].sheet.name)}"
        )
    if timed:
        return _read_stays(source, timed[0], options)
    table = max(source.tables, key=lambda table: table.cells.size)
    if ("admitted" in options.map and looks_like_stays(table)) or (
        not (options.duplicates or "date" in options.map) and has_times_of_stays(table)
    ):
        _columns(
            table, {role: name for role, name in options.map.items() if role in STAY_TIMES}, needed=False
        )
        raise InputError(how_to_read_stays(table))
    return read_records(source, SERIES, options, whole=whole)


def _found(table: SheetTable, stated: Mapping[str, str], roles: tuple[str, ...]) -> dict[str, int]:
    columns = {role: table.find(stated[role]) for role in roles if stated.get(role)}
    return {role: column for role, column in columns.items() if column is not None}


def _columns(table: SheetTable, stated: Mapping[str, str], *, needed: bool = True) -> dict[str, int]:
    """The column of each time that `map` names, and of the `region` if there is one."""
    file, columns = table.sheet.file, _found(table, stated, (*STAY_TIMES, *_REGION_KEYS))
    for role, name in stated.items():
        if name and role not in (*STAY_TIMES, *_REGION_KEYS):
            raise NoSuchColumn(
                f"{file}: map: a list of stays has no {role!r}, only {some(['region', *STAY_TIMES])}", role
            )
        if name and role not in columns:
            raise NoSuchColumn(
                f"{file}: map: no column is called {name!r}; there are {some(table.headings, 20)}", role
            )
    times = [role for role in STAY_TIMES if role in columns]
    for role in STAY_TIMES[: 4 if set(times) & set(STAY_TIMES[2:]) else 1] if needed else ():
        if role not in columns:
            raise InputError(f"{file}: map: {some(times)} also needs {setting('map', 'COLUMN', role)}")
    region = next((columns[key] for key in _REGION_KEYS if key in columns), None)
    if stated.keys().isdisjoint(_REGION_KEYS):
        region = site_column(table)
    return {role: columns[role] for role in times} | ({} if region is None else {"region": region})


def _rows(table: SheetTable, which: np.ndarray) -> str:
    """The place of some rows: the first few, and a count of the rest."""
    lines = table.lines[which]
    others = "".join(f", {line}" for line in lines[1:_MOST_LISTED])
    more = f" and {len(lines) - _MOST_LISTED:,} more" if len(lines) > _MOST_LISTED else ""
    return f"{table.sheet.place(lines[0])}{others}{more}"


def _refuse(table: SheetTable, bad: np.ndarray, cause: str) -> None:
    if bad.any():
        raise InputError(f"{_rows(table, bad)}: {cause}")


def _narrowed(table: SheetTable, column: int) -> SheetTable:
    """One column alone, so that the readers of counts can take nothing from the others."""
    return replace(table, headings=[table.headings[column]], cells=table.cells[:, [column]])


def _is_personal(table: SheetTable, column: int) -> bool:
    """Whether a column's values are those of single patients, as against places or diagnoses."""
    distinct = len(pd.unique(table.cells[:, column]))
    is_named = re.fullmatch(f"{STAY_ID}|{PATIENT_ID}", words(table.headings[column]))
    return bool(is_named) or distinct > max(len(table.cells) / _LEAST_SHARED, 3) or table.holds_dates(column)


def _wanted(table: SheetTable, options: ReadOptions) -> np.ndarray:
    """Which rows `where` asks for."""
    chosen = table
    for name, wanted in options.where.items():
        if (column := table.find(name)) is None:
            if same(name, "disease"):
                continue
            raise InputError(
                f"{table.sheet.file}: where: no column is called {name!r}; there are {some(table.headings, 20)}"
            )
        try:
            chosen = select_rows(chosen, replace(options, where={name: wanted}))
        except InputError:
            counts = pd.Series(chosen.cells[:, column]).value_counts()
            common = [] if _is_personal(table, column) else list(counts.index[counts >= _LEAST_SHARED])
            raise InputError(
                f"{table.sheet.place()}: where: no row has that value in column {name!r}"
                + (f", whose commonest are {some(common)}" if common else "")
            ) from None
    return np.isin(table.lines, chosen.lines)


def _regions(table: SheetTable, column: int | None, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Each row's `region` and its `name` as written. Both are missing for a row that has none."""
    if column is None:
        return pd.DataFrame({"region": "", "name": ""}, table.lines)
    if _is_personal(table, column):
        raise InputError(
            f"{table.sheet.place()}: {table.headings[column]!r} has too few stays for each of its values to be "
            f"the region; name another column, or for one region give {setting('map', '', 'region')}"
        )
    placed, keys = read_keys(_narrowed(table, column), {"region": 0}, SERIES, options, notes)
    return keys.set_axis(placed.lines).reindex(table.lines)


def _is_before(later: Times, earlier: Times) -> np.ndarray:
    """Where a time that should be the later is not."""
    # A date alone is often written as midnight, and stands for any time of that day.
    slack = np.where(later.seconds == 0, DAY_SECONDS - 1, 0)
    # The clocks go back an hour at night, and only an offset would show it.
    is_night = (later.seconds >= HOUR_SECONDS) & (earlier.seconds < 3 * HOUR_SECONDS)
    slack += HOUR_SECONDS * (is_night & np.isnan(later.offset) & (later.day == earlier.day))
    return later.instant + slack < earlier.instant


def _check_times(
    table: SheetTable, columns: Mapping[str, int], times: Mapping[str, Times], wanted: np.ndarray
) -> None:
    def refuse(bad: np.ndarray, cause: str) -> None:
        _refuse(
            table,
            bad & wanted,
            cause.format_map({role: repr(table.headings[c]) for role, c in columns.items()}),
        )

    for role, own in times.items():
        refuse(
            np.isnan(own.day) & ~own.is_blank,
            f"{{{role}}} is not a date or a time; write it like 2021-07-31 14:05, with all dates in one order",
        )
    refuse(times["admitted"].is_blank, "{admitted} is blank; give the admission, or remove the row")
    if "discharged" in times:
        refuse(
            _is_before(times["discharged"], times["admitted"]),
            "the discharge, {discharged}, is before the admission, {admitted}; correct or remove the row",
        )
    if "icu_admitted" in times:
        came, left = times["icu_admitted"], times["icu_discharged"]
        refuse(came.is_blank & ~left.is_blank, "{icu_discharged} is given, and {icu_admitted} is blank")
        refuse(_is_before(left, came), "{icu_discharged} is before {icu_admitted}; correct the row")
        refuse(
            (came.day > times["discharged"].day) | (left.day < times["admitted"].day),
            "the time in intensive care is outside the stay; correct the row",
        )


def _identifier(table: SheetTable, pattern: str) -> pd.Series | None:
    """A number for each value of the first column with such a heading; NaN for a blank."""
    column = next((c for c, name in enumerate(table.headings) if re.fullmatch(pattern, words(name))), None)
    if column is None:
        return None
    codes, distinct = pd.factorize(table.cells[:, column])
    # Only a value that repeats matters, and there are few of those.
    blanks = [code for code in np.flatnonzero(np.bincount(codes) > 1) if is_missing(distinct[code])]
    return pd.Series(codes).mask(np.isin(codes, blanks))


def _counted_once(
    table: SheetTable, stays: pd.DataFrame, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """The stays without repeats. A further row for a stay's second time in intensive care `is_extra`."""
    if options.duplicates == "sum":
        return stays.assign(is_extra=False)
    key, is_named = ["region", "id"], True
    if (ids := _identifier(table, STAY_ID)) is None:
        key.append("admitted_at")
        if (ids := _identifier(table, PATIENT_ID)) is None:
            cells = pd.DataFrame(table.cells).apply(lambda column: pd.factorize(column)[0])
            ids = cells.groupby(list(cells), sort=False).ngroup()
            is_named = any(
                cells[c].max() > 0.9 * len(cells) and not table.mostly(c, could_be_date) for c in cells
            )
    stays = stays.assign(id=ids)
    known = stays["id"].notna()
    again = known & stays.duplicated(key)
    is_extra = stays.duplicated([*key, "admitted_at", "left"]) & ~stays.duplicated([*key, "icu_at"]) & known
    repeats = again & ~is_extra
    stays = stays.assign(is_extra=is_extra)
    if not repeats.any():
        return stays
    if options.duplicates:
        notes.append(f"{_rows(table, repeats.index[repeats])}: each repeats a stay, which is counted once.")
        if options.duplicates == "first":
            return stays[~repeats]
        kept = stays[
            ~known
            | is_extra
            | ~stays[~is_extra].duplicated(key, keep="last").reindex(stays.index, fill_value=False)
        ]
        return kept
    row = repeats.idxmax()
    first = (stays[key] == stays.loc[row, key]).all(axis=1).idxmax()
    text = (
        f"{_rows(table, repeats.index[repeats])}: each repeats an earlier row's stay, as the first does that "
        f"of {table.sheet.line(table.lines[first])}"
    )
    once = setting("duplicates", "first")
    if is_named:
        raise InputError(
            f"{text}. Give one row for each stay, from admission to discharge. If the rows are copies, give "
            f"{once}; if they are separate stays, {setting('duplicates', 'sum')}"
        )
    notes.append(f"{text}. Nothing identifies them, so all are counted; if they are copies, give {once}.")
    return stays


def _daily(stays: pd.DataFrame, span: Span) -> pd.DataFrame:
    """The counts of each day. A patient is in the census from the day of admission to the eve of discharge."""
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


def _stays_of(times: Mapping[str, Times]) -> pd.DataFrame:
    """The first and last day of each stay and of its intensive care, and the instants that tell stays apart."""
    admitted = times["admitted"]
    came, left = admitted.day, times.get("discharged", admitted).day
    left = np.maximum(np.nan_to_num(left, nan=np.inf), came)
    stays = pd.DataFrame({"came": came, "left": left, "admitted_at": admitted.instant})
    if "icu_admitted" not in times:
        return stays.assign(icu_came=np.nan, icu_left=np.nan, icu_at=np.nan)
    # Intensive care with no end lasts as long as the stay.
    icu_came = np.clip(times["icu_admitted"].day, came, left)
    icu_left = np.maximum(np.fmin(times["icu_discharged"].day, left), icu_came)
    return stays.assign(icu_came=icu_came, icu_left=icu_left, icu_at=times["icu_admitted"].instant)


def _edge_notes(spans: Mapping[str, Span], extract: Extract) -> Iterator[str]:
    def days(found: list[float]) -> str:
        return " to ".join(f"{day:,.0f}" for day in sorted({min(found), max(found)}))

    whole = {label: span for label, span in spans.items() if span.first <= span.last}
    if late := [span.first - extract.start for span in whole.values() if span.lacks_earlier]:
        yield (
            f"Left out the first {days(late)} days, which may lack patients who were admitted before the "
            f"extract begins. By then, nearly all of its own first patients had left."
        )
    if early := [extract.end - span.last for span in whole.values() if span.lacks_current]:
        yield (
            f"Left out the last {days(early)} days: the extract has no patients who are still in hospital, so "
            "it seems to list only finished stays. To forecast from today, export current patients too."
        )
    yield "Left out the extract's first and last days, as partial, and any stray rows' days beyond them."
    last = max(span.last for span in whole.values())
    if stopped := [label for label, span in whole.items() if span.last < last and not span.lacks_current]:
        yield f"The stays of {some(stopped)} stop before the others', and the days since are taken as missing."
    if short := spans.keys() - whole.keys():
        yield f"Left out {some(sorted(short))}, with no day on which all patients are known."


def _read_stays(source: DataFile, table: SheetTable, options: ReadOptions) -> Reading:
    for name in ("reported", "rate_per"):
        if getattr(options, name):
            raise InputError(f"{source.file}: `{name}` is for counts by date, and this is a list of stays")
    if options.duplicates in ("mean", "max"):
        raise InputError(f"{source.file}: duplicates: for a list of stays it must be first, last or sum")
    columns, notes = _columns(table, options.map), list(source.notes)
    roles = [role for role in columns if role != "region"]
    parsed = parse_times(
        [table.cells[:, columns[role]] for role in roles],
        options.day_first,
        lambda position, row: table.placer(columns[roles[position]])(row),
    )
    times, wanted = dict(zip(roles, parsed, strict=True)), _wanted(table, options)
    _check_times(table, columns, times, wanted)
    stays = _stays_of(times)
    # The rows that `where` leaves out still show how far the extract goes.
    extract = Extract(*stays[["came", "left"]].dropna().to_numpy().T)
    places = _regions(table, columns.get("region"), options, notes).reset_index(drop=True)
    stays = stays.assign(region=places["region"].astype("category"))[wanted & places["region"].notna()]
    stays = _counted_once(table, stays, options, notes)

    spans, frames = {}, []
    for label, own in stays.groupby("region", observed=True):
        spans[label] = span = extract.span(
            own["came"].to_numpy(), own["left"].to_numpy(), census="discharged" in times
        )
        if span.first <= span.last:
            check_size(source.file, sum(map(len, frames)) + int(span.last - span.first), 6)
            frames.append(_daily(own, span).assign(region=label))
    if not frames:
        raise InputError(
            f"{source.file}: there is no day on which all patients are known, since an extract's first weeks "
            "lack those admitted earlier; export a longer period, or everyone who was in hospital during it"
        )
    headings = {role: table.headings[column] for role, column in columns.items()}
    made_from = {
        "census": STAY_TIMES[:2],
        "icu_census": STAY_TIMES[2:],
        "admissions": STAY_TIMES[:1],
        "discharges": STAY_TIMES[1:2],
    }
    origins = {
        series: " to ".join(headings[role] for role in own)
        for series, own in made_from.items()
        if own[-1] in times
    }
    frame = pd.concat(frames, ignore_index=True)[["region", "date", *origins]]
    frame["date"] += pd.Timedelta(days=options.shift_days)
    notes.append(f"Counted {np.count_nonzero(~stays['is_extra']):,} stays by day.")
    if "discharged" in times:
        notes[-1] += (
            f" The census is that of the midnight that ends each day, and {np.isinf(stays['left']).sum():,} with "
            "no discharge are still in hospital."
        )
    if (times["admitted"].offset == 0).all():
        notes.append("The times are in UTC, so days end at midnight UTC. For local days, export local times.")
    notes += _edge_notes(spans, extract)
    names = (
        dict(places.loc[stays.index, ["region", "name"]].drop_duplicates().to_numpy())
        if "region" in columns
        else {}
    )
    return Reading(frame, notes, source.sha256, origins, names, key_headings=headings)
