"""The terms that a forecast adds to a model's transmission and length of stay.

A model's constant rates cannot follow behaviour, variants or practice in hospitals. So a forecast lets both
wander, and moves transmission with the growth that the data's regions share.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.names import FIRST_DAY, added, own
from surgecast.ensemble.forecasting.roles import counted
from surgecast.ensemble.models.growth import SteadyGrowth, central_rt, nobody_immune
from surgecast.ensemble.models.model import Flow, Model, Process
from surgecast.ensemble.models.protection import IN_BEDS
from surgecast.ensemble.models.reproduction import infection_flows
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.seeding import stated_counts
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import Regionwide, System, Yesterday
from surgecast.ensemble.tape.graph import plain

SHARED_GROWTH, SHARED_ERROR, STEERING = added("shared_growth"), added("shared_error"), added("steering")
_GENERATION, _FIRST_SHIFT, _CROWDING = added("generation_days"), added("first_level"), added("crowding")
_HIGHEST, _STAY_SCALE, _FACTOR = added("most_in_hospital"), added("stay_scale"), added("transmission_factor")

# Sizes on the scale of log transmission are for a generation of this many days, and scale with it.
_USUAL_GENERATION = 6.0
_SIZES = {"transmission_sd": 0.015, "passing_sd": 0.08, "shared_sd": 0.012, "first_sd": 0.15}
_STAY_SD, _FIRST_STAY_SD = 0.05, 0.4
# One leading series alone cannot tell a longer stay from more admissions, so the stay then moves less.
_UNSEEN_STAY = 0.3
# Unless the model says otherwise, people in hospital lower log transmission by this much for each share of
# the population, or by less where that would come to over `_MOST_CAUTION` at the highest count so far.
_CAUTION, _MOST_CAUTION = 300.0, 0.5


def _size(model: Model, key: str) -> str:
    stated = getattr(model.forecast, key, None)
    return f"{_SIZES[key]} * {_GENERATION} / {_USUAL_GENERATION}" if stated is None else f"({stated})"


def _random_walk(
    declared: Process | None, sd: str, first_sd: str, *, initial: str = "0", scale: str = "1"
) -> Process:
    """A walk with a wide first step, since its first value is not known. A declared one keeps its sd."""
    process = declared or Process(sd=sd)
    return Process(
        sd=f"(({process.sd}) + {first_sd} * {FIRST_DAY}) * {scale}",
        drift=process.drift,
        initial=f"({process.initial}) + {initial}",
    )


def _spreading_flows(scope: Scope) -> dict[str, Flow]:
    """The flows that use `force` or, in a model with none, those out of the first compartment."""
    model = scope.model
    return infection_flows(scope) or {
        name: flow for name, flow in model.flows.items() if flow.source == model.compartments[0] and flow.rate
    }


def head_count(scope: Scope, leaders: Sequence[str]) -> str | None:
    """The output that counts the people in hospital: the first head count that leads or is observed."""
    return next((name for name in [*leaders, *scope.model.observed] if not scope.is_flow(name)), None)


def with_terms(scope: Scope, head_count: str | None) -> Model:
    """The model with the forecast's terms."""
    model, section = scope.model, scope.model.forecast
    in_rates = scope.rates_need()
    processes, rates = {}, {}

    passing, shared, error = added("passing"), added("shared"), added("error")
    processes[passing] = Process(persistence=0.7, sd=_size(model, "passing_sd"))
    processes[shared] = Process(persistence=0, drift=f"{_GENERATION} * {SHARED_GROWTH}")
    processes[error] = Process(persistence=0.9, drift=f"{_size(model, 'shared_sd')} * {SHARED_ERROR}")
    # A model that extends another may have stopped using the process that its parent declares.
    walk = section.transmission if section.transmission in in_rates else added("transmission")
    processes[walk] = _random_walk(
        model.processes.get(walk),
        _size(model, "transmission_sd"),
        _size(model, "first_sd"),
        initial=_FIRST_SHIFT,
    )
    usual_caution = f"min({_CAUTION}, {_MOST_CAUTION} * total(N) / ({_HIGHEST} + 1))"
    caution = usual_caution if section.caution is None else section.caution
    moving = " + ".join(name for name in processes if name not in in_rates)
    parameters = {_FACTOR: Regionwide(f"exp({moving} + {STEERING} - ({caution}) * {_CROWDING})")}
    for name, flow in _spreading_flows(scope).items():
        imported = section.imported if flow.source == model.compartments[0] else 0
        rates[name] = f"(({flow.rate}) + ({imported})) * {_FACTOR}"

    stay = section.stay if section.stay in in_rates else added("stay")
    stay_sd = _STAY_SD if section.stay_sd is None else section.stay_sd
    processes[stay] = _random_walk(
        model.processes.get(stay), str(stay_sd), str(_FIRST_STAY_SD), scale=_STAY_SCALE
    )
    if head_count and stay not in in_rates:
        for name, flow in model.flows.items():
            if flow.source in counted(scope, head_count) and flow.rate:
                rates[name] = f"({rates.get(name, flow.rate)}) * exp({stay})"

    flows = {name: model.flows[name].model_copy(update={"rate": rate}) for name, rate in rates.items()}
    return model.model_copy(
        update={
            "parameters": model.parameters | parameters,
            "processes": model.processes | processes,
            "flows": model.flows | flows,
        }
    )


