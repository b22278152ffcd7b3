"""What a run records."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from surgecast.ensemble.errors import require
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import Place, System

_AXES = {"_by_age_risk": ("age", "risk"), "_by_age": ("age",), "_by_risk": ("risk",), "": ()}


@dataclass(frozen=True)
class Output:
    """An expression summed over the strata that `axes` does not keep, or else `rt` or `stage`."""

    name: str
    expression: str
    kind: Literal["flow", "count", "value"]
    axes: tuple[str, ...] = ()

    @property
    def whole(self) -> bool:
        return self.expression != "rt"

    @property
    def dtype(self) -> type[np.generic]:
        """As it is stored."""
        return np.int32 if self.whole else np.float32

    def shape(self, place: Place) -> tuple[int, ...]:
        return tuple(len(place.ages if axis == "age" else place.risks) for axis in self.axes)


def by_disease(output: Output) -> Output:
    """An output of a job of several diseases, before they are added up."""
    return replace(output, name=output.name + BY_DISEASE, axes=(*output.axes, "disease"))


def named_output(system: System, name: str) -> Output:
    """The output that a name such as `census`, `E`, `deaths_by_age` or `rt` asks for."""
    return _named(Scope(system), name)


def named_outputs(system: System, names: Iterable[str]) -> list[Output]:
    """`named_output` for each name, tracing what the model's outputs depend on only once."""
    scope = Scope(system)
    return [_named(scope, name) for name in names]


def _named(scope: Scope, name: str) -> Output:
    known = [*scope.model.outputs, *scope.model.compartments]
    for suffix, axes in _AXES.items():
        base = name.removesuffix(suffix)
        if name.endswith(suffix) and base in known:
            return Output(name, base, "flow" if scope.is_flow(base) else "count", axes)
    require(name, ["rt", "stage", *(base + suffix for suffix in reversed(_AXES) for base in known)], "output")
    return Output(name, name, "value")


def sum_of_flows(ends: Iterable[tuple[str, str]]) -> str:
    """The expression that adds up the flows between these sources and targets, each once."""
    return " + ".join(dict.fromkeys(f"flow({source}, {target})" for source, target in ends)) or "0"


def whole_numbers(values: np.ndarray, *, flow: bool) -> np.ndarray:
    """Values on [run, day, ...], rounded. A flow's running total is rounded, so that its sum stays right."""
    return np.diff(np.rint(values.cumsum(axis=1)), axis=1, prepend=0) if flow else np.rint(values)


class Recording:
    """Adds outputs to a graph and reads them back for each place."""

    def __init__(self, dynamics: Dynamics, outputs: Sequence[Output]) -> None:
        self._places = dynamics.system.places
        self._numbers = [
            {output: self._add(dynamics, index, output) for output in outputs}
            for index in range(len(self._places))
        ]

    def _add(self, dynamics: Dynamics, index: int, output: Output) -> list[int]:
        place = self._places[index]
        if output.kind == "value":
            stage = dynamics.alerts[index].stage if dynamics.alerts else 0.0
            values = [dynamics.rt(index) if output.expression == "rt" else stage]
        else:
            ages = [(age,) for age in place.ages] if "age" in output.axes else [()]
            risks = [(risk,) for risk in place.risks] if "risk" in output.axes else [()]
            values = [
                dynamics.output(index, output.expression, place.chosen(a, r)) for a in ages for r in risks
            ]
        return [dynamics.graph.record(value, whole=output.whole) for value in values]

    def read(self, recorded: Callable[[int], np.ndarray]) -> list[dict[str, np.ndarray]]:
        """Each place's outputs on [lane, day, *axes], given each record on [lane, day]."""

        def gather(place: Place, output: Output, numbers: list[int]) -> np.ndarray:
            parts = [recorded(number) for number in numbers]
            if not output.axes:
                return parts[0]
            return np.stack(parts, axis=-1).reshape(*parts[0].shape, *output.shape(place))

        return [
            {output.name: gather(place, output, numbers) for output, numbers in outputs.items()}
            for place, outputs in zip(self._places, self._numbers, strict=True)
        ]
