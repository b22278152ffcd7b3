"""Everything that charts of the future need, from one pass."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers.driver import Measure, measure_runs
from surgecast.ensemble.reducers.quantities import Crossing, quantities
from surgecast.ensemble.reducers.statistics import interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView


@dataclass(frozen=True)
class Outlook:
    """One region under one scenario.

    Attributes
    ----------
    bands, paths : dict of arrays
        For each variable, its median, lower and upper on (bound, date), and the first runs on (seed, date).
    crossed : dict of arrays
        For each threshold, the probability of having crossed it by each day of the reporting window.
    changes : dict of arrays
        For each total and peak, the median, lower and upper of its difference from the first scenario, seed
        by seed. Empty for the first scenario.
    """

    bands: dict[str, np.ndarray]
    paths: dict[str, np.ndarray]
    crossed: dict[str, np.ndarray]
    changes: dict[str, np.ndarray]


def outlooks(
    dataset: xr.Dataset,
    *,
    variables: Sequence[str],
    regions: Collection[str] | None = None,
    scenarios: Sequence[str] | None = None,
    interval: float = 80,
    paths: int = 0,
) -> dict[tuple[str, str], Outlook]:
    """The `Outlook` of each region and scenario, reading only what those regions and variables need.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    variables : sequence of str
        The trajectories to reduce. Only thresholds, totals and peaks of these are given.
    regions, scenarios : collection of str, optional
        By default all. The total region is the sum of every region, so asking for it reads them all.
    interval : float
        The width of the intervals in percent.
    paths : int
        The number of single runs to keep.
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    wanted = set(view.labels if regions is None else regions)
    scenarios = view.scenarios if scenarios is None else scenarios
    for kind, names, known in (("region", wanted, view.labels), ("scenario", scenarios, view.scenarios)):
        for name in set(names) - set(known):
            if kind == "region" and name in view.failed:
                raise ModelError(f"region {name} failed: {view.failed[name]}")
            raise ModelError(f"the store has no {kind} '{name}'; {suggestion(name, known)}")

    # Quantities may have any name, so the variables go under names that none can have.
    daily = {f"\0{name}": name for name in variables}
    measures = []
    for key, name in daily.items():
        view.require(name)
        additive = dataset[name].attrs.get("kind") in ("flow", "count")
        where = wanted if additive else wanted - {view.total}
        measures.append(Measure(key, name, lambda runs, _: runs.copy(), len(view.dates), where))
    measures += [
        replace(measure, regions=wanted.intersection(wanted if measure.regions is None else measure.regions))
        for measure in quantities(view)
        if measure.variable in variables
    ]
    window = view.dates[view.window]
    days = {m.name: (window - m.origin).days for m in measures if isinstance(m, Crossing)}

    found, reference = {}, {}
    for region, scenario, runs in measure_runs(view, measures, scenarios):
        series = {name: runs.pop(key) for key, name in daily.items() if key in runs}
        first_days = {name: np.sort(runs.pop(name)) for name in days if name in runs}
        if scenario == scenarios[0]:
            reference[region], runs = runs, {}
        found[region, scenario] = Outlook(
            {name: quantiles(values, levels) for name, values in series.items()},
            {name: values[:paths].copy() for name, values in series.items()},
            {
                n: np.searchsorted(first, days[n], side="right") / len(first)
                for n, first in first_days.items()
            },
            {
                name: quantiles(values.astype(float) - reference[region][name], levels)
                for name, values in runs.items()
                if name in reference.get(region, ())
            },
        )
    return found
