"""The daily backtests behind docs/evidence/scores.md.

    python benchmarks/forecasts.py outside/data --out backtests [--only texas belgium ...]

docs/evidence/outside-data.md describes that folder. An interrupted run resumes.
"""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from development import TEXAS_GAP, development_files, find

from surgecast.jobs import ClusterOptions, Job, load_job
from surgecast.jobs.backtest import Backtest, backtest_text, run_backtest
from surgecast.jobs.compute import connect

_NAMES = ("texas", "texas-early", "austin", "belgium", "own-model")


@dataclass(frozen=True)
class Trial:
    job: Job
    origins: str


def trials(data: Path, out: Path) -> dict[str, Trial]:
    out.mkdir(parents=True, exist_ok=True)
    for name, frame in development_files(data).items():
        frame.rename(columns={"region": "tsa"} if name == "texas" else {}).to_csv(
            out / f"{name}.csv", index=False
        )

    def own_file(name: str, **changes: object) -> Job:
        return load_job("forecast", data=out / f"{name}.csv", **changes)

    belgian_origins = "2020-05-01:2023-01-25:21"
    return {
        "texas": Trial(load_job("texas", data=find(data, "tsa_hospital.csv")), "2021-07-01:2022-12-31:14"),
        "texas-early": Trial(own_file("texas", mask=[TEXAS_GAP]), "2020-06-10:2021-06-09:21"),
        "austin": Trial(own_file("austin"), "2020-05-15:2021-12-22:7"),
        "belgium": Trial(own_file("belgium"), belgian_origins),
        "own-model": Trial(
            own_file("belgium", model=str(Path(__file__).with_name("own-model.yaml"))), belgian_origins
        ),
    }


def details(backtest: Backtest) -> str:
    """What the command's own tables leave out: the mean over regions, and the worst origins."""
    regions = backtest.summary(["target", "region"])
    means = np.exp(np.log(regions.relative_wis).groupby(regions.target).mean())
    origins = backtest.summary(["target", "origin"])
    origins["share_of_wis"] = origins.wis / origins.groupby("target").wis.transform("sum")
    worst = origins.nlargest(8, "share_of_wis").drop(columns="forecasts")
    return (
        f"Geometric mean of the regions' relative WIS\n{means.round(2).to_string(header=False)}\n\n"
        f"The origins with the largest errors\n{worst.to_string(index=False, float_format='%.2f')}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=_NAMES, default=_NAMES)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("surgecast").setLevel(logging.INFO)
    known = trials(args.data, args.out)
    with connect(ClusterOptions(workers=args.workers)) as client:
        for name in args.only:
            trial = known[name]
            result = run_backtest(trial.job, args.out / name, origins=trial.origins, cluster=client)
            print(name, backtest_text(result), details(result), "", sep="\n\n", flush=True)


if __name__ == "__main__":
    main()
