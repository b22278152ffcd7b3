"""Bytes to text, however an editor or a spreadsheet saved them."""

import gzip
import io
import logging
import os
import zlib
from pathlib import Path

from surgecast.regions.errors import InputError

log = logging.getLogger("surgecast.regions")

PathLike = str | os.PathLike[str]

MAX_BYTES = 250_000_000
GZIP_MARK = b"\x1f\x8b"

# A table has too few accents to tell many code pages apart. Each of cp1250, mac_roman and cp850, if listed,
# takes some files in cp1252, which is by far the commonest, for its own.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251"]


def read_text(path: PathLike, *, encoding: str | None = None, limit_bytes: int = MAX_BYTES) -> str:
    r"""Read a text file in UTF-8, UTF-16, UTF-32, or Windows' western or Cyrillic code page.

    Parameters
    ----------
    path
        The file.
    encoding
        A Python codec name, for a file in another code page or one that is misjudged. A byte-order mark
        overrides it.
    limit_bytes
        A larger file is refused before it is read.

    Returns
    -------
    str
        The text, with no byte-order mark and with line feeds for line ends.

    Raises
    ------
    InputError
        If the file is absent, too large, not text, or in an encoding that is not recognised.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import read_text
    >>> _ = Path("places.txt").write_text("Doña Ana\n", encoding="utf-16")
    >>> read_text("places.txt")
    'Doña Ana\n'
    """
    text, guess = decode(read_bytes(path, limit_bytes=limit_bytes), str(path), encoding=encoding)
    if guess:
        log.warning(
            "%s is not UTF-8 and was read as %s; if its text looks wrong, save it as UTF-8", path, guess
        )
    return text


def read_bytes(path: PathLike, *, limit_bytes: int = MAX_BYTES) -> bytes:
    """The file's content, unpacked if it is gzip. One that is absent, unreadable or too large is refused."""
    file, what = Path(path), "the file"
    try:
        if file.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        if file.stat().st_size <= limit_bytes:
            # A pipe has no size until it is read.
            with file.open("rb") as stream:
                data = stream.read(limit_bytes + 1)
            if data.startswith(GZIP_MARK) and len(data) <= limit_bytes:
                data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit_bytes + 1)
                what = "the unpacked file"
            if len(data) <= limit_bytes:
                return data
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(f"{path}: this gzip file is cut short or damaged; download it again") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    raise InputError(f"{path}: {what} is larger than the limit of {limit_bytes / 1e6:g} MB")


def decode(data: bytes, name: str, *, encoding: str | None = None) -> tuple[str, str | None]:
    """The text of `data`, and its code page if that had to be guessed."""
    codec, guess = encoding or "utf-8", None
    # Left to choose, the library takes some valid UTF-8, such as "≥65,Île", for a code page.
    if encoding or not _is_utf8_text(data):
        from charset_normalizer import from_bytes

        match = from_bytes(data, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
        if match and (match.bom or not encoding):
            codec = match.encoding
            guess = None if codec.startswith("utf") else codec
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"{name}: unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        cause = f"not valid {codec}" if encoding else "not text, or in an encoding that is not recognised"
        raise InputError(f"{name}, line {line}: {cause}; save the file as UTF-8") from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: holds a NUL byte, so it is not text, or is damaged")
    # Files that were joined end to end have a mark at each seam.
    text = text.replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guess


def _is_utf8_text(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8, with no NUL but as padding at the end."""
    try:
        return "\0" not in data.decode("utf-8").rstrip("\0\x1a")
    except UnicodeError:
        return False
