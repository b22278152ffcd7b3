"""Runs the blocks of the projection on Dask. Workers write them to the store and return only a count."""

import datetime as dt
import functools
import itertools
import pickle
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from distributed import Client

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.trajectories import blended_simulation
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.seeding import calibrated
from surgecast.ensemble.models.start import Transmission
from surgecast.ensemble.models.system import System
from surgecast.ensemble.simulation import Simulation
from surgecast.jobs.compute import run_tasks
from surgecast.jobs.planning.group import Group
from surgecast.jobs.running.region_fit import RegionFit
from surgecast.storage import Block, StoreError, Target

if TYPE_CHECKING:  # Workers do without it, and so without xarray and the readers.
    from surgecast.jobs.planning.plan import Plan

# A task's scenarios share the days before they differ; the limit keeps a large grid spread over the cores.
_SCENARIOS_PER_TASK = 6

_worker = threading.local()


@dataclass(frozen=True, eq=False)
class Projection:
    """What a worker needs to simulate a group, besides its fits."""

    group: Group
    outputs: tuple[Output, ...]
    stored: dt.date
    last: dt.date
    transmission: Transmission | None
    frozen: tuple[str, ...]
    base_seed: int
    deterministic: bool

    @classmethod
    def of(cls, plan: "Plan", group: Group) -> "Projection":
        job = plan.job
        frozen = job.fit.freeze if job.fit else ()
        return cls(
            group,
            plan.outputs,
            plan.timeline.stored,
            plan.timeline.last,
            job.transmission,
            frozen,
            job.base_seed,
            job.deterministic,
        )

    def simulation(self, fits: Sequence[RegionFit] = ()) -> Simulation:
        system, starts = replace(self.group.system, frozen=self.frozen), self.group.starts
        if fits and fits[0].states:
            if "beta" not in system.estimated:
                system = calibrated(system, starts, self.transmission)
            future = _with_fitted_history(system.between(system.day(self.stored), system.days), fits)
            particles, seed = [fit.states for fit in fits], self.base_seed
            if self.group.blendings:
                blendings, days = self.group.blendings, (self.last - self.stored).days + 1
                return blended_simulation(
                    future, self.outputs, particles, blendings, days=days, base_seed=seed
                )
            return Simulation(future, self.outputs, base_seed=seed, particles=particles)
        system = calibrated(replace(system, estimated={}), starts, self.transmission)
        if fits:
            system = system.with_parameters([fit.estimates for fit in fits])
            starts = tuple(
                start.model_copy(update={"date": dt.date.fromisoformat(fit.start_date or "")})
                for start, fit in zip(starts, fits, strict=True)
            )
        return Simulation(system, self.outputs, base_seed=self.base_seed, starts=starts)


def _with_fitted_history(system: System, fits: Sequence[RegionFit]) -> System:
    """A policy that watches an output which the data lack starts from its fitted values."""
    places = []
    for place, fit in zip(system.places, fits, strict=True):
        unreported = [
            name for name, days in place.history.items() if np.isnan(days).all() and name in fit.history
        ]
        fitted = {name: fit.recent(name, len(place.history[name])) for name in unreported}
        places.append(replace(place, history={**place.history, **fitted}))
    return replace(system, places=tuple(places))


def checkpointed_fit(target: Target, key: str) -> RegionFit:
    if (data := target.get_checkpoint(key)) is None:
        raise StoreError("a fit has gone from the store's checkpoints; run the same command again", 1)
    return RegionFit.from_bytes(data)


def _project(
    target: Target,
    packed: bytes,
    scenarios: Sequence[Scenario],
    seeds: range,
    wanted: Mapping[str, Sequence[str]],
) -> tuple[Sequence[str], str] | None:
    """Write a group's `wanted` regions for each scenario. Returns the regions and the reason if it fails."""
    try:
        # A group's tasks follow each other, so keeping one simulation saves nearly every compilation.
        if getattr(_worker, "key", None) != (target.guard, packed):
            _worker.key, (projection, keys) = None, pickle.loads(packed)
            _worker.labels = projection.group.system.labels
            simulation = projection.simulation([checkpointed_fit(target, key) for key in keys])
            _worker.run = simulation.run_deterministic if projection.deterministic else simulation.run
            _worker.key = target.guard, packed
        for scenario in scenarios:
            for label, arrays in zip(_worker.labels, _worker.run(scenario, seeds), strict=True):
                if label in wanted[scenario.name]:
                    target.write(Block(label, scenario.name, seeds.start, seeds.stop), arrays)
    except ModelError as error:
        return _worker.labels, str(error)
    return None


def _shares(
    plan: "Plan", blocks: Iterable[Block], failed: Mapping[str, str]
) -> Iterator[tuple[Group, range, dict[str, list[str]]]]:
    """Each task's share of the blocks: a group, a range of seeds, and the regions wanted by scenario."""
    groups = {label: group for group in plan.groups for label in group.system.labels if label not in failed}
    runnable = (block for block in blocks if block.region in groups)
    for group, its_blocks in itertools.groupby(runnable, lambda block: groups[block.region]):
        by_seeds: dict[range, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for block in its_blocks:
            by_seeds[range(block.first_seed, block.stop_seed)][block.scenario].append(block.region)
        for seeds, wanted in by_seeds.items():
            entries = iter(wanted.items())
            while some := dict(itertools.islice(entries, _SCENARIOS_PER_TASK)):
                yield group, seeds, some


def count_tasks(plan: "Plan", blocks_per_scenario: int) -> int:
    return len(plan.groups) * blocks_per_scenario * -(-len(plan.scenarios) // _SCENARIOS_PER_TASK)


def project(
    client: Client,
    plan: "Plan",
    target: Target,
    missing: Callable[[], Iterable[Block]],
    fit_keys: Mapping[str, str],
    failed: Mapping[str, str],
) -> dict[str, str]:
    """Write the missing blocks of the regions that have not failed. Returns each new failure's reason."""
    scenarios = {scenario.name: scenario for scenario in plan.scenarios}

    @functools.lru_cache(maxsize=1)
    def packed(group: Group) -> bytes:
        keys = [fit_keys[label] for label in group.system.labels if label in fit_keys]
        return pickle.dumps((Projection.of(plan, group), keys))

    total = sum(1 for _ in _shares(plan, missing(), failed))
    tasks = (
        (target, packed(group), [scenarios[name] for name in wanted], seeds, wanted)
        for group, seeds, wanted in _shares(plan, missing(), failed)
    )
    failures: dict[str, str] = {}
    for failure in run_tasks(client, _project, tasks, total=total, label="Projecting"):
        if failure:
            failures |= dict.fromkeys(*failure)
    return failures
