"""How cells are compared as words, and how messages name things."""

import datetime
import json
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any


def shown(cell: Any) -> str:
    """A cell as its author sees it, without stray spaces."""
    if isinstance(cell, str) and cell.isascii():
        return " ".join(cell.split())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return " ".join(re.sub("[\u200b-\u200f\u2060]", "", str(cell)).split())


@lru_cache(maxsize=20_000, typed=True)
def words(cell: Any) -> str:
    """Lower-case words with single spaces: `ICU_Beds`, `icuBeds` and ` ICU beds` are all `icu beds`."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", shown(cell)))
    text = "".join(char for char in text if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+|[%+<]", text.casefold()))


def same(one: Any, other: Any) -> bool:
    """Whether two names differ only in case, spaces and punctuation."""
    return words(one).replace(" ", "") == words(other).replace(" ", "")


def some(items: Iterable[Any], limit: int = 6) -> str:
    """The first few distinct items, quoted, and a count of the rest."""
    names = list(dict.fromkeys(shown(item) for item in items))
    listed = ", ".join(repr(name if len(name) <= 80 else name[:77] + "...") for name in names[:limit])
    return listed + (f" and {len(names) - limit} more" if len(names) > limit else "")


def in_yaml(text: str) -> str:
    """Text as a job file must have it, to be read back the same."""
    plain = re.fullmatch(r"\w([\w +./()=-]*[\w)])?", text) and words(text) not in ("true", "false", "null")
    # YAML would drop the zeros of 01 and 1.50.
    numeric = re.fullmatch(r"[\d_.eE+-]+|0[xo]\w+", text) and not re.fullmatch(r"0|[1-9]\d*", text)
    return text if plain and not numeric else json.dumps(text, ensure_ascii=False)


def in_shell(word: str) -> str:
    """A word as it is typed on this system's command line. Windows's own takes only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.=:/\\-]+", word) else '"' + word.replace('"', '""') + '"'


def settings(**given: str | Mapping[str, str]) -> str:
    """Settings that go together, as they are written on the command line and in a job.

    Examples
    --------
    >>> from surgecast.regions.readers.wording import settings
    >>> settings(map={"census": "Inpatients"}, weeks="iso")
    '--map census=Inpatients --weeks iso (in a job, map: {census: Inpatients}, weeks: iso)'
    """
    flags, keys = [], []
    for name, value in given.items():
        if isinstance(value, str):
            arguments, written = [value], in_yaml(value)
        else:
            arguments = [f"{key}={text}" for key, text in value.items()]
            written = f"{{{', '.join(f'{in_yaml(key)}: {in_yaml(text)}' for key, text in value.items())}}}"
        flags.append(f"--{name.replace('_', '-')} {' '.join(map(in_shell, arguments))}")
        keys.append(f"{name}: {written}")
    return f"{' '.join(flags)} (in a job, {', '.join(keys)})"


def setting(name: str, value: str, key: str | None = None) -> str:
    """One setting, or one entry of it."""
    return settings(**{name: value if key is None else {key: value}})
