"""The region, date and other keys of each row of a long table, without the rows that are not wanted."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import areas, dates, labels
from surgecast.regions.readers.cells.encoded import Encoded, each
from surgecast.regions.readers.cells.numbers import is_missing, is_number
from surgecast.regions.readers.figures.role_headings import DISEASES
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.wording import same, shown, some, words

_LABELS: dict[str, tuple[Callable[[Any], str | None], str]] = {
    "age": (labels.age, "an age group such as 0-4, 65+ or all"),
    "contact_age": (labels.age, "an age group such as 0-4 or 65+"),
    "risk": (labels.risk, "low, high or all"),
    "setting": (labels.contact_setting, "a setting such as home, school or work"),
    "day_type": (labels.day_type, "school_day, weekend, holiday or school_break"),
}
_TAKEN_FOR = {"tsa": "Trauma Service Areas", "county": "Texas counties", "state": "states"}


def disease_in(text: Any) -> str | None:
    """The disease that a heading or a cell names."""
    return next((name for name, pattern in DISEASES.items() if re.search(pattern, words(text))), None)


def _as_code(cell: Any) -> str:
    """A cell as `where` compares it: 7, 07 and 7.0 are alike, and 0 is not a blank."""
    return re.sub(r"^0+(?=.)", "", re.sub(r"^(\d+)\.0+$", r"\1", shown(cell).casefold()))


def _matches(name: str, values: Sequence[Any], cell: Any) -> bool:
    return any(
        _as_code(cell) == _as_code(wanted)
        or (not is_number(cell) and same(cell, wanted))
        or (
            (day := dates.possible_dates(wanted, serials=False)[0]) is not None
            and day in dates.possible_dates(cell)
        )
        or (same(name, "disease") and disease_in(cell) == (disease_in(wanted) or ""))
        for wanted in values
    )


def asks_for_latest(table: SheetTable, column: int, wanted: object) -> bool:
    """Whether an entry of `where` stands for the newest of a column's dates."""
    return same(str(wanted), "latest") and all(map(dates.could_be_date, table.sample(column)))


def select_rows(table: SheetTable, options: ReadOptions) -> SheetTable:
    """The rows that `where` asks for. A table that lacks one of its columns is not filtered by it."""
    for name, wanted in options.where.items():
        if (column := table.find(name)) is None or asks_for_latest(table, column, wanted):
            continue

        values = wanted if isinstance(wanted, list | tuple) else [wanted]
        keep = table.column(column).each(functools.partial(_matches, name, values), bool)
        if not keep.any():
            asked = " or ".join(repr(shown(value)) for value in values)
            raise InputError(
                f"{table.sheet.place()}: where: no row has {asked} in column {name!r}, "
                f"which holds {some(table.cells[:, column])}"
            )
        table = table.rows(keep)
    return table


def read_keys(
    table: SheetTable, columns: dict[str, int], kind: Kind, options: ReadOptions, notes: list[str]
) -> tuple[SheetTable, pd.DataFrame]:
    """The rows that are data, and their keys. The frame's `name` is the region as the file writes it."""
    found: dict[str, Encoded] = {}
    table = _without_totals(table, columns, notes)
    if "age" in columns and "date" in kind.keys:
        table = _without_strays(table, columns["age"], notes)
    if "region" in columns:
        names = _region_texts(table, columns["region"], notes)
        regions = _region_labels(table, names, columns["region"], kind, options, notes)
        keep = regions.each(bool, bool)
        table, found = table.rows(keep), {"name": names.rows(keep), "region": regions.rows(keep)}
    for key, (parse, expected) in _LABELS.items():
        if key not in columns:
            continue
        parsed = table.column(columns[key]).each(kind.age_label if key == "age" else parse)
        if (bad := np.flatnonzero(pd.isna(parsed))).size:
            cell = shown(table.cells[bad[0], columns[key]])
            raise InputError(f"{table.placer(columns[key])(bad[0])}: {cell!r} is not {expected}")
        found[key] = Encoded.of(parsed)
        if key != "setting" and (totals := _totals_over(key, found)).any():
            notes.append(f"Left out rows that are totals over {key}.")
            table, found = table.rows(~totals), {name: cells.rows(~totals) for name, cells in found.items()}
    decoded = {key: pd.Series(cells.distinct).array.take(cells.codes) for key, cells in found.items()}
    frame = pd.DataFrame(decoded, index=range(len(table.cells)))
    if "date" in columns:
        series = pd.DataFrame(
            {key: cells.codes for key, cells in found.items() if key != "name"}, frame.index
        )
        series["measure"] = table.labels(columns["measure"]) if "measure" in columns else 0
        frame["date"] = _dates(table, columns["date"], series, options, notes)
    if "end" in columns:
        frame["end"] = _last_days(table, columns, options)
    keep = frame["date"].notna().to_numpy() if "date" in columns else np.ones(len(frame), dtype=bool)
    return table.rows(keep), frame[keep].reset_index(drop=True)


