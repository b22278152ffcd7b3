"""The values of the columns that have a role: parsed, added up, and one for each set of keys."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells.encoded import each
from surgecast.regions.readers.cells.numbers import decimal_mark, is_suppressed, parse_numbers
from surgecast.regions.readers.figures.role_headings import FRACTION, PER_CENT
from surgecast.regions.readers.figures.roles import Figures, Sources
from surgecast.regions.readers.figures.series_columns import RowsByTable
from surgecast.regions.readers.kinds import LEADING, SERIES, Kind, only_leads
from surgecast.regions.readers.rows.absent_days import with_zeros, zero_when_absent
from surgecast.regions.readers.rows.duplicates import Piece, merge_pieces
from surgecast.regions.readers.rows.releases import RELEASE
from surgecast.regions.readers.wording import setting, shown, some, words

_ROUNDING = 1e-9  # of a share that a spreadsheet has added up


def values_by_key(
    roles: Mapping[str, Sources],
    tables: RowsByTable,
    kind: Kind,
    options: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    """A column for each role, with the keys as the index."""
    first = next(iter(tables.values()))
    cells = [
        f.encoded.distinct for sources in roles.values() for parts in sources for f in parts if kind.rules
    ]
    keys = [key for key in (*kind.keys, RELEASE) if key in first.keys]
    delimiter = first.table.sheet.delimiter
    kinds = {role: replace(kind, counts=False) if role in LEADING else kind for role in roles}
    marks = {
        counts: options.decimal or decimal_mark(cells, delimiter=delimiter, counts=counts)
        for counts in {own.counts for own in kinds.values()}
    }
    merged, spare = {}, {*kind.optional, *kind.incidental}
    for role, sources in roles.items():
        own = kinds[role]
        try:
            pieces = [_piece(parts, tables, marks[own.counts], own) for parts in sources]
            merged[role] = merge_pieces(pieces, role, keys, options, notes)
        except InputError as error:
            # A column that nobody asked for must not stop the counts from being read.
            if role not in kind.optional or role in options.map or set(roles) <= spare:
                raise
            notes.append(f"Left out {role}: {error}.")
    if kind is SERIES and options.absent_days == "zero":
        every_row = pd.concat(rows.keys[keys] for rows in tables.values())
        if LEADING.keys() & merged.keys() and not only_leads(merged):
            every_row = pd.concat(own.index.to_frame() for role, own in merged.items() if role not in LEADING)
        for role in zero_when_absent(list(merged)):
            if options.reported.get(role) != "cumulative":
                given = merged[role]
                merged[role] = with_zeros(given, every_row, first.table.sheet.file)
                notes.append(
                    f"Took {role} to be 0 on {len(merged[role]) - len(given):,} date(s) with no row."
                )
    return pd.concat(merged, axis=1).sort_index()


def first_lines(used: Sequence[Figures], tables: RowsByTable, keys: Sequence[Hashable]) -> pd.Series:
    """For a message, the first row that has each set of keys."""
    rows = pd.concat(
        tables[id(f.table)].keys.iloc[f.rows].assign(row=each(f.table.lines[f.rows], f.table.sheet.line))
        for f in used
    )
    return rows.groupby(list(keys))["row"].first()


def suppression_notes(roles: Mapping[str, Sources], sums: Mapping[str, tuple[str, ...]]) -> Iterator[str]:
    """A note for each role that has cells withheld."""
    for role, sources in roles.items():
        figures = [f for parts in sources for f in parts]
        if not any(is_suppressed(cell) for f in figures for cell in f.encoded.distinct):
            continue
        counts = [np.count_nonzero(f.encoded.each(is_suppressed, bool)) for f in figures]
        whole = next((name for name, added in sums.items() if role in added), role)
        labels = some(f.label for f, count in zip(figures, counts, strict=True) if count)
        text = (
            f"{sum(counts):,} of the {sum(len(f.rows) for f in figures):,} cells of {labels} are "
            f"suppressed, so {whole} is missing there."
        )
        if role == f"pediatric_{whole}":
            adults = roles[f"adult_{whole}"][0][0].label
            yield f"{text} For adults alone, give {setting('map', adults, whole)}."
        else:
            yield f"{text} Such counts are small, so a fit without them may be too high."


def _piece(parts: Sequence[Figures], tables: RowsByTable, mark: str | None, kind: Kind) -> Piece:
    first, source = parts[0], tables[id(parts[0].table)]
    values = np.zeros(len(first.rows))
    if not kind.rules:
        return Piece(values, source, first.rows)
    for f in parts:
        if f is not first and not np.array_equal(source.keys.iloc[f.rows], source.keys.iloc[first.rows]):
            raise InputError(
                f"{f.table.sheet.place()}: map: {first.label!r} and {f.label!r} must have the same rows "
                "to be added"
            )
        numbers = parse_numbers(f.encoded, mark, f.place, counts=kind.counts)
        values += _as_fractions(numbers, f) if kind.shares else numbers
    return Piece(values, source, first.rows)


def _as_fractions(numbers: np.ndarray, figures: Figures) -> np.ndarray:
    """A column's `numbers` from 0 to 1. Any that is outside 0 to 100% is refused."""
    signed = figures.encoded.each(lambda cell: "%" in shown(cell), bool)
    per_cent = _are_per_cent(np.where(signed, np.nan, numbers), figures, beside_signs=any(signed))
    shares = np.where(signed | per_cent, numbers / 100, numbers)
    for index in np.flatnonzero((shares < 0) | (shares > 1 + _ROUNDING)).tolist():
        raise InputError(f"{figures.place(index)}: {shown(figures.cells[index])} is outside 0 to 100%")
    return shares.clip(max=1)


def _are_per_cent(bare: np.ndarray, figures: Figures, *, beside_signs: bool) -> bool:
    """Whether the figures that have no % sign of their own are per cents."""
    table, above = figures.table, bare > 1 + _ROUNDING
    small = (bare > 0) & ~above
    across = [] if table.origins is None else [*table.titles, *set(table.origins)]
    heading = words(" ".join([figures.label, table.headings[figures.column], *across]))
    if re.search(PER_CENT, heading) or beside_signs:
        # A workbook holds 0.45 in a cell that shows 45%, and saves that where the cell has lost its format.
        if small.any() and not above.any() and (beside_signs or table.sheet.name):
            first = int(small.argmax())
            raise InputError(
                f"{figures.place(first)}: {bare[first]:g} could be that per cent, or {bare[first]:.1%}; "
                "write each figure as text with its % sign, or all as fractions under the heading 'coverage'"
            )
        return True
    if re.search(FRACTION, heading):
        return False
    # One slip among fractions must not make all the others a hundred times smaller.
    if above.any() and (small.sum() > above.sum() or np.nanmax(bare) < 2):
        first = int(above.argmax())
        raise InputError(
            f"{figures.place(first)}: {bare[first]:g} is outside 0 to 100% if the figures are fractions; "
            "correct it or, if all are per cents, put % in the heading"
        )
    return bool(above.any())
