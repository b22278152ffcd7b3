"""Ranks forecasts of influenza's peak among those that teams gave FluSight.

    python benchmarks/peaks.py model-output outside/hubs

The first folder holds submissions as `surgecast export` writes them. The second has the files that league.py
reads, and flu_peak_scores.parquet: each submitted forecast's score, as `score` gives it.

Size is scored by the WIS of log(1 + admissions), and the week by the ranked probability score, in weeks. Both
are given against the hub's seasonal baseline. Rounds after February are left out, since by then everyone
knows.
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import league
import numpy as np
import pandas as pd

SIZE, WEEK = "peak inc flu hosp", "peak week inc flu hosp"
SEASONS = {2024: ("2024-11-23", "2025-05-31"), 2025: ("2025-11-22", "2026-05-23")}
BASELINE = "FluSight-base_seasonal"
KEY = ["season", "target", "reference_date", "location"]


def teams(folder: Path) -> pd.DataFrame:
    return pd.read_parquet(folder / "flu_peak_scores.parquet")


def _size_scores(wide: pd.DataFrame, weeks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    q = np.log1p(np.sort(wide.to_numpy(float), axis=1).clip(0))
    y = np.log1p(weeks.max(axis=1).to_numpy())[:, None]
    inside = (q[:, 1] <= y[:, 0]) & (y[:, 0] <= q[:, -2])
    return (2 * ((y <= q) - league.LEVELS) * (q - y)).mean(axis=1), inside


def _week_scores(wide: pd.DataFrame, weeks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    chances = wide.rename(columns=pd.Timestamp).reindex(columns=weeks.columns).fillna(0).to_numpy(float)
    by_then = chances.cumsum(axis=1)
    week = np.nanargmax(weeks.to_numpy(), axis=1)
    rows = np.arange(len(week))
    inside = (by_then[rows, week] >= 0.025) & (by_then[rows, week] - chances[rows, week] <= 0.975)
    return ((by_then - (np.arange(by_then.shape[1]) >= week[:, None])) ** 2).sum(axis=1), inside


def score(rows: pd.DataFrame, outcomes: pd.Series) -> pd.DataFrame:
    """Scores for rows of model, reference_date, target, location, output_type_id and value."""
    truth, parts, index = outcomes.unstack(), [], ["model", "reference_date", "location"]
    rows = rows.astype(dict.fromkeys([*index, "target", "output_type_id"], str))
    for season, (first, last) in SEASONS.items():
        early = rows[rows.reference_date.between(first, f"{season + 1}-02-28") & (rows.location != "US")]
        for target, scores in [(SIZE, _size_scores), (WEEK, _week_scores)]:
            chosen = early[early.target == target]
            if target == SIZE:
                chosen = chosen.assign(output_type_id=chosen.output_type_id.astype(float).round(3))
            if len(chosen):
                wide = chosen.pivot_table(index=index, columns="output_type_id", values="value")
                values, inside = scores(wide, truth.loc[wide.index.get_level_values("location"), first:last])
                forecasts = wide.index.to_frame(index=False)
                parts.append(forecasts.assign(season=season, target=target, score=values, in_95=inside))
    return pd.concat(parts, ignore_index=True).dropna()


def tables(theirs: pd.DataFrame, ours: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """For each season and target, the figures of every model that made most of the forecasts in `ours`."""
    theirs = theirs.merge(ours[KEY].drop_duplicates())
    for (season, target), rows in pd.concat([theirs, ours]).groupby(["season", "target"]):
        base = rows[rows.model == BASELINE].set_index(KEY).score.rename("base")
        by_model = rows.join(base, on=KEY, how="inner").groupby("model")
        table = by_model.agg(
            forecasts=("score", "size"),
            score=("score", "mean"),
            base=("base", "mean"),
            in_95=("in_95", "mean"),
        )
        table = table[table.forecasts >= league.LEAST_SHARE * len(base)]
        table = table.assign(relative=table.score / table.pop("base")).sort_values("relative")
        yield f"{season}-{season - 1999}", target, table.assign(rank=table.relative.rank().astype(int))


def show(folder: Path, submissions: Iterable[Path]) -> None:
    rows = pd.concat(
        pd.read_csv(path, dtype={"location": str, "output_type_id": str}) for path in submissions
    )
    ours = score(rows.assign(model=league.OURS), league.outcomes(folder, "flu"))
    for season, target, table in tables(teams(folder), ours):
        print(f"\n{season}, {target}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    show(Path(sys.argv[2]), sorted(Path(sys.argv[1]).rglob("20*.csv")))
