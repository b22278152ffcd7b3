"""The rows of a list of stays, checked and with each stay once.

A message gives a row's number and a column's heading, and never a patient's cell.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells.encoded import each
from surgecast.regions.readers.cells.numbers import is_missing
from surgecast.regions.readers.cells.times import DAY_SECONDS, Times, is_before, parse_times, with_clock
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.kinds import SERIES
from surgecast.regions.readers.rows.keys import read_keys, select_rows
from surgecast.regions.readers.rows.stay_columns import PATIENT_ID, STAY_ID, StayColumns, column_called
from surgecast.regions.readers.wording import same, setting, some, words

_LEAST_SHARED = 10  # A value that fewer rows have could be one patient's.
_MOST_LISTED = 5


def read_stay_rows(
    table: SheetTable, columns: StayColumns, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """The stays, indexed by their lines in the file.

    `came`, `left`, `icu_came` and `icu_left` are days since 1970, or infinity for an end that is yet to come.
    `region` and `name` say where. `is_wanted` marks the rows to count: the others still show how far the
    extract goes. `is_uncoded` marks a gap in a column that chooses rows, and `is_extra` a further row that
    gives only another spell of intensive care.
    """
    lines = table.sheet.lines[
        (table.sheet.lines > table.heading_line) & (table.sheet.cells != "").any(axis=1)
    ]
    if len(text := np.setdiff1d(lines, table.lines, assume_unique=True)):
        notes.append(f"{place_of(table, text)}: passed over text that is not a stay.")
    times = _times(table, columns, options)
    stays = _days(times).set_axis(table.lines).join(_regions(table, columns.region, options, notes))
    stays["is_wanted"] = _chosen(table, options, notes) & stays["region"].notna()
    _check_times(table, columns, times, stays["is_wanted"].to_numpy())
    if (times["admitted"].offset == 0).all():
        notes.append("The times are in UTC, so days end at midnight UTC. For local days, export local times.")
    stays["is_uncoded"] = stays["region"].isna()
    for name, wanted in options.where.items():
        if (column := table.find(name)) is not None and not is_missing(wanted):
            stays["is_uncoded"] |= _is_uncoded(table.cells[:, column], np.isinf(stays["left"]).to_numpy())
    return _each_once(table, stays, options, notes).dropna(subset="came")


def place_of(table: SheetTable, lines: np.ndarray | pd.Index) -> str:
    """The place of some rows: the first few, and a count of the rest."""
    others = "".join(f", {line}" for line in lines[1:_MOST_LISTED])
    more = f" and {len(lines) - _MOST_LISTED:,} more" if len(lines) > _MOST_LISTED else ""
    return f"{table.sheet.place(lines[0])}{others}{more}"


def _times(table: SheetTable, columns: StayColumns, options: ReadOptions) -> dict[str, Times]:
    dated = list(columns.times.values())
    parsed = parse_times(
        [table.cells[:, column] for column in dated],
        options.day_first,
        lambda position, row: table.placer(dated[position])(row),
    )
    times = dict(zip(columns.times, parsed, strict=True))
    return times | {role: with_clock(times[role], table.cells[:, c]) for role, c in columns.clocks.items()}


def _days(times: Mapping[str, Times]) -> pd.DataFrame:
    """The ends of each stay and of its intensive care, and the instants that tell stays apart."""
    admitted = times["admitted"]
    came, left = admitted.day, times.get("discharged", admitted).day
    left = np.maximum(np.nan_to_num(left, nan=np.inf, posinf=np.inf), came)
    stays = pd.DataFrame({"came": came, "left": left, "admitted_at": admitted.instant})
    if "icu_admitted" not in times:
        return stays.assign(icu_came=np.nan, icu_left=np.nan, icu_at=np.nan)
    # Intensive care with no end lasts as long as the stay.
    icu_came = np.clip(times["icu_admitted"].day, came, left)
    icu_left = np.maximum(np.fmin(times["icu_discharged"].day, left), icu_came)
    return stays.assign(icu_came=icu_came, icu_left=icu_left, icu_at=times["icu_admitted"].instant)


def _is_personal(table: SheetTable, column: int) -> bool:
    """Whether a column's values are those of single patients, as against places or diagnoses."""
    distinct = len(table.column(column).distinct)
    is_named = re.fullmatch(f"{STAY_ID}|{PATIENT_ID}", words(table.headings[column]))
    return bool(is_named) or distinct > max(len(table.cells) / _LEAST_SHARED, 3) or table.holds_dates(column)


