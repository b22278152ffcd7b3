"""A finished backtest, its summaries and its files."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from surgecast.ensemble import scores
from surgecast.storage.exports import write_table

MODEL, BASELINE = "surgecast", "baseline"
KEYS = ["region", "origin", "target", "horizon", "model"]
INTERVALS = (50, 80, 95)
TABLE_FILES = ("scores.csv", "quantiles.csv", "thresholds.csv", "failures.csv")

_LEVELS = list(scores.HUB_LEVELS)


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts from past origins, with their outcomes. Horizons are days after the origin.

    Attributes
    ----------
    names
        Each region's name, by label.
    forecasts
        A row for each region, origin, target, horizon and model, with `date`, `observed` and a column for
        each quantile level.
    thresholds
        The probability of crossing each threshold within the horizon, and whether it was `crossed`.
    failures
        The reason for each region and origin that has no forecast.
    outcomes
        The observed series, by region and target.
    """

    title: str
    names: dict[str, str]
    forecasts: pd.DataFrame
    thresholds: pd.DataFrame
    failures: pd.DataFrame
    outcomes: dict[tuple[str, str], pd.Series]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The weighted interval score and coverage of every forecast whose outcome is known."""
        known = self.forecasts.dropna(subset="observed")
        observed, quantiles = known.observed.to_numpy(), known[_LEVELS].to_numpy()
        covered = {
            f"covered_{width}": scores.interval_coverage(observed, quantiles, interval=width).astype(int)
            for width in INTERVALS
        }
        wis = scores.weighted_interval_score(observed, quantiles).round(6)
        return known[KEYS].assign(wis=wis, **covered).reset_index(drop=True)

    def summary(self, by: str | Sequence[str] = "target") -> pd.DataFrame:
        """Mean scores, relative WIS and coverage, by any of region, origin, target, horizon and week."""
        ours, theirs = (self.scores[self.scores.model == model] for model in (MODEL, BASELINE))
        paired = ours.assign(baseline_wis=theirs.wis.to_numpy(), week=(ours.horizon + 6) // 7)
        groups = paired.groupby([by] if isinstance(by, str) else list(by), sort=False)
        table = groups[["wis", "baseline_wis", *(f"covered_{width}" for width in INTERVALS)]].mean()
        table.insert(0, "forecasts", groups.size())
        table.insert(3, "relative_wis", table.wis / table.baseline_wis.replace(0, np.nan))
        return table.reset_index()

    def brier_scores(self) -> pd.DataFrame:
        """By threshold, with two comparators.

        `no_change` scores a forecast that a region stays on the side that it is on. `base_rate` scores the
        best constant chance, which is the share of forecasts that were crossed and is known only afterwards.
        """
        rows = [
            (
                name,
                len(known),
                int(known.crossed.sum()),
                scores.brier_score(known.crossed, known.probability),
                scores.brier_score(known.crossed, known.already_above),
                scores.brier_score(known.crossed, np.full(len(known), known.crossed.mean())),
            )
            for name, known in self.thresholds.dropna(subset="crossed").groupby("threshold", sort=False)
        ]
        return pd.DataFrame(
            rows, columns=["threshold", "forecasts", "crossed", "brier", "no_change", "base_rate"]
        )

    def reliability(self, *, bins: int = 5) -> pd.DataFrame:
        """How often thresholds were crossed, by the probability given, over all thresholds."""
        return scores.reliability_table(self.thresholds.crossed, self.thresholds.probability, bins=bins)

    def write(self, folder: Path) -> None:
        """Write scores.csv, quantiles.csv, thresholds.csv and failures.csv."""
        rows = self.forecasts.drop(columns=_LEVELS)
        quantiles = rows.loc[rows.index.repeat(len(_LEVELS))].assign(
            quantile=np.tile(_LEVELS, len(rows)), value=self.forecasts[_LEVELS].to_numpy().ravel()
        )
        tables = (
            self.scores,
            quantiles[[*KEYS, "date", "quantile", "value", "observed"]],
            self.thresholds.astype({"crossed": "Int64"}),
            self.failures,
        )
        for name, table in zip(TABLE_FILES, tables, strict=True):
            write_table(table, Path(folder, name))
