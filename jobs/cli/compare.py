"""Say what changed between two runs."""

import argparse
import logging

from surgecast.jobs.cli.table_output import add_output_arguments, export, is_for_reading

log = logging.getLogger("surgecast.compare")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("earlier", metavar="EARLIER", help="The folder or URL of the earlier run's store.")
    add("later", metavar="LATER", help="That of the later run's. The one with the newer data is the later.")
    add_output_arguments(parser)


def main(args: argparse.Namespace) -> int:
    from surgecast.ensemble.errors import ModelError
    from surgecast.ensemble.reducers.changes import compare_runs, is_newer
    from surgecast.jobs.summary.changes_text import changes_text
    from surgecast.jobs.summary.sections import heading
    from surgecast.jobs.summary.shown import Shown
    from surgecast.jobs.summary.since_last_run import since_store
    from surgecast.jobs.summary.text import joined, wrap
    from surgecast.regions.errors import InputError
    from surgecast.storage import open_store
    from surgecast.storage.files import redact

    readable = is_for_reading(args)
    earlier, later = open_store(args.earlier), open_store(args.later)
    names = [redact(args.earlier), redact(args.later)]
    if is_newer(earlier, later):
        earlier, later, names = later, earlier, names[::-1]
        log.warning("%s has the newer data, so it is taken as the later run", names[1])
    try:
        if readable:
            shown = Shown.of_store(later)
            changes = since_store(shown, earlier)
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
    export(args, table, earlier, later)
    return 0
