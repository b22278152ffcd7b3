"""The season's peak in words and figures: how high, when, and how it compares with last season's."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from surgecast.ensemble.reducers.basis import ASSUMED
from surgecast.ensemble.reducers.reported_days import period_days
from surgecast.ensemble.reducers.reported_weeks import weekly_reports
from surgecast.ensemble.reducers.season import disease_view, origin_of
from surgecast.ensemble.reducers.season_rows import EARLY_WEEKS, SeasonQuantity, last_peaks, season_weeks
from surgecast.ensemble.reducers.statistics import percent
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.summary.adjustments import adjustment
from surgecast.jobs.summary.results import LIKELY, count_of
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table
from surgecast.jobs.summary.text import joined, table_lines, wrap
from surgecast.jobs.wording import capitalised, in_words

CAUTION = "Forecasts of a whole season have been tested on few seasons, so take these as a rough guide."

_UNITS = {
    "admissions": "admissions a week",
    "census": "patients in hospital",
    "icu_census": "patients in intensive care",
    "pediatric_census": "children in hospital",
    "pediatric_icu_census": "children in intensive care",
}
_TOGETHER = "All together"
_CLEAR = 2 / 3  # twice as likely as not
_SCENARIOS = 4  # answered in words


@dataclass(frozen=True)
class SeasonPeak:
    """One peak as text. `size` and `week` are each a median, lower and upper.

    `title` is empty in a job of one disease. `last`, last season's peak, is empty if it is not known.
    """

    quantity: SeasonQuantity
    title: str
    unit: str
    width: str
    size: Sequence[str]
    week: Sequence[str]
    passed: float
    last: str
    higher: float

    @property
    def headline(self) -> str:
        passed = "has probably" if self.passed >= _CLEAR else "may have"
        verb = f"the season's peak {passed} passed, at" if self.passed >= LIKELY else "expect a peak of"
        size = "about {} {unit} ({width} interval {} to {})".format(*self.size, **vars(self))
        return f"{verb} {size}, " + "in the week ending {} ({} to {}).".format(*self.week)

    @property
    def chances(self) -> str:
        passed = f"The chance that the peak has passed is {percent(self.passed)}."
        higher = f" The chance of passing last season's peak of {self.last} is "
        return f"{passed}{higher}{percent(self.higher)}." if self.last else passed


class SeasonOutlook:
    """Answers for any region and scenario of results that have the season's rows."""

    def __init__(self, results: Shown) -> None:
        self._results, self.quantities = results, results.season_quantities
        self.view = disease_view(StoreView(results.dataset), list({each.output for each in self.quantities}))
        self.first, self.last = map(date.fromisoformat, results.attrs["season"])
        weeks = season_weeks(self.view)
        self._past = weeks[weeks <= origin_of(self.view)]
        self._last_peaks = {each: last_peaks(self.view, each.variable) for each in self.quantities}
        compared = any(np.isfinite(list(peaks.values())).any() for peaks in self._last_peaks.values())
        self.header = ["Peak", "Week ending", "Has passed", *["Above last season's"] * compared]
        self._reports = {
            each: weekly_reports(self.view, each.variable, self._past) for each in self.quantities
        }

    @property
    def span(self) -> str:
        return " to ".join(f"{day:%b} {day.day}, {day.year}" for day in (self.first, self.last))

    def title(self, quantity: SeasonQuantity) -> str:
        diseases = self._results.diseases
        return diseases.get(quantity.disease, _TOGETHER) if diseases else ""

    def unit(self, quantity: SeasonQuantity, region: str | None = None) -> str:
        assumed = self._results.is_assumed(region, quantity.size)
        return _UNITS[quantity.output] + (f", {ASSUMED}" if assumed else "")

    def peaks(self, region: str, scenario: str) -> list[SeasonPeak]:
        """Each output's peak for the whole job, followed by each disease's."""
        results, found = self._results, []
        for each in self.quantities:
            size, week = (results.rows.get((region, scenario, name)) for name in (each.size, each.week))
            if size and week:
                last = self._last_peaks[each][region]
                found.append(
                    SeasonPeak(
                        each,
                        self.title(each),
                        self.unit(each, region),
                        width=f"{results.interval:g}%",
                        size=results.bounds(size),
                        week=[results.day(day) for day in (week.median, week.lower, week.upper)],
                        passed=week.probability,
                        last="" if np.isnan(last) else f"{last:,.0f}",
                        higher=size.probability,
                    )
                )
        return found

    def leading(self, region: str, scenario: str) -> list[SeasonPeak]:
        """The `peaks` of the first output, which are given in words."""
        peaks = self.peaks(region, scenario)
        return [peak for peak in peaks if peak.quantity.output == peaks[0].quantity.output]

    def lead(self, region: str, scenario: str) -> str:
        """The answer in one sentence."""
        subject, peaks = self._results.subject(region, scenario), self.leading(region, scenario)
        if not peaks:
            return f"{subject}: the season has too few reports for its peak to be given."
        title = peaks[0].title if peaks[0].quantity.disease else peaks[0].title.lower()
        return f"{subject}{title and f', {title}'}: {peaks[0].headline}"

    def _cells(self, peak: SeasonPeak | None, region: str, scenario: str) -> list[Cell]:
        """Under `header`, which lacks the last if no region has it."""
        if peak is None:
            return [Cell("-")] * len(self.header)
        week = date.fromisoformat(self._results.rows[region, scenario, peak.quantity.week].median)
        higher = (
            Cell(percent(peak.higher), notes=[f"(was {peak.last})"], order=peak.higher) if peak.last else None
        )
        return [
            self._results.figure(region, scenario, peak.quantity.size),
            Cell(peak.week[0], (peak.week[1], peak.week[2]), order=week.toordinal()),
            Cell(percent(peak.passed), order=peak.passed),
            higher or Cell("-"),
        ][: len(self.header)]

    def by_region(self, regions: Sequence[str], scenario: str, *, roomy: bool = False) -> Table:
        """The peak of the whole job's first output. A table that is not `roomy` has short names and marks."""
        name, rows = self._results.name if roomy else self._results.short_name, []
        for region in regions:
            peak = next((p for p in self.peaks(region, scenario) if p.quantity == self.quantities[0]), None)
            gaps = ["some weeks unreported" if roomy else "*"] * self.has_own_gaps(region)
            rows.append([Cell(name(region), notes=gaps), *self._cells(peak, region, scenario)])
        return Table(["Region", *self.header], rows, regions=regions)

    def others(self, region: str, scenario: str) -> Table:
        """A region's peaks that are not `leading`."""
        keys = ["Figure", "Disease"][: 2 if self._results.diseases else 1]
        rows = [
            [
                *map(Cell, [capitalised(peak.unit), peak.title][: len(keys)]),
                *self._cells(peak, region, scenario),
            ]
            for peak in self.peaks(region, scenario)[len(self.leading(region, scenario)) :]
        ]
        return Table([*keys, *self.header], rows, len(keys))

    def gaps(self, region: str) -> list[str]:
        """Sentences on the season's weeks that a region has no reports of."""
        units: dict[str, list[str]] = {}
        rows, scenario = self._results.rows, self._results.scenarios[0]
        wholes = [q for q in self.quantities if not q.disease and (region, scenario, q.size) in rows]
        for each in wholes:
            known = np.isfinite(self._reports[each][region].values)
            start = known.argmax() if known.any() else len(known)
            if start > EARLY_WEEKS:
                week = self._results.date(self._past[start].date())
                words = f"begin in the week ending {week}, well after the season did"
                units.setdefault(f"{words}, so an earlier peak would be missed.", []).append(each.output)
            if missing := int((~known[start:]).sum()):
                words = f"lack {count_of(missing, 'week')} of the season, so a peak then would be missed."
                units.setdefault(words, []).append(each.output)
        return [
            f"The reports {'' if len(names) == len(wholes) else f'of {in_words(names)} '}{words}"
            for words, names in units.items()
        ]

    def has_own_gaps(self, region: str) -> bool:
        """Whether it has `gaps` that the first region's answer does not tell of."""
        return bool(
            set(self.gaps(region)) - set(self.gaps((self._results.whole or self._results.regions)[0]))
        )

    def notes(self, region: str) -> list[str]:
        """What the peaks take in and leave out."""
        notes, end = [], self._results.window[1]
        if len(self._past):
            notes.append("The weeks that are already reported count towards the peak.")
            notes += filter(None, [adjustment(self.view.dataset, self.quantities[0].output, weekly=True)])
        if period_days(self.view.dataset) == 1 and self.quantities[-1].output != "admissions":
            notes.append("Patients are each week's mean, so single days can be higher.")
        if end < self.last:
            notes.append(
                f"The forecast stops on {self._results.date(end)}, before the season ends, so a later peak "
                "would be missed."
            )
        if all(np.isnan(peaks[region]) for peaks in self._last_peaks.values()):
            notes.append("Too little of last season is reported to compare with it.")
        return [*notes, *self.gaps(region)]


