"""Continues the filter's particles as runs that follow the blend.

Each seed is first run with no new measures. Its place among such runs gives it a factor for each series and
week, and the kernel applies those factors in every scenario. So scenarios stay paired and keep their effects,
and policies react to the counts that are stored.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from surgecast.ensemble.forecasting import weeks
from surgecast.ensemble.forecasting.blend import (
    Blend,
    Disagreement,
    QuantileForecast,
    RecentErrors,
    disagreement,
)
from surgecast.ensemble.forecasting.coupling import Coupling
from surgecast.ensemble.forecasting.names import added
from surgecast.ensemble.forecasting.series import blend_factor
from surgecast.ensemble.forecasting.sharing import shared_errors
from surgecast.ensemble.forecasting.terms import SHARED_ERROR
from surgecast.ensemble.inference.smoothing import KEPT_STATES
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.outputs import Output, named_output
from surgecast.ensemble.models.reproduction import infection_flows
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import System
from surgecast.ensemble.simulation import Simulation
from surgecast.ensemble.tape.program import State

# A distribution makes a parameter a state variable, which each seed can then be given.
_BY_SEED = Distribution(distribution="normal", mean=0, sd=1)
_INFECTIONS, _SUSCEPTIBLE = added("infections"), added("susceptible")
_NO_CHANGE = Scenario(name="no change")


@dataclass(frozen=True, eq=False)
class Blending:
    """What one region's runs are blended with."""

    filter_weights: Mapping[str, np.ndarray]  # by series, for each week
    forecasts: tuple[QuantileForecast, ...]
    revision_sds: Mapping[str, float]  # of the last report of each series that is revised
    sources: Mapping[str, str]  # for each series that is rescaled, the one whose factors it takes
    period_days: int
    days_early: int = 0  # of weekly head counts
    coupling: Coupling | None = None  # in a job of several diseases
    recent: Mapping[str, RecentErrors] = field(default_factory=dict)  # of each series that has a record

    @property
    def uses_filter(self) -> bool:
        return any(weights.any() for weights in self.filter_weights.values())

    def blends(self, runs: Mapping[str, np.ndarray]) -> dict[str, Blend]:
        """Each series' blend, given the filter's runs. The first sets the methods' say in all."""

        def blend(name: str, say: float = 1) -> Blend:
            return Blend(
                name,
                runs[name],
                self.filter_weights[name],
                self.forecasts,
                self.revision_sds.get(name, 0),
                say,
            )

        names, say = list(dict.fromkeys(self.sources.values())), 1.0
        if names and _INFECTIONS in runs and self.uses_filter:
            weekly_infections = 7 * runs[_INFECTIONS].mean(axis=0)
            # The first week's mean is about half a week's infections below the number at the origin.
            susceptible = runs[_SUSCEPTIBLE][:, 0].mean() + weekly_infections[0] / 2
            infected = weekly_infections / max(susceptible, 1)
            say = blend(names[0]).say_within_the_outbreak(infected)
        return {name: blend(name, say) for name in names}

    def disagreement(self, runs: Mapping[str, np.ndarray]) -> Disagreement | None:
        """That of the first series on which the methods are far apart, given the filter's runs of each."""
        found = (
            disagreement(name, runs[name], self.filter_weights[name], self.forecasts)
            for name in self.sources.values()
        )
        return next(filter(None, found), None)


class FilterRuns:
    """The particle filter as a method: its runs over the coming weeks, if nothing changes.

    The other methods know nothing of the measures that a job plans, so the filter is blended without them.
    """

    def __init__(
        self,
        system: System,
        particles: Sequence[Mapping[str, np.ndarray]],
        blending: Blending,
        base_seed: int,
    ) -> None:
        begun = tuple(change for change in system.changes if not change.first or system.day(change.first) < 0)
        self._outputs = [named_output(system, name) for name in system.model.observed]
        system = replace(system.between(0, weeks.DAYS), changes=begun)
        if flows := infection_flows(Scope(system)).values():
            ends = dict.fromkeys(f"flow({flow.source}, {to})" for flow in flows for to in flow.to)
            self._outputs += [
                Output(_INFECTIONS, " + ".join(ends), "flow"),
                Output(_SUSCEPTIBLE, " + ".join(dict.fromkeys(flow.source for flow in flows)), "count"),
            ]
        self._means = partial(
            weeks.weekly_means, period_days=blending.period_days, days_early=blending.days_early
        )
        self._simulation = Simulation(system, self._outputs, base_seed=base_seed, particles=particles)

    def weekly_means(self, seeds: range) -> list[dict[str, np.ndarray]]:
        """Each place's series on [seed, week]."""
        return [
            {o.name: self._means(place[o.name], flow=o.kind == "flow") for o in self._outputs}
            for place in self._simulation.run(_NO_CHANGE, seeds)
        ]


def blended_simulation(
    system: System,
    outputs: Sequence[Output],
    particles: Sequence[Mapping[str, np.ndarray]],
    blendings: Sequence[Blending],
    *,
    days: int,
    base_seed: int,
) -> tuple[Simulation, dict[str, Disagreement]]:
    """Runs of `days` days, and the regions in which the methods disagree.

    The system starts after the origin, and covers the blended weeks too.
    """
    system = system.with_parameters([{SHARED_ERROR: _BY_SEED}] * len(particles))
    particles = [{**states, SHARED_ERROR: shared_errors(base_seed)} for states in particles]
    if not any(blending.sources for blending in blendings):
        return Simulation(system.between(0, days), outputs, base_seed=base_seed, particles=particles), {}

    filter_runs = FilterRuns(system, particles, blendings[0], base_seed)
    usual = filter_runs.weekly_means(range(KEPT_STATES))
    blends = [blending.blends(runs) for runs, blending in zip(usual, blendings, strict=True)]

    def weekly_means(seeds: range) -> list[dict[str, np.ndarray]]:
        if seeds.stop > KEPT_STATES:
            return filter_runs.weekly_means(seeds)
        return [{name: means[seeds] for name, means in place.items()} for place in usual]

    def factors(seeds: range) -> State:
        state = {}
        for index, runs in enumerate(weekly_means(seeds)):
            found = {name: blend.log_factors(runs[name]) for name, blend in blends[index].items()}
            if coupling := blendings[index].coupling:
                common = coupling.common_errors(system.labels[index], seeds)
                for name, blend in blends[index].items():
                    found[name] += blend.moves(runs[name], common, coupling.correlation)
            for name, source in blendings[index].sources.items():
                for week, values in enumerate(found[source].T):
                    state[index, blend_factor(name, week)] = values
        return state

    rescaled = system.between(0, days).with_parameters(
        [
            {blend_factor(name, week): _BY_SEED for name in blending.sources for week in range(weeks.WEEKS)}
            for blending in blendings
        ]
    )
    apart = {
        label: found
        for label, runs, blending in zip(system.labels, usual, blendings, strict=True)
        if (found := blending.disagreement(runs))
    }
    return Simulation(rescaled, outputs, base_seed=base_seed, particles=particles, by_seed=factors), apart
