"""Open and verify finished stores."""

import functools
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import map_blocks, normalize_chunks
from zarr.abc.store import Store

from surgecast.ensemble.reducers.reading import mark_origin
from surgecast.storage import parts, successors, versions
from surgecast.storage.checked_reads import BlockReader, CheckedStore, RunReader, damaged
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files, Location, Options, files_at
from surgecast.storage.layout import DIMS
from surgecast.storage.manifest import LEDGER, MANIFEST, Manifest
from surgecast.storage.records import damaged_blocks, recorded_problems, unrecorded_blocks
from surgecast.storage.zarr_store import ReadOnlyStore

# Seeds times days, so that variables with more axes are cut at the same seeds.
_DASK_CHUNK_VALUES = 1 << 20


def _find(url: Location, options: Options) -> tuple[Files, dict[str, Any], int]:
    """A store's files, root attributes and format. Raises if there is none that this release can read."""
    store = files_at(url, options)
    folder, attrs = successors.readable(store)
    files = store.within(folder)
    if not attrs:
        entries = files.names()
        if not entries:
            raise StoreError(f"there is no store at {files.name}")
        if LEDGER not in entries:
            raise StoreError(f"{files.name} is not a Surgecast store")
    version = versions.check_readable(attrs.get("surgecast_format", versions.FORMAT_VERSION), files.name)
    return files, attrs, version


def _has_group(files: Files, name: str) -> bool:
    return name in parts.consolidated_groups(files) or parts.node_type(files, name) == "group"


