"""Finds in any model's flows where people are infected, and where the way to hospital branches off."""

import re
from collections import defaultdict

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.exits import exits
from surgecast.ensemble.models.protection import ADMISSIONS, Routes
from surgecast.ensemble.models.reproduction import infection_flows
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain

_FLOW = re.compile(r"flow\(\s*(\w+)\s*,\s*(\w+)\s*\)")
_NO_BRANCH = (
    "to prevent admissions, it needs the model to send only some people to hospital, as "
    "`to: {H: admitted, R: rest}` does, with an output such as `admissions: flow(I, H)`"
)


def _daily_rates(scope: Scope) -> dict[str, dict[str, float]]:
    """From each compartment to each other, at central values and averaged over the strata."""
    moment, strata = scope.at(lambda *_: 1.0, force=lambda _: 0.01), scope.place.strata
    rates: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for way in (way for stratum in strata for way in exits(moment, stratum)):
        steps = scope.model.steps_per_day / len(scope.model.boxes[way.source]) / len(strata)
        for target, share in way.to:
            rates[way.source][target] += plain(way.leave * share) * steps
    return rates


def _admission_flows(scope: Scope) -> list[tuple[str, str]]:
    """The flows into hospital; none if admissions are a share of a flow that fills no counted bed."""
    outputs = scope.model.outputs
    texts = [str({**scope.parameters, **outputs}.get(name)) for name in sorted(scope.needs(ADMISSIONS))]
    flows = [ends for text in texts for ends in _FLOW.findall(text)]
    is_whole = not _FLOW.sub("", str(outputs[ADMISSIONS])).strip(" +")
    beds = scope.needs("census") & set(scope.model.compartments) if "census" in outputs else set()
    if not flows or (beds and not is_whole and beds.isdisjoint(target for _, target in flows)):
        raise ModelError(_NO_BRANCH)
    return flows if is_whole or beds else []


def routes_of(system: System, *, to_hospital: bool) -> Routes:
    """`to_hospital` says that some product prevents more admissions than it does infections."""
    scope, infections = Scope(system.between(0, 1)), dict[str, tuple[str, ...]]()
    for flow in infection_flows(scope).values():
        infections[flow.source] = tuple(dict.fromkeys([*infections.get(flow.source, ()), *flow.to]))
    if not to_hospital:
        return Routes(infections)
    if ADMISSIONS not in system.model.outputs:
        raise ModelError(_NO_BRANCH)
    if not (flows := _admission_flows(scope)):
        return Routes(infections, scales_output=True)

    rates, branches, waits = _daily_rates(scope), dict[str, tuple[str, str]](), dict[str, float]()
    while flows:
        source, target = flows.pop()
        ways = infections.get(source) or rates[source]
        if others := [other for other in ways if other != target]:
            if branches.setdefault(source, (target, max(others, key=rates[source].__getitem__)))[0] != target:
                raise ModelError(f"{source} has two ways to hospital; it needs them to branch off one by one")
        elif source in infections or source in waits:
            raise ModelError(_NO_BRANCH)
        else:
            waits[source] = 1 / max(rates[source][target], 1e-3)
            flows += [(earlier, source) for earlier in list(rates) if source in rates[earlier]]
    if not branches:
        raise ModelError(_NO_BRANCH)
    return Routes(infections, branches, days_to_admission=round(sum(waits.values()) / len(branches), 4))
