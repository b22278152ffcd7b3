"""What of a large store goes on the page, and the sentences that say what was left off."""

from collections.abc import Callable, Sequence

from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.basis import is_left_out
from surgecast.ensemble.reducers.needs import BED_QUANTITIES, is_pediatric
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.report.chart_data import MAX_POINTS
from surgecast.jobs.summary.shown import Shown

SMALL_MULTIPLES = 24
_USUAL = ("icu_census", "census", "admissions", "ventilated", "deaths")
_VARIABLES, _THRESHOLDS, _SCENARIOS, _REGIONS = 6, 6, 16, 54
_STACKS = 3
_PATHS = (8, 4, 2)
_VALUES = 1_100_000  # in the charts' columns, at three to six bytes each
_ROWS = 2400  # in each family of tables


def _first(names: list[str], limit: int, is_of_children: Callable[[str], bool]) -> list[str]:
    """Children's beds have their own allowance, so that they never crowd out the totals."""
    children = [name for name in names if is_of_children(name)][:limit]
    totals = [name for name in names if not is_of_children(name)][:limit]
    return [name for name in names if name in children or name in totals]


class Selection:
    """The regions, scenarios and variables that get charts, and those that get rows.

    Unless `regions` are asked for, the sum of all comes first, and then those most at risk. `stacked` has the
    variables that are shown by disease.
    """

    def __init__(self, results: Shown, regions: Sequence[str] | None = None, most: int = _REGIONS) -> None:
        view = StoreView(results.dataset)
        self.thresholds = _first(list(results.thresholds), _THRESHOLDS, results.is_pediatric)
        watched = [results.thresholds[name]["variable"] for name in self.thresholds]
        outputs = [*view.outputs("count"), *view.outputs("flow")]
        outputs = [name for name in outputs if not is_left_out(results.dataset, name)]
        usual = [name for name in _USUAL if name in outputs]
        rest = outputs if len(usual) < 3 else filter(is_pediatric, outputs)
        wanted = list(dict.fromkeys([*watched, *usual, *rest]))
        self.variables = _first(wanted, _VARIABLES, is_pediatric)
        split = [name for name in self.variables if results.diseases and name + BY_DISEASE in results.dataset]
        self.stacked = _first(sorted(split, key=lambda name: name != "census"), _STACKS, is_pediatric)
        if results.has_children:  # Each count of children goes under that of all ages.
            self.stacked.sort(key=lambda name: [*BED_QUANTITIES, name].index(name))
        self.scenarios = results.leading_scenarios(_SCENARIOS)

        everywhere = results.total + results.regions if len(results.regions) > 1 else results.regions
        self.is_asked_for = bool(regions)
        everywhere = list(dict.fromkeys(regions or everywhere))
        points = len(self.scenarios) * min(len(view.dates), MAX_POINTS)
        others = len(self.thresholds) + 3 + len(self.stacked) * len(results.diseases)
        room = {paths: _VALUES // (points * (len(self.variables) * (3 + paths) + others)) for paths in _PATHS}
        # Single runs give way if that makes room for every region.
        self.paths = next((paths for paths in _PATHS if room[paths] >= len(everywhere)), _PATHS[0])
        self.regions = everywhere[: max(2, min(most, room[self.paths]))]
        self.listed_regions = everywhere[: _ROWS // len(self.scenarios)]
        self.listed_scenarios = results.leading_scenarios(min(200, _ROWS // max(len(self.regions), 1)))

        order = "most at risk" if results.thresholds else "largest"
        self.notes = []
        for shown, what in ((self.regions, "Charts"), (self.listed_regions, "Tables")):
            if len(shown) < len(everywhere):
                count = len(shown) - len(results.total)
                self.notes.append(
                    f"{what} show the first {len(shown):,} of the {len(everywhere):,} regions asked for."
                    if regions
                    else f"{what} show the {count:,} {order} of {len(results.regions):,} regions."
                )
        for shown, what in ((self.scenarios, "Charts"), (self.listed_scenarios, "Tables")):
            if len(shown) < len(results.scenarios):
                self.notes.append(f"{what} show {len(shown):,} of {len(results.scenarios):,} scenarios.")
        if len(self.variables) < len(wanted):
            self.notes.append(f"Charts show {len(self.variables)} of {len(wanted)} outputs.")
        if len(self.thresholds) < len(results.thresholds):
            self.notes.append(f"Charts show {len(self.thresholds)} of {len(results.thresholds)} thresholds.")
