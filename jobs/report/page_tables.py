"""The page's tables, as cells of plain text."""

from collections.abc import Sequence
from datetime import date

import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.basis import ASSUMED
from surgecast.ensemble.reducers.needs import BED_QUANTITIES
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.summary.answer import POSSIBLE, risk_word
from surgecast.jobs.summary.estimates import interval_table
from surgecast.jobs.summary.immunisation import AvertedTable
from surgecast.jobs.summary.results import ALREADY
from surgecast.jobs.summary.season_outlook import SeasonOutlook, SeasonPeak
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table

_HEADINGS = {"peak-census": "Peak in hospital", "peak-icu": "Peak in ICU"}
_ENOUGH = {
    BED_QUANTITIES["census"].enough: "Beds for 9 runs in 10",
    BED_QUANTITIES["icu_census"].enough: "ICU beds for 9 runs in 10",
    BED_QUANTITIES["pediatric_census"].enough: "Children's beds for 9 runs in 10",
    BED_QUANTITIES["pediatric_icu_census"].enough: "Children's ICU beds for 9 runs in 10",
}
_REVISED_ROWS = 7


def column_sets(results: Shown) -> dict[str, dict[str, str]]:
    """The headings of each table of figures, under its title. The first needs none if it is alone."""
    totals, children = results.split(_columns(results))
    sets = {"All ages" if children or results.bands else "": totals}
    others = {"Children's beds": children, "Admissions by age": results.bands}
    return sets | {title: columns for title, columns in others.items() if columns}


def regions_table(results: Shown, columns: dict[str, str], scenario: str, regions: Sequence[str]) -> Table:
    rows = [
        [Cell(results.name(r)), *(_cell(results, r, scenario, name) for name in columns)] for r in regions
    ]
    return Table(["Region", *columns.values()], rows, regions=regions)


def scenarios_table(
    results: Shown, columns: dict[str, str], data: ChartData, region: str, scenarios: Sequence[str]
) -> Table:
    """One region under each scenario, with each figure's change from the first scenario."""
    rows = []
    for scenario in scenarios:
        outlook, cells = data.outlooks.get((region, scenario)), [Cell(scenario)]
        for name in columns:
            cell = _cell(results, region, scenario, name)
            if outlook and name in outlook.changes:
                cell = cell._replace(notes=[*cell.notes, _change(outlook.changes[name][0])])
            cells.append(cell)
        rows.append(cells)
    return Table(["Scenario", *columns.values()], rows)


def averted_table(table: AvertedTable) -> Table:
    rows = [
        [
            Cell(label),
            *(
                Cell(each.median, notes=[each.interval] * bool(each.interval), order=each.order)
                for each in row
            ),
        ]
        for label, row in table.rows
    ]
    return Table(table.header, rows)


def season_table(results: Shown, outlook: SeasonOutlook, scenario: str, regions: Sequence[str]) -> Table:
    """The season's peak in the whole job's first output, in each region."""
    first, rows = outlook.quantities[0], []
    for region in regions:
        peak = next((peak for peak in outlook.peaks(region, scenario) if peak.quantity == first), None)
        cells = (
            _peak_cells(results, outlook, peak, region, scenario)
            if peak
            else [Cell("–")] * len(outlook.header)
        )
        rows.append(
            [
                Cell(results.name(region), notes=["some weeks unreported"] * outlook.has_own_gaps(region)),
                *cells,
            ]
        )
    return Table(["Region", *outlook.header], rows, regions=regions)


def peaks_table(results: Shown, outlook: SeasonOutlook, region: str, scenario: str) -> Table:
    """One region's peaks of the season, in the outputs after the first."""
    rows = [
        [Cell(f"{peak.title}, {peak.unit}"), *_peak_cells(results, outlook, peak, region, scenario)]
        for peak in outlook.peaks(region, scenario)[len(outlook.leading(region, scenario)) :]
    ]
    return Table(["Figure", *outlook.header], rows)


def _peak_cells(
    results: Shown, outlook: SeasonOutlook, peak: SeasonPeak, region: str, scenario: str
) -> list[Cell]:
    week = date.fromisoformat(results.rows[region, scenario, peak.quantity.week].median)
    return [
        _cell(results, region, scenario, peak.quantity.size),
        Cell(peak.week[0], (peak.week[1], peak.week[2]), order=week.toordinal()),
        Cell(percent(peak.passed), order=peak.passed),
        Cell(percent(peak.higher), notes=[f"which was {peak.last}"], order=peak.higher)
        if peak.last
        else Cell("–"),
    ][: len(outlook.header)]


