"""The screenful or two that a run ends with."""

from surgecast.jobs.summary.answer import findings, outlook_sentence
from surgecast.jobs.summary.bed_planner_text import children_table, planner_answer, planner_table
from surgecast.jobs.summary.figures import (
    REGION,
    SCENARIO,
    figures_table,
    known_columns,
    scenarios_across,
    threshold_columns,
)
from surgecast.jobs.summary.immunisation import averted_answer
from surgecast.jobs.summary.record_words import record_account, record_caution
from surgecast.jobs.summary.results import Results
from surgecast.jobs.summary.season_outlook import season_answer, season_table
from surgecast.jobs.summary.sections import (
    MAX_ITEMS,
    answer_cautions,
    basis_notes,
    heading,
    intervals,
    items,
    measures_table,
    problems,
)
from surgecast.jobs.summary.shortfall import enough_answer, shortfall_answer
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.text import joined, table_form, table_lines, wrap

_COLUMNS, _ROWS = 6, 16  # of scenarios
_ENTRIES = 3  # of a list
_FURTHER_REGIONS = 11  # of a table that follows another of the regions


def brief_text(results: Results) -> str:
    """The short summary that `surgecast run` ends with.

    Parameters
    ----------
    results : Results
        The summary of a finished store.

    Returns
    -------
    str
        The answer in words, the risk in each region, the totals and peaks, and the first warnings. With
        several scenarios, the totals are those of the only region or the sum of all. It is at most 100
        columns wide and has no final newline.

    Examples
    --------
    >>> from surgecast.jobs.summary import Results, brief_text
    >>> from surgecast.storage import open_store
    >>> print(brief_text(Results(open_store("texas.zarr"))))
    Texas, July 2021: the Delta wave under four levels of masking
    ...
    ICU capacity: the chance of going above it, and the median first day
    ...
    """
    results = Shown.of(results)
    answer = [line for f in findings(results) for line in wrap(f"{f.headline} {f.already}", hanging=True)]
    sections = [
        heading(results),
        wrap(record_caution(results)),
        averted_answer(results),
        season_answer(results),
        planner_answer(results),
        answer or wrap(outlook_sentence(results)),
        shortfall_answer(results, 1) + enough_answer(results),
        answer_cautions(results),
        items("Chosen policy", results.verdicts(), _ENTRIES),
        season_table(results, MAX_ITEMS),
        *_tables(results),
        children_table(results, _FURTHER_REGIONS),
        _by_age(results),
        measures_table(results),
        wrap(record_account(results)),
        basis_notes(results),
        intervals(results, _ROWS),
        problems(results, _ENTRIES),
    ]
    return "\n".join(joined(sections))


def _tables(results: Shown) -> list[list[str]]:
    planner, one_scenario = planner_table(results, MAX_ITEMS), len(results.scenarios) == 1
    if one_scenario and results.diseases:
        return [planner or _by_region(results)]
    if one_scenario and len(results.names) > 1:
        return [_by_region(results) if results.thresholds else [], _totals_by_region(results)]
    return [planner or _by_region(results), _by_scenario(results)]


def _cut(results: Shown, scenarios: list[str]) -> list[str]:
    note = f"Showing {len(scenarios)} of {len(results.scenarios):,} scenarios."
    return [note] if len(scenarios) < len(results.scenarios) else []


def _by_region(results: Shown) -> list[str]:
    """The gravest threshold, or else the first total, with a column for each scenario."""
    quantity = next(iter(results.thresholds | results.numbers), None)
    if quantity is None or len(results.names) == 1:
        return []
    regions, notes = results.shown(MAX_ITEMS)
    if quantity in results.thresholds:
        title = f"{results.title(quantity)}: the chance of going above it, and the median first day"
    else:
        title = f"{results.numbers[quantity]}: median ({results.interval:g}% interval)"
    for columns in range(_COLUMNS, 0, -1):
        scenarios = results.leading_scenarios(columns)
        if len(pages := table_form(scenarios_across(results, regions, scenarios, quantity), brief=True)) == 1:
            break
    return [*wrap(title), *pages[0], *notes, *_cut(results, scenarios)]


def _totals_by_region(results: Shown) -> list[str]:
    """The totals and peaks of the only scenario, with a row for each region."""
    if not (results.regions and results.numbers):
        return []
    regions, notes = results.shown(MAX_ITEMS)
    title = f"Totals and peaks: median ({results.interval:g}% interval)"
    totals, children = results.split(results.numbers)
    table = figures_table(results, [REGION], regions, results.scenarios, totals or children)
    return [title, *table_lines(table, may_shorten=True), *notes]


def _by_age(results: Shown) -> list[str]:
    """The admissions of the whole job, or else of its first region, under the first scenario."""
    region, scenario = next(iter(results.whole or results.regions), ""), results.scenarios[0]
    bands = {name: band for name, band in results.bands.items() if (region, scenario, name) in results.rows}
    if not bands:
        return []
    cells = [f"{band}: {results.cell(region, scenario, name, brief=True)}" for name, band in bands.items()]
    return wrap(f"{results.subject(region, scenario)}: admissions by age") + wrap("; ".join(cells), 2)


def _by_scenario(results: Shown) -> list[str]:
    """The only region or the sum of all, with a row for each scenario."""
    alone = len(results.names) == 1
    region = next(iter(results.regions if alone else results.total), None)
    if region is None:
        return []
    scenarios, lines = results.leading_scenarios(_ROWS), []
    tables = {
        "the chance of going above, and the first day (NR is not reached)": (
            threshold_columns(results) if alone else {}
        ),
        f"median ({results.interval:g}% interval)": {
            name: heading
            for name, heading in results.numbers.items()
            if name != "peak-census" or "restricted-days" not in results.numbers  # for want of room
        },
    }
    for title, columns in tables.items():
        if known := known_columns(results, columns, [region], scenarios):
            table = figures_table(results, [SCENARIO], [region], scenarios, known)
            lines.append([*wrap(f"{results.name(region)}: {title}"), *table_lines(table, may_shorten=True)])
    return [*joined(lines), *_cut(results, scenarios)]
