"""Warnings about a series before it is fitted: breaks, spikes, stale data and impossible counts."""

import datetime
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.regions.readers.wording import setting

Day = datetime.date | str

_COUNTS = ("census", "icu_census", "ventilated")
_FLOWS = ("admissions", "discharges", "deaths", "cases")
# A jump is this many times the size of the usual step in the four weeks around it.
_STEPS = 6
_LEAST_REPORTS, _LEAST_PEOPLE = 8, 15  # in a series that is judged, and in a jump
_GROSS = 5  # fold
_USUAL_WEEKS = 8
_FAR_SHORT, _COMPLETE = 0.6, 0.9  # shares of the usual count
_CHANGED = "reporting may have changed"


class Finding(NamedTuple):
    """One warning from `check_series`.

    Attributes
    ----------
    region
        The region's label.
    date
        The day of the fault, or its first day.
    role
        The column that has it, such as "census".
    kind
        "spike" for a jump that comes straight back, "break" for one that lasts, "gap" for a week or more that
        is missing, "stale" for a series that ends early or stops changing, "incomplete" for last reports that
        seem to be still filling in, "cumulative" for what looks like a running total, or "negative".
    message
        The warning in words, with its region, date and role.
    """

    region: str
    date: datetime.date
    role: str
    kind: str
    message: str


def check_series(
    frame: pd.DataFrame,
    *,
    as_of: Day | None = None,
    roles: Iterable[str] | None = None,
    since: Day | None = None,
    period_days: int = 1,
    cut_short: Collection[str] = (),
) -> list[Finding]:
    """Look for faults of reporting in a frame from `read_series`.

    Parameters
    ----------
    frame
        The counts: `region`, `date` and a column for each role.
    as_of
        Nothing later is looked at, and a series that ends well before it is stale. By default, the last day
        of data.
    roles
        The roles to check; by default the counts of patients, admissions, discharges, deaths and cases.
    since
        Leave out findings from before this day. Earlier data still show what is usual.
    period_days
        1 for daily rows and 7 for weekly, as in `Series.period_days`.
    cut_short
        The roles whose last days were left out on purpose, so that their early end is no fault.

    Returns
    -------
    list of Finding
        The warnings, sorted by region and date; empty if nothing looks wrong.

    Examples
    --------
    >>> from surgecast.regions.readers import check_series, read_series
    >>> series = read_series("hospitals.csv")
    >>> findings = check_series(series.frame, as_of="2025-12-24", roles=["census"])
    >>> for finding in findings:
    ...     print(finding.message)
    census in Hilltop ends on 2025-12-14, 10 days before 2025-12-24
    census in Riverside ends on 2025-12-14, 10 days before 2025-12-24
    """
    checked = [role for role in (_COUNTS + _FLOWS if roles is None else roles) if role in frame]
    if as_of is not None:
        frame = frame[frame["date"] <= pd.Timestamp(as_of)]
    end = pd.Timestamp(as_of) if as_of is not None else frame.dropna(subset=checked, how="all")["date"].max()
    start = pd.Timestamp.min if since is None else pd.Timestamp(since)
    findings = []
    for region, rows in frame.groupby("region"):
        by_date = rows.set_index("date").sort_index()
        for role in checked:
            values = by_date[role].dropna()
            if values.empty:
                continue
            faults = list(_faults(values, role, end, period_days, alone=len(checked) == 1))
            last = values.index[-1]
            if (late := (end - last).days) >= max(4, 2 * period_days) and role not in cut_short:
                faults.append((last, "stale", f"ends on {last:%Y-%m-%d}, {late} days before {end:%Y-%m-%d}"))
            for date, kind, text in faults:
                if date >= start or kind in ("stale", "cumulative"):
                    where = f" in {region}" if region else ""
                    findings.append(Finding(str(region), date.date(), role, kind, f"{role}{where} {text}"))
    return sorted(_with_common_breaks(findings, frame["region"].nunique()))


