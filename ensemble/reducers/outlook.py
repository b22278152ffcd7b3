"""Everything that charts of the future need, from one pass."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers.driver import Runs, only_in, reduce_runs
from surgecast.ensemble.reducers.quantities import Crossing, daily_values, probability_by, quantities
from surgecast.ensemble.reducers.statistics import Tally, interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView


@dataclass(frozen=True)
class Outlook:
    """What a chart needs to show one region under one scenario. `outlooks` makes these.

    Attributes
    ----------
    bands : dict of str to numpy.ndarray
        For each variable, its median, lower and upper on every day of the store, of shape (3, date).
    paths : dict of str to numpy.ndarray
        For each variable, the runs of the first seeds, of shape (seed, date).
    crossed : dict of str to numpy.ndarray
        For each threshold, the probability of having crossed it by each day of the reporting window.
    changes : dict of str to numpy.ndarray
        For each total and peak, the median, lower and upper of its difference from the first scenario, seed
        by seed. It is empty for the first scenario.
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
    """Bands, single runs, crossing curves and paired changes for charts, from one pass over the store.

    It reads only what the chosen regions and variables need.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.
    variables : sequence of str
        The variables to summarize, such as ``["census"]``. Only their thresholds, totals and peaks are given.
    regions : collection of str, optional
        The regions' labels; by default, all. Asking for the total region reads every region.
    scenarios : sequence of str, optional
        The scenarios' names; by default, all. The others are compared with the first.
    interval : float
        The width in percent of the interval from `lower` to `upper`. 100 gives the minimum and maximum.
    paths : int
        The number of single runs to keep.

    Returns
    -------
    dict
        An `Outlook` for each pair of region and scenario.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import outlooks
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> found = outlooks(store, variables=["icu_census"], regions=["O"], paths=5)
    >>> masks = found["O", "high-compliance"]
    >>> median, lower, upper = masks.bands["icu_census"]
    >>> masks.paths["icu_census"].shape
    (5, 80)
    >>> list(masks.crossed), list(masks.changes)
    (['icu-capacity'], ['peak-icu'])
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
    measures = [replace(daily_values(view, name, paths), name=key) for key, name in daily.items()]
    is_compared = len(scenarios) > 1
    of_variables = [measure for measure in quantities(view) if measure.variable in variables]
    days = {m.name: m.days_to(view.dates[view.window]) for m in of_variables if isinstance(m, Crossing)}
    measures += [measure for measure in of_variables if is_compared or measure.name in days]

    def finished(runs: Runs) -> tuple[Outlook, Runs]:
        """An outlook with no changes yet, and the totals and peaks that those come from."""
        series = {name: runs[key] for key, name in daily.items() if key in runs}
        outlook = Outlook(
            bands={name: quantiles(values, levels) for name, values in series.items()},
            paths={name: v.first if isinstance(v, Tally) else v[:paths].copy() for name, v in series.items()},
            crossed={name: probability_by(days[name], runs[name]) for name in days if name in runs},
            changes={},
        )
        return outlook, {name: runs[name] for name in runs if name not in daily and name not in days}

    found, reference = {}, {}
    measures = only_in(wanted, measures)
    for region, scenario, (outlook, runs) in reduce_runs(view, measures, lambda _: finished, scenarios):
        found[region, scenario] = outlook
        if scenario == scenarios[0]:
            reference[region] = runs
            continue
        for name in (name for name in runs if name in reference.get(region, ())):
            outlook.changes[name] = quantiles(runs[name].astype(float) - reference[region][name], levels)
    return found