def check_section(scope: Scope) -> None:
    """Refuse a size in the model's `forecast` section that cannot be worked out, or is below 0."""
    for key, expression in scope.model.forecast:
        if expression is not None and key not in ("transmission", "stay"):
            path = "model", "forecast", key
            least = np.min(scope.value(expression, 0, *path))  # type: ignore[arg-type]
            if key in ("generation_days", "stay_days") and least <= 0:
                raise ModelError("it must be above 0", path)
            if least < 0:
                raise ModelError("it cannot be below 0", path)


def generation_days(system: System) -> float:
    """The model's generation time, as log Rt over the growth rate when Rt is a little above 1."""
    day, stated = system.typical_day(0, ordinary=True), system.model.forecast.generation_days
    if stated is not None:
        return plain(Scope(day).value(stated, 0))
    if not system.model.infectiousness:
        return _USUAL_GENERATION
    day, rt = day.with_parameters([{"beta": 1.0}]), 1.1
    per_beta = central_rt(day, nobody_immune(day))
    rate = SteadyGrowth(day, nobody_immune(day)).at(rt / per_beta).rate if per_beta > 0 else 0.0
    return round(math.log(rt) / rate, 1) if rate > 0 else _USUAL_GENERATION


def shift_to_rt_of_one(system: System, start: Start) -> float:
    """The shift in log transmission that makes Rt 1 on the first day, whatever the model's `beta`."""
    if not system.model.infectiousness:
        return 0.0
    system = system.at_search_start()
    rt = central_rt(system.typical_day(0, ordinary=False), stated_counts(system, 0, start))
    return round(-math.log(rt), 4) if rt > 0 else 0.0


def term_parameters(
    head_count: str | None,
    first_counts: Mapping[str, float],
    *,
    sees_stay: bool,
    highest: float,
    generation: float,
    first_shift: float,
    growth: np.ndarray | None,
) -> dict[str, Any]:
    """One region's values for `with_terms`.

    `first_counts` has each series' mean in the fit's first week, and `highest` is its highest head count.
    `sees_stay` says that both a head count and the flow into it are reported. `first_shift` is added to log
    transmission at the start, and `growth` is the regions' shared growth on each day.
    """
    parameters: dict[str, Any] = {
        _GENERATION: generation,
        _FIRST_SHIFT: first_shift,
        _HIGHEST: highest,
        _STAY_SCALE: 1.0 if sees_stay else _UNSEEN_STAY,
        SHARED_GROWTH: 0.0 if growth is None else growth[:, None, None],
        SHARED_ERROR: 0.0,
        STEERING: 0.0,
        _CROWDING: 0.0,
    }
    if head_count:
        # Crowding counts from the first week's level, so that caution leaves the first day's Rt as it is.
        before, first = added("in_hospital"), added("first_in_hospital")
        parameters[first] = first_counts.get(head_count, 0.0)
        # It stands for how much illness people see, so keeping the ill out of hospital does not lessen it.
        parameters |= {before: Yesterday(f"{own(head_count)} / {IN_BEDS}"), IN_BEDS: 1.0}
        parameters[_CROWDING] = f"(1 - {FIRST_DAY}) * ({before} - {first}) / total(N)"
    return parameters
