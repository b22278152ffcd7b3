"""The results as people are shown them: nothing assumed unless the job asks, and then marked so."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import xarray as xr

from surgecast.ensemble.reducers import Measure
from surgecast.ensemble.reducers.ages import band_totals
from surgecast.ensemble.reducers.basis import (
    ASSUMED,
    basis_of,
    has_bases,
    is_asked,
    is_assumed_on_request,
    is_fitted,
    is_left_out,
)
from surgecast.ensemble.reducers.needs import BED_QUANTITIES, enough_names, is_pediatric
from surgecast.ensemble.reducers.recent_peak import RecentPeak, recent_peaks
from surgecast.ensemble.reducers.season_rows import season_quantities
from surgecast.ensemble.reducers.shortfall import ShortfallNames
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.summary.results import FITTED, LIKELY, Results
from surgecast.jobs.summary.table import Cell
from surgecast.jobs.summary.text import cell_text
from surgecast.jobs.wording import capitalised

# Where a peak that is already reported may be named, the forecast's own highest day goes by another name.
_AHEAD = {
    "peak-census": "Most in hospital ahead",
    "peak-icu": "Most in ICU ahead",
    "peak-pediatric-census": "Most children ahead",
    "peak-pediatric-icu-census": "Most children in ICU ahead",
}
BEDS = {
    "census": "beds",
    "icu_census": "ICU beds",
    "pediatric_census": "children's beds",
    "pediatric_icu_census": "children's ICU beds",
}
_LEFT_OUT = "Figures that the data do not support are left out. A job can ask for them in `outputs`."
_MARKED = "An assumed figure comes from the model's own shares and not from reports, so it can be far out."
_NOT_FITTED = "Nothing is fitted to reports, so every figure is assumed: it is what the model gives."


def shows_threshold(dataset: xr.Dataset, threshold: dict[str, Any]) -> bool:
    return is_asked(dataset, threshold) and not is_left_out(dataset, threshold["variable"])


class Shown(Results):
    """Results without the figures that are left out, and with the worst threshold first.

    A program's own `Results` keep every row.

    Attributes
    ----------
    unfiltered
        The dataset with all of its thresholds. `dataset` has only those that are shown.
    notes
        Sentences on what is left out or assumed.
    season_quantities
        Those whose peak of the season is shown.
    bands
        The age band of each row of admissions by age.
    has_children, plans_beds
        Whether children's beds are shown, and whether the answer is given as beds.
    needed, needed_units
        For each quantity that is enough in nine runs of ten, its heading and what it counts.
    shortfalls
        Each threshold's quantities.
    """

    def __init__(self, results: Results) -> None:
        vars(self).update(vars(results))
        dataset, asked = results.dataset, results.attrs.get("asked_for", ())
        self._marks = is_fitted(dataset)
        self._shows_rt = results.attrs.get("epidemic", True) or "rt" in asked
        thresholds = [
            each for each in results.attrs.get("thresholds") or [] if shows_threshold(dataset, each)
        ]
        self.unfiltered, self.dataset = dataset, dataset.assign_attrs(thresholds=thresholds)
        for attrs in (array.attrs for array in self.dataset.variables.values()):
            if "assumed_in" in attrs:  # It is searched for every region's every figure.
                attrs["assumed_in"] = frozenset(attrs["assumed_in"])
        self.attrs = self.dataset.attrs
        if self.fit is not None and not self._shows_rt:
            self.fit = self.fit.drop_vars("rt", errors="ignore")
        unwanted = results.thresholds.keys() - {each["name"] for each in thresholds}
        unwanted |= {name for each in unwanted for name in ShortfallNames.of(each)} - results.measures.keys()
        pairs = list(zip(results.table["region"], results.table["quantity"], strict=True))
        kept = {pair for pair in set(pairs) if pair[1] not in unwanted and self._is_shown(*pair)}
        self._arrange(results.table.loc[[pair in kept for pair in pairs]])
        self._view = StoreView(self.dataset)
        self.season_quantities = [q for q in season_quantities(self._view) if q.size in self.quantities]
        self.bands = {
            m.name: self.marked(str(m.title), m.name)
            for m in band_totals(dataset)
            if m.name in self.quantities
        }
        self.has_children = any(map(self.is_pediatric, self.numbers))
        self.plans_beds = bool(self.diseases) or self.has_children
        self._set_headings()
        self.already = {pair for pair in self.already if pair[1] in self.thresholds}
        self.thresholds = dict(sorted(self.thresholds.items(), key=lambda item: self._urgency_order(item[0])))

        displayed = {*self.thresholds, *self.numbers, *self.measures}
        notes = {
            _NOT_FITTED: has_bases(dataset) and not self._marks,
            _MARKED: any(self.is_assumed(region, name) for region, name in kept if name in displayed),
            _LEFT_OUT: any(name in results.numbers for _, name in set(pairs) - kept),
        }
        self.notes = [note for note, applies in notes.items() if applies]

    @classmethod
    def of(cls, results: Results) -> "Shown":
        """These results as they are shown, which they may be already."""
        return results if isinstance(results, Shown) else cls(results)

    @classmethod
    def of_store(
        cls,
        dataset: xr.Dataset,
        fit: xr.Dataset | None = None,
        *,
        interval: float = 80,
        measures: Sequence[Measure] = (),
    ) -> "Shown":
        """A store's results for people alone, so a threshold that nobody asked for is not measured."""
        every = dataset.attrs.get("thresholds") or []
        # A user's own measures are checked against every threshold's name.
        asked = dataset.assign_attrs(thresholds=[t for t in every if measures or is_asked(dataset, t)])
        shown = cls(Results(asked, fit, interval=interval, measures=measures))
        shown.unfiltered = shown.dataset.assign_attrs(thresholds=every)
        return shown

    def _set_headings(self) -> None:
        """Give a heading to each assumed figure that the job asks for, and mark those that are assumed."""
        for name, variable in self._own.items():
            # Infections are shown in the fit's own figures.
            extra = name in self.quantities and variable != "infections"
            if extra and is_assumed_on_request(self.dataset, variable) and not self.diseases:
                self.numbers.setdefault(name, name.replace("-", " ").capitalize())
        if self.plans_beds or self.season_quantities:
            self.numbers = {name: _AHEAD.get(name, heading) for name, heading in self.numbers.items()}
        self.numbers = {name: self.marked(heading, name) for name, heading in self.numbers.items()}
        self.measures = {name: self.marked(heading, name) for name, heading in self.measures.items()}
        free = set(self.quantities) - {*self._own, *self.measures, *self.thresholds}
        self.needed_units = {
            name: BEDS.get(variable) or self.dataset[variable].attrs["units"]
            for variable, name in enough_names(self.dataset).items()
            if name in free
        }
        self.needed = {
            name: self.marked(capitalised(f"{units} for 9 runs in 10"), name)
            for name, units in self.needed_units.items()
        }
        self.shortfalls = {n: names for n in self.thresholds if set(names := ShortfallNames.of(n)) <= free}

    def _is_shown(self, region: str, quantity: str) -> bool:
        variable = self._variables.get(quantity, "")
        if quantity in FITTED and not self._shows_rt:
            return False
        if quantity in FITTED and variable not in self.dataset:
            return variable == "rt" or not has_bases(self.dataset)
        return quantity in self.measures or not is_left_out(self.dataset, variable, region)

    def _urgency_order(self, threshold: str) -> tuple[bool, bool, bool]:
        """Thresholds that are passed or likely sort first; of those, head counts and then the passed."""
        passed = any(name == threshold and region not in self.total for region, name in self.already)
        rows = self.table[self.table["quantity"] == threshold]
        if not (passed or (rows["probability"] >= LIKELY).any()):
            return True, False, False
        return False, self.dataset[self._variables[threshold]].attrs.get("kind") != "count", not passed

    @cached_property
    def _recent_peaks(self) -> dict[tuple[str, str, str], RecentPeak]:
        shown = [variable for variable, names in BED_QUANTITIES.items() if names.peak in self.quantities]
        return recent_peaks(self._view, shown) if self.plans_beds and not self.season_quantities else {}

    @cached_property
    def _warnings_by_region(self) -> dict[str, list[dict[str, Any]]]:
        found: dict[str, list[dict[str, Any]]] = {}
        for warning in self.attrs.get("warnings") or []:
            found.setdefault(warning.get("region") or "", []).append(warning)
        return found

    def warnings_of(self, region: str) -> list[dict[str, Any]]:
        """The store's warnings about one region or, for "", about none in particular."""
        return self._warnings_by_region.get(region, [])

    def earlier_peak(self, region: str, scenario: str, quantity: str) -> RecentPeak | None:
        """In a planner's answer, the highest recent report, if the median of the runs' peaks is below it."""
        if quantity not in _AHEAD or not (row := self.rows.get((region, scenario, quantity))):
            return None
        peak = self._recent_peaks.get((region, scenario, self._variables[quantity]))
        return peak if peak and row.median < peak.size else None

    def subject(self, region: str, scenario: str) -> str:
        """Whom an answer is about."""
        first = self.thresholds and not self.whole and region == self.regions[0]
        return self.name(region) + (", the region most at risk" if first else "") + self.under(scenario)

    def under(self, scenario: str) -> str:
        """The words that name a scenario after a subject, if there are several."""
        return f", under {scenario}" if len(self.scenarios) > 1 else ""

    def is_pediatric(self, quantity: str) -> bool:
        return is_pediatric(self._variables.get(quantity, ""))

    def split(self, columns: dict[str, str]) -> tuple[dict[str, str], dict[str, str]]:
        """The headings of a table's quantities, as those of all patients and those of children."""
        children = {name: heading for name, heading in columns.items() if self.is_pediatric(name)}
        return {name: heading for name, heading in columns.items() if name not in children}, children

    def is_assumed(self, region: str | None, quantity: str) -> bool:
        """Whether a figure is to be marked as assumed in a region or, for None, in every region."""
        variable = self._variables.get(quantity, "")
        per_head = quantity in FITTED and variable != "rt"
        return self._marks and (per_head or basis_of(self.dataset, variable, region) == ASSUMED)

    def is_assumed_only_in(self, region: str, quantity: str) -> bool:
        """Whether a figure needs a mark of its own, since its heading has none."""
        return self.is_assumed(region, quantity) and not self.is_assumed(None, quantity)

    def marked(self, heading: str, quantity: str) -> str:
        return f"{heading} ({ASSUMED})" if self.is_assumed(None, quantity) else heading

    def title(self, threshold: str) -> str:
        title = super().title(threshold)
        return f"{title} (by assumed counts)" if self.is_assumed(None, threshold) else title

    def figure(self, region: str, scenario: str, quantity: str) -> Cell:
        """One row's figures, for any table."""
        is_marked = (region, scenario, quantity) in self.rows and self.is_assumed_only_in(region, quantity)
        return self._figure(region, scenario, quantity)._replace(notes=[ASSUMED] * is_marked)

    def cell(self, region: str, scenario: str, quantity: str, *, brief: bool = False) -> str:
        return cell_text(self.figure(region, scenario, quantity), brief=brief)
