"""What the name of a download says: whether it is a finished table, and of which day."""

import datetime
import re

_TABLE = re.compile(r"\.((csv|tsv)(\.gz)?|xls[xmb]?|ods|parquet|pq)$", re.IGNORECASE)
_TEMPORARY = re.compile(r"^[.~]|(\.(part|partial|filepart|crdownload|download|tmp)|~)$", re.IGNORECASE)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)")


def is_table(name: str) -> bool:
    """Whether a name ends as that of a CSV, TSV, spreadsheet or Parquet file does."""
    return _TABLE.search(name) is not None


def is_temporary(name: str) -> bool:
    """Whether a file is hidden, a lock of Excel's, or one that a browser or a transfer has not finished."""
    return _TEMPORARY.search(name) is not None


def date_in(path: str) -> datetime.date | None:
    """The last date in a path, so that the file's own comes before its folder's."""
    for year, _, month, day in reversed(_DATE.findall(path)):
        try:
            return datetime.date(int(year), int(month), int(day))
        except ValueError:
            continue
    return None
