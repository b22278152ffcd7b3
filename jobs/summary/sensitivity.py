"""Which uncertain parameters the shown figures depend on most, in words and a table."""

from collections import defaultdict
from collections.abc import Sequence

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers.basis import ASSUMED
from surgecast.ensemble.reducers.driver import only_in
from surgecast.ensemble.reducers.quantities import outcomes, quantities
from surgecast.ensemble.reducers.shortfall import shortfall_measures
from surgecast.ensemble.reducers.variance import (
    BLENDED,
    CHANCE_AND_LOCAL,
    check_any_shares,
    is_blended,
    variance_shares,
    with_draws,
)
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.summary.results import Results
from surgecast.jobs.summary.sections import basis_notes, heading
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.table import Cell, Table
from surgecast.jobs.summary.text import joined, table_lines, wrap

_MEANING = (
    "A parameter's share is the part of a result's variance that would go, on average, if it were known. "
    "Interactions are what parameters do only in combination."
)
_FITTED = (
    "Chance includes the uncertain state on the last day of data. Parameters that the fit has correlated "
    "divide what they explain together."
)
_LEADING = "Leading parameter", "Second"
_NAMED, _WORTH_MEASURING = 0.05, 0.15  # shares
_TEXT_TABLES, _PAGE_TABLES = 8, 120


class Sensitivity:
    """The shares of some regions' shown figures under some scenarios.

    Attributes
    ----------
    frame
        Their rows of `reducers.sensitivity`.
    shares
        The same by (region, scenario), quantity and parameter. What is left to chance comes last.
    note
        How to read them.
    """

    def __init__(self, results: Shown, regions: Sequence[str], scenarios: Sequence[str]) -> None:
        self._results, dataset = results, with_draws(results.dataset, results.fit)
        self._headings = dict(results.numbers)
        for name in results.thresholds:
            title = Results.title(results, name)  # Its long mark would not fit the column.
            self._headings[name] = results.marked(f"{title} crossed", name)
            if name in results.shortfalls:
                self._headings[results.shortfalls[name].overflow] = results.marked(f"{title} overflow", name)
        view = StoreView(dataset)
        if view.total not in regions:
            view = StoreView(view.dataset.sel(region=list(regions)))
        every = *quantities(view), *shortfall_measures(view)
        measures = only_in(regions, [each for each in every if each.name in self._headings])
        self._variables = {each.name: each.variable for each in measures}
        self.frame = variance_shares(view, outcomes(view, measures, scenarios))
        self.shares: dict[tuple[str, str], dict[str, dict[str, float]]] = defaultdict(dict)
        for region, scenario, quantity, parameter, share in self.frame.itertuples(index=False):
            if (region, scenario, quantity) in results.rows:
                self.shares[region, scenario].setdefault(quantity, {})[parameter] = share
        notes = {_MEANING: True, _FITTED: "fit_filters" in dataset.attrs, BLENDED: is_blended(dataset)}
        self.note = " ".join(note for note, applies in notes.items() if applies)

    def table(self, region: str, scenario: str) -> Table:
        """Each figure's leading parameters. A row adds up to 100%."""
        rows, found, rest = [], self.shares[region, scenario], ""
        for name in (name for name in self._headings if name in found):
            *_, (rest, chance) = found[name].items()
            leaders = _leaders(found[name])
            others = max(1 - chance - sum(share for _, share in leaders), 0)
            cells = [Cell(f"{parameter} {share:.0%}", order=share) for parameter, share in leaders]
            cells += [Cell("-")] * (len(_LEADING) - len(cells))
            cells += [Cell(f"{share:.0%}", order=share) for share in (others, chance)]
            notes = [ASSUMED] * self._results.is_assumed_only_in(region, name)
            rows.append([Cell(self._headings[name], notes=notes), *cells])
        last = "Chance, regions' own draws" if rest == CHANCE_AND_LOCAL else "Chance, interactions"
        return Table(["Result", *_LEADING, "Others", last], rows)

    def advice(self, region: str, scenario: str) -> str:
        """What to measure next, for the sake of the figure that the gravest threshold watches."""
        found = self.shares[region, scenario]
        watched = [each["variable"] for each in self._results.thresholds.values()]
        name = min(
            (name for name in self._headings if name in found),
            key=lambda name: [*watched, self._variables[name]].index(self._variables[name]),
        )
        subject = self._headings[name]
        worth = [f"{p} ({share:.0%})" for p, share in _leaders(found[name]) if share >= _WORTH_MEASURING]
        if not worth:
            which = "shared parameter" if CHANCE_AND_LOCAL in found[name] else "one parameter"
            return f"{subject}: no {which} explains as much as {_WORTH_MEASURING:.0%} of the variance."
        if is_blended(self._results.dataset):
            return f"{subject} depends most on {', then '.join(worth)}."
        return f"{subject}: to narrow it, measure {', then '.join(worth)}."


def _leaders(shares: dict[str, float]) -> list[tuple[str, float]]:
    ranked = sorted(list(shares.items())[:-1], key=lambda item: -item[1])
    return [item for item in ranked[: len(_LEADING)] if item[1] >= _NAMED]


def for_page(results: Shown, regions: Sequence[str], scenarios: Sequence[str]) -> Sensitivity | None:
    """For as many of a report's regions and scenarios as cost little; None if there is nothing to say.

    The sum is left out if it would take reading other regions.
    """
    if not set(results.regions) <= set(regions):
        regions = [region for region in regions if region not in results.total]
    leading = results.leading_scenarios(max(_PAGE_TABLES // max(len(regions), 1), 1))
    try:
        found = Sensitivity(results, regions, [scenario for scenario in leading if scenario in scenarios])
    except ModelError:
        return None
    return found if found.shares else None


def sensitivity_text(results: Results) -> str:
    """What `surgecast summary --sensitivity` prints."""
    results = Shown.of(results)
    scenarios = results.leading_scenarios(max(_TEXT_TABLES // len(results.total + results.regions), 2))
    regions, notes = results.shown(_TEXT_TABLES // len(scenarios))
    if len(scenarios) < len(results.scenarios):
        notes.append(f"Showing {len(scenarios)} of {len(results.scenarios):,} scenarios.")
    found = Sensitivity(results, regions, scenarios)
    check_any_shares(found.frame)
    sections = [heading(results)]
    for region, scenario in ((r, s) for r in regions for s in scenarios if (r, s) in found.shares):
        title = f"{results.name(region)}{results.under(scenario)}: shares of variance"
        table = table_lines(found.table(region, scenario))
        sections.append([*wrap(title), *table, *wrap(found.advice(region, scenario))])
    notes.append("For every region, scenario, result and parameter, add --format csv.")
    return "\n".join(joined([*sections, wrap(found.note), basis_notes(results), wrap(" ".join(notes))]))
