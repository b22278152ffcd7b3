"""Where the people in each compartment go in one step, and how likely they are to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.errors import KeyPath, ModelError
from surgecast.ensemble.models.model import Flow
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Lane, Value, is_number

_PROBABILITY = {"linear": lambda x: x, "exponential": lambda x: -fn.expm1(-x), "tanh": fn.tanh}
# Past these, rate * dt is no probability, or the step rather than the rate sets the length of stay.
_LARGEST_HAZARD = {"linear": 1.0, "exponential": 2.0, "tanh": 2.0}


@dataclass
class Exit:
    """The competing flows out of one compartment."""

    source: str
    same_step: bool  # drawn after the step's other flows, so that those who just arrived may leave
    leave: Value  # the chance of leaving a stage in one step
    to: list[tuple[str, Value]]  # destinations, with shares that add up to 1


def _bounds(value: Value) -> tuple[float, float] | None:
    """A value's lowest and highest over the days, or None if it is known only during a run."""
    if isinstance(value, float):
        return value, value
    return None if isinstance(value, Lane) else (float(np.min(value)), float(np.max(value)))


def destinations(scope: Scope, name: str, flow: Flow, stratum: int) -> list[tuple[str, Value]]:
    return shares_of(scope, flow.to, stratum, ("model", "flows", name, "to"))


def shares_of(
    scope: Scope, targets: Mapping[str, float | str], stratum: int, path: KeyPath
) -> list[tuple[str, Value]]:
    """Each destination's share, with the rest worked out."""
    if [*targets.values()] == ["rest"]:
        return [(to, 1.0) for to in targets]
    shares = {to: scope.value(share, stratum, *path, to) for to, share in targets.items() if share != "rest"}
    stated = fn.total(shares.values())
    if any((bounds := _bounds(share)) and bounds[0] < 0 for share in shares.values()):
        raise ModelError("a share is below 0", path)
    if bounds := _bounds(stated):
        if bounds[1] > 1 + 1e-6:
            raise ModelError(f"the shares add up to {bounds[1]:g}, so the flow would create people", path)
        if bounds[0] < 1 - 1e-6 and len(shares) == len(targets):
            raise ModelError(
                f"the shares add up to {bounds[0]:g}, so the flow would lose people; "
                "give one destination `rest`",
                path,
            )
    # The rest comes last, which saves it a draw.
    return [*shares.items(), *((to, 1.0 - stated) for to in targets if to not in shares)]


def _check_step(scope: Scope, name: str, source: str, hazard: Value) -> None:
    model, bounds = scope.model, _bounds(hazard)
    if bounds and bounds[1] > _LARGEST_HAZARD[model.exit_probability] + 1e-9:
        rate = bounds[1] * model.steps_per_day
        steps = "step" if model.steps_per_day == 1 else "steps"
        raise ModelError(
            f"people leave {source} at {rate:.3g} a day, too fast for {model.steps_per_day} "
            f"{steps} a day; raise steps_per_day to {math.ceil(rate)} or more",
            ("model", "flows", name, "rate"),
        )


def vital_chance(scope: Scope, key: str, stratum: int) -> Value:
    """One person's chance, in a step, of the model's `births` or `deaths`."""
    model, path = scope.model, ("model", key)
    rate = scope.value(getattr(model, key).rate, stratum, *path)
    if (bounds := _bounds(rate)) and not 0 <= bounds[0] <= bounds[1] <= 1:
        wrong = bounds[0] if bounds[0] < 0 else bounds[1]
        raise ModelError(f"the rate is {wrong:g}; it is for one person and one day, so from 0 to 1", path)
    return fn.settled(_PROBABILITY[model.exit_probability](rate / model.steps_per_day))


def _kept_from_hospital(
    scope: Scope, source: str, to: list[tuple[str, Value]], stratum: int
) -> list[tuple[str, Value]]:
    """The destinations, with those whose admission is prevented going the other way."""
    (hospital, instead), factor = scope.routes.to_hospital[source], scope.protection("admitted", stratum)
    shares = {name: fn.total(share for target, share in to if target == name) for name in (hospital, instead)}
    if is_number(factor, 1) or is_number(shares[hospital], 0):
        return to
    # With less coverage than today's, at most everyone is admitted.
    most = 1.0 + fn.ratio(shares[instead], shares[hospital]) if np.max(factor) > 1 else 1.0
    admitted = fn.minimum(factor, most)
    kept = {instead: shares[hospital] * (1.0 - admitted)}
    to = [(name, share * admitted if name == hospital else share + kept.pop(name, 0.0)) for name, share in to]
    return [*to, *kept.items()]


def exits(scope: Scope, stratum: int, restriction: Value = 1.0) -> list[Exit]:
    """The exits by flows that have rates. `restriction` scales the flows of infection."""
    model = scope.model
    groups: dict[tuple[str, bool], list[tuple[str, Flow, Value]]] = {}
    for name, flow in model.flows.items():
        if flow.rate is not None:
            path = ("model", "flows", name, "rate")
            rate = scope.value(flow.rate, stratum, *path)
            if (bounds := _bounds(rate)) and bounds[0] < 0:
                raise ModelError(f"the rate is {bounds[0]:g}; it cannot be below 0", path)
            hazard = rate * (len(model.boxes[flow.source]) / model.steps_per_day)
            if "force" in scope.needs(flow.rate):
                hazard = fn.settled(hazard) * (restriction * scope.unprotected(flow.source, stratum))
            groups.setdefault((flow.source, flow.same_step), []).append((name, flow, hazard))
    result = []
    for (source, same_step), flows in groups.items():
        total = fn.total([hazard for _, _, hazard in flows])
        _check_step(scope, flows[0][0], source, total)
        to = [
            (target, share if len(flows) == 1 else fn.ratio(hazard, total) * share)
            for name, flow, hazard in flows
            for target, share in destinations(scope, name, flow, stratum)
        ]
        if source in scope.routes.to_hospital:
            to = _kept_from_hospital(scope, source, to, stratum)
        result.append(Exit(source, same_step, _PROBABILITY[model.exit_probability](total), to))
    return result
