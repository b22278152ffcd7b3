"""Fits every region on Dask. Each task keeps its result as a checkpoint, so a rerun does only the rest."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from distributed import Client

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.stages import FitStage
from surgecast.jobs.compute import run_tasks
from surgecast.jobs.work.fitter import FAULTS, Fitter, as_model_error
from surgecast.jobs.work.region_fit import RegionFit, from_bytes, to_bytes
from surgecast.storage import Target

# Calls a function with each tuple of arguments, under a label, and gives the results in any order.
_Run = Callable[[Callable[..., Any], Sequence[tuple], str], Iterable[Any]]

# The results of a stage, up to a few MB for each fit, wait in the client's memory.
_FITS_IN_STEP = 500


def _checkpointed(target: Target, key: str, work: Callable[[], Any]) -> bytes | ModelError:
    if (data := target.get_checkpoint(key)) is None:
        try:
            data = to_bytes(work())
        except FAULTS as error:
            return as_model_error(error)
        target.put_checkpoint(key, data)
    return data


def _stage_task(target: Target, name: str, call: Callable[[], Any]) -> tuple[str, bytes | ModelError]:
    return name, _checkpointed(target, name, call)


def _finish_task(target: Target, key: str, finish: Callable[[], RegionFit]) -> tuple[str, ModelError | None]:
    result = _checkpointed(target, key, finish)
    return key, None if isinstance(result, bytes) else result


def _run_stages(
    run: _Run, target: Target, stages: Mapping[str, FitStage], number: int
) -> dict[str, list[Any] | ModelError]:
    """Each fit's results in order, or its first fault. `number` counts the stages that have gone before."""
    names = {key: [f"{key}-{number}-{i}" for i in range(len(stage.calls))] for key, stage in stages.items()}
    tasks = [
        (target, name, call)
        for key, stage in stages.items()
        for name, call in zip(names[key], stage.calls, strict=True)
    ]
    labels = {stage.label for stage in stages.values()}
    label = labels.pop() if len(labels) == 1 else f"Fitting, stage {number + 1}"
    found = dict(run(_stage_task, tasks, label))

    def outcome(key: str) -> list[Any] | ModelError:
        results: list[Any] = []
        for name in names[key]:
            if isinstance(data := found[name], ModelError):
                return data
            results.append(from_bytes(stages[key].result_type, data))
        return results

    return {key: outcome(key) for key in stages}


def _fit_in_step(run: _Run, target: Target, fitters: Sequence[Fitter]) -> dict[str, str]:
    """Take the fits through their stages together. Returns each failure's reason by key."""
    failed: dict[str, str] = {}
    finishes: dict[str, Callable[[], RegionFit]] = {}
    under_way = {fitter.key: fitter.stages() for fitter in fitters}
    results: Mapping[str, Any] = dict.fromkeys(under_way)
    for number in itertools.count():
        stages = {}
        for key, result in results.items():
            try:
                if isinstance(result, ModelError):
                    raise result
                stages[key] = under_way[key].send(result)
            except StopIteration as end:
                finishes[key] = end.value
            except FAULTS as error:
                failed[key] = str(as_model_error(error))
        if not stages:
            break
        results = _run_stages(run, target, stages, number)

    last = [(target, key, finish) for key, finish in finishes.items()]
    for key, fault in run(_finish_task, last, "Smoothing"):
        if fault:
            failed[key] = str(fault)
    return failed


def _whole_task(target: Target, fitter: Fitter) -> dict[str, str]:
    return _fit_in_step(lambda function, tasks, _: itertools.starmap(function, tasks), target, [fitter])


def fit_regions(client: Client, target: Target, fitters: Sequence[Fitter]) -> dict[str, str]:
    """Leave each region's fit in the checkpoint named by its key. Returns each failure's reason by key."""

    def run(function: Callable[..., Any], tasks: Sequence[tuple], label: str) -> Iterable[Any]:
        return run_tasks(client, function, tasks, total=len(tasks), label=label)

    failed: dict[str, str] = {}
    # One task makes the whole of a serial fit, so its stages share their set-up and wait for no other region.
    for reasons in run(_whole_task, [(target, f) for f in fitters if f.settings.is_serial], "Fitting"):
        failed |= reasons
    staged = [fitter for fitter in fitters if not fitter.settings.is_serial]
    for first in range(0, len(staged), _FITS_IN_STEP):
        failed |= _fit_in_step(run, target, staged[first : first + _FITS_IN_STEP])
    return failed
