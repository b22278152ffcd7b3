"""What immunisation averts: each run's difference from the same seed of the scenario's reference."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.ages import age_axis, age_name, by_age, with_ages
from surgecast.ensemble.reducers.driver import Measure, measure_runs
from surgecast.ensemble.reducers.statistics import order_statistics, quantiles
from surgecast.ensemble.reducers.view import StoreView

ADMISSIONS, PERCENT, BED_DAYS = "admissions-averted", "admissions-averted-pct", "bed-days-averted"
DOSES, DOSES_EACH = "extra-doses", "doses-per-admission-averted"
CHILDREN, ADULTS = f"pediatric-{BED_DAYS}", f"adult-{BED_DAYS}"

_GIVEN = "doses_given"


class _Group(NamedTuple):
    """Everyone, or an age group, with the variables that it may have."""

    label: str
    admissions: str
    census: str

    def name(self, quantity: str) -> str:
        return age_name(self.label, quantity) if self.label else quantity


def references(dataset: xr.Dataset) -> dict[str, str]:
    """The scenario that each is compared with, if the dataset has both."""
    scenarios = set(np.atleast_1d(dataset["scenario"].values))
    pairs = dataset.attrs.get("averted_against") or {}
    return {own: other for own, other in pairs.items() if own != other and {own, other} <= scenarios}


def _groups(dataset: xr.Dataset) -> list[_Group]:
    admissions, census = by_age(dataset, "admissions"), by_age(dataset, "census")
    ages = [_Group(label, admissions.get(label, ""), census.get(label, "")) for label in admissions | census]
    return [_Group("", *(name if name in dataset else "" for name in ("admissions", "census"))), *ages]


def averted_names(dataset: xr.Dataset) -> dict[str, str]:
    """Every quantity that `averted_runs` gives, with the variable that it rests on."""
    if not references(dataset):
        return {}
    found: dict[str, str] = {}
    for group in _groups(dataset):
        dosed = group.admissions if _GIVEN in dataset else ""
        variables = {ADMISSIONS: group.admissions, PERCENT: group.admissions, BED_DAYS: group.census}
        variables |= {DOSES: dosed, DOSES_EACH: dosed}
        found |= {group.name(name): variable for name, variable in variables.items() if variable}
    if "census" in dataset and "pediatric_census" in dataset:
        found |= dict.fromkeys([CHILDREN, ADULTS], "pediatric_census")
    return found


def _extra_doses(view: StoreView, label: str, scenario: str, reference: str) -> dict[str, np.ndarray]:
    """In each region, for one age group or all. They are NaN if a selection cuts the run short."""
    dataset, axis = view.dataset, age_axis(view.dataset)
    ends_early = view.dates[-1] < pd.Timestamp((dataset.attrs.get("window") or view.dates)[-1])
    if _GIVEN not in dataset or ends_early:
        return dict.fromkeys(view.labels, np.array(np.nan))
    extra = dataset[_GIVEN].sel(scenario=scenario) - dataset[_GIVEN].sel(scenario=reference)
    extra = extra.sel({axis: label}) if label else extra
    return view.by_region(extra.sum([dim for dim in extra.dims if dim != "region"], skipna=False))


def _of_admissions(before: np.ndarray, after: np.ndarray, doses: np.ndarray) -> dict[str, np.ndarray]:
    """A run with no admissions has no share. One in which the doses avert none needs infinitely many."""
    averted, doses = before - after, np.full(len(before), doses.round())
    each = np.divide(doses, averted, out=np.full(len(doses), np.inf), where=doses * averted > 0)
    share = 100 * averted[before > 0] / before[before > 0]
    return {ADMISSIONS: averted, PERCENT: share, DOSES: doses, DOSES_EACH: each}


def averted_runs(view: StoreView) -> Iterator[tuple[str, str, dict[str, np.ndarray]]]:
    """Yield each region, scenario and its quantities by name, with a value for each run."""
    if not (names := averted_names(view.dataset)):
        return
    pairs, groups = references(view.dataset), _groups(view.dataset)
    view = with_ages(view, "admissions", "census")
    totals = [
        Measure(variable, variable, lambda paths, _: paths.sum(axis=1, dtype=float))
        for variable in dict.fromkeys(names.values())
    ]
    for reference in dict.fromkeys(pairs.values()):
        others = [scenario for scenario in view.scenarios if pairs.get(scenario) == reference]
        doses = {(g, s): _extra_doses(view, g.label, s, reference) for g in groups for s in others}
        of_reference = {}
        for region, scenario, after in measure_runs(view, totals, [reference, *others]):
            if scenario == reference:
                of_reference[region] = after
                continue
            before, found = of_reference[region], dict[str, np.ndarray]()
            for group in groups:
                if variable := group.admissions:
                    own = _of_admissions(before[variable], after[variable], doses[group, scenario][region])
                    found |= {group.name(name): values for name, values in own.items()}
                if group.census:
                    found[group.name(BED_DAYS)] = before[group.census] - after[group.census]
            if CHILDREN in names:
                found[CHILDREN] = before["pediatric_census"] - after["pediatric_census"]
                found[ADULTS] = found[BED_DAYS] - found[CHILDREN]
            yield region, scenario, {name: found[name] for name in names}


def averted_bounds(values: np.ndarray, levels: np.ndarray) -> list[float]:
    """Quantiles of one of those quantities; NaN for any that falls among the runs that avert nothing."""
    if not len(values):
        return [np.nan] * len(levels)
    bounds = quantiles(values, levels) if np.isfinite(values).all() else order_statistics(values, levels)
    return (np.where(np.isfinite(bounds), bounds, np.nan).round(9) + 0.0).tolist()  # Adding 0 mends -0.
