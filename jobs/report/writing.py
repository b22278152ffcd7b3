"""Writes a store's report to a file."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from surgecast.ensemble.reducers import Measure
from surgecast.jobs.report.one_page import Briefs
from surgecast.jobs.report.page import full_page
from surgecast.jobs.report.paths import report_path
from surgecast.jobs.report.region_choice import labels_in, only
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun, since_store
from surgecast.storage import has_group, open_store
from surgecast.storage.exports.files import check_not_an_input, write_file
from surgecast.storage.files import Location, Options


def write_report(
    store: Location | xr.Dataset,
    out: Location,
    *,
    interval: float = 80,
    storage_options: Options = None,
    measures: Sequence[Measure] = (),
    regions: str | Sequence[str] | None = None,
    brief: bool = False,
    since: Location | xr.Dataset | None = None,
) -> Path:
    """Write a store's report: one web page that needs no network and no other file.

    Parameters
    ----------
    store : str, path or xarray.Dataset
        The folder or fsspec URL of a finished store, or what `forecast` gave.
    out : str or path
        The local file to write, whose name must end in `.html`. It is replaced whole or not at all.
    interval : float, default 80
        The width of the prediction intervals in percent.
    storage_options : dict, optional
        Settings for fsspec, such as credentials, if the store is at a URL.
    measures : sequence of Measure, optional
        Your own measures, each of which adds a column to the tables of regions and scenarios.
    regions : str or list of str, optional
        The labels or names of the regions to report on, which may include their sum. By default the report
        has them all, and a brief is of the only region or the sum.
    brief : bool, default False
        Write one printed page for each region, for a director, in place of the full report.
    since : str, path or xarray.Dataset, optional
        An earlier run's store, to say what has changed since.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> from surgecast.jobs import write_report
    >>> write_report("texas.zarr", "texas.html", interval=95).name
    'texas.html'
    >>> write_report("texas.zarr", "austin.html", regions="Austin", brief=True).name
    'austin.html'
    """
    path = report_path(out)
    if isinstance(store, xr.Dataset):
        dataset, fit = store, None
    else:
        dataset = open_store(store, storage_options=storage_options)
        fitted = not brief and has_group(store, "fit", storage_options=storage_options)
        fit = open_store(store, group="fit", storage_options=storage_options) if fitted else None
    labels = labels_in(dataset, regions) if brief or regions is not None else None
    if labels:
        dataset, fit = only(labels, dataset, fit)
    results = Shown.of_store(dataset, fit, interval=interval, measures=measures)
    changes = None if since is None else since_store(results, since, storage_options)
    if labels and brief:
        _write(results, path, Briefs(results, labels, changes).page(labels))
    else:
        _write(results, path, full_page(results, changes, labels))
    return path


def write_page(results: Results, path: Path, changes: SinceLastRun | None = None) -> None:
    """Write the report of a summary that has already been made, with any changes since a sweep's last."""
    _write(results, path, full_page(Shown.of(results), changes))


def _write(results: Results, path: Path, page: str) -> None:
    check_not_an_input(path, results.attrs.get("inputs", {}).values())
    write_file(path, page.encode("utf-8", "replace"))
