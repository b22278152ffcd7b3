"""What changed since a sweep's last run, and how its earlier forecasts have done."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from surgecast.ensemble.reducers.needs import rising_name
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.bed_planner import direction
from surgecast.jobs.summary.results import Results, count_of
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table
from surgecast.jobs.summary.text import joined, table_pages, wrap
from surgecast.jobs.wording import in_words

_MOVED = 0.1  # a chance that moves less than this is no news
_NAMED = 4  # regions in a sentence


class ChangedFigure(NamedTuple):
    """One figure of a region, in the last run and in this one."""

    what: str
    before: str
    now: str


def _from_and_to(before: Any, now: Any) -> str:
    return f"{percent(before.probability)} to {percent(now.probability)}"


def _side_of_interval(row: Any) -> str:
    if row.reported > row.upper:
        return "above"
    return "below" if row.reported < row.lower else "within"


class SinceLastRun:
    """This run beside earlier ones, under its first scenario.

    Parameters
    ----------
    previous, reasons
        The last run's name, and why it would no longer do.
    summary
        Its summary, with the quantiles as text.
    hindsight
        Earlier forecasts and what has since been reported, as `reducers.hindsight` gives them.
    """

    def __init__(
        self,
        results: Results,
        previous: str,
        reasons: Sequence[str],
        summary: pd.DataFrame,
        hindsight: pd.DataFrame,
    ) -> None:
        self.previous, self._reasons, self.hindsight = previous, reasons, hindsight
        self._results, self.scenario = Shown(results), results.scenarios[0]
        rows = summary[summary["scenario"] == self.scenario]
        self._before = {(row.region, row.quantity): row for row in rows.itertuples()}
        # A sum over other regions is not the same figure.
        if set(rows["region"]) != {*results.regions, *results.total}:
            self._before = {key: row for key, row in self._before.items() if key[0] not in results.total}

    def _both(self, region: str, quantity: str) -> tuple[Any, Any] | None:
        before = self._before.get((region, quantity))
        now = self._results.rows.get((region, self.scenario, quantity))
        return (before, now) if before and now else None

    def _numbers(self, region: str) -> list[ChangedFigure]:
        return [
            ChangedFigure(heading, f"{float(rows[0].median):,.0f}", f"{rows[1].median:,.0f}")
            for name, heading in self._results.numbers.items()
            if (rows := self._both(region, name))
        ]

    def _directions(self, region: str) -> list[ChangedFigure]:
        return [
            ChangedFigure(title, *(direction(row.probability) for row in rows))
            for name, title in self._results.diseases.items()
            if (rows := self._both(region, rising_name(name)))
        ]

    def of(self, region: str) -> list[ChangedFigure]:
        """Each figure of a region that both runs have."""
        chances = [
            ChangedFigure(
                f"{self._results.title(name)}: the chance", *(percent(row.probability) for row in rows)
            )
            for name in self._results.thresholds
            if (rows := self._both(region, name))
        ]
        return [*self._numbers(region), *chances, *self._directions(region)]

    def news(self) -> list[str]:
        """Sentences on the whole job: why it ran, its figures, the chances that moved, and what turned."""
        results = self._results
        found = [f"This run was made because {' and '.join(self._reasons)}."]
        for region in results.whole:
            if numbers := [f"{c.what} {c.now}, from {c.before}" for c in self._numbers(region)]:
                found.append(f"{results.name(region)}, the median of each: {'; '.join(numbers)}.")
        moves = [sentence for name in results.thresholds for sentence in self._moves(name)]
        if results.thresholds and not moves:
            moves = [f"No chance of crossing a threshold moved by {100 * _MOVED:g} points or more."]
        return [*found, *moves, *self._turns()]

    def _moves(self, threshold: str) -> list[str]:
        results, sentences = self._results, []
        pairs = {region: rows for region in results.regions if (rows := self._both(region, threshold))}
        moves = {region: round(now.probability - was.probability, 6) for region, (was, now) in pairs.items()}
        for verb, sign in (("rose", 1), ("fell", -1)):
            moved = sorted((r for r in moves if sign * moves[r] >= _MOVED), key=lambda r: -abs(moves[r]))
            places = [f"{results.names[r]} ({_from_and_to(*pairs[r])})" for r in moved]
            if places:
                sentences.append(
                    f"{results.title(threshold)}: the chance {verb} in {in_words(places, _NAMED)}."
                )
        return sentences

    def _turns(self) -> list[str]:
        turned: dict[tuple[str, str], list[str]] = {}
        for region in sorted(self._results.regions, key=lambda region: -self._results.people[region]):
            for change in self._directions(region):
                if change.now != change.before:
                    turned.setdefault((change.what, change.now), []).append(self._results.names[region])
        return [
            f"{title} is now {now} in {in_words(turned[title, now], _NAMED)}."
            for title, now in sorted(turned)
        ]

    def record(self) -> str:
        """How often the regions' reports fell within the earlier forecasts' intervals."""
        rows = self.hindsight[self.hindsight["region"].isin(self._results.regions)]
        if rows.empty:
            return "Nothing that an earlier run forecast has been reported yet."
        above, below = (rows["reported"] > rows["upper"]).mean(), (rows["reported"] < rows["lower"]).mean()
        within = rows["reported"].between(rows["lower"], rows["upper"]).mean()
        return (
            f"Of {count_of(len(rows), 'forecast')} from {count_of(rows['made'].nunique(), 'earlier run')}, "
            f"the report was within the {self._results.interval:g}% interval for {within:.0%}, "
            f"above it for {above:.0%} and below it for {below:.0%}."
        )

    def newest(self, region: str) -> list[list[str]]:
        """Each earlier forecast of a region's newest reports, as cells under `HINDSIGHT_HEADER`."""
        results, rows = self._results, self.hindsight[self.hindsight["region"] == region]
        rows = rows[rows["date"] == rows.groupby("variable")["date"].transform("max")]
        return [
            [
                results.dataset[row.variable].attrs.get("long_name") or row.variable,
                results.date(row.date),
                results.date(row.made),
                f"{row.median:,.0f} ({row.lower:,.0f}-{row.upper:,.0f})",
                f"{row.reported:,.0f}",
                _side_of_interval(row),
            ]
            for row in rows.sort_values(["variable", "made"], ascending=[True, False]).itertuples()
        ]

    def tables(self, regions: Sequence[str]) -> list[Table]:
        header = ["Figure", f"Run {self.previous}", "This run"]
        return [Table(header, [list(map(Cell, change)) for change in self.of(r)]) for r in regions]

    def hindsight_tables(self, regions: Sequence[str]) -> list[Table]:
        def row(cells: list[str]) -> list[Cell]:
            return [*map(Cell, cells[:-1]), Cell(cells[-1], tone="" if cells[-1] == "within" else "possible")]

        return [Table(HINDSIGHT_HEADER, list(map(row, self.newest(region)))) for region in regions]


HINDSIGHT_HEADER = ["Series", "Report", "Forecast from", "Forecast", "Reported", "Interval"]


def changes_text(results: Results, changes: SinceLastRun | None) -> list[str]:
    """The news, then the earlier forecasts of the region that stands for the whole job."""
    if changes is None:
        return []
    under = f", under {changes.scenario}" if len(results.scenarios) > 1 else ""
    news = [
        *wrap(f"Since run {changes.previous}{under}"),
        *(line for s in changes.news() for line in wrap(s, 2)),
    ]
    record = ["Earlier forecasts against what has since been reported", *wrap(changes.record(), 2)]
    tables = [
        [*wrap(results.name(region)), *joined(table_pages(HINDSIGHT_HEADER, rows, keys=1))]
        for region in results.whole
        if (rows := changes.newest(region))
    ]
    return joined([news, record, *tables])
