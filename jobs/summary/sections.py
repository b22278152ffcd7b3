"""The sections of the readable summary."""

from collections.abc import Iterable, Sequence

import xarray as xr

from surgecast.ensemble.reducers import Measure
from surgecast.ensemble.reducers.needs import resources_in
from surgecast.jobs.summary.answer import findings, outlook_sentence
from surgecast.jobs.summary.bed_planner import stay_words
from surgecast.jobs.summary.bed_planner_text import children_table, planner_answer, planner_table
from surgecast.jobs.summary.cautions import cautions
from surgecast.jobs.summary.changes_text import changes_text
from surgecast.jobs.summary.estimates import has_intervals, interval_table, interval_title, read_parameters
from surgecast.jobs.summary.figures import REGION, SCENARIO, figures_table, policies_table, threshold_columns
from surgecast.jobs.summary.immunisation import averted_answer, averted_by_region
from surgecast.jobs.summary.record_words import record_account, record_caution
from surgecast.jobs.summary.results import FITTED, Results, count_of
from surgecast.jobs.summary.season_outlook import season_answer, season_table
from surgecast.jobs.summary.shortfall import (
    shortfall_answer,
    shortfall_by_region,
)
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun
from surgecast.jobs.summary.table import of_text
from surgecast.jobs.summary.text import joined, table_lines, wrap

MAX_ROWS = 100  # of a table: 22 regions and their sum, by 4 scenarios, fit whole
MAX_ITEMS = 25  # of a list with one entry for each region
_ENOUGH = "What is enough in nine runs of ten"


def summary_text(
    dataset: xr.Dataset,
    fit: xr.Dataset | None = None,
    *,
    interval: float = 80,
    measures: Sequence[Measure] = (),
) -> str:
    """The results of a run in words and tables, as `surgecast summary` prints them.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    fit : xarray.Dataset, optional
        The store's `fit` group. With it, the text also gives Rt and the fitted parameters.
    interval : float, default 80
        The width of the prediction intervals in percent.
    measures : sequence of Measure, optional
        Your own measures, which get a table after the totals.

    Returns
    -------
    str
        The regions at risk, any failures and warnings, any chosen policy, and then tables of thresholds,
        totals and the fit. It is at most 100 columns wide and has no final newline. Of a large store, it
        shows the regions most at risk.

    Examples
    --------
    >>> from surgecast.jobs import summary_text
    >>> from surgecast.storage import open_store
    >>> store, fit = open_store("texas.zarr"), open_store("texas.zarr", group="fit")
    >>> print(summary_text(store, fit, interval=90))
    Texas, July 2021: the Delta wave under four levels of masking
    2 regions x 4 scenarios x 100 seeds, 2021-07-28 to 2021-10-15, from data up to 2021-07-27
    ...
    Totals and peaks: median (90% interval)
    ...
    """
    return full_text(Shown.of_store(dataset, fit, interval=interval, measures=measures))


def full_text(results: Results, changes: SinceLastRun | None = None) -> str:
    """`summary_text` of a summary that has already been made."""
    results = Shown.of(results)
    but = " but the other measures" if results.measures else ""
    sections = [
        heading(results),
        wrap(record_caution(results)),
        averted_answer(results),
        season_answer(results),
        planner_answer(results),
        _at_risk(results),
        shortfall_answer(results),
        answer_cautions(results),
        changes_text(results, changes),
        season_table(results, MAX_ROWS),
        planner_table(results, MAX_ROWS),
        children_table(results, MAX_ROWS),
        averted_by_region(results, MAX_ROWS),
        problems(results),
        _policy(results),
        *(_projection(results, *part) for part in _projections(results)),
        measures_table(results),
        wrap(record_account(results)),
        basis_notes(results),
        _fit_results(results),
        intervals(results, MAX_ROWS) or _estimates(results),
        _stays(results),
        wrap(f"Every figure{but} is in `surgecast summary STORE --format csv`. See also `--shortfall`."),
    ]
    return "\n".join(joined(sections))


def shortfall_text(results: Results) -> str:
    """What `surgecast summary --shortfall` prints."""
    results = Shown.of(results)
    sections = [
        heading(results),
        shortfall_answer(results),
        *(shortfall_by_region(results, name, MAX_ROWS) for name in results.shortfalls),
        [] if results.shortfalls else ["No threshold has a level, so no shortfall is given."],
        _projection(results, _ENOUGH, results.needed) if results.needed else [],
        basis_notes(results),
        items("Failed regions, left out of every figure", results.failures()),
    ]
    return "\n".join(joined(sections))


def heading(results: Shown) -> list[str]:
    attrs, sizes = results.attrs, results.dataset.sizes
    shape = " x ".join(count_of(sizes.get(axis, 1), axis) for axis in ("region", "scenario", "seed"))
    data = f", from data up to {attrs['as_of']}" if attrs.get("as_of") else ""
    title = attrs.get("title") or attrs.get("job_name") or "Surgecast"
    return wrap(title) + wrap(f"{shape}, {results.window[0]} to {results.window[1]}{data}")


def answer_cautions(results: Shown) -> list[str]:
    """Those on the data of the region that the answer is about."""
    return wrap(" ".join(text for region in results.whole for text in cautions(results, region)))


