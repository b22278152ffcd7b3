"""Readers for the data files that users bring: CSV, TSV, Excel and Parquet, long or wide."""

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
