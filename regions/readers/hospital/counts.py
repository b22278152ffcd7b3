"""A file's reports as they stood on a day, each a count over a span of days."""

import datetime
import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers.hospital import spans
from surgecast.regions.readers.hospital.faults import Finding
from surgecast.regions.readers.hospital.running_totals import how_summed
from surgecast.regions.readers.hospital.zeros import false_zeros
from surgecast.regions.readers.kinds import (
    BEDS,
    EMERGENCY_SHARE,
    FLOWS,
    HEAD_COUNTS,
    HOSPITALS_REPORTING,
    SERIES,
)
from surgecast.regions.readers.options import WEEKDAYS
from surgecast.regions.readers.rows.releases import RELEASE
from surgecast.regions.readers.wording import setting, some

KEYS = ["region", "date"]

# Hubs publish a week's counts on the Wednesday after it, and sometimes later.
RELEASE_DAYS = 6


@dataclass(frozen=True, eq=False)
class Counts:
    """Reports by region and date.

    Attributes
    ----------
    totals
        `region`, `date` and a column for each role. A date is the last day that its report covers.
    days
        On the same rows, a column for each flow: the days that each report covers.
    notes
        Sentences on what was inferred or left out.
    reported
        The setting `reported` for each flow that has it, stated or found.
    cut_short
        The roles whose last days were left out.
    counted_on
        The day of the week that weekly head counts are for, from Monday as 0; None for the row's last day.
    """

    totals: pd.DataFrame
    days: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    reported: Mapping[str, str] = field(default_factory=dict)
    cut_short: Collection[str] = ()
    counted_on: int | None = None

    def accounts_for(self, finding: Finding) -> bool:
        """Whether a warning only says that a series ends early, where the user has asked for that."""
        return finding.role in self.cut_short and " ends on " in finding.message

    def meaning(self, role: str) -> str:
        """What a role's figures were taken to count."""
        if role == EMERGENCY_SHARE:
            return "a share of emergency visits"
        if role == HOSPITALS_REPORTING:
            return "the hospitals behind the counts"
        if role not in self.days:
            if role in HEAD_COUNTS and self.counted_on is not None:
                return f"patients on {WEEKDAYS[self.counted_on].title()}"
            if role in HEAD_COUNTS:
                return "patients at one time"
            return "for all patients" if role in BEDS else "as it stands on each date"
        days = self.days[role].dropna()
        source = ", from a running total" if self.reported.get(role) == "cumulative" else ""
        if days.nunique() > 1:
            return f"new over {days.min():.0f} to {days.max():.0f} days{source}"
        return {1: "new each day", 7: "new each week"}.get(days.max(), "new") + source

    def on_one_scale(self, period_days: int) -> pd.DataFrame:
        """The reports, with each flow's scaled to so many days. Corrections stay as they are."""
        flows = self.totals[list(self.days)]
        return self.totals.assign(**flows.mask(flows > 0, flows / self.days * period_days))


