"""Iterated filtering (IF2; Ionides, Nguyen, Atchadé, Stoev and King, 2015)."""

import math
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.inference.particle_filter import COOLING, ParticleFilter
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.tape.graph import Name
from surgecast.ensemble.tape.lanes import whole_tiles

# Restarts after the first begin this many daily steps from the starting point.
_RESTART_SPREAD = 10
_SCORING_FILTERS = 3


@dataclass(frozen=True)
class Search:
    """Where one restart ended, and the mean log-likelihood of plain filters there."""

    estimates: Estimates
    log_likelihood: float


def search(
    problem: Problem,
    *,
    restart: int,
    particles: int,
    iterations: int,
    cooling: float,
    previous: Estimates | None = None,
    scored: bool = True,
    series: str = "",
) -> Search:
    """One restart. Perturbations shrink geometrically to `cooling` of their first size.

    `previous` holds estimates to start from in place of the problem's own. A restart that has no rivals
    need not be `scored`, and its log-likelihood is then 0. Rivals are scored with the same random numbers;
    searches of different `series` share none.
    """
    swarm_filter, estimated = ParticleFilter(problem, perturbed=True), problem.system.estimated
    size, purpose = whole_tiles(particles), f"search {restart}{series}"
    generator = swarm_filter.generator(purpose)
    swarm: dict[Name, np.ndarray | float] = {}
    for name, value in problem.on_search_scale({**swarm_filter.starting_values, **(previous or {})}).items():
        if not restart:
            spread = 0.0
        elif estimated[name].initial:
            spread = estimated[name].step
        else:
            spread = estimated[name].step * _RESTART_SPREAD
        swarm[0, name] = np.full(size, value + spread * generator.standard_normal())

    for iteration in range(iterations if estimated else 0):
        scale = cooling ** (iteration / max(iterations - 1, 1))
        swarm[COOLING] = scale
        for name, estimate in estimated.items():
            if estimate.initial:
                swarm[0, name] = swarm[0, name] + scale * estimate.step * generator.standard_normal(size)
        state = swarm_filter.run(swarm, particles=size, purpose=purpose, number=iteration).lanes.state
        swarm = {(0, name): state[0, name] for name in estimated}

    means = {name: math.fsum(np.ravel(swarm[0, name]).tolist()) / size for name in estimated}
    if not scored:
        broke_down = not np.isfinite(list(means.values())).all()
        return Search(problem.on_own_scale(means), -math.inf if broke_down else 0.0)
    plain, at = ParticleFilter(problem), {(0, name): mean for name, mean in means.items()}
    scores = [
        plain.run(at, particles=size, purpose=f"score{series}", number=n).log_likelihood
        for n in range(_SCORING_FILTERS)
    ]
    return Search(problem.on_own_scale(means), math.fsum(scores) / len(scores))
