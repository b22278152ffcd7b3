"""The one pass over a store that every reducer of trajectories shares."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import product

import numpy as np
import xarray as xr

from surgecast.ensemble.reducers.view import AXES, IncompleteError, StoreView

# Values read at once, over all variables: 64 MB of int32, and enough to hide the cost of a Dask graph.
TILE_VALUES = 16_000_000
# Values measured at once: few enough for a measure's working arrays to stay in cache.
_MEASURED_VALUES = 100_000


@dataclass(frozen=True)
class Measure:
    """A number that is worked out for each run by itself, such as its days above some level.

    Give your own as `measures` to `summarize`, `paired_differences`, `run_values`, `Results`, `summary_text`
    or `write_report`. They stand beside the totals and peaks, and are read in the same pass over the store.

    Parameters
    ----------
    name : str
        Its name in the `quantity` column. No other quantity or threshold may have it.
    variable : str
        The store's variable that it reads, such as ``"census"``, summed over any age, risk and disease.
    of : callable
        Called as ``of(paths, region)``, with floats of shape (seed, date) and their region's label. It gives
        a finite number for each run, of shape (seed,). It gets some of the seeds at a time, so it must not
        compare runs. For the total region the paths are the sums over regions; a variable that cannot be
        summed, such as `rt`, is not measured there.
    title : str, optional
        Its heading in the printed tables and the report. By default, the name with spaces for hyphens.
    all_days : bool, default False
        The paths have only the days of the job's reporting window, which totals and peaks count. With this,
        they have every date of the dataset.
    regions, scenarios : collection of str, optional
        The labels of those that it applies to; all by default.
    width : int, default 1
        How many values it gives for each run. The functions that take `measures` allow only one.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import Measure, summarize
    >>> from surgecast.storage import open_store
    >>> busy = Measure("days-over-300", "census", lambda paths, region: (paths > 300).sum(axis=1))
    >>> table = summarize(open_store("texas.zarr"), measures=[busy])
    >>> rows = table[table["quantity"] == "days-over-300"]
    >>> rows.pivot(index="region", columns="scenario", values="median").shape
    (2, 4)
    """

    name: str
    variable: str
    of: Callable[[np.ndarray, str], np.ndarray]
    _: KW_ONLY
    title: str | None = None
    all_days: bool = False
    regions: Collection[str] | None = None
    scenarios: Collection[str] | None = None
    width: int = 1


def only_in(regions: Collection[str], measure: Measure) -> Measure:
    """The measure, for those of these regions that it applies to."""
    return replace(measure, regions={r for r in regions if measure.regions is None or r in measure.regions})


def measure_runs(
    view: StoreView, measures: Sequence[Measure], scenarios: Sequence[str] | None = None
) -> Iterator[tuple[str, str, dict[str, np.ndarray]]]:
    """Yield each region, scenario and its measures by name, seeds first, reading every chunk once."""
    view.report_failures()
    step = math.ceil(_MEASURED_VALUES / len(view.dates))
    for scenario in view.scenarios if scenarios is None else scenarios:
        wanted = [m for m in measures if m.scenarios is None or scenario in m.scenarios]
        if not wanted:
            continue
        parts: dict[str, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
        for region, seeds, paths in _blocks(view, wanted, scenario):
            for measure in wanted:
                if measure.regions is None or region in measure.regions:
                    runs = paths[measure.variable][:, slice(None) if measure.all_days else view.window]
                    pieces = (runs[first : first + step] for first in range(0, len(runs), step))
                    parts[region][measure.name] += [measure.of(piece, region) for piece in pieces]
            if seeds.stop >= view.seeds and region in parts:
                yield region, scenario, {name: np.concatenate(p) for name, p in parts.pop(region).items()}


def _blocks(
    view: StoreView, measures: Sequence[Measure], scenario: str
) -> Iterator[tuple[str, slice, dict[str, np.ndarray]]]:
    """One scenario's paths, a region and a range of seeds at a time, with the sum after its regions."""
    variables = list(dict.fromkeys(measure.variable for measure in measures))
    summed = {m.variable for m in measures if view.total and (m.regions is None or view.total in m.regions)}
    data = view.dataset[variables].reset_coords(drop=True).sel(scenario=scenario)
    needed = [
        region
        for region in view.regions
        if summed or any(m.regions is None or region in m.regions for m in measures)
    ]
    batches, bands = _tiles(data, needed)

    # Region by region we hold the running sums of all seeds; band by band, the measures of all regions.
    # Taking the smaller bounds memory whatever the number of regions.
    tiles = list(product(batches, bands))
    if len(view.regions) * sum(m.width for m in measures) < len(summed) * len(view.dates):
        tiles.sort(key=lambda tile: tile[1].start)

    sums: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
    for regions, seeds in tiles:
        tile = data.sel(region=regions).isel(seed=seeds).compute()
        arrays = {name: _checked(tile[name], scenario) for name in variables}
        for i, region in enumerate(regions):
            yield region, seeds, {name: array[i] for name, array in arrays.items()}
        for name in summed:
            sums[seeds.start][name] = sums[seeds.start].get(name, 0) + arrays[name].sum(axis=0)
        if view.total and summed and regions is batches[-1]:
            yield view.total, seeds, sums.pop(seeds.start)
        del tile, arrays


def _tiles(data: xr.Dataset, regions: list[str]) -> tuple[list[list[str]], list[slice]]:
    """Batches of regions and bands of seeds, cut on the edges of chunks, of about `TILE_VALUES` each."""
    seeds = data.sizes["seed"]
    per_run = sum(array.size for array in data.data_vars.values()) // (data.sizes["region"] * seeds)
    chunk = max(_seeds_per_chunk(array) for array in data.data_vars.values())
    band = min(seeds, max(1, TILE_VALUES // (per_run * chunk)) * chunk)
    batch = max(1, TILE_VALUES // (per_run * band))
    return (
        [regions[i : i + batch] for i in range(0, len(regions), batch)],
        [slice(i, i + band) for i in range(0, seeds, band)],
    )


def _seeds_per_chunk(array: xr.DataArray) -> int:
    if array.chunks:
        return max(array.chunksizes["seed"])
    return array.encoding.get("preferred_chunks", {}).get("seed", 1)


def _checked(array: xr.DataArray, scenario: str) -> np.ndarray:
    """The values on (region, seed, date), summed over any strata, once none is found to be the fill."""
    values = array.transpose(*(axis for axis in AXES if axis != "scenario"), ...).values
    lowest = values.min(axis=tuple(range(1, values.ndim)))
    unwritten = np.isnan(lowest) if values.dtype.kind == "f" else lowest < 0
    if unwritten.any():
        region = array["region"].values[unwritten.argmax()]
        raise IncompleteError(
            f"'{array.name}' has unwritten values in region {region}, scenario {scenario}: the store is "
            "unfinished or damaged; repeat the `surgecast run` command, with --overwrite if it finds no work"
        )
    return values.sum(axis=tuple(range(3, values.ndim))) if values.ndim > 3 else values
