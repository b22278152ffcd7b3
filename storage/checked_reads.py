"""Reading that raises for a lost or damaged chunk. Zarr alone reads a lost one as the fill value."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from zarr.abc.store import ByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from surgecast.storage.chunks import unseal
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files
from surgecast.storage.manifest import Manifest
from surgecast.storage.records import block_files, checksum, parse_record

_CHANGED = "is truncated, corrupt, or changed since it was opened"


def damaged(store: str, problem: str) -> StoreError:
    return StoreError(f"{store} is damaged: {problem}; run the job again to repair it", 1)


@dataclass(frozen=True, eq=False)
class BlockReader:
    """Reads a variable's Dask chunks straight from their files, since zarr's cost is mostly per call."""

    files: Files
    manifest: Manifest
    failed_regions: Collection[str]
    variable: str
    chunk_seeds: int  # whole blocks

    def __call__(self, block_id: tuple[int, ...]) -> np.ndarray:
        manifest, chunk = self.manifest, self.manifest.formats[self.variable]
        region, scenario = manifest.regions[block_id[0]], manifest.scenarios[block_id[1]]
        first = block_id[2] * self.chunk_seeds
        stop = min(first + self.chunk_seeds, manifest.seeds)
        if region in self.failed_regions:
            return np.full((1, 1, stop - first, *chunk.shape[1:]), chunk.fill, chunk.dtype)

        def read(seed: int) -> np.ndarray:
            record, keys = block_files(manifest, manifest.block_of(region, scenario, seed))
            key = keys[self.variable]
            if (data := self.files.get(key)) is None:
                raise damaged(self.files.name, f"{key} is missing")
            if (parse_record(self.files.get(record)) or {}).get(self.variable) != checksum(data):
                raise damaged(self.files.name, f"{key} {_CHANGED}")
            return chunk.decode(data)

        blocks = list(self.files.each(read, range(first, stop, manifest.block_seeds)))
        values = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
        return values[None, None, : stop - first]


class CheckedStore(WrapperStore[Store]):
    """A zarr store that checks each chunk as it is read."""

    def __init__(self, store: Store, name: str, manifest: Manifest, failed_regions: Collection[str]) -> None:
        super().__init__(store)
        self._name = name
        self._manifest = manifest
        self._failed_regions = frozenset(failed_regions)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key.rpartition("/")[2].partition(".")[0] != "c":
            return await super().get(key, prototype, byte_range)
        variable, block = self._manifest.block_at(key) or (None, None)
        if block and block.region in self._failed_regions:
            return None
        value = await super().get(key, prototype, byte_range)
        if value is None:
            raise damaged(self._name, f"{key} is missing")
        if variable and block and byte_range is None:
            # A chunk's own checksum cannot tell that it is another block's, as it is once the store has
            # been extended or replaced under an open dataset.
            stored = await super().get(block_files(self._manifest, block)[0], prototype)
            record = parse_record(stored.to_bytes() if stored else None) or {}
            if record.get(variable) != checksum(value.to_bytes()):
                raise damaged(self._name, f"{key} {_CHANGED}")
        # Zarr checks these sums too, but its error names neither the file nor the remedy.
        elif isinstance(byte_range, SuffixByteRequest | None) and not unseal(value.to_bytes()):
            raise damaged(self._name, f"{key} is truncated or corrupt")
        return value
