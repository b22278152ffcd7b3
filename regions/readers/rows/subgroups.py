"""Rows that share a region and a date because another column divides them: by sex, age or place."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.regions.places import age_bounds
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import areas, labels
from surgecast.regions.readers.cells.numbers import is_number
from surgecast.regions.readers.figures.roles import Figures, list_figures, summands
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.rows.keyed_rows import KeyedRows, Parts, values_in_each
from surgecast.regions.readers.wording import setting, some, words

_SEX_HEADING = r"\b(sex[eo]?|gender|geschlecht)\b"
_SEXES = r"m|f|w|u|(fe)?males?|(wo)?men|other|unknown|unk|missing"
_WHOLE = (
    r"t|tous|toutes|todos|(in)?(s)?gesamt|persons|both \w+|all (sexes|genders|persons|people|patients|groups)"
)


def _figures_with_roles(rows: KeyedRows, kind: Kind, options: ReadOptions) -> list[Figures]:
    """The columns that a rule or `map` gives a role."""
    figures = list_figures(rows.table, rows.columns, kind)
    named = [part for name in options.map.values() if name for part in (name, *summands(name))]
    return [f for f in figures if f.role or any(map(f.is_called, named))]


def _dividing_columns(rows: KeyedRows, counted: list[Figures]) -> Iterator[tuple[int, bool]]:
    """The columns of labels that differ among rows with the same keys, and whether each divides them all."""
    groups, table = rows.groups, rows.table
    if not rows.has_repeats:
        return
    for column in set(range(len(table.headings))) - {*rows.columns.values(), *(f.column for f in counted)}:
        found = values_in_each(groups, table.column(column))
        distinct = len(table.column(column).distinct)
        throughout = bool(distinct <= 1.5 * found.max() and (found > 1).mean() > 0.5)
        if all(map(is_number, table.sample(column))):
            # Codes come round again in each group, and figures do not.
            if throughout and len(found) > 2:
                yield column, True
        elif found.max() > 1 and (throughout or distinct <= len(groups) / 2):
            yield column, throughout


def _disagree(rows: KeyedRows, kind: Kind, options: ReadOptions) -> bool:
    """Whether rows with the same keys have different figures."""
    if not rows.has_repeats:
        return False
    counted = _figures_with_roles(rows, kind, options)
    return not counted or any(
        values_in_each(rows.groups[f.rows], f.encoded).max(initial=0) > 1 for f in counted
    )


def _separate_groups(names: set[str]) -> set[str] | None:
    """Of labels for sexes or ages, those that count everyone once; None if they are not such labels."""
    if all(re.fullmatch(_SEXES, words(name)) for name in names):
        return names
    ages = {name: labels.age(name) for name in names}
    if not all(ages.values()) or all(map(is_number, names)):
        return None
    bands = {name: age_bounds(age) for name, age in ages.items() if age and age != "unknown"}
    ranges = {name: (low, np.inf if high is None else high) for name, (low, high) in bands.items()}
    inner = {
        name
        for name, (low, high) in ranges.items()
        if any(a <= low and high <= b and (a, b) != (low, high) for a, b in ranges.values())
    }
    ordered = sorted(ranges[name] for name in ranges.keys() - inner)
    # 0-5 and 5-10 are two groups, as some agencies write them.
    return names - inner if all(one[1] <= other[0] for one, other in pairwise(ordered)) else set()


def _named_total(rows: KeyedRows, column: int) -> str | None:
    """A label such as "All" that most groups of rows have."""
    groups, texts = rows.groups, rows.texts(column).cells
    for name in sorted(set(texts), key=lambda name: (len(name), name)):
        whole = areas.is_total(name) or labels.age(name) == labels.ALL or re.fullmatch(_WHOLE, words(name))
        if whole and 2 * len(np.unique(groups[texts == name])) > groups.max():
            return str(name)
    return None


def _largest_against_rest(
    rows: KeyedRows, column: int, figures: list[Figures]
) -> tuple[str, pd.Series, pd.Series]:
    """The label with the largest figures, those figures, and the sum of two or more others in each group."""
    groups, texts = rows.groups, rows.texts(column).cells
    for f in (f for f in figures if f.column != column):
        sums = pd.Series(f.numbers).groupby([groups[f.rows], texts[f.rows]]).sum(min_count=1).unstack()
        if sums.shape[1] > 2 and (sums.max(axis=1) > 0).sum() > 1:
            name = sums.sum().idxmax()
            sums = sums[sums[name] > 0]
            return str(name), sums[name], sums.drop(columns=name).sum(axis=1)
    return "", pd.Series(dtype=float), pd.Series(dtype=float)


class _Division(NamedTuple):
    """What a column's labels are to one another."""

    total: str | None = None
    separate: Collection[str] = ()  # labels that count everyone once
    likeliest: str | None = None  # if unsettled: a label that is about the total
    might_add: bool = False


def _division(
    rows: KeyedRows, column: int, kind: Kind, options: ReadOptions, *, throughout: bool
) -> _Division:
    """Whether a column's labels are a total and its parts, or parts alone: by name, or else by their sums."""
    names = set(rows.texts(column).distinct)
    if not kind.counts:
        return _Division()
    if (total := _named_total(rows, column)) is not None:
        return _Division(total=total)
    if separate := _separate_groups(names):
        return _Division(separate=separate)
    figures = _figures_with_roles(rows, kind, options) or list_figures(rows.table, rows.columns, kind)
    name, largest, rest = _largest_against_rest(rows, column, figures if throughout else [])
    # A total may be a little more than its parts, since some people are in none.
    if (largest >= rest).mean() > 0.95 and (largest <= 1.05 * rest + 1).mean() > 0.8:
        return _Division(total=name)
    if len(rest) and 0.9 * rest.sum() < largest.sum() < 1.3 * rest.sum():
        return _Division(likeliest=name)
    if len(names) == 2 and re.search(_SEX_HEADING, words(rows.heading(column))):
        return _Division(separate=names)
    return _Division(might_add=separate is None)


