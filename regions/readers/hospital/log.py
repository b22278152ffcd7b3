"""The log of counts: every report in every release, and the reports as they stood on a day.

A log is a long DataFrame, with a report's later releases after its earlier ones:

region, series
    The region's label, "" if the file names none, and a role such as "census".
age
    A band such as "18-49", or `EVERYONE`.
first_day, last_day
    The days that the report covers. A count at one time has no first day, and neither has any other report
    until `CountLog.known` has judged it, since later reports must not sway that.
release
    The day on which the figure was published; NaT if that is not known.
value
    NaN if the cell was blank or, in a later release, if the figure was withdrawn.

The readers' rules work on a table, with `region`, `date` and a column for each series. `log_of` and
`table_of` turn one into the other.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import WEEKDAYS
from surgecast.regions.readers.hospital import spans
from surgecast.regions.readers.hospital.doubts import false_zeros, how_summed, lacks_zeros, like_rates
from surgecast.regions.readers.kinds import (
    BEDS,
    CHILDREN,
    FLOWS,
    HEAD_COUNTS,
    HOSPITALS_REPORTING,
    LEADING,
    SERIES,
    counts_people,
    only_leads,
)
from surgecast.regions.readers.rows.absent_days import zero_when_absent
from surgecast.regions.readers.rows.layouts import MONTHLY
from surgecast.regions.readers.rows.releases import RELEASE
from surgecast.regions.readers.wording import setting, some

KEYS = ["region", "date"]  # of a table
REPORT = ["region", "series", "age", "last_day"]  # of a log
EVERYONE = "all"

# Hubs publish a week's counts on the Wednesday after it, and sometimes later.
RELEASE_DAYS = 6

Mask = Sequence[tuple[dt.date, dt.date]]


def log_of(table: pd.DataFrame, cells: np.ndarray | None = None, age: str = EVERYONE) -> pd.DataFrame:
    """A table's figures, or those where `cells` is true, as a log. The table may have a `RELEASE` column."""
    figures = table.drop(columns=[*KEYS, RELEASE], errors="ignore")
    row, column = np.nonzero(np.ones(figures.shape, bool) if cells is None else cells)
    no_day = np.datetime64("NaT", "ns")
    return pd.DataFrame(
        {
            "region": pd.Categorical(table["region"]).take(row),
            "series": pd.Categorical.from_codes(column, list(figures)),
            "age": pd.Categorical.from_codes(np.zeros_like(row), [age]),
            "first_day": no_day,
            "last_day": table["date"].to_numpy("datetime64[ns]")[row],
            RELEASE: table[RELEASE].to_numpy("datetime64[ns]")[row] if RELEASE in table else no_day,
            "value": figures.to_numpy(float)[row, column],
        }
    )


def table_of(rows: pd.DataFrame, series: Iterable[str]) -> pd.DataFrame:
    """The newest figures in a log of one age group, sorted by region and date."""
    rows, names = newest(rows), pd.Index(list(series), object)
    keys = rows.groupby(["region", "last_day"], observed=True)
    table = keys.size().index.to_frame(index=False, name=KEYS).astype({"region": str})
    figures = np.full((len(table), len(names) + 1), np.nan)  # Any other series lands in the last column.
    figures[keys.ngroup(), names.get_indexer(rows["series"])] = rows["value"]
    return table.join(pd.DataFrame(figures[:, :-1], columns=list(names)))


