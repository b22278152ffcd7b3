"""Shares of people, which a file may give as per cents or as fractions."""

import re

import numpy as np

from surgecast.regions.errors import InputError
from surgecast.regions.readers.figures.role_headings import FRACTION, PER_CENT
from surgecast.regions.readers.figures.roles import Figures
from surgecast.regions.readers.wording import shown, words

_ROUNDING = 1e-9  # of a share that a spreadsheet has added up


def as_fractions(numbers: np.ndarray, figures: Figures) -> np.ndarray:
    """A column's `numbers` from 0 to 1. Any that is outside 0 to 100% is refused."""
    signed = figures.encoded.each(lambda cell: "%" in shown(cell), bool)
    per_cent = _are_per_cent(np.where(signed, np.nan, numbers), figures, beside_signs=any(signed))
    shares = np.where(signed | per_cent, numbers / 100, numbers)
    for index in np.flatnonzero((shares < 0) | (shares > 1 + _ROUNDING)).tolist():
        raise InputError(f"{figures.place(index)}: {shown(figures.cells[index])} is outside 0 to 100%")
    return shares.clip(max=1)


def _are_per_cent(bare: np.ndarray, figures: Figures, *, beside_signs: bool) -> bool:
    """Whether the figures that have no % sign of their own are per cents."""
    table, above = figures.table, bare > 1 + _ROUNDING
    small = (bare > 0) & ~above
    across = [] if table.origins is None else [*table.titles, *set(table.origins)]
    heading = words(" ".join([figures.label, table.headings[figures.column], *across]))
    if re.search(PER_CENT, heading) or beside_signs:
        # A workbook holds 0.45 in a cell that shows 45%, and saves that where the cell has lost its format.
        if small.any() and not above.any() and (beside_signs or table.sheet.name):
            first = int(small.argmax())
            raise InputError(
                f"{figures.place(first)}: {bare[first]:g} could be that per cent, or {bare[first]:.1%}; "
                "write each figure as text with its % sign, or all as fractions under the heading 'coverage'"
            )
        return True
    if re.search(FRACTION, heading):
        return False
    # One slip among fractions must not make all the others a hundred times smaller.
    if above.any() and (small.sum() > above.sum() or np.nanmax(bare) < 2):
        first = int(above.argmax())
        raise InputError(
            f"{figures.place(first)}: {bare[first]:g} is outside 0 to 100% if the figures are fractions; "
            "correct it or, if all are per cents, put % in the heading"
        )
    return bool(above.any())
