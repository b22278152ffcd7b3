"""The summary's rows, with the order and the names under which text and the report show them."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers import (
    NOT_REACHED,
    Measure,
    PolicyChoice,
    choose_policy,
    latest_observed,
    shortfalls,
    summarize,
)
from surgecast.ensemble.reducers.ages import band_totals
from surgecast.ensemble.reducers.averted import averted_names
from surgecast.ensemble.reducers.basis import is_assumed_on_request, is_left_out, variables_behind
from surgecast.ensemble.reducers.fitted import with_region_axis
from surgecast.ensemble.reducers.needs import diseases_in, resources_in, trend_variable, whole_of
from surgecast.ensemble.reducers.quantities import Crossing, quantities
from surgecast.ensemble.reducers.season_rows import season_quantities
from surgecast.ensemble.reducers.shortfall import ShortfallNames
from surgecast.ensemble.reducers.statistics import percent
from surgecast.ensemble.reducers.user_measures import all_measures
from surgecast.ensemble.reducers.view import StoreView, with_only
from surgecast.jobs.summary.table import Cell
from surgecast.jobs.summary.text import cell_text
from surgecast.jobs.wording import capitalised, in_words

ALREADY = "already above"
LIKELY, POSSIBLE = 0.5, 0.1
FITTED = {
    "rt": "Rt",
    "declining": "Declining",
    "prevalence-per-1000": "Infectious per 1,000",
    "cumulative-incidence-pct": "Ever infected, %",
}
_NUMBERS = {
    "hospitalizations": "Admissions",
    "peak-census": "Peak in hospital",
    "peak-icu": "Peak in ICU",
    "deaths": "Deaths",
}
_OF_CHILDREN = {
    "peak-pediatric-census": "Peak children in hospital",
    "peak-pediatric-icu-census": "Peak children in ICU",
}
_KEPT_BYTES = 150e6  # Up to this, the runs that the summary reads stay in memory for the report.
_STYLES = {"rt": ".2f", "prevalence-per-1000": ".1f", "cumulative-incidence-pct": ".1f"}


class Results:
    """A store's totals, peaks and risks, ready to be shown, with the regions in order of risk.

    Making one reads the store once. The text summaries and the report are made from it.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    fit : xarray.Dataset, optional
        The store's `fit` group, which adds Rt and the fitted parameters.
    interval : float, default 80
        The width of the prediction intervals in percent.
    measures : sequence of Measure, optional
        Your own measures, to be shown after the totals and peaks.

    Attributes
    ----------
    dataset, fit, interval
        As they were given.
    attrs : dict
        The store's attributes.
    table : pandas.DataFrame
        The rows of `reducers.summarize` for the quantities that are shown, with those of `shortfalls`.
    rows : dict
        The same rows by (region, scenario, quantity). Each has `median`, `lower`, `upper` and `probability`.
    quantities, scenarios : list of str
        The names of the table's quantities, and of the scenarios.
    regions : list of str
        The labels of the regions that did not fail, those most at risk first.
    total : list of str
        The label of the sum over regions, or nothing if the job has no sum.
    whole : list of str
        The label that stands for the whole job, which is its only region or the sum, or nothing.
    names, people : dict
        Each region's name and population, by label.
    thresholds : dict
        Each threshold's description by name, the gravest first.
    already : set of (str, str)
        Each region and threshold for which the latest data are already above the level.
    numbers : dict
        The heading of each total and peak that is shown, by quantity.
    measures : dict
        The heading of each of your own measures, by quantity.
    diseases : dict
        Each disease's title by name, if the job has several.
    window : list of datetime.date
        The first and last days that totals, peaks and thresholds count.

    Examples
    --------
    >>> from surgecast.jobs.summary import Results
    >>> from surgecast.storage import open_store
    >>> results = Results(open_store("texas.zarr"))
    >>> results.name("O"), list(results.thresholds)
    ('Austin (O)', ['icu-capacity', 'hospital-capacity', 'stage-4'])
    >>> risk = results.rows["O", "status-quo", "icu-capacity"].probability
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        fit: xr.Dataset | None = None,
        *,
        interval: float = 80,
        measures: Sequence[Measure] = (),
    ) -> None:
        measures = list(measures)
        needed = _needed(dataset, measures)
        kept = [name for name, array in needed.items() if "seed" not in array.dims]
        loaded = (needed if needed.nbytes <= _KEPT_BYTES else needed[kept]).compute().data_vars
        dataset, needed = dataset.assign(loaded), needed.assign(loaded)
        self.dataset, self.attrs, self.fit, self.interval = dataset, dataset.attrs, fit, interval
        self.scenarios = [str(s) for s in np.atleast_1d(dataset["scenario"].values)]
        self.measures = {measure.name: _heading(measure) for measure in measures}
        self._variables = variables_behind(dataset, measures)
        self._own = {
            m.name: m.variable for m in quantities(StoreView(dataset)) if not isinstance(m, Crossing)
        }
        measures += shortfalls(needed)
        self._arrange(summarize(needed, fit=fit, interval=interval, measures=measures))

    def _arrange(self, table: pd.DataFrame) -> None:
        """Set every attribute that depends on which rows there are."""
        self.table, dataset, view = table, self.dataset, StoreView(self.dataset)
        self.rows = {(row.region, row.scenario, row.quantity): row for row in table.itertuples()}
        self.quantities = list(table["quantity"].unique())
        self.thresholds = {t["name"]: t for t in by_gravity(dataset) if t["name"] in self.quantities}
        shortfall_names = map(ShortfallNames.of, self.thresholds)
        self._overflows = {name for names in shortfall_names for name in (names.overflow, names.worst)}
        self._worst_and_best: dict[str, list[Any]] = {}  # scenarios, by threshold
        self.diseases = diseases_in(dataset)
        self.numbers = _numbers(dataset, {n: v for n, v in self._own.items() if n in self.quantities})
        self.already = {(r.region, r.threshold) for r in latest_observed(dataset).itertuples() if r.above}
        self.names = region_names(dataset)
        people = dataset["population"]
        sizes = np.atleast_1d(people.sum([axis for axis in people.dims if axis != "region"]).values)
        self.people = dict(zip(self.names, sizes.tolist(), strict=True))
        found = view.labels
        risks = [
            table[table["quantity"] == name].groupby("region")["probability"].mean().round(2).to_dict()
            for name in self.thresholds
        ]
        if self.diseases:  # A planner looks first at the regions that are likeliest to cross any threshold.
            risks.insert(0, {region: max((r.get(region, -1) for r in risks), default=-1) for region in found})
        self.regions = sorted(
            (region for region in found if region in self.names),
            key=lambda region: (*(-risk.get(region, -1) for risk in risks), -self.people[region]),
        )
        self.total = [region for region in found if region not in self.names]
        self.whole = self.regions if len(self.regions) == 1 else self.total
        first, last = (str(day)[:10] for day in np.atleast_1d(dataset["date"].values)[[0, -1]])
        self.window = [date.fromisoformat(day) for day in self.attrs.get("window") or (first, last)]

    @cached_property
    def choice(self) -> PolicyChoice | None:
        """The policies' trade-off, if the job asks for a choice and one can be made."""
        goal = self.attrs.get("choose_policy")
        if not goal or not self.regions or self.dataset.sizes.get("seed", 1) < 2:
            return None
        return choose_policy(self.dataset, threshold=goal["threshold"], max_risk=goal["max_risk"])

    def leading_scenarios(self, limit: int) -> list[str]:
        """At most `limit` scenarios, in order. The first, any chosen, the worst and the best are kept."""
        chosen = self.choice.chosen["scenario"].dropna() if self.choice else ()
        gravest = next(iter(self.thresholds), "")
        if gravest and gravest not in self._worst_and_best:
            rows = self.table[self.table["quantity"] == gravest]
            risks = rows.groupby("scenario", sort=False)["probability"].mean()
            self._worst_and_best[gravest] = [risks.idxmax(), risks.idxmin()]
        ends = self._worst_and_best.get(gravest, [])
        kept = list(dict.fromkeys([self.scenarios[0], *chosen, *ends, *self.scenarios]))[:limit]
        return [scenario for scenario in self.scenarios if scenario in kept]

    def name(self, region: str) -> str:
        """A region's name followed by its label, as in "Austin (O)", unless the two say the same."""
        if region in self.total:
            lacking = len(self.table.attrs["failed_regions"])
            return f"{region} less {count_of(lacking, 'region')}" if lacking else f"{region} (all regions)"
        name = self.names.get(region, region)
        said = name.casefold() == region.casefold() or (len(region) > 3 and name.startswith(region))
        return name if said else f"{name} ({region})"

    def short_name(self, region: str) -> str:
        """A region's name for a narrow column. A long name is replaced by the label, if that is a word."""
        name = self.name(region)
        return region if len(name) > 30 and len(region) > 3 and not region.isdigit() else name

    def title(self, threshold: str) -> str:
        """What a threshold is called in text, such as "ICU capacity" for `icu-capacity`."""
        return self.thresholds[threshold].get("title") or threshold

    def shown(self, limit: int) -> tuple[list[str], list[str]]:
        """At most `limit` labels, the sum first, and a list with a note if any regions were left out."""
        limit = max(limit - len(self.total), 1)
        order = "most at risk" if self.thresholds else "largest"
        note = [f"Showing the {limit} {order} of {len(self.regions):,} regions."]
        return self.total + self.regions[:limit], note if len(self.regions) > limit else []

    def date(self, day: date) -> str:
        """A date as text, with the year only if the results span a year or more."""
        return f"{day:%b} {day.day}" + (
            f", {day.year}" if (self.window[1] - self.window[0]).days > 364 else ""
        )

    def day(self, value: Any) -> str:
        """A quantile of the first day of crossing as text: a date, a number of days, or "NR" for never."""
        if value == NOT_REACHED:
            return NOT_REACHED
        return self.date(date.fromisoformat(value)) if isinstance(value, str) else f"day {value:.0f}"

    def median_date(self, row: Any) -> Any:
        """The date by which half the runs of a threshold's row have crossed, or None."""
        if isinstance(row.median, str):
            return None if row.median == NOT_REACHED else date.fromisoformat(row.median)
        return date.fromisoformat(self.thresholds[row.quantity]["days_from"]) + timedelta(row.median)

    def cell(self, region: str, scenario: str, quantity: str, *, brief: bool = False) -> str:
        """One row's figures as text. With `brief`, a count's interval is rounded and a date's is left out."""
        return cell_text(self._figure(region, scenario, quantity), brief=brief)

    def _figure(self, region: str, scenario: str, quantity: str) -> Cell:
        row = self.rows.get((region, scenario, quantity))
        if row is None:
            return Cell("-")
        if quantity == "declining":
            return Cell(percent(row.probability), order=row.probability)
        if (region, quantity) in self.already:
            return Cell(ALREADY, order=2, tone="already")
        if quantity not in self.thresholds:
            median, lower, upper = self.bounds(row)
            is_range = lower != upper and np.isfinite(row.lower)
            return Cell(median, (lower, upper) if is_range else None, order=row.median)
        day = self.median_date(row)
        return Cell(
            percent(row.probability),
            # Among equal chances, the sooner is the worse.
            order=row.probability + (1e-8 * (self.window[1] - day).days if day else 0),
            tone=risk_word(row.probability) if row.probability >= POSSIBLE else "",
            when=(self.day(row.median), self.day(row.lower), self.day(row.upper)),
        )

    def bounds(self, row: Any) -> list[str]:
        """The median, lower and upper values of one of `rows`, as text."""
        values = row.median, row.lower, row.upper
        if row.quantity in self.measures:  # Its scale is unknown, so each value keeps three digits.
            return [format(value, ",.0f" if abs(value) >= 100 else ".3g") for value in values]
        if row.quantity in self._overflows:  # A level may be a fraction.
            return ["<1" if 0 < value < 0.5 else f"{value:,.0f}" for value in values]
        return [format(value, _STYLES.get(row.quantity, ",.0f")) for value in values]

    def failures(self) -> list[str]:
        """A line for each region that could not be run, with the reason."""
        return [f"{self.name(region)}: {why}" for region, why in self.table.attrs["failed_regions"].items()]

    def warnings(self) -> list[str]:
        """Each distinct warning, after the regions that have it."""
        places: dict[str, list[str]] = {}
        for warning in self.attrs.get("warnings") or []:
            region = warning.get("region")
            places.setdefault(warning["message"], []).extend([self.name(region)] if region else [])
        return [f"{in_words(names, 4)}: {message}" if names else message for message, names in places.items()]

    def verdicts(self) -> list[str]:
        """The chosen policy of each region in words, any that is in doubt first."""
        if self.choice is None:
            lacking = self.attrs.get("choose_policy") and self.regions
            return ["None: that needs at least 2 seeds, half to choose and half to check."] if lacking else []
        chosen = self.choice.chosen.sort_values("confirmed", kind="stable")
        return [f"{self.name(row.region)}: {row.verdict}" for row in chosen.itertuples()]

    def estimates(self, regions: Sequence[str]) -> tuple[list[str], list[list[str]]]:
        """The header and rows of a table of these regions' fitted parameters."""
        if self.fit is None or "estimate" not in self.fit:
            return [], []
        names = ["estimate", "estimate_lower", "estimate_upper", "log_likelihood", "log_likelihood_sd"]
        small = with_region_axis(self.fit[[name for name in names if name in self.fit]].compute())
        likelihood = "log_likelihood" in small and bool(small["log_likelihood"].notnull().any())
        arrays = {name: array.transpose("region", ...).values for name, array in small.data_vars.items()}
        rows, positions = [], {label: i for i, label in enumerate(small["region"].values.tolist())}
        for region in (region for region in regions if region not in self.total):
            one = {name: values[positions[region]] for name, values in arrays.items()}
            cells = ["-" if np.isnan(value) else f"{value:.4g}" for value in one["estimate"]]
            ends = zip(one.get("estimate_lower", ()), one.get("estimate_upper", ()), strict=True)
            for i, (lower, upper) in enumerate(ends):
                cells[i] += f" ({lower:.4g} to {upper:.4g})" if np.isfinite([lower, upper]).all() else ""
            if likelihood:
                spread = one.get("log_likelihood_sd", np.nan)
                cells.append(
                    f"{one['log_likelihood']:.1f}" + (f" (sd {spread:.1f})" if np.isfinite(spread) else "")
                )
            rows.append([self.name(region), *cells])
        header = ["Region", *map(str, small["parameter"].values)]
        if likelihood:
            header.append("Log-likelihood")
        return header, rows


