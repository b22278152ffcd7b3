"""The state on the first day."""

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from surgecast.ensemble.errors import ModelError, located, require
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.dynamics import EVERYWHERE, program_for
from surgecast.ensemble.models.growth import Counts, Growth, SteadyGrowth, solve_beta
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import Start, Transmission
from surgecast.ensemble.models.step import count_name
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import Graph, Name, Value, is_number, plain
from surgecast.ensemble.tape.lanes import Lanes
from surgecast.ensemble.tape.program import Program, State

_Means = dict[tuple[str, int], Value]


def _stated(scope: Scope, start: Start) -> _Means:
    """The expected number in each compartment but the first, from `start.people`."""
    means: _Means = defaultdict(float)
    sizes = scope.place.population.ravel().tolist()
    for number, people in enumerate(start.people):
        if people.regions and scope.place.label not in people.regions:
            continue
        with located("start", "people", number):
            require(people.compartment, scope.model.compartments[1:], "compartment")
            strata = scope.place.chosen(people.ages, people.risks)
            chosen = max(sum(sizes[stratum] for stratum in strata), 1)
            for stratum in strata:
                if people.share is not None:
                    amount = scope.value(people.share, stratum) * sizes[stratum]
                else:
                    amount = scope.value(people.count or 0.0, stratum) * (sizes[stratum] / chosen)
                if isinstance(amount, float) and amount < 0:
                    raise ModelError("the number of people is below 0")
                means[people.compartment, stratum] = means[people.compartment, stratum] + amount
    return means


def stated_counts(system: System, index: int, start: Start) -> Counts:
    """One place's counts from `start.people` at central values; the rest are in the first compartment."""
    scope = Scope(system.between(0, 1), index)
    counts: dict[tuple[str, int], float] = {cell: plain(n) for cell, n in _stated(scope, start).items()}
    for stratum, size in enumerate(scope.place.population.ravel().tolist()):
        placed = sum(count for (_, where), count in counts.items() if where == stratum)
        if placed > size + 0.5:
            raise ModelError(
                f"starts with {placed:,.0f} people in a group of {size:,} in {scope.place.label}",
                ("start", "people"),
            )
        counts[scope.model.compartments[0], stratum] = max(size - placed, 0.0)
    return counts


def calibrated(system: System, starts: Sequence[Start], transmission: Transmission | None) -> System:
    """The system with the `beta` that `transmission` asks for in each place."""
    if transmission is None:
        return system
    return system.with_parameters(
        [
            {"beta": solve_beta(system, i, transmission, stated_counts(system, i, start))}
            for i, start in enumerate(starts)
        ]
    )


def _matched(scope: Scope, match: Mapping[str, float | str], growth: Growth) -> _Means:
    """The expected counts of an epidemic in steady growth, scaled so that its outputs are those of `match`.

    The first entry scales the whole epidemic, and a later one only the compartments that it counts.
    """
    means: _Means = {}
    for name, wanted in match.items():
        if growth.outputs[name] <= 0:
            raise ModelError(f"a growing epidemic has no {name} in this model", ("start", "match", name))
        size = scope.value(wanted, 0, "start", "match", name) / growth.outputs[name]
        is_first = not means
        counted = {box for needed in scope.needs(name) for box in scope.model.boxes.get(needed, ())}
        for (box, stratum), share in growth.counts.items():
            if is_first or box in counted:
                means[box, stratum] = size * share
    return means


def _place_people(graph: Graph, scope: Scope, means: _Means) -> None:
    """Round systematically: each count is right on average, and each compartment's total is within 1."""
    left: list[Value] = [graph.count(float(size)) for size in scope.place.population.flat]
    pool, *boxes = scope.model.all_boxes
    for box in boxes:
        # The margin keeps rounding error from changing a total that is whole.
        running: Value = (graph.random(op.UNIFORM, graph.draw(scope.index, "start"), op.DAWN) - 0.5) * 0.9998
        placed: Value = 0.0
        for stratum in scope.place.strata:
            people = means.get((box, stratum), 0.0)
            if not is_number(people, 0):
                running = graph.real(running + people)
                people = graph.fewer(graph.count(running) - placed, left[stratum])
                placed, left[stratum] = graph.count(running), graph.count(left[stratum] - people)
            graph.assign(count_name(scope.index, box, stratum), people, op.DAWN, whole=True)
    for stratum, people in enumerate(left):
        graph.assign(count_name(scope.index, pool, stratum), people, op.DAWN, whole=True)


def rounded(system: System, state: State) -> Program:
    """A program that turns a deterministic state's counts into whole people."""
    graph, day = Graph(), system.between(0, 1)
    for index, place in enumerate(system.places):
        cells = [(box, stratum) for box in system.model.all_boxes for stratum in place.strata]
        _place_people(graph, Scope(day, index), {cell: state[count_name(index, *cell)] for cell in cells})
    return program_for(day, graph)


class Seeding:
    """Makes the first day's state: drawn parameters, then people and processes, which may depend on them."""

    def __init__(self, system: System, starts: Sequence[Start]) -> None:
        self._day, graph = system.between(0, 1), Graph()
        self._drawn: dict[Name, Distribution] = {}
        for index, start in enumerate(starts):
            scope = Scope(self._day, index, graph)
            for name, definition in scope.parameters.items():
                if isinstance(definition, Distribution) and name not in system.estimated:
                    self._drawn[index, name] = definition
            means = _stated(scope, start)
            if start.match:
                typical, others = (
                    system.typical_day(index, ordinary=False),
                    stated_counts(system, index, start),
                )
                steady = SteadyGrowth(typical, others, start.match)
                growth = steady.at(plain(Scope(self._day, index).given("beta", 0)))
                for cell, people in _matched(scope, start.match, growth).items():
                    means[cell] = means[cell] + people
            _place_people(graph, scope, means)
            for name, process in system.model.processes.items():
                graph.assign(
                    (index, name), scope.value(process.initial, 0, "model", "processes", name), op.DAWN
                )
        self._program = program_for(self._day, graph)

    @functools.cached_property
    def _uniforms(self) -> Program:
        graph = Graph()
        for (index, name), drawn in self._drawn.items():
            draw = (EVERYWHERE, name, 0) if drawn.shared else graph.draw(index, name)
            graph.assign((index, name), graph.random(op.UNIFORM, draw, op.DAWN), op.DAWN)
        return program_for(self._day, graph)

    @property
    def drawn_for_start(self) -> set[Name]:
        """The drawn parameters that the first state depends on."""
        return self._drawn.keys() & self._program.variables.keys()

    def central(self, given: State) -> State:
        """The deterministic first state, with each drawn parameter at its central value."""
        parameters = {name: drawn.central for name, drawn in self._drawn.items()}
        state, _ = self._program.solve(parameters | dict(given))
        return state

    def drawn(self, given: State, *, purpose: str, seeds: np.ndarray, attempts: np.ndarray | int) -> State:
        """Each seed's first state. `given` has the variables that are set from outside, such as estimates."""
        state = dict(given)
        if self._drawn:
            uniforms = (
                Lanes(self._uniforms, {}, purpose=purpose, seeds=seeds, attempts=attempts).advance().state
            )
            state |= {
                name: drawn.quantile(np.asarray(uniforms[name], float)) for name, drawn in self._drawn.items()
            }
        return Lanes(self._program, state, purpose=purpose, seeds=seeds, attempts=attempts).advance().state

    def parameters_of(self, state: State) -> State:
        """The drawn parameters alone."""
        return {name: state[name] for name in self._drawn}
