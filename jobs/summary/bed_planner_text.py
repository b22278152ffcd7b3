"""The planner's answer as text."""

from surgecast.ensemble.reducers.basis import ASSUMED
from surgecast.ensemble.reducers.needs import BED_QUANTITIES, CAPACITIES
from surgecast.ensemble.reducers.reported_days import period_days
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.adjustments import adjustment
from surgecast.jobs.summary.answer import over_beds
from surgecast.jobs.summary.bed_planner import RISING, BedNeed, BedPlanner
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import of_text
from surgecast.jobs.summary.text import joined, table_lines, wrap
from surgecast.jobs.wording import capitalised

_SCENARIOS = 4  # answered in full


def _split(needs: list[BedNeed]) -> tuple[list[BedNeed], list[BedNeed]]:
    """Those of all patients, and those of children."""
    return [need for need in needs if not need.is_pediatric], [need for need in needs if need.is_pediatric]


def _of_available(need: BedNeed) -> str:
    return need.enough + (need.capacity and f" of {need.capacity}")


def planner_answer(results: Shown) -> list[str]:
    """For the whole job, or else its first region: the peaks, the beds for them, and what is rising."""
    if not (results.plans_beds and results.regions):
        return []
    planner, region, answers = BedPlanner(results), (results.whole or results.regions)[0], []
    if results.diseases:
        answers.append([line for headline in over_beds(results) for line in wrap(headline)])
    for scenario in results.leading_scenarios(_SCENARIOS):
        lines = wrap(results.subject(region, scenario))
        totals, children = _split(planner.needs(region, scenario))
        lines += [line for need in totals for line in wrap(need.sentence, 2)]
        lines += wrap("Those are patients of all ages. Of them:", 2) if totals and children else []
        lines += [line for need in children for line in wrap(need.sentence, 4 if totals else 2)]
        for trend in planner.trends(region, scenario):
            lines += wrap(
                f"{trend.title} is {trend.direction}: {planner.trend_words} {trend.change} a week; "
                f"the chance of a rise is {percent(trend.chance)}.",
                2,
            )
        answers.append(lines)
    return joined(answers)


def planner_table(results: Shown, limit: int) -> list[str]:
    """A row for each region, under the first scenario."""
    if not results.diseases or len(results.names) == 1:
        return []
    planner, scenario = BedPlanner(results), results.scenarios[0]
    regions, notes = results.shown(limit)
    rows, reported = [], False
    for region in regions:
        cells = [results.short_name(region)]
        needs, _ = _split(planner.needs(region, scenario))
        mark = f" {ASSUMED}" if any(each.assumed for each in needs) else ""
        if needs and (peak := needs[0].peak):
            cells += [peak.size + " past" * peak.is_reported + mark, peak.week]
            reported, mark = reported or peak.is_reported, ""
        cells += [_of_available(need) + mark for need in needs]
        rising = [trend.title for trend in planner.trends(region, scenario) if trend.direction == RISING]
        rows.append([*cells, ", ".join(rising) or "none"])
    needs, _ = _split(planner.needs(regions[0], scenario))
    header = [
        "Region",
        *(["Peak", "Week to"] if needs and needs[0].peak else []),
        *(capitalised(need.beds) for need in needs),
        "Rising",
    ]
    title = "The beds that are enough in nine runs of ten, of those available" if needs else "By region"
    title += ", for all ages" if results.has_children else ""
    title += results.under(scenario)
    if reported:
        past = "A past peak is already reported, and the forecast is likely to stay below it."
        weekly = period_days(results.dataset) == 7
        notes += wrap(f"{past} {adjustment(results.dataset, needs[0].variable, weekly=weekly)}")
    return [*wrap(title), *table_lines(of_text(header, rows)), *notes]


def children_table(results: Shown, limit: int) -> list[str]:
    """Under the first scenario, a row for each region, with those whose children's beds are at risk first."""
    if not results.has_children or len(results.names) == 1:
        return []
    planner, scenario = BedPlanner(results), results.scenarios[0]
    limits = [name for name in CAPACITIES.values() if results.is_pediatric(name)]

    def risk(region: str) -> float:
        rows = (results.rows.get((region, scenario, name)) for name in limits)
        return max((round(row.probability, 2) for row in rows if row), default=0)

    regions = [*results.total, *sorted(results.regions, key=risk, reverse=True)][:limit]
    rows = []
    for region in regions:
        cells = {"Region": results.short_name(region)}
        for need in _split(planner.needs(region, scenario))[1]:
            cells[need.variable] = _of_available(need) + f" {ASSUMED}" * need.assumed
        rows.append(cells | {name: results.cell(region, scenario, name, brief=True) for name in limits})
    header = {"Region": "Region"}
    for variable, beds in (("pediatric_census", "Beds"), ("pediatric_icu_census", "ICU beds")):
        header |= {variable: beds} if BED_QUANTITIES[variable].enough in results.quantities else {}
        header |= {CAPACITIES[variable]: "Too few"} if CAPACITIES[variable] in results.thresholds else {}
    table = [[row.get(key, "-") for key in header] for row in rows]
    title = "Children's beds that are enough in nine runs of ten"
    title += ", of those available, and the chance of too few" * any(n in header for n in limits)
    title += results.under(scenario)
    listed = len(regions) - len(results.total)
    notes = [f"Showing {listed} of {len(results.regions):,} regions."] * (listed < len(results.regions))
    return [*wrap(title), *table_lines(of_text(list(header.values()), table)), *notes]
