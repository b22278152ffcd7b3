"""Flows whose reports overlap: running totals, and 7-day sums on daily rows."""

import re

import pandas as pd

from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.figures.role_headings import WEEKLY_TOTAL
from surgecast.regions.readers.wording import setting, words

_LEAST_DAYS = 14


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
    if "census" not in rows or len(admissions) < _LEAST_DAYS or evidence.movement(admissions) != "slow":
        return False
    return evidence.ratio(evidence.by_date(rows, "census"), admissions) < evidence.SHORTEST_STAY
