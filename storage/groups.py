"""Groups that are too large for memory, such as the fits of thousands of regions."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from surgecast.storage.chunks import ChunkFormat
from surgecast.storage.parts import chunk_shape


@dataclass(frozen=True)
class Rows:
    """The values of some of a dataset's variables, one entry of their common first axis at a time.

    In the dataset these variables are stand-ins of the right shape and type. The rest of the dataset must
    determine their values, as a digest does: `read` is not called for a group that is otherwise up to date.
    """

    names: Collection[str]
    read: Callable[[], Iterable[Mapping[str, np.ndarray]]]


def chunk_keys(dataset: xr.Dataset, names: Collection[str]) -> dict[str, list[str]]:
    """Each variable's files, in order."""
    keys = {}
    for name in names:
        variable = dataset.variables[name]
        count = math.ceil(len(variable) / chunk_shape(variable)[0])
        keys[name] = [f"{name}/c.{number}{'.0' * (variable.ndim - 1)}" for number in range(count)]
    return keys


def chunk_files(
    dataset: xr.Dataset, names: Collection[str], rows: Iterable[Mapping[str, np.ndarray]]
) -> Iterator[tuple[str, bytes]]:
    """Each file's key and bytes, as soon as its rows have been read."""
    keys, variables = chunk_keys(dataset, names), {name: dataset.variables[name] for name in names}
    chunks = {name: np.empty(chunk_shape(variable), variable.dtype) for name, variable in variables.items()}
    for position, row in enumerate(rows):
        for name, chunk in chunks.items():
            number, within = divmod(position, len(chunk))
            chunk[within] = row[name]
            if within + 1 == len(chunk) or position + 1 == len(variables[name]):
                yield (
                    keys[name][number],
                    ChunkFormat(chunk.dtype, chunk.shape, None).encode(chunk[: within + 1]),
                )