def joined(logs: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Several logs as one."""
    parts, labels = list(logs), ["region", "series", "age"]
    rows = pd.concat([part.drop(columns=labels) for part in parts], ignore_index=True)
    for name in labels:
        rows[name] = _joined_labels([pd.Categorical(part[name]) for part in parts])
    return rows[parts[0].columns]


def _joined_labels(parts: list[pd.Categorical]) -> pd.Categorical:
    """Left to itself, pandas would turn parts whose categories differ into text."""
    dtype = parts[0].dtype
    if any(part.dtype != dtype for part in parts):
        dtype = pd.CategoricalDtype(sorted({label for part in parts for label in part.unique()}))
    codes = [dtype.categories.get_indexer(part.categories)[part.codes] for part in parts]
    return pd.Categorical.from_codes(np.concatenate(codes), dtype=dtype)


def newest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each report in its last release."""
    return rows.drop_duplicates(REPORT, keep="last") if rows[RELEASE].notna().any() else rows


def of_age(rows: pd.DataFrame, age: str = EVERYONE) -> pd.DataFrame:
    return rows[rows["age"] == age]


def usable(rows: pd.DataFrame, as_of: dt.date | None, mask: Mask = ()) -> pd.DataFrame:
    """The reports that had ended by a day, with NaN for each that covers a masked day."""
    if as_of:
        rows = rows[rows["last_day"] <= pd.Timestamp(as_of)]
    for first, last in mask:
        start = rows["first_day"].fillna(rows["last_day"])
        masked = (start <= pd.Timestamp(last)) & (rows["last_day"] >= pd.Timestamp(first))
        rows = rows.assign(value=rows["value"].mask(masked))
    return rows


def days_covered(rows: pd.DataFrame) -> pd.Series:
    """The length of each report; NaN for a count at one time."""
    return (rows["last_day"] - rows["first_day"]).dt.days + 1


def on_one_scale(rows: pd.DataFrame, period_days: int) -> pd.DataFrame:
    """The log with each flow's reports scaled to so many days. Corrections stay as they are."""
    scaled = (rows["value"] / days_covered(rows) * period_days).where(rows["value"] > 0)
    return rows.assign(value=scaled.fillna(rows["value"]))


@dataclass(frozen=True, eq=False)
class CountLog:
    """One source's log, and the settings that say what its figures mean.

    Attributes
    ----------
    rows
        The log. A figure is only in the releases that changed it.
    headings
        The heading that each series came from.
    reported
        The setting of that name. `known` adds what it finds.
    mapped
        The series that `map` names. Their figures stand.
    incomplete_days
        By series, how many of the last days are left out.
    release_heading
        The heading of the column that dates the releases.
    counted_on
        The day of the week that weekly head counts are for, from Monday as 0; None for the row's last day.
    rate_per
        For each series that the file gives as a rate, the people that it is per. `in_people` makes counts.
    unsized
        The regions whose rates `in_people` left out, as it knew no population; None until it is called.
    absent_days
        The setting of that name, which the rows already follow.
    notes, warnings
        Sentences on what `known` inferred or left out, and on figures that may not mean what it took them to.
    is_judged
        Whether the reports have their first days, and stand as they are.
    """

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    headings: Mapping[str, str] = field(default_factory=dict)
    reported: Mapping[str, str] = field(default_factory=dict)
    mapped: Collection[str] = ()
    incomplete_days: Mapping[str, int] = field(default_factory=dict)
    release_heading: str = ""
    counted_on: int | None = None
    rate_per: Mapping[str, int] = field(default_factory=dict)
    unsized: Sequence[str] | None = None
    absent_days: str | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    is_judged: bool = False

    def published(self, as_of: dt.date | None = None) -> pd.DataFrame:
        """The rows of the releases that a run as of this day may read."""
        releases = self.rows[RELEASE]
        # A single release is like a download with no date: there is nothing earlier to choose.
        if as_of is None or releases.nunique() <= 1:
            return self.rows
        out = releases <= pd.Timestamp(as_of) + pd.Timedelta(days=RELEASE_DAYS)
        if not out.any():
            raise InputError(
                f"its first release is of {releases.min():%Y-%m-%d}, so nothing was known as of "
                f"{as_of}; to use the newest figures all the same, give "
                + setting("where", "latest", self.release_heading)
            )
        return self.rows[out | releases.isna()]

    def table(self, as_of: dt.date | None = None) -> pd.DataFrame:
        """Everyone's figures, as they had been published for a day."""
        return table_of(of_age(self.published(as_of)), self.headings)

    def dates(self, as_of: dt.date | None = None) -> pd.Series:
        """The last day of each report that counts anything, as published for a day."""
        rows = newest(of_age(self.published(as_of)))
        return rows["last_day"][self._are_counts(rows)]

    def regions(self, as_of: dt.date | None = None) -> set[str]:
        """The labels, but for those with only leading series, or whose counts have all been withdrawn."""
        rows = of_age(self.published(as_of))
        standing = newest(rows)
        ever, still = (set(each["region"][self._are_counts(each)].unique()) for each in (rows, standing))
        leading = standing["region"][standing["series"].isin(list(LEADING)) & standing["value"].notna()]
        return still | (set(standing["region"].unique()) - ever - set(leading.unique()))

    def known(
        self,
        as_of: dt.date | None = None,
        mask: Mask = (),
        flows: Collection[str] = (),
        *,
        band_spans: bool = True,
    ) -> "CountLog":
        """Each report as it stood on a day, judged with nothing later. `flows` are a model's own flows.

        Without `band_spans`, the days that an age band's reports cover are left unjudged.
        """
        if self.is_judged:
            return replace(self, rows=usable(self.rows, as_of, mask))
        published, notes = newest(self.published(as_of)), list[str]()
        totals = table_of(of_age(published), self.headings)
        period_days, rows = period_of(totals), usable(published, as_of)
        totals = totals[totals["date"] <= pd.Timestamp(as_of)].copy() if as_of else totals
        reported = self._how_reported(totals, notes)
        flows = {*FLOWS, *flows, *reported}
        warnings, without_zeros = self._doubts(without_leads_alone(totals), reported, period_days, notes)
        judged = []
        for age in dict.fromkeys([EVERYONE, *rows["age"].unique()]):
            # An age band's columns are taken as everyone's were, zeros included, and need no notes.
            table, own_notes = (totals, notes) if age == EVERYONE else (table_of_age(rows, age), [])
            days = _differenced(table, reported)
            if age == EVERYONE:
                notes += self._blank_false_zeros(table)
            spanned = flows - days.keys() if age == EVERYONE or band_spans else ()
            for name in (name for name in table if name in spanned):
                # Advice on the days that a report covers would mislead if the days between had nobody.
                its_notes = [] if without_zeros else own_notes
                days[name] = _spans(table, name, reported.get(name), period_days, its_notes)
            judged.append(log_with_spans(table, days, age))
        rows = self._without_incomplete_days(joined(judged), as_of, notes)
        rows = usable(rows, None, mask)
        return replace(self, rows=rows, reported=reported, notes=notes, warnings=warnings, is_judged=True)

    def meaning(self, series: str) -> str:
        """What a series' figures were taken to count, in a log that `known` gave."""
        if series not in self.rate_per:
            return self._counted(series)
        how = "as" if self.unsized is None else "from"
        return f"{self._counted(series)}, {how} a rate per {self.rate_per[series]:,}"

    def _counted(self, series: str) -> str:
        if series in LEADING:
            return LEADING[series]
        if series == HOSPITALS_REPORTING:
            return "the hospitals behind the counts"
        if series in HEAD_COUNTS:
            when = "at one time" if self.counted_on is None else f"on {WEEKDAYS[self.counted_on].title()}"
            return f"patients {when}"
        days = days_covered(self.reports(series)).dropna()
        if days.empty and series not in (*FLOWS, *self.reported):
            return "for all patients" if series in BEDS else "as it stands on each date"
        source = ", from a running total" if self.reported.get(series) == "cumulative" else ""
        if days.nunique() > 1:
            return f"new over {days.min():.0f} to {days.max():.0f} days{source}"
        return {1: "new each day", 7: "new each week"}.get(days.max(), "new") + source

    def reports(self, series: str) -> pd.DataFrame:
        """The rows that give a figure of one series for everyone."""
        rows = self.rows
        return rows[(rows["series"] == series) & (rows["age"] == EVERYONE) & rows["value"].notna()]

    @property
    def series_by_age(self) -> set[str]:
        return set(self.rows["series"][self.rows["age"] != EVERYONE].unique())

    def _are_counts(self, rows: pd.DataFrame) -> pd.Series:
        # A size or a leading series is often given on days that have no counts yet.
        incidental = set(SERIES.incidental) - set(LEADING if only_leads(self.headings) else ())
        return rows["value"].notna() & ~rows["series"].isin(incidental)

    def _how_reported(self, totals: pd.DataFrame, notes: list[str]) -> dict[str, str]:
        found = {
            name: how_summed(totals, name, heading, notes, mapped=name in self.mapped)
            for name, heading in self.headings.items()
            if name in FLOWS and name not in self.reported
        }
        return {**{name: how for name, how in found.items() if how}, **self.reported}

    def _doubts(
        self, totals: pd.DataFrame, reported: Mapping[str, str], period_days: int, notes: list[str]
    ) -> tuple[list[str], bool]:
        """Warnings of figures that are not plain counts, and whether one is of zeros left out."""
        counts = {n: h for n, h in self.headings.items() if counts_people(n) and n not in self.rate_per}
        own_notes, warnings = like_rates(totals, counts)
        notes += own_notes
        roles = [] if self.absent_days else zero_when_absent(self.headings)
        roles = [role for role in roles if reported.get(role) not in ("batched", "cumulative")]
        zeros = lacks_zeros(totals, roles, period_days)
        return [*warnings, *filter(None, [zeros])], zeros is not None

    def _blank_false_zeros(self, totals: pd.DataFrame) -> list[str]:
        """Blank the zeros in `totals` that mean "not collected", and return notes on them."""
        judged = [name for name in self.headings if name in (*HEAD_COUNTS, *FLOWS, *BEDS)]
        notes = []
        # Series vouch for one another, so all are judged before any is blanked.
        ruled_out = {name: false_zeros(totals, name) for name in judged}
        for part, whole in CHILDREN.items():
            if part in ruled_out and whole in ruled_out and whole not in self.mapped:
                ruled_out[part] |= ruled_out[whole] & (totals[part] == 0)
        for name, false in ruled_out.items():
            if not false.any():
                continue
            zeros = totals[false]
            text = f"{name} is 0 in {len(zeros):,} reports{_place(zeros)}, which the other counts rule out"
            if name in self.mapped:
                notes.append(
                    f"{text}. They stand, since `map` names the column; if it was not collected, blank them."
                )
            else:
                notes.append(
                    f"{text}, so a job takes it as not reported there. To keep the zeros, map its column."
                )
                totals[name] = totals[name].mask(false)
        return notes

    def _without_incomplete_days(
        self, rows: pd.DataFrame, as_of: dt.date | None, notes: list[str]
    ) -> pd.DataFrame:
        if not self.incomplete_days:
            return rows
        last = min(self.dates(as_of).max(), pd.Timestamp(as_of or pd.Timestamp.max))
        for name, days in self.incomplete_days.items():
            first = last - pd.Timedelta(days=days - 1)
            rows["value"] = rows["value"].mask((rows["series"] == name) & (rows["last_day"] >= first))
            notes.append(f"Left out {name} from {first:%Y-%m-%d} on, as still filling in.")
        return rows


def period_of(table: pd.DataFrame) -> int:
    """7 for a table of weekly rows, and otherwise 1."""
    steps = spans.gaps(without_leads_alone(table)).dropna()
    return 7 if len(steps) and steps.mode()[0] == 7 and (steps % 7 == 0).mean() > 0.9 else 1


def is_monthly(table: pd.DataFrame) -> bool:
    """Whether a table has a row for each month, or fewer."""
    steps = spans.gaps(without_leads_alone(table)).dropna()
    return bool(len(steps) > 1 and steps.min() >= 20 and steps.median() >= 28)


def without_leads_alone(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that have only leading series, unless the table has no counts at all."""
    leading = table.filter(list(LEADING))
    if leading.columns.empty:
        return table
    has_counts = table.drop(columns=[*KEYS, *SERIES.incidental], errors="ignore").notna().any(axis=1)
    return table[has_counts | leading.isna().all(axis=1)] if has_counts.any() else table


def table_of_age(rows: pd.DataFrame, age: str) -> pd.DataFrame:
    """One age band's table, of the series that it has."""
    own = of_age(rows, age)
    return table_of(own, own["series"].unique())


def _differenced(table: pd.DataFrame, reported: Mapping[str, str]) -> dict[str, pd.Series]:
    """Turn the table's running totals into new counts, and return the days that each of those covers."""
    days = {}
    for name in (name for name, how in reported.items() if how == "cumulative" and name in table):
        days[name] = spans.gaps(table[table[name].notna()])
        table[name] = table[name].dropna().groupby(table["region"]).diff()
    return days


def _spans(table: pd.DataFrame, name: str, how: str | None, period_days: int, notes: list[str]) -> pd.Series:
    """The days that each of a flow's reports covers. Weekly sums that overlap are blanked in the table."""
    reports = table[[*KEYS, name]].dropna()
    if how == "weekly":
        reports = reports[~spans.overlapping(reports)]
        table[name] = reports[name]
    days = spans.judged_days(reports, name, how, period_days)
    if not how:
        notes += _span_notes(reports, days, name)
    return days


def log_with_spans(
    table: pd.DataFrame, days: Mapping[str, pd.Series | int], age: str = EVERYONE
) -> pd.DataFrame:
    """A table's log, with the first days of the series whose reports' lengths in `days` are known."""
    rows = log_of(table, age=age)
    covered = pd.DataFrame(days, table.index, table.columns.drop(KEYS), float).to_numpy().ravel()
    return rows.assign(first_day=rows["last_day"] - (covered - 1) * np.timedelta64(1, "D"))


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
    elif is_monthly(reports):
        yield f"Reports of {role} are about {apart.median():.0f} days apart: {MONTHLY}."
    elif longer.empty and len(apart) and apart.median() > 1:
        yield (
            f"Reports of {role} are about {apart.median():g} days apart, and each is taken as one day's. If "
            f"each is the total since the one before, give {setting('reported', 'batched', role)}."
        )
