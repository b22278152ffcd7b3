"""What a fit says about the epidemic: Rt, prevalence and cumulative incidence."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers.statistics import BOUNDS, interval_levels, quantiles
from surgecast.ensemble.reducers.view import IncompleteError, StoreView

_VARIABLES = ("rt", "prevalence", "ever_infected")
_REGIONS_AT_ONCE = 100
_RATES = {"prevalence": ("prevalence-per-1000", 1000), "ever_infected": ("cumulative-incidence-pct", 100)}


def with_region_axis(fit: xr.Dataset) -> xr.Dataset:
    """A `fit` group with its `region` axis, even if one region has been selected from it."""
    return fit if "region" in fit.dims else fit.expand_dims("region")


def fit_results(dataset: xr.Dataset, fit: xr.Dataset, *, interval: float = 80) -> pd.DataFrame:
    """Rt, prevalence, cumulative incidence and the probability of decline on the last day of data.

    These are the rows that `summarize` takes from the fit, without reading any run.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.
    fit : xarray.Dataset
        The store's fit, as ``open_store(path, group="fit")`` gives it.
    interval : float
        The width in percent of the interval from `lower` to `upper`. 100 gives the minimum and maximum.

    Returns
    -------
    pandas.DataFrame
        Columns region, quantity, median, lower, upper and probability. The quantities ``rt``,
        ``prevalence-per-1000`` and ``cumulative-incidence-pct`` have quantiles. ``declining`` has a
        probability: the share of the fitted paths with Rt under 1. The total region's Rt is the mean of the
        regions', weighted by prevalence, path by path. A least-squares fit has no Rt, and a region of unknown
        population has no figures per head.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import fit_results
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> table = fit_results(store, open_store("texas.zarr", group="fit"), interval=95)
    >>> table.loc[table["region"] == "O", "quantity"].tolist()
    ['rt', 'prevalence-per-1000', 'cumulative-incidence-pct', 'declining']
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    rows = []
    if any(name in fit for name in _VARIABLES):
        population = view.dataset["population"]
        sizes = population.sum([axis for axis in population.dims if axis != "region"])
        people = view.by_region(sizes.where(sizes > 0))  # 0 stands for a size that is not known
        last = fit.sel(date=slice(None, dataset.attrs.get("as_of"))).isel(date=[-1])
        for region, paths in fitted_paths(
            view, last[[name for name in _VARIABLES if name in fit]], view.labels
        ):
            if unwritten := [name for name, values in paths.items() if np.isnan(values).any()]:
                raise IncompleteError(f"the fit has no '{unwritten[0]}' for region {region} on its last day")
            if "rt" in paths:
                rows.append([region, "rt", *quantiles(paths["rt"][:, 0], levels), np.nan])
            for name, (quantity, per) in _RATES.items():
                if name in paths and np.isfinite(people[region]):
                    rates = quantiles(paths[name][:, 0], levels) * per / people[region]
                    rows.append([region, quantity, *rates, np.nan])
            if "rt" in paths:
                rows.append([region, "declining", np.nan, np.nan, np.nan, np.mean(paths["rt"] < 1)])
    return pd.DataFrame(rows, columns=["region", "quantity", *BOUNDS, "probability"])


def rt_by_day(dataset: xr.Dataset, fit: xr.Dataset, *, interval: float = 80) -> xr.Dataset:
    """Rt and the probability of decline on each day of the fitted period.

    The command is ``surgecast summary --rt-by-day``. A least-squares fit has no Rt, and is refused.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.
    fit : xarray.Dataset
        The store's fit, as ``open_store(path, group="fit")`` gives it.
    interval : float
        The width in percent of the interval from `lower` to `upper`. 100 gives the minimum and maximum.

    Returns
    -------
    xarray.Dataset
        Rt's `median`, `lower` and `upper`, and `declining`, the share of the fitted paths with Rt under 1,
        each on (region, date). They are NaN on days that a region's fit does not cover. The total region's Rt
        is the mean of the regions', weighted by prevalence.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import rt_by_day
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> rt = rt_by_day(store, open_store("texas.zarr", group="fit"))
    >>> table = rt.sel(region="O", drop=True).to_dataframe()
    >>> list(table.columns)
    ['median', 'lower', 'upper', 'declining']
    >>> str(table.index[-1].date())  # the last day of data
    '2021-07-27'
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    if "rt" not in fit:
        raise ModelError("this fit has no Rt: only the particle filter estimates it")
    view.report_failures()
    found = rt_bounds(view, fit, levels, view.labels)
    values = np.reshape(list(found.values()), (len(found), 4, fit.sizes["date"]))
    return xr.Dataset(
        {name: (("region", "date"), values[:, i]) for i, name in enumerate((*BOUNDS, "declining"))},
        coords={"region": np.array(list(found), dtype=object), "date": fit["date"].values},
        attrs={"interval": interval, "failed_regions": view.failed},
    )


def rt_bounds(
    view: StoreView, fit: xr.Dataset, levels: np.ndarray, regions: Collection[str]
) -> dict[str, np.ndarray]:
    """Some regions' fitted Rt on (median, lower, upper, declining; date)."""
    found = {}
    for region, paths in fitted_paths(view, fit[[n for n in ("rt", "prevalence") if n in fit]], regions):
        if "rt" in paths:
            bounds = quantiles(paths["rt"], levels)
            declining = np.where(np.isnan(bounds[0]), np.nan, (paths["rt"] < 1).mean(axis=0))
            found[region] = np.vstack([bounds, declining])
    return found


def in_batches(fit: xr.Dataset, regions: Sequence[str], size: int = _REGIONS_AT_ONCE) -> Iterator[xr.Dataset]:
    """These regions of a `fit` group, in memory. Many share a chunk, so they are read some at a time."""
    for first in range(0, len(regions), size):
        yield fit.sel(region=list(regions[first : first + size])).compute()


def _each_region(fit: xr.Dataset, regions: Sequence[str]) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    chunks = [array.encoding.get("preferred_chunks", {}).get("region") for array in fit.data_vars.values()]
    size = max(filter(None, chunks), default=_REGIONS_AT_ONCE)  # so that no chunk is read twice
    for batch in in_batches(fit.transpose("region", "path", "date"), regions, size):
        arrays = {str(name): array.values for name, array in batch.data_vars.items()}
        for row, region in enumerate(batch["region"].values.tolist()):
            yield region, {name: values[row].astype(float) for name, values in arrays.items()}


def fitted_paths(
    view: StoreView, fit: xr.Dataset, regions: Collection[str]
) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """These regions' variables on (path, date). The total's come last, and take reading every region."""
    fit = with_region_axis(fit)
    if absent := [region for region in view.regions if region not in fit.indexes["region"]]:
        raise ModelError(f"the fit has no region {absent[0]}; is it the fit of this store?")
    sums: dict[str, np.ndarray] = {}
    wanted = set(regions)
    total = view.total if view.total in wanted else None
    for region, paths in _each_region(fit, [label for label in view.regions if total or label in wanted]):
        if region in wanted:
            yield region, paths
        if not total:
            continue
        if "rt" in paths and "prevalence" in paths:
            paths = paths | {"weighted": paths["rt"] * paths["prevalence"]}
        sums = {name: sums.get(name, 0) + values for name, values in paths.items()}
    if total:
        rt = sums.pop("rt", None)
        if rt is not None and "weighted" in sums:
            # With nobody infectious anywhere there are no weights, and the plain mean stands in.
            weights, plain = sums["prevalence"], rt / len(view.regions)
            sums["rt"] = np.divide(sums.pop("weighted"), weights, out=plain, where=weights != 0)
        yield total, sums
