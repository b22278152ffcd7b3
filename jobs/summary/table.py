"""A table for people. `text` lays it out for a terminal, and the report's `parts.html` for the page."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from surgecast.ensemble.reducers import NOT_REACHED


class Cell(NamedTuple):
    """A figure or a label.

    Attributes
    ----------
    interval : (str, str), optional
        The figure's lower and upper end.
    notes : sequence of str
        Small print, such as "assumed".
    order : float, optional
        The number that it sorts by.
    tone : str
        How alarming it is: "possible", "likely" or "already".
    when : (str, str, str), optional
        For a chance: the median, lower and upper of the day on which it happens. Each may be `NOT_REACHED`.
    """

    text: str
    interval: tuple[str, str] | None = None
    notes: Sequence[str] = ()
    order: float | None = None
    tone: str = ""
    when: tuple[str, str, str] | None = None

    @property
    def day(self) -> str:
        """The day by which it has happened in half of the runs, or nothing."""
        return self.when[0] if self.when and self.when[0] != NOT_REACHED else ""


@dataclass(frozen=True)
class Table:
    """The first `keys` cells of a row name it. If each row is a region's, `regions` has their labels."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    keys: int = 1
    regions: Sequence[str] = ()


def of_text(header: Sequence[str], rows: Sequence[Sequence[str]], *, keys: int = 1) -> Table:
    """A table of cells that are already text. Any that starts with a number sorts by that, and may end in
    an interval, as in "3 (2 to 4)".
    """

    def cell(text: str) -> Cell:
        number = re.match(r"-?\d[\d,]*(\.\d+)?(e[+-]\d+)?", text)
        order = float(number[0].replace(",", "")) if number else None
        if parts := re.fullmatch(r"(\S+) \((\S+) to (\S+)\)", text):
            return Cell(parts[1], (parts[2], parts[3]), order=order)
        return Cell(text, order=order)

    return Table(header, [[*map(Cell, row[:keys]), *map(cell, row[keys:])] for row in rows], keys)
