"""File operations that wait out the passing failures of NFS and Windows."""

import os
import sys
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

# NFS may remember for a minute that a name was not found, after another machine has created it.
_NOT_FOUND_SECONDS = 70.0
# Windows will not replace or delete a file that a reader, a virus scanner or an indexer has open.
IN_USE_SECONDS = 5.0 if sys.platform == "win32" else 0.0
_PAUSE_SECONDS = 0.05


def with_retries(action: Callable[..., Result], path: str, *arguments: object) -> Result:
    """Call `action(path, *arguments)` again while the file is in use, or is listed and yet not found."""
    started, pause = time.monotonic(), _PAUSE_SECONDS
    while True:
        try:
            return action(path, *arguments)
        except PermissionError:
            if time.monotonic() - started >= IN_USE_SECONDS:
                raise
        except FileNotFoundError as error:
            if error.filename2 and os.path.lexists(path):  # What is missing is the destination's folder.
                raise
            if time.monotonic() - started >= _NOT_FOUND_SECONDS or not _may_exist(path):
                raise
        time.sleep(pause)
        pause = min(2 * pause, 1.0)


def _may_exist(path: str) -> bool:
    """Whether a path is listed by its folder, or lies below a folder that is itself listed but not found."""
    folder, name = os.path.split(os.path.abspath(path))
    try:
        # Opening a folder asks the server afresh, which looking up a name does not.
        with os.scandir(folder) as entries:
            return any(entry.name == name and not entry.is_symlink() for entry in entries)
    except FileNotFoundError:
        return bool(name) and _may_exist(folder)
    except OSError:
        return False
