"""A hospital series: its rows, and how each of its flows was reported."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers import areas, evidence, spans
from surgecast.regions.readers.counts import CountHistory, Counts
from surgecast.regions.readers.kinds import BEDS, FLOWS, HEAD_COUNTS
from surgecast.regions.readers.options import ReadOptions
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.releases import RELEASE
from surgecast.regions.readers.rules import WEEKLY_TOTAL
from surgecast.regions.readers.weeks import days_to_end
from surgecast.regions.readers.wording import setting, some, words


@dataclass(frozen=True, eq=False)
class Series(Reading):
    """Hospital counts by region and date. `period_days` is 7 for weekly rows, and otherwise 1."""

    period_days: int = 1
    history: CountHistory = field(default_factory=CountHistory, kw_only=True, repr=False)
    column_notes: list[str] = field(default_factory=list, kw_only=True, repr=False)  # true as of any day

    def meaning(self, role: str, counts: Counts) -> str:
        """What a role's figures were taken to count."""
        if role not in counts.days:
            if role in HEAD_COUNTS:
                return "patients at one time"
            return "for all patients" if role in BEDS else "as it stands on each date"
        days = counts.days[role].dropna()
        source = ", from a running total" if self.history.reported.get(role) == "cumulative" else ""
        if days.nunique() > 1:
            return f"new over {days.min():.0f} to {days.max():.0f} days{source}"
        return {1: "new each day", 7: "new each week"}.get(days.max(), "new") + source


def series_of(reading: Reading, file: str, options: ReadOptions) -> Series:
    """The series in a file's records."""
    notes, rows = list(reading.notes), CountHistory(reading.frame).as_released()
    steps = spans.gaps(rows).dropna()
    weekly = bool(len(steps) and steps.mode()[0] == 7 and (steps % 7 == 0).mean() > 0.9)
    if groups := areas.hhs_regions(rows["region"].unique()):
        notes.append(
            f"{some(sorted(groups), 2)} are HHS regions, made of states, and are kept apart from them."
        )
    late = options.incomplete_days
    for name, roles in (("reported", options.reported), ("incomplete_days", late)):
        _check_roles(file, name, roles if isinstance(roles, Mapping) else (), reading.columns)
    if counted := set(options.reported) & {*HEAD_COUNTS, *BEDS}:
        raise InputError(f"{file}: reported: {some(counted)} is a count at one time, and covers no days")
    if not isinstance(late, Mapping):
        late = {role: late for role in reading.columns if role not in (*BEDS, "population")}
    history = CountHistory(
        reading.frame,
        {**_how_reported(rows, reading.columns, options, notes), **options.reported},
        mapped=set(options.map),
        period_days=7 if weekly else 1,
        days_to_end=days_to_end(reading.key_headings.get("date", ""), rows["date"], options, notes)
        if weekly
        else 0,
        incomplete_days={role: days for role, days in late.items() if days},
        release_heading=reading.key_headings.get(RELEASE, ""),
    )
    counts = history.known()
    restated = {
        role: counts.totals[role] for role in reading.columns if _is_restated(role, counts, history, options)
    }
    frame = rows.assign(**restated)
    fields: dict[str, Any] = vars(reading) | {"frame": frame, "notes": notes + counts.notes}
    return Series(**fields, period_days=history.period_days, history=history, column_notes=notes)


def _is_restated(role: str, counts: Counts, history: CountHistory, options: ReadOptions) -> bool:
    """Whether the frame departs from the file's own figures, so that it reads right if it is saved."""
    if role in options.reported or role in history.incomplete_days:
        return True
    return role not in options.map and (role in history.reported or counts.totals[role].isna().all())


def _check_roles(file: str, name: str, roles: Iterable[str], found: Collection[str]) -> None:
    for role in roles:
        if role not in found:
            raise InputError(f"{file}: {name}: no column has the role {role!r}; there are {some(found, 12)}")


def _how_reported(
    rows: pd.DataFrame, headings: Mapping[str, str], options: ReadOptions, notes: list[str]
) -> dict[str, str]:
    """The flows that are running totals or 7-day sums. Numbers alone do not overrule a `map`."""
    found = {}
    for role in (role for role in headings if role in FLOWS and role not in options.reported):
        counts, heading = evidence.by_date(rows, role), headings[role]
        if re.search(WEEKLY_TOTAL, words(heading)):
            found[role] = "weekly"
            if evidence.is_daily(counts):
                notes.append(
                    f"{heading!r} is a 7-day sum on daily rows, so every seventh is used for {role}."
                )
            continue
        if evidence.is_running_total(counts):
            how, sign = "cumulative", "never falls, so it is like a running total"
        elif evidence.is_rolling_sum(counts) and role in ("admissions", "icu_admissions", "cases", "deaths"):
            how, sign = "weekly", "is smooth and gives back each step a week later, like a 7-day sum"
        elif role == "admissions" and _is_a_week_beside_the_census(rows, counts):
            how, sign = "weekly", "is smooth and about as large as the census, like a 7-day sum"
        else:
            continue
        if role in options.map:
            notes.append(f"{heading!r} {sign}. If it is one, give {setting('reported', how, role)}.")
        else:
            found[role] = how
            notes.append(
                f"{heading!r} {sign}, and is read as one. If not, give {setting('reported', 'daily', role)}."
            )
    return found


def _is_a_week_beside_the_census(rows: pd.DataFrame, admissions: pd.DataFrame) -> bool:
    if "census" not in rows or evidence.movement(admissions) != "slow":
        return False
    return evidence.ratio(evidence.by_date(rows, "census"), admissions) < evidence.SHORTEST_STAY
