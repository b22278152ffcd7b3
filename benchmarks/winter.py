"""Backtests `winter`, and measures how the viruses err together and how other patients give way.

    python benchmarks/winter.py outside/data/raw/nhsn_hrd_to_2025-09-27.csv --out backtests

That is CDC's weekly export; see docs/evidence/outside-data.md. An interrupted run resumes.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from surgecast.ensemble.reducers import summarize
from surgecast.ensemble.reducers.needs import BED_QUANTITIES
from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs import ClusterOptions, forecast, load_job
from surgecast.jobs.backtest import Backtest, run_backtest
from surgecast.jobs.compute import connect
from surgecast.jobs.planning.figures import WARDS
from surgecast.jobs.planning.plan import Plan

# Settings were chosen on these states. The others are held out.
DEVELOPMENT = [
    *("AK", "AR", "CA", "CT", "DE", "GA", "IA", "IL", "KS", "LA", "MD", "MI", "MO"),
    *("MT", "ND", "NH", "NM", "NY", "OK", "PA", "RI", "SD", "TX", "VA", "WA", "WV"),
]
_ORIGINS, _WINTER_ORIGINS, _SPRING = "2024-11-30:2025-08-30:7", "2024-11-30:2025-03-08:14", "2025-03-01"
_HOLIDAY_WEEKS = ["2024-11-30", "2024-12-28", "2025-01-04"]


def part_of(backtest: Backtest, regions: list[str], until: str) -> Backtest:
    def chosen(table: pd.DataFrame) -> pd.DataFrame:
        return table[table.region.isin(regions) & (pd.to_datetime(table.origin) < until)]

    forecasts, thresholds = chosen(backtest.forecasts), chosen(backtest.thresholds)
    return Backtest(backtest.title, backtest.names, forecasts, thresholds, backtest.failures, {})


def show_beds(export: Path) -> None:
    """How often the summary's beds for nine runs of ten held the highest report of the next four weeks."""
    reports, rows = Plan(load_job("winter", data=export)).counts["value"], []
    with connect(ClusterOptions()) as client:
        for origin in pd.date_range(_ORIGINS.partition(":")[0], _SPRING, freq="7D", inclusive="left"):
            table = summarize(forecast(None, "winter", data=export, as_of=origin.date(), cluster=client))
            highest = (
                reports.sel(date=pd.date_range(origin, periods=5, freq="7D")[1:]).max("date").to_pandas()
            )
            for name, quantities in BED_QUANTITIES.items():
                beds = table[table.quantity == quantities.enough].set_index("region")["median"]
                spare = (beds.astype(float) - highest.loc[name]).dropna()
                rows += [(name, region not in DEVELOPMENT, left >= 0) for region, left in spare.items()]
    table = pd.DataFrame(rows, columns=["series", "held_out", "enough"])
    print(f"\nBeds that were enough, from origins before {_SPRING}")
    print(table.pivot_table("enough", "series", "held_out", margins=True).round(3))


def show_scores(backtest: Backtest) -> None:
    held_out = [region for region in backtest.names if region not in DEVELOPMENT]
    for title, part in {
        "Held-out states": part_of(backtest, held_out, "2100"),
        f"Held-out states, origins before {_SPRING}": part_of(backtest, held_out, _SPRING),
        "Development states": part_of(backtest, DEVELOPMENT, "2100"),
        "All states": backtest,
    }.items():
        scores = part.summary().set_index("target")
        print(f"\n{title}", scores.round(3), part.brier_scores().round(3), sep="\n")


def normal_scores(backtest: Backtest) -> pd.Series:
    """Where each outcome fell in its forecast."""
    ours = backtest.forecasts[backtest.forecasts.model == "surgecast"].dropna(subset="observed")
    ours = ours.set_index(["target", "region", "origin", "horizon"])
    scores = [
        np.interp(observed, quantiles, norm.ppf(HUB_LEVELS))
        for observed, quantiles in zip(ours["observed"], ours[list(HUB_LEVELS)].to_numpy(), strict=True)
    ]
    return pd.Series(scores, ours.index)


def show_correlation(export: Path, out: Path) -> None:
    alone = {
        name: run_backtest(
            load_job(name, data=export), out / name, origins=_WINTER_ORIGINS, regions=DEVELOPMENT
        )
        for name in ("flu", "covid", "rsv")
    }
    scores = pd.DataFrame({name: normal_scores(backtest) for name, backtest in alone.items()})
    print(
        "\nCorrelation of the viruses' errors in winter", scores.groupby("target").corr().round(2), sep="\n"
    )


def show_giving_way(export: Path) -> None:
    """Other patients against the viruses' patients, both as shares of a state's beds."""
    print("\nOther patients for each further patient with a virus")
    values = Plan(load_job("winter", data=export)).counts["value"]
    counts = values.to_series().unstack("series").swaplevel().sort_index().dropna(how="all")
    counts = counts[~counts.index.get_level_values("date").isin(pd.DatetimeIndex(_HOLIDAY_WEEKS))]
    for name, ward in WARDS.items():
        patients = {"own": counts[name], "others": counts[ward.occupied] - counts[name]}
        shares = (
            pd.DataFrame(patients).div(counts[ward.staffed].where(lambda beds: beds > 0), axis=0).dropna()
        )
        by_state = shares.groupby("region")
        for how, moves in (
            ("over the year", shares - by_state.transform("mean")),
            ("week to week", by_state.diff()),
        ):
            print(f"{name}, {how}: {moves.others.cov(moves.own) / moves.own.var():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("export", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("surgecast").setLevel(logging.INFO)
    pd.set_option("display.width", 150, "display.max_columns", None)
    show_scores(run_backtest(load_job("winter", data=args.export), args.out / "winter", origins=_ORIGINS))
    show_beds(args.export)
    show_correlation(args.export, args.out)
    show_giving_way(args.export)


if __name__ == "__main__":
    main()
