"""The regions of a job that names none: those that its data hold."""

import logging
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance
from surgecast.regions.errors import InputError
from surgecast.regions.places import Region, custom_region, find_regions
from surgecast.regions.readers import read_series
from surgecast.regions.readers.areas import region_family
from surgecast.regions.series import bundled_series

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


def _built_in(labels: Sequence[str], family: str | None, prefer: str | None) -> dict[str, Region]:
    """The built-in region for each label, if most are places of one kind; abroad, a few always are.

    A letter or a number is taken for a place's code only under a heading that promises one.
    """
    found = {}
    for label in labels:
        if family or not (len(label) == 1 or label.isdigit()):
            try:
                (found[label],) = find_regions(
                    [label], prefer=prefer or (None if family == "code" else family or None)
                )
            except (InputError, ValueError):
                continue
    kinds = Counter("state" if region.kind == "nation" else region.kind for region in found.values())
    return found if max(kinds.values(), default=0) >= _BUILT_IN_SHARE * len(labels) else {}


def _assumed_size(rows: pd.DataFrame, job: Job, period_days: int) -> float:
    sizes = [
        rows[name].max()
        * _PEOPLE_PER_COUNT.get(name, _PEOPLE_PER_OTHER_COUNT)
        / (period_days if name == "admissions" else 1)
        for name in job.model.outputs
        if name in rows and rows[name].notna().any()
    ]
    return min(max([*sizes, _LEAST_PEOPLE]), _MOST_PEOPLE)


def _stated_sizes(job: Job, labels: Sequence[str], names: dict[str, str]) -> dict[str, float]:
    if job.population is None:
        return {}
    if not isinstance(job.population, dict):
        if len(labels) > 1:
            example = shlex.quote(f"{labels[0]}=250000")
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


@dataclass
class _Sources:
    """What a job's data say about their regions."""

    rows: list[pd.DataFrame] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)  # each label as the files write it
    family: str | None = None  # the kind of place that a heading promises
    period_days: int = 1
    file_name: str = ""


def _read_sources(job: Job, provenance: Provenance) -> _Sources:
    found = _Sources()
    for source in job.data:
        if source.bundled:
            found.rows.append(bundled_series(source.bundled).frame)
            found.family = found.family or "code"
        else:
            reading = provenance.read(read_series, source, "Counts")
            assert source.file
            found.rows.append(reading.frame)
            found.names |= reading.names
            found.family = found.family or region_family(reading.region_heading)
            found.period_days, found.file_name = reading.period_days, found.file_name or source.file.stem
    return found


def regions_in_data(job: Job, chosen: Sequence[str] | None, provenance: Provenance) -> list[Region]:
    """A region for each label in the data.

    Its size is the job's `population`, or else the data's own column, or else that of a built-in place.
    Data that name no region take the one `chosen` name, or else their file's.
    """
    sources = _read_sources(job, provenance)
    frame = pd.concat(sources.rows).sort_values("date", kind="stable")
    if labels := sorted(set(frame.region) - {""}):
        built_in = _built_in(labels, sources.family, job.region_kind)
    else:
        labels = [chosen[0] if chosen and len(chosen) == 1 else sources.file_name]
        frame = frame.assign(region=labels[0])
        built_in = _built_in(labels, "code", job.region_kind) if chosen else {}
    known = frame[frame.date <= pd.Timestamp(job.as_of)] if job.as_of else frame
    stated, by_label = _stated_sizes(job, labels, sources.names), dict(list(known.groupby("region")))

    regions: dict[str, Region] = {}
    for label in labels:
        rows = by_label.get(label, known[:0])
        column = rows.population[rows.population > 0].tolist() if "population" in rows else []
        if label in stated:
            region = _custom(label, stated[label], "Population: stated in the job.")
        elif column:
            region = _custom(label, column[-1], "Population: the data's own column.")
        elif label in built_in:
            region = built_in[label]
        else:
            people = _assumed_size(rows, job, sources.period_days)
            region = replace(_custom(label, people, _NOT_KNOWN), kind=UNSIZED)
        regions.setdefault(region.label, region)
    if taken := [region for region in regions.values() if region.code]:
        log.info(
            "Took %s for %s, with %s people%s. If that is wrong, give --population",
            next(label for label, region in built_in.items() if region == taken[0]),
            taken[0].name,
            f"{taken[0].population.sum():,}",
            f", and {len(taken) - 1:,} more for built-in places" * (len(taken) > 1),
        )
    return list(regions.values())
