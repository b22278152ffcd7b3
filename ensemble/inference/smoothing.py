"""The fitted history and the last day's state, from filters at the estimates or at a posterior's draws."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from surgecast.ensemble.inference.chains import ChainSteps, filter_at, purpose_of
from surgecast.ensemble.inference.particle_filter import FilterPass, ParticleFilter
from surgecast.ensemble.inference.posterior import Posterior
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.inference.stages import FitStage, FitStages
from surgecast.ensemble.models.outputs import Output, named_output, named_outputs, sum_of_flows
from surgecast.ensemble.models.reproduction import (
    infected_compartments,
    infection_flows,
    infectious_compartments,
)
from surgecast.ensemble.models.scope import Scope

KEPT_STATES = 2000
# A filter this far below the median log-likelihood has lost the data, and its paths are left out.
_LOST = 20.0

_Arrays = dict[str, np.ndarray]


@dataclass
class Smoothed:
    log_likelihoods: list[float]  # one for each filter
    ess: np.ndarray  # [day], the median over the filters
    history: dict[str, np.ndarray]  # [path, day]
    states: dict[str, np.ndarray]  # [particle], after the last day
    filters: int  # how many were kept, or the chains; state i comes from filter i modulo this


def _history_outputs(problem: Problem) -> list[Output]:
    """What a fit stores of its paths, and the three outputs that `ever_infected` is worked out from."""
    system, scope = problem.system, Scope(problem.system)
    by_age = [f"{name}_by_age" for name in problem.observations.by_age]
    outputs = named_outputs(system, [*system.model.public_outputs, *by_age])
    if flows := infection_flows(scope).values():
        infected, everywhere = infected_compartments(scope), system.model.flows.values()
        ends = [(flow.source, to) for flow in everywhere for to in flow.to]
        outputs += [
            named_output(system, "rt"),
            Output("prevalence", " + ".join(infectious_compartments(scope)), "count"),
            Output(
                "newly infected", sum_of_flows((flow.source, to) for flow in flows for to in flow.to), "flow"
            ),
            Output("infected now", " + ".join(infected) or "0", "count"),
            Output(
                "no longer infected",
                sum_of_flows((a, b) for a, b in ends if a in infected and b not in infected),
                "flow",
            ),
        ]
    return outputs


def _infected_in_the_fit(problem: Problem, history: dict[str, np.ndarray]) -> np.ndarray:
    """Those who were infected at the start, and all since. Immunity that the job assumes is no part of it."""
    new, now, ended = (history.pop(name) for name in ("newly infected", "infected now", "no longer infected"))
    at_start = now[:, :1]
    if problem.system.model.counts_at == "end":
        at_start = at_start - new[:, :1] + ended[:, :1]
    return (at_start + new.cumsum(axis=1)).astype(np.float32)


def _traced(particle_filter: ParticleFilter, result: FilterPass, chosen: np.ndarray) -> _Arrays:
    """The outputs of these final particles and their ancestors, on [particle, day, ...]."""
    records = result.lanes.recorded_along(result.lineages(chosen))
    return particle_filter.recording.read(lambda number: records[number])[0]


def _last_states(problem: Problem, result: FilterPass, chosen: np.ndarray) -> _Arrays:
    """The state of the `chosen` final particles.

    A drawn parameter that only sets the start is not in the filter's state and is not resampled, so it is
    read from the lane of each particle's first ancestor.
    """
    lanes = result.lanes
    unmoved = problem.seeding.drawn_for_start - lanes.program.variables.keys()
    ancestors = result.lineages(chosen)[:, 0] if unmoved else chosen
    return {
        key[1]: values[ancestors if key in unmoved else chosen]
        if isinstance(values, np.ndarray)
        else np.full(len(chosen), values)
        for key, values in lanes.state.items()
    }


def _interleaved(parts: Sequence[_Arrays], total: int) -> _Arrays:
    """Take from the parts in turn, so that any first few seeds sample all of them."""
    stacked = {name: np.stack([part[name] for part in parts], axis=1) for name in parts[0]}
    return {name: values.reshape(-1, *values.shape[2:])[:total] for name, values in stacked.items()}


def _with_ever_infected(problem: Problem, history: _Arrays) -> _Arrays:
    if "newly infected" in history:
        history["ever_infected"] = _infected_in_the_fit(problem, history)
    return history


def smooth(
    problem: Problem, estimates: Sequence[Estimates], *, particles: int, filters: int, paths: int
) -> Smoothed:
    """Pool filters with equal weight, taking the sets of estimates in turn.

    One filter's particles share nearly all their early ancestors, so each filter gives few paths. Weighting
    filters by likelihood would leave a single one.
    """
    particle_filter = ParticleFilter(problem, outputs=_history_outputs(problem))
    generator = particle_filter.generator("paths")
    scores, ess, histories, states = [], [], [], []
    # At least half of the filters are kept, so twice an even share from each is enough.
    paths_each, states_each = 2 * math.ceil(paths / filters), 2 * math.ceil(KEPT_STATES / filters)
    for number in range(filters):
        values = estimates[number % len(estimates)]
        result = particle_filter.run_at(values, particles=particles, purpose="smooth", number=number)
        chosen = np.resize(generator.permutation(result.lanes.size), max(paths_each, states_each))
        scores.append(result.log_likelihood)
        ess.append(result.ess)
        histories.append(_traced(particle_filter, result, chosen[:paths_each]))
        states.append(_last_states(problem, result, chosen))

    kept = [number for number, score in enumerate(scores) if score >= statistics.median(scores) - _LOST]
    history = _with_ever_infected(problem, _interleaved([histories[number] for number in kept], paths))
    last = _interleaved([states[number] for number in kept], KEPT_STATES)
    return Smoothed(scores, np.median(ess, axis=0), history, last, len(kept))


def _spread_draws(draws: int, count: int) -> list[int]:
    """So many of a chain's draws, in an order in which any first few are spread over the whole chain."""
    # A stride near the golden ratio keeps any first few apart, and one with no common factor visits all.
    stride = next(n for n in itertools.count(int(0.618 * draws)) if math.gcd(n, draws) == 1)
    return [turn * stride % draws for turn in range(count)]


