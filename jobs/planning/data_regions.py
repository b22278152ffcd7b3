"""The regions that a job's data hold, with their sizes. They are the job's own if it names none."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.jobs.planning.regions import UNSIZED, stated_regions
from surgecast.jobs.planning.sources import known_logs, with_hospital_counts
from surgecast.regions.errors import InputError
from surgecast.regions.places import Region, custom_region
from surgecast.regions.places.lookup import Matcher
from surgecast.regions.readers import Series
from surgecast.regions.readers.cells import areas
from surgecast.regions.readers.hospital.log import CountLog, joined, of_age, on_one_scale
from surgecast.regions.readers.hospital.rates import in_people, no_population
from surgecast.regions.readers.hospital.series import built_in_sizes
from surgecast.regions.readers.wording import in_shell, same, setting, some, words

log = logging.getLogger("surgecast.jobs")

# A region of unknown size gets this many people for each of its highest count. That is a moderate wave, so
# the model's susceptible people neither run out nor stay untouched.
_PEOPLE_PER_COUNT = {"census": 2000, "icu_census": 8000, "admissions": 15_000}
_PEOPLE_PER_OTHER_COUNT = 2000
_LEAST_PEOPLE, _MOST_PEOPLE = 100_000, 1_000_000_000
_NOT_KNOWN = "Population: not known, so no figures are given per head."


def suitable_size(highest: Mapping[str, float]) -> float:
    """A population that suits the `highest` count of each series, in which flows are by the day."""
    sizes = [count * _PEOPLE_PER_COUNT.get(name, _PEOPLE_PER_OTHER_COUNT) for name, count in highest.items()]
    return min(max([*sizes, _LEAST_PEOPLE]), _MOST_PEOPLE)


def _stated_sizes(job: Job, labels: Sequence[str], names: dict[str, str]) -> dict[str, float]:
    """The job's `population` by label. One number is that of the only region among `labels`."""
    if job.population is None:
        return {}
    if not isinstance(job.population, dict):
        if len(labels) > 1:
            example = in_shell(f"{labels[0]}=250000")
            cause = (
                f"there are {len(labels)} regions; give each one's, as in --population {example}, or "
                "choose one with --regions"
            )
            raise ModelError(cause, ("population",))
        return dict.fromkeys(labels, job.population)
    spellings = {text.casefold(): label for label in labels for text in (names.get(label, label), label)}
    for name in job.population:
        if name.casefold() not in spellings:
            raise ModelError(f"the data have no region '{name}'; {suggestion(name, labels)}", ("population",))
    return {spellings[name.casefold()]: people for name, people in job.population.items()}


def _labels_called(
    name: str, labels: Sequence[str], names: dict[str, str], built_in: Mapping[str, Region]
) -> list[str]:
    """The data's labels that a name in `--regions` means."""
    place = Matcher(list(built_in.values())).match(name)
    return [
        label
        for label in labels
        if same(name, label)
        or same(name, names.get(label, label))
        or (place and built_in.get(label) is place)
    ]


def _no_region_column(job: Job, series: Series, names: Sequence[str]) -> ModelError:
    column = series.total_of.heading if series.total_of else "COLUMN"
    file = job.data[0].file.name if job.data[0].file else job.data[0].bundled
    return ModelError(
        f"{file} has no region column, so it is one region, in which {some(names)} cannot be told apart. If "
        f"a column names them, give {setting('map', column, 'region')}",
        ("data",),
    )


def _custom(label: str, people: float, source: str) -> Region:
    return custom_region(label, ages=["all"], risks=["all"], population=[people], source=source)


