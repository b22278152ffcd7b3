"""How far over each limit the runs go, and what would be enough, in words and tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from surgecast.ensemble.reducers.needs import BED_QUANTITIES, CAPACITIES, enough_names, resources_in
from surgecast.ensemble.reducers.reported_days import is_rescaled
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.figures import REGION, SCENARIO
from surgecast.jobs.summary.results import POSSIBLE, count_of
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table
from surgecast.jobs.summary.text import table_lines, wrap
from surgecast.jobs.wording import in_words

LIMIT = "Limit"
POOLED = "That is with all regions' beds pooled; the regions' own overflows can add up to more."
_HEADINGS = "Days over", "Longest spell", "Overflow", "Peak overflow"
_IN_WORDS = 2  # limits of one region
_COMPARED = 4  # scenarios in a sentence


class _Units(NamedTuple):
    """Of the overflow, and of one day's."""

    total: str
    daily: str


def _units(results: Shown, threshold: str) -> _Units:
    variable = results.thresholds[threshold]["variable"]
    attrs = results.dataset[variable].attrs
    if "ratios" in attrs:
        plural = attrs["units"]
        if "per_patient" in attrs["ratios"] or results.thresholds[threshold].get("stock"):
            return _Units(plural, plural)
        return _Units(f"{plural.removesuffix('s')}-days", plural)
    if variable in BED_QUANTITIES or is_rescaled(variable):
        return _Units("bed-days", "beds")
    if attrs.get("kind") == "count":
        return _Units("person-days", "people")
    return _Units(*["admissions" if variable == "admissions" else "people"] * 2)


def shortfall_headings(results: Shown, threshold: str) -> list[str]:
    """With their units, in the order of the threshold's `Shown.shortfalls`."""
    (days, spell, overflow, worst), units = _HEADINGS, _units(results, threshold)
    return [days, spell, f"{overflow}, {units.total}", f"{worst}, {units.daily}"]


def _rows(results: Shown, region: str, scenario: str, threshold: str) -> list[Any]:
    """The four rows of the summary, or none."""
    rows = [results.rows.get((region, scenario, name)) for name in results.shortfalls.get(threshold, ())]
    return rows if all(rows) else []


def _chance(results: Shown, regions: Sequence[str], scenarios: Sequence[str], threshold: str) -> float:
    """The highest chance of any day over."""
    found = (_rows(results, region, scenario, threshold) for region in regions for scenario in scenarios)
    return max((rows[0].probability for rows in found if rows), default=0)


def runs_out(results: Shown, threshold: str) -> bool:
    """Whether a threshold is on the beds, staff or supplies that there are."""
    variable = results.thresholds[threshold]["variable"]
    return threshold in CAPACITIES.values() or variable in resources_in(results.dataset)


def limits_in_play(results: Shown, regions: Sequence[str], scenarios: Sequence[str]) -> list[str]:
    """The thresholds that may well be exceeded, with those at which something runs out first."""
    found = [name for name in results.thresholds if _chance(results, regions, scenarios, name) >= POSSIBLE]
    return sorted(found, key=lambda name: not runs_out(results, name))


def _subject(results: Shown, region: str, threshold: str) -> str:
    assumed = results.is_assumed_only_in(region, threshold)
    return results.title(threshold) + " (by assumed counts)" * assumed


def _over(results: Shown, region: str, scenario: str, threshold: str) -> str:
    """One limit under one scenario: the median run or, if that stays within it, the worst runs."""
    (days, _, overflow, worst), units = (
        _rows(results, region, scenario, threshold),
        _units(results, threshold),
    )
    subject = _subject(results, region, threshold)
    median, lower, upper = results.bounds(overflow)
    if days.median >= 1:
        return (
            f"{subject}: expect about {count_of(round(days.median), 'day')} over, and an overflow of "
            f"{median} {units.total} ({results.interval:g}% interval {lower} to {upper}), "
            f"of which {results.bounds(worst)[0]} on the worst day."
        )
    chance = f"{subject}: the chance of a day over is {percent(days.probability)}."
    if not overflow.upper or results.interval == 100:
        return chance
    tail = 50 - results.interval / 2
    return f"{chance} In the worst {tail:g}% of runs the overflow is {upper} {units.total} or more."


def says_enough(results: Shown) -> bool:
    """Whether `enough_sentence` adds to the answer. A planner's has the beds, but no staff or supplies."""
    return bool(results.needed and (not results.plans_beds or resources_in(results.dataset)))


def enough_sentence(results: Shown, region: str, scenario: str) -> str:
    """Such as "70 beds, 12 ICU beds and 18 nurses are enough in nine runs of ten"."""
    parts = [
        f"{row.median:,.0f} {results.needed_units[name]}" + " (assumed)" * results.is_assumed(region, name)
        for name in enough_names(results.dataset).values()
        if name in results.needed and (row := results.rows.get((region, scenario, name)))
    ]
    return f"{in_words(parts)} are enough in nine runs of ten." if parts else ""


