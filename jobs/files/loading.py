"""Finds a job, follows what it extends, and checks it."""

import os
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.models.fields import listed
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.documents import Document, document_of, problems_in, read_document
from surgecast.jobs.files.grids import expanded
from surgecast.jobs.files.job import Job, as_written

JobSource = str | os.PathLike[str] | Mapping[str, Any] | Job

_BUNDLED = {
    "job": files("surgecast.jobs") / "bundled",
    "model": files("surgecast.ensemble.models") / "bundled",
}
_OLD_NAMES = Path(__file__).with_name("old_names.yaml")
# These hold alternatives, so a job that extends another replaces them whole.
_REPLACED = {"data", "regions", "contacts", "transmission", "variant", "travel", "capacity", "mobility"}
_MERGED_LEVELS = {"parameters": 1, "flows": 1}
_EXCLUSIVE = {"end": "days", "days": "end", "file": "bundled", "bundled": "file"}
_FILE_KEYS = ("data", "capacity", "vaccines", "mobility", "calendar", "travel")
_MAX_ANCESTORS = 10


def bundled(kind: str) -> dict[str, Path]:
    """The file of each bundled job or model."""
    return {
        path.stem: path
        for path in sorted(Path(str(_BUNDLED[kind])).glob("*.yaml"), key=lambda path: path.stem)
    }


def _read(reference: str, kind: str, folder: Path) -> tuple[Document, Path]:
    """A bundled job or model, or a file, and the folder that its paths start from."""
    known, path = bundled(kind), folder / os.path.expanduser(reference)
    if reference in known and not path.is_file():
        document = read_document(known[reference], reference)
        if kind == "model" and (old_names := read_document(_OLD_NAMES).values.get(reference)):
            document = Document(document.name, _merged(document.values, old_names), document.tree)
        return document, folder
    if not path.exists() and not path.suffix:
        raise ModelError(
            f"'{reference}' is neither a file nor a bundled {kind}; {suggestion(reference, known)}"
        )
    return read_document(path), path.parent


def _merged(base: Any, changes: Any, levels: int = -1) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict) and levels):
        return changes
    result = {key: value for key, value in base.items() if _EXCLUSIVE.get(key) not in changes}
    for key, value in changes.items():
        deeper = 0 if key in _REPLACED else _MERGED_LEVELS.get(key, levels - 1)
        result[key] = _merged(base.get(key), value, deeper)
    return result


def _with_paths(node: Any, folder: Path, *, is_path: bool = False) -> Any:
    """The values with each file's path made absolute, taking backslashes for separators."""
    if isinstance(node, list):
        return [_with_paths(inner, folder, is_path=is_path) for inner in node]
    if isinstance(node, dict) and "file" in node:
        return {**node, "file": _with_paths(node["file"], folder, is_path=True)}
    if is_path and isinstance(node, str | os.PathLike):
        return str((folder / os.path.expanduser(os.fspath(node).replace("\\", "/"))).absolute())
    return node


def _inherited(values: dict[str, Any], kind: str, folder: Path, depth: int = 0) -> dict[str, Any]:
    values = dict(values)
    parent = values.pop("extends", None)
    if kind == "job":
        values = {key: _with_paths(value, folder, is_path=key in _FILE_KEYS) for key, value in values.items()}
    base: dict[str, Any] = {}
    if parent is not None:
        path = ("model",) if kind == "model" else ("extends",)
        if depth == _MAX_ANCESTORS:
            raise ModelError(f"'{parent}' extends itself", path)
        try:
            document, its_folder = _read(str(parent), kind, folder)
        except ModelError as error:
            raise ModelError(error.cause, path) from None
        base = _inherited(document.values, kind, its_folder, depth + 1)
    return _overlaid(base, values, folder) if kind == "job" else _without_nulls(_merged(base, values))


def _without_nulls(model: dict[str, Any]) -> dict[str, Any]:
    """In a model that extends another, null removes a flow, an output or the like.

    An entry of the `forecast` section goes with any parameter or process that it names.
    """
    sections = {key: value for key, value in model.items() if isinstance(value, dict)}
    removed = {
        name
        for key in ("parameters", "processes")
        for name, entry in sections.get(key, {}).items()
        if entry is None
    }

    def stays(key: str, entry: Any) -> bool:
        return entry is not None and (key != "forecast" or removed.isdisjoint(re.findall(r"\w+", str(entry))))

    return model | {
        key: {name: entry for name, entry in section.items() if stays(key, entry)}
        for key, section in sections.items()
    }


def _overlaid(base: dict[str, Any], values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A job's values over its parent's. A model that names its own source replaces the parent's."""
    result, model = _merged(base, values), values.get("model")
    if values.get("data") and len(former := listed(base.get("data"))) == 1 and isinstance(former[0], dict):
        # Another file is read with the same settings: it is usually the next day's download.
        settings = {key: value for key, value in former[0].items() if key not in ("file", "bundled")}
        sources = (
            source if isinstance(source, dict) else {"file": source} for source in listed(values["data"])
        )
        result["data"] = [source if "bundled" in source else settings | source for source in sources]
    if isinstance(model, str) or (isinstance(model, dict) and "extends" in model):
        result["model"] = _inherited({"extends": model} if isinstance(model, str) else model, "model", folder)
    elif isinstance(result.get("model"), dict):
        result["model"] = _without_nulls(result["model"])
    return result


def _validated(values: dict[str, Any], document: Document) -> Job:
    # An empty `fit:` asks for the default fit; any other empty key asks for its default.
    values = {key: value for key, value in values.items() if value is not None and value is not False} | (
        {"fit": {}} if values.get("fit", False) in (None, True) else {}
    )
    origins: tuple[int, ...] = ()
    if isinstance(values.get("scenarios"), list) and values["scenarios"]:
        origins, values["scenarios"] = zip(*expanded(values["scenarios"]), strict=True)
    try:
        job = Job.model_validate(values)
    except ValidationError as error:
        raise document.error(
            [(as_written(path, origins), cause) for path, cause in problems_in(error, Job)]
        ) from None
    job._origins = origins
    return job


def load_job(job: JobSource, /, **changes: Any) -> Job:
    """Read and check a job.

    Parameters
    ----------
    job
        A YAML file, a bundled job's name, a mapping with a job file's keys, or a job already loaded.
    **changes
        Keys that replace the job's, as they would in a file that extends it.

    Raises
    ------
    JobError
        With the file, the line and the cause.

    Examples
    --------
    >>> load_job("texas-what-if", seeds=200).seeds
    200
    """
    here = Path()
    if isinstance(job, Job):
        document, name, values = job._document, job.name, job.model_dump(by_alias=True, exclude_unset=True)
        document, folder = Document(document.name, document_of(values, name).values, document.tree), here
    elif isinstance(job, Mapping):
        document, folder, name = document_of(job, "the job"), here, "job"
    else:
        try:
            document, folder = _read(os.fspath(job), "job", here)
        except ModelError as error:
            raise JobError(str(error)) from None
        name = Path(job).stem
    try:
        values = _inherited(document.values, "job", folder)
        changes = document_of(changes, "the changes").values
        values = _overlaid(
            values, {k: _with_paths(v, here, is_path=k in _FILE_KEYS) for k, v in changes.items()}, here
        )
        loaded = _validated(values, document)
    except ModelError as error:
        raise document.error([(error.path, error.cause)]) from None
    loaded._document, loaded._name = document, name
    if isinstance(job, Job) and "scenarios" not in changes:
        loaded._origins = job._origins
    return loaded
