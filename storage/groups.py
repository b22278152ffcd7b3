"""Groups that are too large for memory, such as the fits of thousands of regions."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from surgecast.ensemble.side_by_side import side_by_side
from surgecast.storage.chunks import ChunkFormat
from surgecast.storage.parts import ROWS_PER_TASK, stand_in_chunks
from surgecast.storage.records import checksum
from surgecast.storage.target import Target, opened

RowReader = Callable[[], Mapping[str, np.ndarray]]


_ROW_SECONDS = 0.005  # to read and write one, if it is a region's fit


@dataclass(frozen=True)
class Rows:
    """The values of some of a dataset's variables, one entry of their common first axis at a time.

    In the dataset these variables are stand-ins of the right shape and type. `readers` gives a function for
    each entry, which a worker may call to get its values. The rest of the dataset must determine those, as a
    digest does: `readers` is not called for a group that is otherwise up to date.
    """

    names: Collection[str]
    readers: Callable[[], list[RowReader]]


def _key(name: str, number: int, dimensions: int) -> str:
    return f"{name}/c.{number}{'.0' * (dimensions - 1)}"


def chunk_keys(dataset: xr.Dataset, names: Collection[str]) -> list[str]:
    """The files of these stand-ins."""
    keys = []
    for name in names:
        variable = dataset.variables[name]
        count = math.ceil(len(variable) / stand_in_chunks(variable)[0])
        keys += [_key(name, number, variable.ndim) for number in range(count)]
    return keys


def _write_batch(
    target: Target, group: str, formats: Mapping[str, ChunkFormat], first: int, readers: Sequence[RowReader]
) -> dict[str, str]:
    """Write the entries from number `first` on, which starts a chunk of every variable."""
    files, checksums = opened(target)[0], {}
    chunks = {name: np.empty(each.shape, each.dtype) for name, each in formats.items()}
    for position, read in enumerate(readers, first):
        row, is_last = read(), position + 1 == first + len(readers)
        for name, chunk in chunks.items():
            number, within = divmod(position, len(chunk))
            chunk[within] = row[name]
            if within + 1 == len(chunk) or is_last:
                key, data = (
                    f"{group}/{_key(name, number, chunk.ndim)}",
                    formats[name].encode(chunk[: within + 1]),
                )
                files.put({key: data}, guard=target.guard)
                checksums[key] = checksum(data)
    return checksums


def write_rows(
    target: Target, group: str, dataset: xr.Dataset, names: Collection[str], readers: Sequence[RowReader]
) -> dict[str, str]:
    """Write the files of these stand-ins, and give the checksum of each."""
    variables = {name: dataset.variables[name] for name in names}
    formats = {name: ChunkFormat(each.dtype, stand_in_chunks(each), None) for name, each in variables.items()}
    tasks = [
        (target, group, formats, first, readers[first : first + ROWS_PER_TASK])
        for first in range(0, len(readers), ROWS_PER_TASK)
    ]
    written = side_by_side(_write_batch, tasks, label="Storing", seconds=_ROW_SECONDS * len(readers))
    return {key: own for checksums in written for key, own in checksums.items()}
