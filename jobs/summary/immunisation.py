"""What each scenario's immunisation averts, in words and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surgecast.ensemble.reducers import NOT_REACHED
from surgecast.ensemble.reducers.ages import age_axis, age_name
from surgecast.ensemble.reducers.averted import (
    ADMISSIONS,
    ADULTS,
    BED_DAYS,
    CHILDREN,
    DOSES,
    DOSES_EACH,
    PERCENT,
    references,
)
from surgecast.ensemble.reducers.basis import ASSUMED
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table
from surgecast.jobs.summary.text import cell_text, joined, table_lines, wrap
from surgecast.jobs.wording import in_words

# Each quantity's heading, and that for a scenario with less uptake, whose signs are turned.
_HEADINGS = {
    ADMISSIONS: ("Admissions averted", "More admissions"),
    PERCENT: ("Averted, %", "More, %"),
    BED_DAYS: ("Bed-days averted", "More bed-days"),
    DOSES: ("More doses", "Fewer doses"),
    DOSES_EACH: ("Doses for each", "Doses for each"),
}
_SCENARIOS = 4  # answered in full


def _number(value: float, quantity: str) -> str:
    """Three digits are all that a difference of runs is good for."""
    if np.isnan(value):
        return NOT_REACHED
    if quantity.endswith(PERCENT):
        return f"{value:z.{0 if abs(value) >= 9.95 else 1}f}"
    value = float(f"{value:.3g}")
    return f"{value:z,.0f}"


class Averted:
    """Answers for any region, and each scenario of `references`."""

    def __init__(self, results: Shown) -> None:
        shown = ADMISSIONS in results.quantities or BED_DAYS in results.quantities
        self._results, self.references = results, references(results.dataset) if shown else {}
        self.scenarios = [scenario for scenario in results.scenarios if scenario in self.references]

    @property
    def span(self) -> str:
        return " to ".join(map(self._results.date, self._results.window))

    @property
    def note(self) -> str:
        results = self._results
        sentences = {
            f"Medians and {results.interval:g}% intervals of paired runs, at the stated effectiveness.": True,
            f"Every dose up to {results.date(results.window[1])} counts, but only these days' benefit.": True,
            "Shares are of all the diseases together.": len(results.diseases) > 1,
            f"{NOT_REACHED} falls among runs that avert none.": self._has_gaps(),
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)

    def _has_gaps(self) -> bool:
        table = self._results.table
        rows = table[table["quantity"].str.endswith(DOSES_EACH)]
        return bool((rows["lower"].notna() & rows["upper"].isna()).any())

    def _row(self, region: str, scenario: str, quantity: str) -> Any:
        return self._results.rows.get((region, scenario, quantity))

    def _is_less(self, region: str, scenario: str) -> bool:
        """Whether there are more admissions than in the reference or, if as many, fewer doses."""
        rows = (self._row(region, scenario, name) for name in (ADMISSIONS, BED_DAYS, DOSES))
        return next((row.median < 0 for row in rows if row and row.median), False)

    def _figure(self, region: str, scenario: str, quantity: str, *, turned: bool) -> Cell | None:
        row = self._row(region, scenario, quantity)
        if row is None or np.isnan(row.lower):
            return None
        is_turned = turned and not quantity.endswith(DOSES_EACH)
        values = (-row.median, -row.upper, -row.lower) if is_turned else (row.median, row.lower, row.upper)
        lower, upper = (_number(value, quantity) for value in values[1:])
        order = None if np.isnan(values[0]) else values[0]
        return Cell(_number(values[0], quantity), (lower, upper) if lower != upper else None, order=order)

    def sentence(self, region: str, scenario: str) -> str:
        """The answer for all ages; nothing if the region has none."""
        less = self._is_less(region, scenario)
        admissions, share, days, doses, each, children, adults = (
            self._figure(region, scenario, name, turned=less) for name in (*_HEADINGS, CHILDREN, ADULTS)
        )
        word, effects = "more" if less else "fewer", []
        if admissions:
            percent = f", or {cell_text(share._replace(text=share.text + '%'))}" if share else ""
            effects.append(f"{cell_text(admissions)} {word} admissions{percent}")
        if days:
            effects.append(f"{cell_text(days)} {word} bed-days")
        if not effects:
            return ""
        assumed = self._results.is_assumed
        by = ", by assumed counts" * any(
            assumed(region, name) and bool(self._row(region, scenario, name))
            for name in (ADMISSIONS, BED_DAYS)
        )
        text = f"Against {self.references[scenario]}{by}: {', and '.join(effects)}."
        if days and children and adults:
            text += (
                f" Of those bed-days, {cell_text(children)} are children's and {cell_text(adults)} adults'."
            )
        if doses and doses.order:
            change = "fewer" if less == (doses.order > 0) else "more"
            text += f" It takes {doses.text.lstrip('-')} {change} doses"
            what = "further admission" if less else "admission averted"
            text += f", or {cell_text(each)} for each {what}." if each and each.order else "."
        return text

    def _table(
        self, key: str, scenario: str, rows: Sequence[tuple[str, str, Mapping[str, str]]], *, turned: bool
    ) -> Table:
        """Each of `rows` is a label, a region and the name of each quantity. Empty columns are left out."""
        found = []
        for label, region, names in rows:
            figures = {q: self._figure(region, scenario, name, turned=turned) for q, name in names.items()}
            known = {quantity: figure for quantity, figure in figures.items() if figure}
            assumed = any(self._results.is_assumed(region, names[quantity]) for quantity in known)
            found += [(label + f", {ASSUMED}" * assumed, known)] if known else []
        columns = [quantity for quantity in _HEADINGS if any(quantity in known for _, known in found)]
        return Table(
            [key, *(_HEADINGS[quantity][turned] for quantity in columns)],
            [
                [Cell(label), *(known.get(quantity, Cell("-")) for quantity in columns)]
                for label, known in found
            ],
        )

    def by_age(self, region: str, scenario: str) -> Table:
        """The ages in which any median is not 0."""
        dataset = self._results.dataset
        rows = [
            (label, region, {quantity: age_name(label, quantity) for quantity in _HEADINGS})
            for label in dataset.indexes.get(age_axis(dataset), ())
        ]
        table = self._table("Age", scenario, rows, turned=self._is_less(region, scenario))
        return Table(table.header, [row for row in table.rows if any(cell.order for cell in row)])

    def by_region(self, regions: Sequence[str], scenario: str) -> Table:
        names = {name: name for name in _HEADINGS if name != DOSES}  # for want of room
        rows = [(self._results.short_name(region), region, names) for region in regions]
        return self._table("Region", scenario, rows, turned=self._is_less(regions[0], scenario))


def averted_answer(results: Shown) -> list[str]:
    """For the whole job, or else its first region: what each scenario averts, in all and by age."""
    averted = Averted(results)
    if not averted.scenarios:
        return []
    region, parts = (results.whole or results.regions)[0], []
    for scenario in averted.scenarios[:_SCENARIOS]:
        if sentence := averted.sentence(region, scenario):
            title = wrap(f"{results.name(region)}: immunisation under {scenario}, {averted.span}")
            parts += [
                title + wrap(sentence, 2),
                table_lines(averted.by_age(region, scenario), may_shorten=True),
            ]
    rest = averted.scenarios[_SCENARIOS:]
    more = f" Not shown: {in_words(rest, _SCENARIOS)}." if rest else ""
    return joined([*parts, wrap(averted.note + more)])


def averted_by_region(results: Shown, limit: int) -> list[str]:
    """A table for each scenario, with a row for each region."""
    averted = Averted(results)
    if not averted.scenarios or len(results.names) == 1:
        return []
    (regions, notes), tables = results.shown(limit), []
    for scenario in averted.scenarios[:_SCENARIOS]:
        title = f"Immunisation under {scenario}, against {averted.references[scenario]}, {averted.span}"
        tables.append(
            [*wrap(title), *table_lines(averted.by_region(regions, scenario), may_shorten=True), *notes]
        )
    return joined(tables)
