"""Sets what the headings of a hospital series suggest against what its numbers say."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers import evidence
from surgecast.regions.readers.headings import is_bookkeeping
from surgecast.regions.readers.kinds import Rule
from surgecast.regions.readers.parts import KeyedRows
from surgecast.regions.readers.roles import Figures, Sources
from surgecast.regions.readers.wording import setting, settings, words

# The days for which patients stay, and so the size of a census against a day's admissions.
_SHORTEST_STAY, _LONGEST_STAY = 2.0, 30.0
_MOVES = {"slow": "they move slowly", "fresh": "they jump from day to day"}
_HINTS = {
    "census": r"\b(total|in|current|stock)\b|hosp|ospedal|ricover|ingres|station|inlag",
    "admissions": r"\bnew\b|\bin\b|incid|nouv|nuev|nuov|\bneu|nieuw|entr|ingres|opnam|adm",
}
_OTHER_COUNTS = r"\bout\b|\brad\b|\bdc\b|sorti|alta|dimess|test|cas[eio]|posit|reporting|resp|ecmo|vent|bed"


@dataclass(frozen=True, eq=False)
class _Column:
    """The figures under one heading, on however many sheets."""

    figures: list[Figures]
    tables: Mapping[int, KeyedRows]

    @property
    def label(self) -> str:
        return self.figures[0].label

    @property
    def rule(self) -> Rule:
        return self.figures[0].rule or Rule(None, ())

    @cached_property
    def counts(self) -> pd.DataFrame:
        pieces = []
        for f in self.figures:
            rows = self.tables[id(f.table)]
            piece = rows.keys.iloc[f.rows].assign(value=f.numbers)
            piece = piece if "region" in piece else piece.assign(region="")
            if rows.add_up:
                piece = piece.groupby([key for key in piece if key != "value"], as_index=False).sum()
            pieces.append(piece)
        return evidence.by_date(pd.concat(pieces), "value")

    @cached_property
    def movement(self) -> evidence.Movement | None:
        return evidence.movement(self.counts)

    def against(self, other: "_Column") -> float:
        return evidence.ratio(self.counts, other.counts)

    def with_role(self, role: str | None) -> "_Column":
        rule = self.rule._replace(role=role, otherwise=None)
        # A heading that names the role outright is preferred to one that was only found to have it.
        rule = rule if role == self.rule.role else rule._replace(rank=rule.rank + 3)
        return replace(self, figures=[replace(f, rule=rule) for f in self.figures])


def _columns(figures: list[Figures], tables: Mapping[int, KeyedRows]) -> list[_Column]:
    alike = defaultdict(list)
    for f in figures:
        alike[f.rule, "" if f.label == f.table.sheet.name else f.label].append(f)
    return [_Column(group, tables) for group in alike.values()]


def _by_role(columns: list[_Column], stated: Mapping[str, Sources]) -> dict[str, _Column]:
    """The likeliest column for each role that is not in doubt."""
    firm = sorted((c for c in columns if c.rule.role and not c.rule.otherwise), key=lambda c: -c.rule.rank)
    found = {str(column.rule.role): column for column in firm}
    for role in ("census", "admissions"):
        if f"adult_{role}" in found:
            found.setdefault(role, found[f"adult_{role}"])
    for role, sources in stated.items() if columns else ():
        if sources:
            found[role] = _Column([parts[0] for parts in sources], columns[0].tables)
    return found


def _census_or_admissions(
    column: _Column, known: Mapping[str, _Column], icu: _Column | None
) -> tuple[bool, str] | None:
    """Whether a column such as "Hospitalized" is a head count, and why; None if nothing settles it."""
    if admissions := known.get("admissions"):
        if column.against(admissions) >= _SHORTEST_STAY:
            return True, f"they are several times {admissions.label!r}"
        return column.movement != "fresh", f"{admissions.label!r} has the admissions"
    if column.movement:
        return column.movement == "slow", _MOVES[column.movement]
    if (census := known.get("census")) and evidence.is_daily(column.counts):
        if census.against(column) >= 2 * _SHORTEST_STAY:
            return False, f"{census.label!r} is several times as large"
    elif icu and icu.movement != "fresh" and column.against(icu) > 1:
        # In weekly rows, "ICU" alone is as often the admissions to it.
        is_count = evidence.is_daily(column.counts) or not icu.rule.otherwise
        if is_count:
            return True, f"the patients in {icu.label!r} are part of them"
    return None


def _question(column: _Column, *, running: bool = False) -> InputError:
    first, role, flow = column.figures[0], str(column.rule.role), str(column.rule.otherwise)
    name = first.label if len(column.figures) == 1 else first.table.headings[first.column]
    if running:
        as_flow = "a running total, give " + settings(map={flow: name}, reported={flow: "cumulative"})
    else:
        as_flow = f"those newly admitted, give {setting('map', name, flow)}"
    return InputError(
        f"{first.table.sheet.place(first.table.heading_line)}: {column.label!r} could be admissions or the "
        f"census, and its numbers do not show which. If it is {as_flow}; if it is the patients in "
        f"hospital at one time, give {setting('map', name, role)}"
    )


def _is_running_total(column: _Column, known: Mapping[str, _Column]) -> bool:
    """A census can rise for weeks too, but by less than the admissions, since patients also leave."""
    if not evidence.is_running_total(column.counts):
        return False
    admissions = known.get("admissions")
    return admissions is None or evidence.ratio(column.counts.diff().clip(lower=0), admissions.counts) > 0.75


def _settled_count(
    column: _Column, known: Mapping[str, _Column], icu: _Column | None, notes: list[str]
) -> _Column:
    role, flow, label = str(column.rule.role), str(column.rule.otherwise), column.label
    others = "census" in known or "admissions" in known
    if evidence.is_constant(column.counts):
        notes.append(f"{label!r} never changes within a region, so it is not taken for a count.")
        return column.with_role(None)
    if _is_running_total(column, known):
        if not others:
            raise _question(column, running=True)
        notes.append(f"{label!r} never falls, so it is taken for a running total and not for {role}.")
        return column.with_role(None)
    if not others and evidence.is_rolling_sum(column.counts) and re.search("ations", words(label)):
        raise _question(column)
    if (found := _census_or_admissions(column, known, icu)) is None:
        if not others:
            raise _question(column)
        return column.with_role(role)
    chosen, other = (role, flow) if found[0] else (flow, role)
    if chosen not in known:
        advice = "" if other in known else f" If they are not, give {setting('map', label, other)}."
        notes.append(f"Took the figures in {label!r} for {chosen}, since {found[1]}.{advice}")
    return column.with_role(chosen)


def _settled_otherwise(column: _Column, known: Mapping[str, _Column], notes: list[str]) -> _Column:
    """A heading such as "ICU" or "Admitted" has its usual meaning, unless the numbers deny it."""
    role, other = str(column.rule.role), str(column.rule.otherwise)
    contrary = "slow" if other == "census" else "fresh"
    if "census" in known or column.movement != contrary or not evidence.is_scattered(column.counts):
        return column.with_role(role)
    notes.append(
        f"Took the figures in {column.label!r} for {other}, since {_MOVES[contrary]}. If they are not, give "
        f"{setting('map', column.label, role)}."
    )
    return column.with_role(other)


def _checked(column: _Column, known: Mapping[str, _Column], notes: list[str]) -> _Column:
    """A column without its role, if its numbers cannot have it. A role's own name is taken at its word."""
    role, label, census = column.rule.role, column.label, known.get("census")
    if (
        role == "icu_census"
        and census
        and column.rule.rank
        and evidence.exceeds(column.counts, census.counts)
    ):
        cause = f"is larger than the census in {census.label!r}, which it would be part of"
    elif (
        role in ("census", "icu_census")
        and "occupancy" in words(label)
        and not evidence.is_whole(column.counts)
    ):
        cause = "has fractions, as a percentage does"
    else:
        admissions = known.get("admissions")
        if column is census and admissions and column.movement == "fresh" and column.against(admissions) < 1:
            notes.append(
                f"{label!r} is read as the census, but it jumps from day to day and is smaller than the "
                f"admissions in {admissions.label!r}. Check the two columns."
            )
        return column
    notes.append(f"Left out {label!r}: it {cause}. To read it even so, give {setting('map', label, role)}.")
    return column.with_role(None)


