"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import logging
import os
import re
from itertools import islice
from pathlib import Path

from surgecast.regions.errors import InputError

log = logging.getLogger("surgecast.regions")

PathLike = str | os.PathLike[str]

MAX_BYTES = 250_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What Excel's three kinds of CSV use in the Americas and western Europe, likeliest first.
_WESTERN = ("cp1252", "mac_roman", "cp850")
_WINDOWS_TWINS = {
    "mac_cyrillic": "cp1251",
    "mac_greek": "cp1253",
    "mac_latin2": "cp1250",
    "mac_turkish": "cp1254",
}
_USUAL_LETTERS = "áàâäãåçéèêëíìîïñóòôöõøúùûüß"
_USUAL_SIGNS = "–—‘’“”…°±µ€£§©®\xa0"


def read_text(path: PathLike, *, encoding: str | None = None, limit_bytes: int = MAX_BYTES) -> str:
    r"""Read a text file in UTF-8, UTF-16, UTF-32 or a legacy code page.

    Parameters
    ----------
    path
        The file.
    encoding
        A Python codec name, for a file whose code page is misjudged. A byte-order mark overrides it.
    limit_bytes
        A larger file is refused before it is read.

    Returns
    -------
    str
        The text, with no byte-order mark and with line feeds for line ends.

    Raises
    ------
    InputError
        If the file is absent, too large or not text.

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
    """The file's content, or an `InputError` if it is absent, unreadable or too large."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        if file.stat().st_size <= limit_bytes:
            # A pipe has no size until it is read.
            with file.open("rb") as stream:
                data = stream.read(limit_bytes + 1)
            if len(data) <= limit_bytes:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    raise InputError(f"{path}: the file is larger than the limit of {limit_bytes / 1e6:g} MB")


def decode(data: bytes, name: str, *, encoding: str | None = None) -> tuple[str, str | None]:
    """The text of `data`, and its code page if that had to be guessed."""
    codec = next(
        (codec for mark, codec in _MARKS if data.startswith(mark)), encoding or _unmarked_utf16(data)
    )
    guess = None
    try:
        text = data.decode(codec or "utf-8")
    except LookupError:
        raise InputError(f"{name}: unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeError as error:
        if codec:
            start = getattr(error, "start", 0)
            line = data[:start].count(b"\n") + 1
            raise InputError(f"{name}, line {line}: not valid {codec}; save the file as UTF-8") from None
        text, guess = _legacy(data)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: holds a NUL byte, so it is not text, or is damaged")
    # Files that were joined end to end have a mark at each seam.
    text = text.replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guess


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(data: bytes) -> tuple[str, str]:
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    # Valid sequences seldom arise by chance, so many of them mean UTF-8 with a few bytes pasted in.
    if len(re.findall("[\x80-\ud7ff]", text)) > 2 * strays:
        repair = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
        return text.translate(repair), "UTF-8 mixed with cp1252"
    page = _code_page(data)
    return data.decode(page, errors="replace"), page


def _code_page(data: bytes) -> str:
    runs = list(islice(re.finditer(rb"[\x80-\xff]+", data), 500))
    samples = [data[max(run.start() - 1, 0) : run.end() + 1] for run in runs]
    # Whole words of high bytes mean another alphabet. Statistical detection does well on those, and
    # badly on the odd accent in an English table.
    if sum(len(run[0]) > 3 for run in runs) > len(runs) / 3:
        from charset_normalizer import from_bytes

        if best := from_bytes(data[:1_000_000]).best():
            # A Mac page shares most letters with its Windows twin, which is far commoner and wins a tie.
            pages = [_WINDOWS_TWINS.get(best.encoding, best.encoding), best.encoding]
            high = b"".join(run[0] for run in runs)
            return max(pages, key=lambda page: sum(map(str.isalpha, high.decode(page, errors="replace"))))
    return min(_WESTERN, key=lambda page: sum(_oddness(s.decode(page, errors="replace")) for s in samples))


def _oddness(sample: str) -> int:
    """How many characters of a few would be out of place in western European text."""
    odd = 0
    for before, char, after in zip(" " + sample, sample, sample[1:] + " ", strict=False):
        if char.lower() in _USUAL_LETTERS:
            if (char.isupper() and before.islower()) or not (before.isalpha() or after.isalpha()):
                odd += 1
        elif char in _USUAL_SIGNS:
            if char not in "’\xa0" and before.isalpha() and after.islower():
                odd += 1
        elif not char.isascii():
            odd += 2
    return odd