def regions_in_data(
    job: Job, chosen: Sequence[str] | None, sources: Sequence[Series], known: Sequence[CountLog]
) -> list[Region]:
    """A region for each label in the data.

    Its size is the job's `population`, or else the data's own column, or else that of a built-in place.
    Data that name no region take the one `chosen` name, or else their file's.
    """
    counted = with_hospital_counts(sources)
    file = job.data[sources.index(counted[0])].file
    known, sources = [log for log, own in zip(known, sources, strict=True) if own in counted], counted
    rows = on_one_scale(of_age(joined(log.rows for log in known)), 1).dropna(subset="value")
    ever, released = (
        {label for series in sources for label in series.history.regions(day)} - {""}
        for day in (None, job.as_of)
    )
    if released:
        # Groups of the other regions, and those that only later releases have, are run if they are named.
        named = {label for label in ever if any(same(label, name) for name in chosen or ())}
        labels = sorted(released - areas.hhs_regions(released) | named)
        families = (areas.region_family(series.key_headings.get("region", "")) for series in sources)
        built_in = areas.built_in(released, next(filter(None, families), None), job.region_kind)
    else:
        if chosen and len(chosen) > 1:
            raise _no_region_column(job, sources[0], chosen)
        labels = [chosen[0] if chosen and len(chosen) == 1 else Path(getattr(file, "name", "")).stem]
        rows = rows.assign(region=labels[0])
        built_in = areas.built_in(labels, "code", job.region_kind) if chosen else {}
        sized = list(job.population) if isinstance(job.population, dict) else []
        if not all(same(name, labels[0]) for name in sized):
            raise _no_region_column(job, sources[0], sized)
    names = {label: name for series in sources for label, name in series.names.items()}
    meant = {name: _labels_called(name, labels, names, built_in) for name in chosen or () if job.population}
    to_run = sorted({label for own in meant.values() for label in own or labels}) or labels
    stated = _stated_sizes(job, sorted(ever) if ever and isinstance(job.population, dict) else to_run, names)
    for name, own in meant.items():
        # Another name would find the built-in place, with its own people.
        if own and own[0] in stated and not same(name, own[0]):
            cause = f"with a stated population, call '{name}' by its label: --regions {in_shell(own[0])}"
            raise ModelError(cause, ("population",))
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
            people = suitable_size(
                {name: highest[label, name] for name in job.model.outputs if (label, name) in highest}
            )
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


def check_whole(series: Series, file: str, regions: Sequence[Region], provenance: Provenance) -> None:
    """Refuse to give a total the name of one of its parts, in a file that has no region column."""
    if not series.total_of or series.history.regions() != {""} or len(regions) > 1:
        return
    (heading, parts, total), (region,) = series.total_of, regions
    matcher, own_words = Matcher(regions), set(words(region.name).split())
    if matcher.match(total) or same(total, region.name):
        return
    text = (
        f"{file} has no region column, and its figures are the total of {some(parts)} under {heading!r}. For "
        f"one of those, give {setting('map', heading, 'region')}"
    )
    is_a_part = any(matcher.match(part) or same(part, region.name) for part in parts)
    if total and not is_a_part:
        text += f"; if {region.name} is all of them, give {setting('where', total, heading)}"
    if is_a_part or any(own_words <= set(words(part).split()) for part in parts):
        raise InputError(text)
    if total and region.label != Path(file).stem:
        caution = f"The figures are the total of {some(parts)}, which may not be the same as {region.name}."
        provenance.warn(region.label, f"{text}.", caution)


def _in_people(job: Job, series: Series, regions: Sequence[Region], unnamed: Region | None) -> CountLog:
    """A source's log with counts for its rates. If it names no region, it is about the `unnamed` one."""
    matcher, labels, sizes = Matcher(regions), sorted(series.history.regions()), {}
    for label in labels:
        written = series.names.get(label, label)
        if region := (matcher.match(label) or matcher.match(written)) if label else unnamed:
            sizes[label] = float(region.population.sum())
    # Regions that are not run are still pooled with those that are.
    by_name = job.population.items() if isinstance(job.population, dict) else ()
    stated = {label: n for name, n in by_name for label in _labels_called(name, labels, series.names, {})}
    stated |= sizes if job.regions or job.population else {}
    return in_people(series.history, stated, built_in_sizes(series, job.region_kind) | sizes)


def with_counts(
    job: Job,
    sources: Sequence[Series],
    known: Sequence[CountLog],
    regions: Sequence[Region],
    provenance: Provenance,
) -> tuple[Sequence[Series], Sequence[CountLog]]:
    """The sources and their known logs with counts for any rates, once the `regions` to run are found.

    The logs are judged afresh, since the signs of a running total or a 7-day sum depend on the counts' size.
    """
    if not any(series.history.rate_per for series in sources):
        return sources, known
    sized = {r.label: r for r in [*stated_regions(job, provenance), *regions] if r.kind != UNSIZED}
    to_run, counted = Matcher(regions), list(sources)
    for position, series in enumerate(sources):
        if series.history.rate_per:
            history = _in_people(job, series, list(sized.values()), sized.get(regions[0].label))
            if unsized := [label for label in history.unsized or () if not label or to_run.match(label)]:
                with at_key(*job.entry_key("data", position)):
                    raise no_population(getattr(job.data[position].file, "name", ""), history, unsized)
            counted[position] = replace(series, history=history)
    return counted, known_logs(job, counted)
