"""An epidemic's early, steady growth, and the transmission rate that gives a stated pace."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.models.mixing import Mixing
from surgecast.ensemble.models.model import Estimate
from surgecast.ensemble.models.reproduction import infected_compartments, next_generation, reproduction_number
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import Transmission
from surgecast.ensemble.models.step import count_name
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import Value, plain

Counts = Mapping[tuple[str, int], float]  # by compartment and stratum; 0 if absent

# So few people that the epidemic stays in its linear phase.
_TRACE = 1e-3


def _reader(counts: Counts) -> Callable[[str, int], float]:
    return lambda box, stratum: counts.get((box, stratum), 0.0)


def nobody_immune(system: System) -> Counts:
    sizes = system.places[0].population.ravel().tolist()
    return {(system.model.compartments[0], stratum): float(size) for stratum, size in enumerate(sizes)}


def central_rt(day: System, counts: Counts) -> float:
    """The reproduction number of a `typical_day` at the parameters' central values."""
    scope = Scope(day).at(_reader(counts))
    generation, ages = next_generation(scope, Mixing(scope), _reader(counts)), len(scope.place.ages)
    # A generation is linear, and far quicker to repeat as a matrix.
    columns = np.array([generation([float(age == one) for age in range(ages)]) for one in range(ages)])

    def by_matrix(shares: list[Value]) -> list[Value]:
        return (np.array(shares)[:, None] * columns).sum(axis=0).tolist()

    return plain(reproduction_number(by_matrix, ages, iterations=30))


@dataclass
class Growth:
    """An epidemic in steady growth. `counts` and `outputs` are for one infected person in all."""

    rate: float  # a day
    counts: Counts
    outputs: dict[str, float]


class SteadyGrowth:
    """Repeats a `typical_day` with the deterministic solver, keeping the uninfected as they are."""

    def __init__(self, day: System, background: Counts, outputs: Iterable[str] = ()) -> None:
        self._scope = scope = Scope(day)
        fixed = {name: scope.name(name, 0) for name in day.model.processes}
        dynamics = Dynamics(replace(day, estimated={"beta": Estimate(scale="linear")}), fixed=fixed)
        self._outputs = list(outputs)
        self._flows = [name for name in self._outputs if dynamics.is_flow(name)]
        for name in self._flows:
            dynamics.graph.record(dynamics.output(0, name), whole=True)
        boxes = [box for name in infected_compartments(scope) for box in day.model.boxes[name]]
        self._cells = [(box, stratum) for box in boxes for stratum in scope.place.strata]
        infected = [count_name(0, *cell) for cell in self._cells]
        self._program = dynamics.program(handed_on=infected)
        rows = {name: row for row, name in enumerate(self._program.variables)}
        self._rows = np.array([rows[name] for name in infected], int)
        self._background = {
            count_name(0, *cell): size for cell, size in background.items() if cell[0] not in boxes
        }
        for name, definition in scope.parameters.items():
            if (0, name) in self._program.variables:
                self._background[0, name] = getattr(definition, "central", 0.0)

    def at(self, beta: float) -> Growth:
        """The growth that the epidemic settles into with this `beta`."""
        given, cells = self._background | {(0, "beta"): beta}, len(self._cells)
        state = np.array([given.get(name, 0.0) for name in self._program.variables], float)

        def day_after(infected: np.ndarray) -> np.ndarray:
            state[self._rows] = infected
            after, record = self._program.solve_rows(state)
            return np.concatenate([after[self._rows], record[0]])

        # Subtracting a day without infections removes what is imported.
        imported = day_after(np.zeros(cells))
        shares = np.full(cells, 1 / cells)
        for _ in range(2000):
            grown = (day_after(shares * _TRACE) - imported) / _TRACE
            after, flows = grown[:cells], grown[cells:]
            factor = math.fsum(after.tolist())
            before, shares = shares, after / factor
            if np.abs(shares - before).max() < 1e-7:
                break
        counts = dict(zip(self._cells, shares.tolist(), strict=True))
        outputs = dict(zip(self._flows, flows.tolist(), strict=True))
        scope = self._scope.at(_reader(counts))
        for name in self._outputs:
            if name not in outputs:
                outputs[name] = math.fsum(plain(scope.value(name, stratum)) for stratum in scope.place.strata)
        return Growth(math.log(factor), counts, outputs)


def solve_beta(system: System, index: int, wanted: Transmission, counts: Counts) -> float:
    """The `beta` that gives one place the stated pace. `counts` is its state on the first day."""
    day = system.typical_day(index, ordinary=wanted.rt is None).with_parameters([{"beta": 1.0}])
    counts = counts if wanted.rt else nobody_immune(day)
    per_beta = central_rt(day, counts)
    if per_beta < 1e-9:
        raise ModelError(f"no infection can spread in {day.labels[0]}, whatever beta is", ("transmission",))
    if wanted.doubling_days is None:
        return (wanted.r0 or wanted.rt or 0.0) / per_beta

    from scipy.optimize import brentq

    growth, rate = SteadyGrowth(day, counts), math.log(2) / wanted.doubling_days
    try:
        return brentq(lambda beta: growth.at(beta).rate - rate, 1 / per_beta, 200 / per_beta, rtol=1e-7)
    except ValueError:
        raise ModelError(
            f"this model cannot double in {wanted.doubling_days:g} days", ("transmission",)
        ) from None
