"""A long table with the keys of its rows, and the groups of rows that share them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.regions.readers.cells.encoded import Encoded
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.wording import shown


class Parts(NamedTuple):
    """A column's labels: those of some parts, and that of their total, or "" if they are to be added."""

    heading: str
    labels: list[str]
    total: str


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
    age_groups
        If a column divides the rows by age: for each band, the `where` that reads it alone.
    inner_ages
        The same for the bands within one that holds them all, such as 0-130.
    undivided
        The rows as they were before any were left out as the parts of a total.
    total_of
        If a column that could name places divides the rows: what their total is made of.
    """

    table: SheetTable
    columns: dict[str, int]
    keys: pd.DataFrame
    add_up: bool = False
    advice: str = ""
    age_groups: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    inner_ages: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    undivided: "KeyedRows | None" = None
    total_of: Parts | None = None

    def only(self, keep: np.ndarray, column: int) -> "KeyedRows":
        """Some of the rows, chosen by a column that is then no longer taken for figures."""
        keys, columns = self.keys[keep].reset_index(drop=True), self.columns | {f"part {column}": column}
        return replace(self, table=self.table.rows(keep), columns=columns, keys=keys)

    @cached_property
    def index(self) -> pd.MultiIndex:
        """The keys without the region's name, and the measure as the last level."""
        measure = self.table.labels(self.columns["measure"]) if "measure" in self.columns else 0
        return pd.MultiIndex.from_frame(
            self.keys.drop(columns="name", errors="ignore").assign(measure=measure)
        )

    @cached_property
    def has_repeats(self) -> bool:
        """Whether any two rows have the same keys and measure."""
        return bool(self.index.duplicated().any())

    @cached_property
    def groups(self) -> np.ndarray:
        """A number for each row, the same where the keys and the measure are."""
        codes = pd.DataFrame(dict(enumerate(self.index.codes)))
        return codes.groupby(list(codes), sort=False).ngroup().to_numpy()

    def heading(self, column: int) -> str:
        return self.table.headings[column] or f"#{column + 1}"

    def texts(self, column: int) -> Encoded:
        return self.table.column(column).map(shown)


def values_in_each(groups: np.ndarray, cells: Encoded) -> np.ndarray:
    """How many different cells each group of rows has."""
    count = len(cells.distinct)
    return np.bincount(pd.unique(groups * count + cells.codes) // count)
