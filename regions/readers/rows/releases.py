"""The release of the data that each row is from."""

import re
from dataclasses import replace

import pandas as pd

from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import dates
from surgecast.regions.readers.rows.keyed_rows import KeyedRows, values_in_each
from surgecast.regions.readers.rows.keys import asks_for_latest
from surgecast.regions.readers.wording import same, words

RELEASE = "release"
AS_OF = "as_of"  # the hubs' heading for it, which also stands for the dates of a folder's downloads

_RELEASE_HEADING = r"as ?of|vintage|issue|version|release|publi|snapshot|download|report(ed)? date"
# The other headings may only say when a row was last saved, so they count only if they tell rows apart.
_PLAINLY_RELEASES = r"as ?of( date)?"
_ENOUGH_DAYS = 56


def with_releases(rows: KeyedRows, options: ReadOptions, notes: list[str], *, keep_all: bool) -> KeyedRows:
    """Where a column dates releases of the data: the newest rows, or with `keep_all` the key `RELEASE`."""
    table = rows.table
    latest = [
        column
        for name, wanted in options.where.items()
        if (column := table.find(name)) is not None and asks_for_latest(table, column, wanted)
    ]
    keep_all = keep_all and not latest
    headed = [c for c, heading in enumerate(table.headings) if re.search(_RELEASE_HEADING, words(heading))]
    candidates = latest or ([] if options.duplicates not in (None, "sum") else headed)
    column = _release_column(rows, candidates, even_unrevised=keep_all)
    if column is None:
        return rows
    released = pd.Series(dates.parse_dates(table.column(column), options.day_first, table.placer(column)))
    # A row with no release date is as new as any.
    released = released.fillna(released.max()).astype("datetime64[ns]")
    notes.append(releases_note(f"{rows.heading(column)!r} dates", released, all_kept=keep_all))
    if not keep_all:
        return rows.only((released == released.groupby(rows.groups).transform("max")).to_numpy(), column)
    return replace(
        rows, columns=rows.columns | {RELEASE: column}, keys=rows.keys.assign(**{RELEASE: released})
    )


def _release_column(rows: KeyedRows, candidates: list[int], *, even_unrevised: bool) -> int | None:
    table = rows.table
    dated = [
        column
        for column in candidates
        if column not in rows.columns.values()
        and table.sample(column)
        and all(map(dates.could_be_date, table.sample(column)))
    ]
    plain = [c for c in dated if even_unrevised and re.fullmatch(_PLAINLY_RELEASES, words(table.headings[c]))]
    if len(dated) == 1 and plain:
        return plain[0]
    telling = [c for c in dated if values_in_each(rows.groups, table.column(c)).max(initial=0) > 1]
    return next(iter(telling + plain), None)


def releases_note(subject: str, released: pd.Series, *, all_kept: bool = True) -> str:
    """A sentence on the releases. `subject` has its verb."""
    newest = f"{released.max():%Y-%m-%d}"
    if (count := released.nunique()) == 1:
        return f"{subject} one release of the data, of {newest}, which is read for earlier dates too."
    text = f"{subject} {count:,} releases of the data; read the newest, of {newest}."
    return f"{text} A run as of an earlier date reads the release of its time." if all_kept else text


def without_latest(options: ReadOptions) -> ReadOptions:
    """The options without `as_of: latest`, for releases that are dated by no column."""
    where = options.where.items()
    return replace(options, where={k: v for k, v in where if not (same(k, AS_OF) and same(str(v), "latest"))})


def first_releases(rows: pd.DataFrame, date: str = "date") -> pd.DataFrame:
    """The rows of the earliest releases that cover eight weeks, oldest release first.

    What holds for a whole file is judged from these, so that later releases do not sway it.
    """
    if RELEASE not in rows:
        return rows
    spans = rows.groupby(RELEASE)[date].agg(["min", "max"])
    enough = spans.index[(spans["max"].cummax() - spans["min"].cummin()).dt.days >= _ENOUGH_DAYS]
    return (rows[rows[RELEASE] <= enough[0]] if len(enough) else rows).sort_values(RELEASE, kind="stable")
