"""The regions of a job that names none: those that its data hold."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.jobs.files.job import Job
from surgecast.regions.errors import InputError
from surgecast.regions.places import Region, custom_region, find_regions
from surgecast.regions.readers import Series
from surgecast.regions.readers.cells.areas import hhs_regions, region_family
from surgecast.regions.readers.hospital.log import CountLog, joined, of_age, on_one_scale
from surgecast.regions.readers.wording import in_shell, same

log = logging.getLogger("surgecast.jobs")

# A region of unknown size gets this many people for each of its highest count. That is a moderate wave, so
# the model's susceptible people neither run out nor stay untouched.
_PEOPLE_PER_COUNT = {"census": 2000, "icu_census": 8000, "admissions": 15_000}
_PEOPLE_PER_OTHER_COUNT = 2000
_LEAST_PEOPLE, _MOST_PEOPLE = 100_000, 1_000_000_000
_BUILT_IN_SHARE = 0.75
_NOT_KNOWN = "Population: not known, so no figures are given per head."

UNSIZED = "unsized"
"""The kind of a region whose size is assumed. The store gives it a population of 0."""


def _built_in(labels: Collection[str], family: str | None, prefer: str | None) -> dict[str, Region]:
    """The built-in region for each label, or none at all unless most labels are places of one kind.

    A few of any foreign country's names match US places by chance. A letter or a number is taken for a
    place's code only if the column's heading, its `family`, says that it holds codes.
    """
    found = {}
    prefer = prefer or (family if family and family != "code" else None)
    labels = sorted(set(labels) - hhs_regions(labels))
    for label in labels:
        if family or not (len(label) == 1 or label.isdigit()):
            try:
                (found[label],) = find_regions([label], prefer=prefer)
            except (InputError, ValueError):
                continue
    kinds = Counter("state" if region.kind == "nation" else region.kind for region in found.values())
    return found if max(kinds.values(), default=0) >= _BUILT_IN_SHARE * len(labels) else {}


def _assumed_size(highest: Mapping[tuple[str, str], float], label: str, job: Job) -> float:
    """A population that suits a region's `highest` counts so far, in which flows are by the day."""
    sizes = [
        highest[label, name] * _PEOPLE_PER_COUNT.get(name, _PEOPLE_PER_OTHER_COUNT)
        for name in job.model.outputs
        if (label, name) in highest
    ]
    return min(max([*sizes, _LEAST_PEOPLE]), _MOST_PEOPLE)


def _stated_sizes(job: Job, labels: Sequence[str], names: dict[str, str]) -> dict[str, float]:
    if job.population is None:
        return {}
    if not isinstance(job.population, dict):
        if len(labels) > 1:
            example = in_shell(f"{labels[0]}=250000")
            cause = f"the data have {len(labels)} regions; give each one's, as in --population {example}"
            raise ModelError(cause, ("population",))
        return dict.fromkeys(labels, job.population)
    spellings = {text.casefold(): label for label in labels for text in (names.get(label, label), label)}
    for name in job.population:
        if name.casefold() not in spellings:
            raise ModelError(f"the data have no region '{name}'; {suggestion(name, labels)}", ("population",))
    return {spellings[name.casefold()]: people for name, people in job.population.items()}


def _custom(label: str, people: float, source: str) -> Region:
    return custom_region(label, ages=["all"], risks=["all"], population=[people], source=source)


def regions_in_data(
    job: Job, chosen: Sequence[str] | None, sources: Sequence[Series], known: Sequence[CountLog]
) -> list[Region]:
    """A region for each label in the data.

    Its size is the job's `population`, or else the data's own column, or else that of a built-in place.
    Data that name no region take the one `chosen` name, or else their file's.
    """
    rows = on_one_scale(of_age(joined(log.rows for log in known)), 1).dropna(subset="value")
    ever, released = (
        {label for series in sources for label in series.history.regions(day)} - {""}
        for day in (None, job.as_of)
    )
    if released:
        # Groups of the other regions, and those that only later releases have, are run if they are named.
        named = {label for label in ever if any(same(label, name) for name in chosen or ())}
        labels = sorted(released - hhs_regions(released) | named)
        families = (region_family(series.key_headings.get("region", "")) for series in sources)
        built_in = _built_in(released, next(filter(None, families), None), job.region_kind)
    else:
        labels = [
            chosen[0] if chosen and len(chosen) == 1 else Path(getattr(job.data[0].file, "name", "")).stem
        ]
        rows = rows.assign(region=labels[0])
        built_in = _built_in(labels, "code", job.region_kind) if chosen else {}
    names = {label: name for series in sources for label, name in series.names.items()}
    stated = _stated_sizes(job, sorted(ever) if ever and isinstance(job.population, dict) else labels, names)
    highest = rows.groupby(["region", "series"], observed=True)["value"].max().to_dict()
    sizes = rows[(rows["series"] == "population") & (rows["value"] > 0)].sort_values(
        "last_day", kind="stable"
    )
    column = dict(zip(sizes["region"], sizes["value"], strict=True))

    regions: dict[str, Region] = {}
    for label in labels:
        if label in stated:
            region = _custom(label, stated[label], "Population: stated in the job.")
        elif label in column:
            region = _custom(label, column[label], "Population: the data's own column.")
        elif label in built_in:
            region = built_in[label]
        else:
            people = _assumed_size(highest, label, job)
            region = replace(_custom(label, people, _NOT_KNOWN), kind=UNSIZED)
        regions.setdefault(region.label, region)
    if taken := [region for region in regions.values() if region.code]:
        more = f", and {len(taken) - 1:,} more for built-in places" if len(taken) > 1 else ""
        log.info(
            "Took %s for %s, with %s people%s. If that is wrong, give --population",
            next(label for label, region in built_in.items() if region == taken[0]),
            taken[0].name,
            f"{taken[0].population.sum():,}",
            more,
        )
    return list(regions.values())
