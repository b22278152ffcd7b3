"""From the names that users write to regions."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property, lru_cache

from surgecast.regions.errors import InputError
from surgecast.regions.places.ages import AGES
from surgecast.regions.places.catalogue import (
    CENSUS_SOURCE,
    GROUPS,
    HOME_STATE,
    BuiltInPlace,
    county_population,
    group,
    places,
    region_of,
)
from surgecast.regions.places.region import Region, checked_label
from surgecast.regions.places.risk import with_estimated_risk
from surgecast.regions.places.spellings import (
    PREFIX_LENGTH,
    MatchRank,
    fold,
    lookup_keys,
    prefixes,
    spellings,
)

# Among equally good matches, a place in Texas wins, and then the earlier kind.
_KINDS_BY_PRIORITY = ("nation", "state", "metro", "tsa", "county")
_GROUP_KEYS = {fold(name): name for name in GROUPS}


@cache
def _places_by_prefix() -> dict[str, list[BuiltInPlace]]:
    found = defaultdict(list)
    for place in places().values():
        for prefix in prefixes(place):
            found[prefix].append(place)
    return dict(found)


@lru_cache(maxsize=4096)
def _index(prefix: str | None = None) -> dict[str, dict[BuiltInPlace, MatchRank]]:
    """The places that each key means: for the keys with one prefix, so that few are spelt out, or for all."""
    index: dict[str, dict[BuiltInPlace, MatchRank]] = defaultdict(dict)
    for place in places().values() if prefix is None else _places_by_prefix().get(prefix, ()):
        for key, rank in spellings(place).items():
            if prefix in (None, key[:PREFIX_LENGTH]):
                index[key][place] = rank
    return dict(index)


def _candidates(text: str, only: str | None = None) -> dict[BuiltInPlace, MatchRank]:
    """The places that the most literal reading of a text can mean."""
    for key, kind in lookup_keys(text):
        ranks = _index(key[:PREFIX_LENGTH]).get(key, {})
        found = {
            place: rank
            for place, rank in ranks.items()
            if kind in (None, place.kind) and only in (None, place.kind)
        }
        if found:
            return found
    return {}


def _best(ranks: dict[BuiltInPlace, MatchRank]) -> list[BuiltInPlace]:
    """The places with the surest match. Of those, any in Texas, and then those of the earliest kind."""
    order = {
        place: (rank, place.state != HOME_STATE, _KINDS_BY_PRIORITY.index(place.kind))
        for place, rank in ranks.items()
    }
    top = min(order.values(), default=None)
    return [place for place in order if order[place] == top]


def _describe(found: Sequence[BuiltInPlace]) -> str:
    names = [f"'{p.label}'" + ("" if p.kind == "county" else f" ({p.name})") for p in found[:5]]
    return " or ".join(names) + (f" or one of {len(found) - 5} more" if len(found) > 5 else "")


def _advice(text: str, prefer: str | None, only: str | None) -> str:
    """What to suggest for a name that is unknown."""
    key = fold(text)[:80]
    if not only and (groups := difflib.get_close_matches(key, _GROUP_KEYS, n=1, cutoff=0.8)):
        return f"did you mean '{_GROUP_KEYS[groups[0]]}'?"
    near: dict[BuiltInPlace, float] = {}
    close_keys = [] if key.isdigit() else difflib.get_close_matches(key, _index(), n=20, cutoff=0.75)
    for close in close_keys:
        likeness = difflib.SequenceMatcher(None, key, close).ratio()
        for place, rank in _index()[close].items():
            if only in (None, place.kind):
                in_texas = 0.05 if place.state == HOME_STATE else 0.0
                preferred = 0.1 if place.kind == prefer else 0.0
                likely = in_texas + preferred - 0.03 * rank
                near[place] = max(near.get(place, 0), likeness + likely)
    if near:
        return f"did you mean {_describe(sorted(near, key=near.__getitem__, reverse=True)[:3])}?"
    if only:
        return "give its name or its five-digit FIPS code"
    return f"give a TSA (A to V), a metro, a county, a state or one of {', '.join(GROUPS)}"


def _likeliest(text: str, prefer: str | None, only: str | None = None) -> list[BuiltInPlace]:
    """The places that a text means equally well: none if it is unknown, and several if it is ambiguous."""
    # A slip in a Texas name must not land silently on a county across the country.
    ranks = {place: rank for place, rank in _candidates(text, only).items() if rank < MatchRank.LOOSE}
    return _best({place: rank for place, rank in ranks.items() if place.kind == prefer} or ranks)


def _find(text: str, *, prefer: str | None, only: str | None = None) -> BuiltInPlace:
    found = _likeliest(text, prefer, only)
    if len(found) > 1:
        raise InputError(f"'{text}' could be {_describe(found)}; write the one you mean")
    if not found:
        raise InputError(f"unknown {only or 'region'} '{text}'; {_advice(text, prefer, only)}")
    return found[0]


def region_named(text: str, prefer: str | None) -> Region | None:
    """The one built-in region that a text means, if any. It does not search for near misses to suggest."""
    found = _likeliest(text.strip(), prefer)
    return region_of(found[0]) if len(found) == 1 else None


def _texts(names: Iterable[str]) -> list[str]:
    # YAML reads a code as a number, and a lone string would be taken letter by letter.
    return [str(name).strip() for name in ([names] if isinstance(names, str) else names)]


def find_regions(names: Iterable[str], *, prefer: str | None = None) -> list[Region]:
    """Look up built-in regions by name: Texas Trauma Service Areas (TSAs), metros, counties and states.

    Parameters
    ----------
    names
        Labels, names, FIPS or CBSA codes, "US", or the groups texas-tsas, texas-metros, texas-counties,
        us-metros and us-states. Case, spaces, accents, punctuation and leading zeros do not matter.
    prefer
        "tsa", "metro", "county" or "state": the kind to choose when a name fits several. Otherwise a label
        means its own region, a place in Texas comes before one elsewhere, and then a state comes before a
        metro, a metro before a TSA and a TSA before a county.

    Returns
    -------
    list of Region
        In the order given, and each once.

    Raises
    ------
    InputError
        If a name is unknown, with the nearest names, or fits two places of one kind.

    Examples
    --------
    >>> from surgecast.regions.places import find_regions
    >>> [region.label for region in find_regions(["tsa-a", "Austin", "48453", "Texas"])]
    ['A', 'Austin', 'Travis County', 'TX']
    >>> (austin,) = find_regions(["Austin"], prefer="tsa")
    >>> austin.label, austin.population.shape
    ('O', (5, 2))
    """
    if prefer not in (None, *_KINDS_BY_PRIORITY):
        raise InputError(f"prefer is '{prefer}'; choose from tsa, metro, county, state")
    found = []
    for text in _texts(names):
        name = _GROUP_KEYS.get(fold(text))
        found += group(name) if name else [_find(text, prefer=prefer)]
    return [region_of(place) for place in dict.fromkeys(found)]


def region_groups() -> dict[str, list[str]]:
    """List the groups of regions that `find_regions` takes by name.

    Returns
    -------
    dict
        The sorted labels of the regions in each group.

    Examples
    --------
    >>> from surgecast.regions.places import region_groups
    >>> {name: len(labels) for name, labels in region_groups().items()}
    {'texas-tsas': 22, 'texas-metros': 25, 'texas-counties': 254, 'us-metros': 384, 'us-states': 52}
    """
    return {name: [place.label for place in group(name)] for name in GROUPS}


def union_of_counties(label: str, counties: Iterable[str]) -> Region:
    """Make one region out of counties.

    Parameters
    ----------
    label
        The region's label and name.
    counties
        Names or FIPS codes. A name with no state is in Texas.

    Returns
    -------
    Region
        It has the counties' people by age, split into low and high risk by `with_estimated_risk`. Its state
        is that of its most populous county.

    Examples
    --------
    >>> from surgecast.regions.places import union_of_counties
    >>> union_of_counties("Capital", ["Travis", "Hays County", "48491"]).counties
    ('48209', '48453', '48491')
    """
    label = checked_label(label)
    try:
        members = {_find(text, prefer="county", only="county") for text in _texts(counties)}
    except InputError as error:
        raise InputError(f"region '{label}': {error}") from None
    if not members:
        raise InputError(f"region '{label}' has no counties")
    codes = tuple(sorted(place.code for place in members))
    state = max(sorted(members), key=lambda place: county_population(place.counties).sum()).state
    whole = Region(
        label, label, "union", AGES, ("all",), county_population(codes), codes, state, source=CENSUS_SOURCE
    )
    return with_estimated_risk(whole)


def match_region(text: str, regions: Sequence[Region]) -> Region | None:
    """Find which of some regions a label in a data file means. Near misses are never guessed.

    Parameters
    ----------
    text
        Any spelling that `find_regions` takes, or the label of a region of your own.
    regions
        The regions to choose from, such as a job's.

    Returns
    -------
    Region or None
        None if the text means none of them, or could mean two.

    Examples
    --------
    >>> from surgecast.regions.places import find_regions, match_region
    >>> tsas = find_regions(["texas-tsas"])
    >>> match_region("TSA-O", tsas).name, match_region("Austin", tsas).label
    ('Austin', 'O')
    >>> match_region("Austn", tsas) is None
    True
    """
    return Matcher(regions).match(text)


def containing_region(text: str, regions: Sequence[Region]) -> Region | None:
    """Find which of some regions holds a county.

    Parameters
    ----------
    text
        A county's name or FIPS code. It is always read as a county: "Austin" is Austin County, in TSA Q.
    regions
        The regions to choose from. If several hold the county, the one with the fewest counties is taken.

    Returns
    -------
    Region or None
        None if the text names no county in `regions`, or could be either of two.

    Examples
    --------
    >>> from surgecast.regions.places import containing_region, find_regions
    >>> containing_region("Harris", find_regions(["texas-tsas"])).label
    'Q'
    """
    return Matcher(regions).containing(text)


class Matcher:
    """`match_region` and `containing_region` for many texts, with the regions indexed once."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self._regions = regions
        self._by_code = {(region.kind, region.code): region for region in regions}
        self._by_label: dict[str, list[Region]] = {}
        self._by_folded_label: dict[str, list[Region]] = {}
        for region in regions:
            self._by_label.setdefault(region.label, []).append(region)
            self._by_folded_label.setdefault(fold(region.label), []).append(region)

    @cached_property
    def _holders(self) -> dict[str, Region]:
        """The smallest region that holds each county."""
        by_size = sorted(self._regions, key=lambda region: len(region.counties))
        return {county: region for region in reversed(by_size) for county in region.counties}

    def match(self, text: str) -> Region | None:
        text = str(text).strip()
        # The literal label comes first, for users' labels that differ only in punctuation or leading zeros.
        for key, labels in ((text, self._by_label), (fold(text), self._by_folded_label)):
            if key and (found := labels.get(key)):
                return found[0] if len(found) == 1 else None
        ranks = _candidates(text)
        # In a file of metros "Rome" is Rome, GA, even when the job has only Utica-Rome.
        if any(place.kind == "metro" and rank < MatchRank.PART for place, rank in ranks.items()):
            ranks = {
                place: rank for place, rank in ranks.items() if place.kind != "metro" or rank < MatchRank.PART
            }
        best = _best(
            {place: rank for place, rank in ranks.items() if (place.kind, place.code) in self._by_code}
        )
        return self._by_code[best[0].kind, best[0].code] if len(best) == 1 else None

    def containing(self, text: str) -> Region | None:
        ranks = _candidates(str(text).strip(), "county")
        best = _best({place: rank for place, rank in ranks.items() if place.code in self._holders})
        return self._holders[best[0].code] if len(best) == 1 else None
