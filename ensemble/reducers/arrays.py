"""Reducers that give labelled arrays: by day, by run, and summed over regions."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers.driver import Measure, measure_runs
from surgecast.ensemble.reducers.quantities import Crossing, crossings, quantities
from surgecast.ensemble.reducers.statistics import BOUNDS, interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView


def daily_quantiles(
    dataset: xr.Dataset, *, variables: Sequence[str] | None = None, interval: float = 80
) -> xr.Dataset:
    """The median and a prediction interval for every day of the store.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    variables : sequence of str, optional
        The trajectories to reduce, each summed over any age and risk axes; by default all flows and counts.
    interval : float
        The width of the interval in percent.

    Returns
    -------
    xarray.Dataset
        Each variable on (region, scenario, bound, date), where bound is median, lower or upper. The total
        region is NaN for variables that cannot be summed, such as `rt`.
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    names = [*view.outputs("flow"), *view.outputs("count")] if variables is None else variables
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    measures = []
    for name in names:
        view.require(name)
        additive = dataset[name].attrs.get("kind") in ("flow", "count")
        regions = None if additive else set(view.regions)
        measures.append(Measure(name, name, lambda paths, _: paths.copy(), len(view.dates), regions))
    axes = {"bound": np.array(BOUNDS, dtype=object), "date": view.dates.values}
    result = _gather(view, measures, axes, lambda _, paths: quantiles(paths, levels))
    for name in names:
        result[name].attrs = dict(dataset[name].attrs)
    return result.assign_attrs(interval=interval)


def probability_by_date(dataset: xr.Dataset) -> xr.Dataset:
    """The probability of having crossed each threshold by each day of the reporting window.

    Returns
    -------
    xarray.Dataset
        One variable for each threshold on (region, scenario, date); NaN for a region without a level.
    """
    view = StoreView(dataset)
    dates = view.dates[view.window]
    measures: dict[str, Crossing] = {measure.name: measure for measure in crossings(view)}

    def crossed(name: str, first: np.ndarray) -> np.ndarray:
        days = (dates - measures[name].origin).days
        return np.searchsorted(np.sort(first), days, side="right") / len(first)

    return _gather(view, list(measures.values()), {"date": dates.values}, crossed)


def run_values(dataset: xr.Dataset) -> xr.Dataset:
    """Every quantity of the summary for each run, before any quantile is taken.

    Returns
    -------
    xarray.Dataset
        One variable for each quantity on (region, scenario, seed); NaN where it does not apply. A threshold
        holds the days from its ``origin`` attribute to the first crossing, and infinity for none.
    """
    view = StoreView(dataset)
    measures = quantities(view)
    result = _gather(view, measures, {"seed": view.dataset["seed"].values}, lambda _, values: values)
    for measure in measures:
        if isinstance(measure, Crossing):
            result[measure.name].attrs = {"origin": f"{measure.origin:%Y-%m-%d}", "units": "days"}
    return result


def period_totals(
    dataset: xr.Dataset, variable: str, *, periods: Sequence[tuple[object, object]]
) -> xr.DataArray:
    """Sum a daily flow over periods, such as weeks, run by run.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    variable : str
        The flow.
    periods : sequence of (first date, last date)
        Both ends are included. Days that the store lacks add nothing.

    Returns
    -------
    xarray.DataArray
        On (region, scenario, seed, period), with the total region.
    """
    view = StoreView(dataset)
    view.require(variable)
    if dataset[variable].attrs.get("kind") == "count":
        raise ModelError(f"'{variable}' is a count at midnight, so it cannot be summed over days")
    spans = [view.dates.slice_indexer(first, last) for first, last in periods]

    def sums(paths: np.ndarray, _: str) -> np.ndarray:
        return np.stack([paths[:, span].sum(axis=1) for span in spans], axis=1)

    axes = {"seed": view.dataset["seed"].values, "period": np.arange(len(spans))}
    return _gather(view, [Measure(variable, variable, sums, len(spans))], axes, lambda _, sums: sums)[
        variable
    ]


def sum_regions(dataset: xr.Dataset) -> xr.Dataset:
    """The flows and counts of all regions that did not fail, summed seed by seed, without reading them.

    Returns
    -------
    xarray.Dataset
        Lazy int64 variables on (scenario, seed, date), -1 wherever a region's value is unwritten.
    """
    view = StoreView(dataset)
    view.report_failures()
    names = [n for n in view.trajectories() if dataset[n].attrs.get("kind") in ("flow", "count")]
    kept = view.dataset[names]
    kept = (kept if any(kept[name].chunks for name in names) else kept.chunk(region=1)).sel(
        region=view.regions
    )
    sums = kept.astype("int64").sum("region", keep_attrs=True).where((kept >= 0).all("region"), -1)
    sums.attrs = {"regions": view.regions, "failed_regions": view.failed}
    return sums


def _gather(
    view: StoreView,
    measures: Sequence[Measure],
    axes: dict[str, np.ndarray],
    finish: Callable[[str, np.ndarray], np.ndarray],
) -> xr.Dataset:
    """Each measure, finished for every region and scenario, on (region, scenario, *axes)."""
    labels = {"region": view.labels, "scenario": view.scenarios}
    coords = {axis: np.array(values, dtype=object) for axis, values in labels.items()} | axes
    arrays = {m.name: np.full([len(values) for values in coords.values()], np.nan) for m in measures}
    rows = {label: row for row, label in enumerate(view.labels)}
    for region, scenario, runs in measure_runs(view, measures):
        cell = rows[region], view.scenarios.index(scenario)
        for name, values in runs.items():
            arrays[name][cell] = finish(name, values)
    variables = {name: (tuple(coords), array) for name, array in arrays.items()}
    return xr.Dataset(variables, coords, {"failed_regions": view.failed})
