"""The region of each row: which headings name places, and one label for each place."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from functools import cache, lru_cache
from typing import Any

from surgecast.regions.places import Region, find_regions
from surgecast.regions.places.lookup import Matcher, region_named
from surgecast.regions.readers.cells.numbers import is_number
from surgecast.regions.readers.wording import shown, words

FAMILIES = ("tsa", "county", "metro", "state")  # the kinds of place that `map` may name
LAST_RESORT = 7  # the rank of the last of `_HEADINGS`, which are so vague that any other is preferred

_BUILT_IN_SHARE = 0.75
_TAIL = r"( (id|code|name|area|label|letter|abbr|abbreviation|abbrev))?"
# Most exact first. The family is the kind of place that a heading promises, or "" if it promises none.
_HEADINGS = (
    (rf"((county|location|area|census) )?(fips|geo ?id){_TAIL}|county (code|id)", "code"),
    (rf"((recip|residence|res) )?(county|parish)( of residence)?{_TAIL}", "county"),
    (r"(metro|msa|city|metro(politan)? (statistical )?area)( name)?|cbsa (name|title)", "metro"),
    (rf"(cbsa|msa){_TAIL}", "metro"),
    (rf"(tsa|trauma service area( tsa)?){_TAIL}", "tsa"),
    (rf"(state|jurisdiction|state territory|state fips|geographic aggregation){_TAIL}|abbreviation", "state"),
    (rf"(region|location|area|geography|geo value|place|district|province|zone|territory|zip){_TAIL}", ""),
    (
        r".*\b(region|district|area name|board|trust)( name| code)?"
        r"|name|entity|dep|departement|canton|municipality|prefecture|country( name)?"
        r"|(hospital|facility|site)( name)?",
        "",
    ),
)
_TOTAL = re.compile(
    r"(.* )?(sub ?)?totals?|totals? .*|state ?wide.*|overall|sum"
    r"|all( (regions|counties|tsas|areas|states|hospitals))?"
)


@lru_cache(maxsize=4096, typed=True)
def _rank_and_family(heading: str) -> tuple[int, str] | None:
    text = words(heading)
    return next(((rank, family) for rank, (p, family) in enumerate(_HEADINGS) if re.fullmatch(p, text)), None)


def region_rank(heading: str) -> int | None:
    """How exactly a column with this heading names places, lowest first; None if it does not."""
    return found[0] if (found := _rank_and_family(heading)) else None


def region_family(heading: str) -> str | None:
    """The kind of place that a heading promises: "" for any kind, and None if it is not about places."""
    if words(heading) == "location":
        return "code"
    return found[1] if (found := _rank_and_family(heading)) else None


def is_total(cell: Any) -> bool:
    """Whether a label marks the sum of other rows."""
    return _TOTAL.fullmatch(words(cell)) is not None


@cache
def _matcher(family: str) -> Matcher:
    groups = {"tsa": ["texas-tsas"], "county": ["texas-counties"], "state": ["us-states", "US"]}
    return Matcher(find_regions(groups[family]))


def label_in(family: str, text: str) -> str | None:
    """The label of the TSA, Texas county or state that a text names."""
    # Without its signs, a label such as 1+1 would pass for a code.
    region = _matcher(family).match(text) if re.search(r"[^\W\d_]|^\d+(\.0*)?$", text) else None
    if region is None:
        return None
    return region.code if family == "county" else region.label


def are_regions(names: Collection[str]) -> bool:
    """Whether some names, totals aside, are nearly all TSAs, all states or all Texas counties."""
    names = [name for name in names if not is_total(name)]
    return any(_share(family, names) >= 0.75 for family in ("tsa", "state", "county"))


def _share(family: str, names: Collection[str]) -> float:
    """The share of some names that are places of one family."""
    known = sum(not is_number(name) and label_in(family, name) is not None for name in names)
    return known / max(len(names), 1)


def label_regions(
    counts: Counter[str], family: str, *, guess: bool = True
) -> tuple[dict[str, str | None], str]:
    """The label for each text (None for a total of the others), and the kind of place they were taken for.

    Parameters
    ----------
    counts
        The region cells of one table, as shown, and the number of rows that have each.
    family
        What the column's heading promises.
    guess
        Whether names such as Amarillo may be taken for TSAs when the heading does not say so.
    """
    names = [name for name in counts if not is_total(name)] or list(counts)
    family = _family(names, family, guess)
    # Spellings that differ only in case or a final stop are one region, under the commonest.
    usual = {_plain(name): name for name, _ in reversed(counts.most_common())}
    known = {name: _built_in_label(name, family) for name in names}
    labels: dict[str, str | None] = dict.fromkeys(counts)
    for name, label in known.items():
        # A state's row among its counties or TSAs is their total.
        is_stray = label is None and family in ("tsa", "county") and any(known.values())
        if not (is_stray and label_in("state", name)):
            labels[name] = label or usual[_plain(name)]
    return labels, family


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".*")


def _family(names: list[str], promised: str, guess: bool) -> str:
    """The kind of place that most of the names are, given what their heading `promised`; "" if unknown."""
    names = [name for name in names if not re.match("unknown|other|unassigned", words(name))] or names
    digits = [len(code[1]) for name in names if (code := re.fullmatch(r"(\d+)(\.0+)?", name))]
    if len(digits) > len(names) / 2:
        if promised != "metro" and max(digits) <= 5 and any(length > 3 for length in digits):
            return "county"
        return "state" if promised in ("code", "state") and max(digits) <= 2 else ""
    if promised == "county":
        return "county" if _share("county", names) >= 0.8 else ""
    if promised in FAMILIES:
        return promised
    if _share("state", names) >= 0.75:
        return "state"
    # One city's name is likelier to mean its metro.
    towns = [name for name in names if not label_in("state", name)]
    return "tsa" if guess and len(towns) > 1 and _share("tsa", towns) == 1 else ""


def _built_in_label(name: str, family: str) -> str | None:
    """The label of the place of this family that a name or a code stands for, if any."""
    name = name.lstrip("'=").strip('"')
    if family == "county" and (code := re.fullmatch(r"(\d{4,5})(\.0+)?", name)):
        return code[1].zfill(5)
    if family in ("tsa", "county", "state"):
        return label_in(family, name)
    return label_in("tsa", name) if re.fullmatch(r"[a-v]|tsa ?[a-v]\b.*", words(name)) else None


def hhs_regions(labels: Collection[str]) -> set[str]:
    """The labels that are HHS regions, in a file that also has the states that they are made of."""
    found = {label for label in labels if re.fullmatch(r"(hhs )?region \d\d?", words(label))}
    return found if found and are_regions(set(labels) - found) else set()


def built_in(labels: Collection[str], family: str | None, prefer: str | None) -> dict[str, Region]:
    """The built-in region for each label, or none at all unless most labels are places of one kind.

    A few of any foreign country's names match US places by chance. A letter or a number is taken for a
    place's code only if the column's heading, its `family`, says that it holds codes.
    """
    found = {}
    prefer = prefer or (family if family and family != "code" else None)
    labels = sorted(set(labels) - hhs_regions(labels))
    for label in labels:
        may_name_a_place = family or not (len(label) == 1 or label.isdigit())
        if may_name_a_place and (region := region_named(label, prefer)):
            found[label] = region
    kinds = Counter("state" if region.kind == "nation" else region.kind for region in found.values())
    return found if max(kinds.values(), default=0) >= _BUILT_IN_SHARE * len(labels) else {}


def with_state(county: Any, state: Any) -> str:
    """A county's name, followed by its state unless that is Texas: many states share county names."""
    postal = label_in("state", shown(state))
    return shown(county) if postal in (None, "TX") or is_total(county) else f"{shown(county)}, {postal}"
