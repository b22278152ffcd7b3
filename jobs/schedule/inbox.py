"""Find the newest data file in a folder, or among those that fit a pattern."""

import os
from pathlib import Path
from typing import Any

import fsspec

from surgecast.jobs.errors import JobError
from surgecast.jobs.files.addresses import file_name
from surgecast.jobs.files.fetching import by_deadline, fetched, url_of
from surgecast.jobs.schedule.arrival import wait_until_written
from surgecast.regions.readers.files.file_names import date_in, is_table, is_temporary
from surgecast.storage import StoreError
from surgecast.storage.files import Location, local_path, redact
from surgecast.storage.files.remote import filesystem_at, is_on_web


def newest_file(source: Location, scratch: str | None = None) -> Path:
    """The newest file of a folder or pattern, once it is written. One at a URL is copied to `scratch`."""
    text = os.fspath(source)
    if local := local_path(source):
        try:
            return Path(_newest(fsspec.filesystem("file"), local, text))
        except JobError:
            raise
        except (OSError, ValueError) as error:
            status = 1 if isinstance(error, OSError) else 2
            raise StoreError(f"cannot read {text}: {error}", status) from error
    url = url_of(text)
    is_pattern = "*" in url.parts.path or "[" in url.parts.path
    if is_on_web(url.text) and not (is_pattern or url.text.endswith("/")):
        return fetched(url, scratch=scratch)
    newest = by_deadline(url, lambda: _newest(*filesystem_at(text), redact(text)))
    return fetched(url, newest, scratch=scratch)


def _newest(fs: Any, path: str, shown: str) -> str:
    """If every name holds a date, year first, that decides, because copying files resets their times."""
    found = _candidates(fs, path)
    if not found:
        raise JobError(f"there is no data file at {shown}")
    dates = {name: date_in(name) for name in found}
    if all(dates.values()):
        last = max(filter(None, dates.values()))
        found = [name for name in found if dates[name] == last]
    try:
        newest = max(found, key=lambda name: (fs.modified(name), name)) if len(found) > 1 else found[0]
    except NotImplementedError:
        raise JobError(
            f"{shown} has several files and does not tell their ages; name one, or put dates in their names"
        ) from None
    wait_until_written(fs, newest)
    return newest


def _candidates(fs: Any, path: str) -> list[str]:
    # A real name comes before a pattern, since it may have brackets in it. A web folder is also a page.
    if not (is_on_web(path) and path.endswith("/")) and fs.isfile(path):
        return [path]
    if fs.isdir(path):
        entries = [entry for entry in fs.ls(path, detail=True) if is_table(entry["name"])]
    else:
        entries = fs.glob(path, detail=True).values()
    names = (entry["name"] for entry in entries if entry["type"] == "file" or fs.isfile(entry["name"]))
    return [name for name in names if not is_temporary(file_name(name))]
