"""Readers for the data files that users bring: CSV, TSV, Excel and Parquet, long or wide.

The ways in are `series_files` for hospital counts, `travel`, and `readers` for every other kind. `kinds`
describes each kind as data, and `options` holds the user's settings. A file passes through the modules in
this order. `data_file` runs step 1 and most of step 2, and `records` runs steps 2 to 5.

1. Bytes to tables. `text` decodes, `sheets` makes grids of cells, and `tables` finds the headings and data
   in each.
2. Key columns. `key_columns` makes a wide table long and finds the columns that identify a row, such as
   the region and date, by the words in `key_headings`. `weeks` turns week numbers into dates.
3. Rows. `keys` reads each row's keys into `keyed_rows`, with `areas` for places, `dates` for dates and
   `labels` for ages and the like. `releases` finds each row's release, and `subgroups` deals with rows
   that are divided by sex, age or place.
4. Roles. `roles` says what each column of figures counts, by the words in `role_headings`. In a hospital
   series, `meaning` checks that against the numbers, with `series_columns` and `evidence`; `age_groups`
   finds counts by age; and `suggestions` advises on columns that are left over.
5. Values. `numbers` parses the cells, and `duplicates` merges rows with the same keys. The result is a
   `Reading`, which `readers` checks and shapes for its kind.
6. Hospital counts only. `series` keeps every release, and `counts` gives the reports as they stood on a
   day, with `running_totals`, `zeros` and `spans` for how they were reported. `faults` warns of the rest.

A folder is read by `downloads`, which dates each file by `file_names` and takes it through steps 1 to 5.
`saved_releases` holds what a sweep has read. `wording` compares headings and phrases messages at every step.
"""

from surgecast.regions.readers.faults import Finding, check_series
from surgecast.regions.readers.options import ReadOptions
from surgecast.regions.readers.readers import (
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
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.series import Series
from surgecast.regions.readers.series_files import read_series
from surgecast.regions.readers.text import read_text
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
