"""Runs the blocks of the projection on Dask. Workers write them to the store and return only words."""

import functools
import itertools
import pickle
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from distributed import Client

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.scenario import Scenario
from surgecast.jobs.compute import run_tasks
from surgecast.jobs.work.region_fit import RegionFit, from_bytes
from surgecast.jobs.work.unit import SCENARIOS_PER_TASK, Warnings
from surgecast.storage import Block, StoreError, Target

if TYPE_CHECKING:  # Workers do without it, and so without xarray and the readers.
    from surgecast.jobs.planning.plan import Plan

_worker = threading.local()


def checkpointed_fit(target: Target, key: str) -> RegionFit:
    if (data := target.get_checkpoint(key)) is None:
        raise StoreError("a fit has gone from the store's checkpoints; run the same command again", 1)
    return from_bytes(RegionFit, data)


def _project(
    target: Target,
    packed: bytes,
    scenarios: Sequence[Scenario],
    seeds: range,
    wanted: Mapping[str, Sequence[str]],
) -> tuple[dict[str, str], Warnings]:
    """Write a group's `wanted` regions for each scenario. Returns any failure's reason, and the warnings."""
    try:
        # A group's tasks follow each other, so keeping one simulation saves nearly every compilation.
        if getattr(_worker, "key", None) != (target.guard, packed):
            projection, keys = pickle.loads(packed)
            _worker.key = None  # If what follows fails, the next task must not trust the rest.
            _worker.labels = projection.labels
            fits = {name: [checkpointed_fit(target, key) for key in own] for name, own in keys.items()}
            _worker.runner = projection.runner(fits)
            _worker.key = target.guard, packed
        for scenario in scenarios:
            for label, arrays in zip(_worker.labels, _worker.runner.run(scenario, seeds), strict=True):
                if label in wanted[scenario.name]:
                    target.write(Block(label, scenario.name, seeds.start, seeds.stop), arrays)
    except ModelError as error:
        return dict.fromkeys(_worker.labels, str(error)), {}
    return {}, _worker.runner.warnings


def _shares(
    plan: "Plan", blocks: Iterable[Block], failed: Mapping[str, str]
) -> Iterator[tuple[tuple[str, ...], range, dict[str, list[str]]]]:
    """Each task's share of the blocks: a group, a range of seeds, and the regions wanted by scenario.

    A forecast's group that has no block left still gets a task, for the sake of its warnings.
    """
    idle = dict.fromkeys(group for group in plan.groups if plan.is_forecast and group[0] not in failed)
    groups = {label: group for group in plan.groups for label in group if label not in failed}
    runnable = (block for block in blocks if block.region in groups)
    for group, its_blocks in itertools.groupby(runnable, lambda block: groups[block.region]):
        idle.pop(group, None)
        by_seeds: dict[range, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for block in its_blocks:
            by_seeds[range(block.first_seed, block.stop_seed)][block.scenario].append(block.region)
        for seeds, wanted in by_seeds.items():
            entries = iter(wanted.items())
            while some := dict(itertools.islice(entries, SCENARIOS_PER_TASK)):
                yield group, seeds, some
    for group in idle:
        yield group, range(0), {}


def project(
    client: Client,
    plan: "Plan",
    target: Target,
    missing: Callable[[], Iterable[Block]],
    fit_keys: Mapping[str, Mapping[str, str]],
    failed: Mapping[str, str],
) -> tuple[dict[str, str], Warnings]:
    """Write the missing blocks of the regions that have not failed.

    `fit_keys` are by disease and region. Returns each new failure's reason, and the runs' warnings.
    """
    scenarios = {scenario.name: scenario for scenario in plan.scenarios}

    @functools.lru_cache(maxsize=1)
    def packed(group: tuple[str, ...]) -> bytes:
        keys = {name: [own[label] for label in group if label in own] for name, own in fit_keys.items()}
        projection = plan.projections[group]
        fitted = tuple(replace(unit, problems=()) for unit in projection.units)  # Every task carries these.
        return pickle.dumps((replace(projection, units=fitted), keys))

    total = sum(1 for _ in _shares(plan, missing(), failed))
    tasks = (
        (target, packed(group), [scenarios[name] for name in wanted], seeds, wanted)
        for group, seeds, wanted in _shares(plan, missing(), failed)
    )
    failures: dict[str, str] = {}
    warnings: Warnings = {}
    for its_failures, its_warnings in run_tasks(client, _project, tasks, total=total, label="Projecting"):
        failures |= its_failures
        warnings |= its_warnings
    return failures, warnings