def risk_word(probability: float) -> str:
    if probability >= LIKELY:
        return "likely"
    return "possible" if probability >= POSSIBLE else "unlikely"


def _numbers(dataset: xr.Dataset, variables: Mapping[str, str]) -> dict[str, str]:
    """The headings of those totals and peaks that are shown, given the variable of each."""
    numbers = {name: heading for name, heading in _NUMBERS.items() if name in variables}
    further = {name: heading for name, heading in _OF_CHILDREN.items() if name in variables}
    resources = resources_in(dataset)
    for name, variable in variables.items():
        if variable in resources:
            attrs = dataset[variable].attrs
            further[name] = capitalised(
                f"{attrs['units']} used" if "stock" in attrs else f"peak {attrs['units']}"
            )
    further |= {"restricted-days": "Restricted days"} if "restricted-days" in variables else {}
    # A user's model has other outputs, and those are then the ones to show.
    passed_over = "days-in-", "restricted-", "stage-", "peak-susceptible"
    others = [
        name for name in variables if name not in numbers | further and not name.startswith(passed_over)
    ]
    if len(numbers) < 3:
        numbers |= {name: name.replace("-", " ").capitalize() for name in others[: 6 - len(numbers)]}
    return numbers | further


def _heading(measure: Measure) -> str:
    words = measure.name.replace("-", " ").replace("_", " ")
    return measure.title or capitalised(words)


