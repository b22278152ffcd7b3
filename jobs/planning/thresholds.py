"""A job's thresholds, and their levels in each region."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.models.scope import Scope
from surgecast.jobs.files.job import Job, Threshold
from surgecast.jobs.planning.data_regions import UNSIZED
from surgecast.jobs.planning.parameters import lacking
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.regions import by_label
from surgecast.regions.places import Region

_AUSTIN_PEOPLE = 2_168_316
# Each standard threshold, and its levels in order of preference. The beds that an outbreak can fill are
# those that it already does and those that are free.
_STANDARD = {
    "stage-4": (
        Threshold(output="admissions", mean_days=7, title="Stage 4"),
        [f"30 * total(N) / {_AUSTIN_PEOPLE}"],
    ),
    "icu-capacity": (
        Threshold(output="icu_census", title="ICU capacity"),
        [
            "last_icu_beds",
            "last_icu_census + last_icu_beds_available",
            "last_icu_census + max(last_icu_capacity - last_icu_beds_occupied, 0)",
            "last_icu_capacity",
        ],
    ),
    "hospital-capacity": (
        Threshold(output="census", title="Hospital capacity"),
        [
            "last_hospital_beds",
            "last_census + last_beds_available",
            "last_census + max(last_hospital_capacity - last_beds_occupied, 0)",
            "last_hospital_capacity",
        ],
    ),
}


@dataclass
class Thresholds:
    descriptions: list[dict[str, Any]]
    levels: np.ndarray  # [region, threshold], NaN where a region has none


def resolve_thresholds(
    job: Job,
    everywhere: Sequence[Region],
    scopes: Sequence[Scope],
    outputs: Sequence[str],
    provenance: Provenance,
) -> Thresholds:
    descriptions, columns = [], []
    unsized = {region.label for region in everywhere if region.kind == UNSIZED}
    for name in dict.fromkeys([*_STANDARD, *job.thresholds]):
        standard, defaults = _STANDARD.get(name, (Threshold(), []))
        stated, path = job.thresholds.get(name, standard), ("thresholds", name)
        if stated is None or (name not in job.thresholds and standard.output not in outputs):
            continue
        if not (output := stated.output or standard.output) or (stated.level is None and not defaults):
            raise ModelError(f"give its output and level; only {', '.join(_STANDARD)} have defaults", path)
        require(output, outputs, "output", *path, "output")
        own = by_label(stated.level, everywhere, *path, "level") if isinstance(stated.level, dict) else {}
        column = []
        for scope in scopes:
            level = own.get(scope.place.label) if isinstance(stated.level, dict) else stated.level
            usable = (x for x in (defaults if level is None else [level]) if not lacking(x, scope.parameters))
            chosen = next(usable, None)
            if chosen and scope.place.label in unsized and "N" in scope.needs(chosen):
                chosen = None
            column.append(np.nan if chosen is None else scope.value(chosen, 0, *path, "level"))
        if np.isnan(column).all() and name not in job.thresholds:  # type: ignore[arg-type]
            continue
        title = stated.title or standard.title or name
        for scope, value in zip(scopes, column, strict=True):
            if np.isnan(value):  # type: ignore[arg-type]
                provenance.warn(
                    scope.place.label, f"No level is known for {title}, so its risk is not given."
                )
        columns.append(column)
        descriptions.append(
            {
                "name": name,
                "title": title,
                "variable": output,
                "mean_days": stated.mean_days or standard.mean_days or 1,
                "days_from": str(stated.days_from) if stated.days_from else None,
            }
        )
    if job.choose_policy:
        require(job.choose_policy.threshold, [d["name"] for d in descriptions], "threshold", "choose_policy")  # type: ignore[misc]
    return Thresholds(descriptions, np.array(columns, float).reshape(len(columns), len(scopes)).T)
