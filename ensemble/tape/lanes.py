"""A program's state for many seeds, laid out for the kernel."""

import functools
import hashlib
import json
import math

import numpy as np

from surgecast.ensemble.kernel.opcodes import ATTEMPT_ROW, SEED_ROW, STATE_ROW
from surgecast.ensemble.tape.graph import Name
from surgecast.ensemble.tape.program import Program, State


def _aligned(*shape: int) -> np.ndarray:
    """Uninitialised int32 that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + 16, np.int32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + size].reshape(shape)


@functools.lru_cache(maxsize=4096)
def _key(purpose: str, label: str, stream: str) -> tuple[int, ...]:
    digest = hashlib.blake2b(json.dumps([purpose, label, stream]).encode(), digest_size=16).digest()
    return tuple(np.frombuffer(digest, "<i4").tolist())


def whole_tiles(lanes: int) -> int:
    """The least number of lanes, at or above this one, that fills its tiles on every CPU."""
    return math.ceil(lanes / 64) * 64


class Lanes:
    """Runs a program for some seeds.

    A lane's random numbers depend on `purpose` (which holds the base seed), the place's label, its seed and
    attempt, the date, the step and the draw, and on nothing else.
    """

    def __init__(
        self,
        program: Program,
        state: State,
        *,
        purpose: str,
        seeds: np.ndarray,
        attempts: np.ndarray | int = 0,
    ) -> None:
        from surgecast.ensemble.kernel.machine import advance
        from surgecast.ensemble.kernel.simd import WIDTH

        self.program, self.size = program, len(seeds)
        self._advance, self._given = advance, state
        tiles = math.ceil(self.size / WIDTH)
        counters = [(*_key(purpose, label, stream), number) for label, stream, number in program.counters]
        self._counters = np.array(counters, np.int32).reshape(-1, 5)
        columns = program.table.shape[1]
        self._table = np.zeros((program.days, 3, whole_tiles(columns)), np.float32)
        self._table[:, 0, :columns] = program.table
        self._record = _aligned(tiles, program.days, len(program.records), WIDTH)
        self.tiles = _aligned(tiles, program.rows, WIDTH)
        self._positions = np.arange(tiles * WIDTH).reshape(tiles, WIDTH)
        self._set(SEED_ROW, seeds, whole=True)
        self._set(ATTEMPT_ROW, attempts, whole=True)
        self.tiles[:, STATE_ROW : STATE_ROW + len(program.variables)] = 0
        for row, (name, whole) in enumerate(program.variables.items(), STATE_ROW):
            if name in state:
                self._set(row, state[name], whole=whole)

    def _set(self, row: int, values: np.ndarray | float, *, whole: bool) -> None:
        """Fill a row of every tile. Lanes that no seed needs repeat the first seeds'."""
        lanes = self.tiles[:, row] if whole else self.tiles[:, row].view(np.float32)
        if isinstance(values, np.ndarray):
            is_full = values.size == lanes.size
            values = values.reshape(lanes.shape) if is_full else values.take(self._positions, mode="wrap")
        lanes[...] = values

    def advance(self, first: int = 0, stop: int | None = None) -> "Lanes":
        program = self.program
        self._advance(
            program.tape,
            program.sections,
            self._table,
            self._counters,
            program.steps_per_day,
            program.epoch,
            first,
            program.days if stop is None else stop,
            self.tiles,
            self._record,
        )
        return self

    @property
    def state(self) -> dict[Name, np.ndarray | float]:
        """Every variable, including those that were given and that this program does not use."""
        (tiles, _, width), rows = self.tiles.shape, len(self.program.variables)
        by_row = self.tiles[:, STATE_ROW : STATE_ROW + rows].swapaxes(0, 1).copy()
        flat = by_row.reshape(rows, tiles * width)[:, : self.size]
        reals = flat.view(np.float32)
        variables = enumerate(self.program.variables.items())
        return dict(self._given) | {name: (flat if whole else reals)[row] for row, (name, whole) in variables}

    def recorded(self, output: int, first: int = 0, stop: int | None = None) -> np.ndarray:
        """One output on [lane, day], for days that have been run."""
        tiles = self._record[:, first:stop, output].swapaxes(1, 2)
        return self._typed(output, tiles.reshape(len(tiles) * tiles.shape[1], tiles.shape[2])[: self.size])

    def recorded_along(self, lanes: np.ndarray) -> list[np.ndarray]:
        """Each output on [path, day], where `lanes` [path, day] has the lane that each path is in."""
        tile, lane = np.divmod(lanes, self._record.shape[-1])
        values = self._record[tile, np.arange(lanes.shape[1]), :, lane]
        return [self._typed(output, values[..., output]) for output in range(values.shape[-1])]

    def _typed(self, output: int, values: np.ndarray) -> np.ndarray:
        return values if self.program.records[output] else values.view(np.float32)


def _empty_program() -> Program:
    return Program(
        np.zeros(0, np.int32), np.zeros(5, np.int32), np.zeros((1, 0)), (), {}, (), STATE_ROW, 0, 1
    )


def compile_kernel() -> None:
    """Compile the kernel now, or load it from the cache."""
    Lanes(_empty_program(), {}, purpose="", seeds=np.arange(1)).advance()


def compile_solver_and_resampling() -> None:
    """Compile the other two functions that a fit calls, or load them from the cache."""
    from surgecast.ensemble.kernel.resampling import resample
    from surgecast.ensemble.kernel.simd import WIDTH

    _empty_program().solve({})
    weights, spare, parents = np.empty(WIDTH, np.float32), np.empty(2 * WIDTH, np.int32), _aligned(WIDTH)
    resample(np.zeros((1, 1, WIDTH), np.int32), 0, 0, 0.5, weights, spare, parents)