def _without_strays(table: SheetTable, column: int, notes: list[str]) -> SheetTable:
    """Without the few rows of another breakdown, such as race, that agencies leave in a table by age."""
    cells = table.cells[:, column]
    stray = each(cells, lambda cell: shown(cell).isalpha() and labels.age(cell) is None, bool)
    if not 0 < stray.mean() < 0.02:
        return table
    place = table.sheet.place(table.lines[stray][0])
    notes.append(f"{place}: left out {stray.sum()} row(s) whose age is no age: {some(cells[stray])}.")
    return table.rows(~stray)


def _without_totals(table: SheetTable, columns: dict[str, int], notes: list[str]) -> SheetTable:
    """Without rows that say "Total" in place of a date, or at their start with a key left empty."""
    keys = [column for key, column in columns.items() if key not in ("value", "end")]
    totals = table.column(0).each(_is_summary, bool)
    totals[totals] = (table.cells[totals][:, keys] == "").any(axis=1)
    if "date" in columns:
        totals |= table.column(columns["date"]).each(_is_summary, bool)
    if totals.any():
        notes.append(f"{table.sheet.place(table.lines[totals][0])}: left out a row of totals.")
    return table.rows(~totals)


def _is_summary(cell: Any) -> bool:
    return areas.is_total(cell) or words(cell) in ("average", "mean", "median", "max", "min", "peak")


def _totals_over(key: str, found: dict[str, Encoded]) -> np.ndarray:
    """The rows for all ages or all risks, where the file also has the parts."""
    whole = pd.Series(found[key].cells == labels.ALL)
    others = [cells.codes for name, cells in found.items() if name not in (key, "name")]
    return (whole & ~(whole.groupby(others).transform("all") if others else whole.all())).to_numpy()


def _region_texts(table: SheetTable, column: int, notes: list[str]) -> Encoded:
    """Each row's region as the file writes it, or "" if it has none."""
    written = table.column(column).map(shown)
    families = [areas.region_family(heading) for heading in table.headings]
    blank = written.each(lambda text: is_missing(text) and words(text) not in ("x", "unknown", "nd"), bool)
    texts = written.cells
    # A row with no code may still have a name, and a total may be marked in either.
    for other, family in enumerate(families):
        if family is not None and other != column and blank.any():
            names = table.column(other).each(shown)
            alike = len(set(names[~blank])) >= len(set(texts[~blank])) * 0.9
            fill = blank & (names != "") & (alike | each(names, areas.is_total, bool))
            texts, blank = np.where(fill, names, texts), blank & ~fill
    if blank.any() and not blank[0] and _heads_blocks(texts, table.lines, blank):
        notes.append("Rows with no region take the one above them.")
        texts = pd.Series(texts).mask(blank).ffill().to_numpy(dtype=object, copy=True)
        blank = np.zeros_like(blank)
    if families[column] == "county" and "state" in families:
        pairs = pd.Series(zip(texts, table.cells[:, families.index("state")], strict=True)).to_numpy()
        texts = each(pairs, lambda pair: areas.with_state(*pair))
    if blank.any():
        lines = np.unique(table.lines[blank])
        notes.append(f"{table.sheet.place(lines[0])}: left out {len(lines)} row(s) with no region.")
    texts[blank] = ""
    return Encoded.of(texts)


