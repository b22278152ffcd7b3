"""Puts the page together."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any

import xarray as xr

from surgecast.ensemble.reducers.basis import is_left_out
from surgecast.ensemble.reducers.needs import BED_QUANTITIES, with_parts
from surgecast.ensemble.reducers.statistics import percent
from surgecast.ensemble.side_by_side import started
from surgecast.jobs.report import assumptions, comparisons, page_tables, parameter_charts, stacks, time_charts
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.report.embedding import Panel, Panels
from surgecast.jobs.report.hindsight_chart import earlier_forecasts
from surgecast.jobs.report.picture import picture
from surgecast.jobs.report.rendering import render
from surgecast.jobs.report.season_chart import SeasonCharts
from surgecast.jobs.report.selection import SMALL_MULTIPLES, Selection
from surgecast.jobs.report.tiles import tile_maps
from surgecast.jobs.summary import sensitivity, shortfall
from surgecast.jobs.summary.answer import ThresholdAnswer, findings, outlook_sentence, over_beds
from surgecast.jobs.summary.bed_planner import BedPlanner, stay_words
from surgecast.jobs.summary.cautions import cautions
from surgecast.jobs.summary.estimates import has_intervals, interval_table, read_parameters
from surgecast.jobs.summary.figures import policies_table
from surgecast.jobs.summary.immunisation import Averted
from surgecast.jobs.summary.record_words import record_account, record_caution
from surgecast.jobs.summary.results import FITTED, count_of
from surgecast.jobs.summary.season_outlook import CAUTION, SeasonOutlook
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun
from surgecast.jobs.summary.table import of_text
from surgecast.jobs.wording import day_words

_MAX_BYTES = 10_000_000
_MAX_ITEMS = 200  # of a list of warnings or failures
_MAX_PARAMETER_CHARTS = 16
_LEADING = 2  # charts beside the answer
_COMPARED = 5  # scenarios in the answer


def full_page(results: Shown, changes: SinceLastRun | None, regions: Sequence[str] | None = None) -> str:
    """The report as HTML, with any changes since an earlier run. `regions` limits it to those labels."""
    shown = Selection(results, regions)
    page = _page(results, changes, shown)
    # The selection budgets for the charts, but cannot know how long each region's words and tables will be.
    while (size := len(page.encode("utf-8", "replace"))) > _MAX_BYTES and len(shown.regions) > 2:
        shown = Selection(results, regions, int(0.9 * len(shown.regions) * _MAX_BYTES / size))
        page = _page(results, changes, shown)
    return page


def _page(results: Shown, changes: SinceLastRun | None, shown: Selection) -> str:
    return render(
        __package__,
        "templates/page.html",
        **_content(results, changes, shown),
        shortfall=shortfall,
        percent=percent,
        stay_words=stay_words,
        count_of=count_of,
        day_words=day_words,
        max_items=_MAX_ITEMS,
    )


def _content(results: Shown, changes: SinceLastRun | None, shown: Selection) -> dict[str, Any]:
    """Everything that `templates/page.html` refers to, by name."""
    projected_rt = ["rt"] if "rt" in results.dataset and "rt" not in shown.variables else []
    dataset, parts = with_parts(results.dataset, shown.stacked)
    data = ChartData(
        dataset,
        results.fit,
        regions=shown.regions,
        scenarios=shown.scenarios,
        variables=shown.variables + projected_rt + parts,
        interval=results.interval,
        paths=shown.paths,
        leaves_out=True,
    )
    panels = Panels({"region": shown.regions, "scenario": shown.scenarios, "threshold": shown.thresholds})
    charts = _charts(results, shown, data, panels) if shown.regions else {}
    interval_tables = []
    if charts and results.fit is not None and has_intervals(results.fit):
        parameters = read_parameters(results.fit, shown.regions)
        charts["parameters"] = _parameter_charts(parameters, panels)
        interval_tables = [interval_table(results, parameters.sel(region=[r])) for r in shown.regions]
    planner = BedPlanner(results) if results.plans_beds else None
    if planner and charts:
        charts["stacks"] = [
            panels.add(partial(stacks.stack, data, planner, name), "region", "scenario")
            for name in shown.stacked
        ]
    season = SeasonOutlook(results) if results.season_quantities else None
    if season:
        seasons = SeasonCharts(data, season)
        charts["seasons"] = [
            panels.add(partial(seasons.chart, each), "region", "scenario") for each in seasons.quantities
        ]
    if changes and charts:
        charts["hindsight"] = [
            panels.add(partial(earlier_forecasts, data, changes.forecasts.rows, name), "region", "scenario")
            for name in shown.variables
            if name in set(changes.forecasts.rows["variable"])
        ]
    if results.bands and charts:
        charts["bands"] = panels.add(partial(comparisons.admissions_by_age, results), "region", "scenario")
    if charts:
        charts["leading"] = _leading(results, charts)
    still = started(picture, charts["leading"][0].first) if charts.get("leading") else None
    column_sets = page_tables.column_sets(results)
    rt = {"rt": FITTED["rt"]} if "rt" in results.quantities else {}
    trade_off = results.choice.trade_off if results.choice else None
    estimates = of_text(*results.estimates(shown.listed_regions))
    as_of = results.attrs.get("as_of")
    return {
        "results": results,
        "shown": shown,
        "job": results.attrs.get("job") or {},
        "as_of": date.fromisoformat(as_of) if as_of else None,
        "region_names": [results.name(region) for region in shown.regions],
        "titles": [results.title(name) for name in shown.thresholds],
        **_words(results, shown, data),
        "picture": still,
        "record_caution": record_caution(results),
        "record_account": record_account(results),
        "charts": charts,
        "planner": planner,
        "averted": Averted(results),
        "peaks_of_beds": [each.peak for each in BED_QUANTITIES.values() if each.peak in results.numbers],
        "says_enough": shortfall.says_enough(results),
        "sensitivity": sensitivity.for_page(results, shown.regions, shown.scenarios),
        "season": season,
        "season_caution": CAUTION,
        "season_tables": [
            season.by_region(shown.listed_regions, scenario, roomy=True)
            for scenario in shown.scenarios
            if season
        ],
        "maps": {} if shown.is_asked_for else tile_maps(results),
        "changes": changes,
        "fitted": results.fit is not None or "fit_filters" in results.attrs,
        "data": panels.json(),
        "small_multiples": min(SMALL_MULTIPLES, len(shown.regions)),
        "region_tables": {
            title: [
                page_tables.regions_table(
                    results, columns if index else columns | rt, scenario, shown.listed_regions
                )
                for scenario in shown.scenarios
            ]
            for index, (title, columns) in enumerate(column_sets.items())
        },
        "scenario_tables": {
            title: [
                page_tables.scenarios_table(results, columns, data, region, shown.listed_scenarios)
                for region in shown.regions
            ]
            for title, columns in column_sets.items()
        },
        "revision_tables": [
            page_tables.revisions_table(data, region)
            for region in shown.regions
            if any(map(data.is_revised, data.variables))
        ],
        "policy_tables": [
            policies_table(trade_off[trade_off["region"] == region].head(len(shown.listed_scenarios)))
            for region in shown.regions
            if trade_off is not None
        ],
        "estimates": estimates if estimates.rows else None,
        "interval_tables": interval_tables,
        "sampled": results.fit is not None and "draws" in results.fit,
        "assumed": assumptions.in_plain_words(results, data),
    }


def _leading(results: Shown, charts: dict[str, Any]) -> list[Panel]:
    """The charts that go with the answer, the main one first."""
    if charts.get("seasons"):
        return charts["seasons"]
    if results.diseases and charts["stacks"]:
        return charts["stacks"][:_LEADING]
    return [*([charts["medians"]] if "medians" in charts else []), *charts["fans"]][:_LEADING]


def _words(results: Shown, shown: Selection, data: ChartData) -> dict[str, Any]:
    """What is said of the regions together, and the `answers` of each."""
    is_whole = len(results.regions) > 1 and not shown.is_asked_for
    overall, verdicts = findings(results) if is_whole else [], results.verdicts()
    leads = [finding.headline for finding in overall[:1]]
    if not results.regions:
        leads = [outlook_sentence(results)]
    elif results.diseases or results.season_quantities:
        leads = [] if shown.is_asked_for else over_beds(results)
    compared = results.leading_scenarios(_COMPARED)
    answers: dict[str, dict[str, Any]] = {
        region: {
            "findings": _own_findings(results, region),
            "outlook": outlook_sentence(results, region),
            "cautions": cautions(results, region),
            "effects": {s: w for s, w in page_tables.effects(results, data, region).items() if s in compared},
            "verdicts": [line for line in verdicts if line.startswith(f"{results.name(region)}: ")],
        }
        for region in shown.regions
    }
    if shown.is_asked_for:
        verdicts = [line for answer in answers.values() for line in answer["verdicts"]]
    return {
        "overall": overall,
        "leads": leads,
        "answers": answers,
        "verdicts": verdicts,
        "warnings": results.warnings(),
    }


def _own_findings(results: Shown, region: str) -> list[ThresholdAnswer]:
    """A region's limits that may well be exceeded come first, whichever are the worst elsewhere."""
    in_play = shortfall.limits_in_play(results, [region], results.scenarios)
    return sorted(findings(results, region), key=lambda finding: finding.threshold not in in_play)


