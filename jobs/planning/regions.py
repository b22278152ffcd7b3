"""A job's regions, all on the same age and risk groups, and the rows of a file that belong to each."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.jobs.files.inputs import RegionEntry
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.regions.errors import InputError
from surgecast.regions.places import (
    AGES,
    RISKS,
    Region,
    age_weights,
    custom_region,
    find_regions,
    region_groups,
    union_of_counties,
    with_estimated_risk,
)
from surgecast.regions.places.lookup import Matcher
from surgecast.regions.readers import read_population
from surgecast.regions.readers.wording import in_yaml

log = logging.getLogger("surgecast.jobs")

MAX_PEOPLE = 2_000_000_000  # counts are 32-bit
MAX_STRATA = 250
_NEARLY_ALL = 0.8

UNSIZED = "unsized"
"""The kind of a region whose size is assumed. The store gives it a population of 0."""

_Entry = TypeVar("_Entry")


def _from_rows(label: str, rows: pd.DataFrame, state: str | None, source: str) -> Region:
    ages, risks = list(rows.age.unique()), list(rows.risk.unique())
    risks = list(RISKS) if set(risks) == set(RISKS) else risks
    table = rows.pivot(index="age", columns="risk", values="people").loc[ages, risks]
    if table.isna().any(axis=None):
        age, risk = table.isna().stack().idxmax()
        raise InputError(f"{label} has no population for age {age}, risk {risk}")
    return custom_region(
        label, ages=ages, risks=risks, population=table.to_numpy(), state=state, source=source
    )


def _check_age_groups(groups: Sequence[tuple[str, pd.DataFrame]], file: str) -> None:
    """A region that has only some of another's age groups has lost rows. Other bands altogether are fine."""
    fullest, rows = max(groups, key=lambda group: group[1].age.nunique())
    ages = list(rows.age.unique())
    for label, own in groups:
        if set(own.age) < set(ages):
            lacking = ", ".join(age for age in ages if age not in set(own.age))
            raise InputError(
                f"{file}: {label} has no rows for age {lacking}, which {fullest} has; "
                "add them, with 0 for nobody"
            )


def _entry_regions(entry: RegionEntry, kind: str | None, provenance: Provenance) -> list[Region]:
    if entry.file:
        frame = provenance.read(read_population, entry, "Population").frame
        source = f"Population: the file {entry.file.name}."
        groups = [
            (str(label) or entry.name or Path(entry.file.name).stem, rows)
            for label, rows in frame.groupby("region", sort=False)
        ]
        if entry.name and len(groups) == 1:
            groups = [(entry.name, groups[0][1])]
        elif entry.name:
            if entry.name not in dict(groups):
                raise InputError(
                    f"{entry.file.name} has no '{entry.name}'; {suggestion(entry.name, dict(groups))}"
                )
            groups = [(entry.name, dict(groups)[entry.name])]
        _check_age_groups(groups, entry.file.name)
        return [_from_rows(label, rows, entry.state, source) for label, rows in groups]
    assert entry.name
    if entry.counties:
        return [union_of_counties(entry.name, entry.counties)]
    if entry.population is None:
        return find_regions([entry.name], prefer=kind)
    by_age = entry.population if isinstance(entry.population, dict) else {"all": entry.population}
    cells = [
        (age, risk, people)
        for age, by_risk in by_age.items()
        for risk, people in (by_risk if isinstance(by_risk, dict) else {"all": by_risk}).items()
    ]
    rows = pd.DataFrame(cells, columns=["age", "risk", "people"])
    return [_from_rows(entry.name, rows, entry.state, "Population: stated in the job.")]


