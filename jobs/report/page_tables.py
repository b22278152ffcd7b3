"""The tables that only the page has, or that take in its charts' data."""

from collections.abc import Sequence

from surgecast.ensemble.reducers.needs import BED_QUANTITIES
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.summary.figures import REGION, SCENARIO, figures_table, threshold_columns
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table

_REVISED_ROWS = 7


def column_sets(results: Shown) -> dict[str, dict[str, str]]:
    """The headings of each table of figures, under its title. The first needs none if it is alone."""
    columns = threshold_columns(results) | results.numbers | results.needed | results.measures
    # On a phone only the first two are in view.
    first = [name for each in BED_QUANTITIES.values() for name in (each.peak, each.enough) if name in columns]
    totals, children = results.split(dict.fromkeys(first, "") | columns)
    sets = {"All ages" if children or results.bands else "": totals}
    others = {"Children's beds": children, "Admissions by age": results.bands}
    return sets | {title: columns for title, columns in others.items() if columns}


def regions_table(results: Shown, columns: dict[str, str], scenario: str, regions: Sequence[str]) -> Table:
    return figures_table(results, [REGION], regions, [scenario], columns, roomy=True)


def scenarios_table(
    results: Shown, columns: dict[str, str], data: ChartData, region: str, scenarios: Sequence[str]
) -> Table:
    """One region under each scenario, with each figure's change from the first scenario."""
    table, rows = figures_table(results, [SCENARIO], [region], scenarios, columns, roomy=True), []
    for scenario, (label, *cells) in zip(scenarios, table.rows, strict=True):
        changes = outlook.changes if (outlook := data.outlooks.get((region, scenario))) else {}
        for index, name in enumerate(columns):
            if name in changes:
                cells[index] = cells[index]._replace(notes=[*cells[index].notes, _change(changes[name][0])])
        rows.append([label, *cells])
    return Table(table.header, rows)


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


def _change(difference: float) -> str:
    median = round(difference)
    return f"{abs(median):,} {'more' if median > 0 else 'fewer'}" if median else "no change"
