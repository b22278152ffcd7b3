"""Runs scenarios for a group of places."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.dynamics import Dynamics, count_reader
from surgecast.ensemble.models.mixing import rt_scale
from surgecast.ensemble.models.outputs import Output, Recording, named_output, whole_numbers
from surgecast.ensemble.models.policy import policy_start
from surgecast.ensemble.models.protection import parting_date
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.seeding import Seeding, rounded
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.lanes import Lanes
from surgecast.ensemble.tape.program import Program, State

Trajectories = list[dict[str, np.ndarray]]  # for each place, each output on [seed, day, ...]

_MAX_ATTEMPTS = 200


@dataclass(frozen=True, eq=False)
class _Seeds:
    """What selects each run's random numbers. `attempts` counts the times that `keep_if` drew it again."""

    purpose: str
    seeds: np.ndarray
    attempts: np.ndarray

    def lanes(self, program: Program, state: State) -> Lanes:
        return Lanes(program, state, purpose=self.purpose, seeds=self.seeds, attempts=self.attempts)


@dataclass(frozen=True, eq=False)
class _SharedStretch:
    """The days before a scenario's first change, which the next scenario may use again."""

    key: tuple[range, int, int]  # the seeds, the first stochastic day and the day of the change
    seeds: _Seeds
    state: State
    pieces: list[Trajectories]


class _CompiledSystem:
    """One system, compiled. With no seeds it runs deterministically, as one lane of real numbers."""

    def __init__(self, system: System, outputs: Sequence[Output]) -> None:
        self.system = system
        self._dynamics = Dynamics(system)
        self._recording = Recording(self._dynamics, outputs)

    @functools.cached_property
    def _program(self) -> Program:
        return self._dynamics.program()

    @functools.cached_property
    def _last_program(self) -> Program:
        """For a stretch that ends on the last day, and so hands on no state."""
        return self._dynamics.program(handed_on=())

    @functools.cached_property
    def _rt_probe(self) -> Program:
        dynamics = Dynamics(self.system)
        for index in range(len(self.system.places)):
            dynamics.graph.record(
                dynamics.rt(index, count_reader(dynamics.graph, index, op.DAWN)), whole=False
            )
        return dynamics.program(handed_on=())

    def _with_stated_rt(self, state: State, seeds: _Seeds | None, day: int) -> State:
        """The state with each run's transmission scaled to any `rt` that a change states for this day."""
        for change in self.system.changes:
            if change.rt and max(self.system.day(change.first), 0) == day:
                if seeds:
                    probe = seeds.lanes(self._rt_probe, state).advance(day, day + 1)
                    now = [probe.recorded(i, day, day + 1)[:, 0] for i in range(len(self.system.places))]
                else:
                    now = list(self._rt_probe.solve(state, day, day + 1)[1][day])
                scales = {
                    rt_scale(i, change): change.rt / np.maximum(rt, 1e-6) - 1 for i, rt in enumerate(now)
                }
                state = {**state, **scales}
        return state

    def run(
        self, state: State, seeds: _Seeds | None, first: int, stop: int
    ) -> tuple[State, list[Trajectories]]:
        """The state to go on from after days `first` to `stop`, and their outputs in consecutive pieces."""
        stated = {self.system.day(change.first) for change in self.system.changes if change.rt}
        pieces = []
        for a, b in pairwise(sorted({first, stop, *(day for day in stated if first < day < stop)})):
            state = self._with_stated_rt(state, seeds, a)
            is_last = b == self.system.days
            program = self._last_program if is_last else self._program
            if seeds:
                lanes = seeds.lanes(program, state).advance(a, b)
                recorded = functools.partial(lanes.recorded, first=a, stop=b)
                state = state if is_last else lanes.state
            else:
                state, record = program.solve(state, a, b)
                recorded = functools.partial(_as_one_run, record[a:b])
            pieces.append(self._recording.read(recorded))
        return state, pieces


