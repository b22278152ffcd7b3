"""The store's groups `fit` and `posterior`, or with several diseases groups such as `fit_flu` for each."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.jobs.compute.checks import installed_version
from surgecast.jobs.planning.disease_plan import DiseasePlan
from surgecast.jobs.running.region_fit import RegionFit
from surgecast.jobs.running.store_contents import labels, output_attrs

_PROFILE_AXES = {
    "values": ["point"],
    "log_likelihoods": ["point"],
    "curve_values": ["curve_point"],
    "curve": ["curve_point"],
    "cutoff": [],
    "lower": [],
    "upper": [],
}


def _stacked(arrays: list[np.ndarray | None], missing: float | None = None) -> np.ndarray:
    like = next(array for array in arrays if array is not None)
    fill = (-1 if like.dtype.kind == "i" else np.nan) if missing is None else missing
    return np.stack([np.full_like(like, fill) if array is None else array for array in arrays])


def fit_group_name(disease: str, kind: str = "fit") -> str:
    return f"{kind}_{disease}" if disease else kind


def _by_parameter(
    each: Sequence[RegionFit | None],
    parameters: Sequence[str],
    values: Callable[[RegionFit], Mapping[str, Any]],
) -> np.ndarray:
    """Numbers or arrays on [region, parameter, ...], with NaN where there are none."""
    rows = [values(fit) if fit else {} for fit in each]
    found = [row.get(name) for row in rows for name in parameters]
    if all(value is None for value in found):
        return np.full((len(each), len(parameters)), np.nan)
    stacked = _stacked([None if value is None else np.array(value, float) for value in found])
    return stacked.reshape(len(each), len(parameters), *stacked.shape[1:])


def _estimates(each: Sequence[RegionFit | None], parameters: Sequence[str]) -> dict[str, Any]:
    """The variables that have a `parameter` axis."""
    first, variables = next(fit for fit in each if fit), {}

    def add(name: str, values: Callable[[RegionFit], Mapping[str, Any]], *axes: str) -> None:
        variables[name] = ("region", "parameter", *axes), _by_parameter(each, parameters, values)

    def add_part(name: str, entries: str, part: str | int, *axes: str) -> None:
        add(name, lambda fit: {key: entry[part] for key, entry in getattr(fit, entries).items()}, *axes)

    add("estimate", lambda fit: fit.estimates)
    if first.start_date or first.draws:
        add_part("estimate_lower", "intervals", 0)
        add_part("estimate_upper", "intervals", 1)
    if first.draws:
        add("draws", lambda fit: fit.draws, "chain", "draw")
        add("r_hat", lambda fit: fit.mixing["r_hat"])
        add("ess_bulk", lambda fit: fit.mixing["ess_bulk"])
        add("ess_tail", lambda fit: fit.mixing["ess_tail"])
    for part, axes in _PROFILE_AXES.items() if first.profiles else ():
        add_part(f"profile_{part}", "profiles", part, *axes)
    return variables


def fit_dataset(plan: DiseasePlan, fits: Mapping[str, RegionFit]) -> xr.Dataset:
    """The `fit` group. A region with no fit has fill values."""
    each = [fits.get(region.label) for region in plan.regions]
    known = [fit for fit in each if fit]
    parameters = list(dict.fromkeys(name for fit in known for name in fit.estimates))
    attrs = {output.name: output_attrs(output) for output in plan.outputs}
    variables: dict[str, Any] = {}
    for name in sorted({name for fit in known for name in fit.history}):
        values = _stacked([fit.history.get(name) if fit else None for fit in each])
        axes = ("path", "date", "age")[: values.ndim - 1] if values.ndim > 2 else ("date",)
        variables[name] = ("region", *axes), values, attrs.get(name, {})
        if "age" in axes:
            variables["age"] = labels(plan.regions[0].ages)
    for name in known[0].scores:
        variables[name] = "region", [fit.scores[name] if fit else np.nan for fit in each]
    variables |= _estimates(each, parameters)
    if known[0].start_date:
        variables["start_date"] = (
            "region",
            pd.to_datetime([fit and fit.start_date for fit in each]).to_numpy(),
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
    method: dict[str, Any] = {"method": plan.job.fit.method, "made_by": installed_version(), "fits": facts}
    if plan.job.fit.method == "particle-filter":
        method["particles"] = plan.job.fit.work.filter_particles
    if plan.job.filtered:
        method["infected_since"] = str(plan.timeline.first)
    return xr.Dataset(variables, coordinates, method)


def posterior_dataset(group: xr.Dataset) -> xr.Dataset:
    """A `fit` group's draws as ArviZ takes them: a variable for each parameter, on (chain, draw, region)."""
    draws = group["draws"].transpose("chain", "draw", "region", "parameter")
    draws = draws.assign_coords({axis: np.arange(draws.sizes[axis]) for axis in ("chain", "draw")})
    library = {"inference_library": "surgecast", "inference_library_version": installed_version()}
    return draws.to_dataset("parameter").assign_attrs(library)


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
    fit = RegionFit(**json.loads(group.attrs["fits"][label]), history=history, states=states)
    if "draws" in region:
        fit.draws = {name: region["draws"].sel(parameter=name).to_numpy() for name in fit.estimates}
    return fit
