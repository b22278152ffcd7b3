"""Run a job into a Zarr store, print a summary and write the report."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from surgecast.jobs.cli.job_arguments import add_job_arguments, job_from_arguments
from surgecast.jobs.compute import add_cluster_arguments, options_from_arguments

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger("surgecast.report")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        required=True,
        metavar="STORE",
        help="The folder or fsspec URL to store the results in. If it holds part of this job already, "
        "only the rest is run.",
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="Replace a store that holds another job, once this one is finished (default: refuse to).",
    )
    stored = parser.add_mutually_exclusive_group()
    stored.add_argument(
        "--reuse-fit",
        metavar="STORE",
        help="Project other scenarios, seeds or dates from this store's fit, without fitting again. A "
        "fit that was made from other data or settings is refused.",
    )
    stored.add_argument(
        "--warm-start",
        metavar="STORE",
        help="Fit again, starting from this store's estimates (default: start from the job's values).",
    )
    report = parser.add_mutually_exclusive_group()
    report.add_argument(
        "--report",
        metavar="FILE.html",
        help="The local file to write the report to; the exit status is then 1 if that fails. By default "
        "it is `NAME.html` beside a local `NAME.zarr`, which replaces an earlier report and no "
        "other file. A store at a URL gets no report by default.",
    )
    report.add_argument("--no-report", action="store_true", help="Write no report.")
    add_job_arguments(parser)
    add_cluster_arguments(parser)


def main(args: argparse.Namespace) -> int:
    from surgecast.jobs.compute.startup import Startup

    with Startup(options_from_arguments(args)) as startup:
        job = job_from_arguments(args)

        from surgecast.jobs.planning.plan import Plan
        from surgecast.jobs.report.paths import report_path
        from surgecast.jobs.running.run import run_plan
        from surgecast.storage import open_store

        startup.imports_done()
        asked = None if args.report is None else report_path(args.report)
        store = run_plan(
            Plan(job, args.regions),
            args.out,
            startup,
            overwrite=args.overwrite,
            reuse_fit=args.reuse_fit,
            warm_start=args.warm_start,
        )
        return _show(args, store, open_store(args.out, group="fit") if job.fit else None, asked)


def _show(args: argparse.Namespace, store: "xr.Dataset", fit: "xr.Dataset | None", asked: Path | None) -> int:
    """Print the summary and write the report, at the path that was `asked` for or beside the store."""
    from surgecast.jobs.report.paths import path_beside
    from surgecast.jobs.report.writing import write_page
    from surgecast.jobs.summary import brief_text
    from surgecast.jobs.summary.shown import Shown
    from surgecast.regions.readers.wording import in_shell
    from surgecast.storage.files import redact

    results = Shown.of_store(store, fit)
    name = in_shell(redact(args.out))
    print(f"{brief_text(results)}\n\nThe full tables: surgecast summary {name}", flush=True)
    if args.no_report:
        return 0
    retry = f"surgecast report {name} --out FILE.html"
    try:
        if path := asked or path_beside(args.out):
            write_page(results, path)
            log.info("The report: %s", path)
        else:
            log.info("For the report: %s", retry)
    except Exception as error:  # Whatever went wrong with the report, the store is complete.
        cause = error if hasattr(error, "exit_status") else repr(error)
        log.error("The run is complete, but no report was written: %s\nTo try again: %s", cause, retry)
        return 1 if asked else 0
    return 0
