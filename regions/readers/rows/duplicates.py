"""Rows that share their keys: merged if they agree or are parts of a whole, or as the user says."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.rows.keyed_rows import KeyedRows
from surgecast.regions.readers.wording import setting, shown


class Piece(NamedTuple):
    """One role's values in one table, with the rows that they came from."""

    values: np.ndarray
    source: KeyedRows
    rows: np.ndarray


def merge_pieces(
    pieces: list[Piece], role: str, keys: list[str], options: ReadOptions, notes: list[str]
) -> pd.Series:
    """One value for each key."""
    if len(pieces) == 1 and keys and (unique := _if_unique(pieces[0], keys)) is not None:
        return unique
    frame = pd.concat(
        [
            p.source.keys[keys].iloc[p.rows].assign(value=p.values, piece=index, row=p.rows)
            for index, p in enumerate(pieces)
        ],
        ignore_index=True,
    )
    if not keys:
        frame, keys = frame.assign(whole=0), ["whole"]
    if not frame.duplicated(keys).any():
        return frame.set_index(keys)["value"]
    groups, how = frame.groupby(keys, sort=False)["value"], options.duplicates
    if how:
        notes.append(f"Rows with the same {' and '.join(keys)} were merged by '{how}'.")
    elif not (conflict := groups.transform("max") > groups.transform("min")).any():
        about = f" on {role}" if pieces[0].source.add_up else ""
        notes.append(f"Rows that repeat the same {' and '.join(keys)} agree{about}, and were read once.")
        return groups.first()
    elif all(p.source.add_up for p in pieces) and frame.groupby(keys)["piece"].nunique().max() == 1:
        how = "sum"
    else:
        advice = _advice(frame.groupby([*keys, "piece"]).size(), keys)
        raise _conflict(frame[conflict & frame["value"].notna()], pieces, role, keys, advice)
    # A sum that lacks a part is not known.
    return groups.sum().where(groups.count() == groups.size()) if how == "sum" else groups.agg(how)


def _if_unique(piece: Piece, keys: list[str]) -> pd.Series | None:
    """The values by their keys, if the table's own index shows that no key comes twice."""
    index = piece.source.index[piece.rows]
    if piece.source.has_repeats or index.names[:-1] != keys or len(pd.unique(index.codes[-1])) > 1:
        return None
    return pd.Series(piece.values, index.droplevel("measure"), name="value")


def _advice(rows: pd.Series, keys: list[str]) -> str:
    """What to do about rows that no column tells apart, given how many `rows` each key has."""
    if "date" in keys and "region" not in keys and len(rows) > 2 and rows.median() >= 2:
        cause = (
            f"the file has no region column, and usually {rows.median():.0f} rows for a date. If they are "
            "places, add a column that names them"
        )
        if (rows == rows.median()).mean() < 0.75:
            return f"{cause}; if each is a stay, give counts by date; or else see --duplicates"
        total = setting("duplicates", "sum")
        return f"{cause}. If only their total is wanted, and they count different people, give {total}"
    return (
        f"say which to keep with {setting('duplicates', 'last')}, or first, mean or max; or sum, if they "
        "count different people"
    )


def _conflict(
    frame: pd.DataFrame, pieces: list[Piece], role: str, keys: list[str], advice: str
) -> InputError:
    first = frame.iloc[0]
    second = frame[(frame[keys] == first[keys]).all(axis=1) & (frame["value"] != first["value"])].iloc[0]
    source = pieces[int(first["piece"])].source
    one, other = source.table, pieces[int(second["piece"])].source.table
    advice = source.advice or advice
    where = other.sheet.line(other.lines[int(second["row"])])
    if one is not other:
        where = f"sheet {other.sheet.name!r}, {where}"
        sheet = setting("sheet", one.sheet.name)
        advice = f"choose with {sheet}, give --map region=sheets if each is a region, or {advice}"
    subject = ", ".join(shown(first[key]) for key in keys if key != "whole")
    count = len(frame.drop_duplicates(keys))
    return InputError(
        f"{one.sheet.place(one.lines[int(first['row'])])} and {where}: conflicting duplicates: "
        f"{role} is both {shown(float(first['value']))} and {shown(float(second['value']))}"
        f"{f' for {subject}' if subject else ''}"
        f"{f' ({count:,} such conflicts)' if count > 1 else ''}; {advice}"
    )
