"""Wait until a data file has been written to its end."""

import contextlib
import os
import sys
import time
from pathlib import PurePosixPath
from typing import Any

import psutil
from fsspec.implementations.local import LocalFileSystem

from surgecast.storage import StoreError

TRY_LATER = 75  # EX_TEMPFAIL
QUIET_SECONDS = 3.0
GIVE_UP_SECONDS = 30.0
# A file older than this is taken as it is. The margin allows for a file server's clock.
_RECENT_SECONDS = 600.0


class StillArriving(StoreError):
    """A data file is being written."""


def wait_until_written(fs: Any, path: str) -> None:
    """Return once a file of an fsspec file system has stopped changing, and no program is writing to it."""
    if fs.async_impl:  # An object store shows a file only when it is whole, and HTTP states its length.
        return
    try:
        seen = fs.size(path), fs.modified(path).timestamp()
    except (FileNotFoundError, NotImplementedError):
        return
    if time.time() - seen[1] > _RECENT_SECONDS:
        return
    deadline = time.monotonic() + GIVE_UP_SECONDS
    while True:
        time.sleep(QUIET_SECONDS)
        before, seen = seen, (fs.size(path), fs.modified(path).timestamp())
        if seen == before and not (isinstance(fs, LocalFileSystem) and _is_open_for_writing(path)):
            return
        if time.monotonic() >= deadline:
            name = PurePosixPath(path).name
            raise StillArriving(
                f"{name} is still being written; the next invocation looks at it again", TRY_LATER
            )


def _is_open_for_writing(path: str) -> bool:
    """Finds a download that has stalled. Only Linux tells, and only of processes that this user may see."""
    if sys.platform == "linux":
        real = os.path.realpath(path)
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                opened = [] if process.pid == os.getpid() else process.open_files()
                if any(file.path == real and file.mode != "r" for file in opened):
                    return True
    return False
