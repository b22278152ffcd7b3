"""Write a store's report: one web page that works offline."""

import argparse
import logging

log = logging.getLogger("surgecast.report")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="The folder or URL of a finished store.")
    parser.add_argument(
        "--out", required=True, metavar="FILE.html", help="The local file to write the report to."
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
        log.info("Wrote %s", write_report(args.store, args.out, interval=args.interval))
    return 0
