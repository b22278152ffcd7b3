"""What changed since an earlier run, in words and tables."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.basis import is_left_out, variables_behind
from surgecast.ensemble.reducers.changes import compare_runs, figures, only, paired_figures
from surgecast.ensemble.reducers.hindsight import COLUMNS, hindsight
from surgecast.ensemble.reducers.needs import rising_name
from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs.summary.bed_planner import direction
from surgecast.jobs.summary.earlier_forecasts import EarlierForecasts
from surgecast.jobs.summary.figures import REGION, SCENARIO
from surgecast.jobs.summary.results import Results, count_of
from surgecast.jobs.summary.season_outlook import SeasonOutlook
from surgecast.jobs.summary.shortfall import shortfall_headings
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table
from surgecast.jobs.wording import capitalised, in_words
from surgecast.storage import open_store
from surgecast.storage.files import Location, Options

_MOVED = 0.1  # a chance that moves less than this is no news
_NAMED = 4  # regions in a sentence
_NOISE = "within noise"
_AT_EARLIER = "At earlier level"


def _level(level: float) -> str:
    return f"{level:,.0f}" if abs(level) >= 20 else f"{round(level, 1):g}"


def level_moved(row: Any) -> bool:
    return pd.notna(row.later_at_earlier_level) and _level(row.earlier_level) != _level(row.later_level)


def _levels_cell(row: Any) -> Cell:
    if level_moved(row):
        return Cell(f"{_level(row.earlier_level)} to {_level(row.later_level)}")
    return Cell(_level(row.later_level) if pd.notna(row.later_level) else "")


def _alike(row: Any) -> float:
    """The later figure at the earlier level, if it has one."""
    return row.later_at_earlier_level if level_moved(row) else row.later


def _move(row: Any) -> float:
    """The part of a change that no moved level explains."""
    return round(_alike(row) - row.earlier, 6)


def _from_and_to(row: Any) -> str:
    before, alike, now = map(percent, (row.earlier, _alike(row), row.later))
    return f"{before} to {now}" if alike == now else f"{before} to {alike} at the earlier level; now {now}"


def _level_words(row: Any) -> str:
    """Such as "from 117 to 160; the chance is now 62%, and would be 95% at 117"."""
    before, now = _level(row.earlier_level), _level(row.later_level)
    chance, alike = percent(row.later), percent(row.later_at_earlier_level)
    other = " at either" if chance == alike else f", and would be {alike} at {before}"
    return f"from {before} to {now}; the chance is now {chance}{other}"


def level_sentence(row: Any) -> str:
    return f"The level moved {_level_words(row)}"


class SinceLastRun:
    """A run beside an earlier one, in each scenario that both have.

    Parameters
    ----------
    earlier
        The earlier store or, if that is lost, its summary.
    hindsight
        Earlier forecasts and what has since been reported, as `reducers.hindsight` gives them.
    previous, reasons
        In a sweep, the earlier run's name, and why it would no longer do.

    Attributes
    ----------
    since
        What the earlier run is called after that word.
    notes
        Sentences on why the run was made, and on how the two are not alike.
    """

    def __init__(
        self,
        results: Results,
        earlier: xr.Dataset | pd.DataFrame,
        hindsight: pd.DataFrame | None = None,
        previous: str = "",
        reasons: Sequence[str] = (),
    ) -> None:
        self._results = shown = Shown.of(results)
        self.forecasts = EarlierForecasts(
            shown, pd.DataFrame(columns=COLUMNS) if hindsight is None else hindsight
        )
        self.since = f"run {previous}" if previous else "the earlier run"
        behind = variables_behind(shown.unfiltered)
        needed = {behind[name] for name in shown.quantities if name in behind}
        later = only(shown.unfiltered, needed)
        if isinstance(earlier, pd.DataFrame):
            table, notes = _from_summary(earlier, later, shown)
            rows = list(table.itertuples())
        else:
            table = compare_runs(only(earlier, needed), later)
            notes, as_of = table.attrs["notes"], earlier.attrs.get("as_of")
            rows = [
                r
                for r in table.itertuples()
                if not is_left_out(earlier, behind.get(r.quantity, ""), r.region)
            ]
            if as_of and as_of != shown.attrs.get("as_of") and not previous:
                self.since = f"the run from data up to {as_of}"
        self._rows = {
            key: row for row in rows if (key := (row.region, row.scenario, row.quantity)) in shown.rows
        }
        compared = {scenario for _, scenario, _ in self._rows}
        self.scenarios = [name for name in shown.scenarios if name in compared]
        self.notes = [f"This run was made because {' and '.join(reasons)}."] * bool(reasons) + notes

    def row(self, region: str, scenario: str, quantity: str) -> Any:
        """A row of `compare_runs`, or None if the runs do not both show that figure."""
        return self._rows.get((region, scenario, quantity))

    @cached_property
    def _counts(self) -> dict[str, str]:
        """The heading of each total and peak."""
        results, headings = self._results, {}
        if results.season_quantities:
            season = SeasonOutlook(results)
            headings = {
                q.size: f"Season's peak: {season.unit(q)}".replace("intensive care", "ICU")
                for q in season.quantities
                if not q.disease
            }
        return results.numbers | headings

    @cached_property
    def _trends(self) -> dict[str, str]:
        return {rising_name(name): title for name, title in self._results.diseases.items()}

    def _text(self, row: Any, value: float) -> str:
        if row.quantity in self._trends:
            return direction(value)
        return percent(value) if row.statistic == "probability" else f"{value:,.0f}"

    def _is_noise(self, row: Any) -> bool:
        """Whether a figure is seen to differ, though simulation noise could account for that."""
        return not row.beyond_noise and self._text(row, row.earlier) != self._text(row, _alike(row))

    def _mark(self, row: Any) -> list[str]:
        assumed = self._results.is_assumed_only_in(row.region, row.quantity)
        return ["assumed"] * assumed + [_NOISE] * self._is_noise(row)

    def _numbers(self, region: str, scenario: str) -> list[str]:
        return [
            f"{heading} {row.later:,.0f}, from {row.earlier:,.0f}"
            + "".join(f" ({m})" for m in self._mark(row))
            for name, heading in self._counts.items()
            if (row := self.row(region, scenario, name))
        ]

    def _of(self, regions: Sequence[str], scenario: str, quantity: str) -> list[Any]:
        return [row for region in regions if (row := self.row(region, scenario, quantity))]

    def news(self, scenario: str) -> list[str]:
        """Sentences on the whole job: its figures, the chances and levels that moved, and what turned."""
        results, rows = self._results, [row for key, row in self._rows.items() if key[1] == scenario]
        if not rows:
            return ["The runs have no figure in common under this scenario."]
        if not any(abs(row.change) > 0 or level_moved(row) for row in rows):
            return ["Every figure that is compared is the same."]
        found = [
            f"{results.name(region)}, the median of each: {'; '.join(numbers)}."
            for region in results.whole
            if (numbers := self._numbers(region, scenario))
        ]
        chances = {name: self._of(results.regions, scenario, name) for name in results.thresholds}
        for name, own in chances.items():
            found += [f"{results.title(name)}: {words}." for words in (*self._moves(own), *self._levels(own))]
        every = [row for own in chances.values() for row in own]
        large = [row for row in every if abs(_move(row)) >= _MOVED]
        if noisy := sum(not row.beyond_noise for row in large):
            found.append(
                f"{count_of(noisy, 'chance')} moved by {100 * _MOVED:g} points or more, but within the noise "
                "of these runs."
            )
        elif every and not large:
            no = "At the earlier levels, no" if any(map(level_moved, every)) else "No"
            found.append(f"{no} chance of crossing a threshold moved by {100 * _MOVED:g} points or more.")
        found += self._turns(scenario)
        if not any(row.beyond_noise for row in rows):
            found.append("No forecast changed by more than simulation noise.")
        elif not found:
            found.append(f"Figures changed in {self._changed_places(rows)}.")
        return found

    def _changed_places(self, rows: Sequence[Any]) -> str:
        labels = dict.fromkeys(row.region for row in rows if row.beyond_noise)
        return in_words([self._results.name(label) for label in labels], _NAMED)

    def _moves(self, rows: Sequence[Any]) -> list[str]:
        found, names = [], self._results.names
        for verb, sign in (("rose", 1), ("fell", -1)):
            moved = [row for row in rows if row.beyond_noise and sign * _move(row) >= _MOVED]
            moved.sort(key=lambda row: -abs(_move(row)))
            if places := [f"{names[row.region]} ({_from_and_to(row)})" for row in moved]:
                found.append(f"the chance {verb} in {in_words(places, _NAMED)}")
        return found

    def _levels(self, rows: Sequence[Any]) -> list[str]:
        """The levels that moved. Of many, only those that do most to a chance are named."""
        moved = sorted(filter(level_moved, rows), key=lambda row: -abs(row.later - _alike(row)))
        if not moved:
            return []
        places = [f"{self._results.names[row.region]} ({_level_words(row)})" for row in moved]
        if len(moved) <= _NAMED:
            return [f"the level moved in {in_words(places)}"]
        if telling := sum(abs(row.later - _alike(row)) >= _MOVED for row in moved):
            return [f"the level moved in {in_words(places, min(telling, _NAMED))}"]
        return [f"the level moved in {len(moved):,} regions, with most effect in {places[0]}"]

    def _turns(self, scenario: str) -> list[str]:
        results, turned = self._results, dict[tuple[str, str], list[str]]()
        regions = sorted(results.regions, key=lambda region: -results.people[region])
        for name, title in self._trends.items():
            for row in self._of(regions, scenario, name):
                if row.beyond_noise and direction(row.earlier) != direction(row.later):
                    turned.setdefault((title, direction(row.later)), []).append(results.names[row.region])
        return [
            f"{title} is now {now} in {in_words(turned[title, now], _NAMED)}."
            for title, now in sorted(turned)
        ]

    def _in_words(self, row: Any) -> str:
        before, now = self._text(row, row.earlier), self._text(row, row.later)
        if before == now:
            return f"is still {now}"
        if not row.beyond_noise:
            return f"is {now}, from {before}, which is within simulation noise"
        return f"{'rose' if row.change > 0 else 'fell'} from {before} to {now}"

    def in_brief(self, region: str, scenario: str) -> str:
        """One region's changes in a few sentences: its peak, its first threshold and any that moved more."""
        results = self._results
        counts = [row for name in self._counts if (row := self.row(region, scenario, name))]
        chances = [row for name in results.thresholds if (row := self.row(region, scenario, name))]
        if not counts and not chances:
            return f"These figures cannot be compared with {self.since}."
        counts.sort(key=lambda row: not row.quantity.startswith("peak-"))
        parts = [f"{self._counts[row.quantity]} {self._in_words(row)}" for row in counts[:1]]

        def news_in(row: Any) -> float:
            size = max(abs(_move(row)) * row.beyond_noise, abs(row.later - _alike(row)))
            return size if size >= _MOVED else 0

        told = [*chances[:1], *sorted(chances, key=news_in, reverse=True)[:1]]
        for name, row in {row.quantity: row for row in told}.items():
            words = self._in_words(row)
            if level_moved(row):
                words = f"was {percent(row.earlier)}. {level_sentence(row)}"
            parts.append(f"{results.title(name)}: the chance {words}")
        return f"Since {self.since}: {'. '.join(parts)}."

    def _shortfalls(self, threshold: str) -> dict[str, str]:
        """The heading of each figure on how far a threshold is exceeded."""
        headings = shortfall_headings(self._results, threshold)
        return dict(zip(self._results.shortfalls.get(threshold, ()), headings, strict=False))

    def table(self, region: str, scenario: str) -> Table:
        """Each figure of a region that both runs have, and each level that moved."""
        results = self._results

        def lines(headings: dict[str, str]) -> Iterator[list[Cell]]:
            for row in filter(None, (self.row(region, scenario, name) for name in headings)):
                cells = [Cell(self._text(row, v), order=v) for v in (row.earlier, row.later, _alike(row))]
                cells[1 + level_moved(row)] = cells[1 + level_moved(row)]._replace(notes=self._mark(row))
                yield [Cell(headings[row.quantity]), *cells[:2], cells[2] if level_moved(row) else Cell("")]

        rows = list(lines(self._counts | results.needed))
        for name in results.thresholds:
            title, row = results.title(name), self.row(region, scenario, name)
            if row and level_moved(row):
                levels = [Cell(_level(level), order=level) for level in (row.earlier_level, row.later_level)]
                rows.append([Cell(f"{title}: the level"), *levels, Cell("")])
            rows += lines({name: f"{title}: the chance"})
            headings = {quantity: f"{title}: {h.lower()}" for quantity, h in self._shortfalls(name).items()}
            rows += [line for line in lines(headings) if any(cell.order for cell in line)]
        rows += lines(self._trends)
        width = 4 if any(row[3].text for row in rows) else 3
        header = ["Figure", capitalised(self.since), "This run", "This run, at the earlier level"]
        return Table(header[:width], [row[:width] for row in rows])

    def _change(self, row: Any) -> Cell:
        before, now = self._text(row, row.earlier), self._text(row, row.later)
        marks = ["assumed"] * self._results.is_assumed_only_in(row.region, row.quantity)
        marks += ["~"] * (self._is_noise(row) and not level_moved(row))
        return Cell(now if before == now else f"{before} to {now}", notes=marks)

    def _at_earlier_level(self, row: Any) -> Cell:
        if not level_moved(row):
            return Cell("")
        return Cell(self._text(row, _alike(row)), notes=["~"] * self._is_noise(row))

    def tables(self, regions: Sequence[str], scenarios: Sequence[str]) -> dict[str, Table]:
        """By title, tables of regions and scenarios: of totals and peaks, and of each threshold."""
        results = self._results

        def table(columns: Sequence[tuple[str, str, Callable[[Any], Cell]]]) -> Table:
            """Each column is a heading, a quantity and its row's cell. One that is empty is left out."""
            header, rows = [REGION, SCENARIO, *(heading for heading, *_ in columns)], []
            for region, scenario in product(regions, scenarios):
                cells = [
                    of(row) if (row := self.row(region, scenario, q)) else Cell("") for _, q, of in columns
                ]
                if any(cell.text for cell in cells):
                    rows.append([Cell(results.short_name(region)), Cell(scenario), *cells])
            kept = [i for i in range(len(header)) if any(row[i].text for row in rows)]
            kept = [i for i in kept if i != 1 or len(results.scenarios) > 1]
            return Table([header[i] for i in kept], [[row[i] for i in kept] for row in rows], 1 + (1 in kept))

        found = {
            title: table([(heading, name, self._change) for name, heading in headings.items()])
            for title, headings in (
                ("Totals and peaks: the median", self._counts),
                ("What is enough in nine runs of ten", results.needed),
                ("Each disease", self._trends),
            )
        }
        for name in results.thresholds:
            columns: list[Any] = [("Level", name, _levels_cell)]
            for quantity, heading in [(name, "Chance"), *list(self._shortfalls(name).items())[2:3]]:
                if any(row.earlier or row.later for s in scenarios for row in self._of(regions, s, quantity)):
                    columns += [
                        (heading, quantity, self._change),
                        (_AT_EARLIER, quantity, self._at_earlier_level),
                    ]
            if len(columns) > 1:
                found[results.title(name)] = table(columns)
        return {title: each for title, each in found.items() if each.rows}


def _from_summary(summary: pd.DataFrame, later: xr.Dataset, shown: Shown) -> tuple[pd.DataFrame, list[str]]:
    # A sum over other regions is not the same figure.
    if set(summary["region"]) != {*shown.regions, *shown.total}:
        summary = summary[~summary["region"].isin(shown.total)]
    if summary.empty:
        return summary, []
    note = (
        "The earlier store cannot be read, so its figures are those of its summary. They are for its own "
        "days, and a moved level cannot be told from a changed epidemic."
    )
    return paired_figures(figures(later, summary), figures(later)), [note]


def since_store(
    results: Results, store: Location | xr.Dataset, storage_options: Options = None
) -> SinceLastRun:
    """What changed since the run in another store, and how its forecasts have done."""
    earlier = store if isinstance(store, xr.Dataset) else open_store(store, storage_options=storage_options)
    return SinceLastRun(results, earlier, hindsight(earlier, results.dataset, interval=results.interval))
