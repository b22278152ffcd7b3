"""Signs that a column is not the plain counts that it is read as, each with the setting that settles it."""

import re
from collections.abc import Mapping

import pandas as pd

from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.hospital import spans
from surgecast.regions.readers.wording import setting, settings, some, words

_USUAL_BASE = 100_000
_SCALES = {"k": 1000, "thousand": 1000, "m": 1_000_000, "million": 1_000_000}
_BASE = re.compile(rf"per ?(?P<digits>10*(?: ?000)*)? ?(?P<scale>{'|'.join(_SCALES)})?\b")
_LEAST_MEANS = 14
_LEAST_ABSENT = 3


def _base_in(heading: str) -> int | None:
    """The people that a heading says its rate is per."""
    found = _BASE.search(words(heading))
    base = int((found["digits"] or "1").replace(" ", "")) * _SCALES.get(found["scale"], 1) if found else 1
    return base if base >= 100 else None


def like_rates(table: pd.DataFrame, headings: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Notes and warnings on those of a table's series, with these `headings`, that may be rates."""
    figures = {role: table[role][table[role] > 0] for role in headings}
    headed = {role: base for role, heading in headings.items() if (base := _base_in(heading))}
    fractional = [role for role in headings if not evidence.is_whole(figures[role].to_frame())]
    if not (bases := dict.fromkeys(fractional, _USUAL_BASE) | headed):
        return [], []
    text = (
        f"{some(headings[role] for role in bases)} is read as a number of people, but is "
        f"{'headed as a rate' if headed else 'mostly fractions'}. If it is a rate per "
        f"{max(bases.values()):,} people, "
        f"give {settings(rate_per={role: str(base) for role, base in bases.items()})}"
        f"{'' if headed else ', or the number that it is per'}."
    )
    # A week's mean of counts is in sevenths, to within the rounding of one decimal.
    sevenths = pd.concat([7 * figures[role] for role in bases])
    are_means = len(sevenths) >= _LEAST_MEANS and ((sevenths - sevenths.round()).abs() < 0.36).all()
    return ([text], []) if are_means and not headed else ([], [text])


def lacks_zeros(table: pd.DataFrame, roles: list[str], period_days: int) -> str | None:
    """A warning if some days have no row, and no row has only zeros for these roles, though some have a 1."""
    most = table[roles].max(axis=1)
    if (most == 0).any() or (most == 1).sum() < 2:
        return None
    small = (most == 1).groupby(table["region"]).transform("any")
    absent = ((spans.gaps(table)[small] - 1) // period_days).sum()
    if absent < _LEAST_ABSENT:
        return None
    return (
        f"{' or '.join(roles)} is at least 1 in every row, and {absent:,.0f} "
        f"{'weeks' if period_days == 7 else 'days'} have no row. They are not taken for zeros. If they had "
        f"none, give {setting('absent_days', 'zero')}; if they were not reported, give `missing` for `zero`."
    )
