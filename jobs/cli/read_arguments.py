"""The flags that settle how a data file is read, and those that take a number for each region."""

import argparse
import re
from typing import Any

from surgecast.jobs.errors import JobError
from surgecast.regions.read_options import ABSENT_DAYS, DEFAULTS, DUPLICATES, WEEKS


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
