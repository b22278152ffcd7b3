"""Show what Surgecast understands of a data file."""

import argparse
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from surgecast.jobs.errors import JobError

if TYPE_CHECKING:
    from surgecast.regions.readers import Reading, Series
    from surgecast.regions.readers.counts import Counts

log = logging.getLogger("surgecast.data")

# Repeated from the readers, which `--help` must not wait to import.
_DUPLICATES = ("first", "last", "sum", "mean", "max")
_KINDS = (
    "series",
    "capacity",
    "population",
    "doses",
    "mobility",
    "variants",
    "contacts",
    "calendar",
    "covariates",
)
_SETTINGS = (
    "map",
    "where",
    "sheet",
    "day_first",
    "decimal",
    "encoding",
    "duplicates",
    "shift_days",
    "cumulative",
    "reported",
    "weeks",
    "incomplete_days",
    "counted_on",
)
_LISTED = 30
_WARNINGS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a CSV, TSV, Excel or Parquet file, or a folder of dated downloads"
    )
    parser.add_argument(
        "--format", choices=("table", "csv"), default="table", help="a summary, or the clean data"
    )
    parser.add_argument(
        "--kind", choices=_KINDS, help="what the file holds (default: the first kind that fits)"
    )
    parser.add_argument("--all-warnings", action="store_true", help=f"list more than the latest {_WARNINGS}")
    add_read_arguments(parser).add_argument(
        "--cumulative", action=argparse.BooleanOptionalAction, help="whether vaccine doses are running totals"
    )


def add_read_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Add the flags that settle how a data file is read, and return their group."""
    group = parser.add_argument_group("reading the data file")
    pairs: dict[str, Any] = {"action": "extend", "nargs": "+", "type": _pair}
    group.add_argument(
        "--map", metavar="ROLE=COLUMN", help="the column for a role, such as census=Inpatients", **pairs
    )
    group.add_argument(
        "--where", metavar="COLUMN=VALUE", help="read only these rows, such as disease=flu", **pairs
    )
    group.add_argument("--sheet", metavar="NAME", help="read only this sheet of a workbook")
    order = group.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_const", const=True, help="04/05/2020 is 4 May")
    order.add_argument(
        "--month-first", dest="day_first", action="store_const", const=False, help="04/05/2020 is April 5"
    )
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument("--encoding", metavar="NAME", help="the code page of a text file, such as cp1252")
    group.add_argument(
        "--duplicates",
        choices=_DUPLICATES,
        help="how to merge rows for one region and date",
    )
    group.add_argument(
        "--shift-days", type=int, metavar="N", help="add N days to every date; -1 for publication dates"
    )
    group.add_argument(
        "--reported",
        metavar="ROLE=HOW",
        help="what each report of a flow covers: daily, weekly, batched or cumulative",
        **pairs,
    )
    group.add_argument("--weeks", choices=("iso", "mmwr"), help="how week numbers are counted")
    group.add_argument(
        "--incomplete-days",
        metavar="[ROLE=]N",
        help="leave out the last N days, which are still filling in",
        action="extend",
        nargs="+",
        type=_days,
    )
    group.add_argument(
        "--counted-on",
        type=str.lower,
        metavar="WEEKDAY",
        help="the day that weekly head counts are for, such as wednesday",
    )
    return group


def read_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of `ReadOptions` that the user gave on the command line."""
    given = {name: value for name in _SETTINGS if (value := getattr(args, name, None)) is not None}
    given = {name: dict(value) if isinstance(value, list) else value for name, value in given.items()}
    if "" in (late := given.get("incomplete_days", {})):
        if len(late) > 1:
            raise JobError("--incomplete-days takes one number, or ROLE=NUMBER for each role")
        given["incomplete_days"] = late[""]
    return given


def _days(text: str) -> tuple[str, int]:
    role, _, days = text.rpartition("=")
    if not days.strip().isdecimal():
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of days, or ROLE=NUMBER (files and jobs go before this flag)"
        )
    return role.strip(), int(days)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE (files and jobs go before this flag)")
    return name.strip(), value.strip()


def main(args: argparse.Namespace) -> int:
    from surgecast.regions.readers import ReadOptions, Series, check_series, read_any

    kind, reading = read_any(args.file, ReadOptions(**read_settings(args)), kind=args.kind)
    if args.format == "csv":
        from surgecast.storage.exports import format_table

        for note in reading.notes:
            log.info("%s", note)
        print(format_table(reading.frame), end="")
        return 0
    series = reading if isinstance(reading, Series) else None
    counts = series.history.known() if series else None
    lines = [f"{args.file}: {kind}, {len(reading.frame):,} rows", *_overview(reading)]
    lines += _roles(reading, series, counts) + _section("Notes", reading.notes)
    if series and counts:
        findings = check_series(counts.on_one_scale(series.period_days), period_days=series.period_days)
        findings = sorted(
            (f for f in findings if not counts.accounts_for(f)), key=lambda finding: finding.date
        )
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


def _overview(reading: "Reading") -> Iterator[str]:
    from surgecast.regions.readers.counts import without_shares_alone

    frame = without_shares_alone(reading.frame)
    frame = frame if len(frame) else reading.frame
    for key in (name for name in frame if frame[name].dtype.kind not in "fM"):
        labels = [label or "(none named)" for label in frame[key].unique()]
        more = f" and {len(labels) - _LISTED:,} more" if len(labels) > _LISTED else ""
        yield f"{key} ({len(labels):,}): {', '.join(labels[:_LISTED])}{more}"
    if "date" in frame:
        spacing = {1: ", daily", 7: ", weekly", None: ""}[getattr(reading, "period_days", None)]
        yield f"date: {frame['date'].min():%Y-%m-%d} to {frame['date'].max():%Y-%m-%d}{spacing}"


def _roles(reading: "Reading", series: "Series | None", counts: "Counts | None") -> list[str]:
    """A table with a row for each role, after a blank line."""
    rows, frame = [("role", "from", "read as", "values", "span", "gaps")], reading.frame
    for role, origin in reading.columns.items():
        known, span, meaning, gaps = frame[frame[role].notna()], "", "", ""
        if "date" in frame and len(known):
            span = f"{known['date'].min():%Y-%m-%d} to {known['date'].max():%Y-%m-%d}"
        if series and counts:
            meaning, gaps = counts.meaning(role), _gaps(counts, role, series.period_days)
        rows.append((role, origin, meaning, f"{len(known):,}", span, gaps))
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    lines = [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in zip(*columns, strict=True)
    ]
    return ["", *lines] if lines else []


def _gaps(counts: "Counts", role: str, period: int) -> str:
    """How many values are missing between each region's first and last, and where the first is."""
    import pandas as pd

    known = counts.totals.assign(covered=counts.days.get(role, period)).dropna(subset=role)
    previous = known.groupby("region")["date"].shift()
    missing = ((known["date"] - previous).dt.days - known["covered"]) // period
    if not (missing > 0).any():
        return "none"
    row = previous[missing > 0].idxmin()
    region = known["region"][row]
    first = f"{previous[row] + pd.Timedelta(days=period):%Y-%m-%d}{f' in {region}' if region else ''}"
    return f"{missing[missing > 0].sum():,.0f} missing, first {first}"
