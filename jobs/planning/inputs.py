"""Each disease's regions and data, as of one day."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import dataclass

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.age_data import read_age_bands
from surgecast.jobs.planning.data import Data, as_known, read_data
from surgecast.jobs.planning.parameters import check_names
from surgecast.jobs.planning.provenance import Provenance, Readings
from surgecast.jobs.planning.regions import chosen_regions, common_strata, job_regions, total_label
from surgecast.jobs.planning.sources import with_reported_wards
from surgecast.regions.places import Region

log = logging.getLogger("surgecast.jobs")


@dataclass(frozen=True, eq=False)
class Inputs:
    """`regions` are those to be run, and `all_regions` has the job's own as well."""

    job: Job
    regions: list[Region]
    all_regions: list[Region]
    total: str | None
    data: Data
    provenance: Provenance


def _read(job: Job, names: Sequence[str] | None, readings: Readings, last_origin: dt.date | None) -> Inputs:
    provenance = Provenance(readings=readings)
    try:
        job = with_reported_wards(job, provenance)
        check_names(job)
        own = job_regions(job, names, provenance)
        chosen = chosen_regions(names, own) if names else own
        all_regions = list({region.label: region for region in [*own, *chosen]}.values())
        total, regions = total_label(job, own, chosen), common_strata(job, chosen)
        data = as_known(read_data(job, regions, provenance, last_origin=last_origin), job)
        data.by_age = read_age_bands(job, regions, data, provenance, last_origin)
    except ModelError as error:
        raise job.explain(error) from None
    return Inputs(job, regions, all_regions, total, data, provenance)


def _check_distinct(job: Job, found: dict[str, Inputs]) -> None:
    """A file that does not tell diseases apart would count its patients once for each."""
    seen: dict[tuple[str, bytes], str] = {}
    for name, inputs in found.items():
        for source in inputs.data.sources:
            counts = source.counts.totals.filter(list(inputs.job.model.outputs)).to_numpy(float)
            if not (counts > 0).any():
                continue
            other = seen.setdefault((source.file_name, counts.tobytes()), name)
            if other != name:
                cause = (
                    f"{other} and {name} would read the same counts from {source.file_name}. It needs a "
                    "`disease` column with their names, or each needs its own `data`, with `map` or `where`"
                )
                raise job.explain(ModelError(cause, ("diseases",)))


def read_inputs(
    job: Job, regions: Sequence[str] | None, readings: Readings, *, last_origin: dt.date | None = None
) -> dict[str, Inputs]:
    """The inputs by disease. All end on the same day: the newest data's, or the end of a week before it."""

    def read(as_of: dt.date | None) -> dict[str, Inputs]:
        return {
            name: _read(disease.model_copy(update={"as_of": as_of}), regions, readings, last_origin)
            for name, disease in job.by_disease.items()
        }

    found = read(job.as_of)
    datas = [inputs.data for inputs in found.values()]
    last = max((data.last_date for data in datas if data.last_date), default=None)
    if job.as_of and last and job.as_of < last and any(source.file for source in job.sources):
        log.info("Using data up to %s; they go on to %s (see --as-of)", job.as_of, last)
    if not job.diseases:
        return found
    _check_distinct(job, found)
    newest = max((data.as_of for data in datas if data.as_of), default=None)
    ends = {data.period_end(newest) for data in datas if newest and data.period_days > 1}
    if len(ends) > 1:
        cause = f"their weeks end on different days: {' and '.join(sorted(f'{day:%A}' for day in ends))}"
        raise job.explain(ModelError(cause, ("diseases",)))
    as_of = ends.pop() if ends else newest
    return found if all(data.as_of == as_of for data in datas) else read(as_of)
