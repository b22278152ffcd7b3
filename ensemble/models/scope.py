"""The value of each name of a model, in one place and at one moment of the day."""

import ast
import datetime as dt
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.expressions import as_function, evaluate, names_in
from surgecast.ensemble.models.model import BUILT_IN
from surgecast.ensemble.models.protection import ADMISSIONS, IN_BEDS, Routes, excess_name
from surgecast.ensemble.models.scenario import Change
from surgecast.ensemble.models.system import Regionwide, System, Yesterday
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Graph, Shared, Value, is_number

FROM_SCALE: dict[str, Callable[[Value], Value]] = {"log": fn.exp, "logit": fn.logistic, "linear": lambda x: x}
TO_SCALE: dict[str, Callable[[Value], Value]] = {"log": fn.log, "logit": fn.logit, "linear": lambda x: x}


_unparsed = functools.lru_cache(maxsize=4096)(ast.unparse)


def entries_of(definition: Any) -> list[Any]:
    """The numbers and expressions in a parameter that may be a list by age or a mapping by risk."""
    if isinstance(definition, dict | tuple):
        parts = definition.values() if isinstance(definition, dict) else definition
        return [entry for part in parts for entry in entries_of(part)]
    return [definition]


def _stated_by_stratum(parameters: Mapping[str, Any]) -> list[str]:
    return [
        name
        for name, definition in parameters.items()
        if isinstance(definition, (dict, tuple))
        or (type(definition) is np.ndarray and definition.size > len(definition))
    ]


class _Kind(NamedTuple):
    """How widely the value of a name or an expression holds, and so how often it must be worked out."""

    lasts: bool  # through the day, whatever happens in its steps
    by_stratum: bool


