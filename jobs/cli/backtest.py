"""Forecast from past dates, and score the forecasts against what happened."""

import argparse
import logging
from pathlib import Path

from surgecast.jobs.backtest.origins import parse_origins
from surgecast.jobs.cli.job_arguments import add_job_arguments, comma_separated, job_from_arguments
from surgecast.jobs.compute import add_cluster_arguments, options_from_arguments

log = logging.getLogger("surgecast.backtest")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--origins",
        required=True,
        metavar="FIRST:LAST:EVERY_DAYS",
        help="The dates to forecast from, such as `2021-07-01:2021-12-31:14` for every 14 days, or a "
        "single date. An origin is its forecast's last day of data.",
    )
    add(
        "--out",
        required=True,
        metavar="DIR",
        help="A local folder for the tables and the plots. Forecasts that it already holds are not made "
        "again.",
    )
    add(
        "--targets",
        metavar="A,B",
        help="The outputs to score, such as `admissions,census` (default: those that the job fits).",
    )
    add(
        "--horizon",
        type=int,
        metavar="DAYS",
        help="How many days ahead to forecast (default: 21, or 28 with weekly data).",
    )
    add_job_arguments(parser, as_of=False, days=False)
    add_cluster_arguments(parser)


def main(args: argparse.Namespace) -> int:
    from surgecast.jobs.compute.startup import Startup

    origins = parse_origins(args.origins)
    with Startup(options_from_arguments(args)) as startup:
        job = job_from_arguments(args)

        from surgecast.jobs.backtest import backtest_text
        from surgecast.jobs.backtest.running import backtest_job

        startup.imports_done()
        targets = comma_separated(args.targets or "")
        result = backtest_job(job, args.out, startup, origins, args.regions, targets, args.horizon)
    print(backtest_text(result))
    log.info("The plots are in %s", Path(args.out, "forecasts.html"))
    return 0
