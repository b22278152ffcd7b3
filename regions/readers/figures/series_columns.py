"""A column of a hospital series with its numbers by date, for judging what it counts."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.figures.role_headings import Rule
from surgecast.regions.readers.figures.roles import Figures, Sources
from surgecast.regions.readers.rows.keyed_rows import KeyedRows
from surgecast.regions.readers.rows.releases import first_releases

RowsByTable = Mapping[int, KeyedRows]
"""Each table's keyed rows, by the table's `id`."""


@dataclass(frozen=True, eq=False)
class Column:
    """The figures under one heading, on however many sheets."""

    figures: list[Figures]
    tables: RowsByTable

    @property
    def label(self) -> str:
        return self.figures[0].label

    @property
    def name(self) -> str:
        """What `map` calls the column."""
        first = self.figures[0]
        return first.label if len(self.figures) == 1 else first.table.headings[first.column]

    @property
    def rule(self) -> Rule:
        return self.figures[0].rule or Rule(None, ())

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each figure as a `value` beside its keys."""
        pieces = []
        for f in self.figures:
            rows = self.tables[id(f.table)]
            piece = rows.keys.iloc[f.rows].assign(value=f.numbers)
            piece = piece if "region" in piece else piece.assign(region="")
            if rows.add_up:
                piece = piece.groupby([key for key in piece if key != "value"], as_index=False).sum(
                    min_count=1
                )
            pieces.append(piece)
        return first_releases(pd.concat(pieces).dropna(subset="value"))

    @cached_property
    def counts(self) -> pd.DataFrame:
        return evidence.by_date(self.rows, "value")

    @cached_property
    def is_a_change(self) -> bool:
        has_negatives = any((f.numbers < 0).any() for f in self.figures)
        return has_negatives and evidence.is_a_change(self.rows["value"].to_numpy())

    @cached_property
    def movement(self) -> evidence.Movement | None:
        return evidence.movement(self.counts)

    def against(self, other: "Column") -> float:
        """The median ratio of its figures to the other's."""
        return evidence.ratio(self.counts, other.counts)

    def with_role(self, role: str | None) -> "Column":
        rule = self.rule._replace(role=role, otherwise=None)
        # A heading that names the role outright is preferred to one that was only found to have it.
        rule = rule if role == self.rule.role else rule._replace(rank=rule.rank + 3)
        return replace(self, figures=[replace(f, rule=rule) for f in self.figures])


def columns_of(figures: list[Figures], tables: RowsByTable) -> list[Column]:
    alike = defaultdict(list)
    for f in figures:
        alike[f.rule, "" if f.label == f.table.sheet.name else f.label].append(f)
    return [Column(group, tables) for group in alike.values()]


def columns_by_role(roles: Mapping[str, Sources], tables: RowsByTable) -> dict[str, Column]:
    """Of columns that are added, the first stands for the sum."""
    return {
        role: Column([parts[0] for parts in sources], tables) for role, sources in roles.items() if sources
    }
