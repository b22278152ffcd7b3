"""The prior of every estimate, as a density over the positions of a chain."""

import math
from dataclasses import replace

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.inference.proposal import Position
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.model import Estimate
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.tape.graph import plain

RULED_OUT = -1e5  # a log density below this stands for a probability of 0
# 95% of this prior is within a factor of 19 of the start. A flat one would let a chain wander off for ever
# wherever the data are silent.
_LOG_SD = 1.5
_LARGEST_LOG = 80.0  # that single precision holds


def _default_prior(estimate: Estimate, start: float) -> Distribution:
    if estimate.scale == "log":
        return Distribution(distribution="lognormal", median=start, log_sd=_LOG_SD)
    if estimate.scale == "logit":
        return Distribution(distribution="uniform", low=0, high=1)
    return Distribution(distribution="normal", mean=start, sd=2 * max(abs(start), 1))


def priors_of(problem: Problem) -> dict[str, Distribution]:
    """Each estimate's own prior, or the distribution that its parameter is drawn from, or a wide one."""
    parameters, starts = Scope(problem.system).parameters, problem.starting_point[1]
    priors = {}
    for name, estimate in problem.system.estimated.items():
        drawn = parameters[name] if isinstance(parameters[name], Distribution) else None
        priors[name] = estimate.prior or drawn or _default_prior(estimate, starts[name])
    return priors


def with_priors(problem: Problem, *, wanted: bool = True) -> Problem:
    """The problem with a prior on every estimate or, if they are not `wanted`, on none."""
    priors = priors_of(problem) if wanted else {}
    estimated = {
        name: estimate.model_copy(update={"prior": priors.get(name)})
        for name, estimate in problem.system.estimated.items()
    }
    return replace(problem, system=replace(problem.system, estimated=estimated))


def position_of(problem: Problem, estimates: Estimates) -> Position:
    """The estimates as chains move them: by their logarithms, unless their scale is linear.

    That goes for shares too. Data often give only a product, such as that of beta and the share susceptible.
    Its ridge is straight in logarithms, where the logit would bend it and draw it out into a long tail.
    """
    return [
        estimates[name] if estimate.scale == "linear" else math.log(estimates[name])
        for name, estimate in problem.system.estimated.items()
    ]


def estimates_at(problem: Problem, position: Position) -> dict[str, float]:
    return {
        name: x if estimate.scale == "linear" else math.exp(min(x, _LARGEST_LOG))
        for (name, estimate), x in zip(problem.system.estimated.items(), position, strict=True)
    }


def _log_density(estimate: Estimate, value: float) -> float:
    """Per unit of a position, and so times the value where the position is its logarithm."""
    assert estimate.prior
    if not estimate.allows(value):
        return -math.inf
    try:
        density = plain(estimate.prior.log_density(value))
    except ValueError:  # the logarithm of 0 or less, outside a prior that is for positive values
        return -math.inf
    return density if estimate.scale == "linear" else density + math.log(value)


def log_prior(problem: Problem, position: Position) -> float:
    """Up to a constant, for a problem `with_priors`."""
    estimated, values = problem.system.estimated, estimates_at(problem, position)
    return math.fsum(_log_density(estimated[name], value) for name, value in values.items())


def check_priors(problem: Problem) -> None:
    """Refuse a posterior of nothing, or a start that its own prior rules out."""
    if not problem.system.estimated:
        raise ModelError("pmcmc needs a parameter to estimate, as in `estimate: {beta: {}}`", ("fit",))
    starts = problem.starting_point[1]
    for name, estimate in with_priors(problem).system.estimated.items():
        path = "fit", "estimate", name
        if name in ("chain", "draw", "region"):
            raise ModelError("that is an axis of the stored draws; give the parameter another name", path)
        if _log_density(estimate, starts[name]) < RULED_OUT:
            raise ModelError(f"it starts at {starts[name]:g}, which its prior rules out; set `start`", path)
