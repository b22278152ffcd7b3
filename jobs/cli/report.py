"""Write a store's report: one web page that works offline."""

import argparse
import logging

from surgecast.jobs.cli.job_arguments import comma_separated

log = logging.getLogger("surgecast.report")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="The folder or URL of a finished store.")
    parser.add_argument(
        "--out", required=True, metavar="FILE.html", help="The local file to write the report to."
    )
    parser.add_argument(
        "--regions",
        type=comma_separated,
        metavar="A,B",
        help="Report on only these regions, by label or name (default: all; with --brief, the only "
        "region or the sum).",
    )
    parser.add_argument(
        "--brief",
        action="store_true",
        help="Write one printed page for each region, for a director. It has no scripts, and is small "
        "enough to mail.",
    )
    parser.add_argument(
        "--since", metavar="EARLIER_STORE", help="An earlier run's store, to say what has changed since."
    )
    parser.add_argument(
        "--interval",
        type=float,
        default=80,
        metavar="PERCENT",
        help="The width of the prediction intervals in percent (default: 80).",
    )


def main(args: argparse.Namespace) -> int:
    import dask.threaded

    from surgecast.jobs.report import write_report

    # Dask would use threads anyway, but would first import `distributed` to look for a cluster.
    with dask.config.set(scheduler=dask.threaded.get):
        path = write_report(
            args.store,
            args.out,
            interval=args.interval,
            regions=args.regions,
            brief=args.brief,
            since=args.since,
        )
    log.info("Wrote %s", path)
    return 0
