"""Runs a job from its file to a finished store."""

import contextlib
import functools
import importlib.metadata
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr
from distributed import Client

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.tape.lanes import compile_kernel
from surgecast.jobs.compute import ClusterOptions, check_workers, connect, run_tasks, unwinding_on_sigterm
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.loading import JobSource, load_job
from surgecast.jobs.planning.group import with_joined_failures
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.running.announcements import announce
from surgecast.jobs.running.fit_group import fit_dataset, stored_facts, stored_fit
from surgecast.jobs.running.fitting import Fitter, fit_regions
from surgecast.jobs.running.projection import checkpointed_fit, project
from surgecast.jobs.running.region_fit import RegionFit, fit_attrs
from surgecast.jobs.running.store_contents import layout_of
from surgecast.storage import StoreWriter, has_group, open_store
from surgecast.storage.files import redact

log = logging.getLogger("surgecast.jobs")

Location = str | os.PathLike[str]


def _fit_group(store: Location, options: Mapping[str, Any] | None) -> xr.Dataset:
    open_store(store, storage_options=options)  # An absent or unfinished store is reported as that.
    if not has_group(store, "fit", storage_options=options):
        raise JobError(f"{redact(os.fspath(store))} holds no fit")
    # In memory, since the run may be about to replace this very store.
    return open_store(store, group="fit", storage_options=options).load()


def _reusable_fit(store: Location, options: Mapping[str, Any] | None) -> xr.Dataset | None:
    """A store's fit, unless another release made it: its particles may lack what this one needs."""
    group = _fit_group(store, options)
    made_by = open_store(store, storage_options=options).attrs["versions"]["surgecast"]
    if made_by == (ours := importlib.metadata.version("surgecast")):
        return group
    log.warning("The stored fit was made by Surgecast %s and this is %s, so it is made again", made_by, ours)
    return None


def _starting_points(plan: Plan, warm: xr.Dataset) -> dict[str, Any]:
    """Each region's stored estimates of the parameters that this job estimates too."""
    stored = {label: facts["estimates"] for label, facts in stored_facts(warm).items()}
    points = {
        label: {name: value for name, value in stored[label].items() if name in problem.system.estimated}
        for label, problem in plan.problems.items()
        if label in stored
    }
    if cold := [label for label in plan.problems if not points.get(label)]:
        log.warning("%d region(s), such as %s, have no stored estimates to start from", len(cold), cold[0])
    return {label: point for label, point in points.items() if point}


def _fitters(plan: Plan, warm: xr.Dataset | None, reused: xr.Dataset | None) -> dict[str, Fitter]:
    if plan.job.fit is None:
        if warm is not None or reused is not None:
            raise JobError(f"{plan.job.name} has no `fit` section, so it cannot use a stored fit")
        return {}
    previous = _starting_points(plan, warm) if warm is not None else {}
    if reused is not None:
        previous = {label: facts["previous"] for label, facts in stored_facts(reused).items()}
    fitters = {
        label: Fitter.of(problem, plan.job.fit, previous.get(label))
        for label, problem in plan.problems.items()
    }
    for label, facts in stored_facts(reused).items() if reused is not None else ():
        if label in fitters and facts["key"] != fitters[label].key:
            raise JobError(
                f"the stored fit of {label} was made with other data, another model or other settings; "
                "only the scenarios, seeds, outputs, thresholds and last day may differ"
            )
    return fitters