def _parameter_charts(parameters: xr.Dataset, panels: Panels) -> list[Panel]:
    sampled = [str(name) for name in parameters["parameter"].values] if "draws" in parameters else []
    wanted = [(parameter_charts.profile, name) for name in parameter_charts.profiled(parameters)]
    wanted += [(parameter_charts.posterior, name) for name in sampled]
    return [
        panels.add(partial(chart, parameters, name), "region")
        for chart, name in wanted[:_MAX_PARAMETER_CHARTS]
    ]


def _charts(results: Shown, shown: Selection, data: ChartData, panels: Panels) -> dict[str, Any]:
    """The charts that the store has something for, under the names that the template places them by."""

    def add(chart: Any, *args: Any, by: str = "", **options: Any) -> Any:
        return panels.add(partial(chart, data, *args), *by.split(), **options)

    charts: dict[str, Any] = {
        "fans": [add(time_charts.fan, name, by="region scenario") for name in shown.variables],
        "crossings": [add(time_charts.crossing, name, by="region") for name in shown.thresholds],
    }
    several, has_rt = len(shown.regions) > 1, data.rt or "rt" in data.variables
    if shown.variables and len(shown.scenarios) > 1:
        charts["medians"] = add(time_charts.scenario_medians, shown.variables[0], by="region")
    if several and shown.thresholds:
        risk = partial(comparisons.risk_map, results, regions=shown.regions, scenarios=shown.scenarios)
        charts["risk"] = panels.add(risk, "threshold")
    if has_rt:
        charts["rt"] = add(time_charts.reproduction, by="region scenario")
    if several and shown.variables:
        name = "census" if "census" in shown.variables else shown.variables[0]
        charts["small"] = add(time_charts.small_fan, name, by="region scenario", regions=SMALL_MULTIPLES)
        charts["small_title"] = f"{data.long_name(name)} ({data.units(name).lower() or 'no unit'})"
    if several and has_rt:
        charts["small_rt"] = add(
            time_charts.small_reproduction, by="region scenario", regions=SMALL_MULTIPLES
        )
    by_age = {"age", "risk"} <= set(results.dataset["population"].dims) and all(results.people.values())
    if by_age and not is_left_out(results.dataset, "population"):
        charts["population"] = add(comparisons.population, by="region")
    if "variant_share" in results.dataset and results.dataset["variant_share"].ndim == 1:
        charts["variant"] = add(time_charts.variant)
    if results.choice:
        table, goal = results.choice.trade_off, results.attrs["choose_policy"]
        title = data.title(goal["threshold"])
        charts["trade_off"] = panels.add(
            lambda region: comparisons.trade_off(table[table["region"] == region], title, goal["max_risk"]),
            "region",
        )
    return charts
