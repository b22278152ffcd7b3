"""Make a dated run and report whenever the data change; for cron and other schedulers."""

import argparse
import functools
import itertools
import logging
from typing import Any

from surgecast.jobs.cli.job_arguments import add_job_arguments, job_from_arguments
from surgecast.jobs.compute import add_cluster_arguments, options_from_arguments

log = logging.getLogger("surgecast.sweep")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 0 or more")
    return int(text)


def _chance(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a chance such as 0.2 or 20%") from None


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        required=True,
        metavar="FOLDER",
        help="The folder or fsspec URL that holds the dated runs, for this job alone.",
    )
    add(
        "--data",
        dest="sources",
        action="append",
        default=[],
        metavar="WHERE",
        help="A folder, a quoted pattern or a file, here or at a URL, whose newest file replaces the "
        "job's hospital counts. Repeat the flag to take the newest of each (default: read the job's "
        "own files).",
    )
    add("--keep", type=_count, metavar="N", help="Delete all but the last N runs (default: keep all).")
    add(
        "--briefs",
        action="store_true",
        help="Also write a one-page brief for each region, in the run's folder `briefs`.",
    )
    add(
        "--cold-start",
        action="store_true",
        help="Start the fit afresh (default: start from the last run's estimates).",
    )
    add(
        "--force",
        action="store_true",
        help="Run even if nothing has changed, or the data look cut short, misdated or rewritten.",
    )
    add(
        "--allow-failed",
        type=_count,
        default=0,
        metavar="N",
        help="The number of regions that a run may lack and still become the latest (default: 0).",
    )
    add = parser.add_argument_group("monitoring").add_argument
    add(
        "--alert-level",
        type=_chance,
        default=0.2,
        metavar="CHANCE",
        help="List each chance of crossing a threshold that has risen to this level, or fallen below it, "
        "since the last run. Write it as `0.2` or `20%%` (default: 0.2).",
    )
    add(
        "--fail-on-alert", action="store_true", help="Exit with status 3 if a chance rose to the alert level."
    )
    add(
        "--stale-after",
        type=_count,
        metavar="DAYS",
        help="Exit with status 4 if the last day of data is more than this many days ago (default: no "
        "limit).",
    )
    add_job_arguments(parser, as_of=False, data=False)
    add_cluster_arguments(parser)


def main(args: argparse.Namespace) -> int:
    cluster = options_from_arguments(args)

    from surgecast.jobs.schedule import run_sweep
    from surgecast.jobs.schedule.arrival import TRY_LATER
    from surgecast.storage import BusyError

    try:
        status = run_sweep(
            functools.partial(job_from_arguments, args),
            args.out,
            data=args.sources,
            regions=args.regions,
            cluster=cluster,
            keep=args.keep,
            alert_level=args.alert_level,
            fail_on_alert=args.fail_on_alert,
            stale_after=args.stale_after,
            allow_failed=args.allow_failed,
            cold_start=args.cold_start,
            force=args.force,
            briefs=args.briefs,
        )
    except BusyError:
        log.warning("Another sweep is at work in this folder, so this one did nothing")
        return TRY_LATER
    # cron mails whatever is printed, so an invocation with no news prints nothing.
    if status.outcome == "updated" or status.exit_status:
        assert status.latest
        print(status.message, *_news(status.crossings, status.latest), sep="\n")
    else:
        log.info("%s", status.message)
    return status.exit_status or 0


def _news(crossings: list[dict[str, Any]], run: dict[str, Any]) -> list[str]:
    from surgecast.ensemble.reducers.statistics import percent

    news = run.get("news", crossings) if crossings else []  # Earlier releases' runs have no `news`.
    lines = []
    for direction, group in itertools.groupby(news, lambda crossing: crossing["direction"]):
        level = f"{100 * run['alert_level']:g}%"
        lines.append(f"Risk rose to {level} or more:" if direction == "up" else f"Risk fell below {level}:")
        for each in group:
            name = each["region"] if each["name"] == each["region"] else f"{each['name']} ({each['region']})"
            before = "" if each["before"] is None else f", from {percent(each['before'])}"
            lines.append(
                f"  {name}, {each['threshold']}, {each['scenario']}: {percent(each['probability'])}{before}"
                + (" (by assumed counts)" if each.get("assumed") else "")
            )
            if "moved" in each:
                lines.append(f"    {each['moved']}")
    if len(news) < len(crossings):
        lines.append(
            f"status.json has {len(crossings) - len(news):,} more, of figures that the report leaves out."
        )
    return lines + [f"Left out {region}: {reason}" for region, reason in run["failed_regions"].items()]
