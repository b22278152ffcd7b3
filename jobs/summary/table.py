"""A table for people. `text` lays it out for a terminal, and the report's `parts.html` for the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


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
    """

    text: str
    interval: tuple[str, str] | None = None
    notes: Sequence[str] = ()
    order: float | None = None
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """The first `keys` cells of a row name it. If each row is a region's, `regions` has their labels."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    keys: int = 1
    regions: Sequence[str] = ()
