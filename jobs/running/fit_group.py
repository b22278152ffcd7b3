"""The store's group `fit`, or with several diseases a group such as `fit_flu` for each."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.jobs.compute.checks import installed_version
from surgecast.jobs.planning.disease_plan import DiseasePlan
from surgecast.jobs.running.region_fit import RegionFit
from surgecast.jobs.running.store_contents import labels, output_attrs


def _stacked(arrays: list[np.ndarray | None], missing: float | None = None) -> np.ndarray:
    like = next(array for array in arrays if array is not None)
    fill = (-1 if like.dtype.kind == "i" else np.nan) if missing is None else missing
    return np.stack([np.full_like(like, fill) if array is None else array for array in arrays])


def fit_group_name(disease: str) -> str:
    return f"fit_{disease}" if disease else "fit"


def fit_dataset(plan: DiseasePlan, fits: Mapping[str, RegionFit]) -> xr.Dataset:
    """The `fit` group. A region with no fit has fill values."""
    each = [fits.get(region.label) for region in plan.regions]
    known = [fit for fit in each if fit]
    parameters = list(dict.fromkeys(name for fit in known for name in fit.estimates))
    attrs = {output.name: output_attrs(output) for output in plan.outputs}
    variables: dict[str, Any] = {}
    for name in sorted(known[0].history):
        values = _stacked([fit and fit.history[name] for fit in each])  # type: ignore[misc]
        variables[name] = (
            ("region", "path", "date") if values.ndim == 3 else ("region", "date"),
            values,
            attrs.get(name, {}),
        )
    for name in known[0].scores:
        variables[name] = "region", [fit.scores[name] if fit else np.nan for fit in each]

    def by_parameter(values: list[dict[str, float]]) -> tuple[tuple[str, str], np.ndarray]:
        return ("region", "parameter"), np.array(
            [[row.get(name, np.nan) for name in parameters] for row in values]
        )

    variables["estimate"] = by_parameter([fit.estimates if fit else {} for fit in each])
    if known[0].start_date:
        variables["start_date"] = (
            "region",
            pd.to_datetime([fit and fit.start_date for fit in each]).to_numpy(),
        )
        for end, name in enumerate(("estimate_lower", "estimate_upper")):
            variables[name] = by_parameter(
                [{k: v[end] for k, v in fit.intervals.items()} if fit else {} for fit in each]
            )
    # A flow's running sum is a count in one region and real in another, if only that one rescales it.
    reals = {name for fit in known for name, values in fit.states.items() if values.dtype.kind == "f"}
    counts = {name for fit in known for name in fit.states} - reals
    for part, names, dtype in (("count", sorted(counts), np.int32), ("real", sorted(reals), np.float32)):
        if names:
            columns = [_stacked([fit and fit.states.get(name) for fit in each], 0) for name in names]  # type: ignore[misc]
            particles = np.stack(columns, axis=1).astype(dtype)
            variables[f"particle_{part}s"] = ("region", f"{part}_name", "particle"), particles
            variables[f"{part}_name"] = labels(names)
    paths, days = next(values.shape for values in known[0].history.values() if values.ndim == 2)
    coordinates = {
        "region": labels(region.label for region in plan.regions),
        "path": np.arange(paths),
        "date": plan.timeline.dates[:days],
        "parameter": labels(parameters),
    }
    assert plan.job.fit
    facts = {
        region.label: json.dumps(fit.facts) for region, fit in zip(plan.regions, each, strict=True) if fit
    }
    method = {"method": plan.job.fit.method, "made_by": installed_version(), "fits": facts}
    filtered = (
        {"particles": plan.job.fit.work.filter_particles, "infected_since": str(plan.timeline.first)}
        if plan.job.filtered
        else {}
    )
    return xr.Dataset(variables, coordinates, method | filtered)


def stored_facts(group: xr.Dataset) -> dict[str, dict[str, Any]]:
    """For each fitted region of a `fit` group, everything but its arrays."""
    return {label: json.loads(facts) for label, facts in group.attrs["fits"].items()}


def stored_fit(group: xr.Dataset, label: str) -> RegionFit:
    region = group.sel(region=label)
    history = {
        str(name): array.to_numpy() for name, array in region.data_vars.items() if "date" in array.dims
    }
    states = {
        str(name): values
        for part in ("count", "real")
        if f"particle_{part}s" in region
        for name, values in zip(
            region[f"{part}_name"].to_numpy(), region[f"particle_{part}s"].to_numpy(), strict=True
        )
    }
    return RegionFit(**json.loads(group.attrs["fits"][label]), history=history, states=states)