def _with_common_breaks(findings: list[Finding], regions: int) -> list[Finding]:
    """Jumps in many regions on one day have one cause, even where a region is back to normal the next."""
    together = Counter((f.date, f.role) for f in findings if f.kind in ("spike", "break"))
    merged = []
    for finding in findings:
        count = together[finding.date, finding.role]
        if finding.kind in ("spike", "break") and count >= max(3, regions / 10):
            text = finding.message.removesuffix(f"; {_CHANGED}")
            finding = finding._replace(
                kind="break", message=f"{text}; {count} regions jump that day, so {_CHANGED}"
            )
        merged.append(finding)
    return merged


Fault = tuple[pd.Timestamp, str, str]


def _faults(values: pd.Series, role: str, end: pd.Timestamp, period: int, *, alone: bool) -> Iterator[Fault]:
    """The faults in one region's figures for a role. If it is checked `alone`, advice need not name it."""
    days, counts = values.index, values.to_numpy()
    repeats = len(counts) - 1 - np.flatnonzero(np.r_[True, np.diff(counts) != 0])[-1]
    if repeats >= 4 and counts[-1] >= 20:
        day = days[-1 - repeats]
        yield day, "stale", f"has stayed at {counts[-1]:,.0f} since {day:%Y-%m-%d}, as if carried forward"
    for index in np.flatnonzero(np.diff(days) > np.timedelta64(7 + period - 1, "D")):
        day = days[index] + pd.Timedelta(days=period)
        yield day, "gap", f"is missing from {day:%Y-%m-%d} until it resumes on {days[index + 1]:%Y-%m-%d}"
    for day, count in values[counts < 0].items():
        yield day, "negative", f"is {count:,.0f} on {day:%Y-%m-%d}, as if a correction; a job leaves it out"
    steps = np.diff(counts)
    if role in _FLOWS and (steps > 0).sum() >= 20 and (steps < 0).sum() <= 0.02 * (steps > 0).sum():
        advice = setting("reported", "cumulative", role)
        yield (
            days[0],
            "cumulative",
            f"almost never falls, like a running total. If it is one, give {advice}",
        )
    values = values[counts >= 0]
    if role in _FLOWS and (end - days[-1]).days < period and (short := _filling_in(values, period)):
        first = values.index[-short]
        incomplete_days = (end - first).days + period
        advice = setting("incomplete_days", str(incomplete_days), None if alone else role)
        figures = ", ".join(f"{count:,.0f}" for count in values.iloc[-short:])
        when = f"from {first:%Y-%m-%d} to {days[-1]:%Y-%m-%d}" if short > 1 else f"on {first:%Y-%m-%d}"
        yield (
            first,
            "incomplete",
            f"is far lower {when} ({figures}) than just before, as if still filling in. "
            f"If so, leave that out with {advice}",
        )
        values = values.iloc[:-short]
    for jump in jumps(values, flow=role not in _COUNTS, period=period):
        cause = f"; {_CHANGED}" if jump.kind == "break" else ""
        yield values.index[jump.position], jump.kind, jump.text + cause


def _filling_in(values: pd.Series, period: int) -> int:
    """How many of a flow's last reports fall short of the weeks before, by more than it has ever varied."""
    steps = 7 // period
    recent = values.iloc[-_USUAL_WEEKS * steps :].asfreq(f"{period}D") if len(values) else values
    if period > 1:
        usual = recent.shift()
    else:
        # The same weekday of the two weeks before, so that a quiet Sunday is not taken for a shortfall.
        usual = pd.concat([recent.shift(steps), recent.shift(2 * steps)], axis=1).mean(axis=1)
    shares = ((recent + 0.5) / (usual + 0.5)).dropna()
    earlier, last = shares.iloc[:-steps], shares.iloc[-steps:]
    if len(earlier) < max(steps, 3) or last.index[-1] != values.index[-1]:
        return 0
    # A wave that was already falling goes on falling.
    trend = min(earlier.iloc[-steps:].median(), 1)
    shortfall = trend * usual.iloc[-1] - recent.iloc[-1]
    near_usual = last.iloc[-1] > min(_FAR_SHORT * trend, 0.8 * earlier.min())
    within_chance = shortfall < 4 * np.sqrt(usual.iloc[-1] + 1)
    if near_usual or within_chance:
        return 0
    return int((last < _COMPLETE * trend)[::-1].cummin().sum())


