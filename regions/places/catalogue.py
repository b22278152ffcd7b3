"""The built-in places, their groups and their populations."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surgecast.regions.places._tables import by_fips, rows
from surgecast.regions.places.ages import AGES
from surgecast.regions.places.region import RISKS, Region
from surgecast.regions.places.risk import with_estimated_risk

# Where names collide, the place in this state keeps the plain one.
HOME_STATE = "TX"
CENSUS_SOURCE = "Ages are the US Census Bureau's county estimates for 1 July 2019."
_USUAL_NAMES = {
    "Barnstable Town": "Barnstable",
    "Boise City": "Boise",
    "Nashville-Davidson": "Nashville",
    "Urban Honolulu": "Honolulu",
    "Winston": "Winston-Salem",
}
_PUBLISHED = {
    "tsa": "The population is the US Census Bureau's 2018 estimate, as published by age and risk by the "
    "UT Austin COVID-19 Modeling Consortium.",
    "metro": "The population is as published by age and risk by the UT Austin COVID-19 Modeling Consortium.",
}


class BuiltInPlace(NamedTuple):
    """A built-in region before its population is worked out."""

    kind: str
    code: str
    label: str
    name: str
    state: str | None
    counties: tuple[str, ...]


GROUPS: dict[str, Callable[[BuiltInPlace], bool]] = {
    "texas-tsas": lambda place: place.kind == "tsa",
    "texas-metros": lambda place: place.kind == "metro" and place.state == "TX",
    "texas-counties": lambda place: place.kind == "county" and place.state == "TX",
    "us-metros": lambda place: place.kind == "metro",
    "us-states": lambda place: place.kind == "state",
}


def split_title(title: str) -> tuple[list[str], list[str]]:
    """The cities and the states in a title such as "Portland-Vancouver-Hillsboro, OR-WA"."""
    cities, _, states = title.partition(", ")
    # A title joins its cities with two hyphens when one of them has a hyphen of its own.
    return re.split("--" if "--" in cities else "[-/]", cities), states.split("-")


def first_city(title: str) -> str:
    """The first city in a title, as people call it."""
    city = split_title(title)[0][0]
    return _USUAL_NAMES.get(city, city)


@cache
def places() -> dict[tuple[str, str], BuiltInPlace]:
    """Every built-in place by kind and code.

    Labels key the random numbers, so they are unique across the catalogue and not just within a job.
    """
    members = defaultdict(list)
    found = []
    for county in rows("counties"):
        fips, name = county["fips"], county["name"]
        for key in (("state", fips[:2]), ("metro", county["metro"]), ("tsa", county["tsa"])):
            members[key].append(fips)
        state = by_fips("states")[fips[:2]]["postal"]
        label = name if state == HOME_STATE else f"{name}-{state}"
        found.append(BuiltInPlace("county", fips, label, f"{name}, {state}", state, (fips,)))

    taken = Counter(first_city(area["name"]) for area in rows("areas") if area["kind"] == "metro")
    taken.update(state["name"] for state in rows("states"))
    for area in rows("areas"):
        kind, code, name = area["kind"], area["code"], area["name"]
        label, state = code, HOME_STATE
        if kind == "metro":
            city, state = first_city(name), split_title(name)[1][0]
            label = city if state == HOME_STATE or taken[city] == 1 else f"{city}-{state}"
        found.append(BuiltInPlace(kind, code, label, name, state, tuple(members[kind, code])))

    for row in rows("states"):
        fips, state = row["fips"], row["postal"]
        found.append(BuiltInPlace("state", fips, state, row["name"], state, tuple(members["state", fips])))
    found.append(BuiltInPlace("nation", "US", "US", "United States", None, tuple(by_fips("counties"))))
    return {(place.kind, place.code): place for place in found}


def group(name: str) -> list[BuiltInPlace]:
    """The places in one of `GROUPS`, by label."""
    return sorted(filter(GROUPS[name], places().values()), key=lambda place: place.label)


def county_population(counties: Iterable[str]) -> NDArray[np.int64]:
    """The people in some counties, as [age, 1]."""
    table = by_fips("counties")
    return np.array([[int(table[fips][age]) for age in AGES] for fips in counties]).sum(axis=0)[:, None]


@cache
def _published() -> dict[tuple[str, str], NDArray[np.int64]]:
    return {
        (area["kind"], area["code"]): np.array([[int(area[f"{a} {r}"]) for r in RISKS] for a in AGES])
        for area in rows("areas")
        if area["0-4 low"]
    }


@cache
def region_of(place: BuiltInPlace) -> Region:
    """A place with its published population, or else the census split by the estimated high-risk shares."""
    published = _published().get((place.kind, place.code))
    if published is not None:
        people, source = published, _PUBLISHED[place.kind]
    elif place.counties:
        people, source = county_population(place.counties), CENSUS_SOURCE
    else:
        nation = county_population(by_fips("counties")).cumsum()
        # Rounding the running total keeps the sum exact.
        running = np.rint(nation / nation[-1] * int(by_fips("states")[place.code]["total"]))
        people = np.diff(running, prepend=0).astype(np.int64)[:, None]
        source = "The total is from CDC's FluSight hub. Ages are derived: they follow the 2019 US age mix."
    region = Region(
        **place._asdict(),
        ages=AGES,
        risks=("all",) if published is None else RISKS,
        population=people,
        fips=place.code if place.kind in ("state", "nation") else None,
        source=source,
    )
    return with_estimated_risk(region) if published is None else region
