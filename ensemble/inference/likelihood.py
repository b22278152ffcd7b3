"""How well a particle's counts explain a day's observations."""

import math

import numpy as np

from surgecast.ensemble.errors import ModelError, located
from surgecast.ensemble.inference.observations import AgeBand, Observations
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Value

# A positive count must not rule out a particle whose own count is 0.
_LEAST_MEAN = 0.1
# Single precision cannot hold log Γ of more, and the distribution is Poisson by then for any real series.
_LARGEST_DISPERSION = 1e4
_FAULTY_DISPERSION = 1.0
_IMPOSSIBLE = 30.0  # the log-likelihood that each report beyond a binomial's trials costs
_TINY = 1e-15


def negative_binomial(observed: Value, mean: Value, dispersion: Value) -> Value:
    """The log probability of a count when the variance is mean + mean² / dispersion."""
    mean, k = fn.maximum(mean, _LEAST_MEAN), fn.minimum(dispersion, _LARGEST_DISPERSION)
    both = fn.settled(mean + k)
    ways = fn.log_gamma(k + observed) - fn.log_gamma(k) - fn.log_gamma(observed + 1.0)
    return ways + k * fn.log(k / both) + fn.log(mean / both) * observed


def _stirling_remainder(counts: np.ndarray) -> np.ndarray:
    """log n! - (n log n - n). Leaving the large terms to cancel by algebra keeps single precision enough."""
    return np.array([math.lgamma(n + 1) - (n * math.log(n) - n) if n else 0.0 for n in counts.tolist()])


def _lane_stirling_remainder(n: Value) -> Value:
    """The same for a particle's whole number, by Ramanujan's formula, which is within 3e-4."""
    remainder = 0.5 * math.log(math.pi) + fn.log(((n * 8.0 + 4.0) * n + 1.0) * n + 1 / 30) / 6
    return remainder * fn.less(0.5, n)


def poisson(observed: np.ndarray, mean: Value) -> Value:
    mean = fn.maximum(mean, _LEAST_MEAN)
    deviance = fn.settled(fn.log(mean / np.maximum(observed, 1e-3)) * observed - fn.settled(mean - observed))
    return deviance - _stirling_remainder(observed)


def binomial(observed: np.ndarray, mean: Value, trials: Value) -> Value:
    """The log probability of a count out of `trials`, each with the chance mean / trials.

    More reports than trials is impossible. It costs so much for each one too many, rather than everything,
    so that a search which starts there can find its way out.
    """
    trials = fn.floor(trials + 0.5)
    excess = fn.maximum(observed - trials, 0.0)
    unseen, expected_unseen = fn.settled(trials + excess - observed), fn.maximum(trials - mean, _TINY)
    seen_term = fn.log(fn.maximum(mean, _TINY) / np.maximum(observed, 1e-3)) * observed
    unseen_term = unseen * fn.log(expected_unseen / fn.maximum(unseen, _TINY))
    ways = _lane_stirling_remainder(trials) - _lane_stirling_remainder(unseen) - _stirling_remainder(observed)
    return fn.settled(seen_term + unseen_term) + ways - excess * _IMPOSSIBLE


def with_outliers(sound: Value, observed: Value, mean: Value, outliers: float) -> Value:
    """A mixture with a far wider distribution, so that a spike costs every particle about the same."""
    sound = fn.settled(sound + math.log1p(-outliers))
    faulty = fn.settled(negative_binomial(observed, mean, _FAULTY_DISPERSION) + math.log(outliers))
    larger = fn.maximum(sound, faulty)
    return larger + fn.log(1.0 + fn.exp(fn.minimum(sound, faulty) - larger))


def _over_span(
    dynamics: Dynamics, expression: str, name: str, spans: np.ndarray, band: AgeBand | None
) -> Value:
    """An amount for a band or for everyone. A flow is summed, under `name`, over the report's days so far."""
    graph, place = dynamics.graph, dynamics.system.places[0]
    if band is None:
        today = dynamics.unrounded(0, expression)
    else:
        shares = ((age, share) for age, share in zip(place.ages, band.shares, strict=True) if share)
        today = fn.total(
            dynamics.unrounded(0, expression, place.chosen((age,), ())) * share for age, share in shares
        )
    carried = np.zeros(dynamics.system.days)
    for last in np.flatnonzero(spans > 1):
        carried[max(last + 1 - spans[last], 0) : last] = 1
    if not carried.any():
        return today
    variable = 0, f"{name} this period" + (f" {band.label}" if band else "")
    so_far = graph.real(graph.read(variable, op.DUSK) + today)
    graph.assign(variable, so_far * carried, op.DUSK)
    return so_far


def check_reporting(dynamics: Dynamics) -> None:
    """Refuse a binomial's trials that cannot be worked out, or are not of the same kind as its output."""
    for name in dynamics.model.observed:
        if (trials := dynamics.model.reporting(name).trials) is not None:
            with located("model", "observed", name, "trials"):
                dynamics.unrounded(0, str(trials))
                if dynamics.is_flow(str(trials)) != dynamics.is_flow(name):
                    kind = "a flow, such as flow(I, R)" if dynamics.is_flow(name) else "a head count"
                    raise ModelError(f"{name} is {kind}, so its trials must be one too")


def log_likelihood(dynamics: Dynamics, observations: Observations, outliers: float = 0.0) -> Value:
    """The day's term. `outliers` is the share of observations that are taken to be faulty."""
    total: Value = 0.0
    for name in observations.series:
        reporting, path = dynamics.model.reporting(name), ("model", "observed", name)
        dispersion = dynamics.scopes[0].value(reporting.dispersion or 0.0, 0, *path)
        spans = observations.days_covered(name, flow=dynamics.is_flow(name))
        for band, values in observations.compared(name):
            mean, counts = _over_span(dynamics, name, name, spans, band), np.nan_to_num(values)
            if reporting.distribution == "poisson":
                term = poisson(counts, mean)
            elif reporting.distribution == "binomial":
                trials = _over_span(dynamics, str(reporting.trials), f"{name} trials", spans, band)
                term = binomial(counts, mean, trials)
            else:
                term = negative_binomial(counts, mean, dispersion)
            if outliers:
                term = with_outliers(term, counts, mean, outliers)
            total = total + term * np.isfinite(values).astype(float)
    return total
