"""Each region's parameters, from the model, the job and the region's own data."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.model import BUILT_IN
from surgecast.ensemble.models.scope import entries_of
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import FIGURE_PREFIXES
from surgecast.regions.places import regroup


def names_used(value: Any) -> set[str]:
    return {name for entry in entries_of(value) if isinstance(entry, str) for name in names_in(entry)}


def missing_figures(value: Any, known: Mapping[str, Any]) -> list[str]:
    """The figures from data, such as `last_census`, that a value needs and a region does not have."""
    return sorted(
        name for name in names_used(value) if name.startswith(FIGURE_PREFIXES) and name not in known
    )


def on_ages(parameters: Mapping[str, Any], stated: Sequence[str], ages: Sequence[str]) -> dict[str, Any]:
    """The parameters with each list by age averaged onto other age groups."""
    if not stated or tuple(stated) == tuple(ages):
        return dict(parameters)
    weights = regroup(np.eye(len(stated)), stated, ages).round(10).tolist()

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {risk: moved(inner) for risk, inner in value.items()}
        if not isinstance(value, tuple) or len(value) != len(stated):
            return value
        return tuple(
            " + ".join(f"{w} * ({v})" for w, v in zip(row, value, strict=True) if w) for row in weights
        )

    return {name: moved(value) for name, value in parameters.items()}


def _all_text(node: Any) -> list[str]:
    if isinstance(node, dict):
        return _all_text(list(node.values()))
    if isinstance(node, list | tuple):
        return [text for inner in node for text in _all_text(inner)]
    return [node] if isinstance(node, str) else []


def words_used(job: Job) -> set[str]:
    """Every name that the job's arithmetic has, among some other words."""
    rest = job.model_dump(include={"model", "changes", "scenarios", "start", "thresholds"})
    mentioned = " ".join(_all_text([rest, *job.parameters.values(), *job.region_parameters.values()]))
    return set(re.findall(r"\w+", mentioned))


def check_names(job: Job) -> None:
    """Refuse a parameter that would have no effect, which is nearly always a misspelling."""
    model = job.model
    own: dict[tuple[str, ...], str] = {("parameters", name): name for name in job.parameters}
    own |= {
        ("region_parameters", r, name): name for r, values in job.region_parameters.items() for name in values
    }
    words = words_used(job)
    for path, name in own.items():
        if name in (*BUILT_IN, *model.compartments, *model.processes, *model.outputs):
            raise ModelError(f"'{name}' already has a meaning in the model, and not as a parameter", path)
        if name not in words:
            require(name, model.parameters, "parameter", *path)
    known = [*model.parameters, *own.values(), *(f"start_{name}" for name in model.outputs)]
    if job.fit:
        for name in job.fit.estimate:
            require(name, known, "parameter", "fit", "estimate", name)
        for name in job.fit.freeze:
            require(name, model.processes, "process", "fit", "freeze")
        for name in job.fit.observe:
            require(
                name,
                model.outputs if job.fit.forecast_settings else model.observed,
                "observed output",
                "fit",
                "observe",
            )
        if job.fit.interval:
            require(job.fit.interval.parameter, known, "parameter", "fit", "interval", "parameter")