def _heads_blocks(texts: np.ndarray, lines: np.ndarray, blank: np.ndarray) -> bool:
    """Whether each region is written once, at the top of its rows, as a pivot table does."""
    return bool(blank.mean() >= 0.5) and len(set(texts[~blank])) == len(set(lines[~blank]))


def _region_labels(
    table: SheetTable, texts: Encoded, column: int, kind: Kind, options: ReadOptions, notes: list[str]
) -> Encoded:
    """Each row's region by its label, or "" if the row has none or is a total."""
    counts = Counter(dict(zip(texts.distinct, np.bincount(texts.codes).tolist(), strict=True)))
    del counts[""]
    stated = next((family for family in areas.FAMILIES if family in options.map), None)
    promised = stated or areas.region_family(table.headings[column]) or ""
    # A population table defines regions, so its names are the user's own unless the heading says otherwise.
    found, family = areas.label_regions(counts, promised, guess=kind.name != "population")
    if totals := [text for text, label in found.items() if label is None]:
        notes.append(f"Left out totals of the other regions: {some(totals)}.")
    if (
        family in _TAKEN_FOR
        and family != stated
        and any(len(text) > 5 and label not in (None, text) for text, label in found.items())
    ):
        advice = "" if promised else f" If they are not, use --map metro={table.headings[column]!r}."
        notes.append(f"Took the regions for {_TAKEN_FOR[family]}.{advice}")
    return texts.map(lambda text: found.get(text) or "")


def _dates(
    table: SheetTable, column: int, series: pd.DataFrame, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    cells, place = table.cells[:, column], table.placer(column)
    found = dates.parse_dates(table.column(column), options.day_first, place)
    groups = series.groupby(list(series), sort=False).indices
    # Dates that were headings have been mended already.
    if not table.was_heading(column):
        for rows in groups.values():
            for index, date in dates.mend_run(found[rows]).items():
                row = rows[index]
                notes.append(f"{place(row)}: read {shown(cells[row])!r} as {date}, going by its neighbours.")
                found[row] = date
    undated = np.flatnonzero(np.isnat(found))
    last = len(found) if len(undated) == len(found) else np.flatnonzero(~np.isnat(found))[-1]
    for row in undated.tolist():
        text = shown(cells[row])
        figures = any(is_number(cell) for index, cell in enumerate(table.cells[row]) if index != column)
        afterword = row > last and (not re.search(r"\d", text) or len(text.split()) > 3)
        if figures and not afterword:
            cause = (
                "has no year; add it" if dates.lacks_year(text) else "is not a date; write it like 2021-07-31"
            )
            raise InputError(f"{place(row)}: {f'{text!r} {cause}' if text else 'the date is missing'}")
    if len(undated):
        notes.append(
            f"{table.sheet.place(table.lines[undated[0]])}: left out {len(undated)} row(s) with no date."
        )
    return found


def _last_days(table: SheetTable, columns: dict[str, int], options: ReadOptions) -> np.ndarray:
    """The ends of date ranges, read with their starts so that both have one order of day and month."""
    ends, place = table.cells[:, columns["end"]], table.placer(columns["end"])
    cells = np.concatenate([ends, table.cells[:, columns["date"]]])
    last, first = np.split(
        dates.parse_dates(Encoded.of(cells), options.day_first, lambda row: place(row % len(ends))), 2
    )
    last = np.where(each(ends, is_missing, bool), first, last)
    wrong = ~np.isnat(first) & ~((first <= last) & (last <= first + 3660))
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{place(row)}: {shown(ends[row])!r} is not a date in the ten years from {first[row]}"
        )
    return last
