"""Runs a job from its file to a finished store."""

import contextlib
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import xarray as xr
from distributed import Client

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.tape.lanes import compile_kernel
from surgecast.jobs.compute import ClusterOptions, check_workers, run_tasks, unwinding_on_sigterm
from surgecast.jobs.compute.startup import Startup
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.loading import JobSource, load_job
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.running.announcements import announce
from surgecast.jobs.running.fit_records import FitRecords
from surgecast.jobs.running.fit_tasks import fit_regions
from surgecast.jobs.running.projection import project
from surgecast.jobs.running.store_contents import fitted_attrs, layout_of, warnings_of_runs
from surgecast.jobs.work.region_fit import FitSummary
from surgecast.jobs.work.unit import with_joined_failures
from surgecast.storage import StoreWriter, open_store
from surgecast.storage.files import Location, is_same_place


def _fit(
    plan: Plan,
    writer: StoreWriter,
    records: Sequence[FitRecords],
    client: Callable[[], Client],
    unfinished: Collection[str],
) -> tuple[dict[str, dict[str, FitSummary]], dict[str, str]]:
    """Make and store the fits. Returns them by disease and region, and each failed region's reason."""
    for own in records:
        own.look_in(writer)
    pending = [fitter for own in records for fitter in own.pending.values()]
    reasons = fit_regions(client(), writer.target, pending) if pending else {}
    fits, failed = {}, dict[str, str]()
    for own in records:
        own.checkpoint_kept(unfinished)
        its_failures = {
            label: own.disease.about(reasons[f.key]) for label, f in own.pending.items() if f.key in reasons
        }
        fits[own.disease.name] = own.write(its_failures, plan.thresholds.descriptions)
        failed |= its_failures
    return fits, with_joined_failures(failed, plan.groups)


def check_any_ran(plan: Plan, failed: Mapping[str, str]) -> None:
    if len(failed) == len(plan.regions):
        label, reason = next(iter(failed.items()))
        raise plan.job.explain(ModelError(f"no region could be run; for {label}, {reason}"))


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

    Call it again to resume an interrupted run, or with more seeds, scenarios or regions to extend the store.
    A region that cannot be run does not stop the others; the store's attribute `failed_regions` gives the
    reason. Unlike the command, it writes no report; `write_report` does that.

    Parameters
    ----------
    job : str, path, mapping or Job
        A job file, the name of a bundled job, or anything else that `load_job` takes.
    out : str or path
        The folder or fsspec URL to store the results in.
    regions : list of str, optional
        Run only these of the job's regions, or other built-in regions in their place. By default, all of the
        job's.
    cluster : ClusterOptions or distributed.Client, optional
        Where to run, or a Dask client of your own, which is left open. By default, every core of this
        machine.
    overwrite : bool, default False
        Replace a store that holds another job, once this one is finished.
    reuse_fit : str or path, optional
        A store whose fit this job projects, without fitting again. It must have been made from the same data,
        model and settings.
    warm_start : str or path, optional
        A store whose estimates this job's fit starts from.
    storage_options : dict, optional
        Settings for fsspec, such as credentials, if the store is at a URL. They are sent to the workers, and
        never stored.

    Returns
    -------
    xarray.Dataset
        The finished store, with variables such as `census` on (region, scenario, seed, date). Values are read
        when they are first used.

    Raises
    ------
    JobError
        If the job or its data are not valid, or no region can be run.

    Examples
    --------
    >>> from surgecast.jobs import ClusterOptions, load_job, run_job
    >>> job = load_job("texas-what-if", seeds=20, days=28)
    >>> cluster = ClusterOptions(workers=1)
    >>> store = run_job(job, "what-if.zarr", regions=["Austin", "Houston"], cluster=cluster)
    >>> dict(store["census"].sizes)
    {'region': 2, 'scenario': 4, 'seed': 20, 'date': 28}
    """
    with Startup(cluster) as startup:
        return run_plan(
            Plan(load_job(job), regions),
            out,
            startup,
            overwrite=overwrite,
            reuse_fit=reuse_fit,
            warm_start=warm_start,
            storage_options=storage_options,
        )


@unwinding_on_sigterm()
def run_plan(
    plan: Plan,
    out: Location,
    startup: Startup,
    *,
    overwrite: bool = False,
    reuse_fit: Location | None = None,
    warm_start: Location | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """`run_job` for a job whose files have been read."""
    fitted = [disease for disease in plan.diseases if disease.job.fit]
    if not fitted and (warm_start is not None or reuse_fit is not None):
        raise JobError(f"{plan.job.name} has no `fit` section, so it cannot use a stored fit")
    in_place = warm_start is not None and is_same_place(warm_start, out)
    records = [
        FitRecords(plan, disease, warm_start, reuse_fit, storage_options, in_place=in_place)
        for disease in fitted
    ]
    keys = {own.disease.name: {label: fitter.key for label, fitter in own.fitters.items()} for own in records}
    announce(plan)
    with contextlib.ExitStack() as stack:
        layout = layout_of(plan, keys)
        writer = stack.enter_context(
            StoreWriter(out, layout, overwrite=overwrite, storage_options=storage_options)
        )
        stack.push(startup.close_on_error)  # No task may outlast the hold on the store.

        @functools.cache
        def client() -> Client:
            connected = startup.client
            check_workers(connected, writer.target)
            # One worker goes first, so that the others on its machine find the kernel in the cache.
            list(run_tasks(connected, compile_kernel, [()], total=0, label="Compiling"))
            return connected

        finished, unfinished = writer.finished_attrs(), {block.region for block in writer.missing()}
        if plan.is_forecast and (not finished or unfinished.difference(plan.failed)):
            unfinished = {region.label for region in plan.regions}  # Each region's runs may raise a warning.
        fits, failed = _fit(plan, writer, records, client, unfinished)
        failed, warnings = plan.failed | failed, warnings_of_runs(finished)
        if unfinished.difference(failed):
            failures, warnings = project(client(), plan, writer.target, writer.missing, keys, failed)
            failed |= failures
        check_any_ran(plan, failed)
        earlier = {key: value for own in records for key, value in own.attrs.items()}
        writer.finish(fitted_attrs(plan, fits, warnings) | earlier, failed)
    return open_store(out, storage_options=storage_options)
