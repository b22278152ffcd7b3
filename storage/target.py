"""The workers' handle on a store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from surgecast.storage.chunks import seal, unseal
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files, files_at, redact
from surgecast.storage.layout import Block
from surgecast.storage.manifest import CHECKPOINTS, Manifest, check_name
from surgecast.storage.records import block_files, make_record

# A file in the run's guard. It names the folder that the run writes: none, or a successor's.
DESTINATION = "destination"

# A worker reads the manifest once a run. Sending it with every task would cost more than the task.
_opened: dict[tuple[str, str], tuple[Files, Manifest]] = {}


class Receipt(NamedTuple):
    """Proof that a block was written.

    Attributes
    ----------
    block
        The block.
    size
        The bytes that its files take.
    """

    block: Block
    size: int


def write_block(
    files: Files, guard: str, manifest: Manifest, block: Block, arrays: Mapping[str, np.ndarray]
) -> Receipt:
    if block not in manifest:
        raise ValueError(f"{block} is not one of the store's blocks")
    if arrays.keys() != manifest.variables.keys():
        raise ValueError(f"a block needs {sorted(manifest.variables)}, not {sorted(arrays)}")
    encoded = {}
    for name, chunk in manifest.formats.items():
        values = arrays[name]
        shape = (block.stop_seed - block.first_seed, *chunk.shape[1:])
        if values.shape != shape:
            raise ValueError(f"'{name}' must have shape {shape}, not {values.shape}")
        if chunk.dtype.kind == "i" and values.dtype != chunk.dtype:
            with np.errstate(invalid="ignore"):
                whole = values.astype(chunk.dtype)
            if not np.array_equal(whole, values):
                raise ValueError(f"'{name}' has values that {chunk.dtype} cannot hold")
            values = whole
        encoded[name] = chunk.encode(values)
    record, keys = block_files(manifest, block)
    files.put({keys[name]: data for name, data in encoded.items()}, guard=guard, from_worker=True)
    files.put({record: make_record(encoded)}, guard=guard, from_worker=True)
    return Receipt(block, sum(map(len, encoded.values())))


@dataclass(frozen=True, repr=False)
class Target:
    """Writes to a store from any process, for as long as the `StoreWriter` that made it is open.

    Take it from `StoreWriter.target`, and send it to the workers.

    Attributes
    ----------
    url
        The store's folder or URL.
    guard
        The writer's own folder in the store. Writes are refused once it is gone.
    storage_options
        Settings for fsspec. They are left out when the object is printed.
    """

    url: str
    guard: str
    storage_options: Mapping[str, Any] = field(hash=False)

    def __repr__(self) -> str:
        return f"Target({redact(self.url)!r})"

    def write(self, block: Block, arrays: Mapping[str, np.ndarray]) -> Receipt:
        """Store every variable of a block, and then record it as done. Safe to repeat.

        Parameters
        ----------
        block
            One of the store's blocks.
        arrays
            Each variable's values, of shape (seed, date, ...).

        Returns
        -------
        Receipt
            The block and its size.
        """
        files, manifest = opened(self)
        return write_block(files, self.guard, manifest, block, arrays)

    def probe(self) -> None:
        """Raise `StoreError` unless this process sees the writer's very store, and can write to it."""
        files = files_at(self.url, self.storage_options)
        if not files.has_guard(self.guard):
            raise StoreError(
                f"{files.name} is not the store that the run opened; "
                "put the store on a shared file system or in an object store"
            )
        files.put({f"{self.guard}/probe": b"probe"}, guard=self.guard)

    def put_checkpoint(self, key: str, data: bytes) -> None:
        """Keep `data` under `key` until the store is finished, for this run or one that resumes it."""
        check_name(key, "checkpoint")
        files, _ = opened(self)
        files.put({f"{CHECKPOINTS}/{key}": seal(bytes(data))}, guard=self.guard, from_worker=True)

    def get_checkpoint(self, key: str) -> bytes | None:
        """What this run or an earlier one kept under `key`; None if that is absent or damaged."""
        check_name(key, "checkpoint")
        return unseal(opened(self)[0].get(f"{CHECKPOINTS}/{key}"))


def opened(target: Target) -> tuple[Files, Manifest]:
    """Where the run writes, and what."""
    if known := _opened.get((target.url, target.guard)):
        return known
    files = files_at(target.url, target.storage_options)
    destination = files.get(f"{target.guard}/{DESTINATION}")
    files = files.within((destination or b"").decode())
    if destination is None or (manifest := Manifest.read(files)) is None:
        raise StoreError(
            f"{files.name} is not open for this run: the run has ended, or this process sees other files",
            1,
        )
    if len(_opened) >= 8:
        _opened.clear()
    _opened[target.url, target.guard] = files, manifest
    return files, manifest
