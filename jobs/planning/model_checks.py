"""Builds a job's model without running it, so that its faults come out before any work."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surgecast.ensemble.errors import ModelError, located, require
from surgecast.ensemble.forecasting.terms import check_section
from surgecast.ensemble.inference.likelihood import check_reporting
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.models.exits import exits, vital_chance
from surgecast.ensemble.models.mixing import Mixing
from surgecast.ensemble.models.outputs import Output, Recording, named_output
from surgecast.ensemble.models.reproduction import infected_compartments, infection_flows
from surgecast.ensemble.models.scenario import Change, Scenario
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.seeding import stated_counts
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain
from surgecast.jobs.planning.figures import missing_figures

log = logging.getLogger("surgecast.jobs")


def _check_central(system: System) -> None:
    """Check the model's rates and shares at their central values, where all are plain numbers."""
    scope = Scope(system)
    sizes, pool = scope.place.population.ravel().tolist(), system.model.compartments[0]
    moment = scope.at(lambda box, stratum: float(sizes[stratum] * (box == pool) + 1), force=lambda _: 0.0)
    Mixing(moment)  # Building it checks the contacts.
    if infection_flows(scope) and not system.model.infectiousness:
        raise ModelError("a flow uses `force`, so the model needs `infectiousness`", ("model", "flows"))
    for stratum in scope.place.strata:
        exits(moment, stratum)
        for key in ("births", "deaths"):
            if getattr(system.model, key):
                vital_chance(moment, key, stratum)
        if system.model.infectiousness and np.min(moment.name("beta", stratum)) < 0:  # type: ignore[arg-type]
            raise ModelError("it cannot be below 0", ("model", "parameters", "beta"))
        for name, value in scope.parameters.items():
            if not missing_figures(value, scope.parameters):
                moment.name(name, stratum)


def _check_outputs(system: System) -> None:
    """Refuse an output that one person, in any compartment or flow, would make negative."""
    scope, model = Scope(system.between(0, 1)), system.model
    ends = [(flow.source, target) for flow in model.flows.values() for target in flow.to]
    for one in [*model.compartments, *ends]:
        moment = scope.at(
            lambda box, _, one=one: float(box == one) + 1e-6,  # type: ignore[misc]
            flows=lambda source, target, _, one=one: float((source, target) == one) + 1e-6,  # type: ignore[misc]
        )
        for name, expression in model.outputs.items():
            with located("model", "outputs", name):
                if plain(moment.value(expression, 0)) < 0:
                    raise ModelError("an output counts people, so it cannot be negative")


def _check_changes(system: System, changes: Sequence[Change], disease: str, *path: str | int) -> None:
    scope = Scope(system)
    for number, change in enumerate(changes):
        if not change.applies_to(disease):
            continue
        with located(*path, number):
            for name in (*change.set, *change.multiply):
                require(name, scope.parameters, "parameter")
            scope.place.chosen(change.ages, change.risks)
            Mixing(Scope(replace(system, changes=(change.model_copy(update={"regions": ()}),))))
            for expression in (*change.set.values(), *change.multiply.values()):
                scope.at(lambda *_: 1.0).value(expression, 0)


def _nothing_spreads(system: System, start: Start) -> bool:
    scope, pool = Scope(system), system.model.compartments[0]
    infected = infected_compartments(scope)
    if start.match or not infected or any(people.compartment in infected for people in start.people):
        return False
    sizes = scope.place.population.ravel().tolist()
    moment = scope.at(lambda box, stratum: sizes[stratum] * (box == pool) + 1e-9, force=lambda _: 0.0)
    return not any(np.any(way.leave) for way in exits(moment, len(sizes) - 1) if way.source == pool)  # type: ignore[arg-type]


def check_model(
    groups: Sequence[tuple[System, Sequence[Start]]],
    scenarios: Sequence[Scenario],
    outputs: Sequence[Output],
    disease: str,
) -> None:
    """Check every region's start, and the model and every scenario in the first region."""
    whole, (start, *_) = groups[0]
    system = replace(whole, places=whole.places[:1], travel=None)
    _check_changes(system, system.changes, disease, "changes")
    _check_central(system)
    check_section(Scope(system))
    dynamics = Dynamics(system)
    Recording(dynamics, outputs)  # Building it checks the outputs.
    check_reporting(dynamics)
    _check_outputs(system)
    for number, scenario in enumerate(scenarios):
        _check_changes(system, scenario.changes, disease, "scenarios", number, "changes")
        changes = scenario.for_disease(disease).changes
        if any(change.set or change.multiply for change in changes):
            _check_central(replace(system, changes=system.changes + changes))
        if policy := scenario.policy:
            with located("scenarios", number, "policy"):
                require(policy.watch, [*system.model.outputs, *system.model.compartments], "output")
                for setting in (name for stage in policy.stages for name in stage.reduce_contacts):
                    require(setting, system.places[0].contacts, "setting")
    if start.match and not infected_compartments(Scope(system)):
        cause = (
            "to start from counts, it needs `infectiousness` and a flow that uses `force`, as in "
            "`infectiousness: I` and `rate: force` for beta * I / N; or give `people` in `start`"
        )
        raise ModelError(cause, ("model",))
    with located("start"):
        if start.keep_if and start.keep_if.output:
            named_output(system, start.keep_if.output)
        if start.deterministic_until and start.deterministic_until.compartment:
            named_output(system, start.deterministic_until.compartment)
    for each, starts in groups:
        for index, its_start in enumerate(starts):
            stated_counts(each, index, its_start)
            for name, value in its_start.match.items():
                size = plain(Scope(each.between(0, 1), index).value(value, 0, "start", "match", name))
                if not 0 <= size <= each.places[index].population.sum():
                    cause = f"{size:,.0f} is not a possible count for {each.labels[index]}"
                    raise ModelError(cause, ("start", "match", name))
    if _nothing_spreads(system, start):
        log.warning(
            "Nobody is infected at the start and nothing is imported; see `people` and `match` in `start`"
        )
