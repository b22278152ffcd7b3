"""Continues the filter's particles as runs that follow the blend.

Each seed is first run with no new measures. Its place among such runs gives it a factor for each series and
week, and the kernel applies those factors in every scenario. So scenarios stay paired and keep their effects,
and policies react to the counts that are stored. After the fourth week, `steering` does most of the work.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from surgecast.ensemble.forecasting import steering
from surgecast.ensemble.forecasting.blend import (
    Blend,
    Disagreement,
    QuantileForecast,
    RecentErrors,
    as_scores,
    continued,
    disagreement,
    joining,
)
from surgecast.ensemble.forecasting.coupling import Coupling
from surgecast.ensemble.forecasting.names import added
from surgecast.ensemble.forecasting.series import blend_factor
from surgecast.ensemble.forecasting.sharing import shared_errors
from surgecast.ensemble.forecasting.terms import SHARED_ERROR, STEERING
from surgecast.ensemble.forecasting.weeks import (
    BY_SEED,
    WEEKS,
    Given,
    week_weights,
    weekly_means,
    weekly_parameter,
    weekly_state,
)
from surgecast.ensemble.inference.smoothing import KEPT_STATES
from surgecast.ensemble.models.outputs import Output, named_outputs, sum_of_flows
from surgecast.ensemble.models.reproduction import infection_flows
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import System
from surgecast.ensemble.simulation import Simulation
from surgecast.ensemble.tape.program import State

_INFECTIONS, _SUSCEPTIBLE = added("infections"), added("susceptible")
_NO_CHANGE = Scenario(name="no change")
_FEW = 0.1  # people a day, added to both sides of a later week's factor

Weekly = dict[str, np.ndarray]  # by series, on [seed, week]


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
    run_scores: np.ndarray | None = None  # of a method's own runs, which seeds follow after the fourth week

    @property
    def uses_filter(self) -> bool:
        return any(weights.any() for weights in self.filter_weights.values())

    def weeks_of(self, name: str) -> int:
        """Four, or up to the last in which a method besides the filter has a say on this series."""
        says = (each.of(name, len(each.weights[name]))[0] for each in self.forecasts if name in each.weights)
        return max([WEEKS, *(int(np.flatnonzero(say)[-1]) + 1 for say in says if say.any())])

    @property
    def weeks(self) -> int:
        """How many are blended."""
        return max(map(self.weeks_of, self.sources), default=WEEKS)

    def later_source(self, name: str) -> str:
        """The series that this one follows after the fourth week: itself, or the first that is blended."""
        return max([name, *self.sources.values()], key=self.weeks_of)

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
            weekly_infections = 7 * runs[_INFECTIONS][:, :WEEKS].mean(axis=0)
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
    """The particle filter as a method: its runs over the blended weeks, if nothing changes.

    The other methods know nothing of the measures that a job plans, so the filter is blended without them.
    """

    def __init__(
        self,
        system: System,
        particles: Sequence[Mapping[str, np.ndarray]],
        blending: Blending,
        weeks: int,
        base_seed: int,
    ) -> None:
        begun = tuple(change for change in system.changes if not change.first or system.day(change.first) < 0)
        self._outputs = named_outputs(system, system.model.observed)
        system = replace(system.between(0, 7 * weeks), changes=begun, scenario_protections={})
        self._means = partial(weekly_means, period_days=blending.period_days, days_early=blending.days_early)
        simulation = partial(Simulation, base_seed=base_seed, particles=particles)
        of_model = []
        if flows := infection_flows(Scope(system)).values():
            ends = [(flow.source, to) for flow in flows for to in flow.to]
            of_model = [
                Output(_INFECTIONS, sum_of_flows(ends), "flow"),
                Output(_SUSCEPTIBLE, " + ".join(dict.fromkeys(flow.source for flow in flows)), "count"),
            ]
        self._free = simulation(system, [*self._outputs, *of_model])
        self.is_steered = bool(of_model) and weeks > WEEKS
        if self.is_steered:
            self._held = simulation(
                steering.with_feedback(system, weeks, of_model[0].expression), [steering.MOVES]
            )
            self._steered = simulation(steering.with_steering(system, weeks), self._outputs)
        self._outputs += of_model

    def weekly_means(self, seeds: range, moves: State | None = None) -> list[Weekly]:
        """Each place's series, as the model has them or with transmission steered by these `moves`."""
        places = (self._steered if moves else self._free).run(_NO_CHANGE, seeds, moves)
        return [
            {
                o.name: self._means(place[o.name], flow=o.kind == "flow")
                for o in self._outputs
                if o.name in place
            }
            for place in places
        ]

    def moves(self, seeds: range, courses: Sequence[np.ndarray]) -> Given:
        """The steering with which each place has these daily infections, on [seed, week after the fourth]."""
        wanted: Given = {}
        for index, course in enumerate(courses):
            wanted |= weekly_state(index, steering.COURSE, np.log(course + steering.FEW_INFECTIONS).round(4))
        found: Given = {}
        for index, place in enumerate(self._held.run(_NO_CHANGE, seeds, wanted)):
            found |= weekly_state(index, STEERING, steering.weekly_moves(place[steering.MOVES.name]))
        return found


def _smoothed(weeks: np.ndarray) -> np.ndarray:
    """The moving average of values on [seed, week], with weights 1/4, 1/2 and 1/4."""
    padded = np.pad(weeks, ((0, 0), (1, 1)), "edge")
    return (padded[:, :-2] + 2 * weeks + padded[:, 2:]) / 4


