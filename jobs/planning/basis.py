"""The basis of each stored series, and which assumed ones a job asks to be shown."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from surgecast.ensemble.forecasting.parts import BY_BAND, CHILDREN
from surgecast.ensemble.forecasting.waves import has_epidemic
from surgecast.ensemble.inference.observations import Observations
from surgecast.ensemble.models.agreement import Agreement
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.model import Model
from surgecast.ensemble.models.names import BY_DISEASE, REPORTED_PREFIX
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.reducers.basis import ASSUMED, BASES, DERIVED, REPORTED
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.figures import WARDS
from surgecast.jobs.planning.thresholds import WHERE_REPORTED, Thresholds
from surgecast.regions.readers.kinds import FLOWS, HEAD_COUNTS

# A share of another series is an assumption about these, even if it is written as a plain number.
_OF_THE_DISEASE = {*FLOWS, *HEAD_COUNTS, "ventilations"}


def bases_in_region(
    model: Model, observations: Observations, agreement: Agreement, parts: Collection[str]
) -> dict[str, str]:
    """The basis of each series that is not assumed, in a region with these reports and reported `parts`."""
    found = {name: REPORTED for own in observations.series for name in (own, REPORTED_PREFIX + own)}
    found |= {f"{name}_by_age": REPORTED for name in observations.by_age}
    for _ in model.outputs:  # Outputs may be defined by one another.
        for name, formula in model.outputs.items():
            weights = agreement.sums.get(name, {})
            inputs = [set(weights), names_in(formula)]
            if name in _OF_THE_DISEASE:
                inputs = inputs[:1] if set(weights.values()) <= {1, -1} else []
            if name not in found and any(each and each <= found.keys() for each in inputs):
                found[name] = DERIVED
    found |= {name: REPORTED for name in parts if CHILDREN.get(name, BY_BAND.expression) in found}
    in_use = {ward.in_use: DERIVED for name, ward in WARDS.items() if name in found}
    return {"rt": DERIVED, "stage": DERIVED} | in_use | found


def basis_attrs(output: Output, bases: Mapping[str, Collection[Mapping[str, str]]]) -> dict[str, Any]:
    """A stored variable's `basis`, and any regions that it is `assumed_in` all the same.

    `bases` has each region's `bases_in_region` for each disease. A sum is no sounder than its weakest part.
    """
    name = output.name.removesuffix(BY_DISEASE) if "disease" in output.axes else output.name
    by_region = {
        label: max((own.get(name, ASSUMED) for own in diseases), key=BASES.index)
        for label, diseases in bases.items()
    }
    lacking = [label for label, basis in by_region.items() if basis == ASSUMED]
    basis = min(by_region.values(), key=BASES.index)
    return {"basis": basis} | ({"assumed_in": lacking} if lacking and basis != ASSUMED else {})


def asked_for(
    job: Job, diseases: Collection[Disease], outputs: Collection[Output], thresholds: Thresholds
) -> list[str]:
    """The variables and thresholds that a job names. One that is not fitted asks for all of its model."""
    named = {*job.thresholds, *([job.choose_policy.threshold] if job.choose_policy else [])}
    named |= {"icu-capacity", "hospital-capacity"} if job.capacity else set()
    found = [*job.resources, *(name for disease in diseases for name in disease.job.outputs)]
    if not all(disease.job.fit for disease in diseases):
        found += ["population", *(output.name for output in outputs)]
    for threshold, levels in zip(thresholds.descriptions, thresholds.levels.T, strict=True):
        if threshold["name"] in named - WHERE_REPORTED and np.isfinite(levels).any():
            watched = threshold["variable"]
            found += [threshold["name"], watched, *(n for n, ward in WARDS.items() if ward.in_use == watched)]
    return sorted(set(found))


def is_epidemic(disease: Disease) -> bool:
    """Whether a forecast's counts show an epidemic. True for a job that is not a forecast."""
    return has_epidemic(disease.corrected.pooled) if disease.corrected else True
