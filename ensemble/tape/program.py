"""An assembled tape, and running it with the deterministic solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.tape.graph import Name

# Each variable's value, for every lane or as one number. Programs hand state to each other by name.
State: TypeAlias = Mapping[Name, np.ndarray | float]


@dataclass(frozen=True, eq=False)
class Program:
    """A tape with all that the kernel needs to run it. `kernel.opcodes` describes the format."""

    tape: np.ndarray
    sections: np.ndarray  # where each of the four sections starts on the tape, and where the last ends
    table: np.ndarray  # [day, column]: the values that all seeds share
    counters: tuple[tuple[str, str, int], ...]  # a place's label, a stream and a number
    variables: dict[Name, bool]  # whether each holds a count, in the order of their rows
    records: tuple[bool, ...]  # likewise for each output
    rows: int  # of working memory
    epoch: int  # the first day, counted from 1970
    steps_per_day: int

    @property
    def days(self) -> int:
        return len(self.table)

    def solve(
        self, state: State, first: int = 0, stop: int | None = None
    ) -> tuple[dict[Name, float], np.ndarray]:
        """Run days `first` to `stop` deterministically; return the state and the record [day, output]."""
        values, record = self.solve_rows([state.get(name, 0.0) for name in self.variables], first, stop)
        return dict(state) | dict(zip(self.variables, values.tolist(), strict=True)), record  # type: ignore[return-value]

    def solve_rows(
        self, values: Sequence[np.ndarray | float] | np.ndarray, first: int = 0, stop: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`solve`, with the state as the values of `variables` in order."""
        from surgecast.ensemble.kernel.mean_field import solve

        memory, record = np.zeros(self.rows), np.zeros((self.days, len(self.records)))
        rows = slice(op.STATE_ROW, op.STATE_ROW + len(self.variables))
        memory[rows] = values
        stop = self.days if stop is None else stop
        solve(self.tape, self.sections, self.table, self.steps_per_day, first, stop, memory, record)
        return memory[rows], record
