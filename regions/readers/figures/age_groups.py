"""Counts by age group, whether the groups are in a column or across the headings."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from surgecast.regions.places import age_bounds
from surgecast.regions.readers.cells import labels
from surgecast.regions.readers.figures.roles import Figures
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.wording import same

_BAND = re.compile(
    r"(?i)(?<![a-z\d])(aged?s?[ _]*)?"
    r"(?P<ages>\d{1,2}[ _]*([-–_]|to)[ _]*\d{1,3}|\d\d[ _]*(\+|plus|and[ _]over)|(under|<)[ _]*\d{1,2})"
    r"([ _]*(years?|yrs?))?(?![a-z\d])"
)
_RUN_TOGETHER = re.compile(r"(?<=ped)(?=\d)|(?<=adult)(?=\d)")  # as in `numconfrsvnewadmped0to4`


@dataclass(frozen=True)
class AgeGroup:
    """The settings with which a file gives one age group's counts alone."""

    where: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)  # by role


def _in_order(bands: Sequence[str]) -> bool:
    """Whether there are several bands, and none overlaps the next by more than a shared end."""
    ranges = sorted(map(age_bounds, bands), key=lambda ends: ends[0])
    return len(ranges) > 1 and all(
        high is not None and high <= low for (_, high), (low, _) in pairwise(ranges)
    )


def _cover_everyone(bands: Sequence[str]) -> bool:
    ranges = sorted(map(age_bounds, bands), key=lambda ends: ends[0])
    joined = all(high is not None and low <= high + 1 for (_, high), (low, _) in pairwise(ranges))
    return joined and ranges[0][0] == 0 and ranges[-1][1] is None


def names_ages(heading: str) -> bool:
    """Whether a heading has an age band in it, which it calls one."""
    return bool(_BAND.search(heading) and re.search(r"(?i)(?<![a-z])(aged?s?|years?|yrs?)(?![a-z])", heading))


def age_columns(
    figures: Sequence[Figures], kind: Kind, own_roles: Sequence[str]
) -> dict[str, dict[str, Figures]]:
    """Columns with headings such as "admissions 18-49", by role and band."""
    found: dict[str, list[tuple[str, Figures]]] = defaultdict(list)
    for f in figures:
        if (match := _BAND.search(f.label)) and (band := labels.age(match["ages"])):
            rest = _BAND.sub(" ", f.label)
            own = [role for role in own_roles if same(role, rest)]
            rule = kind.rule(rest)
            if own:
                found[own[0]].append((band, f))
            elif rule and rule.role:
                found[rule.role].append((band, f))
    return {role: dict(parts) for role, parts in found.items() if _in_order([band for band, _ in parts])}


def of_children_and_adults(figures: Sequence[Figures], kind: Kind) -> dict[str, Figures]:
    """By band, the columns of admissions that may also say "pediatric" or "adult", as NHSN's do."""
    parts = []
    for f in {f.label: f for f in figures}.values():  # A sheet for each region repeats them.
        label = _RUN_TOGETHER.sub(" ", f.label)
        if (match := _BAND.search(label)) and (band := labels.age(match["ages"].replace("plus", "+"))):
            rule = kind.rule(_BAND.sub(" ", label))
            if rule and rule.role in ("admissions", "pediatric_admissions", "adult_admissions"):
                parts.append((band, f))
    return dict(parts) if _in_order([band for band, _ in parts]) else {}


def without_shared_ends(bands: Collection[str]) -> dict[str, str]:
    """Each band's label, from young to old. Some agencies write 0-5 and 5-10 for 0-4 and 5-10."""
    ends = {band: age_bounds(band) for band in sorted(bands, key=lambda band: age_bounds(band)[0])}
    starts = {low for low, _ in ends.values()}
    return {
        band: f"{low}-{high - 1}" if high and high != low and high in starts else band
        for band, (low, high) in ends.items()
    }


def totals_of(columns: Mapping[str, Mapping[str, Figures]]) -> dict[str, list[Figures]]:
    """The columns that add up to each role, where they are of one table and leave no age out."""
    return {
        role: list(parts.values())
        for role, parts in columns.items()
        if _cover_everyone(list(parts)) and len({id(f.table) for f in parts.values()}) == 1
    }


def groups_across(columns: Mapping[str, Mapping[str, Figures]]) -> dict[str, AgeGroup]:
    """For each band in the headings, the columns that hold its counts."""
    bands = dict.fromkeys(band for parts in columns.values() for band in parts)
    return {
        band: AgeGroup(columns={role: parts[band].label for role, parts in columns.items() if band in parts})
        for band in bands
    }
