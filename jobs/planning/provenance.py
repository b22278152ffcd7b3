"""What a store says about where its inputs came from."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.inputs import FileSettings
from surgecast.regions.errors import InputError
from surgecast.regions.readers import Reading, ReadOptions

_Reading = TypeVar("_Reading", bound=Reading)

Readings = dict[tuple[str, str, str], Any]  # the files that have been read, by `reading_key`


def reading_key(reader: Callable[..., Reading], file: Any, options: ReadOptions) -> tuple[str, str, str]:
    return reader.__name__, str(file), repr(options)


@contextmanager
def at_key(*path: str | int) -> Iterator[None]:
    """Report a fault in a name or a data file at the key of the job that refers to it."""
    try:
        yield
    except InputError as error:
        raise ModelError(str(error), path) from None
    except ModelError as error:
        raise ModelError(error.cause, error.path or path) from None


@dataclasses.dataclass
class Provenance:
    """Reads a job's files, and collects their checksums, the credits for them and any warnings.

    Plans that share `readings` read each file only once between them.
    """

    inputs: dict[str, str] = dataclasses.field(default_factory=dict)  # checksums by name
    sources: list[str] = dataclasses.field(default_factory=list)
    warnings: list[dict[str, str]] = dataclasses.field(default_factory=list)
    readings: Readings = dataclasses.field(default_factory=dict)
    _warned: set[tuple[str, str]] = dataclasses.field(default_factory=set)

    def credit(self, sentence: str) -> None:
        if sentence not in self.sources:
            self.sources.append(sentence)

    def warn(self, region: str, message: str) -> None:
        if not self.has_warned(region, message):
            self._warned.add((region, message))
            self.warnings.append({"region": region, "message": message})

    def has_warned(self, region: str, message: str) -> bool:
        return (region, message) in self._warned

    def read(
        self, reader: Callable[[Any, ReadOptions], _Reading], table: FileSettings, what: str
    ) -> _Reading:
        if table.file is None:
            raise ModelError("it needs a file; give `file` or, for hospital counts, --data FILE")
        key = reading_key(reader, table.file, table.options)
        if key not in self.readings:
            self.readings[key] = reader(table.file, table.options)
        reading = self.readings[key]
        self.record(table.file.name, reading.sha256, f"{what}: the file {table.file.name}.")
        return reading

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
            common = all(other.has_warned(**warning) for other in by_disease.values())
            whole.warn(warning["region"], about_disease("" if common else disease, warning["message"]))
    return whole


def about_disease(disease: str, message: str) -> str:
    return f"{disease}: {message}" if disease else message