def _fit(
    plan: Plan,
    writer: StoreWriter,
    fitters: Mapping[str, Fitter],
    reused: xr.Dataset | None,
    client: Callable[[], Client],
) -> tuple[dict[str, RegionFit], dict[str, str]]:
    """Every region's fit, from this store, the reused one or the workers; and the reason for each failure."""
    fits: dict[str, RegionFit] = {}
    for group in (writer.read_group("fit"), reused):
        for label, facts in stored_facts(group).items() if group is not None else ():
            if label in fitters and label not in fits and facts["key"] == fitters[label].key:
                fits[label] = stored_fit(group, label)  # type: ignore[arg-type]
    for label in fits.keys() & {block.region for block in writer.missing()}:
        if writer.target.get_checkpoint(fits[label].key) is None:
            writer.target.put_checkpoint(fits[label].key, fits[label].to_bytes())
    pending = {label: fitter for label, fitter in fitters.items() if label not in fits}
    failed = fit_regions(client(), writer.target, pending) if pending else {}
    fits |= {
        label: checkpointed_fit(writer.target, f.key) for label, f in pending.items() if label not in failed
    }
    if fits:
        writer.write_group("fit", fit_dataset(plan, fits))
    return fits, with_joined_failures(failed, (group.system.labels for group in plan.groups))


def run_job(
    job: JobSource,
    out: Location,
    *,
    regions: Sequence[str] | None = None,
    cluster: ClusterOptions | Client | None = None,
    overwrite: bool = False,
    reuse_fit: Location | None = None,
    warm_start: Location | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Run a job into a Zarr store, doing only what the store still lacks.

    Parameters
    ----------
    job
        Anything that `load_job` takes.
    out
        A folder or an fsspec URL.
    regions
        Run only these of the job's regions, or other built-in ones in their place.
    cluster
        Where to run, or a Dask client to use. By default, every core of this machine.
    overwrite
        Replace a store that holds another job.
    reuse_fit
        A store whose fit this job projects, without fitting again.
    warm_start
        A store whose estimates this job's fit starts from.
    storage_options
        Passed to fsspec, and never stored.

    Returns
    -------
    xarray.Dataset
        The finished store, opened lazily.
    """
    plan = Plan(load_job(job), [regions] if isinstance(regions, str) else regions)
    return run_plan(
        plan,
        out,
        cluster=cluster,
        overwrite=overwrite,
        reuse_fit=reuse_fit,
        warm_start=warm_start,
        storage_options=storage_options,
    )


@unwinding_on_sigterm()
def run_plan(
    plan: Plan,
    out: Location,
    *,
    cluster: ClusterOptions | Client | None = None,
    overwrite: bool = False,
    reuse_fit: Location | None = None,
    warm_start: Location | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """`run_job` for a job whose files have been read."""
    warm = None if warm_start is None else _fit_group(warm_start, storage_options)
    reused = None if reuse_fit is None else _reusable_fit(reuse_fit, storage_options)
    fitters = _fitters(plan, warm, reused)
    keys = {label: fitter.key for label, fitter in fitters.items()}
    announce(plan)
    with contextlib.ExitStack() as stack:
        layout = layout_of(plan, keys)
        writer = stack.enter_context(
            StoreWriter(out, layout, overwrite=overwrite, storage_options=storage_options)
        )

        @functools.cache
        def client() -> Client:
            connected = cluster if isinstance(cluster, Client) else stack.enter_context(connect(cluster))
            check_workers(connected, writer.target)
            # One worker goes first, so that the others on its machine find the kernel in the cache.
            list(run_tasks(connected, compile_kernel, [()], total=0, label="Compiling"))
            return connected

        fits, failed = _fit(plan, writer, fitters, reused, client) if fitters else ({}, {})
        failed = plan.failed | failed
        if any(block.region not in failed for block in writer.missing()):
            failed |= project(client(), plan, writer.target, writer.missing, keys, failed)
        if len(failed) == len(plan.regions):
            label, reason = next(iter(failed.items()))
            raise plan.job.explain(ModelError(f"no region could be run; for {label}, {reason}"))
        fitted = {r.label: fits[r.label] for r in plan.regions if r.label in fits}
        warnings = [
            {"region": label, "message": message} for label, fit in fitted.items() for message in fit.warnings
        ]
        attrs = fit_attrs(fitted, plan.thresholds.descriptions, plan.timeline.as_of)
        writer.finish(attrs | {"warnings": warnings + plan.provenance.warnings}, failed)
    return open_store(out, storage_options=storage_options)
