"""Reading that raises for a lost or damaged chunk. Zarr alone reads a lost one as the fill value."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from zarr.abc.store import ByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from surgecast.storage.chunks import unseal
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files
from surgecast.storage.layout import Block
from surgecast.storage.manifest import MANIFEST, Manifest
from surgecast.storage.records import block_files, checksum, parse_record

_CHANGED = "is truncated, corrupt, or changed since it was opened"

# By digest. A worker reads a store's manifest once, since it grows with the regions.
_manifests: dict[str, Manifest] = {}


def damaged(store: str, problem: str) -> StoreError:
    return StoreError(f"{store} is damaged: {problem}; run the job again to repair it", 1)


def _read_block(
    files: Files, manifest: Manifest, block: Block, variables: Sequence[str]
) -> dict[str, np.ndarray]:
    """Each variable on (seed, date, ...), checked against the block's record."""
    record, keys = block_files(manifest, block)
    checksums, arrays = parse_record(files.get(record)) or {}, {}
    for name in variables:
        if (data := files.get(keys[name])) is None:
            raise damaged(files.name, f"{keys[name]} is missing")
        if checksums.get(name) != checksum(data):
            raise damaged(files.name, f"{keys[name]} {_CHANGED}")
        arrays[name] = manifest.formats[name].decode(data)[: block.stop_seed - block.first_seed]
    return arrays


class RunReader:
    """The reducers' `Reader` of a store. It can be sent to a worker, and does not carry the manifest."""

    def __init__(self, files: Files, manifest: Manifest) -> None:
        self._files, self._digest = files, manifest.digest
        self._keep(manifest)

    def __call__(
        self, variables: Sequence[str], regions: Sequence[int], scenario: int, seeds: range
    ) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        manifest = _manifests.get(self._digest) or self._read_manifest()

        def read(place: tuple[int, int]) -> tuple[int, dict[str, np.ndarray]]:
            region, seed = place
            block = manifest.block_of(manifest.regions[region], manifest.scenarios[scenario], seed)
            return region, _read_block(self._files, manifest, block, variables)

        return self._files.each(read, product(regions, seeds[:: manifest.block_seeds]))

    def _read_manifest(self) -> Manifest:
        manifest = Manifest.read(self._files)
        if manifest is None or manifest.digest != self._digest:
            raise damaged(self._files.name, f"{MANIFEST} {_CHANGED}")
        self._keep(manifest)
        return manifest

    def _keep(self, manifest: Manifest) -> None:
        if len(_manifests) >= 8:
            _manifests.clear()
        _manifests[self._digest] = manifest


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
            block = manifest.block_of(region, scenario, seed)
            return _read_block(self.files, manifest, block, [self.variable])[self.variable]

        blocks = list(self.files.each(read, range(first, stop, manifest.block_seeds)))
        values = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
        return values[None, None]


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