def _all_factors(first: Weekly, wanted: Weekly, made: Weekly) -> Weekly:
    """Each series' log factors in all weeks, given those of the `first` four.

    A later week's is log(`wanted` mean / the mean that the model `made`). A series with no wanted means takes
    the smoothed factors of the first that has them, plus their difference in week four, which fades.
    """

    def log_ratio(means: np.ndarray, own: np.ndarray) -> np.ndarray:
        return np.log((means + _FEW) / (own + _FEW)).round(4)

    later = {name: log_ratio(means, made[name][:, WEEKS:]) for name, means in wanted.items()}
    if followers := first.keys() - wanted.keys():
        leader = next(iter(wanted))
        course = log_ratio(_smoothed(wanted[leader]), _smoothed(made[leader][:, WEEKS:]))
        for name in followers:
            later[name] = course + (first[name] - first[leader])[:, -1:] * joining(course.shape[1])
    return {name: np.hstack([own, later[name]]) for name, own in first.items()}


class _Region:
    """One region's blends, made from the filter's `usual` runs, and what they ask of any seeds."""

    def __init__(self, label: str, blending: Blending, usual: Weekly, base_seed: int) -> None:
        self._label, self._blending, self._usual, self._base_seed = label, blending, usual, base_seed
        self._blends = blending.blends(usual)

    def _coupled(self, scores: np.ndarray, seeds: range) -> np.ndarray:
        coupling = self._blending.coupling
        return coupling.coupled(scores, self._label, seeds) if coupling else scores

    def first_factors(self, runs: Weekly, seeds: range) -> Weekly:
        """The log factors for the first four weeks."""
        found = {name: blend.log_factors(runs[name]) for name, blend in self._blends.items()}
        if self._blending.coupling:
            for name, blend in self._blends.items():
                own = blend.scores(runs[name])
                found[name] += blend.at(self._coupled(own, seeds)) - blend.at(own)
        return found

    def later_means(self, runs: Weekly, seeds: range) -> Weekly:
        """The seeds' daily means after the fourth week, for the series that are blended that far."""
        run_scores, found = self._blending.run_scores, {}
        for name, blend in self._blends.items():
            if self._blending.later_source(name) != name:
                continue
            if run_scores is None or WEEKS - 1 + run_scores.shape[1] < runs[name].shape[1]:
                run_scores = as_scores(self._usual[name])
            first = self._coupled(blend.scores(runs[name]), seeds)
            scores = continued(first, run_scores, seeds, self._base_seed)
            found[name] = np.expm1(blend.at(scores)[:, WEEKS:]).clip(min=0)
        return found

    def infections(self, runs: Weekly, first_factors: Weekly, later_means: Weekly) -> np.ndarray:
        """The daily infections that give the first series its later means, about a week afterwards.

        The model's own epidemic takes over from the fourth week's factor by degrees.
        """
        if not later_means:
            return runs[_INFECTIONS][:, WEEKS:]
        name, means = next(iter(later_means.items()))
        infected, reported = self._usual[_INFECTIONS][:, : WEEKS - 1], self._usual[name][:, 1:WEEKS]
        # Transmission is not to follow the reports' noise.
        next_week = _smoothed(np.hstack([means, means[:, -1:]]))[:, 1:]
        next_week /= np.exp(first_factors[name][:, -1:] * joining(means.shape[1] + 1)[1:])
        return (next_week + _FEW) * (infected.mean() + 1) / (reported.mean() + 1 / infected.size)


def _rescaled(system: System, blendings: Sequence[Blending], weeks: int) -> System:
    """The system with a factor for each seed, series and week."""
    scope, parameters = Scope(system.between(0, 1)), []
    for blending in blendings:
        weights = partial(
            week_weights, weeks, system.days, blending.period_days, days_early=blending.days_early
        )
        own = [
            weekly_parameter(blend_factor(name), weights(flow=scope.is_flow(name)))
            for name in blending.sources
        ]
        parameters.append({name: value for each in own for name, value in each.items()})
    return system.with_parameters(parameters)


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
    system = system.with_parameters([{SHARED_ERROR: BY_SEED}] * len(particles))
    particles = [{**states, SHARED_ERROR: shared_errors(base_seed)} for states in particles]
    if not any(blending.sources for blending in blendings):
        return Simulation(system.between(0, days), outputs, base_seed=base_seed, particles=particles), {}

    weeks = max(blending.weeks for blending in blendings)
    filter_runs = FilterRuns(system, particles, blendings[0], weeks, base_seed)
    usual = filter_runs.weekly_means(range(KEPT_STATES))
    regions = [_Region(*each, base_seed) for each in zip(system.labels, blendings, usual, strict=True)]

    def by_seed(seeds: range) -> State:
        if seeds.stop > KEPT_STATES:
            runs = filter_runs.weekly_means(seeds)
        else:
            runs = [{name: means[seeds] for name, means in place.items()} for place in usual]
        factors = [region.first_factors(own, seeds) for region, own in zip(regions, runs, strict=True)]
        state: Given = {}
        if weeks > WEEKS:
            later = [region.later_means(own, seeds) for region, own in zip(regions, runs, strict=True)]
            if filter_runs.is_steered:
                state = filter_runs.moves(seeds, list(map(_Region.infections, regions, runs, factors, later)))
                runs = filter_runs.weekly_means(seeds, state)
            factors = list(map(_all_factors, factors, later, runs))
        for index, blending in enumerate(blendings):
            for name, source in blending.sources.items():
                state |= weekly_state(index, blend_factor(name), factors[index][source])
        return state

    rescaled = _rescaled(system.between(0, days), blendings, weeks)
    if filter_runs.is_steered:
        rescaled = steering.with_steering(rescaled, weeks)
    apart = {
        label: found
        for label, runs, blending in zip(system.labels, usual, blendings, strict=True)
        if (found := blending.disagreement(runs))
    }
    return Simulation(rescaled, outputs, base_seed=base_seed, particles=particles, by_seed=by_seed), apart