def revisions_table(data: ChartData, region: str) -> Table:
    """The last reports beside what they are expected to become, newest first."""
    rows = [
        [
            Cell(f"{row.Index:%b} {row.Index.day}", notes=[data.long_name(name)]),
            Cell(f"{row.reported:,.0f}", order=row.reported),
            Cell(f"{row.median:,.0f}", (f"{row.lower:,.0f}", f"{row.upper:,.0f}"), order=row.median),
        ]
        for name in data.variables
        if data.is_revised(name)
        for row in data.expected(name, region)[::-1][:_REVISED_ROWS].itertuples()
    ]
    return Table(["Week ending" if data.period == 7 else "Day", "Reported", "Expected once revised"], rows)


def effects(results: Shown, data: ChartData, region: str) -> dict[str, str]:
    """What each scenario changes in one region, in words, from its totals."""
    words = {}
    for scenario in data.scenarios[1:]:
        changes = data.outlooks[region, scenario].changes
        totals = [name for name in results.numbers if name in changes and not name.startswith("peak-")]
        # Two digits are all that a median of differences is good for.
        rounded = {name: float(f"{changes[name][0]:.2g}") for name in totals[:2]}
        parts = [
            f"{_change(by)} {results.numbers[name].lower()}" for name, by in rounded.items() if round(by)
        ]
        if totals:
            words[scenario] = f"About {' and '.join(parts)}" if parts else "Little or no change"
    return words


def policies_table(policies: pd.DataFrame) -> Table:
    header = ["Policy", "Restricted days", "Risk", "Risk on fresh runs", "Changes of stage"]
    rows = [
        [
            Cell(row.scenario, notes=["chosen"] if row.chosen else []),
            Cell(f"{row.restricted_days:.1f}", order=row.restricted_days),
            Cell(percent(row.risk, 1), order=row.risk, tone="" if row.qualifies else "possible"),
            Cell(percent(row.fresh_risk, 1), order=row.fresh_risk),
            Cell(f"{row.stage_changes:.1f}", order=row.stage_changes),
        ]
        for row in policies.sort_values("restricted_days", kind="stable").itertuples()
    ]
    return Table(header, rows)


def estimates_table(results: Shown, regions: Sequence[str]) -> Table | None:
    header, rows = results.estimates(regions)
    cells = [
        [Cell(name), *(Cell(text, order=_leading_number(text)) for text in rest)] for name, *rest in rows
    ]
    return Table(header, cells) if rows else None


def intervals_table(results: Shown, parameters: xr.Dataset, region: str) -> Table:
    """A posterior's or a profile's intervals in one region."""
    (_, *header), rows = interval_table(results, parameters.sel(region=[region]))
    return Table(header, [[Cell(text) for text in row[1:]] for row in rows])


def _columns(results: Shown) -> dict[str, str]:
    plainer = {} if results.plans_beds or results.season_quantities else _HEADINGS
    numbers = results.numbers | {
        name: results.marked(words, name) for name, words in plainer.items() if name in results.numbers
    }
    enough = {
        name: results.marked(heading, name) for name, heading in _ENOUGH.items() if name in results.quantities
    }
    return {name: results.title(name) for name in results.thresholds} | numbers | enough | results.measures


def _cell(results: Shown, region: str, scenario: str, quantity: str) -> Cell:
    row = results.rows.get((region, scenario, quantity))
    if row is None:
        return Cell("–")
    mark = [ASSUMED] if results.is_assumed_only_in(region, quantity) else []
    if quantity not in results.thresholds:
        median, lower, upper = results.bounds(row)
        if earlier := results.earlier_peak(region, scenario, quantity):
            mark.append(f"past peak {earlier.size:,.0f}, {results.date(earlier.week)}")
        return Cell(median, (lower, upper) if lower != upper else None, mark, row.median)
    if (region, quantity) in results.already:
        return Cell(ALREADY, order=2, tone="already")
    day = results.median_date(row)
    tone = risk_word(row.probability) if row.probability >= POSSIBLE else ""
    # Among equal chances, the sooner is the worse.
    order = row.probability + (1e-8 * (results.window[1] - day).days if day else 0)
    return Cell(
        percent(row.probability), None, ([f"around {results.date(day)}"] if day else []) + mark, order, tone
    )


def _change(difference: float) -> str:
    median = round(difference)
    return f"{abs(median):,} {'more' if median > 0 else 'fewer'}" if median else "no change"


def _leading_number(text: str) -> float | None:
    return None if text == "-" else float(text.split()[0])
