"""Dictionary encoding of a column, so that each distinct cell is read once however many rows have it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Encoded:
    """A column's `distinct` cells in order of appearance, and each row's position among them."""

    codes: np.ndarray
    distinct: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray) -> "Encoded":
        codes, distinct = pd.factorize(cells)
        return cls(codes.astype(np.int32), distinct)

    @property
    def cells(self) -> np.ndarray:
        return self.distinct[self.codes]

    def rows(self, chosen: np.ndarray) -> "Encoded":
        """Some of the rows, chosen by a mask or by position."""
        kept = Encoded.of(self.codes[chosen])
        return Encoded(kept.codes, self.distinct[kept.distinct])

    def each(self, function: Callable[[Any], Any], dtype: type = object) -> np.ndarray:
        """`function` of every cell."""
        return np.array([function(cell) for cell in self.distinct], dtype=dtype)[self.codes]

    def map(self, function: Callable[[Any], Any]) -> "Encoded":
        """`function` of every cell, still encoded."""
        results = Encoded.of(np.array([function(cell) for cell in self.distinct], dtype=object))
        return Encoded(results.codes[self.codes], results.distinct)

    def first_row(self, position: int) -> int:
        """The first row that has the distinct cell at this position."""
        return int(np.argmax(self.codes == position))


def each(cells: np.ndarray, function: Callable[[Any], Any], dtype: type = object) -> np.ndarray:
    """`function` of every cell, called once for each distinct one."""
    return Encoded.of(cells).each(function, dtype)
