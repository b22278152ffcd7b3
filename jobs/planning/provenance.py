"""Reads a job's files, and keeps what a store says about where its inputs came from."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.addresses import Url
from surgecast.jobs.files.fetching import fetched
from surgecast.jobs.files.inputs import FileSettings
from surgecast.regions.errors import InputError
from surgecast.regions.readers import Reading
from surgecast.regions.readers.figures.roles import NoSuchColumn
from surgecast.regions.readers.files.sheets import InMemory

_Reading = TypeVar("_Reading", bound=Reading)


@contextmanager
def at_key(*path: str | int) -> Iterator[None]:
    """Report a fault in a name or a data file at the key of the job that refers to it."""
    try:
        yield
    except InputError as error:
        raise ModelError(str(error), path) from None
    except ModelError as error:
        raise ModelError(error.cause, error.path or path) from None


class Files:
    """A job's files. Each is downloaded and read once, however many diseases and plans ask for it."""

    def __init__(self) -> None:
        self._copies: dict[Url, Path] = {}
        self._readings: dict[tuple[Any, ...], Any] = {}

    def local(self, file: Path | Url | InMemory) -> Path | InMemory:
        """The file itself, or a copy of one that is at a URL."""
        if not isinstance(file, Url):
            return file
        if file not in self._copies:
            self._copies[file] = fetched(file)
        return self._copies[file]

    def read(self, reader: Callable[..., _Reading], table: FileSettings, *more: Any) -> _Reading:
        if table.file is None:
            raise ModelError("it needs a file; give `file` or, for hospital counts, --data FILE")
        key = reader.__name__, table.file, repr(table.options), *more
        if key not in self._readings:
            try:
                self._readings[key] = reader(self.local(table.file), table.options, *more)
            except NoSuchColumn as refusal:
                # The file may then be read without that column, and workers follow the same steps.
                self._readings[key] = refusal
        if isinstance(self._readings[key], NoSuchColumn):
            raise self._readings[key]
        return self._readings[key]

    def has_read(self, file: object) -> bool:
        return any(key[1] == file for key in self._readings)

    @property
    def checksums(self) -> set[str]:
        return {reading.sha256 for reading in self._readings.values() if isinstance(reading, Reading)}


@dataclasses.dataclass
class Provenance:
    """Collects the checksums of a job's files, the credits for them and any warnings."""

    files: Files = dataclasses.field(default_factory=Files)
    inputs: dict[str, str] = dataclasses.field(default_factory=dict)  # checksums by name
    sources: list[str] = dataclasses.field(default_factory=list)
    warnings: list[dict[str, str]] = dataclasses.field(default_factory=list)
    _warned: set[tuple[str, str]] = dataclasses.field(default_factory=set)

    def credit(self, sentence: str) -> None:
        if sentence not in self.sources:
            self.sources.append(sentence)

    def warn(self, region: str, message: str, caution: str | None = None, disease: str | None = None) -> None:
        """The `message` tells an operator what to do, and any `caution` a director what it means."""
        if not self.has_warned(region, message):
            self._warned.add((region, message))
            keys = {"region": region, "message": message, "caution": caution, "disease": disease}
            self.warnings.append({key: value for key, value in keys.items() if value is not None})

    def has_warned(self, region: str, message: str) -> bool:
        return (region, message) in self._warned

    def read(self, reader: Callable[..., _Reading], table: FileSettings, what: str) -> _Reading:
        reading = self.files.read(reader, table)
        self.record_file(table.file, reading.sha256, what)
        return reading

    def record_file(self, file: Any, sha256: str, what: str) -> None:
        origin = "a DataFrame" if isinstance(file, InMemory) else f"the file {file.name}"
        self.record(file.name, sha256, f"{what}: {origin}.")

    def record(self, name: str, sha256: str, source: str = "") -> None:
        """Keep a checksum. Another file of the same name gets a prime after its name."""
        while self.inputs.setdefault(name, sha256) != sha256:
            name += "'"
        if source:
            self.credit(source)


def combined(by_disease: Mapping[str, Provenance]) -> Provenance:
    """A warning that not every disease has is given under the name of each that does."""
    whole = Provenance()
    for disease, own in by_disease.items():
        for name, sha256 in own.inputs.items():
            whole.record(name, sha256)
        for sentence in own.sources:
            whole.credit(sentence)
        for warning in own.warnings:
            region, message, caution = warning["region"], warning["message"], warning.get("caution")
            if all(other.has_warned(region, message) for other in by_disease.values()):
                whole.warn(region, message, caution)
            else:
                whole.warn(region, f"{disease}: {message}", caution, disease)
    return whole
