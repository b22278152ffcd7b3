"""The fitted history and the last day's state, from repeated filters at the estimates."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.inference.particle_filter import ParticleFilter
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.models.outputs import Output, named_output
from surgecast.ensemble.models.reproduction import (
    infected_compartments,
    infection_flows,
    infectious_compartments,
)
from surgecast.ensemble.models.scope import Scope

KEPT_STATES = 2000
# A filter this far below the median log-likelihood has lost the data, and its paths are left out.
_LOST = 20.0


@dataclass
class Smoothed:
    log_likelihoods: list[float]  # one for each filter
    ess: np.ndarray  # [day], the median over the filters
    history: dict[str, np.ndarray]  # [path, day]
    states: dict[str, np.ndarray]  # [particle], after the last day
    filters: int  # how many were kept; state i comes from filter i modulo this


def _history_outputs(problem: Problem) -> list[Output]:
    system, scope = problem.system, Scope(problem.system)
    outputs = [named_output(system, name) for name in system.model.public_outputs]
    if flows := infection_flows(scope).values():
        infected, everywhere = infected_compartments(scope), system.model.flows.values()
        ends = [(flow.source, to) for flow in everywhere for to in flow.to]
        outputs += [
            named_output(system, "rt"),
            Output("prevalence", " + ".join(infectious_compartments(scope)), "count"),
            Output("newly infected", _sum_of((flow.source, to) for flow in flows for to in flow.to), "flow"),
            Output("infected now", " + ".join(infected) or "0", "count"),
            Output(
                "no longer infected",
                _sum_of((a, b) for a, b in ends if a in infected and b not in infected),
                "flow",
            ),
        ]
    return outputs


def _sum_of(flows: Iterable[tuple[str, str]]) -> str:
    return " + ".join(dict.fromkeys(f"flow({source}, {target})" for source, target in flows)) or "0"


def _infected_in_the_fit(problem: Problem, history: dict[str, np.ndarray]) -> np.ndarray:
    """Those who were infected at the start, and all since. Immunity that the job assumes is no part of it."""
    new, now, ended = (history.pop(name) for name in ("newly infected", "infected now", "no longer infected"))
    at_start = now[:, :1]
    if problem.system.model.counts_at == "end":
        at_start = at_start - new[:, :1] + ended[:, :1]
    return (at_start + new.cumsum(axis=1)).astype(np.float32)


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
    share = {total: 2 * -(-total // filters) for total in (paths, KEPT_STATES)}
    for number in range(filters):
        values = problem.on_search_scale(estimates[number % len(estimates)])
        at = {(0, name): value for name, value in values.items()}
        result = particle_filter.run(at, particles=particles, purpose="smooth", number=number)
        size = result.lanes.size
        chosen = np.resize(generator.permutation(size), max(share.values()))
        lineages = result.lineages(chosen[: share[paths]])
        (outputs,) = particle_filter.recording.read(result.lanes.recorded)
        scores.append(result.log_likelihood)
        ess.append(result.ess)
        histories.append(
            {name: np.take_along_axis(values, lineages, axis=0) for name, values in outputs.items()}
        )
        states.append({name: np.broadcast_to(v, size)[chosen] for (_, name), v in result.lanes.state.items()})

    kept = [number for number, score in enumerate(scores) if score >= statistics.median(scores) - _LOST]

    def pooled(parts: list[dict[str, np.ndarray]], total: int) -> dict[str, np.ndarray]:
        """Take from the filters in turn, so that any first few seeds sample all of them."""
        stacked = {name: np.stack([parts[number][name] for number in kept], axis=1) for name in parts[0]}
        return {name: values.reshape(-1, *values.shape[2:])[:total] for name, values in stacked.items()}

    history = pooled(histories, paths)
    if "newly infected" in history:
        history["ever_infected"] = _infected_in_the_fit(problem, history)
    return Smoothed(scores, np.median(ess, axis=0), history, pooled(states, KEPT_STATES), len(kept))