def _on_strata(region: Region, ages: tuple[str, ...], risks: tuple[str, ...]) -> Region:
    if region.ages != ages:
        shares = (region.population[:, None, :] * age_weights(region.ages, ages)[:, :, None]).sum(axis=0)
        people = np.diff(np.rint(shares.cumsum(axis=0)), axis=0, prepend=0).astype(np.int64)
        region = replace(region, ages=ages, population=people, derived=True)
    if len(risks) == 1:
        return replace(region, risks=risks, population=region.population.sum(axis=1, keepdims=True))
    if len(region.risks) == 1 and set(risks) == set(RISKS):
        region = with_estimated_risk(region)
    if set(region.risks) != set(risks):
        raise InputError(
            f"{region.label} has the risk groups {', '.join(region.risks)}, not {', '.join(risks)}"
        )
    return replace(
        region, risks=risks, population=region.population[:, [region.risks.index(r) for r in risks]]
    )


def stated_regions(job: Job, provenance: Provenance) -> list[Region]:
    regions: dict[str, Region] = {}
    for position, entry in enumerate(job.regions):
        with at_key("regions", position):
            for region in _entry_regions(entry, job.region_kind, provenance):
                if regions.setdefault(region.label, region) != region:
                    raise InputError(f"two different regions are labelled '{region.label}'")
    return list(regions.values())


def common_strata(job: Job, regions: Sequence[Region]) -> list[Region]:
    """The regions on the age groups of the user's own table if there is one, and otherwise on the model's."""
    own = [region.ages for region in regions if region.ages != AGES and len(region.ages) > 1]
    ages = job.model.ages if len(job.model.ages) == 1 else next(iter(own), job.model.ages or regions[0].ages)
    risks = job.model.risks or regions[0].risks
    with at_key("regions"):
        if len(ages) * len(risks) > MAX_STRATA:
            raise InputError(
                f"{len(ages)} age groups by {len(risks)} risk groups is over the limit of {MAX_STRATA}"
            )
        for region in regions:
            if region.population.sum() > MAX_PEOPLE:
                raise InputError(f"{region.label} has over {MAX_PEOPLE:,} people, which is the limit")
        return [_on_strata(region, ages, risks) for region in regions]


def _not_a_region(name: str, regions: Sequence[Region]) -> ModelError:
    names = [text for region in regions for text in dict.fromkeys([region.label, region.name])]
    return ModelError(f"'{name}' is not one of the job's regions; {suggestion(name, names)}")


def labels_of(names: Iterable[str], regions: Sequence[Region], *path: str | int) -> list[str]:
    """The label of the job's region that each name means. `path` is the key that has the names."""
    matcher, labels = Matcher(regions), []
    with at_key(*path):
        for name in names:
            region = matcher.match(name)
            if region is None:
                raise _not_a_region(name, regions)
            labels.append(region.label)
    return labels


def by_label(values: Mapping[str, _Entry], regions: Sequence[Region], *path: str | int) -> dict[str, _Entry]:
    """The same values, under the labels of the regions that their names mean."""
    return dict(zip(labels_of(values, regions, *path), values.values(), strict=True))


def chosen_regions(names: Sequence[str], regions: Sequence[Region]) -> list[Region]:
    """The regions that `--regions` names: the job's own where they fit, and otherwise built-in ones."""
    kind = regions[0].kind if regions[0].kind in ("tsa", "metro", "county", "state") else None
    chosen: dict[str, Region] = {}
    matcher = Matcher(regions)
    for name in names:
        own = matcher.match(name)
        try:
            found = [own] if own else find_regions([name], prefer=kind)
        except InputError:
            if kind is None:
                raise _not_a_region(name, regions) from None
            raise
        chosen |= {region.label: region for region in found}
    return list(chosen.values())


def total_label(job: Job, all_regions: Sequence[Region], chosen: Sequence[Region]) -> str | None:
    labels, listed = ({region.label for region in regions} for regions in (chosen, all_regions))
    if job.total in labels & listed:
        raise ModelError(f"'{job.total}' is already a region", ("total",))
    if job.total and labels == listed:
        return job.total
    texas = labels == set(region_groups()["texas-tsas"]) and all(region.kind == "tsa" for region in chosen)
    return "TX" if texas else None


