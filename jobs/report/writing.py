"""Writes a store's report to a file."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from surgecast.ensemble.reducers import Measure
from surgecast.jobs.report.page import full_page
from surgecast.jobs.report.paths import report_path
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun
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

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> from surgecast.jobs import write_report
    >>> write_report("texas.zarr", "texas.html", interval=95).name
    'texas.html'
    """
    path = report_path(out)
    if isinstance(store, xr.Dataset):
        dataset, fit = store, None
    else:
        dataset = open_store(store, storage_options=storage_options)
        fitted = has_group(store, "fit", storage_options=storage_options)
        fit = open_store(store, group="fit", storage_options=storage_options) if fitted else None
    write_page(Results(dataset, fit, interval=interval, measures=measures), path)
    return path


def write_page(results: Results, path: Path, changes: SinceLastRun | None = None) -> None:
    """Write the report of a summary that has already been made, with any changes since a sweep's last."""
    check_not_an_input(path, results.attrs.get("inputs", {}).values())
    write_file(path, full_page(Shown(results), changes).encode("utf-8", "replace"))
