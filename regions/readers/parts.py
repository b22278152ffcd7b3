"""Rows that share a region and a date because another column divides them: by release, sex, age or place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from surgecast.regions.places import age_bounds
from surgecast.regions.readers import areas, dates, labels
from surgecast.regions.readers.keys import asks_for_latest
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.numbers import is_number
from surgecast.regions.readers.options import ReadOptions
from surgecast.regions.readers.roles import Figures, list_figures, summands
from surgecast.regions.readers.tables import Table, each
from surgecast.regions.readers.wording import setting, shown, some, words

RELEASE = "release"

_RELEASE_HEADING = r"as ?of|vintage|issue|version|release|publi|snapshot|download|report(ed)? date"
_SEX_HEADING = r"\b(sex[eo]?|gender|geschlecht)\b"
_SEXES = r"m|f|w|u|(fe)?males?|(wo)?men|other|unknown|unk|missing"
_WHOLE = r"t|tous|toutes|todos|(in)?(s)?gesamt|persons|both \w+|all \w+( \w+)?"


@dataclass(frozen=True, eq=False)
class KeyedRows:
    """A long table with the keys of its rows.

    Attributes
    ----------
    columns
        The column of each key.
    add_up
        Whether rows with the same keys count different people.
    advice
        What to do about rows with the same keys, if they turn out to differ.
    """

    table: Table
    columns: dict[str, int]
    keys: pd.DataFrame
    add_up: bool = False
    advice: str = ""

    def only(self, keep: np.ndarray, column: int) -> "KeyedRows":
        """Some of the rows, chosen by a column that is then no longer taken for figures."""
        keys, columns = self.keys[keep].reset_index(drop=True), self.columns | {f"part {column}": column}
        return replace(self, table=self.table.rows(keep), columns=columns, keys=keys)

    def groups(self) -> np.ndarray:
        """A number for each row, the same where the keys and the measure are."""
        keys = self.keys.drop(columns="name", errors="ignore").assign(measure=0)
        if "measure" in self.columns:
            keys["measure"] = each(self.table.cells[:, self.columns["measure"]], words)
        return keys.groupby(list(keys), sort=False).ngroup().to_numpy()

    def heading(self, column: int) -> str:
        return self.table.headings[column] or f"#{column + 1}"

    def texts(self, column: int) -> np.ndarray:
        return each(self.table.cells[:, column], shown)


def _repeats(groups: np.ndarray) -> bool:
    return len(groups) > groups.max(initial=0) + 1


def _values_in_each(groups: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """How many different cells each group of rows has."""
    codes, distinct = pd.factorize(cells)
    return np.bincount(np.unique(groups * len(distinct) + codes) // len(distinct))


def _counted(rows: KeyedRows, kind: Kind, options: ReadOptions) -> list[Figures]:
    """The columns that a rule or `map` gives a role."""
    figures = list_figures(rows.table, rows.columns, kind)
    named = [part for name in options.map.values() if name for part in (name, *summands(name))]
    return [f for f in figures if (f.rule and f.rule.role) or any(map(f.is_called, named))]


def with_releases(rows: KeyedRows, options: ReadOptions, notes: list[str], *, keep_all: bool) -> KeyedRows:
    """Where a column dates releases of the data: the newest rows, or with `keep_all` the key `RELEASE`."""
    table = rows.table
    latest = [
        column
        for name, wanted in options.where.items()
        if (column := table.find(name)) is not None and asks_for_latest(table, column, wanted)
    ]
    headed = [c for c, heading in enumerate(table.headings) if re.search(_RELEASE_HEADING, words(heading))]
    for column in latest or ([] if options.duplicates not in (None, "sum") else headed):
        if column in rows.columns.values() or not all(map(dates.could_be_date, table.sample(column))):
            continue
        groups = rows.groups()
        if _values_in_each(groups, table.cells[:, column]).max(initial=0) < 2:
            continue
        released = pd.Series(
            dates.parse_dates(table.cells[:, column], options.day_first, table.placer(column))
        )
        # A row with no release date is as new as any.
        released = released.fillna(released.max()).astype("datetime64[ns]")
        text = f"{rows.heading(column)!r} dates {released.nunique():,} releases of the data"
        text += f"; read the newest, of {released.max():%Y-%m-%d}."
        if latest or not keep_all:
            notes.append(text)
            return rows.only((released == released.groupby(groups).transform("max")).to_numpy(), column)
        notes.append(f"{text} A run as of an earlier date reads the release of its time.")
        return replace(
            rows, columns=rows.columns | {RELEASE: column}, keys=rows.keys.assign(**{RELEASE: released})
        )
    return rows


def _differing(rows: KeyedRows, counted: list[Figures]) -> Iterator[tuple[int, bool]]:
    """The columns of labels that differ among rows with the same keys, and whether each divides them all."""
    groups, table = rows.groups(), rows.table
    if not _repeats(groups):
        return
    for column in set(range(len(table.headings))) - {*rows.columns.values(), *(f.column for f in counted)}:
        found = _values_in_each(groups, table.cells[:, column])
        distinct = len(pd.unique(table.cells[:, column]))
        throughout = bool(distinct <= 1.5 * found.max() and (found > 1).mean() > 0.5)
        if all(map(is_number, table.sample(column))):
            # Codes come round again in each group, and figures do not.
            if throughout and len(found) > 2:
                yield column, True
        elif found.max() > 1 and (throughout or distinct <= len(groups) / 2):
            yield column, throughout


def _disagree(rows: KeyedRows, counted: list[Figures]) -> bool:
    groups = rows.groups()
    return _repeats(groups) and (
        not counted or any(_values_in_each(groups[f.rows], f.cells).max(initial=0) > 1 for f in counted)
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


def _total_by_name(names: set[str]) -> str | None:
    wholes = [
        name
        for name in sorted(names)
        if areas.is_total(name) or labels.age(name) == labels.ALL or re.fullmatch(_WHOLE, words(name))
    ]
    return min(wholes, key=len, default=None)


def _total_by_numbers(rows: KeyedRows, column: int, figures: list[Figures]) -> str | None:
    """The label whose rows hold the sum of the others, or a little more: some people are in no part."""
    groups, texts = rows.groups(), rows.texts(column)
    for f in figures:
        sums = pd.Series(f.numbers).groupby([groups[f.rows], texts[f.rows]]).sum(min_count=1).unstack()
        if sums.shape[1] < 3:
            continue
        name = sums.sum().idxmax()
        sums = sums[sums[name] > 0]
        total, rest = sums[name], sums.drop(columns=name).sum(axis=1)
        if len(sums) > 1 and (total >= rest).mean() > 0.95 and (total <= 1.05 * rest + 1).mean() > 0.8:
            return str(name)
    return None


def without_parts(rows: KeyedRows, kind: Kind, options: ReadOptions, notes: list[str]) -> KeyedRows:
    """The totals alone where a column has them beside their parts, or else the parts, to be added."""
    counted = _counted(rows, kind, options)
    if options.duplicates not in (None, "sum") or not _disagree(rows, counted):
        return rows
    added: list[int] = []
    unsettled: list[tuple[int, bool]] = []
    for column, throughout in sorted(_differing(rows, counted)):
        texts, heading = rows.texts(column), rows.heading(column)
        names = set(texts)
        if _values_in_each(rows.groups(), texts).max() < 2:
            continue
        if not kind.counts:
            unsettled.append((column, False))
            continue
        total = _total_by_name(names)
        separate = None if total else _separate_groups(names)
        if not (total or separate) and throughout:
            figures = [f for f in list_figures(rows.table, rows.columns, kind) if f.column != column]
            total = _total_by_numbers(rows, column, _counted(rows, kind, options) or figures)
        if total is not None:
            notes.append(
                f"{heading!r} divides the rows, and {total!r} is the total of "
                f"{some(sorted(names - {total}))}; read only those rows, as with "
                f"{setting('where', total, heading)}."
            )
            rows = rows.only(texts == total, column)
        elif separate or (separate is None and re.search(_SEX_HEADING, words(heading)) and len(names) == 2):
            kept = separate or names
            inner = f" Left out {some(sorted(names - kept))}, as part of another." if names - kept else ""
            notes.append(f"Added up the rows for each {heading!r}: {some(sorted(kept))}.{inner}")
            rows, added = rows.only(np.isin(texts, list(kept)), column), [*added, column]
        else:
            unsettled.append((column, separate is None))
    return _settled(rows, added, unsettled, kind)


def _settled(rows: KeyedRows, added: list[int], unsettled: list[tuple[int, bool]], kind: Kind) -> KeyedRows:
    """Parts are added only if nothing else divides the rows. `unsettled` says which others might be."""
    within = rows.keys.assign(**{f"part {column}": rows.texts(column) for column in added})
    groups = replace(rows, keys=within).groups()
    if not _repeats(groups):
        return replace(rows, add_up=bool(added))
    for column, might_add in unsettled:
        texts, heading = rows.texts(column), rows.heading(column)
        if _values_in_each(groups, texts).max() > 1:
            choices = [f"choose one with {setting('where', texts[0], heading)}"]
            if might_add and "region" in kind.keys and "region" not in rows.columns:
                choices.append(f"if they are places, give {setting('map', heading, 'region')}")
            if might_add:
                choices.append(
                    f"if no one is counted under two, add them with {setting('duplicates', 'sum')}"
                )
            return replace(rows, advice=f"column {heading!r} has {some(texts, 4)}: {'; or '.join(choices)}")
    return rows


def finer_region(rows: KeyedRows, kind: Kind, options: ReadOptions) -> int | None:
    """A column of smaller places, such as hospitals, where those are what a region's rows differ in."""
    stated = options.duplicates or any(key in options.map for key in ("region", *areas.FAMILIES))
    if stated or "region" not in rows.columns or not _disagree(rows, _counted(rows, kind, options)):
        return None
    groups, table = rows.groups(), rows.table
    for column, heading in enumerate(table.headings):
        if areas.region_rank(heading) is not None and _values_in_each(groups, rows.texts(column)).max() > 1:
            places = rows.keys["region"].groupby(rows.texts(column)).nunique()
            # One name in two regions would be two places.
            if (places == 1).all():
                return column
    return None
