"""Which column of figures has which role."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells.encoded import Encoded
from surgecast.regions.readers.cells.numbers import is_number, rough_numbers
from surgecast.regions.readers.figures.role_headings import Rule
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.rows.key_headings import VALUE, is_bookkeeping
from surgecast.regions.readers.rows.keys import disease_in
from surgecast.regions.readers.wording import same, setting, shown, some, words

# A heading that has the first word is preferred, in a file where another heading has the second.
_CONTRASTS = (("confirmed", "suspect"), ("current", "cumul"))
_GUESSED_RANK = 9  # a role that no heading gives comes after any that one does
_EMPTY_RANK = 20  # a column with nothing in it comes after every other


class NoSuchColumn(InputError):
    """The file lacks the column that `map` names for `role`."""

    def __init__(self, message: str, role: str = "") -> None:
        super().__init__(message)
        self.role = role


class RivalColumns(InputError):
    """Several columns could each have one role."""


@dataclass(frozen=True, eq=False)
class Figures:
    """A column of figures, or the part of one that belongs to one measure."""

    label: str
    rule: Rule | None
    table: SheetTable
    column: int
    rows: np.ndarray
    inferred_from: str = ""

    @property
    def role(self) -> str | None:
        """The role that its heading gives it, if any."""
        return self.rule.role if self.rule else None

    @property
    def cells(self) -> np.ndarray:
        return self.table.cells[self.rows, self.column]

    @cached_property
    def encoded(self) -> Encoded:
        whole = self.table.column(self.column)
        return whole if len(self.rows) == len(whole.codes) else whole.rows(self.rows)

    @cached_property
    def numbers(self) -> np.ndarray:
        return rough_numbers(self.encoded, self.table.sheet.delimiter)

    def place(self, index: int) -> str:
        return self.table.placer(self.column)(self.rows[index])

    def is_called(self, name: str) -> bool:
        heading = self.table.headings[self.column]
        return same(name, self.label) or same(name, heading) or name == f"#{self.column + 1}"


Sources = list[list[Figures]]
"""Where a role is in each table that has it: one column, or several to be added."""


def list_figures(table: SheetTable, keys: dict[str, int], kind: Kind) -> list[Figures]:
    """Everything in a long table that could have a role."""
    everything = np.arange(len(table.cells))
    found = []
    for column, heading in enumerate(table.headings):
        if column in keys.values():
            continue
        sample = table.sample(column)
        rule = kind.rule(heading)
        named = rule and rule.rank == 0 and rule.role not in kind.incidental
        if sample and not any(map(is_number, sample)) and not named:
            continue
        if rule is None and kind.open_ended and "measure" not in keys and not is_bookkeeping(heading):
            rule = _own_name(heading)
        found.append(Figures(heading, rule, table, column, everything))
    if VALUE not in keys:
        return found
    if "measure" not in keys:
        label, rule, basis = _unnamed(table, kind)
        return [*found, Figures(label, rule, table, keys[VALUE], everything, basis)]
    measures = table.labels(keys["measure"])
    for measure in range(measures.max(initial=-1) + 1):
        rows = np.flatnonzero(measures == measure)
        label = shown(table.cells[rows[0], keys["measure"]])
        rule = kind.rule(label) or (_own_name(label) if kind.open_ended else None)
        found.append(Figures(label, rule, table, keys[VALUE], rows))
    return found


def _own_name(label: str) -> Rule:
    name = re.sub(r" percent change from baseline$", "", words(label))
    return Rule(re.sub(r"\W+", "_", name).strip("_") or None, ())


def _unnamed(table: SheetTable, kind: Kind) -> tuple[str, Rule | None, str]:
    """The label and rule of figures headed `value` or by dates, and the basis of a rule that is a guess."""
    label = table.sheet.name or VALUE
    # A title's dates and its "by county" say nothing of what is counted.
    titles = [re.split(r"(?i)\bby\b(?!.*(%|percent))|\d+[-/]\d+[-/]", title)[0] for title in table.titles]
    for text in (table.sheet.name, *titles):
        rule = kind.rule(re.sub(r"\d{4}", "", text))
        if rule and (not rule.role or rule.role != kind.plain_role):
            return label, rule, "" if text == label else f"the title {text.strip(' ,')!r}"
    stem = re.sub(r"(?<![a-z])\d+", "", Path(table.sheet.file).stem.lower())
    rule = kind.rule(stem)
    # To the hubs, "hospitalizations" are admissions, so only a plainer file name overrules their layout.
    if "admissions" in kind.roles and _is_hub_target(table) and not re.search("census|icu|death|case", stem):
        return (
            label,
            Rule("admissions", (), _GUESSED_RANK),
            "the columns, which are those of a forecast hub's target file",
        )
    if rule and rule.role:
        return label, rule._replace(rank=_GUESSED_RANK), "the file's name"
    return label, Rule(kind.plain_role, (), _GUESSED_RANK), ""


def _is_hub_target(table: SheetTable) -> bool:
    column = table.find("location")
    codes = [] if column is None or table.origins is not None else table.sample(column)
    return bool(codes) and all(re.fullmatch(r"\d\d?|US", shown(code)) for code in codes)


def stated_roles(
    figures: list[Figures], kind: Kind, options: ReadOptions, notes: list[str]
) -> dict[str, Sources]:
    """The roles that `map` gives. One that it leaves out has no sources."""
    stated = {role: name for role, name in options.map.items() if kind.is_role(role)}
    for role in stated.keys() - set(kind.roles):
        for near in difflib.get_close_matches(role.lower(), [*kind.roles, *kind.keys], n=1, cutoff=0.8):
            notes.append(f"map: {role!r} is read as a role of your own; did you mean {near!r}?")
    return {role: _called(name, role, figures) if name else [] for role, name in stated.items()}


def found_roles(
    free: list[Figures], figures: list[Figures], kind: Kind, stated: Collection[str], notes: list[str]
) -> dict[str, Sources]:
    """The best of the `free` columns for each role that was not stated."""
    chosen = {}
    context = " ".join(words(f.label) for f in figures)
    rivals: dict[str, list[tuple[int, Figures]]] = defaultdict(list)
    for f in free:
        if f.rule and f.rule.role and f.rule.role not in stated:
            rivals[f.rule.role].append((f.rule.rank + _rank_adjustment(f, context), f))
    for role, ranked in rivals.items():
        best = [f for rank, f in ranked if rank == min(rank for rank, _ in ranked)]
        if clash := _clash(best):
            message = (
                f"{clash[0].table.sheet.place()}: {candidates(clash)} could each be {role}. Choose one with "
                f"--map {role}=COLUMN; to leave the role out, give {setting('map', '', role)}"
            )
            if role in kind.vital:
                raise RivalColumns(message)
            notes.append(f"{message}. Left out for now.")
        else:
            chosen[role] = [[f] for f in best]
            notes += [
                f"Took the figures for {role}, from {f.inferred_from}." for f in best if f.inferred_from
            ]
    return chosen


def candidates(figures: list[Figures]) -> str:
    """Rival columns as `map` would name them, by position where their headings are alike."""
    labels = [f.label for f in figures]
    if len(set(map(words, labels))) == len(labels):
        return some(labels, 12)
    return f"the columns {some((f'#{f.column + 1}' for f in figures), 12)}, headed {some(labels)},"


def _rank_adjustment(figures: Figures, all_headings: str) -> int:
    """What to add to the rank of a column's rule. The lowest rank wins."""
    heading, adjustment = words(figures.label), 0
    if any(good in heading and other in all_headings for good, other in _CONTRASTS):
        adjustment -= 1
    if "adult" in heading and not re.search("ped|child", heading):
        adjustment += 1
    if not figures.table.sample(figures.column):
        adjustment += _EMPTY_RANK
    return adjustment


