"""The ways in which people write a place, reduced to keys that can be compared."""

import re
import unicodedata
from collections.abc import Iterator
from enum import IntEnum
from functools import cache, lru_cache
from itertools import accumulate

from surgecast.regions.places._tables import by_fips, state_fips
from surgecast.regions.places.catalogue import HOME_STATE, BuiltInPlace, first_city, split_title


class MatchRank(IntEnum):
    """How surely a spelling means a place; the lowest wins."""

    LABEL = 0
    NAME = 1
    PART = 2  # a metro's second city, or a Texas county without the word "County"
    LOOSE = 3  # another state's county with neither "County" nor its state


PREFIX_LENGTH = 3  # No county has a shorter name.

_SHORT = {"saint": "st", "fort": "ft", "mount": "mt", "witchita": "wichita"}
_ALIASES = {
    "US": ("USA", "United States of America", "National"),
    "DC": ("Washington DC",),
    "New York-NY": ("New York City", "NYC"),
    "Dallas": ("DFW",),
    "E": ("DFW",),
    "V": ("Rio Grande Valley", "RGV"),
}
_WORD, _CODE = re.compile(r"[^\W_]+"), re.compile(r"\s*0*(\d+)(\.0*)?\s*")
_COUNTY_WORD = re.compile(r" (County|Parish|City and Borough|Borough|Census Area|Municipality|city)$")
_KIND_WORDS = {
    "tsa": re.compile(r"\b(tsa|trauma service area)(\b|(?=[a-v]$))"),
    "metro": re.compile(r"\b(msa|cbsa|metro(politan)?( statistical)?( area)?)\b"),
    "state": re.compile(r"^state of\b|\b(state|statewide)$"),
}


def _words(text: str) -> list[str]:
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return [_SHORT.get(word, word) for word in _WORD.findall(text.casefold())]


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Text without case, accents, spaces or punctuation; a code without its leading zeros."""
    if code := _CODE.fullmatch(text):
        return code[1]
    folded = "".join(_words(text))
    # Digits between other signs, as in 1+1, are no code.
    return text.strip() if folded.isdigit() else folded


def lookup_keys(text: str) -> Iterator[tuple[str, str | None]]:
    """Keys that a text may stand for, the most literal first, each with the kind of place it implies."""
    yield fold(text), None
    words = " ".join(_words(text))
    for kind, pattern in _KIND_WORDS.items():
        if pattern.search(words):
            yield fold(pattern.sub("", words)), kind
    if re.search(r"\sco\.?\s*$", text, flags=re.IGNORECASE) and "," not in text:
        yield fold(words.removesuffix("co")), "county"
    # Each delineation changes the later cities of some titles, but seldom the first.
    if title := re.match(r"([^,-]+)-[^,]+,\s*([A-Za-z]{2})\b", text):
        yield fold(title[1]) + fold(title[2]), "metro"


def _names(place: BuiltInPlace) -> Iterator[tuple[str, MatchRank]]:
    """A place's names without its state."""
    name = place.name.partition(", ")[0]
    yield from ((alias, MatchRank.NAME) for alias in (name, *_ALIASES.get(place.label, ())))
    if place.kind == "county":
        yield _COUNTY_WORD.sub("", name), MatchRank.PART if place.state == HOME_STATE else MatchRank.LOOSE
    elif place.kind in ("tsa", "metro"):
        cities = split_title(name)[0]
        yield from ((city, MatchRank.PART) for city in cities)
        yield " ".join(reversed(cities)), MatchRank.PART
        yield f"{place.code} {name}", MatchRank.NAME
        if place.kind == "metro":
            yield first_city(name), MatchRank.NAME
            yield from ((start, MatchRank.NAME) for start in accumulate(cities))
        else:
            yield f"{name} {place.code}", MatchRank.NAME


@cache
def spellings(place: BuiltInPlace) -> dict[str, MatchRank]:
    """Every key that means a place."""
    states = []
    if place.state and place.kind != "state":
        postals = split_title(place.name)[1] if place.kind == "metro" else [place.state]
        states = [*postals, "".join(postals), *(by_fips("states")[state_fips()[p]]["name"] for p in postals)]
    keys = [(fold(place.label), MatchRank.LABEL), (fold(place.code), MatchRank.LABEL)]
    for name, rank in _names(place):
        keys.append((fold(name), rank))
        keys += [(fold(name) + fold(state), min(rank, MatchRank.PART)) for state in states]
    # Where a key comes twice, its surest rank is the last and so is kept.
    return dict(sorted(keys, key=lambda pair: pair[1], reverse=True))


def prefixes(place: BuiltInPlace) -> set[str]:
    """The first letters of a place's `spellings`. A county's all begin with its name or its code."""
    keys = (
        (fold(place.name.partition(", ")[0]), place.code.lstrip("0"))
        if place.kind == "county"
        else spellings(place)
    )
    return {key[:PREFIX_LENGTH] for key in keys}
