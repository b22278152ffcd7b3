"""How well a particle's counts explain a day's observations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Value

# A positive count must not rule out a particle whose own count is 0.
_LEAST_MEAN = 0.1
# Single precision cannot hold log Γ of more, and the distribution is Poisson by then for any real series.
_LARGEST_DISPERSION = 1e4
_FAULTY_DISPERSION = 1.0


@dataclass(frozen=True, eq=False)
class Observations:
    """Outputs on each of a system's days, NaN where missing.

    A flow's value is its sum over a span of days that ends that day, and no two spans overlap. `spans` gives
    their lengths on each day, for the flows where they are not all `period_days`.
    """

    series: Mapping[str, np.ndarray]
    period_days: int = 1
    spans: Mapping[str, np.ndarray] = field(default_factory=dict)

    def days_covered(self, name: str, *, flow: bool) -> np.ndarray:
        """The span of the report on each day, and 0 where there is none."""
        spans = self.spans.get(name, self.period_days) if flow else 1
        return np.where(np.isfinite(self.series[name]), spans, 0).astype(int)


def negative_binomial(observed: Value, mean: Value, dispersion: Value) -> Value:
    """The log probability of a count when the variance is mean + mean² / dispersion."""
    mean, k = fn.maximum(mean, _LEAST_MEAN), fn.minimum(dispersion, _LARGEST_DISPERSION)
    both = fn.settled(mean + k)
    ways = fn.log_gamma(k + observed) - fn.log_gamma(k) - fn.log_gamma(observed + 1.0)
    return ways + k * fn.log(k / both) + fn.log(mean / both) * observed


def with_outliers(observed: Value, mean: Value, dispersion: Value, outliers: float) -> Value:
    """A mixture with a far wider distribution, so that a spike costs every particle about the same."""
    sound = fn.settled(negative_binomial(observed, mean, dispersion) + math.log1p(-outliers))
    faulty = fn.settled(negative_binomial(observed, mean, _FAULTY_DISPERSION) + math.log(outliers))
    larger = fn.maximum(sound, faulty)
    return larger + fn.log(1.0 + fn.exp(fn.minimum(sound, faulty) - larger))


def _over_span(dynamics: Dynamics, observations: Observations, name: str) -> Value:
    """An output as it is reported: for a flow, the sum over the days of the report so far."""
    today, graph = dynamics.unrounded(0, name), dynamics.graph
    spans = observations.days_covered(name, flow=dynamics.is_flow(name))
    carried = np.zeros(dynamics.system.days)
    for last in np.flatnonzero(spans > 1):
        carried[max(last + 1 - spans[last], 0) : last] = 1
    if not carried.any():
        return today
    variable = 0, f"{name} this period"
    so_far = graph.real(graph.read(variable, op.DUSK) + today)
    graph.assign(variable, so_far * carried, op.DUSK)
    return so_far


def log_likelihood(dynamics: Dynamics, observations: Observations, outliers: float = 0.0) -> Value:
    """The day's term. `outliers` is the share of observations that are taken to be faulty."""
    total: Value = 0.0
    for name, values in observations.series.items():
        dispersion = dynamics.scopes[0].value(dynamics.model.observed[name], 0, "model", "observed", name)
        mean, counts = _over_span(dynamics, observations, name), np.nan_to_num(values)
        if outliers:
            term = with_outliers(counts, mean, dispersion, outliers)
        else:
            term = negative_binomial(counts, mean, dispersion)
        total = total + term * np.isfinite(values).astype(float)
    return total
