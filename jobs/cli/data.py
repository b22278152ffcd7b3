"""Show what Surgecast understands of a data file."""

import argparse
import itertools
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from surgecast.jobs.cli.read_arguments import AMOUNTS, add_read_arguments, by_region, read_settings
from surgecast.regions.read_options import ReadOptions

if TYPE_CHECKING:
    from surgecast.regions.readers import Reading, Series
    from surgecast.regions.readers.hospital.log import CountLog

log = logging.getLogger("surgecast.data")

# Repeated from the readers, which `--help` must not wait to import.
_KINDS = (
    "series",
    "capacity",
    "population",
    "doses",
    "coverage",
    "mobility",
    "variants",
    "contacts",
    "calendar",
    "covariates",
)
_LINE = 100  # the characters that a list of names may take
_WARNINGS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="A CSV, TSV, Excel or Parquet file, here or at a URL, or a folder of dated downloads. Give it "
        "before any flag that takes several values.",
    )
    parser.add_argument(
        "--format",
        choices=("table", "csv"),
        default="table",
        help="`table` describes how the file was read, and `csv` prints the clean data (default: `table`).",
    )
    parser.add_argument(
        "--kind",
        choices=_KINDS,
        help="What the file holds; `series` is hospital counts (default: the first kind that fits).",
    )
    parser.add_argument(
        "--all-warnings", action="store_true", help=f"List every warning (default: the latest {_WARNINGS})."
    )
    parser.add_argument(
        "--population",
        help="With `--rate-per`, the people in the file's one region, or in each (default: the file's own "
        "column, or the built-in place's).",
        **AMOUNTS,
    )
    add_read_arguments(parser).add_argument(
        "--cumulative",
        action=argparse.BooleanOptionalAction,
        help="Whether vaccine doses are running totals (default: judged from the file).",
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.regions.readers import Series, check_series, read_any
    from surgecast.regions.readers.hospital.log import on_one_scale, table_of

    options = ReadOptions(**read_settings(args))
    population = by_region("--population", args.population) if args.population else None
    file = shown = args.file
    if "://" in file:  # Only then are the modules for downloads worth their time to import.
        from surgecast.jobs.files.fetching import fetched, url_of

        shown = url_of(file)
        file = fetched(shown)
    kind, reading = read_any(file, options, kind=args.kind, population=population)
    if args.format == "csv":
        from surgecast.storage.exports import format_table

        for note in reading.notes:
            log.info("%s", note)
        print(format_table(reading.frame), end="")
        return 0
    series = reading if isinstance(reading, Series) else None
    counts = series.history.known() if series else None
    lines = [f"{shown}: {kind}, {len(reading.frame):,} rows", *_overview(reading)]
    lines += _roles(reading, series, counts) + _section("Notes", reading.notes)
    if series and counts:
        period = series.period_days
        table = table_of(on_one_scale(counts.rows, period), counts.headings)
        findings = check_series(table, period_days=period, cut_short=counts.incomplete_days)
        findings.sort(key=lambda finding: finding.date)
        listed = findings if args.all_warnings else findings[-_WARNINGS:]
        kinds = ", ".join(f"{kind} {count}" for kind, count in Counter(f.kind for f in findings).items())
        more = (
            f"; the latest {len(listed)} follow, and --all-warnings lists all" if listed != findings else ""
        )
        lines += _section(f"Warnings ({kinds}{more})", [finding.message for finding in listed])
    print("\n".join(lines))
    return 0


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return ["", title, *(f"  {line}" for line in lines)] if lines else []


def _shortened(names: Sequence[str], separator: str = ", ") -> str:
    """As many names as fit on a line, and a count of the rest."""
    ends = itertools.accumulate(len(name) + len(separator) for name in names)
    fitting = max(sum(end <= _LINE for end in ends), 1)
    more = f" and {len(names) - fitting:,} more" if len(names) > fitting else ""
    return separator.join(names[:fitting]) + more


def _overview(reading: "Reading") -> Iterator[str]:
    from surgecast.regions.readers.hospital.log import is_monthly, without_leads_alone

    frame = without_leads_alone(reading.frame)
    for key in (name for name in frame if frame[name].dtype.kind not in "fM" and name != "row"):
        labels = [label or "(none named)" for label in frame[key].unique()]
        yield f"{key} ({len(labels):,}): {_shortened(labels)}"
    if "date" in frame:
        spacing = {1: ", daily", 7: ", weekly", None: ""}[getattr(reading, "period_days", None)]
        spacing = ", monthly or further apart" if spacing and is_monthly(frame) else spacing
        yield f"date: {frame['date'].min():%Y-%m-%d} to {frame['date'].max():%Y-%m-%d}{spacing}"


def _roles(reading: "Reading", series: "Series | None", counts: "CountLog | None") -> list[str]:
    """A table with a row for each role, after a blank line."""
    rows, frame = [("role", "from", "read as", "values", "span", "gaps")], reading.frame
    for role, origin in reading.columns.items():
        known, span, meaning, gaps = frame[frame[role].notna()], "", "", ""
        if "date" in frame and len(known):
            span = f"{known['date'].min():%Y-%m-%d} to {known['date'].max():%Y-%m-%d}"
        if series and counts:
            meaning, gaps = counts.meaning(role), _gaps(counts, role, series.period_days)
        rows.append((role, _shortened(origin.split(" + "), " + "), meaning, f"{len(known):,}", span, gaps))
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in zip(*columns, strict=True)
    ]
    return ["", *lines] if lines else []


def _gaps(counts: "CountLog", role: str, period: int) -> str:
    """How many values are missing between each region's first and last, and where the first is."""
    import pandas as pd

    from surgecast.regions.readers.hospital.log import days_covered
    from surgecast.regions.readers.kinds import LEADING

    if role in LEADING:
        return ""
    known = counts.reports(role)
    previous = known.groupby("region", observed=True)["last_day"].shift()
    missing = ((known["last_day"] - previous).dt.days - days_covered(known).fillna(period)) // period
    if not (missing > 0).any():
        return "none"
    row = previous[missing > 0].idxmin()
    region = known["region"][row]
    first = f"{previous[row] + pd.Timedelta(days=period):%Y-%m-%d}{f' in {region}' if region else ''}"
    return f"{missing[missing > 0].sum():,.0f} missing, first {first}"
