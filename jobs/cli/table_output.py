"""The flags `--format` and `--out`, which say where a command's table goes."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

log = logging.getLogger("surgecast.summary")


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=("table", "csv", "json"),
        help="How to print the results: `table` is for reading, and `csv` and `json` have every row "
        "(default: `table`).",
    )
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="Write a `.csv`, `.json`, `.parquet` or `.xlsx` file, whose suffix gives the format (default: "
        "print). It never replaces one of the job's own files.",
    )


def is_for_reading(args: argparse.Namespace) -> bool:
    """Flags that disagree are refused here, before a large store is reduced."""
    from surgecast.storage.exports import ExportError, table_format

    if args.out is not None and args.format not in (None, table_format(args.out)):
        raise ExportError(f"--format {args.format} does not match {args.out}; the suffix alone is enough")
    return args.out is None and args.format in (None, "table")


def export(args: argparse.Namespace, table: pd.DataFrame, *stores: xr.Dataset) -> None:
    """Print a table of these stores for a program, or write its file."""
    from surgecast.storage.exports import format_table, write_table

    if args.out is None:
        print(format_table(table, format=args.format), end="")
        return
    for dataset in stores:
        _check_destination(Path(args.out), dataset, table)
    write_table(table, args.out)
    log.info("Wrote %s rows to %s", f"{len(table):,}", args.out)


def _check_destination(path: Path, dataset: xr.Dataset, table: pd.DataFrame) -> None:
    """Refuse to replace one of the job's files, even if it has been edited since the run."""
    from surgecast.storage.exports import ExportError, format_table, table_format
    from surgecast.storage.exports.files import check_not_an_input

    inputs, format = dataset.attrs.get("inputs", {}), table_format(path)
    check_not_an_input(path, inputs.values())
    names = {*inputs, f"{dataset.attrs.get('job_name')}.json"}
    if path.name in names and path.is_file() and format in ("csv", "json"):
        # A store records no folders, so this may instead be an earlier export that has the same name.
        heading = format_table(table[:0], format=format).splitlines()[0]
        with path.open("rb") as file:
            if file.readline().rstrip() != heading.encode():
                raise ExportError(f"{path} has the name of one of the job's own inputs; choose another")
