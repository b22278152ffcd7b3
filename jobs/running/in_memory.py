"""Runs a job into a Dataset in memory, with no store."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.models.scenario import Scenario
from surgecast.jobs.compute import ClusterOptions, run_tasks
from surgecast.jobs.compute.startup import Startup
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.loading import JobSource, load_job, with_data
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.running.announcements import announce
from surgecast.jobs.running.run import check_any_ran
from surgecast.jobs.running.store_contents import fitted_attrs, static_dataset, variables_of
from surgecast.jobs.work.fitter import FAULTS, as_model_error
from surgecast.jobs.work.region_fit import FitSummary
from surgecast.jobs.work.unit import Projection, Warnings
from surgecast.storage import FORMAT_VERSION

if TYPE_CHECKING:
    from distributed import Client

MAX_BYTES = 4_000_000_000


def _task(
    projection: Projection, scenarios: Sequence[Scenario], seeds: int, thresholds: Sequence[Mapping[str, Any]]
) -> tuple[tuple[str, ...], Any]:
    """A group's labels, with its fits and runs or else the reason that it fails."""
    try:
        return projection.labels, projection.run_here(scenarios, seeds, thresholds)
    except FAULTS as error:
        return projection.labels, str(as_model_error(error))


def _run(plan: Plan, client: "Client | None") -> xr.Dataset:
    dataset, failed = static_dataset(plan), dict(plan.failed)
    for each in variables_of(plan):
        fill = np.nan if np.dtype(each.dtype).kind == "f" else -1
        unwritten = np.full([dataset.sizes[axis] for axis in each.dims], fill, each.dtype)
        dataset[each.name] = each.dims, unwritten, each.attrs
    tasks = [
        (each, plan.scenarios, plan.seeds, plan.thresholds.descriptions) for each in plan.projections.values()
    ]
    if client:
        outcomes = run_tasks(client, _task, tasks, total=len(tasks), label="Forecasting")
    else:
        outcomes = itertools.starmap(_task, tasks)
    regions, fits = dataset.indexes["region"], dict[str, dict[str, FitSummary]]()
    warnings: Warnings = {}
    for labels, outcome in outcomes:
        if isinstance(outcome, str):
            failed |= dict.fromkeys(labels, outcome)
            continue
        summaries, arrays, its_warnings = outcome
        warnings |= its_warnings
        for disease, own in summaries.items():
            fits.setdefault(disease, {}).update(own)
        for name, values in arrays.items():
            dataset[name].values[regions.get_indexer(labels)] = values
    check_any_ran(plan, failed)
    in_order = {name: {label: own[label] for label in regions if label in own} for name, own in fits.items()}
    status = {
        "failed_regions": dict(sorted(failed.items())),
        "surgecast_format": FORMAT_VERSION,
        "complete": True,
    }
    return dataset.assign_attrs(fitted_attrs(plan, in_order, warnings) | status)


def forecast(
    frame: pd.DataFrame | xr.Dataset | None,
    job: JobSource = "forecast",
    *,
    cluster: "Client | ClusterOptions | None" = None,
    **job_keys: Any,
) -> xr.Dataset:
    """Forecast from a table of counts, in this process and with no file written.

    The runs are those that ``surgecast run`` gives for the same table in a file.

    Parameters
    ----------
    frame : pandas.DataFrame, xarray.Dataset or None
        Counts by date, and by region if there are several, in any shape that a data file may have. If it
        names no region, its one region is `data`, or the one name in `regions`. With None, the job reads its
        own data, if it has any.
    job : str, path, mapping or Job, default "forecast"
        A bundled job, such as "flu" or "winter", or anything else that `load_job` takes.
    cluster : distributed.Client or ClusterOptions, optional
        A Dask client, which is left open, or a cluster to start. Regions then run side by side.
    **job_keys
        Changes to the job, as `load_job` takes them, such as ``days=14``, ``population=250_000`` or
        ``methods=[Mine()]``. `data` holds any settings for reading the frame, such as `map`. Plain names in
        `regions` choose among the job's or the frame's regions, as the flag ``--regions`` does.

    Returns
    -------
    xarray.Dataset
        What a store would hold, in memory, with variables such as `census` on (region, scenario, seed, date).
        The reducers, summaries and plots all take it. It lacks a store's `fit` group, and so the fitted Rt.
        A region that could not be run is -1 throughout, and ``attrs["failed_regions"]`` gives the reason.

    Raises
    ------
    JobError
        If the job or the counts are not valid, no region can be run, or the runs would take over 4 GB.

    Examples
    --------
    >>> import pandas as pd
    >>> from surgecast.ensemble.reducers import summarize
    >>> from surgecast.jobs import forecast
    >>> runs = forecast(pd.read_csv("hospitals.csv"), regions="Riverside", days=14, seeds=200)
    >>> dict(runs["census"].sizes)
    {'region': 1, 'scenario': 1, 'seed': 200, 'date': 14}
    >>> table = summarize(runs)
    """
    names = np.ravel(np.array(job_keys.get("regions"), object)).tolist()
    chosen = names if all(isinstance(name, str) for name in names) else None
    if chosen:
        del job_keys["regions"]
    loaded = load_job(job, **(job_keys if frame is None else with_data(job_keys, frame)))
    with Startup(cluster) if cluster else contextlib.nullcontext() as startup:
        plan = Plan(loaded, chosen)
        _check_size(plan)
        announce(plan)
        return _run(plan, startup.client if startup else None)


def _check_size(plan: Plan) -> None:
    if (size := len(plan.regions) * len(plan.scenarios) * plan.seeds * plan.run_bytes) > MAX_BYTES:
        raise JobError(
            f"the runs would take {size / 1e9:,.1f} GB, and the limit in memory is {MAX_BYTES / 1e9:g} GB; "
            "ask for fewer, or use `run_job`, which writes a store"
        )