def summands(name: str) -> list[str]:
    """The columns that "A + B" adds."""
    return re.split(r"(?<=\S)\s*\+\s*(?=\S)", name)


def _clash(figures: list[Figures]) -> list[Figures]:
    """Columns of one table that differ. Those of different sheets are checked row by row, later."""
    for first in figures:
        others = [f for f in figures if f.table is first.table and not np.array_equal(f.cells, first.cells)]
        if others:
            return [first, *others]
    return []


def _called(name: str, role: str, figures: list[Figures]) -> Sources:
    whole = any(f.is_called(name) for f in figures)
    parts = [name] if whole else summands(name)
    sources = []
    for part in parts:
        found = [f for f in figures if f.label == part] or [f for f in figures if f.is_called(part)]
        if not found:
            raise NoSuchColumn(
                f"{figures[0].table.sheet.file}: map: {role} is to be {part!r}, but no column of figures "
                f"is called that; there are {some((f.label for f in figures), 20)}",
                role,
            )
        if clash := _clash(found):
            raise InputError(
                f"{clash[0].table.sheet.place()}: map: {part!r} could be {some(f.label for f in clash)}; "
                f"name one, or give its position, such as '#{clash[0].column + 1}'"
            )
        sources.append({id(f.table): f for f in found})
    tables = [table for table in sources[0] if all(table in source for source in sources)]
    if not tables:
        raise InputError(f"{figures[0].table.sheet.file}: map: the columns of {name!r} must be on one sheet")
    return [[source[table] for source in sources] for table in tables]


def of_one_disease(figures: list[Figures], kind: Kind, options: ReadOptions) -> list[Figures]:
    """The columns that are about the disease that was asked for, or about none."""
    diseases = {f: disease_in(f.label) if "admissions" in kind.roles else None for f in figures}
    spare = {*kind.incidental, *kind.optional}
    counts = [f for f in figures if f.role and f.role not in spare]
    named = sorted({name for f in counts if (name := diseases[f])})
    asked = next((value for name, value in options.where.items() if same(name, "disease")), None)
    mapped = {disease_in(name) for name in options.map.values()} - {None}
    if asked is None and len(named) < 2:
        # A share of visits for another disease says nothing of these counts.
        others = [f for f in figures if f.role in spare and diseases[f]]
        return [f for f in figures if f not in others or not named or diseases[f] in named]
    wanted = None
    if asked is not None:
        wanted = disease_in(asked)
    elif len(mapped) == 1:
        wanted = mapped.pop()
    if named and wanted not in named:
        raise InputError(
            f"{figures[0].table.sheet.file}: the columns are about {some(named)}; choose with "
            + " or ".join(setting("where", name, "disease") for name in named)
        )
    return [f for f in figures if diseases[f] in (None, wanted)]
