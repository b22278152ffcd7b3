"""One region's fit, and the bytes in which workers hand it and its steps to each other."""

import datetime as dt
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from surgecast.ensemble.inference.smoothing import KEPT_STATES

_ARRAYS = ("history", "states", "draws")
_LEARNT_DAYS = 28

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class FitSummary:
    """What the store's attributes need of a fit, which is small enough to keep for every region."""

    filters: int
    recent: dict[str, np.ndarray]  # each output's last days, as far back as a threshold's mean reaches
    learnt: dict[str, float]
    warnings: dict[str, str]


@dataclass
class RegionFit:
    key: str  # a digest of everything that determines it
    estimates: dict[str, float]
    scores: dict[str, float]  # log_likelihood and log_likelihood_sd, or sum_of_squares
    history: dict[str, np.ndarray]  # outputs on [path, day], and `ess` on [day]
    states: dict[str, np.ndarray] = field(default_factory=dict)  # the last day's particles
    filters: int = 0  # state i comes from filter, or chain, i modulo this
    previous: dict[str, float] | None = None  # the estimates that the search started from
    start_date: str | None = None
    intervals: dict[str, list[float]] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)  # each message's caution
    draws: dict[str, np.ndarray] = field(default_factory=dict)  # each parameter's, on [chain, draw]
    mixing: dict[str, dict[str, float]] = field(default_factory=dict)  # by measure and parameter
    profiles: dict[str, dict[str, Any]] = field(default_factory=dict)  # the fields of each `Profile`

    @property
    def facts(self) -> dict[str, Any]:
        """Every field but the arrays, as the store keeps them in JSON."""
        return {name: value for name, value in vars(self).items() if name not in _ARRAYS}

    def recent(self, output: str, days: int) -> np.ndarray:
        """The median of an output on the fit's last days."""
        return np.median(self.history[output][:, -days:], axis=0)

    def summary(self, thresholds: Sequence[Mapping[str, Any]]) -> FitSummary:
        recent = {
            name: self.recent(name, days) for name, days in _reach(thresholds).items() if name in self.history
        }
        return FitSummary(self.filters, recent, self._learnt(), self.warnings)

    def _learnt(self) -> dict[str, float]:
        """The mean stay in days, by Little's law, and the share in ICU, over the fit's last four weeks."""
        names = self.history.keys() & {"admissions", "census", "icu_census"}
        means = {name: self.history[name].mean(axis=0)[-_LEARNT_DAYS - 1 :] for name in names}
        found = {}
        census = means.get("census")
        if census is not None and census[1:].sum() > 0:
            if "admissions" in means:
                departures = means["admissions"][1:].sum() + census[0] - census[-1]
                if departures > 0:
                    found["stay_days"] = round(float(census[1:].sum() / departures), 1)
            if "icu_census" in means:
                found["icu_share"] = round(float(means["icu_census"][1:].sum() / census[1:].sum()), 3)
        return found


def _reach(thresholds: Sequence[Mapping[str, Any]]) -> dict[str, int]:
    """The days before the projection that the thresholds' means take in, by output."""
    reach: dict[str, int] = {}
    for threshold in thresholds:
        days = threshold["mean_days"] + threshold.get("days_running", 1) - 2
        reach[threshold["variable"]] = max(reach.get(threshold["variable"], 0), days)
    return {name: days for name, days in reach.items() if days}


def fit_attrs(
    fits: Mapping[str, Mapping[str, FitSummary]],
    thresholds: Sequence[Mapping[str, Any]],
    as_of: dt.date | None,
    *,
    by_disease: bool,
) -> dict[str, Any]:
    """What the reducers need to know of particle filters' fits by disease and region, as store attributes."""
    fits = {name: own for name, own in fits.items() if any(fit.filters for fit in own.values())}
    if not fits:
        return {}
    first = next(iter(fits.values()))
    recent = {
        name: {
            label: np.sum([own[label].recent[name] for own in fits.values()], axis=0).tolist()
            for label in first
            if all(label in own and name in own[label].recent for own in fits.values())
        }
        for name in _reach(thresholds)
    }
    attrs = {
        "fit_filters": {
            "states": KEPT_STATES,
            "regions": {label: fit.filters for label, fit in first.items()},
        },
        "fitted_recent": {"last": str(as_of), "values": recent},
    }
    learnt = {name: {label: fit.learnt for label, fit in own.items()} for name, own in fits.items()}
    return attrs | ({"learnt": learnt} if by_disease else {})


def _holds_arrays(value: Any) -> bool:
    return isinstance(value, dict) and any(isinstance(inner, np.ndarray) for inner in value.values())


def to_bytes(result: Any) -> bytes:
    """A dataclass whose fields are plain JSON values, or dictionaries of arrays.

    Nothing is pickled, since a store may come from anywhere. A line of JSON has the plain fields and
    describes the arrays, whose bytes follow. NumPy's own archive takes longer over hundreds of small arrays.
    """
    parts = {name: value for name, value in vars(result).items() if _holds_arrays(value)}
    facts: dict[str, Any] = {name: {} if name in parts else value for name, value in vars(result).items()}
    arrays = [(part, name, values) for part, own in parts.items() for name, values in own.items()]
    described = [(part, name, values.dtype.str, values.shape) for part, name, values in arrays]
    return b"".join([json.dumps([facts, described]).encode(), b"\n", *(a.tobytes() for *_, a in arrays)])


def from_bytes(kind: type[_Result], data: bytes) -> _Result:
    start = data.index(b"\n") + 1
    fields, described = json.loads(data[:start])
    for part, name, dtype, shape in described:
        fields[part][name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape).copy()
        start += fields[part][name].nbytes
    return kind(**fields)