def _needed(dataset: xr.Dataset, measures: Sequence[Measure]) -> xr.Dataset:
    """The dataset without the trajectories that nothing shown depends on, which are over half of most."""
    view = StoreView(dataset)
    numbers = [m for m in quantities(view) if not isinstance(m, Crossing)]
    supported = {m.name: m.variable for m in numbers if not is_left_out(dataset, m.variable)}
    shown = {*_numbers(dataset, {m.name: m.variable for m in numbers}), *_numbers(dataset, supported)}
    shown |= {m.name for m in numbers if is_assumed_on_request(dataset, m.variable)}
    # The user's measures are checked here, against the whole store, since less of it takes fewer names.
    every = all_measures(view, measures)
    shown |= {m.name for m in measures}
    needed = {m.variable for m in every if m.name in shown or isinstance(m, Crossing)}
    parts = [*averted_names(dataset).values(), *(each.variable for each in band_totals(dataset))]
    needed |= set(map(whole_of, parts))
    if trend := trend_variable(dataset):
        needed |= {trend, trend + BY_DISEASE}
    for each in season_quantities(view):
        needed |= set() if is_left_out(dataset, each.output) else {each.output, each.output + BY_DISEASE}
    return with_only(dataset, needed)


def by_gravity(dataset: xr.Dataset) -> list[dict[str, Any]]:
    """The thresholds: the one that a policy is chosen by, limits on beds, then triggers on daily flows."""
    goal = (dataset.attrs.get("choose_policy") or {}).get("threshold")
    return sorted(
        (t for t in dataset.attrs.get("thresholds") or [] if t["variable"] in dataset),
        key=lambda t: (t["name"] != goal, dataset[t["variable"]].attrs.get("kind") != "count"),
    )


def region_names(dataset: xr.Dataset) -> dict[str, str]:
    labels = np.atleast_1d(dataset["region"].values).tolist()
    names = np.atleast_1d(dataset.get("region_name", dataset["region"]).values).tolist()
    return {label: name or label for label, name in zip(labels, names, strict=True)}


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
