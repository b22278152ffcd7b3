"""What a user is told before any work starts."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.wording import in_words

log = logging.getLogger("surgecast.jobs")

_WARNINGS_SHOWN = 8


def reading_lines(accounts: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """How each file was read: a line for each role, then the notes."""
    for account in accounts:
        yield f"Read {account['file']} as:"
        yield from (f"  {line}" for line in account["roles"])
        yield from (f"  Note: {note}" for note in account["notes"])


def warning_line(message: str, regions: Sequence[str]) -> str:
    """A warning about the job as a whole has "" for its region."""
    more = f" and {len(regions) - 1:,} more" if len(regions) > 1 else ""
    return f"Warning, {regions[0]}{more}: {message}" if regions[0] else f"Warning: {message}"


def announce_readings(accounts: Sequence[Mapping[str, Any]]) -> None:
    for line in reading_lines(accounts):
        log.info("%s", line)


def age_bands(plan: Plan) -> dict[str, list[str]]:
    """The labels of the bands of each series that some region fits by age."""
    problems = (problem for disease in plan.diseases for problem in plan.problems(disease).values())
    series = (entry for problem in problems for entry in problem.observations.by_age.items())
    return {name: [band.label for band in bands] for name, bands in series}


def _announce_methods(plan: Plan) -> None:
    units = (unit for projection in plan.projections.values() for unit in projection.units)
    blendings = [blending for unit in units for blending in unit.blendings]
    forecasts = (forecast for blending in blendings for forecast in blending.forecasts)
    if methods := dict.fromkeys(forecast.method for forecast in forecasts if forecast.quantiles):
        first = "the particle filter with " if any(each.uses_filter for each in blendings) else ""
        log.info("Blending %s%s", first, in_words(list(methods)))
    if revised := dict.fromkeys(name for blending in blendings for name in blending.revision_sds):
        log.info("Correcting the last reports of %s for revisions", ", ".join(revised))
    for name, bands in age_bands(plan).items():
        log.info("Fitting %s by age: %s", name, ", ".join(bands))
    if any(disease.adjusted is not disease.counts for disease in plan.diseases):
        log.info("Scaling the counts to the hospitals that usually report")


def announce(plan: Plan) -> None:
    announce_readings(plan.accounts)
    runs = len(plan.regions) * len(plan.scenarios) * plan.seeds
    log.info("%s: %s runs, to %s", plan.job.name, f"{runs:,}", plan.timeline.last)
    _announce_methods(plan)
    warnings: dict[str, list[str]] = {}
    for warning in plan.provenance.warnings:
        warnings.setdefault(warning["message"], []).append(warning["region"])
    for message, regions in list(warnings.items())[:_WARNINGS_SHOWN]:
        log.warning("%s", warning_line(message, regions))
    if len(warnings) > _WARNINGS_SHOWN:
        log.warning(
            "There are %d more warnings; `surgecast check` lists them all", len(warnings) - _WARNINGS_SHOWN
        )
