"""Hospital beds for a model that counts only admissions."""

import re
from collections.abc import Collection

from surgecast.ensemble.forecasting.names import added
from surgecast.ensemble.models.model import Flow, Model

WARD_COUNTS = ("census", "icu_census")

_WARD = added("ward")
_FLOW = re.compile(r"\s*flow\(\s*(\w+)\s*,\s*(\w+)\s*\)\s*")


def can_take_wards(model: Model) -> bool:
    """Whether the model states a stay, has admissions that are one flow, and leaves out the head counts."""
    taken = {*model.outputs, *model.parameters, *model.compartments, *model.processes}
    admitted = _FLOW.fullmatch(str(model.outputs.get("admissions")))
    return bool(model.forecast.stay_days and admitted and taken.isdisjoint(WARD_COUNTS))


def with_wards(model: Model, reported: Collection[str]) -> Model:
    """The model with a stay in hospital on the way through its admissions, and the `reported` head counts."""
    ((source, target),) = _FLOW.findall(str(model.outputs["admissions"]))
    flows = dict(model.flows)
    for name, flow in model.flows.items():
        if flow.source == source:
            shares = {_WARD if to == target else to: share for to, share in flow.to.items()}
            flows[name] = flow.model_copy(update={"to": shares})
    rate = f"1 / ({model.forecast.stay_days})"
    flows[added("discharge")] = Flow.model_validate({"from": _WARD, "to": target, "rate": rate})

    def through_the_ward(flow: re.Match[str]) -> str:
        return f" flow({source}, {_WARD}) " if flow.groups() == (source, target) else flow[0]

    outputs = {name: _FLOW.sub(through_the_ward, str(text)).strip() for name, text in model.outputs.items()}
    counts = {"census": _WARD, "icu_census": f"({model.forecast.icu_share}) * {_WARD}"}
    outputs |= {name: text for name, text in counts.items() if name in reported}
    # A copy would keep the old model's `boxes`.
    stated = {name: getattr(model, name) for name in model.model_fields_set}
    stated |= {"compartments": (*model.compartments, _WARD), "flows": flows, "outputs": outputs}
    return Model(**stated)
