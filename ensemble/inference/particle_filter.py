"""The bootstrap particle filter, with particles as the kernel's lanes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.inference.likelihood import log_likelihood
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.models.outputs import Output, Recording
from surgecast.ensemble.models.scope import FROM_SCALE
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Graph, Value
from surgecast.ensemble.tape.lanes import Lanes, whole_tiles
from surgecast.ensemble.tape.program import State

COOLING = (0, "perturbation size")
_WEIGHT = (0, "log weight")


@dataclass
class FilterPass:
    """One run of the filter over all the data."""

    log_likelihood: float
    ess: np.ndarray  # [day]
    parents: np.ndarray  # [day, particle]: the lane that each particle was in before that day's resampling
    lanes: Lanes

    def lineages(self, particles: np.ndarray) -> np.ndarray:
        """The lanes of these final particles' ancestors on [particle, day]."""
        lanes = np.empty((len(particles), len(self.parents)), np.intp)
        for day in reversed(range(len(self.parents))):
            particles = self.parents[day, particles]
            lanes[:, day] = particles
        return lanes


def _prior_shares(observed: np.ndarray, period_days: int) -> np.ndarray:
    """Each day's share of the priors. Days before the first report's period have none.

    Weights are read only on days with data, so each of those takes the share of the days since the last.
    """
    days, spans = np.flatnonzero(observed), np.zeros(len(observed))
    spans[days] = np.diff(days, prepend=max(days[0] - period_days, -1))
    return spans * (1 / len(observed))


class ParticleFilter:
    """A problem, compiled.

    With `perturbed`, each particle's parameters take a random step every day, of a size that the state
    variable `COOLING` scales, and priors count towards the weights. With no `outputs`, only the likelihood
    and the estimated parameters are wanted, and the rest of the last state is not to be read.
    """

    def __init__(self, problem: Problem, *, perturbed: bool = False, outputs: Sequence[Output] = ()) -> None:
        self.problem = problem
        system, self.starting_values = problem.starting_point
        graph = Graph()
        moving: dict[str, Value] = {}
        for name, estimate in system.estimated.items():
            value: Value = graph.read((0, name), op.ONCE)
            if perturbed and not estimate.initial:
                noise = graph.random(op.NORMAL, graph.draw(0, "perturbations"), op.DAWN)
                value = graph.real(
                    graph.read((0, name), op.DAWN) + noise * graph.read(COOLING, op.ONCE) * estimate.step
                )
                graph.assign((0, name), value, op.DAWN)
            moving[name] = FROM_SCALE[estimate.scale](value)
        dynamics = Dynamics(system, graph, moving)
        priors = (
            e.prior.log_density(moving[name]) for name, e in system.estimated.items() if e.prior and perturbed
        )
        self._observed = np.any(
            [problem.observations.reported(n) for n in problem.observations.series], axis=0
        )
        prior = fn.total(priors) * _prior_shares(self._observed, problem.observations.period_days)
        graph.assign(
            _WEIGHT, log_likelihood(dynamics, problem.observations, problem.outliers) + prior, op.DUSK
        )
        self.recording = Recording(dynamics, outputs)
        handed_on = None if outputs else [_WEIGHT, *((0, name) for name in system.estimated)]
        self._program = dynamics.program(handed_on)

    def generator(self, purpose: str) -> np.random.Generator:
        """Random numbers for the few choices that are made outside the kernel."""
        text = repr((self.problem.base_seed, self.problem.system.labels, purpose))
        return np.random.default_rng(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest()))

    def run_at(self, estimates: Estimates, *, particles: int, purpose: str, number: int) -> FilterPass:
        """`run` with the same parameters for every particle, given on their own scales."""
        parameters = {(0, name): value for name, value in self.problem.on_search_scale(estimates).items()}
        return self.run(parameters, particles=particles, purpose=purpose, number=number)

    def run(self, parameters: State, *, particles: int, purpose: str, number: int) -> FilterPass:
        """Filter with parameters on their search scales. `purpose` and `number` select the random numbers."""
        from surgecast.ensemble.kernel.resampling import resample

        size, days = whole_tiles(particles), self._program.days
        key, seeds = f"{purpose} {self.problem.base_seed}", np.arange(size)
        state = self.problem.seeding.drawn(parameters, purpose=key, seeds=seeds, attempts=number)
        lanes = Lanes(self._program, state, purpose=key, seeds=seeds, attempts=number)
        variables = list(self._program.variables)
        row = op.STATE_ROW + variables.index(_WEIGHT)
        uniforms = self.generator(f"{purpose} {number}").random(days).tolist()
        weights, spare = np.empty(size, np.float32), np.empty(2 * size, np.int32)
        result = FilterPass(0.0, np.full(days, float(size)), np.empty((days, size), np.int32), lanes)
        result.parents[~self._observed] = seeds
        reached = 0
        for day in np.flatnonzero(self._observed).tolist():
            lanes.advance(reached, day + 1)
            reached = day + 1
            mean, result.ess[day] = resample(
                lanes.tiles, len(variables), row, uniforms[day], weights, spare, result.parents[day]
            )
            result.log_likelihood += mean
        lanes.advance(reached)
        return result
