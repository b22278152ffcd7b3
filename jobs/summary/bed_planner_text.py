"""The planner's answer as text."""

from surgecast.ensemble.reducers.basis import ASSUMED
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.answer import over_beds
from surgecast.jobs.summary.bed_planner import RISING, BedPlanner
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.text import joined, table_pages, wrap
from surgecast.jobs.wording import capitalised

_SCENARIOS = 4  # answered in full


def planner_answer(results: Shown) -> list[str]:
    """For the whole job, or else its first region: the peaks, the beds for them, and what is rising."""
    if not (results.diseases and results.regions):
        return []
    planner, region, answers = BedPlanner(results), (results.whole or results.regions)[0], []
    answers.append([line for headline in over_beds(results) for line in wrap(headline)])
    for scenario in results.leading_scenarios(_SCENARIOS):
        lines = wrap(results.subject(region, scenario))
        for need in planner.needs(region, scenario):
            lines += wrap(need.sentence, 2)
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
        needs = planner.needs(region, scenario)
        mark = f" {ASSUMED}" if any(each.assumed for each in needs) else ""
        if needs and (peak := needs[0].peak):
            cells += [peak.size + " past" * peak.is_reported + mark, peak.week]
            reported, mark = reported or peak.is_reported, ""
        cells += [need.enough + (need.capacity and f" of {need.capacity}") + mark for need in needs]
        rising = [trend.title for trend in planner.trends(region, scenario) if trend.direction == RISING]
        rows.append([*cells, ", ".join(rising) or "none"])
    needs = planner.needs(regions[0], scenario)
    header = [
        "Region",
        *(["Peak", "Week to"] if needs and needs[0].peak else []),
        *(capitalised(need.beds) for need in needs),
        "Rising",
    ]
    title = "The beds that are enough in nine runs of ten, of those available" if needs else "By region"
    title += f", under {scenario}" if len(results.scenarios) > 1 else ""
    notes += ["A past peak is already reported, and the forecast is likely to stay below it."] * reported
    return [*wrap(title), *joined(table_pages(header, rows, keys=1)), *notes]
