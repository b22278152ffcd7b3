"""Show what Surgecast understands of a data file."""

import argparse
import itertools
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from surgecast.jobs.errors import JobError
from surgecast.regions.read_options import ABSENT_DAYS, DEFAULTS, DUPLICATES, WEEKS, ReadOptions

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


def add_read_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Add the flags that settle how a data file is read, and return their group."""
    group = parser.add_argument_group(
        "reading the data file",
        "With a job, each flag replaces the job's setting of the same name, but `--where` keeps the job's "
        "`disease`.",
    )
    pairs: dict[str, Any] = {"action": "extend", "nargs": "+", "type": _pair}
    group.add_argument(
        "--map",
        metavar="ROLE=COLUMN",
        help="Name the column of a role or a key, as in `census=Inpatients` or `year=Ano week=Semana` "
        "(default: recognise columns by their headings). For a list with a row for each stay, name the times "
        "`admitted` and `discharged`, and any `icu_admitted` and `icu_discharged`.",
        **pairs,
    )
    group.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        help="Read only the matching rows, such as one scenario, disease or release (`as_of=latest`). "
        "`disease=covid`, `flu` or `rsv` also chooses among headings, as in HHS and NHSN files.",
        **pairs,
    )
    group.add_argument(
        "--sheet",
        metavar="NAME",
        help="Read only this sheet of a workbook (default: join the sheets that have the same keys).",
    )
    order = group.add_mutually_exclusive_group()
    order.add_argument(
        "--day-first",
        action="store_const",
        const=True,
        help="Read 04/05/2020 as 4 May. This or `--month-first` is needed only when no date has a day "
        "past the 12th.",
    )
    order.add_argument(
        "--month-first",
        dest="day_first",
        action="store_const",
        const=False,
        help="Read 04/05/2020 as April 5.",
    )
    group.add_argument(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="The decimal mark, `.` or `,`. It is needed only when nothing in the file shows what "
        "`1.234` means.",
    )
    group.add_argument(
        "--encoding",
        metavar="NAME",
        help="The code page of a text file, such as `cp1252`, if names come out wrong (default: detected).",
    )
    group.add_argument(
        "--duplicates",
        choices=DUPLICATES,
        help="How to merge rows with the same keys, such as region and date (default: refuse rows that "
        "differ). `sum` counts identical rows too, and is missing if any part is.",
    )
    group.add_argument(
        "--shift-days",
        type=int,
        metavar="N",
        help="Add N days to every date; -1 turns next-day publication dates into data dates (default: 0).",
    )
    group.add_argument(
        "--reported",
        metavar="ROLE=HOW",
        help="What each report of new events, such as admissions, covers: `daily`, `weekly`, `batched` "
        "(the days since the last report) or `cumulative` (default: judged from the file).",
        **pairs,
    )
    group.add_argument(
        "--weeks",
        choices=WEEKS,
        help="How week numbers are counted, if the file does not say: `iso` weeks start on Monday, and "
        "`mmwr` weeks on Sunday.",
    )
    group.add_argument(
        "--incomplete-days",
        metavar="[ROLE=]N",
        help="Leave out the last N days, up to 60, because their reports are still coming in (default: "
        "0). N alone applies to every count but beds, and ROLE=N to one role.",
        action="extend",
        nargs="+",
        type=_number_by_role,
    )
    group.add_argument(
        "--counted-on",
        type=str.lower,
        metavar="WEEKDAY",
        help="The day of the week on which the head counts in weekly rows were taken (default: "
        "`wednesday` in NHSN's data, and otherwise the week's last day).",
    )
    group.add_argument(
        "--rate-per",
        metavar="[ROLE=]N",
        help="The figures are rates per N people, such as 100000, and are turned into counts with each "
        "region's population. N alone applies to every count of patients or events, and ROLE=N to one role "
        "(default: they are counts).",
        action="extend",
        nargs="+",
        type=_number_by_role,
    )
    group.add_argument(
        "--absent-days",
        choices=ABSENT_DAYS,
        help="What a day or week with no row means: `zero` admissions or other events, or a report that is "
        "`missing` (default: `missing`).",
    )
    return group


def read_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of `ReadOptions` that the user gave on the command line."""
    given = {name: value for name in vars(DEFAULTS) if (value := getattr(args, name, None)) is not None}
    given = {name: dict(value) if isinstance(value, list) else value for name, value in given.items()}
    for name in ("incomplete_days", "rate_per"):
        if "" in (numbers := given.get(name, {})):  # A number with no role is for every count.
            if len(numbers) > 1:
                raise JobError(f"--{name.replace('_', '-')} takes one number, or ROLE=NUMBER for each role")
            given[name] = numbers[""]
    return given


def _number_by_role(text: str) -> tuple[str, int]:
    role, _, number = text.rpartition("=")
    if not re.fullmatch(r"\d{1,3}(,\d{3})+|\d+", number.strip()):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number, or ROLE=NUMBER (files and jobs go before this flag)"
        )
    return role.strip(), int(number.replace(",", ""))


def _amount(text: str) -> tuple[str, float]:
    """A number, or REGION=NUMBER."""
    region, _, number = text.rpartition("=")
    if not re.fullmatch(r"(\d{1,3}(,\d{3})+|\d+)(\.\d+)?(e\d+)?", number.strip()):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number such as 250000, or REGION=NUMBER")
    return region.strip(), float(number.replace(",", ""))


def by_region(flag: str, amounts: list[tuple[str, float]]) -> float | dict[str, float]:
    if len(amounts) == 1 and not amounts[0][0]:
        return amounts[0][1]
    if not all(region for region, _ in amounts):
        raise JobError(f"{flag} takes one number, or REGION=NUMBER for each region")
    return dict(amounts)


AMOUNTS: dict[str, Any] = {"action": "extend", "nargs": "+", "type": _amount, "metavar": "[REGION=]N"}


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE (files and jobs go before this flag)")
    return name.strip(), value.strip()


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
