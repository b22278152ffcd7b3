"""Scores `forecast`, with no settings, on the varied development series, beside Chronos-2 and AutoETS.

    python benchmarks/varied.py outside [--every 2] [--without-peers]

docs/evidence/outside-data.md describes that folder. Every report of the next four weeks is scored, against
the baseline of a backtest.
"""

import argparse
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from peer_methods import AutoETS, Chronos, Peer
from varied_series import Case, cases

from surgecast.ensemble.scores import HUB_LEVELS, baseline_quantiles, weighted_interval_score
from surgecast.jobs import JobError, forecast

_LEVELS = np.array(HUB_LEVELS)
_SERIES = ("admissions", "census", "icu_census")


def as_reported(runs: np.ndarray, period: int, *, flow: bool) -> np.ndarray:
    """Daily runs on [seed, day] as their reports."""
    periods = runs.reshape(len(runs), -1, period)
    return periods.sum(axis=2) if flow else periods[:, :, -1]


def scores_from(case: Case, origin: pd.Timestamp, peers: Sequence[Peer]) -> Iterator[dict[str, object]]:
    try:
        runs = forecast(case.frame, regions=list(case.scored), as_of=origin.date())
    except JobError:  # as between the seasons of a network that reports only in winter
        return
    period = runs.attrs["observed_period_days"]
    dates = pd.date_range(
        end=origin, periods=(origin - case.frame.date.min()).days // period + 1, freq=f"{period}D"
    )
    ahead = pd.date_range(origin, periods=28 // period + 1, freq=f"{period}D")[1:]
    for label, region in zip(case.scored, runs.region.values, strict=True):
        own = case.frame[case.frame.region == label].set_index("date")
        for name in (name for name in _SERIES if name in own and region not in runs.failed_regions):
            history, outcomes = (own[name].reindex(days).to_numpy(float) for days in (dates, ahead))
            if np.isnan(history[-14 // period :]).all():
                continue
            reports = as_reported(runs[name].sel(region=region).values[0], period, flow=name == "admissions")
            spread = "direct" if period == 1 else "random-walk"
            models = {
                "Surgecast": np.quantile(reports, _LEVELS, axis=0).T,
                **{
                    peer.title: np.sort(peer.reports(history, period, _LEVELS).T.clip(min=0))
                    for peer in peers
                },
                "baseline": baseline_quantiles(history, horizons=1 + np.arange(len(ahead)), spread=spread),
            }
            low, high = models["Surgecast"][:, [1, -2]].T
            yield {
                "case": case.name,
                "series": name,
                "scored": np.isfinite(outcomes).sum(),
                "covered": ((low <= outcomes) & (outcomes <= high)).sum(),
                **{title: np.nansum(weighted_interval_score(outcomes, q)) for title, q in models.items()},
            }


def scores_of(case: Case, every: int, peers: Sequence[Peer]) -> pd.DataFrame:
    logging.disable(logging.WARNING)
    return pd.DataFrame(row for origin in case.origins[::every] for row in scores_from(case, origin, peers))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("outside", type=Path)
    parser.add_argument("--every", type=int, default=1, help="score only every so many origins")
    parser.add_argument("--without-peers", action="store_true")
    args = parser.parse_args()
    score = partial(scores_of, every=args.every, peers=[] if args.without_peers else [Chronos(), AutoETS()])
    with ProcessPoolExecutor() as pool:
        sums = pd.concat(pool.map(score, cases(args.outside))).groupby(["case", "series"], sort=False).sum()
    logs = np.log(sums.drop(columns=["scored", "covered", "baseline"]).div(sums["baseline"], axis=0))
    table = np.exp(logs.groupby("case", sort=False).mean())
    table.loc["Geometric mean"] = np.exp(np.log(table).mean())
    coverage = (sums["covered"] / sums["scored"]).groupby("case").mean()
    print(table.assign(covered_95=coverage).fillna(coverage.mean()).round(3).to_string())


if __name__ == "__main__":
    main()
