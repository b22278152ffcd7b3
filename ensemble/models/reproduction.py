"""The next-generation reproduction number, derived from the model's flows.

Stays are the ones that the time step really gives, so Rt = 1 is exactly where a run stops growing.
"""

import itertools
import operator
from collections.abc import Callable

from surgecast.ensemble.models.exits import Exit, destinations, exits, vital_chance
from surgecast.ensemble.models.mixing import Mixing, by_age
from surgecast.ensemble.models.model import Flow
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Value, is_number

# From the infectious share of each age group, the shares in the next generation of infections.
Generation = Callable[[list[Value]], list[Value]]


def infection_flows(scope: Scope) -> dict[str, Flow]:
    return {
        name: flow for name, flow in scope.model.flows.items() if "force" in scope.needs(flow.rate or 0.0)
    }


def infectious_compartments(scope: Scope) -> list[str]:
    return [name for name in scope.model.compartments if name in scope.needs(scope.model.infectiousness)]


def infected_compartments(scope: Scope) -> list[str]:
    """The compartments in the course of an infection: not those that people end in or lose immunity from."""
    model, infections, infectious = scope.model, infection_flows(scope), infectious_compartments(scope)
    susceptible = {flow.source for flow in infections.values()}
    found = dict.fromkeys(target for flow in infections.values() for target in flow.to)
    onward: dict[str, set[str]] = {name: set() for name in model.compartments}
    for flow in model.flows.values():
        onward[flow.source] |= set(flow.to)
    for _ in model.compartments:
        found |= dict.fromkeys(target for name in found for target in onward[name] - susceptible)
    return [
        name
        for name in model.compartments
        if name in infectious or (name in found and onward[name] - susceptible - {name})
    ]


def _stay(scope: Scope, way: Exit, stratum: int) -> tuple[Value, Value]:
    """The mean number of steps in a compartment, and the share of people who leave it alive."""
    stages = len(scope.model.boxes[way.source])
    if way.source not in scope.model.mortal:
        return fn.ratio(float(stages), way.leave), 1.0
    # Deaths come after a step's flows, so people may die in the step in which they arrive.
    alive = 1.0 - vital_chance(scope, "deaths", stratum)
    gone = fn.settled(1.0 - (1.0 - way.leave) * alive)
    onward = fn.ratio(way.leave * alive, gone)
    reaching = list(itertools.accumulate([onward] * stages, operator.mul, initial=1.0))
    return alive * fn.ratio(fn.total(reaching[:-1]), gone), reaching[-1]


def _transmission_ahead(
    moment: Scope, infected: list[str], infectious: list[str], stratum: int
) -> dict[str, Value]:
    """For a person who enters each infected compartment, the days of full infectiousness still to come."""
    model = moment.model
    ahead: dict[str, Value] = dict.fromkeys(infected, 0.0)
    onward: dict[str, dict[str, Value]] = {name: {} for name in infected}
    ways = exits(moment, stratum)
    ways += [Exit(name, False, 0.0, []) for name in model.mortal if all(w.source != name for w in ways)]
    for way in ways:
        steps, survivors = _stay(moment, way, stratum)
        if way.source in infectious:
            weight = moment.with_one_in(way.source).value(model.infectiousness, stratum)
            unseen = 1.0 if way.same_step else 0.0  # Nobody transmits in the step in which they arrive.
            ahead[way.source] = weight * (steps - unseen) / model.steps_per_day
        for target, share in way.to:
            if way.source in onward and target in onward:
                onward[way.source][target] = onward[way.source].get(target, 0.0) + share * survivors
    # Gauss-Jordan elimination of ahead = own + onward @ ahead, which allows for relapses.
    for name in reversed(infected):
        leaves = 1.0 - onward[name].pop(name, 0.0)
        if not is_number(leaves, 1):
            ahead[name] = fn.ratio(ahead[name], leaves)
            onward[name] = {target: fn.ratio(share, leaves) for target, share in onward[name].items()}
        for other in infected:
            if name in onward[other]:
                via = onward[other].pop(name)
                ahead[other] = ahead[other] + via * ahead[name]
                for target, share in onward[name].items():
                    onward[other][target] = onward[other].get(target, 0.0) + via * share
    return ahead


def next_generation(scope: Scope, mixing: Mixing, counts: Callable[[str, int], Value]) -> Generation:
    """The step from one generation of infections to the next in one place, leaving out travel."""
    exposed, unexposed = scope.at(counts, force=lambda _: 1.0), scope.at(counts, force=lambda _: 0.0)
    infected, infectious = infected_compartments(scope), infectious_compartments(scope)
    gain = []  # for each stratum, the infectious days that one unit of the force of infection leads to
    for stratum in scope.place.strata:
        ahead = _transmission_ahead(unexposed, infected, infectious, stratum)
        value: Value = 0.0
        for name, flow in infection_flows(scope).items():
            slope = exposed.value(flow.rate or 0.0, stratum) - unexposed.value(flow.rate or 0.0, stratum)
            days = fn.total(
                share * ahead.get(to, 0.0) for to, share in destinations(unexposed, name, flow, stratum)
            )
            open_to_it = scope.unprotected(flow.source, stratum)
            value = value + exposed.name(flow.source, stratum) * (slope * days * open_to_it)
        gain.append(fn.settled(value))

    def generation(shares: list[Value]) -> list[Value]:
        return by_age(exposed, lambda s: gain[s] * mixing.force(s, shares) * mixing.restriction(s, shares))

    return generation


def reproduction_number(generation: Generation, ages: int, *, iterations: int) -> Value:
    """The dominant eigenvalue, by power iteration."""
    shares: list[Value] = [1.0] * ages
    growth: Value = 0.0
    # Two generations at a time, so that groups that infect only each other converge too.
    for _ in range(iterations):
        after = generation(generation(shares))
        growth = fn.settled(fn.total(after))
        shares = [fn.ratio(share, growth) for share in after]
    return fn.sqrt(growth)