@dataclass
class _Replayed:
    history: _Arrays  # with `ess`, on [path, day]
    states: _Arrays


def _replay(
    problem: Problem, steps: ChainSteps, *, chain: int, particles: int, states: int, paths: int
) -> _Replayed:
    particle_filter = ParticleFilter(problem, outputs=_history_outputs(problem))
    generator, purpose = particle_filter.generator(f"paths {chain}"), purpose_of(chain)
    turns: dict[int, list[int]] = defaultdict(list)  # those that each filter serves
    for turn, draw in enumerate(_spread_draws(len(steps.filters), states)):
        turns[steps.filters[draw]].append(turn)

    histories, last_states = [], []
    for number, own in turns.items():
        traced, position = sum(turn < paths for turn in own), steps.positions[steps.filters.index(number)]
        result = filter_at(particle_filter, position, particles=particles, purpose=purpose, number=number)
        chosen = np.resize(generator.permutation(result.lanes.size), len(own))
        last_states.append(_last_states(problem, result, chosen))
        ess = np.tile(result.ess, (traced, 1))
        histories.append(_traced(particle_filter, result, chosen[:traced]) | {"ess": ess})

    def in_turn(parts: list[_Arrays], total: int) -> _Arrays:
        order = np.argsort([turn for own in turns.values() for turn in own if turn < total])
        return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}

    return _Replayed(in_turn(histories, paths), in_turn(last_states, states))


def replay(posterior: Posterior, *, paths: int) -> FitStages[Smoothed]:
    """Joint draws of parameters, history and last state: path i and state i are one draw.

    Each is a particle of the very filter that its chain accepted, which is run again. That makes it exact,
    where a fresh filter at the same parameters would not be.
    """
    problem, tuning, chains = posterior.problem, posterior.tuning, len(posterior.chains)
    shares = {"states": math.ceil(KEPT_STATES / chains), "paths": math.ceil(paths / chains)}
    calls = [
        partial(_replay, problem, steps, chain=chain, particles=tuning.particles, **shares)
        for chain, steps in enumerate(posterior.chains)
    ]
    parts = yield FitStage("Drawing states", _Replayed, calls)
    history = _with_ever_infected(problem, _interleaved([part.history for part in parts], paths))
    ess, states = np.median(history.pop("ess"), axis=0), _interleaved([p.states for p in parts], KEPT_STATES)
    return Smoothed(tuning.log_likelihoods, ess, history, states, chains)
