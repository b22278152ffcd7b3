"""Builds a system's day, from dawn to dusk, and the outputs that are read from it."""

import datetime as dt
import functools
from collections.abc import Callable, Collection, Mapping, Sequence

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.mixing import Mixing, after_travel, infectious_share
from surgecast.ensemble.models.policy import Alert
from surgecast.ensemble.models.reproduction import next_generation, reproduction_number
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.step import Step, count_name
from surgecast.ensemble.models.system import System, Yesterday
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.assembler import assemble
from surgecast.ensemble.tape.graph import Graph, Lane, Name, Value
from surgecast.ensemble.tape.program import Program

# Twelve generations leave Rt within about 1e-4 with the bundled contact matrices.
_RT_ITERATIONS = 6

EVERYWHERE = -1  # in place of a place's index, for a draw that all places share


def program_for(system: System, graph: Graph, handed_on: Collection[Name] | None = None) -> Program:
    epoch = (system.first_date - dt.date(1970, 1, 1)).days
    labels, steps = (*system.labels, ""), system.model.steps_per_day
    return assemble(
        graph,
        labels=labels,
        epoch=epoch,
        days=system.days,
        steps_per_day=steps,
        handed_on=handed_on,
    )


def count_reader(graph: Graph, index: int, section: int) -> Callable[[str, int], Value]:
    """Reads one place's count for a box and a stratum, as it stands at the start of a section."""
    return lambda box, stratum: graph.read(count_name(index, box, stratum), section, whole=True)


class Dynamics:
    """The graph of a system. `fixed` replaces parameters in every place."""

    def __init__(
        self, system: System, graph: Graph | None = None, fixed: Mapping[str, Value] | None = None
    ) -> None:
        self.system, self.model, self.graph = system, system.model, graph or Graph()
        graph, places, policy = self.graph, system.places, system.policy
        self.scopes = [Scope(system, index, graph, fixed) for index in range(len(places))]
        self.alerts = (
            [Alert(graph, index, place, policy) for index, place in enumerate(places)] if policy else []
        )
        self._outputs: dict[tuple[int, str, tuple[int, ...]], Value] = {}
        self._unrounded: dict[tuple[int, str, tuple[int, ...]], Value] = {}
        self._steps: list[list[Step]] = []

        during = [scope.at(count_reader(graph, scope.index, op.STEP)) for scope in self.scopes]
        met = after_travel([infectious_share(scope) for scope in during], system.travel)
        for scope, shares in zip(during, met, strict=True):
            mixing, strata = self._mixing(scope, weekly=False), scope.place.strata
            forces = [mixing.force(s, shares) if self.model.infectiousness else 0.0 for s in strata]
            moment = scope.at(count_reader(graph, scope.index, op.STEP), forces.__getitem__)
            self._steps.append([Step(graph, moment, s, mixing.restriction(s, shares)) for s in strata])
        self._in_step = [scope.at(flows=functools.partial(self._moved, scope.index)) for scope in self.scopes]
        self._at_midnight = [scope.at(self._midnight(scope.index)) for scope in self.scopes]
        for index, alert in enumerate(self.alerts):
            assert policy
            require(policy.watch, [*self.model.outputs, *self.model.compartments], "output")
            alert.remember(self.output(index, policy.watch))
        for index, scope in enumerate(self.scopes):
            for name, definition in scope.parameters.items():
                if isinstance(definition, Yesterday):
                    graph.assign((index, name), self.unrounded(index, definition.expression), op.DUSK)

    def _mixing(self, scope: Scope, *, weekly: bool) -> Mixing:
        return Mixing(scope, self.alerts[scope.index].kept if self.alerts else None, weekly=weekly)

    def _midnight(self, index: int) -> Callable[[str, int], Value]:
        return count_reader(self.graph, index, op.DAWN if self.model.counts_at == "start" else op.DUSK)

    def is_flow(self, expression: str) -> bool:
        return self.scopes[0].is_flow(expression)

    def output(self, index: int, expression: str, strata: Sequence[int] | None = None) -> Value:
        """A day's count of an output or of any expression, summed over some strata or all of them."""
        key = index, expression, tuple(self.system.places[index].strata if strata is None else strata)
        if key not in self._outputs:
            value = self._summed(*key)
            self._outputs[key] = (
                self._over_day(key, value) if self.is_flow(expression) else self.graph.count(value)
            )
        return self._outputs[key]

    def unrounded(self, index: int, expression: str, strata: Sequence[int] | None = None) -> Value:
        """`output` with its fraction, which a share of a flow or of a compartment has."""
        key = index, expression, tuple(self.system.places[index].strata if strata is None else strata)
        if key not in self._unrounded:
            value, graph = self._summed(*key), self.graph
            if isinstance(value, Lane) and value.whole:
                value = self.output(*key)
            elif self.is_flow(expression):
                name = index, f"{expression} today" + ("" if strata is None else f" {list(strata)}")
                graph.assign(name, graph.read(name, op.STEP) + value, op.STEP)
                value = graph.read(name, op.DUSK)
                graph.assign(name, 0.0, op.DUSK)
            self._unrounded[key] = value
        return self._unrounded[key]

    def _summed(self, index: int, expression: str, strata: Sequence[int]) -> Value:
        """Over these strata: a flow's amount in one step, or a count at midnight."""
        scope = (self._in_step if self.is_flow(expression) else self._at_midnight)[index]
        return fn.total(scope.value(expression, stratum) for stratum in strata)

    def _moved(self, index: int, source: str, target: str, stratum: int) -> Value:
        moved = self._steps[index][stratum].moved
        if (source, target) not in moved:
            known = ", ".join(f"flow({a}, {b})" for a, b in moved)
            raise ModelError(f"no flow goes from {source} to {target}; the model has {known}")
        return moved[source, target]

    def _over_day(self, key: tuple[int, str, tuple[int, ...]], step: Value) -> Value:
        """Sum the steps of a day. A fraction that rounding leaves is carried over, so totals stay right."""
        graph, name = self.graph, (key[0], f"{key[1]} so far {list(key[2])}")
        whole = isinstance(step, Lane) and step.whole
        graph.assign(name, graph.read(name, op.STEP, whole=whole) + step, op.STEP, whole=whole)
        so_far = graph.read(name, op.DUSK, whole=whole)
        today = graph.count(so_far)
        graph.assign(name, so_far - today, op.DUSK, whole=whole)
        return today

    def rt(self, index: int, counts: Callable[[str, int], Value] | None = None) -> Value:
        scope, counts = self.scopes[index], counts or self._midnight(index)
        mixing = self._mixing(scope.at(counts), weekly=True)
        generation = next_generation(scope, mixing, counts)
        return reproduction_number(generation, len(scope.place.ages), iterations=_RT_ITERATIONS)

    def program(self, handed_on: Collection[Name] | None = None) -> Program:
        """The tape. `assemble` describes `handed_on`."""
        return program_for(self.system, self.graph, handed_on)
