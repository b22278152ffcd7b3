"""A job's staff and supplies, checked against its outputs."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

from surgecast.ensemble.errors import ModelError, located, require
from surgecast.ensemble.forecasting.parts import CHILDREN
from surgecast.ensemble.forecasting.roles import USUAL_PARTS
from surgecast.ensemble.models.model import is_taken_by_store
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.resources import Demand, Ratio
from surgecast.jobs.files.job import Job
from surgecast.jobs.files.resources import Resource
from surgecast.jobs.planning.figures import WARDS
from surgecast.jobs.planning.timeline import Timeline
from surgecast.jobs.wording import capitalised

_WARD = "census - icu_census"
_PARTS = {
    *USUAL_PARTS,
    *CHILDREN.items(),
    ("pediatric_icu_census", "pediatric_census"),
    ("pediatric_icu_census", "census"),
}
# A store may have these too, or the beds' own rows and thresholds would have the same names.
_RESERVED = {
    *("disease", "quantile", "doses_given", "icu", "hospital", "pediatric", "pediatric_icu", "beds"),
    *(name for ward in WARDS.values() for name in ward),
}


def _ratio(key: str, each: float, outputs: Collection[str]) -> Ratio:
    name = "_".join(key.split()).lower()
    if name == "ward" and name not in outputs:
        if "icu_census" not in outputs:
            raise ModelError(f"it means {_WARD}, and this job has no icu_census; name an output")
        return _ratio(_WARD, each, outputs)
    first, *less = (part.strip() for part in key.split("-"))
    for part in (first, *less):
        require(part, [*outputs, *(["ward"] if part == key else [])], "output")
    return Ratio(each, first, tuple(less))


def _check_apart(ratios: Sequence[Ratio]) -> None:
    """Refuse to count the same patients twice, as `{census: 5, icu_census: 2}` would."""
    for part, whole in itertools.permutations(ratios, 2):
        taken_out = any(name == part.output or (part.output, name) in _PARTS for name in whole.less)
        if (part.output == whole.output or (part.output, whole.output) in _PARTS) and not taken_out:
            rest = " - ".join([whole.output, *whole.less, part.output])
            advice = f"write `{'ward' if rest == _WARD else rest}` for the others"
            raise ModelError(
                f"{part.output} would be counted twice"
                + (f", as it is part of {whole.output}; {advice}" if part.output != whole.output else "")
            )


def demands_of(job: Job, outputs: Sequence[Output], timeline: Timeline) -> tuple[Demand, ...]:
    patients = [output.name for output in outputs if not output.axes and output.kind != "value"]
    taken, found = _RESERVED | {output.name for output in outputs}, []
    for name, resource in job.resources.items():
        if name in taken or is_taken_by_store(name):
            raise ModelError("that name has another meaning; choose another", ("resources", name))
        with located("resources", name, "one_for" if resource.one_for else "per_patient"):
            stated = resource.per_patient or {key: 1 / each for key, each in resource.one_for.items()}
            ratios = tuple(_ratio(key, each, patients) for key, each in stated.items())
            _check_apart(ratios)
        stock_from = None if resource.stock is None else max((timeline.reported - timeline.stored).days, 0)
        found.append(Demand(name, ratios, resource.shifts, stock_from))
    return tuple(found)


def resource_attrs(name: str, resource: Resource) -> dict[str, Any]:
    """Those of its variable in the store. `ratios` is also what marks a variable as a resource's."""
    plural = resource.plural(name)
    when = "each day" if resource.shifts > 1 or resource.per_patient else "at one time"
    when = when if resource.stock is None else "so far"
    ratios = {"one_for": resource.one_for} if resource.one_for else {"per_patient": resource.per_patient}
    attrs = {"long_name": capitalised(f"{plural} needed {when}"), "units": plural, "ratios": ratios}
    return attrs if resource.stock is None else attrs | {"stock": 1}
