"""The arguments that name a job and change it."""

import argparse
import datetime as dt
from typing import TYPE_CHECKING, Any

from surgecast.jobs.cli.read_arguments import AMOUNTS, add_read_arguments, by_region, read_settings
from surgecast.jobs.errors import JobError

if TYPE_CHECKING:
    from surgecast.jobs.files.inputs import DataSource
    from surgecast.jobs.files.job import Job


def _at_least(least: int) -> Any:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be {least} or more")
        return int(text)

    whole_number.__name__ = "whole number"
    return whole_number


def _as_of(text: str) -> str:
    try:
        return text if text == "latest" else str(dt.date.fromisoformat(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date such as 2021-07-20, or 'latest'") from None


def iso_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date such as 2026-01-10") from None


def comma_separated(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _names(text: str) -> list[str]:
    if not (names := comma_separated(text)):
        raise argparse.ArgumentTypeError("name at least one region")
    return names


def add_job_arguments(
    parser: argparse.ArgumentParser, *, as_of: bool = True, data: bool = True, days: bool = True
) -> None:
    parser.add_argument(
        "job",
        metavar="JOB",
        help="A job's YAML file, or the name of a bundled job, as `surgecast jobs` lists them.",
    )
    group = parser.add_argument_group("changing the job")
    if days:
        group.add_argument(
            "--days",
            type=_at_least(1),
            metavar="N",
            help="The number of days to project (default: the job's `days`, `end` or `season`).",
        )
    group.add_argument(
        "--seeds",
        type=_at_least(1),
        metavar="N",
        help="The number of runs of each region and scenario (default: the job's, or else 500, or 2000 "
        "in a forecast).",
    )
    group.add_argument(
        "--base-seed",
        type=_at_least(0),
        metavar="S",
        help="Use another set of random numbers (default: the job's, or else 0).",
    )
    group.add_argument(
        "--regions",
        type=_names,
        metavar="A,B",
        help="Run only these of the job's regions, or other built-in regions in their place (default: "
        "all of the job's).",
    )
    group.add_argument(
        "--effort",
        choices=("quick", "default", "published"),
        help="How hard a particle filter works on the fit. `quick` is for a first look, and `published` "
        "does as much as the published reports did (default: the job's).",
    )
    group.add_argument(
        "--population",
        help="The people in the data's one region, or in each, for a job that takes its regions from the "
        "data (default: the job's `population`, the data's own column, or the built-in place's).",
        **AMOUNTS,
    )
    group.add_argument(
        "--beds",
        help="The hospital beds that the outbreak's patients can have, in every region or in each. It is "
        "the level of `hospital-capacity` (default: the job's, or else from the data).",
        **AMOUNTS,
    )
    group.add_argument(
        "--icu-beds",
        help="The ICU beds that the outbreak's patients can have, in every region or in each. It is the "
        "level of `icu-capacity` (default: the job's, or else from the data).",
        **AMOUNTS,
    )
    if data:
        group.add_argument(
            "--data",
            action="append",
            metavar="FILE",
            help="Hospital counts in place of the job's: a file, a URL or a folder of dated downloads, read "
            "with the job's settings. Repeat the flag for several; where they overlap, the last wins.",
        )
    if as_of:
        group.add_argument(
            "--as-of",
            type=_as_of,
            metavar="DATE",
            help="Use no data after this date; `latest` uses them all (default: the job's `as_of`, or else "
            "the last day of data).",
        )
    add_read_arguments(parser)


def _with_flags(entry: "DataSource", flags: dict[str, Any]) -> dict[str, Any]:
    """A flag replaces the job's setting, but a job about one disease stays about that one."""
    source = entry.model_dump(exclude_unset=True)
    if not entry.file:
        return source
    disease = {name: value for name, value in source.get("where", {}).items() if name == "disease"}
    return source | flags | ({"where": disease | flags["where"]} if "where" in flags else {})


def _with_effort(job: "Job", effort: str) -> dict[str, Any]:
    if not (job.fit and job.filtered):
        return {}
    return {"fit": {key: getattr(job.fit, key) for key in job.fit.model_fields_set} | {"effort": effort}}


def job_from_arguments(args: argparse.Namespace, **more: Any) -> "Job":
    from surgecast.jobs.files.job import own_jobs
    from surgecast.jobs.files.loading import for_each_disease, load_job

    changes = {
        key: value
        for key in ("seeds", "base_seed", "days")
        if (value := getattr(args, key, None)) is not None
    }
    if as_of := getattr(args, "as_of", None):
        changes["as_of"] = None if as_of == "latest" else as_of
    if files := getattr(args, "data", None):
        changes["data"] = [{"file": file} for file in files]
    if args.population:
        changes["population"] = by_region("--population", args.population)
    for flag, threshold, beds in (
        ("--beds", "hospital-capacity", args.beds),
        ("--icu-beds", "icu-capacity", args.icu_beds),
    ):
        if beds:
            changes.setdefault("thresholds", {})[threshold] = {"level": by_region(flag, beds), "share": None}
    job = load_job(args.job, **changes | more)
    if settings := read_settings(args):
        if not any(source.file for source in job.sources):
            raise JobError("the flags for reading a data file need one; give --data FILE")
        job = for_each_disease(
            job, lambda own: {"data": [_with_flags(source, settings) for source in own.data]}
        )
    if args.effort:
        if not any(own.filtered for own in own_jobs(job).values()):
            raise JobError(f"--effort is for jobs with a particle filter, and {job.name} has none")
        job = for_each_disease(job, lambda own: _with_effort(own, args.effort))
    return job
