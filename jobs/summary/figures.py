"""The tables of figures by region and scenario, for the text and the page alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import pandas as pd

from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table

REGION, SCENARIO = "Region", "Scenario"


def threshold_columns(results: Shown) -> dict[str, str]:
    return {name: results.title(name) for name in results.thresholds}


def figures_table(
    results: Shown,
    keys: Sequence[str],
    regions: Sequence[str],
    scenarios: Sequence[str],
    columns: Mapping[str, str],
    *,
    roomy: bool = False,
) -> Table:
    """A row for each region and scenario, named by `keys`, and a column for each quantity's heading.

    A `roomy` table has whole names, and tells of any higher peak that is already reported.
    """

    def cell(region: str, scenario: str, quantity: str) -> Cell:
        found = results.figure(region, scenario, quantity)
        if roomy and (earlier := results.earlier_peak(region, scenario, quantity)):
            past = f"past peak {earlier.size:,.0f}, {results.date(earlier.week)}"
            past += ", adjusted" * earlier.is_adjusted
            return found._replace(notes=[*found.notes, past])
        return found

    name, rows = results.name if roomy else results.short_name, []
    for region in regions:
        for scenario in scenarios:
            labels = {REGION: name(region), SCENARIO: scenario}
            rows.append([*(Cell(labels[key]) for key in keys), *(cell(region, scenario, q) for q in columns)])
    return Table([*keys, *columns.values()], rows, len(keys), regions if list(keys) == [REGION] else ())


def scenarios_across(
    results: Shown, regions: Sequence[str], scenarios: Sequence[str], quantity: str
) -> Table:
    """One quantity, with a row for each region and a column for each scenario."""
    rows = [
        [Cell(results.short_name(region)), *(results.figure(region, s, quantity) for s in scenarios)]
        for region in regions
    ]
    return Table([REGION, *scenarios], rows, regions=regions)


def known_columns(
    results: Shown, columns: Mapping[str, str], regions: Iterable[str], scenarios: Sequence[str]
) -> dict[str, str]:
    """Those that any of these regions has under any of these scenarios."""
    pairs = [(region, scenario) for region in regions for scenario in scenarios]
    return {q: heading for q, heading in columns.items() if any((*pair, q) in results.rows for pair in pairs)}


def policies_table(policies: pd.DataFrame, name: Callable[[str], str] | None = None) -> Table:
    """Rows of a choice's `trade_off`, each region's with the fewest restricted days first.

    With a function that gives a region's `name`, the rows start with that.
    """
    header = ["Policy", "Restricted days", "Risk", "Risk on fresh runs", "Changes of stage"]
    rows = [
        [
            *([Cell(name(row.region))] if name else []),
            Cell(row.scenario),
            Cell(f"{row.restricted_days:.1f}", notes=["chosen"] * row.chosen, order=row.restricted_days),
            Cell(percent(row.risk, 1), order=row.risk, tone="" if row.qualifies else "possible"),
            Cell(percent(row.fresh_risk, 1), order=row.fresh_risk),
            Cell(f"{row.stage_changes:.1f}", order=row.stage_changes),
        ]
        for _, own in policies.groupby("region", sort=False)
        for row in own.sort_values("restricted_days", kind="stable").itertuples()
    ]
    return Table([REGION, *header], rows, keys=2) if name else Table(header, rows)
