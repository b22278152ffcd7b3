"""Blocks of a dataset's runs: straight from a store's files if possible, or else through xarray."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from surgecast.ensemble.reducers.view import AXES

# Values that xarray reads at once, over all variables: 64 MB of int32, which hides the cost of a Dask graph.
TILE_VALUES = 16_000_000

_ORIGIN = "surgecast_origin"  # the key in a variable's `encoding`

Block = tuple[int, dict[str, np.ndarray]]
"""A region's position, and some of its runs by variable, on (seed, date, *strata)."""


class Reader(Protocol):
    def __call__(
        self, variables: Sequence[str], regions: Sequence[int], scenario: int, seeds: range
    ) -> Iterator[Block]:
        """The runs at these positions, region by region and in the order of the seeds."""


class _Origin(NamedTuple):
    """A Dask array, by its name, is the `part` of a variable that `reader` reads."""

    dask_name: str
    reader: Reader
    variable: str
    part: tuple[Any, ...]


def mark_origin(runs: xr.Variable, reader: Reader, variable: str, part: tuple[Any, ...] = ()) -> None:
    """Record how to read a Dask-backed variable without Dask. The reader must be small when pickled."""
    runs.encoding = runs.encoding | {_ORIGIN: _Origin(runs.data.name, reader, variable, part)}


def _origin(runs: xr.Variable) -> _Origin | None:
    """None once the values have been loaded, selected or changed, each of which replaces the Dask array."""
    origin = runs.encoding.get(_ORIGIN)
    is_same = origin and runs.chunks and runs.data.name == origin.dask_name and runs.dims[:4] == AXES
    return origin if is_same else None


def stratum(array: xr.DataArray, axis: str, label: str) -> xr.DataArray:
    """One disease's or age group's part of a variable, which keeps its origin."""
    part, origin = array.sel({axis: label}, drop=True), _origin(array.variable)
    if origin and not origin.part:
        position = array.indexes[axis].get_loc(label)
        index = tuple(position if dim == axis else slice(None) for dim in array.dims[2:])
        mark_origin(part.variable, origin.reader, origin.variable, index)
    return part


@dataclass(frozen=True)
class FileReader:
    """Reads a store's files with no scheduler. It holds nothing that grows with the regions."""

    reader: Reader
    origins: Mapping[str, _Origin]

    def __call__(
        self, variables: Sequence[str], regions: Sequence[int], scenario: int, seeds: range
    ) -> Iterator[Block]:
        origins = {name: self.origins[name] for name in variables}
        stored = list(dict.fromkeys(origin.variable for origin in origins.values()))
        for region, arrays in self.reader(stored, regions, scenario, seeds):
            yield region, {name: arrays[origin.variable][origin.part] for name, origin in origins.items()}


@dataclass(frozen=True)
class _DatasetReader:
    """Reads any dataset, lazy or in memory."""

    arrays: Mapping[str, xr.Variable]

    def __call__(
        self, variables: Sequence[str], regions: Sequence[int], scenario: int, seeds: range
    ) -> Iterator[Block]:
        band = {"scenario": scenario, "seed": slice(seeds.start, seeds.stop)}
        data = xr.Dataset({name: self.arrays[name].isel(band) for name in variables})
        per_region = sum(array.size for array in data.variables.values()) // data.sizes["region"]
        at_once = max(1, TILE_VALUES // per_region)
        for first in range(0, len(regions), at_once):
            batch = list(regions[first : first + at_once])
            is_slice = batch[-1] - batch[0] < len(batch)  # which, of an array in memory, is no copy
            tile = data.isel(region=slice(batch[0], batch[-1] + 1) if is_slice else batch).compute()
            arrays = {
                name: tile.variables[name].transpose("region", *AXES[2:], ...).values for name in variables
            }
            for row, region in enumerate(batch[:-1]):
                yield region, {name: values[row] for name, values in arrays.items()}
            # The caller still holds the last region while the next tile is read, so it must not be a view.
            last = {
                name: values[-1].copy() if len(batch) > 1 else values[0] for name, values in arrays.items()
            }
            del tile, arrays
            yield batch[-1], last


def reader_of(dataset: xr.Dataset, variables: Sequence[str]) -> Reader:
    """A `FileReader` if all these variables are as one store holds them."""
    arrays = {name: dataset.variables[name] for name in variables}
    origins = {name: origin for name, array in arrays.items() if (origin := _origin(array))}
    readers = {origin.reader for origin in origins.values()}
    is_stored = len(origins) == len(arrays) and len(readers) == 1
    return FileReader(readers.pop(), origins) if is_stored else _DatasetReader(arrays)
