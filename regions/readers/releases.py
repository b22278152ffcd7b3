"""A column that says which release of the data each row is from."""

import re
from dataclasses import replace

import pandas as pd

from surgecast.regions.readers import dates
from surgecast.regions.readers.keyed_rows import KeyedRows, values_in_each
from surgecast.regions.readers.keys import asks_for_latest
from surgecast.regions.readers.options import ReadOptions
from surgecast.regions.readers.wording import words

RELEASE = "release"

_RELEASE_HEADING = r"as ?of|vintage|issue|version|release|publi|snapshot|download|report(ed)? date"


def with_releases(rows: KeyedRows, options: ReadOptions, notes: list[str], *, keep_all: bool) -> KeyedRows:
    """Where a column dates releases of the data: the newest rows, or with `keep_all` the key `RELEASE`."""
    table = rows.table
    latest = [
        column
        for name, wanted in options.where.items()
        if (column := table.find(name)) is not None and asks_for_latest(table, column, wanted)
    ]
    headed = [c for c, heading in enumerate(table.headings) if re.search(_RELEASE_HEADING, words(heading))]
    for column in latest or ([] if options.duplicates not in (None, "sum") else headed):
        if column in rows.columns.values() or not all(map(dates.could_be_date, table.sample(column))):
            continue
        groups = rows.groups()
        if values_in_each(groups, table.cells[:, column]).max(initial=0) < 2:
            continue
        released = pd.Series(
            dates.parse_dates(table.cells[:, column], options.day_first, table.placer(column))
        )
        # A row with no release date is as new as any.
        released = released.fillna(released.max()).astype("datetime64[ns]")
        text = f"{rows.heading(column)!r} dates {released.nunique():,} releases of the data"
        text += f"; read the newest, of {released.max():%Y-%m-%d}."
        if latest or not keep_all:
            notes.append(text)
            return rows.only((released == released.groupby(groups).transform("max")).to_numpy(), column)
        notes.append(f"{text} A run as of an earlier date reads the release of its time.")
        return replace(
            rows, columns=rows.columns | {RELEASE: column}, keys=rows.keys.assign(**{RELEASE: released})
        )
    return rows
