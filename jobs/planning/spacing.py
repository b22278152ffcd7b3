"""Puts reports that cover different spans of days on one calendar, daily or weekly.

On a daily calendar, a total over several days is shared evenly among them, and a second column marks the days
on which reports end. So counties and sources can be added or laid over one another day by day, and the
reports can still be told apart.
"""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from surgecast.regions.readers.hospital.counts import KEYS, Counts

_ENDS, _AT_AGE = " ends", " at age "
_JUDGED_DAYS = 28


def ends_of(role: str) -> str:
    """The column that is positive on the days on which a flow's reports end."""
    return role + _ENDS


def at_release_age(role: str, age: int) -> str:
    """The column that has a role's figures as they stood so many periods after they were first due."""
    return f"{role}{_AT_AGE}{age}"


def roles_in(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if not name.endswith(_ENDS) and _AT_AGE not in name]


def _weekdays(
    sources: Sequence[Counts], roles: Collection[str], until: dt.date | None
) -> Iterator[tuple[bool, int | None]]:
    """For each series in the last four weeks: whether it is a flow, and its weekday if it is weekly."""
    series = [
        counts.totals[["date"]].assign(days=counts.days.get(role, np.nan))[counts.totals[role].notna()]
        for counts in sources
        for role in roles
        if role in counts.totals
    ]
    series = [rows[rows.date <= pd.Timestamp(until)] if until else rows for rows in series]
    last = max((rows.date.max() for rows in series if len(rows)), default=None)
    if last is None:
        return
    for rows in series:
        recent = rows[rows.date > last - pd.Timedelta(days=_JUDGED_DAYS)]
        flow = bool(recent.days.notna().any())
        if flow or recent.date.nunique() > 1:
            shares = recent.date.dt.day_of_week.value_counts(normalize=True)
            weekly = shares.iloc[0] >= 0.9 and (not flow or recent.days.median() == 7)
            yield flow, int(shares.index[0]) if weekly else None


def last_weekday(sources: Sequence[Counts], roles: Collection[str], until: dt.date | None) -> int | None:
    """The day on which weeks end, if these roles have lately been reported weekly. Monday is 0."""
    found = {weekday for _, weekday in _weekdays(sources, roles, until)}
    return found.pop() if len(found) == 1 else None


def scored_weekday(sources: Sequence[Counts], roles: Collection[str], until: dt.date) -> int | None:
    """`last_weekday` for a backtest, where one weekly flow is enough, as it has no single days to score."""
    flows = [weekday for flow, weekday in _weekdays(sources, roles, until) if flow and weekday is not None]
    return flows[0] if flows else last_weekday(sources, roles, until)


def _by_day(counts: Counts, role: str) -> pd.DataFrame:
    reports = counts.totals[[*KEYS, role]].dropna()
    days = counts.days[role][reports.index].where(reports[role] >= 0, 1).astype(int)
    daily = reports.assign(**{role: reports[role] / days}).loc[reports.index.repeat(days)]
    earlier = daily.groupby(level=0).cumcount().to_numpy()
    daily["date"] -= pd.to_timedelta(earlier, unit="D")
    return daily.assign(**{ends_of(role): (earlier == 0).astype(float)}).set_index(KEYS)


def _by_week(counts: Counts, role: str, weekday: int) -> pd.DataFrame:
    daily = _by_day(counts, role).reset_index()
    daily["date"] += pd.to_timedelta((weekday - daily.date.dt.day_of_week) % 7, unit="D")
    return daily.groupby(KEYS)[[role]].sum(min_count=7).dropna().round()


def evenly_spaced(counts: Counts, weekday: int | None) -> pd.DataFrame:
    """`region`, `date` and the roles, with flows by day, or by the whole weeks that end on `weekday`."""
    totals, respaced = counts.totals, {}
    for role, days in counts.days.items():
        if weekday is None and (days > 1).any():
            respaced[role] = _by_day(counts, role)
        elif (
            weekday is not None
            and ((days != 7) | (totals.date.dt.day_of_week != weekday))[days.notna()].any()
        ):
            respaced[role] = _by_week(counts, role, weekday)
    if not respaced:
        return totals
    others = totals.set_index(KEYS).drop(columns=list(respaced))
    return pd.concat([others, *respaced.values()], axis=1).sort_index().reset_index()


def as_reported(frame: pd.DataFrame, role: str) -> tuple[pd.Series, pd.Series]:
    """A flow's totals and their lengths in days, from one region's daily calendar."""
    daily = frame[[role, ends_of(role)]].asfreq("D")
    values = daily[role].where(daily[role] >= 0)
    ends = values.notna() & (daily[ends_of(role)] != 0)
    reports = values.groupby((ends | values.isna()).shift(fill_value=False).cumsum())
    return reports.transform("sum")[ends].round(6), reports.transform("count")[ends]
