"""One block of one variable as the bytes of a Zarr 3 chunk or shard.

Workers encode here and not through zarr, whose cost per call is more than the compression's.
"""

import math
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc

# With threads, Blosc orders its internal blocks by whichever finishes first.
blosc.use_threads = False

# On epidemic curves zstd saves a tenth of the bytes for three times the work; bit shuffling loses on both.
_LEVEL = 5
COMPRESSORS: list[dict[str, Any]] = [
    {"name": "blosc", "configuration": {"cname": "lz4", "clevel": _LEVEL, "shuffle": "shuffle"}},
    {"name": "crc32c"},
]


def seal(data: bytes) -> bytes:
    """Append the checksum of Zarr's crc32c codec."""
    return data + google_crc32c.value(data).to_bytes(4, "little")


def unseal(data: bytes | None) -> bytes | None:
    """What `seal` was given, or None if the data is absent or damaged."""
    if data is None or len(data) < 4:
        return None
    body = data[:-4]
    return body if google_crc32c.value(body) == int.from_bytes(data[-4:], "little") else None


@dataclass(frozen=True)
class ChunkFormat:
    """How a variable's blocks are stored. `shape` is a full block's (seed, date, ...)."""

    dtype: np.dtype
    shape: tuple[int, ...]
    chunk_days: int | None

    @property
    def fill(self) -> float:
        return np.nan if self.dtype.kind == "f" else -1

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return (self.shape[0], self.chunk_days or self.shape[1], *self.shape[2:])

    @property
    def file_shape(self) -> tuple[int, ...]:
        days = self.chunk_shape[1]
        return (self.shape[0], math.ceil(self.shape[1] / days) * days, *self.shape[2:])

    def encode(self, values: np.ndarray) -> bytes:
        """The file for a block, which may have fewer seeds than a full one."""
        if self.chunk_days is None:
            return self._compress(values)
        starts = range(0, self.shape[1], self.chunk_days)
        chunks = [self._compress(values[:, start : start + self.chunk_days]) for start in starts]
        sizes = np.array([len(chunk) for chunk in chunks])
        index = np.column_stack([sizes.cumsum() - sizes, sizes]).astype("<u8")
        return b"".join([*chunks, seal(index.tobytes())])

    def decode(self, data: bytes) -> np.ndarray:
        """The full block in an intact file."""
        spans = [(0, len(data))]
        if self.chunk_days is not None:
            count = self.file_shape[1] // self.chunk_days
            # A shard ends with a 16-byte offset and size for each chunk, and a 4-byte checksum of those.
            spans = np.frombuffer(data[-16 * count - 4 : -4], "<u8").reshape(count, 2).tolist()
        raw = (blosc.decompress(data[start : start + size - 4]) for start, size in spans)
        chunks = [np.frombuffer(chunk, self.dtype).reshape(self.chunk_shape) for chunk in raw]
        return np.concatenate(chunks, axis=1)[:, : self.shape[1]]

    def _compress(self, values: np.ndarray) -> bytes:
        if values.shape != self.chunk_shape:
            padded = np.full(self.chunk_shape, self.fill, self.dtype)
            padded[: values.shape[0], : values.shape[1]] = values
            values = padded
        values = np.ascontiguousarray(values, self.dtype)
        return seal(blosc.compress(values, b"lz4", _LEVEL, blosc.SHUFFLE))