def shortfall_sentence(results: Shown, region: str, scenario: str) -> str:
    """The gravest shortfalls of a region under a scenario; nothing if it has no limits."""
    if not any(_rows(results, region, scenario, name) for name in results.thresholds):
        return ""
    limits = limits_in_play(results, [region], [scenario])
    if not limits:
        return f"The chance of a day over any limit is under {POSSIBLE:.0%} for each."
    sentences = [_over(results, region, scenario, name) for name in limits[:_IN_WORDS]]
    return " ".join(sentences + [POOLED] * (region in results.total))


def across_scenarios(results: Shown, region: str) -> str:
    """The gravest overflow of a region under each leading scenario; nothing if none may well happen."""
    scenarios = results.leading_scenarios(_COMPARED)
    if not (limits := limits_in_play(results, [region], scenarios)):
        return ""
    if len(scenarios) == 1:
        return shortfall_sentence(results, region, scenarios[0])
    rows = [_rows(results, region, scenario, limits[0])[2] for scenario in scenarios]
    # Where most runs stay within the limit, the bad ones tell the scenarios apart.
    by_median = any(row.median for row in rows)
    sizes = [results.bounds(row)[0 if by_median else 2] for row in rows]
    sizes[0] += f" {_units(results, limits[0]).total}"
    what = "the median overflow" if by_median else f"the top of the overflow's {results.interval:g}% interval"
    each = in_words([f"{size} under {scenario}" for size, scenario in zip(sizes, scenarios, strict=True)])
    pooled = f" {POOLED}" * (region in results.total)
    return f"{_subject(results, region, limits[0])}: {what} is {each}.{pooled}"


def _table(
    results: Shown,
    keys: Sequence[str],
    regions: Sequence[str],
    scenarios: Sequence[str],
    limits: Sequence[str],
) -> Table:
    """The units stand in the headings if all the limits have the same."""
    units = {name: ("", "", *_units(results, name)) for name in limits}
    is_shared = len(set(units.values())) == 1
    rows = []
    for region in regions:
        for limit in limits:
            for scenario in (each for each in scenarios if _rows(results, region, each, limit)):
                labels = {REGION: results.short_name(region), SCENARIO: scenario, LIMIT: results.title(limit)}
                cells = [results.figure(region, scenario, name) for name in results.shortfalls[limit]]
                if not is_shared:
                    cells = [
                        cell._replace(notes=[*filter(None, [unit]), *cell.notes])
                        for cell, unit in zip(cells, units[limit], strict=True)
                    ]
                rows.append([*(Cell(labels[key]) for key in keys), *cells])
    headings = shortfall_headings(results, limits[0]) if is_shared else _HEADINGS
    return Table([*keys, *headings], rows, len(keys))


def shortfall_table(results: Shown, region: str, scenarios: Sequence[str]) -> Table:
    """A region's limits that may well be exceeded. It has no rows if there are none."""
    keys = [LIMIT, SCENARIO] if len(scenarios) > 1 else [LIMIT]
    return _table(results, keys, [region], scenarios, limits_in_play(results, [region], scenarios))


def shortfall_answer(results: Shown, most: int = 2) -> list[str]:
    """In words, for the whole job and then for the region most at risk, if they may well go over."""
    regions = dict.fromkeys([*results.whole, *results.regions[:1]])
    found = [(region, words) for region in regions if (words := across_scenarios(results, region))]
    return [
        line
        for region, words in found[:most]
        for line in wrap(f"How far over, in {results.name(region)}. {words}", hanging=True)
    ]


def enough_answer(results: Shown) -> list[str]:
    """For the whole job, or else its first region, unless a planner's answer says as much."""
    if not (results.regions and says_enough(results)):
        return []
    region, scenario = (results.whole or results.regions)[0], results.scenarios[0]
    words = enough_sentence(results, region, scenario)
    return wrap(f"{results.subject(region, scenario)}: {words}", hanging=True) if words else []


def shortfall_by_region(results: Shown, limit: str, most_rows: int) -> list[str]:
    """A table of the regions whose interval has any day over a limit, the likeliest first."""
    scenarios = results.leading_scenarios(most_rows // 2)
    chances = {r: _chance(results, [r], scenarios, limit) for r in [*results.total, *results.regions]}
    over = [region for region, chance in chances.items() if chance > 0.5 - results.interval / 200]
    over.sort(key=lambda region: (region not in results.total, -round(chances[region], 1)))
    if not (shown := over[: most_rows // len(scenarios)]):
        return wrap(f"{results.title(limit)}: no day over, in any region's {results.interval:g}% interval.")
    keys = [REGION, SCENARIO] if len(results.scenarios) > 1 else [REGION]
    notes = [f"{label} pools all regions' beds." for label in results.total if label in shown]
    if len(shown) < len(over):
        notes.append(f"Showing {len(shown)} of the {len(over):,} regions that go over.")
    if len(scenarios) < len(results.scenarios):
        notes.append(f"Showing {len(scenarios)} of {len(results.scenarios):,} scenarios.")
    title = f"{results.title(limit)}: how far over, as the median ({results.interval:g}% interval)"
    table = _table(results, keys, shown, scenarios, [limit])
    return [*wrap(title), *table_lines(table, may_shorten=True), *notes]
