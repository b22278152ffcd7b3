"""Reusing another store's fit, or starting from its estimates."""

import logging
import os
from dataclasses import dataclass, field
from typing import Any, Self

import xarray as xr

from surgecast.jobs.compute.checks import installed_version
from surgecast.jobs.errors import JobError
from surgecast.jobs.planning.disease_plan import DiseasePlan
from surgecast.jobs.running.fit_group import fit_group_name, stored_facts
from surgecast.jobs.running.fitter import Fitter
from surgecast.storage import has_group, open_store
from surgecast.storage.files import Location, Options, redact

log = logging.getLogger("surgecast.jobs")


@dataclass(eq=False)
class StoredFits:
    """One disease's fits in the stores that a run was given, and what its store is to record of them."""

    warm: xr.Dataset | None = None
    reused: xr.Dataset | None = None
    attrs: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(
        cls, disease: str, warm_start: Location | None, reuse_fit: Location | None, options: Options
    ) -> Self:
        fits, ours = cls(), installed_version()
        if warm_start is not None:
            fits.warm, version = _fit_group(warm_start, disease, options)
            if version != ours:
                fits.attrs["earlier_fit"] = {"made_by": version, "use": "starting values"}
        if reuse_fit is not None:
            group, version = _fit_group(reuse_fit, disease, options)
            if version == ours:
                fits.reused = group
            else:  # Its particles may lack what this release needs.
                log.warning(
                    "The stored fit was made by Surgecast %s and this is %s, so it is made again",
                    version,
                    ours,
                )
                fits.attrs["earlier_fit"] = {"made_by": version, "use": "none: fitted again"}
        return fits


def _fit_group(store: Location, disease: str, options: Options) -> tuple[xr.Dataset, str]:
    """A store's fit, and the version of Surgecast that made it."""
    version = open_store(store, storage_options=options).attrs["versions"]["surgecast"]
    name = fit_group_name(disease)
    if not has_group(store, name, storage_options=options):
        whose = f" of {disease}" if disease else ""
        raise JobError(f"{redact(os.fspath(store))} holds no fit{whose}")
    # The run may replace this very store, but only once it has read what it needs.
    return open_store(store, group=name, storage_options=options), version


def _starting_points(plan: DiseasePlan, warm: xr.Dataset) -> dict[str, Any]:
    """Each region's stored estimates of the parameters that this job estimates too."""
    stored = {label: facts["estimates"] for label, facts in stored_facts(warm).items()}
    points = {
        label: {name: value for name, value in stored[label].items() if name in problem.system.estimated}
        for label, problem in plan.problems.items()
        if label in stored
    }
    if cold := [label for label in plan.problems if not points.get(label)]:
        log.warning("%d region(s), such as %s, have no stored estimates to start from", len(cold), cold[0])
    return {label: point for label, point in points.items() if point}


def fitters_for(plan: DiseasePlan, stored: StoredFits) -> dict[str, Fitter]:
    """Each region's fitter. Refuses a reused fit that is not the one that this job would make."""
    assert plan.job.fit
    warm, reused = stored.warm, stored.reused
    previous = _starting_points(plan, warm) if warm is not None else {}
    reused_facts = stored_facts(reused) if reused is not None else {}
    if reused is not None:
        previous = {label: facts["previous"] for label, facts in reused_facts.items()}
    fitters = {
        label: Fitter.of(problem, plan.job.fit, previous.get(label))
        for label, problem in plan.problems.items()
    }
    for label, facts in reused_facts.items():
        if label in fitters and facts["key"] != fitters[label].key:
            raise JobError(
                f"the stored fit of {label} was made with other data, another model or other settings; "
                "only the scenarios, seeds, outputs, thresholds and last day may differ"
            )
    return fitters
