"""Find the newest data file in a folder, or among those that fit a pattern."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import fsspec

from surgecast.jobs.errors import JobError
from surgecast.jobs.files.fetching import fetched, file_name
from surgecast.jobs.schedule.arrival import wait_until_written
from surgecast.regions.readers.files.file_names import TABLE_SUFFIXES, date_in, is_temporary
from surgecast.storage import StoreError
from surgecast.storage.files import Location, local_path, redact
from surgecast.storage.files.remote import filesystem_at, is_on_web


def newest_file(source: Location, scratch: Path) -> Path:
    """The newest file of a folder or pattern, once it is written. One at a URL is copied to `scratch`.

    If every name holds a date, year first, that decides, because copying files resets their times.
    """
    text, local = os.fspath(source), local_path(source)
    if is_on_web(text) and not text.endswith("/") and not find_spec("aiohttp"):
        return fetched(text)  # Only the listing of a web folder needs the `http` extra.
    fs, path = (fsspec.filesystem("file"), local) if local else filesystem_at(text)
    try:
        found = _candidates(fs, path)
        if not found:
            raise JobError(f"there is no data file at {redact(text)}")
        dates = {name: date_in(name) for name in found}
        if all(dates.values()):
            last = max(filter(None, dates.values()))
            found = [name for name in found if dates[name] == last]
        newest = max(found, key=lambda name: (fs.modified(name), name)) if len(found) > 1 else found[0]
        wait_until_written(fs, newest)
        if local:
            return Path(newest)
        scratch.mkdir()
        copy = scratch / file_name(newest)
        fs.get_file(newest, str(copy))
        return copy
    except (JobError, StoreError):
        raise
    except NotImplementedError:
        raise JobError(
            f"{redact(text)} has several files and does not tell their ages; name one, or put dates in "
            "their names"
        ) from None
    except Exception as error:  # Object stores' clients raise many types that are not OSError.
        status = 2 if isinstance(error, ImportError | ValueError) else 1
        raise StoreError(redact(f"cannot read {text}: {error}"), status) from error


def _candidates(fs: Any, path: str) -> list[str]:
    # A real name comes before a pattern, since it may have brackets in it. A web folder is also a page.
    if not (is_on_web(path) and path.endswith("/")) and fs.isfile(path):
        return [path]
    if fs.isdir(path):
        entries = [
            entry for entry in fs.ls(path, detail=True) if entry["name"].lower().endswith(TABLE_SUFFIXES)
        ]
    else:
        entries = fs.glob(path, detail=True).values()
    names = (entry["name"] for entry in entries if entry["type"] == "file" or fs.isfile(entry["name"]))
    return [name for name in names if not is_temporary(file_name(name))]
