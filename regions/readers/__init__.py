"""Readers for the data files that users bring: CSV, TSV, Excel and Parquet, long or wide.

The ways in are `hospital.series`, `travel`, and `by_kind` for every other kind. `kinds` describes each
kind as data, and `regions.read_options` holds the user's settings. A file passes through the folders in this
order, led by `data_file` as far as its key columns and then by `records`:

1. `files`: `text` decodes, `sheets` makes grids of cells, and `tables` finds the headings and data in each.
2. `rows`: `key_columns` makes a wide table long and finds the columns that identify a row, such as the region
   and date. `keys` reads them, `releases` finds each row's release, and `subgroups` deals with rows that are
   divided by sex, age or place.
3. `figures`: `roles` says what each column counts, by the words in `role_headings`. In a hospital series,
   `meaning` checks that against the numbers.
4. `figures.values` has `cells` parse the values, as it did the keys, once for each distinct cell, and
   `rows.duplicates` merges rows with the same keys. The result is a `Reading`, which `by_kind` checks.
5. `hospital`: `series` turns a reading into a `log` of every release, which gives the reports as they stood
   on a day. `releases` and `downloads` add one release to another, and `faults` warns of what looks wrong.
   `doubts` points out figures that may not be plain counts, and `rates` turns rates into counts.

If a hospital series is refused, `rows.layouts` looks for a layout that is the real cause.
A list with a row for each stay leaves this path after step 1: `rows.stay_rows` checks it, `hospital.stays`
counts it on the days that `hospital.extracts` finds whole, and the counts go on to step 5.
`wording` compares headings and phrases messages at every step.
"""

from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.by_kind import (
    KINDS,
    Doses,
    read_any,
    read_calendar,
    read_capacity,
    read_contacts,
    read_doses,
    read_mobility,
    read_population,
    read_variants,
)
from surgecast.regions.readers.files.text import read_text
from surgecast.regions.readers.hospital.faults import Finding, check_series
from surgecast.regions.readers.hospital.series import Series, read_series
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.travel import read_travel

__all__ = [
    "KINDS",
    "Doses",
    "Finding",
    "ReadOptions",
    "Reading",
    "Series",
    "check_series",
    "read_any",
    "read_calendar",
    "read_capacity",
    "read_contacts",
    "read_doses",
    "read_mobility",
    "read_population",
    "read_series",
    "read_text",
    "read_travel",
    "read_variants",
]
