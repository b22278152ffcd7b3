"""Signs that a column is not the plain counts that it is read as.

It may hold rates, running totals or 7-day sums, leave out its zeros, or have zeros that mean "not collected".
"""

import re
from collections.abc import Mapping

import pandas as pd

from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.figures.role_headings import WEEKLY_TOTAL
from surgecast.regions.readers.hospital import spans
from surgecast.regions.readers.kinds import BEDS, CHILDREN
from surgecast.regions.readers.wording import setting, settings, some, words

_USUAL_BASE = 100_000
_SCALES = {"k": 1000, "thousand": 1000, "m": 1_000_000, "million": 1_000_000}
_BASE = re.compile(rf"per ?(?P<digits>10*(?: ?000)*)? ?(?P<scale>{'|'.join(_SCALES)})?\b")
_LEAST_MEANS = 14
_LEAST_ABSENT = 3
_LEAST_SUMMED_DAYS = 14
_LEAST_ZERO_DAYS = 7  # shorter runs may be a weekend's rhythm, or a fault that the checks point out
_LEAST_ZERO_REPORTS = 4
_HIGH = 20  # no count steps between this and a week of zeros
_LEAST_EXPECTED = 15.0
_LEAST_BED_REPORTS = 14
# For each role, another that vouches for it, and the least that each of that one's counts adds to it.
_WITNESSES = {
    "admissions": ("census", 1 / 30),
    "discharges": ("census", 1 / 30),
    "deaths": ("census", 1 / 1000),
    "icu_admissions": ("icu_census", 1 / 50),
    "census": ("admissions", 1 / 2),
    "icu_census": ("census", 1 / 300),
    "ventilated": ("icu_census", 1 / 300),
}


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


def how_summed(rows: pd.DataFrame, role: str, heading: str, notes: list[str], *, mapped: bool) -> str | None:
    """Whether a flow holds 7-day sums ("weekly"), a running total ("cumulative") or neither (None).

    A column that `map` names gets only a note, unless its heading says that it is weekly.
    """
    counts = evidence.by_date(rows, role)
    if re.search(WEEKLY_TOTAL, words(heading)):
        if evidence.is_daily(counts):
            notes.append(f"{heading!r} is a 7-day sum on daily rows, so every seventh is used for {role}.")
        return "weekly"
    if evidence.is_running_total(counts):
        how, sign = "cumulative", "never falls, like a running total"
    elif evidence.is_rolling_sum(counts):
        how, sign = "weekly", "is smooth and gives back each step a week later, like a 7-day sum"
    elif role == "admissions" and _is_a_week_beside_the_census(rows, counts):
        how, sign = "weekly", "is smooth and about as large as the census, like a 7-day sum"
    else:
        return None
    if mapped:
        notes.append(f"{heading!r} {sign}. If it is one, give {setting('reported', how, role)}.")
        return None
    notes.append(
        f"{heading!r} {sign}, and is read as one. If not, give {setting('reported', 'daily', role)}."
    )
    return how


def _is_a_week_beside_the_census(rows: pd.DataFrame, admissions: pd.DataFrame) -> bool:
    if (
        "census" not in rows
        or len(admissions) < _LEAST_SUMMED_DAYS
        or evidence.movement(admissions) != "slow"
    ):
        return False
    return evidence.ratio(evidence.by_date(rows, "census"), admissions) < evidence.SHORTEST_STAY


def false_zeros(frame: pd.DataFrame, role: str) -> pd.Series:
    """Where a role has a run of zeros that the counts beside it, or around it, rule out."""
    # Many places have no beds for children.
    if not (frame[role] == 0).any() or (role in BEDS and role in CHILDREN):
        return pd.Series(False, frame.index)
    rows = frame[frame[role].notna()]
    counts, region = rows[role], rows["region"]
    zero = counts == 0
    if role in BEDS:
        # A hospital can be full for a while, but not from the first day to the last.
        by_region = zero.groupby(region)
        ruled_out = by_region.transform("all") & (by_region.transform("size") >= _LEAST_BED_REPORTS)
        return ruled_out.reindex(frame.index, fill_value=False)

    run = ((zero != zero.shift()) | (region != region.shift())).cumsum()[zero]
    own = counts.groupby(region)
    before, after = (own.shift(side).clip(upper=own.shift(2 * side)).fillna(0)[zero] for side in (1, -1))
    ruled_out = pd.concat([before, after], axis=1).max(axis=1).groupby(run).transform("max") >= _HIGH
    witness, share = _WITNESSES.get(role, ("", 0.0))
    if witness in frame:
        ruled_out |= share * rows[witness][zero].groupby(run).transform("sum") >= _LEAST_EXPECTED
    dates = rows["date"][zero].groupby(run)
    days = (dates.transform("max") - dates.transform("min")).dt.days + 1
    lasting = (days >= _LEAST_ZERO_DAYS) & (dates.transform("size") >= _LEAST_ZERO_REPORTS)
    return (ruled_out & lasting).reindex(frame.index, fill_value=False)
