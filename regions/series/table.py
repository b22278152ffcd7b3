"""Reading the package's own tables of daily figures."""

import functools
import hashlib
from collections.abc import Collection
from importlib import resources
from importlib.resources.abc import Traversable
from typing import NamedTuple

import pandas as pd

from surgecast.regions.errors import InputError


class BundledTable(NamedTuple):
    """Figures that ship with Surgecast.

    Attributes
    ----------
    frame
        The figures, sorted by region and date.
    source
        A sentence that credits the publisher.
    sha256
        Checksum of the packaged tables behind the figures.
    """

    frame: pd.DataFrame
    source: str
    sha256: str


def read_table(name: str) -> pd.DataFrame:
    """Return a table with a row per day and a float column per (region, series)."""
    return _parsed(name).copy()


@functools.cache
def _parsed(name: str) -> pd.DataFrame:
    with _file(name).open("rb") as stream:
        table = pd.read_csv(stream, index_col=["region", "series"]).T.astype(float)
    return table.set_axis(pd.DatetimeIndex(table.index, name="date"))


def checksum(*names: str) -> str:
    """Return the SHA-256 of the tables, whichever line ends the checkout gave them."""
    return hashlib.sha256("".join(_file(name).read_text("utf-8") for name in names).encode()).hexdigest()


def check_name(name: str, known: Collection[str], what: str) -> None:
    """Refuse a name that is not bundled."""
    if name not in known:
        raise InputError(f"no bundled {what} is named {name!r}; the names are {', '.join(known)}")


def _file(name: str) -> Traversable:
    return resources.files("surgecast.regions.series") / "tables" / f"{name}.csv"
