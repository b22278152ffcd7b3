"""One chain of particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, 2010)."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from surgecast.ensemble.inference.particle_filter import FilterPass, ParticleFilter
from surgecast.ensemble.inference.priors import RULED_OUT, estimates_at, log_prior
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.inference.proposal import Position, Proposal
from surgecast.ensemble.tape.lanes import whole_tiles

_LEAST_PARTICLES, _TRIAL_FILTERS = 128, 16
# Chains do most for their cost where the log-likelihood's sd is about 1.2, and stick above about 3.
_BEST_NOISE, _ENOUGH_NOISE, _HOPELESS_NOISE = 1.2, 1.5, 3.0
_HOPELESS_PARTICLES = 1024


def filter_at(
    particle_filter: ParticleFilter, position: Position, *, particles: int, purpose: str, number: int
) -> FilterPass:
    estimates = estimates_at(particle_filter.problem, position)
    return particle_filter.run_at(estimates, particles=particles, purpose=purpose, number=number)


def _log_posterior(
    particle_filter: ParticleFilter, position: Position, *, particles: int, purpose: str, number: int
) -> float:
    prior = log_prior(particle_filter.problem, position)
    if prior < RULED_OUT:
        return -math.inf
    result = filter_at(particle_filter, position, particles=particles, purpose=purpose, number=number)
    return prior + result.log_likelihood if math.isfinite(result.log_likelihood) else -math.inf


@dataclass
class Tuning:
    """What trial filters at the best search's estimates say."""

    particles: int
    log_likelihoods: list[float]  # with that many particles
    log_posterior: float  # their median, with the prior
    widths: list[float]  # roughly the sd of each part of a position, with the others held

    @property
    def hopeless(self) -> bool:
        """Whether the likelihood is so noisy that chains stick however long they run."""
        return statistics.stdev(self.log_likelihoods) > _HOPELESS_NOISE


def _particles(particle_filter: ParticleFilter, position: Position, most: int) -> tuple[int, list[float]]:
    """The fewest particles that give a steady enough likelihood, and its values with so many."""

    def trials(particles: int) -> list[float]:
        return [
            filter_at(particle_filter, position, particles=particles, purpose="tune", number=n).log_likelihood
            for n in range(_TRIAL_FILTERS)
        ]

    most = whole_tiles(most)
    particles = min(_LEAST_PARTICLES, most)
    while True:
        found = trials(particles)
        noise = float(np.std(found, ddof=1))
        if not (noise > _ENOUGH_NOISE and particles < most):
            break
        # The variance falls as one over the particles, or faster while some filters lose the data.
        particles = min(whole_tiles(int(particles * min((noise / _BEST_NOISE) ** 2, 3))), most)
    if noise > _HOPELESS_NOISE and particles > _HOPELESS_PARTICLES:
        # The chains will stick whatever they are given, and the user should learn that in minutes.
        return _HOPELESS_PARTICLES, trials(_HOPELESS_PARTICLES)
    return particles, found


def tune(problem: Problem, position: Position, *, most_particles: int) -> Tuning:
    """Choose the number of particles, and find how far each estimate can move."""
    particle_filter = ParticleFilter(problem)
    particles, log_likelihoods = _particles(particle_filter, position, most_particles)
    peak = statistics.median(log_likelihoods) + log_prior(problem, position)

    def fall(index: int, offset: float) -> float:
        """How far the log posterior is below the peak when one estimate is moved."""
        moved = list(position)
        moved[index] += offset
        found = _log_posterior(particle_filter, moved, particles=particles, purpose="width", number=index)
        return min(peak - found, 40.0) if found > -math.inf else 40.0

    def width(index: int) -> float:
        """One estimate's sd, from a step whose fall is well above the noise yet still on a parabola."""
        step = 0.1
        for _ in range(6):
            mean_fall = (fall(index, step) + fall(index, -step)) / 2
            if 3 <= mean_fall <= 25:
                return step / math.sqrt(2 * mean_fall)
            step *= 2.5 if mean_fall < 3 else 0.25
        return step / 5

    return Tuning(particles, log_likelihoods, peak, [width(index) for index in range(len(position))])


@dataclass
class ChainSteps:
    """A stretch of one chain. `filters` has the number of the filter that scored each position."""

    positions: list[Position] = field(default_factory=list)
    log_posteriors: list[float] = field(default_factory=list)
    filters: list[int] = field(default_factory=list)

    def __getitem__(self, which: slice) -> "ChainSteps":
        return ChainSteps(self.positions[which], self.log_posteriors[which], self.filters[which])

    def __add__(self, other: "ChainSteps") -> "ChainSteps":
        return ChainSteps(
            self.positions + other.positions,
            self.log_posteriors + other.log_posteriors,
            self.filters + other.filters,
        )


def purpose_of(chain: int) -> str:
    """With a filter's number, this selects its random numbers, so that it can be run again."""
    return f"chain {chain}"


def advance(
    problem: Problem, last: ChainSteps, proposal: Proposal, *, chain: int, numbers: range, particles: int
) -> ChainSteps:
    """A step for each of `numbers`, from the `last` position. If that is unscored, the first scores it."""
    particle_filter, steps = ParticleFilter(problem), ChainSteps()
    generator = particle_filter.generator(f"{purpose_of(chain)} from {numbers.start}")

    def scored(position: Position, number: int) -> float:
        return _log_posterior(
            particle_filter, position, particles=particles, purpose=purpose_of(chain), number=number
        )

    position = last.positions[-1]
    score, source = (last.log_posteriors[-1], last.filters[-1]) if last.filters else (None, numbers.start)
    for number in numbers:
        if score is None:
            score = scored(position, number)
        else:
            new, hastings = proposal.move(position, generator)
            new_score = scored(new, number)
            if new_score + hastings > score - generator.standard_exponential():
                position, score, source = new, new_score, number
        steps.positions.append(position)
        steps.log_posteriors.append(score)
        steps.filters.append(source)
    return steps
