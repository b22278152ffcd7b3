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
from surgecast.ensemble.models.outputs import Output, Recording, named_output
from surgecast.ensemble.models.policy import policy_start
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.seeding import Seeding, rounded
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.lanes import Lanes
from surgecast.ensemble.tape.program import Program, State

Results = list[dict[str, np.ndarray]]  # for each place, each output on [seed, day, ...]

_MAX_ATTEMPTS = 200


@dataclass(frozen=True, eq=False)
class _Seeds:
    purpose: str
    seeds: np.ndarray
    attempts: np.ndarray

    def lanes(self, program: Program, state: State) -> Lanes:
        return Lanes(program, state, purpose=self.purpose, seeds=self.seeds, attempts=self.attempts)


class _Course:
    """One system, compiled. With no seeds it runs deterministically, as one lane of real numbers."""

    def __init__(self, system: System, outputs: Sequence[Output]) -> None:
        self.system, dynamics = system, Dynamics(system)
        self._recording = Recording(dynamics, outputs)
        self._program = dynamics.program()

    @functools.cached_property
    def _rt_probe(self) -> Program:
        dynamics = Dynamics(self.system)
        for index in range(len(self.system.places)):
            dynamics.graph.record(
                dynamics.rt(index, count_reader(dynamics.graph, index, op.DAWN)), whole=False
            )
        return dynamics.program()

    def _with_stated_rt(self, state: State, seeds: _Seeds | None, day: int) -> State:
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

    def run(self, state: State, seeds: _Seeds | None, first: int, stop: int) -> tuple[State, list[Results]]:
        """The state after days `first` to `stop`, and their outputs in consecutive pieces."""
        stated = {self.system.day(change.first) for change in self.system.changes if change.rt}
        pieces = []
        for a, b in pairwise(sorted({first, stop, *(day for day in stated if first < day < stop)})):
            state = self._with_stated_rt(state, seeds, a)
            if seeds:
                lanes = seeds.lanes(self._program, state).advance(a, b)
                state, recorded = lanes.state, functools.partial(lanes.recorded, first=a, stop=b)
            else:
                state, record = self._program.solve(state, a, b)
                recorded = record[a:b].T[:, None].__getitem__  # type: ignore[assignment]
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
        self._by_seed = by_seed and functools.lru_cache(maxsize=1)(by_seed)
        self._purpose, self._start = f"run {base_seed}", starts[0] if starts else Start()
        self._start_days = [system.day(start.date) for start in starts]
        self._first = min(self._start_days, default=0)
        self._seedings = {
            day: Seeding(system.between(day, system.days), starts) for day in set(self._start_days)
        }
        self._courses: dict[tuple[str, tuple[Output, ...]], _Course] = {}
        self._shared: tuple[tuple[range, int, int], _Seeds, State, list[Results]] | None = None

    def _course(self, scenario: Scenario | None, outputs: tuple[Output, ...]) -> _Course:
        key = scenario.name if scenario else "", outputs
        if key not in self._courses:
            system = self._system
            if scenario:
                system = replace(system, changes=system.changes + scenario.changes, policy=scenario.policy)
            self._courses[key] = _Course(system, outputs)
        return self._courses[key]

    def _parting_day(self, scenario: Scenario | None) -> int:
        if scenario is None:
            return self._system.days
        days = [0] if scenario.policy else [self._system.day(change.first) for change in scenario.changes]
        return max(min([*days, self._system.days]), self._first)

    def _advance(
        self,
        scenario: Scenario | None,
        outputs: tuple[Output, ...],
        state: State,
        seeds: _Seeds | None,
        first: int,
        stop: int,
    ) -> tuple[State, list[Results]]:
        """The state after days `first` to `stop`, and their outputs in consecutive pieces."""
        later = {day for day in self._start_days if day > self._first and first <= day < stop}
        pieces: list[Results] = []
        for a, b in pairwise(sorted({first, stop, *later})):
            state = {**state, **self._started(a, seeds)} if a in later else state
            state, more = self._run_days(scenario, outputs, state, seeds, a, b)
            pieces += more
        return state, pieces

    def _run_days(
        self,
        scenario: Scenario | None,
        outputs: tuple[Output, ...],
        state: State,
        seeds: _Seeds | None,
        first: int,
        stop: int,
    ) -> tuple[State, list[Results]]:
        parting = min(max(self._parting_day(scenario), first), stop)
        pieces: list[Results] = []
        if first < parting:
            state, pieces = self._course(None, outputs).run(state, seeds, first, parting)
        if scenario and parting < stop:
            if scenario.policy and parting == self._first:
                for index, place in enumerate(self._system.places):
                    state = {**state, **policy_start(index, place, scenario.policy)}
            state, later = self._course(scenario, outputs).run(state, seeds, parting, stop)
            pieces += later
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

    def _handover(self, scenario: Scenario) -> tuple[int, State | None, list[Results]]:
        """The first stochastic day, with the deterministic state and outputs that lead up to it."""
        handover, days = self._start.deterministic_until, self._system.days
        if handover is None:
            return self._first, None, []
        watched = (named_output(self._system, handover.compartment),)
        pieces = self._advance(scenario, watched, self._initial(None), None, self._first, days)[1]
        counts = fn.total(place[handover.compartment][0] for place in _joined(pieces))
        reached = np.flatnonzero(np.asarray(counts) >= handover.at_least)
        day = (
            self._first + int(reached[0]) + (self._system.model.counts_at == "end") if len(reached) else days
        )
        state, pieces = self._advance(scenario, self._outputs, self._initial(None), None, self._first, day)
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
            pieces = self._advance(None, watched, state, trial, day, self._system.day(condition.date) + 1)[1]
            failing = failing[
                sum(place[condition.output][:, -1] for place in pieces[-1]) < condition.at_least
            ]
            if not len(failing):
                return kept
            kept.attempts[failing] += 1
        raise ModelError(f"some seeds did not meet it in {_MAX_ATTEMPTS} attempts", ("start", "keep_if"))

    def solve(self, scenario: Scenario | None = None) -> Results:
        """The deterministic solution, as one run of real numbers from the start date."""
        return _joined(
            self._advance(scenario, self._outputs, self._initial(None), None, self._first, self._system.days)[
                1
            ]
        )

    def run(self, scenario: Scenario, seeds: range) -> Results:
        """Whole-number outputs on every day of the system; they are 0 before the start date."""
        day, deterministic, lead = self._handover(scenario)
        parting = max(self._parting_day(scenario), day)
        if self._shared is None or self._shared[0] != (seeds, day, parting) or parting == day:
            kept = self._kept_seeds(seeds, day, deterministic)
            state = self._stochastic_start(kept, day, deterministic)
            state = {**state, **self._by_seed(seeds)} if self._by_seed else state
            shared = (
                (seeds, day, parting),
                kept,
                *self._advance(None, self._outputs, state, kept, day, parting),
            )
            self._shared = shared if parting > day else None
        else:
            shared = self._shared
        _, kept, state, common = shared
        pieces = common + self._advance(scenario, self._outputs, state, kept, parting, self._system.days)[1]
        return self._assembled([self._whole(_joined(lead)), *pieces] if lead else pieces, len(seeds))

    def run_deterministic(self, scenario: Scenario, seeds: range) -> Results:
        """The deterministic solution in the form that `run` gives."""
        return self._assembled([self._whole(self.solve(scenario))], len(seeds))

    def _whole(self, results: Results) -> Results:
        def whole(output: Output, values: np.ndarray) -> np.ndarray:
            if output.kind == "flow":
                return np.diff(np.rint(values.cumsum(axis=1)), axis=1, prepend=0)
            return np.rint(values) if output.whole else values

        return [
            {output.name: whole(output, place[output.name]) for output in self._outputs} for place in results
        ]

    def _assembled(self, pieces: list[Results], runs: int) -> Results:
        results: Results = [{} for _ in self._system.places]
        for index, place in enumerate(self._system.places):
            for output in self._outputs:
                values = np.empty(
                    (runs, self._system.days, *output.shape(place)), np.int32 if output.whole else np.float32
                )
                day = self._first
                values[:, :day] = 0
                for part in (piece[index][output.name] for piece in pieces):
                    values[:, day : day + part.shape[1]] = part
                    day += part.shape[1]
                results[index][output.name] = values
        return results


def _joined(pieces: list[Results]) -> Results:
    return [
        {name: np.concatenate([piece[name] for piece in place], axis=1) for name in place[0]}
        for place in zip(*pieces, strict=True)
    ]
