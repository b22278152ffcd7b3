"""The store's groups `fit` and `posterior`, or with several diseases groups such as `fit_flu` for each."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import DTypeLike

from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.reducers.fitted import in_batches
from surgecast.jobs.compute.checks import installed_version
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.running.store_contents import output_attrs, text_array
from surgecast.jobs.work.region_fit import RegionFit

_Array = tuple[np.dtype, tuple[int, ...]]  # its type and shape

_TYPES = {"count": np.int32, "real": np.float32}
_PROFILE_AXES = {
    "values": ["point"],
    "log_likelihoods": ["point"],
    "curve_values": ["curve_point"],
    "curve": ["curve_point"],
    "cutoff": [],
    "lower": [],
    "upper": [],
}


def _stacked(arrays: list[np.ndarray | None]) -> np.ndarray:
    like = next(array for array in arrays if array is not None)
    return np.stack([np.full_like(like, np.nan) if array is None else array for array in arrays])


def _stand_in(dtype: DTypeLike, *shape: int) -> np.ndarray:
    """An array of the fill value that takes no memory."""
    return np.broadcast_to(np.array(-1 if np.dtype(dtype).kind == "i" else np.nan, dtype), shape)


def group_name(disease: Disease, kind: str = "fit") -> str:
    return f"{kind}_{disease.name}" if disease.is_named else kind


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
    if first.profiles:
        for part, axes in _PROFILE_AXES.items():
            add_part(f"profile_{part}", "profiles", part, *axes)
    return variables


class Outline(NamedTuple):
    """A fit without its paths and particles, and the type and shape of each of those."""

    fit: RegionFit
    history: dict[str, _Array]
    states: dict[str, _Array]

    @classmethod
    def of(cls, fit: RegionFit) -> "Outline":
        history, states = (
            {name: (values.dtype, values.shape) for name, values in arrays.items()}
            for arrays in (fit.history, fit.states)
        )
        return cls(replace(fit, history={}, states={}), history, states)


@dataclass(frozen=True)
class RowFormat:
    """How a fit's paths and particles are stored. `states` has the state's variables by kind."""

    history: Mapping[str, _Array]
    states: Mapping[str, Sequence[str]]
    particles: int

    @property
    def names(self) -> list[str]:
        return [*self.history, *(f"particle_{kind}s" for kind in self.states)]

    def row(self, fit: RegionFit | None) -> dict[str, np.ndarray]:
        """One region's values of those variables."""
        row = {name: _stand_in(dtype, *shape) for name, (dtype, shape) in self.history.items()}
        row |= fit.history if fit else {}
        states, absent = fit.states if fit else {}, np.zeros(self.particles, np.int32)
        for kind, names in self.states.items():
            row[f"particle_{kind}s"] = np.array([states.get(name, absent) for name in names], _TYPES[kind])
        return row