def basis_notes(results: Shown) -> list[str]:
    return wrap(" ".join(results.notes))


def _at_risk(results: Shown) -> list[str]:
    lines = []
    for finding in findings(results):
        lines += wrap(f"{finding.headline} {finding.already}")
        lines += [line for scenario, words in finding.scenarios for line in wrap(f"{scenario}: {words}", 2)]
        more = len(results.scenarios) - len(finding.scenarios)
        if finding.scenarios and more:
            lines += wrap(f"... and {count_of(more, 'more scenario')}", 2)
    return lines or wrap(outlook_sentence(results))


def problems(results: Shown, limit: int = MAX_ITEMS) -> list[str]:
    also = f", the sum {results.total[0]} included" if results.total else ""
    failed = items(f"Failed regions, left out of every figure{also}", results.failures(), limit)
    return joined([failed, items("Warnings", results.warnings(), limit)])


def _policy(results: Shown) -> list[str]:
    lines, choice = items("Chosen policy", results.verdicts()), results.choice
    if choice and 0 < len(choice.trade_off) <= MAX_ROWS // 2:
        lines += ["", *table_lines(policies_table(choice.trade_off, results.name))]
    return lines


def _projections(results: Shown) -> Iterable[tuple[str, dict[str, str]]]:
    """The title and the columns of each table of projections."""
    interval = results.interval
    chances = f"Chance of crossing, median first day ({interval:g}% interval, given room); NR is not reached"
    median = f"median ({interval:g}% interval)"
    thresholds, childrens_thresholds = results.split(threshold_columns(results))
    numbers, childrens_numbers = results.split(results.numbers)
    # The planner's table has the beds of the first scenario.
    is_planned = results.diseases and len(results.scenarios) == 1 and not resources_in(results.dataset)
    tables = [
        (chances, thresholds),
        ("The same, for children's beds" if thresholds else chances, childrens_thresholds),
        (f"Totals and peaks{', all ages' * results.has_children}: {median}", numbers),
        (f"Children's peaks: {median}", childrens_numbers),
        (f"Admissions by age: {median}", results.bands),
        (_ENOUGH, {} if is_planned else results.needed),
    ]
    return [(title, columns) for title, columns in tables if columns]


def measures_table(results: Shown) -> list[str]:
    """The table of the user's own measures, if there are any."""
    title = f"Other measures: median ({results.interval:g}% interval)"
    return _projection(results, title, results.measures) if results.measures else []


def _projection(results: Shown, title: str, columns: dict[str, str]) -> list[str]:
    scenarios = results.scenarios[: MAX_ROWS // 2]
    regions, notes = results.shown(MAX_ROWS // len(scenarios) if len(results.regions) <= 60 else 10)
    if len(scenarios) < len(results.scenarios):
        notes.append(f"Showing the first {len(scenarios)} of {len(results.scenarios)} scenarios.")
    table = figures_table(results, [REGION, SCENARIO], regions, scenarios, columns)
    # A long table is better brief than printed twice.
    return [title, *table_lines(table, may_shorten=len(table.rows) > MAX_ITEMS), *notes]


def _fit_results(results: Shown) -> list[str]:
    columns = {name: heading for name, heading in FITTED.items() if name in results.quantities}
    if not columns:
        return []
    regions, notes = results.shown(MAX_ITEMS)
    if (
        "cumulative-incidence-pct" in columns
        and results.fit is not None
        and (since := results.fit.attrs.get("infected_since"))
    ):
        columns["cumulative-incidence-pct"] = f"Infected since {since}, %"
    columns = {name: results.marked(heading, name) for name, heading in columns.items()}
    day = results.attrs.get("as_of") or "the last day of data"
    title = f"The epidemic on {day}: median ({results.interval:g}% interval)"
    table = figures_table(results, [REGION], regions, results.scenarios[:1], columns)
    return [title, *table_lines(table), *notes]


def intervals(results: Shown, most_rows: int) -> list[str]:
    """The table of a posterior or of profiles, if there is one."""
    if results.fit is None or not has_intervals(results.fit):
        return []
    regions, notes = results.shown(most_rows // results.fit.sizes["parameter"])
    table = interval_table(results, read_parameters(results.fit, regions))
    return [interval_title(results.fit), *table_lines(table), *notes]


def _estimates(results: Shown) -> list[str]:
    regions, notes = results.shown(MAX_ITEMS)
    table = of_text(*results.estimates(regions))
    return ["Fitted parameters", *table_lines(table), *notes] if table.rows else []


def _stays(results: Shown) -> list[str]:
    regions, notes = results.shown(MAX_ITEMS)
    rows = [
        [results.short_name(region), *(stay_words(results, name, region) or "-" for name in results.diseases)]
        for region in regions
        if any(stay_words(results, name, region) for name in results.diseases)
    ]
    title = "Mean stay and share in intensive care, as fitted to the last four weeks"
    return [title, *table_lines(of_text([REGION, *results.diseases.values()], rows)), *notes] if rows else []


def items(title: str, entries: Sequence[str], limit: int = MAX_ITEMS) -> list[str]:
    if not entries:
        return []
    more = [f"  ... and {len(entries) - limit} more"] if len(entries) > limit else []
    return [*wrap(title), *(line for entry in entries[:limit] for line in wrap(entry, 2)), *more]
