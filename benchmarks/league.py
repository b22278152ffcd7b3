"""Ranks a backtest among the models that took part in a CDC forecast hub, season by season.

    python benchmarks/league.py flu backtest/quantiles.csv outside/hubs

`surgecast backtest` writes the quantiles. The last folder (docs/evidence/outside-data.md) holds:

    DISEASE_releases.parquet   the hub's time series: target, location, target_end_date, as_of, observation
    DISEASE_scores.parquet     each submitted forecast's scores, as `score` gives them
    locations.csv              the hub's table of location and abbreviation
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
KEY = ["reference_date", "location", "horizon"]
OURS = "surgecast"
LEAST_SHARE = 0.75  # of a season's forecasts, for a model to be ranked


def teams(folder: Path, disease: str) -> pd.DataFrame:
    return pd.read_parquet(folder / f"{disease}_scores.parquet").astype({"model": str, "location": str})


def hub_model(scores: pd.DataFrame, kind: str) -> str:
    """The name of the hub's own "baseline" or "ensemble"."""
    return next(name for name in scores.model.unique() if name.endswith((f"Sight-{kind}", f"Hub-{kind}")))


def outcomes(folder: Path, disease: str) -> pd.Series:
    """The last release's admissions, by location and week."""
    rows = pd.read_parquet(folder / f"{disease}_releases.parquet").query(f"target == 'wk inc {disease} hosp'")
    rows = rows[rows.as_of == rows.as_of.max()].dropna()
    return rows.assign(date=pd.to_datetime(rows.target_end_date)).set_index(["location", "date"]).observation


def score(forecasts: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    """WIS of rows that hold `model`, KEY and 23 quantile columns; on counts, and on log(1 + count)."""
    q = np.sort(forecasts.drop(columns=["model", *KEY]).to_numpy(float), axis=1).clip(0)
    rows = forecasts[["model", *KEY]].assign(reference_date=pd.to_datetime(forecasts.reference_date))
    ends = rows.reference_date + pd.to_timedelta(rows.horizon * 7, unit="D")
    y = truth.reindex(pd.MultiIndex.from_arrays([rows.location, ends])).to_numpy(float)[:, None]

    def wis(q: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (2 * ((y <= q) - LEVELS) * (q - y)).mean(axis=1).astype("float32")

    def covered(low: int) -> np.ndarray:
        return (q[:, low] <= y[:, 0]) & (y[:, 0] <= q[:, -1 - low])

    rows = rows.assign(
        wis=wis(q, y), log_wis=wis(np.log1p(q), np.log1p(y)), in_50=covered(6), in_95=covered(1)
    )
    return rows[rows.wis.notna() & (rows.location != "US")]


def from_backtest(path: Path, folder: Path) -> pd.DataFrame:
    """An origin is the last week of data, so its round's reference date is a week later."""
    rows = pd.read_csv(path, dtype={"region": str}, parse_dates=["origin"])
    rows = rows[(rows.model == OURS) & (rows.target == "admissions") & rows.horizon.between(7, 28)]
    codes = pd.read_csv(folder / "locations.csv", dtype=str).set_index("abbreviation").location
    rows = rows.assign(
        location=rows.region.map(codes).fillna(rows.region),
        reference_date=rows.origin + pd.Timedelta(days=7),
        horizon=rows.horizon // 7 - 1,
    )
    return rows.pivot(index=["model", *KEY], columns="quantile", values="value").reset_index()


def relative(scores: pd.DataFrame, column: str, baseline: str) -> pd.Series:
    """The hubs' pairwise measure: the geometric mean of a model's ratios to all, over the baseline's."""
    wide = scores.pivot(index=KEY, columns="model", values=column)
    totals = wide.fillna(0).to_numpy(float).T @ wide.notna().to_numpy(float)
    skill = pd.Series(np.exp(np.log(totals / totals.T).mean(axis=1)), wide.columns)
    return skill / skill[baseline]


def tables(theirs: pd.DataFrame, ours: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each season, from October, every model's figures on the rounds that `ours` forecast."""
    baseline, ensemble = hub_model(theirs, "baseline"), hub_model(theirs, "ensemble")
    rounds = set(ours.reference_date) & set(theirs[theirs.model == ensemble].reference_date)
    rows = pd.concat([theirs, ours])
    rows = rows[rows.reference_date.isin(rounds)]
    for year, season in rows.groupby((rows.reference_date - pd.DateOffset(months=9)).dt.year):
        counts = season.model.value_counts()
        ranked = season[season.model.map(counts) >= LEAST_SHARE * counts[baseline]]
        table = ranked.groupby("model").agg(
            forecasts=("wis", "size"), in_50=("in_50", "mean"), in_95=("in_95", "mean")
        )
        table = table.assign(
            wis=relative(ranked, "wis", baseline), log_wis=relative(ranked, "log_wis", baseline)
        )
        table = table.assign(rank=table.wis.rank().astype(int), log_rank=table.log_wis.rank().astype(int))
        yield f"{year}-{year - 1999}", table.sort_values("wis")


def show(folder: Path, disease: str, quantiles: Path) -> None:
    theirs = teams(folder, disease)
    ours = score(from_backtest(quantiles, folder), outcomes(folder, disease))
    for season, table in tables(theirs, ours):
        always = table.index.isin([hub_model(theirs, "ensemble"), OURS])
        shown = table[(table["rank"] <= 3) | (table.log_rank <= 2) | always]
        print(f"\n{season}: {len(table)} models\n{shown.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    show(Path(sys.argv[3]), sys.argv[1], Path(sys.argv[2]))