def weighed(
    free: list[Figures], stated: Mapping[str, Sources], tables: Mapping[int, KeyedRows], notes: list[str]
) -> list[Figures]:
    """The columns that `map` has left free, each with the role that its numbers bear out.

    Raises
    ------
    InputError
        If a heading could be a flow or a head count, and nothing settles it.
    """
    columns = _columns([f for f in free if f.rule and f.rule.role], tables)
    icu = _by_role(columns, stated).get("icu_census")
    icu = icu or next((column for column in columns if column.rule.role == "icu_census"), None)

    def in_doubt(column: _Column) -> bool:
        return bool(column.rule.otherwise) and column.rule.role not in ("icu_census", "admissions")

    def order(index: int) -> tuple[bool, bool, bool]:
        """Each column that is settled helps to settle the rest, so the plainest go first."""
        column = columns[index]
        return (
            column.rule.role in ("icu_census", "pediatric_census"),
            in_doubt(column),
            column.movement is None,
        )

    for index in sorted((i for i, column in enumerate(columns) if column.rule.otherwise), key=order):
        column, known = columns[index], _by_role(columns, stated)
        if column.rule.role == "pediatric_census":
            # Children are too few to judge by, and are counted as the adults beside them are.
            like_adults = "adult_admissions" in known and "census" not in known
            columns[index] = column.with_role(column.rule.otherwise if like_adults else column.rule.role)
        elif not in_doubt(column):
            columns[index] = _settled_otherwise(column, known, notes)
        elif stated.get(str(column.rule.role)) == []:
            columns[index] = column.with_role(None)
        else:
            columns[index] = _settled_count(column, known, icu, notes)
    known = _by_role(columns, stated)
    return [f for column in columns for f in _checked(column, known, notes).figures]


