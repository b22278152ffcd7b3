"""Copies data files that are at a URL."""

import atexit
import http.client
import logging
import shutil
import tempfile
import urllib.error
import urllib.request
from pathlib import Path, PurePosixPath
from typing import IO
from urllib.parse import unquote, urlsplit

from surgecast.jobs.errors import JobError
from surgecast.regions.readers.files.text import MAX_BYTES
from surgecast.storage.errors import StoreError
from surgecast.storage.files.remote import filesystem_at, is_on_web

log = logging.getLogger("surgecast.data")

_SILENT_SECONDS = 120  # CDC builds its export before it sends the first byte
_PIECE_BYTES = 1 << 20


def is_url(text: str) -> bool:
    return "://" in text


def file_name(path: str) -> str:
    """The file's name in a path or a URL. A web address's query is left out, since it may hold a key."""
    name = PurePosixPath(unquote(urlsplit(path).path) if is_on_web(path) else path).name
    return name if name.strip(".") else "data"


def _shown(url: str) -> str:
    """The URL as messages show it, without a password or a query."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


class Url:
    """The address of a data file. It is shown without any password or query."""

    def __init__(self, text: str) -> None:
        self.text = text
        try:
            self.name, self._shown = file_name(text), _shown(text)
        except ValueError as error:
            raise ValueError(f"the address of a data file is not valid: {error}") from None

    def __repr__(self) -> str:
        return self._shown

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Url) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)


def _opened(url: str) -> tuple[IO[bytes], int | None]:
    """The contents, and their length if it is known."""
    if is_on_web(url) and "@" not in urlsplit(url).netloc:
        # Unlike fsspec's client, this needs no extra package.
        response = urllib.request.urlopen(url, timeout=_SILENT_SECONDS)
        return response, response.length
    fs, path = filesystem_at(url)
    return fs.open(path, "rb"), None


def _copy(url: str, to: Path) -> None:
    stream, length = _opened(url)
    with stream, to.open("wb") as copy:
        while max(length or 0, copy.tell()) <= MAX_BYTES:
            if not (piece := stream.read(_PIECE_BYTES)):
                if length is not None and copy.tell() < length:
                    raise ConnectionError(f"it broke off after {copy.tell():,} of {length:,} bytes")
                return
            copy.write(piece)
    raise JobError(f"{_shown(url)} is over the limit of {MAX_BYTES / 1e6:,.0f} MB")


def fetched(url: str) -> Path:
    """A fresh copy of a file, which lasts until the program ends.

    Raises
    ------
    JobError
        If there is no such file.
    StoreError
        If it cannot be had just now.
    """
    folder = tempfile.mkdtemp(prefix="surgecast-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    try:
        shown = _shown(url)
    except ValueError as error:
        raise JobError(f"the address of a data file is not valid: {error}") from None
    log.info("Downloading %s", shown)
    try:
        copy = Path(folder, file_name(url))
        _copy(url, copy)
    except (JobError, StoreError):
        raise
    except urllib.error.HTTPError as error:
        error.close()
        message = f"cannot download {shown}: the server answers {error.code} {error.reason}"
        raise (JobError(message) if error.code < 500 else StoreError(message, 1)) from None
    except (FileNotFoundError, IsADirectoryError):
        raise JobError(f"there is no data file at {shown}") from None
    except (ValueError, http.client.InvalidURL):
        raise JobError(f"{shown} is not a valid address; write any space in it as %20") from None
    except Exception as error:  # Object stores' clients raise many types that are not OSError.
        cause = str(getattr(error, "reason", error)).replace(url, shown)
        raise StoreError(f"cannot download {shown}: {cause}", 1) from None
    return copy
