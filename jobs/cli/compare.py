"""Say what changed between two runs."""

import argparse
import logging

log = logging.getLogger("surgecast.compare")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("earlier", metavar="EARLIER", help="The folder or URL of the earlier run's store.")
    add("later", metavar="LATER", help="That of the later run's. The one with the newer data is the later.")
    add(
        "--format",
        choices=("table", "csv", "json"),
        help="How to print the changes: `table` is for reading, and `csv` and `json` have every row "
        "(default: `table`).",
    )
    add(
        "--out",
        metavar="FILE",
        help="Write a `.csv`, `.json`, `.parquet` or `.xlsx` file, whose suffix gives the format (default: "
        "print). It never replaces one of the jobs' own files.",
    )


def main(args: argparse.Namespace) -> int:
    from pathlib import Path

    from surgecast.ensemble.errors import ModelError
    from surgecast.ensemble.reducers.changes import compare_runs, is_newer
    from surgecast.jobs.cli.summary import _check_destination
    from surgecast.jobs.summary import Results
    from surgecast.jobs.summary.sections import heading
    from surgecast.jobs.summary.shown import Shown
    from surgecast.jobs.summary.since_last_run import changes_text, since_store
    from surgecast.jobs.summary.text import joined, wrap
    from surgecast.regions.errors import InputError
    from surgecast.storage import open_store
    from surgecast.storage.exports import ExportError, format_table, table_format, write_table
    from surgecast.storage.files import redact

    if args.out is not None and args.format not in (None, table_format(args.out)):
        raise ExportError(f"--format {args.format} does not match {args.out}; the suffix alone is enough")
    earlier, later = open_store(args.earlier), open_store(args.later)
    names = [redact(args.earlier), redact(args.later)]
    if is_newer(earlier, later):
        earlier, later, names = later, earlier, names[::-1]
        log.warning("%s has the newer data, so it is taken as the later run", names[1])
    try:
        if args.out is None and args.format in (None, "table"):
            results = Results(later)
            changes, shown = since_store(results, earlier), Shown(results)
            top = [*heading(shown), *wrap("Earlier: {}. Later: {}.".format(*names))]
            print(
                *joined([top, changes_text(shown, changes, tables=True), wrap(" ".join(shown.notes))]),
                sep="\n",
            )
            return 0
        table = compare_runs(earlier, later)
    except ModelError as error:
        raise InputError("cannot compare {} with {}: {}".format(*names, error)) from error
    for note in table.attrs["notes"]:
        log.warning("%s", note)
    if args.out is None:
        print(format_table(table, format=args.format), end="")
        return 0
    for dataset in (earlier, later):
        _check_destination(Path(args.out), dataset, table)
    write_table(table, args.out)
    log.info("Wrote %s rows to %s", f"{len(table):,}", args.out)
    return 0
