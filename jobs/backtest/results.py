"""A finished backtest, its summaries and its files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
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
    """Forecasts from past dates, with what then happened. `run_backtest` makes one.

    An origin is a forecast's last day of data, and a horizon is a number of days after it.

    Attributes
    ----------
    title : str
        The job's title, or else its name.
    names : dict
        Each region's name, by label.
    forecasts : pandas.DataFrame
        A row for each `region`, `origin`, `target`, `horizon` and `model`, which is "surgecast" or
        "baseline". It has the `date` that is forecast, the value `observed` then, and a column for each
        quantile level.
    thresholds : pandas.DataFrame
        A row for each `region`, `origin` and `threshold`. It has the `level`, the `probability` of crossing
        it within the horizon, whether the region was `already_above`, and whether it `crossed`.
    failures : pandas.DataFrame
        Each `region` and `origin` that has no forecast, with the `reason`.
    outcomes : dict of pandas.Series
        The observed counts by date, for each (region, target).
    titles : dict
        What each threshold is called, by name.
    unasked : frozenset of str
        The thresholds that are scored but not printed: Stage 4, unless the job names it.
    """

    title: str
    names: dict[str, str]
    forecasts: pd.DataFrame
    thresholds: pd.DataFrame
    failures: pd.DataFrame
    outcomes: dict[tuple[str, str], pd.Series]
    titles: dict[str, str] = field(default_factory=dict)
    unasked: frozenset[str] = frozenset()

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for every forecast whose outcome is known.

        `wis` is its weighted interval score, for which lower is better. `covered_50`, `covered_80` and
        `covered_95` are 1 if that interval held the outcome, and otherwise 0.
        """
        known = self.forecasts.dropna(subset="observed")
        observed, quantiles = known.observed.to_numpy(), known[_LEVELS].to_numpy()
        covered = {
            f"covered_{width}": scores.interval_coverage(observed, quantiles, interval=width).astype(int)
            for width in INTERVALS
        }
        wis = scores.weighted_interval_score(observed, quantiles).round(6)
        return known[KEYS].assign(wis=wis, **covered).reset_index(drop=True)

    def summary(self, by: str | Sequence[str] = "target") -> pd.DataFrame:
        """The mean scores of groups of forecasts, beside the baseline's.

        Parameters
        ----------
        by : str or list of str, default "target"
            What to group by: any of "region", "origin", "target", "horizon" and "week", the week ahead.

        Returns
        -------
        pandas.DataFrame
            For each group, the number of `forecasts`, their mean `wis`, the `baseline_wis`, and the share of
            outcomes that each interval covered. A `relative_wis` under 1 beats the baseline.
        """
        ours, theirs = (self.scores[self.scores.model == model] for model in (MODEL, BASELINE))
        paired = ours.assign(baseline_wis=theirs.wis.to_numpy(), week=(ours.horizon + 6) // 7)
        groups = paired.groupby([by] if isinstance(by, str) else list(by), sort=False)
        table = groups[["wis", "baseline_wis", *(f"covered_{width}" for width in INTERVALS)]].mean()
        table.insert(0, "forecasts", groups.size())
        table.insert(3, "relative_wis", table.wis / table.baseline_wis.replace(0, np.nan))
        return table.reset_index()

    def brier_scores(self) -> pd.DataFrame:
        """How good the chances of crossing each threshold were. Lower scores are better.

        Returns
        -------
        pandas.DataFrame
            For each `threshold`, the number of `forecasts`, how many `crossed`, and the `brier` score.
            `no_change` is the score for saying that a region stays on the side that it is on. `base_rate` is
            the score of the best constant chance, which is known only afterwards.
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
        """How often thresholds were crossed, by the chance that they were given, over all thresholds.

        Parameters
        ----------
        bins : int, default 5
            The number of equal ranges to divide the chances into.

        Returns
        -------
        pandas.DataFrame
            For each range from `lower` to `upper`, the number of `forecasts`, their `mean_probability` and
            the `observed_frequency` of crossing.
        """
        return scores.reliability_table(self.thresholds.crossed, self.thresholds.probability, bins=bins)

    def write(self, folder: Path) -> None:
        """Write `scores.csv`, `quantiles.csv`, `thresholds.csv` and `failures.csv` in a folder."""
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
