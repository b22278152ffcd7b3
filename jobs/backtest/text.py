"""A backtest's scores as tables of text."""

import math
from dataclasses import dataclass

import pandas as pd

from surgecast.jobs.backtest.results import INTERVALS, Backtest
from surgecast.jobs.summary.text import table_pages, wrap

_FAILURES_SHOWN = 5
_SCORES = ["forecasts", "WIS", "baseline", "relative WIS", *(f"in {width}%" for width in INTERVALS)]


@dataclass
class ScoreTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # the columns that name a row


def _number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def _scores(row: pd.Series) -> list[str]:
    covered = (f"{row[f'covered_{width}']:.0%}" for width in INTERVALS)
    means = f"{row.wis:,.1f}", f"{row.baseline_wis:,.1f}"
    return [f"{row.forecasts:,}", *means, _number(row.relative_wis, ".2f"), *covered]


def score_tables(backtest: Backtest) -> list[ScoreTable]:
    horizons = backtest.scores.horizon
    by_horizon, weeks = [], backtest.summary(["target", "week"]).sort_values("week")
    for _, whole in backtest.summary().iterrows():
        for _, row in weeks[weeks.target == whole.target].iterrows():
            days = horizons[(horizons + 6) // 7 == row.week]
            span = "-".join(map(str, sorted({days.min(), days.max()})))
            by_horizon.append([row.target, span, *_scores(row)])
        by_horizon.append([whole.target, "all", *_scores(whole)])

    def named(label: str) -> str:
        return " ".join(dict.fromkeys([label, backtest.names[label]]))

    regions = backtest.summary(["target", "region"]).sort_values("target", kind="stable")
    by_region = [[row.target, named(row.region), *_scores(row)] for _, row in regions.iterrows()]
    tables = [
        ScoreTable("By horizon", ["target", "days ahead", *_SCORES], by_horizon, 2),
        ScoreTable("By region", ["target", "region", *_SCORES], by_region, 2),
    ]
    if len(brier := backtest.brier_scores()):
        rows = [
            [
                row.threshold,
                f"{row.forecasts:,}",
                f"{row.crossed:,}",
                f"{row.brier:.3f}",
                f"{row.no_change:.3f}",
                f"{row.base_rate:.3f}",
            ]
            for row in brier.itertuples()
        ]
        header = ["threshold", "forecasts", "crossed", "Brier score", "if no change", "at the base rate"]
        tables.append(
            ScoreTable(f"Thresholds crossed within {backtest.forecasts.horizon.max()} days", header, rows)
        )
        rows = [
            [
                f"{100 * row.lower:.0f}-{row.upper:.0%}",
                f"{row.forecasts:,}",
                _number(row.mean_probability, ".0%"),
                _number(row.observed_frequency, ".0%"),
            ]
            for row in backtest.reliability().itertuples()
        ]
        tables.append(
            ScoreTable("Reliability of those probabilities", ["given", "forecasts", "mean", "crossed"], rows)
        )
    return tables


def introduction(backtest: Backtest) -> str:
    origins = backtest.forecasts.origin
    span = " to ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in (origins.min(), origins.max())))
    return (
        f"Origins: {origins.nunique():,}, {span}. WIS is the mean weighted interval score, in patients. "
        "Relative WIS under 1 beats the baseline: the last value, with the spread of its own past changes."
    )


def failure_lines(backtest: Backtest) -> list[str]:
    failures = backtest.failures
    lines = [f"{row.region} on {row.origin}: {row.reason}" for row in failures[:_FAILURES_SHOWN].itertuples()]
    if (more := len(failures) - _FAILURES_SHOWN) > 0:
        lines.append(f"{more:,} more are in failures.csv.")
    return lines


def backtest_text(backtest: Backtest) -> str:
    """A backtest's scores in words and tables, as `surgecast backtest` prints them.

    Parameters
    ----------
    backtest : Backtest
        What `run_backtest` returned.

    Returns
    -------
    str
        The scores by horizon and by region, the scores of the thresholds' chances, and the forecasts that
        could not be made. It is at most 100 columns wide and has no final newline.

    Examples
    --------
    >>> from surgecast.jobs import ClusterOptions, load_job
    >>> from surgecast.jobs.backtest import backtest_text, run_backtest
    >>> job = load_job("forecast", data="hospitals.csv", seeds=100, fit={"effort": "quick"})
    >>> result = run_backtest(
    ...     job, "backtest", origins="2025-11-30", regions=["Riverside"],
    ...     targets=["census"], horizon=14, cluster=ClusterOptions(workers=1),
    ... )
    >>> print(backtest_text(result))
    Backtest: Hospital forecast
    Origins: 1, 2025-11-30. ...
    By horizon
    ...
    """
    lines = [*wrap(f"Backtest: {backtest.title}"), *wrap(introduction(backtest))]
    for table in score_tables(backtest):
        lines += ["", table.title]
        for part in table_pages(table.header, table.rows, keys=table.labels):
            lines += part
    if failures := failure_lines(backtest):
        lines += ["", "No forecast, and left out of both models' scores"]
        lines += [line for failure in failures for line in wrap(failure, 2)]
    return "\n".join(lines)