@dataclass(frozen=True, eq=False)
class CountHistory:
    """Every release of the counts in a file, and the settings that say what they mean.

    Attributes
    ----------
    rows
        Sorted by region, date and any `RELEASE`. A figure is only in the releases that changed it.
    headings
        The heading that each role came from.
    reported
        The setting of that name.
    mapped
        The roles that `map` names. Their figures stand.
    period_days
        7 for weekly rows, and otherwise 1.
    days_to_end
        From a row's date to the last day that it covers.
    incomplete_days
        By role, how many of the last days are left out.
    release_heading
        The heading of the column that dates the releases.
    counted_on
        As in `Counts`.
    """

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    headings: Mapping[str, str] = field(default_factory=dict)
    reported: Mapping[str, str] = field(default_factory=dict)
    mapped: Collection[str] = ()
    period_days: int = 1
    days_to_end: int = 0
    incomplete_days: Mapping[str, int] = field(default_factory=dict)
    release_heading: str = ""
    counted_on: int | None = None

    @property
    def roles(self) -> list[str]:
        return [name for name in self.rows if name not in (*KEYS, RELEASE)]

    def dates(self, as_of: datetime.date | None = None) -> pd.Series:
        """The last day of each row that counts anything, in any release or in those out for `as_of`."""
        rows = self.published(as_of)
        return rows["date"][_has_counts(rows)] + pd.Timedelta(days=self.days_to_end)

    def as_released(self, as_of: datetime.date | None = None) -> pd.DataFrame:
        """One row for each region and date, with the newest figures that had been published for `as_of`."""
        if RELEASE not in self.rows:
            return self.rows
        return self.published(as_of).drop(columns=RELEASE).groupby(KEYS, as_index=False).last()

    def published(self, as_of: datetime.date | None) -> pd.DataFrame:
        """The rows of the releases that a run as of this day may read."""
        # A single release is like a download with no date: there is nothing earlier to choose.
        if as_of is None or RELEASE not in self.rows or self.rows[RELEASE].nunique() == 1:
            return self.rows
        rows = self.rows[self.rows[RELEASE] <= pd.Timestamp(as_of) + pd.Timedelta(days=RELEASE_DAYS)]
        if rows.empty:
            raise InputError(
                f"its first release is of {self.rows[RELEASE].min():%Y-%m-%d}, so nothing was known as of "
                f"{as_of}; to use the newest figures all the same, give "
                + setting("where", "latest", self.release_heading)
            )
        return rows

    def known(self, as_of: datetime.date | None = None, flows: Collection[str] = ()) -> Counts:
        """The reports up to a day, judged with nothing later. `flows` are a model's own flows."""
        counts = _cached_counts(self, as_of, tuple(flows))
        return replace(counts, totals=counts.totals.copy(), days=counts.days.copy(), notes=list(counts.notes))

    def _judged(self, as_of: datetime.date | None, flows: Collection[str]) -> Counts:
        totals = self.as_released(as_of)
        period_days = period_of(totals) if RELEASE in self.rows else self.period_days
        totals = totals.assign(date=totals["date"] + pd.Timedelta(days=self.days_to_end))
        totals = totals[totals["date"] <= pd.Timestamp(as_of)].copy() if as_of else totals
        days = pd.DataFrame(index=totals.index)
        notes: list[str] = []
        reported = self._how_reported(totals, notes)
        for role in [role for role, how in reported.items() if how == "cumulative"]:
            days[role] = spans.gaps(totals[totals[role].notna()])
            totals[role] = totals[role].dropna().groupby(totals["region"]).diff()
        notes += self._without_false_zeros(totals)
        for role in self.roles:
            if role in (*FLOWS, *flows, *reported) and role not in days:
                reports, how = totals[[*KEYS, role]].dropna(), reported.get(role)
                if how == "weekly":
                    reports = reports[~spans.overlapping(reports)]
                    totals[role] = reports[role]
                days[role] = spans.days_covered(reports, role, how, period_days)
                if not how:
                    notes += _span_notes(reports, days[role].dropna(), role)
        for role, late in self.incomplete_days.items():
            first = self._last_day(as_of) - pd.Timedelta(days=late - 1)
            totals[role] = totals[role].mask(totals["date"] >= first)
            notes.append(f"Left out {role} from {first:%Y-%m-%d} on, as still filling in.")
        days = days.where(totals[list(days)].notna())
        return Counts(totals, days, notes, reported, list(self.incomplete_days), self.counted_on)

    def _last_day(self, as_of: datetime.date | None) -> pd.Timestamp:
        last = self.dates(as_of).max()
        return min(pd.Timestamp(as_of), last) if as_of else last

    def _how_reported(self, totals: pd.DataFrame, notes: list[str]) -> dict[str, str]:
        found = {
            role: how_summed(totals, role, heading, notes, mapped=role in self.mapped)
            for role, heading in self.headings.items()
            if role in FLOWS and role not in self.reported
        }
        return {**{role: how for role, how in found.items() if how}, **self.reported}

    def _without_false_zeros(self, totals: pd.DataFrame) -> list[str]:
        """Blank the zeros in `totals` that mean "not collected", and return notes on them."""
        judged = [role for role in self.roles if role in (*HEAD_COUNTS, *FLOWS, *BEDS)]
        notes = []
        # Roles vouch for one another, so all are judged before any is blanked.
        ruled_out = {role: false_zeros(totals, role) for role in judged}
        for role, false in ruled_out.items():
            if not false.any():
                continue
            zeros = totals[false]
            text = f"{role} is 0 in {len(zeros):,} reports{_place(zeros)}, which the other counts rule out"
            if role in self.mapped:
                notes.append(
                    f"{text}. They stand, since `map` names the column; if it was not collected, blank them."
                )
            else:
                notes.append(
                    f"{text}, so a job takes it as not reported there. To keep the zeros, map its column."
                )
                totals[role] = totals[role].mask(false)
        return notes


@functools.lru_cache(maxsize=4)
def _cached_counts(history: CountHistory, as_of: datetime.date | None, flows: tuple[str, ...]) -> Counts:
    """Planning asks for the same counts several times. The cache is here so as not to be pickled."""
    return history._judged(as_of, flows)


def period_of(rows: pd.DataFrame) -> int:
    """7 for weekly rows, and otherwise 1. The rows are of one release."""
    steps = spans.gaps(without_shares_alone(rows)).dropna()
    return 7 if len(steps) and steps.mode()[0] == 7 and (steps % 7 == 0).mean() > 0.9 else 1


def without_shares_alone(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that have only a share of emergency visits, which has its own days and regions."""
    return rows[_has_counts(rows) | rows[EMERGENCY_SHARE].isna()] if EMERGENCY_SHARE in rows else rows


def _has_counts(rows: pd.DataFrame) -> pd.Series:
    # A size or a share of visits is often given on days that have no counts yet.
    return rows.drop(columns=[*KEYS, RELEASE, *SERIES.incidental], errors="ignore").notna().any(axis=1)


def _place(rows: pd.DataFrame) -> str:
    first, last = (f"{date:%Y-%m-%d}" for date in (rows["date"].min(), rows["date"].max()))
    regions = [label for label in rows["region"].unique() if label]
    where = f" in {some(regions, 3)}" if regions else ""
    return f"{where} on {first}" if first == last else f"{where} from {first} to {last}"


def _span_notes(reports: pd.DataFrame, days: pd.Series, role: str) -> Iterator[str]:
    longer, apart = days[days > 1], spans.gaps(reports).dropna()
    if len(longer) and not (days == 7).all():
        length = " to ".join(f"{span:.0f}" for span in np.unique([longer.min(), longer.max()]))
        yield (
            f"{len(longer):,} report(s) of {role}{_place(reports[days > 1])} follow days with none, and are "
            f"taken as totals over {length} days. If each is one day's, give "
            f"{setting('reported', 'daily', role)}."
        )
    elif longer.empty and len(apart) and apart.median() > 1:
        yield (
            f"Reports of {role} are about {apart.median():g} days apart, and each is taken as one day's. If "
            f"each is the total since the one before, give {setting('reported', 'batched', role)}."
        )
