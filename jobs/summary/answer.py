"""The answer in plain words: who is at risk, how likely, by when, and under which scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from surgecast.ensemble.reducers.needs import CAPACITIES
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.results import LIKELY, POSSIBLE, count_of
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.wording import day_words, in_words

_SCENARIOS = 6  # described under each threshold
_NAMED = 3  # regions in a sentence


@dataclass(frozen=True)
class ThresholdAnswer:
    """What the runs say about one threshold.

    Attributes
    ----------
    headline : str
        The answer over all scenarios, which names the worst and the best.
    already : str
        A sentence that names the regions already above it, or nothing.
    scenarios : list of (scenario, words)
        The regions that are yet to cross, under each of the leading scenarios.
    """

    threshold: str
    headline: str
    already: str
    scenarios: list[tuple[str, str]]


def findings(results: Shown, region: str | None = None) -> list[ThresholdAnswer]:
    """A finding for each threshold, the worst first: over all regions, or for one."""
    if region is None and len(results.names) > 1:
        return [_many_regions(results, name) for name in results.thresholds]
    return [
        _one_region(results, label, name)
        for label in (results.regions if region is None else [region])
        for name in results.thresholds
        if (label, results.scenarios[0], name) in results.rows
    ]


def over_beds(results: Shown) -> list[str]:
    """The headline of each limit on beds that some region is already above."""
    limits = {name for region, name in results.already if region not in results.total} & {
        *CAPACITIES.values()
    }
    return [finding.headline for finding in findings(results) if finding.threshold in limits]


def outlook_sentence(results: Shown, region: str | None = None) -> str:
    """The answer of a job without thresholds or a season: its first total or peak."""
    if not results.regions:
        return "No region could be run."
    if results.season_quantities:  # The season's peak is the answer.
        return ""
    region = region or (results.total + results.regions)[0]
    for quantity, heading in results.numbers.items():
        rows = [row for s in results.scenarios if (row := results.rows.get((region, s, quantity)))]
        if not rows:
            continue
        what = f"{heading} in {results.name(region)}, up to {day_words(results.window[1])}"
        least, most = (pick(rows, key=lambda row: row.median) for pick in (min, max))
        low, high = results.bounds(least), results.bounds(most)
        if low[0] == high[0]:
            return f"{what}: about {low[0]} ({results.interval:g}% interval {low[1]} to {low[2]})."
        return f"{what}: about {high[0]} under {most.scenario}, and {low[0]} under {least.scenario}."
    return "This job has no thresholds, totals or peaks."


def _odds(results: Shown, row: Any) -> str:
    day = results.median_date(row)
    assumed = ", by assumed counts" if results.is_assumed_only_in(row.region, row.quantity) else ""
    return percent(row.probability) + (f", around {results.date(day)}" if day else "") + assumed


def _extremes(rows: Mapping[str, Sequence[Any]]) -> list[tuple[str, Sequence[Any]]]:
    """The worst scenario and the best, by regions likely to cross and then by their chances."""

    def harm(item: tuple[str, Sequence[Any]]) -> tuple[int, float]:
        return _likely(item[1]), sum(row.probability for row in item[1])

    return [max(rows.items(), key=harm), min(rows.items(), key=harm)]


def _likely(rows: Sequence[Any]) -> int:
    return sum(row.probability >= LIKELY for row in rows)


def _under(results: Shown, worst: str, best: str, rest: str | None) -> str:
    """How a headline ends. `rest` is the best scenario's figure, if it differs from the worst's."""
    if rest is not None:
        return f" under {worst}, and {rest} under {best}."
    return " in every scenario." if len(results.scenarios) > 1 else "."


def _one_region(results: Shown, region: str, name: str) -> ThresholdAnswer:
    title = results.title(name)
    if (region, name) in results.already:
        return ThresholdAnswer(
            name, f"{title}: {results.names.get(region) or results.name(region)} is already above it.", "", []
        )
    rows = {scenario: [results.rows[region, scenario, name]] for scenario in results.scenarios}
    (worst, (highest,)), (best, (lowest,)) = _extremes(rows)
    high, low = percent(highest.probability), percent(lowest.probability)
    event = "running out" if results.thresholds[name].get("stock") else "going above it"
    headline = f"{title}: the chance of {event} by {day_words(results.window[1])} is {high}"
    headline += _under(results, worst, best, None if low == high else low)
    leading = results.leading_scenarios(2 * _SCENARIOS) if highest.probability else []
    return ThresholdAnswer(name, headline, "", [(s, _odds(results, rows[s][0])) for s in leading])


def _many_regions(results: Shown, name: str) -> ThresholdAnswer:
    title, end = results.title(name), day_words(results.window[1])
    known = [region for region in results.regions if (region, results.scenarios[0], name) in results.rows]
    above = sorted((r for r in known if (r, name) in results.already), key=lambda r: -results.people[r])
    below = [region for region in known if (region, name) not in results.already]
    rows = {s: [results.rows[region, s, name] for region in below] for s in results.scenarios}
    (worst, most), (best, fewest) = ((scenario, _likely(group)) for scenario, group in _extremes(rows))
    ending = _under(results, worst, best, None if most == fewest else f"in {fewest or 'none'}")

    def share(count: int) -> str:
        everywhere = count == len(known) > 2
        return f"all {count:,} regions" if everywhere else f"{count:,} of {count_of(len(known), 'region')}"

    if above:
        headline = f"{title}: {share(len(above))} {'is' if len(above) == 1 else 'are'} already above it."
        headline += f" It is likely to be exceeded in {most:,} more by {end}{ending}" if most else ""
    elif most:
        headline = f"{title} is likely to be exceeded by {end} in {share(most)}{ending}"
    else:
        headline = f"{title} is not likely to be exceeded in any region by {end}."
    names = [results.names[region] for region in above]
    already = f"Already above: {in_words(names, 2 * _NAMED)}." if above and below else ""
    at_risk = any(row.probability >= POSSIBLE for group in rows.values() for row in group)
    leading = results.leading_scenarios(_SCENARIOS) if at_risk else []
    return ThresholdAnswer(
        name, headline, already, [(s, _at_risk(results, rows[s], bool(above))) for s in leading]
    )


def _at_risk(results: Shown, rows: Sequence[Any], others: bool) -> str:
    def named(group: Sequence[Any]) -> str:
        return in_words([f"{results.names[r.region]} ({_odds(results, r)})" for r in group[:_NAMED]])

    rows = sorted(rows, key=lambda row: (results.median_date(row) or date.max, -row.probability))
    likely = [row for row in rows if row.probability >= LIKELY]
    possible = [row for row in rows if POSSIBLE <= row.probability < LIKELY]
    noun = "other region" if others else "region"
    if likely:
        more = f"; possible in {len(possible):,} more" if possible else ""
        lead = ", first" if len(likely) > _NAMED else ":"
        return f"likely in {count_of(len(likely), noun)}{lead} {named(likely)}{more}"
    if possible:
        lead = ", most of all" if len(possible) > _NAMED else ":"
        return f"possible in {count_of(len(possible), noun)}{lead} {named(possible)}"
    return f"under {POSSIBLE:.0%} in every {noun}"
