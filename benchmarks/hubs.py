"""Backtests `flu`, `covid` and `rsv` on every round of the CDC hubs, and ranks them among the teams.

    python benchmarks/hubs.py outside/hubs --out backtests [--only flu] [--until 2025-09-30]

docs/evidence/outside-data.md describes that folder. An interrupted run resumes.
"""

import argparse
import logging
from pathlib import Path

import league
import pandas as pd

from surgecast.jobs import ClusterOptions, load_job
from surgecast.jobs.backtest import run_backtest

_JOBS = ("flu", "covid", "rsv")


def origins(scores: pd.DataFrame, since: str, until: str) -> list[pd.Timestamp]:
    """The last week of data before each round that the hub's ensemble forecast."""
    ensemble = scores[scores.model == league.hub_model(scores, "ensemble")]
    rounds = pd.DatetimeIndex(ensemble.reference_date.unique())
    return list(rounds[(rounds >= since) & (rounds <= until)] - pd.Timedelta(weeks=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("hubs", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=_JOBS, default=_JOBS)
    parser.add_argument("--since", default="2000-01-01", help="the first round")
    parser.add_argument("--until", default="2100-01-01", help="the last round, to keep a season held out")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("surgecast").setLevel(logging.INFO)
    for name in args.only:
        run_backtest(
            load_job(name, data=args.hubs / f"{name}_releases.parquet"),
            args.out / name,
            origins=origins(league.teams(args.hubs, name), args.since, args.until),
            cluster=ClusterOptions(workers=args.workers),
        )
        print(f"\n{name}")
        league.show(args.hubs, name, args.out / name / "quantiles.csv")


if __name__ == "__main__":
    main()