def season_answer(results: Shown) -> list[str]:
    """For the whole job, or else its first region: each disease's peak, and that of all together."""
    if not results.season_quantities:
        return []
    outlook, region, answers = SeasonOutlook(results), (results.whole or results.regions)[0], []
    for scenario in results.leading_scenarios(_SCENARIOS):
        lines = wrap(f"{results.subject(region, scenario)}: the season of {outlook.span}")
        leading = outlook.leading(region, scenario)
        for peak in leading:
            headline = f"{peak.title}: {peak.headline}" if peak.title else capitalised(peak.headline)
            lines += wrap(f"{headline} {peak.chances}", 2)
        answers.append(lines)
        if scenario == results.scenarios[0]:
            answers.append(table_lines(outlook.others(region, scenario)))
    return joined([*answers, wrap(" ".join([*outlook.notes(region), CAUTION]))])


def season_table(results: Shown, limit: int) -> list[str]:
    """A row for each region, with the whole job's first output under the first scenario."""
    if not results.season_quantities or len(results.names) == 1:
        return []
    outlook, scenario = SeasonOutlook(results), results.scenarios[0]
    (regions, notes), first = results.shown(limit), outlook.quantities[0]
    lacking = any(map(outlook.has_own_gaps, regions))
    title = f"The season's peak, {outlook.unit(first)}: median ({results.interval:g}% interval), and chances"
    title += results.under(scenario)
    notes += ["* Some weeks of the season have no report, so a peak then would be missed."] if lacking else []
    return [*wrap(title), *table_lines(outlook.by_region(regions, scenario)), *notes]