def falls_short_of(label: str, regions: Sequence[Region], failed: Collection[str]) -> bool:
    """Whether a total's label names the country or a state, and the regions that run are only part of it.

    Built-in places must cover it. A few small ones may still fail, and the user's own go by their size.
    """
    if label not in ("US", *region_groups()["us-states"]) or any(r.kind == UNSIZED for r in regions):
        return False
    (whole,) = find_regions([label], prefer="state")
    if all(region.kind == "state" for region in regions):
        covered = set(region_groups()["us-states"]) - {"PR"} <= {region.label for region in regions}
    elif all(region.counties for region in regions):
        covered = set(whole.counties) <= {county for region in regions for county in region.counties}
    else:
        covered = True
    people = sum(region.population.sum() for region in regions if region.label not in failed)
    return not covered or people < _NEARLY_ALL * whole.population.sum()


def _names_counties(labels: Sequence[str], regions: Sequence[Region]) -> bool:
    """Whether a file's rows are counties. One name alone cannot tell: Austin and Houston are counties too."""
    # Single letters are TSAs, and knowing that saves indexing every place.
    if all(len(label) == 1 for label in labels):
        return False
    states = Matcher(
        find_regions(sorted({region.state for region in regions if region.state}), prefer="state")
    )
    return sum(states.containing(label) is not None for label in labels) > max(0.8 * len(labels), 1)


def owners_of(
    labels: Sequence[str], regions: Sequence[Region], written: Mapping[str, str], *, additive: bool = True
) -> dict[str, str]:
    """For each of a file's labels that belongs to one of the regions, that region's label.

    A label is a region's own, or that of a county in it. The name `written` in the file may fit instead.
    """
    if list(labels) == [""]:
        if len(regions) > 1:
            raise ModelError("the file names no region, and the job has several; choose one with --regions")
        return {"": regions[0].label}
    matcher = Matcher(regions)
    found = {label: matcher.match(label) or matcher.match(written.get(label, label)) for label in labels}
    by_county = not any(found.values()) or _names_counties(labels, regions)
    if by_county:
        found = {label: matcher.containing(label) for label in labels}
    owners = {label: region.label for label, region in found.items() if region}
    if not owners:
        shown = ", ".join(labels[:5]) + (", ..." if len(labels) > 5 else "")
        raise ModelError(
            f"none of its regions ({shown}) is one of the job's. For a place that is not built in, leave out "
            f"`regions`, or describe it, as in regions: [{{name: {in_yaml(labels[0])}, population: 250000}}]"
        )
    parts = Counter(owners.values())
    for region in regions if by_county and additive else ():
        if 0 < parts[region.label] < len(region.counties):
            message = "The figures for %s are sums over only %d of its %d counties"
            log.warning(message, region.label, parts[region.label], len(region.counties))
    return owners


def rows_by_region(
    frame: pd.DataFrame,
    regions: Sequence[Region],
    written: Mapping[str, str] | None = None,
    *,
    keys: Sequence[str] = ("date",),
    additive: bool = True,
) -> dict[str, pd.DataFrame]:
    """Each region's rows of a file. Counties are summed, or else averaged; a sum with a gap is missing."""
    labels, result = list(frame["region"].unique()), {}
    if labels == [""] and not additive:
        return {region.label: frame.drop(columns="region") for region in regions}
    owners = owners_of(labels, regions, written or {}, additive=additive)
    for label, rows in frame.groupby(frame["region"].map(owners), sort=False):
        parts, values = rows["region"].nunique(), rows.drop(columns="region")
        if parts > 1:
            grouped = values.groupby([key for key in keys if key in values] or np.zeros(len(values)))
            values = (grouped.sum(min_count=parts) if additive else grouped.mean()).reset_index()
        result[str(label)] = values
    return result
