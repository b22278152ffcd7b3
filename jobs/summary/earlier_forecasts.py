"""How earlier forecasts have done against what was then reported."""

from functools import cached_property
from typing import Any

import pandas as pd

from surgecast.jobs.summary.results import count_of
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table

_SIDES = ("below", "within", "above")


class EarlierForecasts:
    """`rows` are those of `reducers.hindsight`."""

    def __init__(self, results: Shown, rows: pd.DataFrame) -> None:
        self._results, self.rows = results, rows

    @cached_property
    def _by_choice(self) -> dict[Any, pd.DataFrame]:
        return dict(iter(self.rows.groupby(["region", "scenario"])))

    def record(self, scenario: str) -> str:
        """How often the regions' reports fell within the earlier forecasts' intervals."""
        rows = self.rows[self.rows["region"].isin(self._results.regions)]
        if (rows := rows[rows["scenario"] == scenario]).empty:
            return "Nothing that an earlier run forecast has been reported yet."
        above, below = (rows["reported"] > rows["upper"]).mean(), (rows["reported"] < rows["lower"]).mean()
        within = rows["reported"].between(rows["lower"], rows["upper"]).mean()
        return (
            f"Of {count_of(len(rows), 'forecast')} from {count_of(rows['made'].nunique(), 'earlier run')}, "
            f"the report was within the {self._results.interval:g}% interval for {within:.0%}, "
            f"above it for {above:.0%} and below it for {below:.0%}."
        )

    def table(self, region: str, scenario: str) -> Table:
        """Each earlier forecast of a region's newest reports."""
        results, rows = self._results, self._by_choice.get((region, scenario), self.rows[:0])
        rows = rows[rows["date"] == rows.groupby("variable")["date"].transform("max")]
        cells = []
        for row in rows.sort_values(["variable", "made"], ascending=[True, False]).itertuples():
            side = 1 + (row.reported > row.upper) - (row.reported < row.lower)
            cells.append(
                [
                    Cell(results.dataset[row.variable].attrs.get("long_name") or row.variable),
                    *(Cell(results.date(day), order=day.toordinal()) for day in (row.date, row.made)),
                    Cell(f"{row.median:,.0f}", (f"{row.lower:,.0f}", f"{row.upper:,.0f}"), order=row.median),
                    Cell(f"{row.reported:,.0f}", order=row.reported),
                    Cell(_SIDES[side], order=side, tone="" if side == 1 else "possible"),
                ]
            )
        return Table(["Series", "Report", "Forecast from", "Forecast", "Reported", "Interval"], cells)
