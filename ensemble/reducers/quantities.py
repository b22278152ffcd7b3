"""What the reducers measure on each run: the quantities of the summary, and daily values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surgecast.ensemble.reducers.driver import Measure, Tallied, TwoSteps, measure_runs
from surgecast.ensemble.reducers.view import StoreView
from surgecast.ensemble.reducers.watching import Watch, watches

# The names that the published tables use, in the order of the summary.
TOTALS = {
    "cases": "cases",
    "admissions": "hospitalizations",
    "icu_admissions": "icu",
    "ventilations": "ventilators",
    "deaths": "deaths",
}
PEAKS = {"census": "peak-census", "icu_census": "peak-icu"}
STAGE_4 = "stage-4"
FITTED = ("rt", "prevalence-per-1000", "cumulative-incidence-pct", "declining")
_MOST_SORTED = 20_000  # seeds; a frequency table of more is smaller than the values


@dataclass(frozen=True)
class Crossing(Measure):
    """The first day above a threshold, counted from `origin`; infinite for a run that never crosses."""

    origin: pd.Timestamp | None = None
    as_date: bool = True

    def days_to(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """The days from `origin` to each date."""
        return (dates - self.origin).days.to_numpy()


def probability_by(days: np.ndarray, first_days: np.ndarray) -> np.ndarray:
    """The share of runs that have crossed by each of these days, given each run's first day above."""
    return np.searchsorted(np.sort(first_days), days, side="right") / len(first_days)


def outcomes(
    view: StoreView, measures: Sequence[Measure], scenarios: Sequence[str] | None = None
) -> Iterator[tuple[str, str, dict[str, np.ndarray]]]:
    """`measure_runs`, with each threshold as whether it is crossed."""
    thresholds = {measure.name for measure in measures if isinstance(measure, Crossing)}
    for region, scenario, runs in measure_runs(view, measures, scenarios):
        yield region, scenario, runs | {name: np.isfinite(runs[name]) for name in thresholds & runs.keys()}


def daily_values(view: StoreView, variable: str, kept: int = 0) -> Measure:
    """A variable on every day, for each region and, if it can be summed, for their total.

    Very many seeds' values may come as a `Tally`, which has only their quantiles and the first `kept` runs.
    """
    view.require(variable)
    regions = None if view.is_additive(variable) else set(view.regions)
    is_tallied = view.seeds > _MOST_SORTED and view.dataset[variable].dtype.kind == "i"
    kind: Callable[..., Measure] = partial(Tallied, kept=kept) if is_tallied else Measure
    return kind(
        variable,
        variable,
        lambda paths, _: paths.copy(),
        all_days=True,
        regions=regions,
        width=len(view.dates),
    )


def quantities(view: StoreView) -> list[Measure]:
    """Totals, peaks, crossings and stages, under distinct names."""
    last = [*crossings(view), *stages(view)]
    taken = {*FITTED, *(measure.name for measure in last)}
    found = []
    for measure in (*totals(view), *peaks(view)):
        # A user's flow may be called `icu` or `rt`.
        while measure.name in taken:
            measure = replace(measure, name=f"{measure.name}-output")
        taken.add(measure.name)
        found.append(measure)
    return found + last


def totals(view: StoreView) -> list[Measure]:
    """Each flow, summed over the reporting window."""
    return [
        Measure(name, variable, lambda paths, _: paths.sum(axis=1))
        for variable, name in _named(view.outputs("flow"), TOTALS, "").items()
    ]


def peaks(view: StoreView) -> list[Measure]:
    """Each count at its highest in the reporting window."""
    return [
        Measure(name, variable, lambda paths, _: paths.max(axis=1))
        for variable, name in _named(view.outputs("count"), PEAKS, "peak-").items()
    ]


def _named(variables: list[str], usual: Mapping[str, str], prefix: str) -> dict[str, str]:
    """Each variable's name in the summary: those with a `usual` name first, then the others by alphabet."""
    first = {variable: name for variable, name in usual.items() if variable in variables}
    return first | {v: prefix + v.replace("_", "-") for v in sorted(variables) if v not in usual}


def crossings(view: StoreView) -> list[Crossing]:
    """Each threshold whose variable is in the dataset, for the regions that have a level."""
    return [_crossing(view, watch) for watch in watches(view)]


def _crossing(view: StoreView, watch: Watch) -> Crossing:
    start, days_from = view.dates[view.window][0], watch.threshold.get("days_from")
    origin = pd.Timestamp(days_from or start)
    offset = (start - origin).days
    return Crossing(
        watch.name,
        watch.variable,
        TwoSteps(watch, lambda exceedance: exceedance.first_days() + offset),
        all_days=True,
        regions=set(watch.levels),
        origin=origin,
        as_date=not days_from,
    )


def stages(view: StoreView) -> list[Measure]:
    """Days in each stage, restricted days and changes of stage, for each scenario with a policy."""
    if "stage" not in view.dataset:
        return []
    window, regions = view.window, set(view.regions)

    def days_in(indices: list[int], paths: np.ndarray, _: str) -> np.ndarray:
        return np.isin(paths[:, window], indices).sum(axis=1)

    def changes(paths: np.ndarray, _: str) -> np.ndarray:
        return np.count_nonzero(np.diff(paths, axis=1, prepend=paths[:, :1])[:, window], axis=1)

    found = []
    for scenario, policy in (view.dataset.attrs.get("policies") or {}).items():
        steps: dict[str, Any] = {
            f"days-in-{name}": partial(days_in, [index]) for index, name in enumerate(policy["stages"])
        }
        steps["restricted-days"] = partial(days_in, np.flatnonzero(policy["restricted"]).tolist())
        steps["stage-changes"] = changes
        found += [
            Measure(n, "stage", of, all_days=True, regions=regions, scenarios={scenario})
            for n, of in steps.items()
        ]
    return found