def _where_by_band(texts: Collection[str], heading: str) -> dict[str, dict[str, str]]:
    """If a column's labels are several age bands, the `where` that reads each alone."""
    bands = {age: text for text in sorted(texts) if (age := labels.age(text)) and age != "unknown"}
    return {age: {heading: text} for age, text in bands.items()} if len(bands) > 1 else {}


def of_ages(rows: KeyedRows, where: Mapping[str, str], kind: Kind, options: ReadOptions) -> KeyedRows:
    """The rows of one age band, in place of those that `without_subgroups` gave."""
    if not where:
        return rows
    rows = rows.undivided or rows
    for heading, text in where.items():
        if (column := rows.table.find(heading)) is not None:
            rows = rows.only(rows.texts(column).each(labels.age) == labels.age(text), column)
    return without_subgroups(rows, kind, options, [])


def without_subgroups(rows: KeyedRows, kind: Kind, options: ReadOptions, notes: list[str]) -> KeyedRows:
    """The totals alone where a column has them beside their parts, or else the parts, to be added."""
    if options.duplicates not in (None, "sum") or not _disagree(rows, kind, options):
        return rows
    rows = replace(rows, undivided=rows)
    added: list[int] = []
    unsettled: dict[int, _Division] = {}
    for column, throughout in sorted(_dividing_columns(rows, _figures_with_roles(rows, kind, options))):
        texts, heading = rows.texts(column).cells, rows.heading(column)
        if values_in_each(rows.groups, rows.texts(column)).max() < 2:
            continue
        division = _division(rows, column, kind, options, throughout=throughout)
        separate = _separate_groups(set(texts) - {division.total}) or ()
        if (bands := _where_by_band(separate, heading)) and (division.total is not None or division.separate):
            rows = replace(rows, age_groups=bands)
        elif len(division.separate) == 1:
            inner_ages = _separate_groups(set(texts) - set(division.separate)) or ()
            rows = replace(rows, inner_ages=_where_by_band(inner_ages, heading) or rows.inner_ages)
        parts = sorted(set(texts) - {division.total})
        could_be_places = not (separate or re.search(rf"{_SEX_HEADING}|\bage", words(heading)))
        if could_be_places:
            rows = replace(rows, total_of=Parts(heading, parts, division.total or ""))
        if (total := division.total) is not None:
            as_regions = could_be_places and "region" in kind.keys and "region" not in rows.columns
            notes.append(
                f"{heading!r} divides the rows, and {total!r} is the total of {some(parts)}; read only those "
                f"rows, as with {setting('where', total, heading)}."
                + (f" If they are places, give {setting('map', heading, 'region')}." if as_regions else "")
            )
            rows = rows.only(texts == total, column)
        elif kept := sorted(division.separate):
            inner = sorted(set(texts) - set(kept))
            left_out = f" Left out {some(inner)}, as part of another." if inner else ""
            notes.append(f"Added up the rows for each {heading!r}: {some(kept)}.{left_out}")
            rows = rows.only(np.isin(texts, kept), column)
            added.append(column)
        else:
            unsettled[column] = division
    # Parts are added only if nothing else divides the rows.
    by_part = replace(rows, keys=rows.keys.assign(**{f"#{c}": rows.texts(c).cells for c in added}))
    if not by_part.has_repeats:
        return replace(rows, add_up=bool(added))
    for column, division in unsettled.items():
        if values_in_each(by_part.groups, rows.texts(column)).max() > 1:
            return replace(rows, advice=_advice(rows, column, division, kind))
    return rows


def _advice(rows: KeyedRows, column: int, division: _Division, kind: Kind) -> str:
    texts, heading = rows.texts(column).cells, rows.heading(column)
    subject, choices = f"column {heading!r}", []
    if division.likeliest is not None:
        whole = setting("where", division.likeliest, heading)
        choices.append(
            f"{division.likeliest!r} is about the sum of the rest; if it is their total, give {whole}"
        )
    places = division.might_add or division.likeliest is not None
    if places and "region" in kind.keys and "region" not in rows.columns:
        choices.append(f"if they are places, give {setting('map', heading, 'region')}")
        subject = f"the file has no region column, and {subject}"
    if division.likeliest is None:
        choices.append(f"choose one with {setting('where', texts[0], heading)}")
    if division.might_add:
        choices.append(f"if no one is counted under two, add them with {setting('duplicates', 'sum')}")
    return f"{subject} has {some(texts, 4)}: {'; or '.join(choices)}"


def finer_region(rows: KeyedRows, kind: Kind, options: ReadOptions, tried: Collection[int]) -> int | None:
    """A column of smaller places, such as hospitals, where those are what a region's rows differ in.

    The columns already `tried` as the region are passed over, since two spellings would pass for two places.
    """
    stated = options.duplicates or any(key in options.map for key in ("region", *areas.FAMILIES))
    if stated or "region" not in rows.columns or not _disagree(rows, kind, options):
        return None
    groups, table = rows.groups, rows.table
    for column, heading in enumerate(table.headings):
        if column in tried or areas.region_rank(heading) is None:
            continue
        if values_in_each(groups, table.column(column).map(words)).max() > 1:
            places = rows.keys["region"].groupby(rows.texts(column).cells).nunique()
            # One name in two regions would be two places.
            if (places == 1).all():
                return column
    return None
