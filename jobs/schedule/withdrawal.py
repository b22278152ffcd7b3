"""Takes a faulty release out of those that a sweep has kept."""

import datetime as dt
import re
from typing import Any

import pandas as pd

from surgecast.jobs.errors import JobError
from surgecast.jobs.schedule.history import RunHistory
from surgecast.jobs.schedule.kept_releases import load_kept
from surgecast.regions.readers import Reading
from surgecast.regions.readers.hospital.log import REPORT, of_age
from surgecast.regions.readers.hospital.releases import name_in_sweep, releases_as_bytes, without_release
from surgecast.regions.readers.rows.releases import RELEASE
from surgecast.storage.files import Location, files_at

_SET_ASIDE = re.compile(r".*-(to|with)-\d{4}-\d\d-\d\d-[0-9a-f]{8}")


def _names(sweep: Location) -> list[str]:
    """Where the releases of each of the job's data files are kept."""
    files, first = files_at(sweep), name_in_sweep()
    folder = first.partition("/")[0]
    found = (re.fullmatch(rf"({first}.*)\.parquet", f"{folder}/{name}") for name in files.names(folder))
    if names := [match[1] for match in found if match and not _SET_ASIDE.fullmatch(match[1])]:
        return names
    raise JobError(f"{files.name} is not a sweep's folder, or has kept no releases")


def _load_all(
    history: RunHistory, names: list[str]
) -> dict[str, tuple[Reading, pd.DataFrame, dict[str, Any]]]:
    return {name: kept for name in names if (kept := load_kept(history, name))}


def list_releases(sweep: Location) -> pd.DataFrame:
    """Each release's date and last day of data, and how many figures it added and changed."""
    names = _names(sweep)
    logs = [of_age(rows) for _, rows, _ in _load_all(RunHistory(sweep), names).values()]
    rows = pd.concat([log.assign(changed=log.duplicated(REPORT)) for log in logs])
    rows["added"] = ~rows["changed"] & rows["value"].notna()
    figures = {"data_to": ("last_day", "max"), "added": ("added", "sum"), "changed": ("changed", "sum")}
    return rows.groupby(RELEASE, as_index=False).agg(**figures)


def withdraw_release(sweep: Location, day: dt.date) -> list[str]:
    """Rewrite the kept releases as if one had never come, and give the names of the copies made first."""
    names, copies = _names(sweep), []
    with RunHistory(sweep) as history:
        for name, (reading, rows, settings) in _load_all(history, names).items():
            if not (rows[RELEASE] == pd.Timestamp(day)).any():
                continue
            key, copy = f"{name}.parquet", f"{name}-with-{day}-{reading.sha256[:8]}.parquet"
            history.put(copy, history.get(key) or b"")
            copies.append(copy)
            if len(rest := without_release(rows, pd.Timestamp(day))):
                history.put(key, releases_as_bytes(reading, rest, settings))
            else:
                history.remove(key)
        if not copies:
            raise JobError(f"{history.name} has no release of {day}; leave out the date to list them")
    return copies