def _as_dask_array(trajectories: xr.Variable, reader: Callable[[int], BlockReader] | None) -> xr.Variable:
    """One region and scenario to a Dask chunk, with as many whole blocks as fit in `_DASK_CHUNK_VALUES`."""
    block_seeds = trajectories.encoding["chunks"][2]
    seeds = block_seeds * max(_DASK_CHUNK_VALUES // (block_seeds * trajectories.shape[3]), 1)
    chunks = normalize_chunks((1, 1, seeds, *trajectories.shape[3:]), trajectories.shape)
    # The default name would be a hash of the store's path, and so the same after the store is replaced.
    name = f"trajectories-{uuid.uuid4().hex}"
    if reader is None:
        return trajectories.chunk(dict(zip(trajectories.dims, chunks, strict=True)), name=name)
    meta = np.empty((0,) * trajectories.ndim, trajectories.dtype)
    values = map_blocks(reader(seeds), name=name, chunks=chunks, dtype=meta.dtype, meta=meta)
    return xr.Variable(trajectories.dims, values, trajectories.attrs, trajectories.encoding)


def open_store(url: Location, *, group: str | None = None, storage_options: Options = None) -> xr.Dataset:
    """Open a finished store lazily, in the current format.

    Parameters
    ----------
    url
        The store: a folder or an fsspec URL.
    group
        A group, such as ``"fit"``, to open in place of the trajectories.
    storage_options
        Settings for fsspec, such as an object store's endpoint or credentials.

    Returns
    -------
    xarray.Dataset
        What `xarray.open_zarr` gives, but each chunk is checked as it is read. Trajectories are Dask arrays
        on (region, scenario, seed, date), with one region and scenario, and all dates, in each chunk.

    Raises
    ------
    StoreError
        If the store is absent, unfinished or of a newer format; and later, when a lost or damaged chunk is
        computed.

    Examples
    --------
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> store["census"].dims
    ('region', 'scenario', 'seed', 'date')
    >>> peaks = store["census"].sel(region="O", scenario="status-quo").max("date").compute()
    >>> peaks.shape
    (100,)
    >>> open_store("texas.zarr", group="fit")["rt"].dims
    ('region', 'path', 'date')
    """
    files, attrs, version = _find(url, storage_options)
    if not attrs.get("complete"):
        raise StoreError(f"{files.name} is unfinished; run the same job again to complete it")
    if group is not None and not _has_group(files, group):
        raise StoreError(f"{files.name} has no group '{group}'")
    store: Store = ReadOnlyStore(files)
    manifest, failed = Manifest.read(files), attrs.get("failed_regions", ())
    has_ledger = manifest is not None or parts.has_ledger(files)
    if manifest is not None:
        store = CheckedStore(store, files.name, manifest, failed)
    elif has_ledger:
        raise damaged(files.name, f"{MANIFEST} is missing or corrupt")
    dataset = xr.open_zarr(store, group=group, consolidated=has_ledger, chunks=None, zarr_format=3)
    dataset = parts.plain_strings(dataset)
    lazy, runs = {}, RunReader(files, manifest) if manifest is not None and group is None else None
    for name, array in dataset.items():
        if array.dims[:3] == DIMS[:3] and array.ndim > 3:
            reader = None
            # Sharded variables are left to zarr, which can read part of a file.
            if (
                manifest is not None
                and group is None
                and name in manifest.variables
                and not manifest.chunk_days
            ):
                reader = functools.partial(BlockReader, files, manifest, failed, str(name))
            lazy[name] = _as_dask_array(array.variable, reader)
            if reader and runs:
                mark_origin(lazy[name], runs, str(name))
    return versions.migrate(dataset.assign(lazy), version, group)


def has_group(url: Location, name: str, *, storage_options: Options = None) -> bool:
    """Tell whether a store has a group, such as the one that a fitted job adds.

    Parameters
    ----------
    url
        The store: a folder or an fsspec URL.
    name
        The group's name, such as "fit" or "posterior".
    storage_options
        Settings for fsspec, such as an object store's endpoint or credentials.

    Returns
    -------
    bool
        False if the group is absent, or the store itself is.

    Examples
    --------
    >>> from surgecast.storage import has_group
    >>> has_group("texas.zarr", "fit"), has_group("texas.zarr", "posterior")
    (True, False)
    """
    store = files_at(url, storage_options)
    return _has_group(store.within(successors.being_promoted(store)), name)


def verify(url: Location, *, storage_options: Options = None) -> list[str]:
    """Check every file of a store against its recorded size and checksum. Changes nothing.

    Parameters
    ----------
    url
        The store: a folder or an fsspec URL.
    storage_options
        Settings for fsspec, such as an object store's endpoint or credentials.

    Returns
    -------
    list of str
        A sentence for each problem; empty if the store is complete and intact.

    Raises
    ------
    StoreError
        If there is no store, or its format is newer than this release's.

    Examples
    --------
    >>> from surgecast.storage import verify
    >>> verify("texas.zarr")
    []
    """
    files, attrs, _ = _find(url, storage_options)
    return list(_problems(files, attrs))


def _problems(files: Files, attrs: dict[str, Any]) -> Iterator[str]:
    complete = bool(attrs.get("complete"))
    if not attrs:
        yield f"{parts.ROOT} is missing or damaged"
    manifest = Manifest.read(files)
    if manifest is None:
        yield f"{MANIFEST} is missing or damaged"
        return
    groups = {*files.names(parts.GROUP_RECORDS), *parts.consolidated_groups(files)}
    records = [parts.STATIC_RECORD, *(f"{parts.GROUP_RECORDS}/{name}" for name in sorted(groups))]
    for record in [parts.ROOT_RECORD, *records] if complete else records:
        yield from recorded_problems(files, record)
    for block, problems in damaged_blocks(files, manifest):
        yield from (f"{problem} ({block})" for problem in problems)
    unrecorded = unrecorded_blocks(files, manifest)
    if complete:
        failed = attrs.get("failed_regions", ())
        yield from (f"there is no record of {block}" for block in unrecorded if block.region not in failed)
    elif attrs:
        yield f"the store is unfinished: {sum(1 for _ in unrecorded):,} of {len(manifest):,} blocks remain"
