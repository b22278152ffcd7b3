"""The addresses of data files, CDC's among them."""

from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

from surgecast.storage.files import redact
from surgecast.storage.files.remote import is_on_web

CDC = "https://data.cdc.gov"
# Weekly Hospital Respiratory Data comes on Fridays. Its preliminary form has the same week on Wednesdays.
_CDC_DATASETS = {"cdc://weekly": "ua7e-t2fy", "cdc://preliminary": "mpgq-jmmr"}


def is_url(text: str) -> bool:
    return "://" in text


def export_path(dataset: str) -> str:
    """Where a Socrata portal, such as CDC's, gives the whole of a dataset."""
    return f"/api/v3/views/{dataset}/export.csv"


def spelt_out(text: str) -> str:
    """The address that a short name stands for. Any other is given back as it is."""
    if not text.lower().startswith("cdc://"):
        return text
    if dataset := _CDC_DATASETS.get(text.lower().rstrip("/")):
        return CDC + export_path(dataset)
    raise ValueError(f"the short names are {' and '.join(_CDC_DATASETS)}")


def file_name(path: str) -> str:
    """The file's name in a path or a URL. A web address's query is left out, since it may hold a key."""
    name = PurePosixPath(unquote(urlsplit(path).path) if is_on_web(path) else path).name
    return name if name.strip(".") else "data"


class Url:
    """The address of a data file. It is shown without any password or query."""

    def __init__(self, text: str) -> None:
        try:
            self.text = spelt_out(text)
            self.name, self.parts = file_name(self.text), urlsplit(self.text)
        except ValueError as error:
            raise ValueError(f"the address of a data file is not valid: {error}") from None

    def __repr__(self) -> str:
        if "::" in self.text:  # Any link of a chain may have a password.
            return redact(self.text)
        return f"{self.parts.scheme}://{self.parts.netloc.rpartition('@')[2]}{self.parts.path}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Url) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)
