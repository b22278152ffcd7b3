"""Cells to numbers: missing marks, thousands separators and decimal commas."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers.cells.encoded import Encoded
from surgecast.regions.readers.wording import setting, shown

_MISSING = re.compile(
    r"[-–—.*?_†‡x ]*|n[./ ]?[adr]\.?|<na>|nan|nat|null|none|\\n|missing|unknown|pending|tbd|suppressed"
    r"|no data|not (reported|available|applicable)|unavailable|#[a-z/0]+[!?]?"
    r"|(<|≤|<=) ?\d+|-9{3,}(\.0+)?|-999,999",
    re.IGNORECASE,
)
_SUPPRESSED = re.compile(r"suppressed|\*+|(<|≤|<=) ?\d+|-999,?999(\.0+)?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?%?", re.IGNORECASE)
# Thousands are never grouped before an exponent, so 2.960E+02 has a decimal point.
_SPELLING = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+(?![eE]))(\{mark}\d*)?([eE][-+]?\d+)?%?")
    for mark, group in (".,", ",.")
}


def _is_plain(cell: Any) -> bool:
    """Whether a cell is digits alone, or a number that is typed as one and not negative. Most cells are."""
    if isinstance(cell, str):
        return cell.isdecimal() and len(cell) < 15
    return isinstance(cell, int | float) and 0 <= cell < 1e15


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, suppressed or marked as not reported."""
    return not _is_plain(cell) and _MISSING.fullmatch(shown(cell)) is not None


def is_suppressed(cell: Any) -> bool:
    """Whether a cell stands for a small count that was withheld."""
    return not _is_plain(cell) and _SUPPRESSED.fullmatch(shown(cell)) is not None


@lru_cache(maxsize=20_000, typed=True)
def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return _is_numeric(cell) or bool(_marks(_bare(cell)))


def _is_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float | Decimal)


def _bare(cell: Any) -> str:
    """The text without footnote marks, a spreadsheet's text guard, or spaces between thousands."""
    text = shown(cell).replace("−", "-").lstrip("'=").strip('"')
    text = re.sub(r"( ?(\*+|[†‡¹²³]|\[\w\]))+$", "", text)
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d)|%)", "", text)
    return re.sub(r"^\(([\d.,]+)\)$", r"-\1", text)


def _marks(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    return [mark for mark in ".," if _SPELLING[mark].fullmatch(text)] if _NUMBER.fullmatch(text) else []


def decimal_mark(columns: Iterable[np.ndarray], *, delimiter: str | None, counts: bool) -> str | None:
    """The decimal mark of a table, or None if a cell such as 1.234 could be read either way."""
    votes = {".": 0, ",": 0}
    doubtful = set()
    ungrouped = False
    for column in columns:
        for cell in pd.unique(column):
            if not isinstance(cell, str) or cell.isdigit():
                ungrouped |= isinstance(cell, str) and len(cell) > 3
                continue
            marks = _marks(text := _bare(cell))
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks:
                doubtful |= set(text) & set(votes)
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    usual = "," if delimiter == ";" else "."
    if not counts:
        return usual if delimiter == "," or doubtful <= {usual} else None
    # Counts are seldom fractions, so only the separator that is usual for thousands is taken on trust.
    return usual if usual not in doubtful or (ungrouped and len(doubtful) == 1) else None


def parse_numbers(
    cells: Encoded, mark: str | None, place: Callable[[int], str], *, counts: bool
) -> np.ndarray:
    """Floats with NaN for missing. `place` describes the position of a cell that is refused."""
    values = np.empty(len(cells.distinct))
    for index, cell in enumerate(cells.distinct):
        try:
            values[index] = _number(cell, mark, counts)
        except ValueError as error:
            raise InputError(f"{place(cells.first_row(index))}: {shown(cell)[:60]!r} {error}") from None
    return values[cells.codes]


def rough_numbers(cells: Encoded, delimiter: str | None) -> np.ndarray:
    """Floats with NaN for anything else, to judge a column by before it is read in earnest."""
    mark = decimal_mark([cells.distinct], delimiter=delimiter, counts=True) or (
        "." if delimiter == ";" else ","
    )
    values = np.full(len(cells.distinct), np.nan)
    for index, cell in enumerate(cells.distinct):
        with contextlib.suppress(ValueError):
            values[index] = _number(cell, mark, counts=True)
    return values[cells.codes]


def _number(cell: Any, mark: str | None, counts: bool) -> float:
    if _is_plain(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    if _is_numeric(cell):
        value = float(cell)
    else:
        marks = _marks(text := _bare(cell))
        if not marks:
            raise ValueError("is not a number; correct it, or leave the cell empty if it was not reported")
        if counts and text.endswith("%"):
            raise ValueError("is a percentage, not a count; choose another column with --map ROLE=COLUMN")
        if mark is None and re.search("[.,]", text):
            raise ValueError(
                f"could have a decimal mark or a thousands separator; give the decimal mark with "
                f"{setting('decimal', '.')} or --decimal ,"
            )
        if mark and mark not in marks:
            raise ValueError(
                f"is not a number where the decimal mark is {mark!r}; correct it or set --decimal"
            )
        value = float(text.rstrip("%").replace("." if mark == "," else ",", "").replace(",", "."))
    if not abs(value) < 1e15:
        raise ValueError("is too large to be true")
    return value
