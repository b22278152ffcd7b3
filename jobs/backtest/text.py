"""A backtest's verdict and scores, in words and tables for the text and the page."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from surgecast.jobs.backtest.results import INTERVALS, Backtest
from surgecast.jobs.summary.results import count_of
from surgecast.jobs.summary.table import Cell, Table
from surgecast.jobs.summary.text import table_lines, wrap
from surgecast.jobs.wording import capitalised, day_words, in_words, series_words

_WORSE = "worse"
_FAILURES_SHOWN, _NAMED = 5, 5
_FEW_DATES = 8
_NARROW, _WIDE = 0.7, 0.9  # shares of reports inside the 80% interval
_SCORES = ["Relative WIS", "WIS", "Baseline", "Forecasts", *(f"In {width}%" for width in INTERVALS)]
_OF_SCORES = (
    "WIS, the weighted interval score, is a forecast's mean error in patients, counting its intervals too. A "
    "relative WIS under 1 beats the baseline. The last columns say how often the report was in each interval."
)
_OF_CHANCES = (
    "The Brier score is the mean squared error of the chances: 0 is perfect, and always saying 50% scores "
    "0.25. Beside it are those of saying that nothing changes, and of the base rate, the best fixed "
    "chance in hindsight."
)


class ScoreTable(NamedTuple):
    title: str
    note: str
    table: Table


def _number(value: float, style: str) -> Cell:
    return Cell("-") if math.isnan(value) else Cell(format(value, style), order=value)


def _lead(row: Any) -> int:
    """1 if a row of `Backtest.summary` beats the baseline, -1 if it loses, and 0 if it is level."""
    if math.isnan(row.relative_wis):  # The baseline was perfect.
        return -(row.wis > 0)
    ratio = round(row.relative_wis, 2)
    return int(ratio < 1) - int(ratio > 1)


def _marked(cell: Cell, is_worse: bool) -> Cell:
    return cell._replace(notes=[_WORSE], tone="possible") if is_worse else cell


def _scores(row: Any) -> list[Cell]:
    return [
        _marked(_number(row.relative_wis, ".2f"), _lead(row) < 0),
        _number(row.wis, ",.1f"),
        _number(row.baseline_wis, ",.1f"),
        _number(row.forecasts, ","),
        *(_number(getattr(row, f"covered_{width}"), ".0%") for width in INTERVALS),
    ]


def target_words(target: str) -> str:
    return capitalised(series_words(target))


def _region_words(backtest: Backtest, label: str) -> str:
    name = backtest.names[label]
    return name if name == label else f"{name} ({label})"


def verdict(backtest: Backtest) -> str:
    """Whether the forecasts beat the baseline, in one sentence."""
    rows, parts = list(backtest.summary().itertuples()), list[str]()
    for lead, words in ((1, "did better than"), (0, "did no better than"), (-1, "did worse than")):
        if targets := [series_words(row.target) for row in rows if _lead(row) == lead]:
            rival = "that" if parts else "assuming no change"
            parts.append(f"{words} {rival} for {in_words(targets)}")
    return f"The forecasts {', and '.join(parts)}."


def findings(backtest: Backtest) -> list[str]:
    """For each target: by how much, whether the intervals can be trusted, and where it lost."""
    by_region, found = backtest.summary(["target", "region"]), []
    for row in backtest.summary().itertuples():
        size = "" if math.isnan(row.relative_wis) else f"{abs(row.relative_wis - 1):.0%} "
        how = {1: f"{size}lower than", 0: "the same as", -1: f"{size}higher than"}[_lead(row)]
        doubt = ", so it was too narrow" * (row.covered_80 < _NARROW)
        doubt += ", so it was wider than it needed to be" * (row.covered_80 > _WIDE)
        words = (
            f"{target_words(row.target)}: the error was {how} the baseline's. The 80% interval held "
            f"{row.covered_80:.0%} of the reports{doubt}."
        )
        own = by_region[by_region.target == row.target].sort_values("relative_wis", ascending=False)
        if len(own) > 1:
            lost = [backtest.names[each.region] for each in own.itertuples() if _lead(each) < 0]
            where = (
                f"{len(lost):,} of {len(own):,} regions: {in_words(lost, _NAMED)}" if lost else "no region"
            )
            words += f" The forecasts lost in {where}."
        found.append(words)
    return found


def dates_words(backtest: Backtest) -> str:
    origins = backtest.forecasts.origin
    span = " to ".join(dict.fromkeys(map(day_words, (origins.min(), origins.max()))))
    return f"Forecasts from {count_of(origins.nunique(), 'past date')}, {span}"


def introduction(backtest: Backtest) -> str:
    few = " So few dates are only a rough guide." * (backtest.forecasts.origin.nunique() < _FEW_DATES)
    return (
        "Each forecast used only the data up to its date. The baseline assumes no change: it repeats the "
        f"last report, with the spread of its past changes.{few}"
    )


def score_tables(backtest: Backtest) -> list[ScoreTable]:
    horizons = backtest.scores.horizon
    by_horizon, weeks = [], backtest.summary(["target", "week"]).sort_values("week")
    for whole in backtest.summary().itertuples():
        target = Cell(target_words(whole.target))
        for row in weeks[weeks.target == whole.target].itertuples():
            days = horizons[(horizons + 6) // 7 == row.week]
            span = "-".join(map(str, sorted({days.min(), days.max()})))
            by_horizon.append([target, Cell(span, order=row.week), *_scores(row)])
        by_horizon.append([target, Cell("all", order=weeks.week.max() + 1), *_scores(whole)])
    regions = backtest.summary(["target", "region"]).sort_values("target", kind="stable")
    by_region = [
        [Cell(target_words(row.target)), Cell(_region_words(backtest, row.region)), *_scores(row)]
        for row in regions.itertuples()
    ]
    losers = f'A region in which the forecasts lost to the baseline is marked "{_WORSE}".'
    return [
        ScoreTable("By days ahead", _OF_SCORES, Table(["Figure", "Days ahead", *_SCORES], by_horizon, 2)),
        ScoreTable("By region", losers, Table(["Figure", "Region", *_SCORES], by_region, 2)),
        *_chance_tables(backtest),
    ]


def _chance_tables(backtest: Backtest) -> list[ScoreTable]:
    asked = backtest.thresholds[~backtest.thresholds.threshold.isin(backtest.unasked)]
    backtest = replace(backtest, thresholds=asked)
    if (brier := backtest.brier_scores()).empty:
        return []
    limits = [
        [
            Cell(backtest.titles.get(row.threshold, row.threshold)),
            *(_number(count, ",") for count in (row.forecasts, row.crossed)),
            _marked(_number(row.brier, ".3f"), round(row.brier, 3) > round(row.no_change, 3)),
            *(_number(score, ".3f") for score in (row.no_change, row.base_rate)),
        ]
        for row in brier.itertuples()
    ]
    bins = [
        [
            Cell(f"{100 * row.lower:.0f}-{row.upper:.0%}", order=row.lower),
            _number(row.forecasts, ","),
            *(_number(share, ".0%") for share in (row.mean_probability, row.observed_frequency)),
        ]
        for row in backtest.reliability().itertuples()
    ]
    return [
        ScoreTable(
            f"The chances of going above each limit within {backtest.forecasts.horizon.max()} days",
            _OF_CHANCES,
            Table(
                ["Limit", "Forecasts", "Crossed", "Brier score", "If no change", "At the base rate"], limits
            ),
        ),
        ScoreTable(
            "Whether those chances came true",
            "If they can be trusted, limits were crossed about as often as the mean chance says.",
            Table(["Chance given", "Forecasts", "Mean chance", "Crossed"], bins),
        ),
    ]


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
        A verdict, the scores by horizon and by region, those of the thresholds' chances, and the forecasts
        that could not be made. It is at most 100 columns wide and has no final newline.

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
    The forecasts did ...
    By days ahead
    ...
    """
    lines = [*wrap(f"Backtest: {backtest.title}"), *wrap(verdict(backtest))]
    lines += [line for words in findings(backtest) for line in wrap(words, 2)]
    lines += wrap(f"{dates_words(backtest)}. {introduction(backtest)}")
    for title, note, table in score_tables(backtest):
        lines += ["", title, *table_lines(table), *wrap(note)]
    if failures := failure_lines(backtest):
        lines += ["", "No forecast, and left out of both models' scores"]
        lines += [line for failure in failures for line in wrap(failure, 2)]
    return "\n".join(lines)
