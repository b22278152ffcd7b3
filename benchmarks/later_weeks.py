"""Scores `forecast`, with no settings, five to twelve weeks ahead on the weekly development series.

    python benchmarks/later_weeks.py outside [--every 2]

docs/evidence/outside-data.md describes that folder. The baseline is the spread of the same weeks of earlier
years, with the two weeks on either side of each.
"""

import argparse
import logging
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from varied import as_reported
from varied_series import Case, cases

from surgecast.ensemble.scores import HUB_LEVELS, weighted_interval_score
from surgecast.jobs import JobError, forecast

_WEEKS, _AROUND = range(5, 13), range(-2, 3)


def earlier_years(counts: pd.Series, day: pd.Timestamp) -> pd.Series:
    years = range(1, (day - counts.index[0]).days // 365 + 2)
    weeks_ago = [round(year * 365.25 / 7) + shift for year in years for shift in _AROUND]
    return counts.reindex(day - pd.to_timedelta(weeks_ago, "W")).dropna()


def scores_from(case: Case, origin: pd.Timestamp) -> Iterator[dict[str, object]]:
    try:
        runs = forecast(case.frame, regions=list(case.scored), as_of=origin.date(), days=7 * _WEEKS[-1])
    except JobError:  # as between the seasons of a network that reports only in winter
        return
    for label, region in zip(case.scored, runs.region.values, strict=True):
        counts = case.frame[case.frame.region == label].set_index("date")["admissions"]
        reports = as_reported(runs["admissions"].sel(region=region).values[0], 7, flow=True)
        for week in _WEEKS if region not in runs.failed_regions else ():
            day = origin + pd.Timedelta(weeks=week)
            if day in counts.index and len(earlier := earlier_years(counts, day)):
                ours, theirs = np.quantile(reports[:, week - 1], HUB_LEVELS), np.quantile(earlier, HUB_LEVELS)
                yield {
                    "case": case.name,
                    "ours": float(weighted_interval_score(counts[day], ours)),
                    "baseline": float(weighted_interval_score(counts[day], theirs)),
                    "covered_95": ours[1] <= counts[day] <= ours[-2],
                }


def scores_of(case: Case, every: int) -> pd.DataFrame:
    logging.disable(logging.WARNING)
    origins = case.origins[case.origins > case.frame.date.min() + pd.Timedelta(weeks=52)]
    return pd.DataFrame(row for origin in origins[::every] for row in scores_from(case, origin))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("outside", type=Path)
    parser.add_argument("--every", type=int, default=1, help="score only every so many origins")
    args = parser.parse_args()
    weekly = [
        c
        for c in cases(args.outside)
        if "admissions" in c.frame and c.frame.date.dt.day_of_week.nunique() == 1
    ]
    with ProcessPoolExecutor() as pool:
        means = (
            pd.concat(pool.map(partial(scores_of, every=args.every), weekly))
            .groupby("case", sort=False)
            .mean()
        )
    table = pd.DataFrame({"relative_wis": means.ours / means.baseline, "covered_95": means.covered_95})
    table.loc["All"] = np.exp(np.log(table.relative_wis).mean()), table.covered_95.mean()
    print(table.astype(float).round(3).to_string())


if __name__ == "__main__":
    main()