class Scope:
    """Evaluates expressions for one place.

    Without a graph, drawn parameters take their central values and processes their initial ones, so every
    result is a plain number or one a day. `fixed` gives names a value outright.
    """

    def __init__(
        self,
        system: System,
        index: int = 0,
        graph: Graph | None = None,
        fixed: Mapping[str, Value] | None = None,
    ) -> None:
        self.system, self.index, self.graph, self.fixed = system, index, graph, dict(fixed or {})
        self.model, self.place = system.model, system.places[index]
        self.parameters = {**self.model.parameters, **self.place.parameters}
        self.routes = Routes({})
        if protection := self.place.protection:
            self.routes = protection.routes
            self.parameters[IN_BEDS] = self._on_days(protection.in_beds)[:, :, None]
        self.changes = [c for c in system.changes if not c.regions or self.place.label in c.regions]
        # The names that change from step to step, and those that differ between strata in their own right.
        self._moving = {"force", "flow", *self.model.compartments, *(["N"] if self.model.is_open else [])}
        self._by_stratum = {
            "N",
            *self._moving,
            *_stated_by_stratum(self.parameters),
            *(name for c in self.changes if c.ages or c.risks for name in (*c.set, *c.multiply)),
        }
        self._lasting: dict[tuple[str, int], Value] = {}
        self._momentary: dict[tuple[str, int], Value] = {}
        self._needs: dict[float | str, frozenset[str]] = {}
        self._kinds: dict[str, _Kind] = {}
        self._being_defined: list[str] = []
        self._counts: Callable[[str, int], Value] | None = None
        self._everyone: Callable[[str, int], Value] | None = None  # the counts that `N` is the sum of
        self._force: Callable[[int], Value] | None = None
        self._flows: Callable[[str, str, int], Value] | None = None

    def at(
        self,
        counts: Callable[[str, int], Value] | None = None,
        force: Callable[[int], Value] | None = None,
        flows: Callable[[str, str, int], Value] | None = None,
    ) -> "Scope":
        """This scope at a moment when these are known. The last argument of each is the stratum."""
        moment = object.__new__(Scope)  # `copy.copy` takes several times as long.
        moment.__dict__.update(self.__dict__)
        moment._momentary, moment._counts, moment._force, moment._flows = {}, counts, force, flows
        moment._everyone = counts
        return moment

    def with_one_in(self, compartment: str) -> "Scope":
        """This moment as if one person were in a compartment and none in the others, with `N` as it is."""
        moment = self.at(lambda box, _: float(box == compartment))
        moment._everyone = self._everyone
        return moment

    def value(self, expression: float | str, stratum: int, *path: str | int) -> Value:
        """An expression's value in one stratum. An error gets the `path` of the key that states it."""
        if not isinstance(expression, str):
            return float(expression)
        try:
            lasts, by_stratum = self._kinds.get(expression) or self._kind(expression)
            known = self._lasting if lasts else self._momentary
            key = expression, stratum if by_stratum else 0
            if key not in known:
                known[key] = evaluate(expression, self, stratum)
            return known[key]
        except ModelError as error:  # `with located(...)` would take longer than most expressions do.
            raise error.located(path) from None

    def needs(self, expression: float | str) -> frozenset[str]:
        """Every name that an expression uses, directly or through parameters and outputs."""
        if expression not in self._needs:
            self._needs[expression] = frozenset().union(*map(self._needs_of, names_in(expression)))
        return self._needs[expression]

    def is_flow(self, expression: str) -> bool:
        """Whether an output counts events in a day, as against people at midnight."""
        return "flow" in self.needs(expression)

    def rates_need(self) -> frozenset[str]:
        """Every name that the flows' rates use."""
        return frozenset().union(*(self.needs(flow.rate or 0.0) for flow in self.model.flows.values()))

    def _needs_of(self, name: str) -> frozenset[str]:
        if name not in self._needs:
            self._needs[name] = frozenset([name])
            parts = entries_of(self.parameters.get(name, self.model.outputs.get(name)))
            for change in self.changes:
                parts += change.set.get(name), change.multiply.get(name)
            for part in parts:
                if isinstance(part, str):
                    self._needs[name] = self._needs[name].union(*map(self._needs_of, names_in(part)))
        return self._needs[name]

    def active(self, change: Change, stratum: int | None = None) -> Shared:
        """1 on the days on which a change holds, for everyone or for one stratum, and 0 on the others."""
        if stratum is not None and stratum not in self.place.chosen(change.ages, change.risks):
            return 0.0
        first = max(self.system.day(change.first), 0)
        stop = min(self.system.day(change.until) + 1, self.system.days) if change.until else self.system.days
        if stop <= first:
            return 0.0
        if stop - first == self.system.days:
            return 1.0
        days = np.zeros(self.system.days)
        days[first:stop] = 1
        return days

    def _on_days(self, values: np.ndarray) -> np.ndarray:
        assert self.place.protection
        first = -self.system.day(self.place.protection.first_date)
        return values[first : first + self.system.days]

    def protection(self, field: str, stratum: int) -> Shared:
        """One stratum's daily values of a field of the place's `Protection`."""
        by_age = self._on_days(getattr(self.place.protection, field))
        return _daily(by_age[:, stratum // len(self.place.risks)])

    def is_shielded(self, compartment: str, stratum: int) -> bool:
        """Whether immunisation keeps any of these people from being infected."""
        return compartment in self.routes.infections and not is_number(self.protection("immune", stratum), 0)

    def unprotected(self, compartment: str, stratum: int) -> Value:
        """The share of a compartment's people whom immunisation does not keep from being infected today."""
        if not self.is_shielded(compartment, stratum):
            return 1.0
        excess = (
            self.graph.read(excess_name(self.index, compartment, stratum), op.DAWN) if self.graph else 0.0
        )
        return fn.maximum(1.0 - self.protection("immune", stratum) - excess, 0.0)

    def name(self, name: str, stratum: int) -> Value:
        """The value of a name in one stratum, with the day's changes."""
        lasts, by_stratum = self._kinds[name] if name in self._kinds else self._kind_of(name)
        known = self._lasting if lasts else self._momentary
        key = name, stratum if by_stratum else 0
        if key in known:
            return known[key]
        if name in self._being_defined:
            circle = [*self._being_defined[self._being_defined.index(name) :], name]
            raise ModelError(f"'{name}' is defined by itself: {' -> '.join(circle)}")
        self._being_defined.append(name)
        try:
            known[key] = self._look_up(*key)
        finally:
            self._being_defined.pop()
        return known[key]

    def _kind(self, expression: str) -> _Kind:
        kinds = [self._kind_of(name) for name in names_in(expression)]
        # A mean over an age group is rounded differently in each, even if all its terms are equal.
        by_stratum = "age_mean" in expression or any(kind.by_stratum for kind in kinds)
        return self._kinds.setdefault(expression, _Kind(all(kind.lasts for kind in kinds), by_stratum))

    def _kind_of(self, name: str) -> _Kind:
        if name not in self._kinds:
            needs = self._needs_of(name)
            varies = not needs.isdisjoint(self._by_stratum)
            self._kinds[name] = _Kind(
                needs.isdisjoint(self._moving),
                varies and not isinstance(self.parameters.get(name), Regionwide),
            )
        return self._kinds[name]

    def special(self, function: str, args: list[ast.expr], stratum: int) -> Value:
        """The value of `flow`, `total` or `age_mean`, which look beyond one stratum's numbers."""
        if function == "flow":
            if self._flows is None:
                raise ModelError("flow() can be used only in outputs")
            return self._flows(_unparsed(args[0]), _unparsed(args[1]), stratum)
        age = 0 if function == "total" else stratum // len(self.place.risks)
        key = _unparsed(args[0]) + function, age
        if key not in self._momentary:
            amount = as_function(args[0])
            if function == "total":
                value = fn.total(amount(self, other) for other in self.place.strata)
            else:  # age_mean
                sizes = self.place.population[age] + 1e-9
                shares = enumerate((sizes / sizes.sum()).tolist(), age * len(sizes))
                value = fn.total(amount(self, other) * share for other, share in shares)
            self._momentary[key] = fn.settled(value)
        return self._momentary[key]

    def _look_up(self, name: str, stratum: int) -> Value:
        model, system = self.model, self.system
        if name in self.parameters:
            return self._changed(name, stratum, self.given(name, stratum))
        if name in model.processes:
            return self.fixed[name] if name in self.fixed else self._process(name)
        if name in model.outputs:
            value = self.value(model.outputs[name], stratum, "model", "outputs", name)
            is_scaled = name == ADMISSIONS and self.routes.scales_output
            return value * self.protection("admitted", stratum) if is_scaled else value
        if name in model.boxes and self._counts:
            return fn.total(self._counts(box, stratum) for box in model.boxes[name])
        if name == "force" and self._force:
            return self._force(stratum)
        if name == "N" and model.is_open and self._everyone:
            return fn.total(self._everyone(box, stratum) for box in model.all_boxes)
        if name == "N":
            return float(self.place.population.flat[stratum])
        if name == "pi":
            return math.pi
        if name == "t":
            return _daily(np.arange(system.elapsed, system.elapsed + system.days, dtype=float))
        if name == "day_of_year":
            dates = (system.first_date + dt.timedelta(day) for day in range(system.days))
            return _daily(np.array([date.timetuple().tm_yday for date in dates], float))
        require(
            name, [*self.parameters, *model.compartments, *model.processes, *model.outputs, *BUILT_IN], "name"
        )
        raise ModelError(f"'{name}' changes during a step and cannot be used here")

    def given(self, name: str, stratum: int) -> Value:
        """A parameter's value before any dated change."""
        if name in self.fixed:
            return self.fixed[name]
        if self.graph and name in self.system.estimated:
            return FROM_SCALE[self.system.estimated[name].scale](self.graph.read((self.index, name), op.ONCE))
        definition, place, path = self.parameters[name], self.place, ("model", "parameters", name)
        if isinstance(definition, (float, str)):
            return self.value(definition, stratum, *path)
        age, risk = divmod(stratum, len(place.risks))
        if isinstance(definition, Distribution):
            return self.graph.read((self.index, name), op.ONCE) if self.graph else definition.central
        if isinstance(definition, Yesterday):
            return self.graph.read((self.index, name), op.DAWN) if self.graph else 0.0
        if isinstance(definition, np.ndarray):
            _, ages, risks = definition.shape  # An axis of one entry stands for all.
            return _daily(definition[:, age % ages, risk % risks] + 0.0)
        if isinstance(definition, dict):
            if place.risks[risk] not in definition:
                raise ModelError(
                    f"needs a value for each risk group of {place.label}: {', '.join(place.risks)}", path
                )
            definition = definition[place.risks[risk]]
        if isinstance(definition, tuple):
            if len(definition) != len(place.ages):
                raise ModelError(
                    f"has {len(definition)} values for the age groups {', '.join(place.ages)}", path
                )
            definition = definition[age]
        return self.value(definition, stratum, *path)

    def _changed(self, name: str, stratum: int, value: Value) -> Value:
        for change in self.changes:
            if name in change.set:
                on = self.active(change, stratum)
                value = value * (1.0 - on) + self.value(change.set[name], stratum) * on
            if name in change.multiply:
                value = value * (
                    1.0 + (self.value(change.multiply[name], stratum) - 1.0) * self.active(change, stratum)
                )
        return value

    def _process(self, name: str) -> Value:
        """Today's value. The process takes its step at dawn."""
        process, graph, variable = self.model.processes[name], self.graph, (self.index, name)
        dawn = self.at()

        def setting(key: str) -> Value:
            return dawn.value(getattr(process, key), 0, "model", "processes", name, key)

        if graph is None:
            return setting("initial")
        sd, drift = setting("sd"), setting("drift")
        still = all(is_number(value, 0) for value in (sd, drift, setting("initial")))
        if still and name not in self.system.under_way:
            value: Value = 0.0
        elif name in self.system.frozen:
            value = graph.read(variable, op.ONCE)
        else:
            # A stream of its own keeps the other processes' noise the same when this one is switched off.
            noise = graph.random(op.NORMAL, graph.draw(self.index, name), op.DAWN)
            value = graph.real(setting("persistence") * graph.read(variable, op.DAWN) + drift + sd * noise)
            graph.assign(variable, value, op.DAWN)
        self.fixed[name] = value
        return value


def _daily(values: np.ndarray) -> Shared:
    """One number if every day has the same, which is cheaper to work with."""
    return float(values[0]) if (values == values[0]).all() else values