def _regions(table: SheetTable, column: int | None, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Each row's `region` and its `name` as written. A row that has none is left out."""
    if column is None:
        return pd.DataFrame({"region": "", "name": ""}, table.lines, dtype="category")
    if _is_personal(table, column):
        raise InputError(
            f"{table.sheet.place()}: {table.headings[column]!r} could tell patients apart, so it cannot be "
            f"the region; name another column, or for one region give {setting('map', '', 'region')}"
        )
    # One column alone, so that the reader of counts can quote nothing from the others.
    alone = replace(table, headings=[table.headings[column]], cells=table.cells[:, [column]])
    placed, keys = read_keys(alone, {"region": 0}, SERIES, options, notes)
    return keys.set_axis(placed.lines).astype("category")


def _chosen(table: SheetTable, options: ReadOptions, notes: list[str]) -> np.ndarray:
    """Which rows `where` asks for."""
    chosen = table
    for name, wanted in options.where.items():
        if (column := table.find(name)) is None:
            if not same(name, "disease"):
                raise InputError(
                    f"{table.sheet.file}: where: no column is called {name!r}; there are "
                    f"{some(table.headings, 20)}"
                )
            notes.append(
                f"No column is called 'disease', so every stay that is counted is taken for {wanted}."
            )
            continue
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


def _is_uncoded(cells: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """Blanks, or a stand-in such as "Awaiting coding", which all current patients have and few others."""
    current = pd.unique(cells[is_open])
    if len(current) == 1 and is_open.sum() >= _LEAST_SHARED and (cells == current[0]).mean() < 1 / 3:
        return cells == current[0]
    return each(cells, is_missing, bool)


def _check_times(
    table: SheetTable, columns: StayColumns, times: Mapping[str, Times], is_wanted: np.ndarray
) -> None:
    names = {role: repr(columns.heading(table, role)) for role in times}

    def refuse(is_bad: np.ndarray, cause: str) -> None:
        if len(lines := table.lines[is_bad & is_wanted]):
            raise InputError(f"{place_of(table, lines)}: {cause}")

    for role, own in times.items():
        refuse(
            np.isnan(own.day) & ~own.is_blank,
            f"{names[role]} is not a date or a time; write it like 2021-07-31 14:05, with all dates in "
            "one order",
        )
    refuse(times["admitted"].is_blank, f"{names['admitted']} is blank; give the admission, or remove the row")
    if "discharged" in times:
        refuse(
            is_before(times["discharged"], times["admitted"]),
            f"the discharge, {names['discharged']}, is before the admission, {names['admitted']}; correct or "
            "remove the row",
        )
    if "icu_admitted" in times:
        came, left = times["icu_admitted"], times["icu_discharged"]
        first, last = names["icu_admitted"], names["icu_discharged"]
        refuse(came.is_blank & ~left.is_blank, f"{last} is given, and {first} is blank; correct the row")
        refuse(is_before(left, came), f"{last} is before {first}; correct the row")
        refuse(
            (came.day > times["discharged"].day) | (left.day < times["admitted"].day),
            "the time in intensive care is outside the stay; correct the row",
        )


def _numbered(cells: np.ndarray) -> np.ndarray:
    """A number for each identifier. Each blank has one of its own."""
    codes, distinct = pd.factorize(cells)
    blanks = [code for code in np.flatnonzero(np.bincount(codes) > 1) if is_missing(distinct[code])]
    return np.where(np.isin(codes, blanks), -1 - np.arange(len(codes)), codes)


def _identities(table: SheetTable, stays: pd.DataFrame) -> tuple[pd.Series, bool]:
    """A number that the rows of one stay share, and whether an identifier bears that out."""
    if (column := column_called(table, STAY_ID)) is not None:
        keys, is_sure = [_numbered(table.cells[:, column])], True
    elif (column := column_called(table, PATIENT_ID)) is not None:
        # A patient who left on the day of admission may have come back that day.
        keys = [_numbered(table.cells[:, column]), stays["admitted_at"], stays["came"] == stays["left"]]
        is_sure = True
    else:
        keys = [pd.factorize(cells)[0] for cells in table.cells.T]
        is_sure = any(key.max() > 0.9 * len(key) and not table.holds_dates(c) for c, key in enumerate(keys))
    # A transfer to another hospital may keep its identifier.
    return stays.groupby([stays["region"], *keys], sort=False, observed=True, dropna=False).ngroup(), is_sure


def _each_once(
    table: SheetTable, stays: pd.DataFrame, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """The stays with `is_extra`, and with any repeats refused, left out or pointed out."""
    if options.duplicates == "sum":
        return stays.assign(is_extra=False)
    identities, is_sure = _identities(table, stays)
    rows = stays.assign(stay=identities)[stays["is_wanted"]]
    rows = rows[rows["stay"].duplicated(keep=False)][:: -1 if options.duplicates == "last" else 1]
    is_extra = rows.duplicated(["stay", "admitted_at", "left"]) & ~rows.duplicated(["stay", "icu_at"])
    repeats = rows.index[rows["stay"].duplicated() & ~is_extra].sort_values()
    stays = stays.assign(is_extra=stays.index.isin(rows.index[is_extra]))
    if repeats.empty:
        return stays
    if options.duplicates:
        notes.append(f"{place_of(table, repeats)}: left out, as the same stay is in another row.")
        return stays.drop(repeats)
    first = (rows["stay"] == rows["stay"][repeats[0]]).idxmax()
    text = f"{place_of(table, repeats)}: a stay is repeated, the first from {table.sheet.line(first)}"
    once = setting("duplicates", "first")
    if is_sure:
        raise InputError(
            f"{text}. Give one row for each stay, from admission to discharge. If the rows are copies, give "
            f"{once}; if they are separate stays, {setting('duplicates', 'sum')}"
        )
    if (stays["admitted_at"] % DAY_SECONDS).any():  # Many patients share their dates, but few their times.
        notes.append(f"{text}. Nothing identifies them, so all are counted; if they are copies, give {once}.")
    return stays