class Jump(NamedTuple):
    """A spike or a break: its position in a series, and the words for it."""

    position: int
    kind: str
    text: str


def jumps(values: pd.Series, *, flow: bool, period: int) -> Iterator[Jump]:
    """Steps far beyond the usual ones, in counts by date.

    A spike comes straight back, or is in the last report. A break stays.
    """
    if len(values) < _LEAST_REPORTS or np.abs(np.diff(values)).max() < _LEAST_PEOPLE:
        return
    steady = not flow and period == 1  # A daily head count cannot truly move far overnight.
    # Anscombe's transform gives small and large counts much the same noise.
    roots = np.sqrt(values.to_numpy() + 0.375)
    last, following = np.r_[np.nan, roots[:-1]], np.r_[roots[1:], np.nan]
    adjacent = np.r_[False, np.diff(values.index.values) < np.timedelta64(2 * period + 1, "D")]
    step = np.where(adjacent, roots - last, np.nan)
    usual = pd.Series(abs(step)).rolling(29, center=True, min_periods=5).quantile(0.7).to_numpy()
    usual = np.maximum(usual, 0.2 if steady else 0.7)
    before = pd.Series(last).rolling(3, min_periods=1).median().to_numpy()
    after = pd.Series(following[::-1]).rolling(3, min_periods=1).median().to_numpy()[::-1]
    sign = np.sign(step)

    def far(level: np.ndarray, steps: float) -> np.ndarray:
        """Where the series lies beyond `level`, on the side to which it has just stepped."""
        change, fold = (roots - level) * sign / usual, (roots / level) ** (2 * sign)
        people = abs(roots**2 - level**2)
        # In a noisy stretch the usual step is large, but a fivefold change of many people still stands out.
        gross = (fold > _GROSS) & (people >= 40) & (change > steps / (3 if steady else 1.5))
        return gross | ((change > steps) & (fold > (1.3 if steady else 2)) & (people >= _LEAST_PEOPLE))

    leaves = far(before, _STEPS) & far(last, _STEPS / 2)
    spike = leaves & far(after, _STEPS)
    sudden = leaves & far(last, _STEPS) & ~np.r_[False, spike[:-1]]
    lasting = sudden & ((after - before) * sign > _STEPS / 2 * usual)
    lasting &= ~spike | ((following - before) * sign > _STEPS * usual)
    if not steady:
        # A flow that goes on the same way, or rises under fivefold in a whole week, is an epidemic at work.
        weekly_rise = (sign > 0) & (period > 1) & ((roots / last) ** 2 <= _GROSS)
        lasting &= ~spike & ((after - roots) * sign < abs(step) / 2) & ~weekly_rise
    for index in np.flatnonzero(spike | lasting | (sudden & np.isnan(after))).tolist():
        day, count, previous = values.index[index], values.iloc[index], values.iloc[index - 1]
        if lasting[index]:
            verb = "rises" if count > previous else "falls"
            yield Jump(index, "break", f"{verb} from {previous:,.0f} to {count:,.0f} on {day:%Y-%m-%d}")
        else:
            then = f" and before {values.iloc[index + 1]:,.0f}" if spike[index] else ""
            yield Jump(index, "spike", f"is {count:,.0f} on {day:%Y-%m-%d}, after {previous:,.0f}{then}")
