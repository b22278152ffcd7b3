"""From a file to one frame with a row for each key and a column for each role, whatever the kind."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers.data_file import DataFile, NotThisKind, choose_parts
from surgecast.regions.readers.duplicates import Piece, merge_pieces
from surgecast.regions.readers.headings import is_bookkeeping
from surgecast.regions.readers.keys import read_keys, select_rows
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.numbers import decimal_mark, parse_numbers
from surgecast.regions.readers.options import ReadOptions
from surgecast.regions.readers.roles import Figures, assign_roles, list_figures
from surgecast.regions.readers.tables import Table
from surgecast.regions.readers.wording import setting, some


@dataclass(frozen=True, eq=False)
class Reading:
    """What was read from a file.

    Attributes
    ----------
    frame
        Sorted, with one row for each key. NaN means not reported.
    notes
        Sentences on what was understood, mended or left out.
    sha256
        The checksum of the file.
    columns
        The heading or sheet that each role came from.
    names
        Each region's label as the file writes it.
    region_heading
        The heading of the column that names the regions, if there is one.
    """

    frame: pd.DataFrame
    notes: list[str]
    sha256: str
    columns: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    region_heading: str = field(default="", kw_only=True)


def read_records(source: DataFile, kind: Kind, options: ReadOptions) -> Reading:
    """The keys that the file has, then its roles."""
    notes = list(source.notes)
    keys: dict[int, pd.DataFrame] = {}
    figures: list[Figures] = []
    region_heading = ""
    for part in choose_parts(source, kind, options, notes):
        table, frame = read_keys(select_rows(part.table, options), part.columns, kind, options, notes)
        if "region" in part.columns:
            region_heading = table.headings[part.columns["region"]]
        keys[id(table)] = frame.assign(**part.fixed)
        figures += list_figures(table, part.columns, kind) if kind.rules else [_presence(table)]
    if not any(map(len, keys.values())):
        raise InputError(f"{source.file}: no row has both its keys and data")
    roles = (
        assign_roles(figures, kind, options, notes)
        if kind.rules and figures
        else {"": [[f] for f in figures]}
    )
    sums = _sums(roles, kind, options)
    needed = {part for parts in sums.values() for part in parts}
    kept = [
        role
        for role in roles
        if role in kind.roles or role in options.map or kind.open_ended or not kind.rules
    ]
    if not (figures and (set(kept) - set(kind.incidental) or sums)):
        raise _no_roles(source, kind, figures)
    roles = {role: sources for role, sources in roles.items() if role in kept or role in needed}

    used = [f for sources in roles.values() for parts in sources for f in parts]
    cells = [f.cells for f in used if kind.rules]
    mark = options.decimal or decimal_mark(
        cells, delimiter=source.tables[0].sheet.delimiter, counts=kind.counts
    )
    present = [key for key in kind.keys if key in next(iter(keys.values()))]
    merged = {
        role: merge_pieces(
            [_piece(parts, keys, mark, kind) for parts in sources], role, present, options, notes
        )
        for role, sources in roles.items()
    }
    frame = pd.concat(merged, axis=1).sort_index()
    origins = {role: " + ".join(f.label for f in sources[0]) for role, sources in roles.items()}
    for role, parts in sums.items():
        frame[role] = frame[list(parts)].sum(axis=1, skipna=False)
        origins[role] = " + ".join(origins[part] for part in parts)
    order = [role for role in kind.roles if role in frame] + [role for role in kept if role not in kind.roles]
    frame = frame[order].reset_index(drop=not present)
    for key in {"date", "end"} & set(present):
        frame[key] = (frame[key] + pd.Timedelta(days=options.shift_days)).astype("datetime64[ns]")
    if options.shift_days and "date" in present:
        notes.append(f"Moved every date by {options.shift_days:+} day(s).")
    if unused := [f.label for f in figures if f not in used and not is_bookkeeping(f.label)]:
        notes.append(f"Not used: {some(unused)}. To use one, give --map ROLE=COLUMN.")
    names = {
        r: n
        for k in keys.values()
        if "name" in k
        for r, n in k[["region", "name"]].drop_duplicates().to_numpy()
    }
    columns = {role: origins[role] for role in order}
    return Reading(
        frame, list(dict.fromkeys(notes)), source.sha256, columns, names, region_heading=region_heading
    )


def _presence(table: Table) -> Figures:
    """Stands in for figures in a kind of file that has only keys."""
    return Figures("", None, table, 0, np.arange(len(table.cells)))


def _sums(
    roles: dict[str, list[list[Figures]]], kind: Kind, options: ReadOptions
) -> dict[str, tuple[str, ...]]:
    found = {role: next((p for p in ways if set(p) <= set(roles)), ()) for role, ways in kind.sums.items()}
    return {
        role: parts
        for role, parts in found.items()
        if parts and role not in roles and role not in options.map
    }


def _piece(parts: Sequence[Figures], keys: dict[int, pd.DataFrame], mark: str | None, kind: Kind) -> Piece:
    first = parts[0]
    frame = keys[id(first.table)].iloc[first.rows].reset_index(drop=True)
    values = np.zeros(len(frame))
    for f in parts if kind.rules else ():
        if not keys[id(f.table)].iloc[f.rows].reset_index(drop=True).equals(frame):
            raise InputError(
                f"{f.table.sheet.place()}: map: {first.label!r} and {f.label!r} must have the same rows "
                "to be added"
            )
        values += parse_numbers(f.cells, mark, f.place, counts=kind.counts)
    return Piece(frame, values, first.table, first.rows)


def _no_roles(source: DataFile, kind: Kind, figures: list[Figures]) -> NotThisKind:
    if not figures:
        return NotThisKind(
            f"{source.file}: found no column of figures among {some(source.tables[0].headings, 12)}"
        )
    example = setting("map", figures[0].label, kind.roles[0] if kind.roles else "NAME")
    return NotThisKind(
        f"{source.file}: cannot tell what the figures under {some((f.label for f in figures), 12)} count; "
        f"say with {example}. Known roles: {', '.join(kind.roles[:11])}"
    )
