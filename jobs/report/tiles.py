"""The states as a map of equal tiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.bed_planner import FALLING, RISING, STEADY, BedPlanner
from surgecast.jobs.summary.results import ALREADY, risk_word
from surgecast.jobs.summary.shown import Shown
from surgecast.regions.places import find_regions

_LAYOUT = """
    AK .. .. .. .. .. .. .. .. .. ME
    .. .. .. .. .. WI .. .. .. VT NH
    WA ID MT ND MN IL MI .. NY MA ..
    OR NV WY SD IA IN OH PA NJ CT RI
    CA UT CO NE MO KY WV VA MD DE ..
    .. AZ NM KS AR TN NC SC DC .. ..
    .. .. .. OK LA MS AL GA .. .. ..
    HI .. .. TX .. .. .. .. FL .. PR
"""
_PLACES = {
    label: (row, column)
    for row, line in enumerate(_LAYOUT.strip().splitlines(), 1)
    for column, label in enumerate(line.split(), 1)
    if label != ".."
}
_LEAST_STATES, _THRESHOLDS = 5, 4
_RISK_KEY = {
    "unlikely": "Under 10%",
    "possible": "10% or more",
    "likely": "50% or more",
    "already": "Already above",
}
_TREND_KEY = {RISING: "Rising", STEADY: "Steady", FALLING: "Falling"}
_ARROWS = {RISING: "▲", STEADY: "–", FALLING: "▼"}


class Shade(NamedTuple):
    """What a tile shows, the same in words, and its colour's name."""

    text: str = ""
    words: str = "not known"
    tone: str = "unknown"


class Tile(NamedTuple):
    label: str
    name: str
    row: int
    column: int
    shade: Shade


@dataclass(frozen=True)
class TileMap:
    title: str
    key: dict[str, str]  # the meaning of each tone
    tiles: list[Tile]


def tile_maps(results: Shown) -> dict[str, list[TileMap]]:
    """Under the first scenario: maps of the thresholds that are in play, and of each disease's trend.

    There are none unless the regions are states.
    """
    if len(results.names) < _LEAST_STATES or not results.names.keys() <= _PLACES.keys():
        return {}
    states = {state.label: state.name for state in find_regions(list(_PLACES), prefer="state")}
    if not results.names.items() <= states.items():
        return {}

    def drawn(title: str, key: dict[str, str], shade: Callable[[str], Shade]) -> TileMap:
        return TileMap(
            title, key, [Tile(label, states[label], *at, shade(label)) for label, at in _PLACES.items()]
        )

    def in_play(titles: dict[str, str]) -> list[TileMap]:
        maps = [drawn(title, _RISK_KEY, partial(_risk, results, name)) for name, title in titles.items()]
        found = [each for each in maps if {tile.shade.tone for tile in each.tiles} - {"unlikely", "unknown"}]
        return (found or maps[:1])[:_THRESHOLDS]

    totals, children = results.split({name: results.title(name) for name in results.thresholds})
    risks = in_play(totals) + in_play(children)
    trends = [
        drawn(title, _TREND_KEY, partial(_trend, BedPlanner(results), results.scenarios[0], name))
        for name, title in results.diseases.items()
    ]
    return {"risks": risks, "trends": trends} if risks or trends else {}


def _risk(results: Shown, threshold: str, region: str) -> Shade:
    if (row := results.rows.get((region, results.scenarios[0], threshold))) is None:
        return Shade()
    chance = percent(row.probability)
    if (region, threshold) in results.already:
        return Shade(chance, f"{ALREADY}; the chance of being above it again is {chance}", "already")
    assumed = ", by assumed counts" if results.is_assumed_only_in(region, threshold) else ""
    return Shade(chance, chance + assumed, risk_word(row.probability))


def _trend(planner: BedPlanner, scenario: str, disease: str, region: str) -> Shade:
    for trend in planner.trends(region, scenario):
        if trend.disease == disease:
            return Shade(
                _ARROWS[trend.direction], f"{trend.direction}, {trend.change} a week", trend.direction
            )
    return Shade()
