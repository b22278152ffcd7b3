"""The small parts of a store: the root's metadata, the static variables and named groups.

xarray and zarr render each in memory, so that it is written and checked as plain files, like a block.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from surgecast.storage.chunks import COMPRESSORS
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files
from surgecast.storage.layout import Layout
from surgecast.storage.manifest import LEDGER, MANIFEST, Manifest

ROOT = "zarr.json"
ROOT_RECORD = f"{LEDGER}/root.json"
STATIC_RECORD = f"{LEDGER}/static.json"
GROUP_RECORDS = f"{LEDGER}/groups"
_LEDGER_METADATA = f"{LEDGER}/{ROOT}"
LEDGER_FILES = (MANIFEST, STATIC_RECORD, ROOT_RECORD, _LEDGER_METADATA)  # all that are not in its folders

_KEYS: Any = {"name": "default", "configuration": {"separator": "."}}
_CHUNK_BYTES = 8 << 20
ROWS_PER_TASK = 64


def group_metadata(attrs: Mapping[str, Any], members: Mapping[str, bytes] | None = None) -> bytes:
    """A group's zarr.json, with the metadata files among `members` consolidated into it."""
    metadata: dict[str, Any] = {"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}
    if members is not None:
        nodes = {
            key.removesuffix(f"/{ROOT}"): json.loads(members[key])
            for key in sorted(members, key=lambda key: (key.count("/"), key))
            if key.endswith(f"/{ROOT}")
        }
        metadata["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": nodes}
    return json.dumps(metadata, indent=1, default=_plain).encode()


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a store's attributes must be JSON values, not {type(value).__name__}")


def root_attrs(files: Files) -> dict[str, Any]:
    """The root's attributes; none if its metadata is absent, damaged or not a Surgecast store's."""
    try:
        attrs = json.loads(files.get(ROOT) or b"")["attributes"]
    except (ValueError, KeyError, TypeError):
        return {}
    return attrs if isinstance(attrs, dict) and "surgecast_format" in attrs else {}


def has_ledger(files: Files) -> bool:
    """Whether the store has records of its files, which a copy saved by xarray lacks."""
    return any(files.get(key) is not None for key in (_LEDGER_METADATA, MANIFEST))


def node_type(files: Files, name: str) -> str | None:
    """Whether an entry of the root is an "array" or a "group"; None if it is neither."""
    try:
        return json.loads(files.get(f"{name}/{ROOT}") or b"")["node_type"]
    except (ValueError, KeyError, TypeError):
        return None


def consolidated_groups(files: Files) -> list[str]:
    """The groups that a finished store's root lists."""
    try:
        nodes = json.loads(files.get(ROOT) or b"")["consolidated_metadata"]["metadata"]
        return [name for name, node in nodes.items() if node["node_type"] == "group"]
    except (ValueError, KeyError, TypeError):
        return []


def _chunk_shape(values: np.ndarray | xr.Variable) -> tuple[int, ...]:
    rows = _CHUNK_BYTES * len(values) // max(values.nbytes, 1)
    return tuple(max(n, 1) for n in (min(rows, len(values)), *values.shape[1:]))


def stand_in_chunks(values: np.ndarray | xr.Variable) -> tuple[int, ...]:
    """A stand-in's chunk shape. Its rows divide `ROWS_PER_TASK`, so that no two tasks share a chunk."""
    rows, *others = _chunk_shape(values)
    if rows == len(values) <= ROWS_PER_TASK:
        return rows, *others
    return min(2 ** (rows.bit_length() - 1), ROWS_PER_TASK), *others


def render(dataset: xr.Dataset, stand_ins: Collection[str] = ()) -> dict[str, bytes]:
    """The files of a dataset, by key. Equal datasets give equal bytes, wherever they came from.

    The variables that are `stand_ins` get their metadata and no chunks.
    """
    variables = {}
    for name, variable in dataset.variables.items():
        if "/" in str(name):
            raise StoreError(f"'{name}' cannot name a variable in a store")
        values = variable.values
        encoding: dict[str, Any] = {"compressors": COMPRESSORS, "chunk_key_encoding": _KEYS}
        if values.dtype.kind in "UOT":
            # Fixed-width strings have no stable Zarr 3 type.
            values = values.astype(np.dtypes.StringDType())
            encoding["compressors"] = COMPRESSORS[-1:]
        if values.ndim:
            encoding["chunks"] = stand_in_chunks(values) if name in stand_ins else _chunk_shape(values)
        if name in stand_ins:  # xarray leaves a lazy array to be written later.
            values = dask.array.empty(values.shape, dtype=values.dtype, chunks=-1)
        variables[name] = xr.Variable(variable.dims, values, variable.attrs, encoding)
    coords = xr.Coordinates({name: variables.pop(name) for name in dataset.coords}, indexes={})
    buffers: dict[str, Any] = {}
    xr.Dataset(variables, coords, json.loads(json.dumps(dict(dataset.attrs), default=_plain))).to_zarr(
        MemoryStore(buffers),
        mode="w",
        zarr_format=3,
        consolidated=False,
        write_empty_chunks=True,
        compute=False,
    )
    return {key: buffer.to_bytes() for key, buffer in buffers.items()}


class _Buffers(Mapping[str, Buffer]):
    """Some files in a folder, read when they are asked for."""

    def __init__(self, files: Files, folder: str, keys: Collection[str]) -> None:
        self._files, self._keys = files, {key.removeprefix(f"{folder}/"): key for key in keys}

    def __getitem__(self, key: str) -> Buffer:
        return Buffer.from_bytes(self._files.get(self._keys[key]) or b"")

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def open_rendered(files: Files, folder: str, keys: Collection[str]) -> xr.Dataset:
    """The dataset that `render` made these files from, lazily. Other files in the folder are not seen."""
    store = MemoryStore(_Buffers(files, folder, keys), read_only=True)  # type: ignore[arg-type]
    return plain_strings(xr.open_zarr(store, consolidated=False, chunks=None, zarr_format=3))


def plain_strings(dataset: xr.Dataset) -> xr.Dataset:
    """Hold text as Python strings, which all of pandas and Dask accept, unlike NumPy's StringDType."""
    text = {
        name: array.astype(object) for name, array in dataset.variables.items() if array.dtype.kind == "T"
    }
    coords = {name: text.pop(name).to_base_variable() for name in dataset.coords if name in text}
    return dataset.assign_coords(coords).assign(text)


def render_layout(layout: Layout, manifest: Manifest) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The root's attributes, and every other file that does not depend on the run's results."""
    contents = render(layout.static)
    attrs = json.loads(contents.pop(ROOT))["attributes"]
    buffers: dict[str, Any] = {}
    for variable in layout.variables:
        chunk = manifest.formats[variable.name]
        zarr.create_array(
            MemoryStore(buffers),
            name=variable.name,
            shape=tuple(layout.static.sizes[dim] for dim in variable.dims),
            dtype=chunk.dtype,
            chunks=(1, 1, *chunk.chunk_shape),
            shards=(1, 1, *chunk.file_shape) if chunk.chunk_days else None,
            compressors=COMPRESSORS,
            fill_value=chunk.fill,
            chunk_key_encoding=_KEYS,
            dimension_names=variable.dims,
            attributes=dict(variable.attrs),
            zarr_format=3,
        )
    contents |= {key: buffer.to_bytes() for key, buffer in buffers.items() if key != ROOT}
    # As a group, the ledger is not reported as a stray by readers that list the store.
    contents[_LEDGER_METADATA] = group_metadata({})
    return attrs, contents
