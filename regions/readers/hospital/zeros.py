"""Zeros that mean "not collected"."""

import pandas as pd

from surgecast.regions.readers.kinds import BEDS, CHILDREN

_LEAST_DAYS = 7  # shorter runs may be a weekend's rhythm, or a fault that the checks point out
_LEAST_REPORTS = 4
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
    lasting = (days >= _LEAST_DAYS) & (dates.transform("size") >= _LEAST_REPORTS)
    return (ruled_out & lasting).reindex(frame.index, fill_value=False)
