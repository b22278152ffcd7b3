"""Which job a store holds, and where each block's files and record are."""

import hashlib
import json
import math
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Self

import numpy as np

from surgecast.storage.chunks import ChunkFormat
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files
from surgecast.storage.layout import DIMS, Block, Layout

LEDGER = "_surgecast"  # the folder in a store that holds Surgecast's own bookkeeping
MANIFEST = f"{LEDGER}/manifest.json"
BLOCK_RECORDS = f"{LEDGER}/blocks"
CHECKPOINTS = f"{LEDGER}/checkpoints"


def check_name(name: str, what: str) -> None:
    """Refuse a name that cannot be a file's."""
    if not re.fullmatch(r"(?!__)\w[\w+. -]{0,199}", name) or name in (LEDGER, "zarr.json"):
        raise StoreError(f"'{name}' cannot name a {what} in a store: use letters, digits, '-' and '_'")


@dataclass(frozen=True)
class Manifest:
    """The part of a `Layout` that decides the trajectories' files, as plain JSON values."""

    identity: str
    regions: list[str]
    scenarios: list[str]
    seeds: int
    first_date: str
    block_seeds: int
    chunk_days: int | None
    variables: dict[str, dict]  # The dtype and shape of one run's values; with no dates, their labels too.
    fingerprints: list[list[str]]  # By region, then scenario.

    @classmethod
    def of(cls, layout: Layout) -> Self:
        static = layout.static
        for dim in (*DIMS, *(dim for variable in layout.variables for dim in variable.extra_dims)):
            if dim not in static.indexes or not static.sizes[dim] or not static.indexes[dim].is_unique:
                raise StoreError(f"a store needs one or more distinct '{dim}' labels")
        if not np.array_equal(static["seed"], np.arange(static.sizes["seed"])):
            raise StoreError("a store's seeds must count from 0")
        if layout.block_seeds < 1 or (layout.chunk_days is not None and layout.chunk_days < 1):
            raise StoreError("block_seeds and chunk_days must be at least 1")
        variables: dict[str, dict] = {}
        for variable in layout.variables:
            check_name(variable.name, "variable")
            if variable.name in variables or variable.name in static.variables:
                raise StoreError(f"two variables in the store would be named '{variable.name}'")
            dtype = np.dtype(variable.dtype).newbyteorder("<")
            if dtype.kind not in "if":
                raise StoreError(f"variable '{variable.name}' must be a signed integer or a float")
            if not (shape := [static.sizes[dim] for dim in variable.dims[3:]]):
                raise StoreError(f"variable '{variable.name}' has no dates, so it needs another axis")
            variables[variable.name] = {"dtype": dtype.str, "shape": shape}
            if not variable.dated:
                variables[variable.name]["labels"] = [static[d].values.tolist() for d in variable.extra_dims]
        regions, scenarios = ([str(label) for label in static[dim].values] for dim in DIMS[:2])
        try:
            fingerprints = [[layout.fingerprints[r, s] for s in scenarios] for r in regions]
        except KeyError as error:
            raise StoreError(f"the layout has no fingerprint for {error}") from None
        return cls(
            identity=layout.identity,
            regions=regions,
            scenarios=scenarios,
            seeds=static.sizes["seed"],
            first_date=str(static["date"].values[0])[:10],
            block_seeds=int(layout.block_seeds),
            chunk_days=layout.chunk_days,
            variables=dict(sorted(variables.items())),
            fingerprints=fingerprints,
        )

    @classmethod
    def read(cls, files: Files) -> Self | None:
        """The stored manifest, or None if it is absent or damaged."""
        try:
            stored = json.loads(files.get(MANIFEST) or b"")
            manifest = cls(**stored["manifest"])
            return manifest if stored["digest"] == _digest(stored["manifest"]) else None
        except (ValueError, TypeError, KeyError):
            return None

    def to_bytes(self) -> bytes:
        content = asdict(self)
        return json.dumps({"digest": _digest(content), "manifest": content}).encode()

    @property
    def digest(self) -> str:
        return _digest(asdict(self))

    @property
    def trajectories(self) -> dict[str, dict]:
        """The `variables` that have dates."""
        return {name: spec for name, spec in self.variables.items() if "labels" not in spec}

    @cached_property
    def formats(self) -> dict[str, ChunkFormat]:
        return {
            name: ChunkFormat(np.dtype(spec["dtype"]), (self.block_seeds, *spec["shape"]), self.chunk_days)
            for name, spec in self.variables.items()
        }

    @cached_property
    def _positions(self) -> tuple[dict[str, int], ...]:
        return tuple({label: i for i, label in enumerate(axis)} for axis in (self.regions, self.scenarios))

    def __len__(self) -> int:
        return len(self.regions) * len(self.scenarios) * math.ceil(self.seeds / self.block_seeds)

    def __iter__(self) -> Iterator[Block]:
        for region in self.regions:
            for scenario in self.scenarios:
                for first in range(0, self.seeds, self.block_seeds):
                    yield self.block_of(region, scenario, first)

    def __contains__(self, block: Block) -> bool:
        regions, scenarios = self._positions
        return (
            block.region in regions
            and block.scenario in scenarios
            and 0 <= block.first_seed < self.seeds
            and block == self.block_of(block.region, block.scenario, block.first_seed)
        )

    def block_of(self, region: str, scenario: str, seed: int) -> Block:
        first = seed - seed % self.block_seeds
        return Block(region, scenario, first, min(first + self.block_seeds, self.seeds))

    def fingerprint(self, region: str, scenario: str) -> str | None:
        regions, scenarios = self._positions
        if region not in regions or scenario not in scenarios:
            return None
        return self.fingerprints[regions[region]][scenarios[scenario]]

    def chunk_keys(self, block: Block) -> dict[str, str]:
        """Each variable's file for a block."""
        regions, scenarios = self._positions
        place = (
            f"c.{regions[block.region]}.{scenarios[block.scenario]}.{block.first_seed // self.block_seeds}"
        )
        return {name: f"{name}/{place}{'.0' * len(spec['shape'])}" for name, spec in self.variables.items()}

    def block_at(self, key: str) -> tuple[str, Block] | None:
        """The variable and block in a file, if it is one of `chunk_keys`."""
        name, _, file = key.partition("/")
        if name not in self.variables or not file.startswith("c."):
            return None
        region, scenario, position = map(int, file.split(".")[1:4])
        return name, self.block_of(
            self.regions[region], self.scenarios[scenario], position * self.block_seeds
        )

    def record_name(self, block: Block) -> str:
        """A name that follows a block's content and not its position, so no other block can pass for it."""
        region, scenario, first, stop = block
        content = [self.identity, self.fingerprint(region, scenario), region, scenario, int(first), int(stop)]
        return _digest([*content, self.block_seeds, self.chunk_days])


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]
