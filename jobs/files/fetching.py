"""Copies data files that are at a URL, within a limit of size and one of time."""

import asyncio
import atexit
import logging
import multiprocessing.pool
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from surgecast.jobs.errors import JobError
from surgecast.jobs.files.addresses import Url, file_name
from surgecast.regions.errors import InputError
from surgecast.regions.readers.files.text import MAX_BYTES
from surgecast.storage.errors import StoreError
from surgecast.storage.files import redact
from surgecast.storage.files.remote import filesystem_at, is_on_web

log = logging.getLogger("surgecast.data")

_Result = TypeVar("_Result")
_DEADLINE, _USUAL_SECONDS = "SURGECAST_DOWNLOAD_SECONDS", 300
_PIECE_BYTES = 1 << 20


def url_of(text: str) -> Url:
    try:
        return Url(text)
    except ValueError as error:
        raise JobError(str(error)) from None


def _seconds_allowed() -> int:
    text = os.environ.get(_DEADLINE, "").strip() or str(_USUAL_SECONDS)
    if not (text.isdecimal() and 0 < int(text) <= 86_400):
        raise JobError(f"{_DEADLINE} must be a whole number of seconds from 1 to 86400, not {text!r}")
    return int(text)


def by_deadline(url: Url, work: Callable[[], _Result]) -> _Result:
    """The result of some work with a server, which is given up if it takes too long.

    Raises
    ------
    JobError
        If the address needs mending.
    StoreError
        With status 1 if a later try may succeed.
    """
    seconds = _seconds_allowed()
    try:
        # Not an executor, whose threads would keep the program from ending.
        with multiprocessing.pool.ThreadPool(1) as pool:
            return pool.apply_async(work).get(seconds)
    except (JobError, StoreError, InputError):
        raise
    except multiprocessing.TimeoutError:
        cause, status = f"it took over {seconds} s; {_DEADLINE} sets that limit", 1
    except (FileNotFoundError, IsADirectoryError):
        raise JobError(f"there is no data file at {url}") from None
    except Exception as error:  # Servers' clients raise many types that are not OSError.
        cause = redact(str(error).replace(url.text, repr(url))) or type(error).__name__
        status = 2 if isinstance(error, ValueError) and not isinstance(error, OSError) else 1
    raise StoreError(f"cannot download {url}: {cause}", status)


def fetched(url: Url, path: str | None = None, *, scratch: str | None = None) -> Path:
    """A fresh copy of a file, which lasts until the program ends or the folder `scratch` is removed.

    If the URL is a folder or a pattern, `path` is the file, as fsspec lists it.
    """
    if path and is_on_web(path):
        url, path = url_of(path), None
    folder = tempfile.mkdtemp(prefix="surgecast-", dir=scratch)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, file_name(path) if path else url.name)
    log.info("Downloading %s", copy.name if path else url)
    try:
        by_deadline(url, lambda: _copy(url, path, copy))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return copy


def _copy(url: Url, path: str | None, to: Path) -> None:
    if is_on_web(url.text):
        from surgecast.jobs.files.web import download  # aiohttp is slow to import.

        size = asyncio.run(download(url, to, seconds=_seconds_allowed()))
    else:
        fs, own_path = filesystem_at(url.text)
        with fs.open(path or own_path, "rb") as stream, to.open("wb") as copy:
            while (size := copy.tell()) <= MAX_BYTES and (piece := stream.read(_PIECE_BYTES)):
                copy.write(piece)
    if size > MAX_BYTES:
        raise JobError(f"{url} is over the limit of {MAX_BYTES / 1e6:,.0f} MB")