class Simulation:
    """Runs scenarios on a system, from each place's entry in `starts` or its fitted `particles`.

    Every scenario runs the system's own program until its first change, so scenarios are identical until
    they differ, and that stretch is run once when they are asked for in turn with the same seeds.
    A place whose start is dated later than another's has nobody in it until then. `by_seed` gives more
    of the first day's state for a range of seeds.
    """

    def __init__(
        self,
        system: System,
        outputs: Sequence[Output],
        *,
        base_seed: int = 0,
        starts: Sequence[Start] = (),
        particles: Sequence[Mapping[str, np.ndarray]] | None = None,
        by_seed: Callable[[range], State] | None = None,
    ) -> None:
        if particles:
            moved = (name for name in system.model.processes if any(np.any(p.get(name)) for p in particles))
            system = replace(system, under_way=tuple(moved))
        self._system, self._outputs, self._particles = system, tuple(outputs), particles
        self._by_seed = functools.lru_cache(maxsize=1)(by_seed) if by_seed else None
        self._purpose = f"run {base_seed}"
        self._start = starts[0] if starts else Start()
        self._start_days = [system.day(start.date) for start in starts]
        self._first = min(self._start_days, default=0)
        self._seedings = {
            day: Seeding(system.between(day, system.days), starts) for day in set(self._start_days)
        }
        self._compiled_systems: dict[tuple[str, tuple[Output, ...]], _CompiledSystem] = {}
        self._shared: _SharedStretch | None = None

    def _compiled(self, scenario: Scenario | None, outputs: tuple[Output, ...]) -> _CompiledSystem:
        key = scenario.name if scenario else "", outputs
        if key not in self._compiled_systems:
            system = self._system.in_scenario(scenario) if scenario else self._system
            self._compiled_systems[key] = _CompiledSystem(system, outputs)
        return self._compiled_systems[key]

    def _parting_day(self, scenario: Scenario | None) -> int:
        """The first day on which a scenario may differ from the system as it stands."""
        system = self._system
        if scenario is None:
            return system.days
        days = [0] if scenario.policy else [system.day(change.first) for change in scenario.changes]
        for place, own in zip(
            system.places, system.scenario_protections.get(scenario.name, ()), strict=False
        ):
            days.append(system.day(parting_date(place.protection, own)))
        return max(min([*days, system.days]), self._first)

    def _advance(
        self,
        scenario: Scenario | None,
        outputs: tuple[Output, ...],
        state: State,
        seeds: _Seeds | None,
        first: int,
        stop: int,
    ) -> tuple[State, list[Trajectories]]:
        """The state after days `first` to `stop`, and their outputs in consecutive pieces.

        A new piece begins where a place starts late, and where the scenario parts from the others.
        """
        parting = self._parting_day(scenario)
        late_starts = {day for day in self._start_days if day > self._first}
        cuts = {day for day in (parting, *late_starts) if first < day < stop}
        pieces: list[Trajectories] = []
        for begin, end in pairwise(sorted({first, stop, *cuts})):
            if begin in late_starts:
                state = {**state, **self._started(begin, seeds)}
            if scenario and scenario.policy and begin == self._first:
                for index, place in enumerate(self._system.places):
                    state = {**state, **policy_start(index, place, scenario.policy)}
            compiled = self._compiled(scenario if begin >= parting else None, outputs)
            state, more = compiled.run(state, seeds, begin, end)
            pieces += more
        return state, pieces

    def _initial(self, seeds: _Seeds | None) -> State:
        if self._particles:
            assert seeds
            places = enumerate(self._particles)
            return {
                (i, name): values[seeds.seeds % len(values)]
                for i, place in places
                for name, values in place.items()
            }
        return self._started(self._first, seeds)

    def _started(self, day: int, seeds: _Seeds | None) -> State:
        """The first state of the places that start on this day."""
        seeding = self._seedings[day]
        if seeds is None:
            state = seeding.central({})
        else:
            state = seeding.drawn({}, purpose=seeds.purpose, seeds=seeds.seeds, attempts=seeds.attempts)
        return {name: values for name, values in state.items() if self._start_days[name[0]] == day}

    def _solved(
        self, scenario: Scenario | None, outputs: tuple[Output, ...], stop: int
    ) -> tuple[State, list[Trajectories]]:
        """`_advance` with the deterministic solver, from the start date."""
        return self._advance(scenario, outputs, self._initial(None), None, self._first, stop)

    def _handover(self, scenario: Scenario) -> tuple[int, State | None, list[Trajectories]]:
        """The first stochastic day, with the deterministic state and outputs that lead up to it."""
        handover, days = self._start.deterministic_until, self._system.days
        if handover is None:
            return self._first, None, []
        watched = (named_output(self._system, handover.compartment),)
        _, pieces = self._solved(scenario, watched, days)
        counts = fn.total(place[handover.compartment][0] for place in _joined(pieces))
        reached = np.flatnonzero(np.asarray(counts) >= handover.at_least)
        if not len(reached):
            day = days
        elif self._system.model.counts_at == "end":
            day = self._first + int(reached[0]) + 1
        else:
            day = self._first + int(reached[0])
        state, pieces = self._solved(scenario, self._outputs, day)
        return day, state, pieces

    def _stochastic_start(self, seeds: _Seeds, day: int, deterministic: State | None) -> State:
        state = self._initial(seeds)
        if deterministic is None or day == self._system.days:
            return state
        rounding = rounded(self._system.between(day, self._system.days), deterministic)
        drawn = self._seedings[self._first].parameters_of(state)
        return seeds.lanes(rounding, {**deterministic, **drawn}).advance().state

    def _kept_seeds(self, seeds: range, day: int, deterministic: State | None) -> _Seeds:
        """Each seed with its first attempt that meets `start.keep_if`."""
        kept = _Seeds(self._purpose, np.array(seeds), np.zeros(len(seeds), np.int32))
        condition = self._start.keep_if
        if condition is None or self._system.day(condition.date) < day:
            return kept
        watched, failing = (named_output(self._system, condition.output),), np.arange(len(seeds))
        for _ in range(_MAX_ATTEMPTS):
            trial = _Seeds(self._purpose, kept.seeds[failing], kept.attempts[failing])
            state = self._stochastic_start(trial, day, deterministic)
            _, pieces = self._advance(None, watched, state, trial, day, self._system.day(condition.date) + 1)
            on_the_date = sum(place[condition.output][:, -1] for place in pieces[-1])
            failing = failing[on_the_date < condition.at_least]
            if not len(failing):
                return kept
            kept.attempts[failing] += 1
        raise ModelError(f"some seeds did not meet it in {_MAX_ATTEMPTS} attempts", ("start", "keep_if"))

    def solve(self, scenario: Scenario | None = None) -> Trajectories:
        """The deterministic solution, as one run of real numbers from the start date."""
        _, pieces = self._solved(scenario, self._outputs, self._system.days)
        return _joined(pieces)

    def run(self, scenario: Scenario, seeds: range, given: State | None = None) -> Trajectories:
        """Whole-number outputs on every day of the system; they are 0 before the start date.

        `given` is more of the first day's state, for this run alone.
        """
        return self.run_with_state(scenario, seeds, given)[0]

    def run_with_state(
        self, scenario: Scenario, seeds: range, given: State | None = None
    ) -> tuple[Trajectories, State]:
        """`run`, and a state with the parameters that each run was made with. Its counts are not final."""
        day, deterministic, lead = self._handover(scenario)
        parting = max(self._parting_day(scenario), day)
        shared = self._shared
        if given or shared is None or shared.key != (seeds, day, parting):
            kept = self._kept_seeds(seeds, day, deterministic)
            state = self._stochastic_start(kept, day, deterministic)
            if self._by_seed:
                state = {**state, **self._by_seed(seeds)}
            state, common = self._advance(None, self._outputs, {**state, **(given or {})}, kept, day, parting)
            shared = _SharedStretch((seeds, day, parting), kept, state, common)
            # A scenario that parts by the first stochastic day may have a deterministic state of its own.
            self._shared = shared if parting > day and not given else None
        last, own = self._advance(
            scenario, self._outputs, shared.state, shared.seeds, parting, self._system.days
        )
        solved = [self._whole(_joined(lead))] if lead else []
        return self._assembled([*solved, *shared.pieces, *own], len(seeds)), last

    def run_deterministic(self, scenario: Scenario, seeds: range) -> Trajectories:
        """The deterministic solution in the form that `run` gives."""
        return self._assembled([self._whole(self.solve(scenario))], len(seeds))

    def _whole(self, results: Trajectories) -> Trajectories:
        """Round a deterministic solution."""

        def whole(output: Output, values: np.ndarray) -> np.ndarray:
            return whole_numbers(values, flow=output.kind == "flow") if output.whole else values

        return [
            {output.name: whole(output, place[output.name]) for output in self._outputs} for place in results
        ]

    def _assembled(self, pieces: list[Trajectories], runs: int) -> Trajectories:
        results: Trajectories = [{} for _ in self._system.places]
        for index, place in enumerate(self._system.places):
            for output in self._outputs:
                values = np.empty((runs, self._system.days, *output.shape(place)), output.dtype)
                day = self._first
                values[:, :day] = 0
                for part in (piece[index][output.name] for piece in pieces):
                    values[:, day : day + part.shape[1]] = part
                    day += part.shape[1]
                results[index][output.name] = values
        return results


def _as_one_run(record: np.ndarray, output: int) -> np.ndarray:
    """One output of a deterministic record [day, output], on [run, day]."""
    return record[None, :, output]


def _joined(pieces: list[Trajectories]) -> Trajectories:
    return [
        {name: np.concatenate([piece[name] for piece in place], axis=1) for name in place[0]}
        for place in zip(*pieces, strict=True)
    ]