def suggested_map(
    unused: list[Figures], found: Mapping[str, Sources], tables: Mapping[int, KeyedRows]
) -> dict[str, str]:
    """The unknown columns whose headings and numbers both suit a census or admissions that is lacking."""
    known = {role: _Column([p[0] for p in sources], tables) for role, sources in found.items() if sources}
    lacking = [
        role for role in _HINTS if not any(name.endswith(role) and "icu" not in name for name in found)
    ]
    unknown = [f for f in unused if not (f.rule or is_bookkeeping(f.label))]
    suggested: dict[str, str] = {}
    for role in lacking:
        hinted = [
            column
            for column in _columns(unknown, tables)
            if re.search(_HINTS[role], words(column.label))
            and not re.search(_OTHER_COUNTS, words(column.label))
        ]
        fitting = [c for c in hinted if c.label not in suggested.values() and _suits(c, role, known)]
        if role == "census" and fitting:
            # Any smaller one is a part of it.
            fitting = [max(fitting, key=lambda column: np.nansum(column.counts))]
        if len(fitting) == 1:
            known[role], suggested[role] = fitting[0], fitting[0].label
    return suggested


def _suits(column: _Column, role: str, known: Mapping[str, _Column]) -> bool:
    counts = column.counts
    if counts.empty or evidence.is_constant(counts) or evidence.is_running_total(counts):
        return False
    if not (evidence.is_whole(counts) and evidence.is_daily(counts)):
        return False
    if role == "admissions":
        if census := known.get("census"):
            return _SHORTEST_STAY <= census.against(column) <= _LONGEST_STAY
        return column.movement == "fresh"
    if (icu := known.get("icu_census")) and not column.against(icu) > 1:
        return False
    if admissions := known.get("admissions"):
        return _SHORTEST_STAY <= column.against(admissions) <= _LONGEST_STAY
    return column.movement == "slow" and not re.search(r"\bnew\b", words(column.label))