class FitGroup:
    """The `fit` group. A region with no fit has fill values.

    The fits' paths and particles are not kept: `dataset` has stand-ins, and `row_format` gives the values.
    """

    def __init__(self, disease: Disease, outputs: Sequence[Output]) -> None:
        self._disease, self._outputs = disease, outputs
        self._fits: dict[str, RegionFit] = {}
        self._history: dict[str, _Array] = {}  # one region's
        self._is_real: dict[str, bool] = {}  # for each variable of the state
        self._particles = 0

    def add(self, label: str, outline: Outline) -> None:
        self._fits[label] = outline.fit
        for name, (dtype, shape) in outline.history.items():
            self._history[name] = np.promote_types(dtype, self._history.get(name, (dtype,))[0]), shape
        for name, (dtype, shape) in outline.states.items():
            # A flow's running sum is a count in one region and real in another, if only that one rescales it.
            self._is_real[name] = self._is_real.get(name) or dtype.kind == "f"
            self._particles = shape[0]

    @property
    def _states(self) -> dict[str, list[str]]:
        """The state's variables of each kind that it has, count or real."""
        kinds: dict[str, list[str]] = {}
        for name in sorted(self._is_real):
            kinds.setdefault("real" if self._is_real[name] else "count", []).append(name)
        return dict(sorted(kinds.items()))

    @property
    def row_format(self) -> RowFormat:
        return RowFormat(self._history, self._states, self._particles)

    def dataset(self) -> xr.Dataset:
        disease = self._disease
        each = [self._fits.get(region.label) for region in disease.regions]
        known = [fit for fit in each if fit]
        parameters = list(dict.fromkeys(name for fit in known for name in fit.estimates))
        variables = self._paths()
        for name in known[0].scores:
            variables[name] = "region", [fit.scores[name] if fit else np.nan for fit in each]
        variables |= _estimates(each, parameters)
        if known[0].start_date:
            variables["start_date"] = (
                "region",
                pd.to_datetime([fit and fit.start_date for fit in each]).to_numpy(),
            )
        for kind, names in self._states.items():
            particles = _stand_in(_TYPES[kind], len(each), len(names), self._particles)
            variables[f"particle_{kind}s"] = ("region", f"{kind}_name", "particle"), particles
            variables[f"{kind}_name"] = text_array(names)
        paths, days = next(shape for _, shape in self._history.values() if len(shape) == 2)
        coordinates = {
            "region": text_array(region.label for region in disease.regions),
            "path": np.arange(paths),
            "date": disease.timeline.dates[:days],
            "parameter": text_array(parameters),
        }
        return xr.Dataset(variables, coordinates, self._attrs())

    def _paths(self) -> dict[str, Any]:
        disease, variables = self._disease, dict[str, Any]()
        attrs = {output.name: output_attrs(output) for output in self._outputs}
        for name, (dtype, shape) in sorted(self._history.items()):
            axes = ("path", "date", "age")[: len(shape)] if len(shape) > 1 else ("date",)
            values = _stand_in(dtype, len(disease.regions), *shape)
            variables[name] = ("region", *axes), values, attrs.get(name, {})
            if "age" in axes:
                variables["age"] = text_array(disease.regions[0].ages)
        return variables

    def _attrs(self) -> dict[str, Any]:
        disease, fits = self._disease, self._fits
        assert disease.job.fit
        facts = {r.label: json.dumps(fits[r.label].facts) for r in disease.regions if r.label in fits}
        attrs: dict[str, Any] = {
            "method": disease.job.fit.method,
            "made_by": installed_version(),
            "fits": facts,
        }
        if disease.job.fit.method == "particle-filter":
            attrs["particles"] = disease.job.fit.resolved_effort.filter_particles
        if disease.job.filtered:
            attrs["infected_since"] = str(disease.timeline.first)
        return attrs


def posterior_dataset(group: xr.Dataset) -> xr.Dataset:
    """A `fit` group's draws as ArviZ takes them: a variable for each parameter, on (chain, draw, region)."""
    draws = group["draws"].transpose("chain", "draw", "region", "parameter")
    draws = draws.assign_coords({axis: np.arange(draws.sizes[axis]) for axis in ("chain", "draw")})
    library = {"inference_library": "surgecast", "inference_library_version": installed_version()}
    return draws.to_dataset("parameter").assign_attrs(library)


def stored_facts(group: xr.Dataset) -> dict[str, dict[str, Any]]:
    """For each fitted region of a `fit` group, everything but its arrays."""
    return {label: json.loads(facts) for label, facts in group.attrs["fits"].items()}


def stored_fits(group: xr.Dataset, wanted: Sequence[str]) -> Iterator[tuple[str, RegionFit]]:
    for batch in in_batches(group, wanted):
        for label in batch["region"].values.tolist():
            yield label, _stored_fit(batch, label)


def _stored_fit(group: xr.Dataset, label: str) -> RegionFit:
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
