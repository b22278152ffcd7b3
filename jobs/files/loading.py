"""Finds a job, follows what it extends, and checks it."""

import functools
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import pandas as pd
from pydantic import ValidationError

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.fields import listed
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.addresses import is_url
from surgecast.jobs.files.diseases import (
    PLACES_AND_DATES,
    SHARED,
    as_sources,
    base_seed_of,
    by_name,
    check_data_is_read,
    check_scenarios,
    data_of,
    shared_settings,
)
from surgecast.jobs.files.documents import Document, document_of, problems_in, read_document
from surgecast.jobs.files.grids import expanded
from surgecast.jobs.files.immunisation import names_a_file
from surgecast.jobs.files.job import Job, as_written
from surgecast.regions.readers.files.sheets import InMemory

if TYPE_CHECKING:
    import xarray as xr

JobSource = Union[str, os.PathLike[str], Mapping[str, Any], Job, pd.DataFrame, "xr.Dataset"]

_BUNDLED = {
    "job": files("surgecast.jobs") / "bundled",
    "model": files("surgecast.ensemble.models") / "bundled",
}
_OLD_NAMES = Path(__file__).with_name("old_names.yaml")
# These hold alternatives, so a job that extends another replaces them whole.
_REPLACED = {
    *("data", "regions", "contacts", "transmission", "variant", "travel", "capacity", "mobility"),
    *("covariates", "coverage", "admission_rates"),
}
# In these, an entry that is given again replaces the earlier one whole.
_MERGED_LEVELS = {"parameters": 1, "flows": 1, "observed": 1}
# Giving one key of such a pair removes the other, which an extended job may have.
_EXCLUSIVE = {"end": "days", "days": "end", "file": "bundled", "bundled": "file"}
_FILE_KEYS = ("data", "capacity", "vaccines", "mobility", "covariates", "calendar", "travel")
_NUMBER_KEYS = ("seeds", "base_seed", "block_seeds", "days", "population")
_MAX_ANCESTORS = 10


def bundled(kind: str) -> dict[str, Path]:
    """The file of each bundled job or model."""
    return {
        path.stem: path
        for path in sorted(Path(str(_BUNDLED[kind])).glob("*.yaml"), key=lambda path: path.stem)
    }


@functools.cache
def _bundled_document(name: str, kind: str) -> Document:
    """Parsing takes longer than all the rest of loading, and each disease of a job asks for its model."""
    document = read_document(bundled(kind)[name], name)
    if kind == "model" and (old_names := read_document(_OLD_NAMES).values.get(name)):
        return Document(document.name, _merged(document.values, old_names), document.tree)
    return document


def _read(reference: str, kind: str, folder: Path) -> tuple[Document, Path]:
    """A bundled job or model, or a file, and the folder that its paths start from."""
    known, path = bundled(kind), folder / os.path.expanduser(reference)
    if reference in known and not path.is_file():
        return _bundled_document(reference, kind), folder
    if not path.exists() and not path.suffix:
        raise ModelError(
            f"'{reference}' is neither a file nor a bundled {kind}; {suggestion(reference, known)}"
        )
    return read_document(path), path.parent


def _merged(base: Any, changes: Any, levels: int = -1) -> Any:
    """`changes` laid over `base`. Mappings are merged down to `levels` deep; -1 is no limit."""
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
    if is_path and isinstance(node, str | os.PathLike) and not is_url(os.fspath(node)):
        return str((folder / os.path.expanduser(os.fspath(node).replace("\\", "/"))).absolute())
    return node


def _with_coverage_located(keys: Any, folder: Path) -> Any:
    """A job's or a scenario's keys, with an absolute path for each product's file of coverage."""

    def located(product: Any) -> Any:
        if not (isinstance(product, dict) and (coverage := product.get("coverage"))):
            return product
        return product | {"coverage": _with_paths(coverage, folder, is_path=names_a_file(coverage))}

    if not (isinstance(keys, dict) and isinstance(products := keys.get("immunisation"), dict)):
        return keys
    return keys | {"immunisation": {name: located(product) for name, product in products.items()}}


def _located(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A job's keys, with an absolute path for every file that they name."""
    found = {key: _with_paths(value, folder, is_path=key in _FILE_KEYS) for key, value in values.items()}
    found = _with_coverage_located(found, folder)
    if isinstance(found.get("scenarios"), list):
        found["scenarios"] = [_with_coverage_located(entry, folder) for entry in found["scenarios"]]
    if found.get("diseases") is not None:
        entries = by_name(found["diseases"]).items()
        found["diseases"] = {name: keys and _located_disease(keys, folder) for name, keys in entries}
    return found


def _located_disease(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`_located` for a disease. Its job and model are read later, so their paths are made absolute too."""

    def located(reference: Any) -> Any:
        path = folder / os.path.expanduser(str(reference))
        return str(path.absolute()) if path.is_file() or path.suffix else reference

    found = _located(keys, folder)
    if isinstance(model := found.get("model"), str):
        found["model"] = located(model)
    elif isinstance(model, dict) and "extends" in model:
        found["model"] = model | {"extends": located(model["extends"])}
    if "extends" in found:
        found["extends"] = located(found["extends"])
    return found


def _inherited(values: dict[str, Any], kind: str, folder: Path, depth: int = 0) -> dict[str, Any]:
    """A job's or a model's keys, laid over those of whatever it extends."""
    values = dict(values)
    parent = values.pop("extends", None)
    values = _located(values, folder) if kind == "job" else values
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
        with suppress(ModelError):  # Validation reports faulty arithmetic, with its place.
            if key == "forecast" and names_in(entry) & removed:
                return False
        return entry is not None

    return model | {
        key: {name: entry for name, entry in section.items() if stays(key, entry)}
        for key, section in sections.items()
    }


def _overlaid(base: dict[str, Any], values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A job's values over its parent's. A model that names its own source replaces the parent's."""
    result, model = _merged(base, values), values.get("model")
    former = listed(base.get("data"))
    if values.get("data") and len(former) == 1 and isinstance(former[0], dict):
        # Another file is read with the same settings: it is usually the next day's download.
        settings, sources = shared_settings(former), as_sources(values["data"])
        result["data"] = [source if "bundled" in source else settings | source for source in sources]
    if isinstance(model, str) or (isinstance(model, dict) and "extends" in model):
        result["model"] = _inherited({"extends": model} if isinstance(model, str) else model, "model", folder)
    elif isinstance(result.get("model"), dict):
        result["model"] = _without_nulls(result["model"])
    return result


def _validated(values: dict[str, Any], document: Document) -> Job:
    # An empty `fit:` asks for the default fit. Any other empty key asks for its default, and so does `false`
    # for anything that can be switched off.
    default_fit = values.get("fit", False) in (None, True)
    values = {
        key: value
        for key, value in values.items()
        if value is not None and (value is not False or key in _NUMBER_KEYS)
    }
    if default_fit:
        values["fit"] = {}
    origins: tuple[int, ...] = ()
    if isinstance(values.get("scenarios"), list) and values["scenarios"]:
        origins, values["scenarios"] = zip(*expanded(values["scenarios"]), strict=True)
    return _job_of(values, document, origins)


def _job_of(values: dict[str, Any], document: Document, origins: tuple[int, ...]) -> Job:
    try:
        job = Job.model_validate(values)
    except ValidationError as error:
        raise document.error(
            [(as_written(path, origins), cause) for path, cause in problems_in(error, Job)]
        ) from None
    job._document, job._origins = document, origins
    return job


def with_keys(job: Job, **keys: Any) -> Job:
    """A checked copy of a job with some keys replaced whole. Its other keys are taken over as they are."""
    stated = {key: getattr(job, key) for key in job.model_fields_set}
    copy = _job_of(stated | keys, job._document, job._origins)
    copy._name, copy._written = job._name, job._written
    return copy


def for_each_disease(job: Job, keys: Callable[[Job], dict[str, Any]]) -> Job:
    """A checked copy of a job, in which each disease's own job has the `keys` that are given for it."""
    if not job.diseases:
        return with_keys(job, **keys(job))
    return with_keys(job, diseases={name: with_keys(own, **keys(own)) for name, own in job.diseases.items()})


def with_shared_keys(job: Job, **keys: Any) -> Job:
    """`with_keys` for keys that the whole job and all its diseases have alike, such as `as_of`."""
    diseases = {name: with_keys(own, **keys) for name, own in job.diseases.items()}
    copy = with_keys(job, **keys, **({"diseases": diseases} if diseases else {}))
    copy._written = job._written and job._written | keys
    return copy


def _with_diseases(values: dict[str, Any], document: Document) -> Job:
    """Each disease's keys are those of the job that it extends, then the whole job's, then its own."""
    entries = {name: keys for name, keys in values["diseases"].items() if keys is not None}
    if not entries:
        raise ModelError("name at least one, as in [flu, covid]", ("diseases",))
    own_keys = (*SHARED, "title", "description", "diseases", "changes")
    defaults = {key: value for key, value in values.items() if key not in own_keys}
    shared = {key: value for key, value in values.items() if key in SHARED}
    if shared.get("season"):  # It is the job's own end, so no disease's `days` stands in for one.
        shared = {"days": None, "end": None} | shared
    jobs: dict[str, Job] = {}
    for name, keys in entries.items():
        its_document = replace(document, disease=name)
        try:
            base = _inherited({"extends": keys.get("extends")}, "job", Path())
            if base.get("diseases"):
                raise ModelError("a disease cannot be made of several", ("extends",))
            if not jobs:
                shared = _merged({key: base[key] for key in PLACES_AND_DATES if key in base}, shared, 1)
            own = {key: value for key, value in keys.items() if key != "extends"}
            merged = _overlaid(_overlaid(base, defaults, Path()), own, Path())
        except ModelError as error:
            raise its_document.error([(error.path, error.cause)]) from None
        if own.get("data", True):
            merged["data"] = data_of(name, own.get("data"), base.get("data"), defaults.get("data"))
        merged = {key: value for key, value in merged.items() if key not in SHARED}
        merged |= shared | {"title": own.get("title") or name, "description": own.get("description")}
        jobs[name] = _validated(merged, its_document)
    whole = {key: value for key, value in values.items() if key in (*own_keys, "immunisation")} | shared
    job = _validated(whole | {"diseases": jobs}, document)
    for name, disease in job.diseases.items():
        changes = disease.changes + tuple(change for change in job.changes if change.applies_to(name))
        job.diseases[name] = with_keys(disease, changes=changes, base_seed=base_seed_of(name, job.base_seed))
    job._written = values
    return job


def with_data(keys: dict[str, Any], counts: Any) -> dict[str, Any]:
    """A job's keys with these counts as its file. Its `data` may hold the settings for reading them."""
    settings = keys.get("data", {})
    if not isinstance(settings, dict) or settings.keys() & {"file", "bundled"}:
        raise JobError("data: the counts are given already, so it takes only settings, such as `map`")
    return keys | {"data": settings | {"file": InMemory(counts) if InMemory.can_hold(counts) else counts}}


def load_job(job: JobSource, /, **changes: Any) -> Job:
    """Read a job and check its keys, with any changes to it.

    The job's data files are not read or downloaded until it is run.

    Parameters
    ----------
    job : str, path, mapping, Job, DataFrame or Dataset
        A YAML file, the name of a bundled job, a mapping with a job file's keys, or a job that is already
        loaded. A DataFrame or an xarray Dataset of counts is short for the job `forecast` on those.
    **changes
        Keys that replace the job's, as they would in a file that extends it: mappings are merged, and lists
        are replaced. Paths are relative to the working folder. A DataFrame or a Dataset can stand for any
        data file, and a NumPy array for any list.

    Returns
    -------
    Job
        The job, with an attribute for each key.

    Raises
    ------
    JobError
        If the job is not valid. The message gives the file, the line and the cause.

    Examples
    --------
    >>> from surgecast.jobs import load_job
    >>> job = load_job("texas-what-if", seeds=200)
    >>> job.seeds, [scenario.name for scenario in job.scenarios]
    (200, ['rt-0.9', 'rt-1.1', 'rt-1.3', 'rt-1.5'])

    Point a bundled job at your own counts, and look two weeks ahead:

    >>> job = load_job("forecast", data="hospitals.csv", days=14)
    >>> job.data[0].file.name, job.days
    ('hospitals.csv', 14)
    """
    here = Path()
    if InMemory.can_hold(job):
        return load_job("forecast", **with_data(changes, job))
    if isinstance(job, Job):
        if not changes:
            return with_keys(job)
        document, name = job._document, job.name
        # A dump has each shorthand written out, so that changes can be merged into it.
        methods = {"methods": job.methods or None}
        values = job._written or job.model_dump(by_alias=True, exclude_unset=True) | methods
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
        values = _overlaid(values, _located(changes, here), here)
        if changes.get("data") and values.get("diseases"):
            check_data_is_read(values["diseases"])
        if values.get("diseases") is None:
            loaded = _validated(values, document)
        else:
            loaded = _with_diseases(values, document)
    except ModelError as error:
        raise document.error([(error.path, error.cause)]) from None
    for each in (loaded, *loaded.diseases.values()):
        each._name = name
        if isinstance(job, Job) and "scenarios" not in changes:
            each._origins = job._origins or each._origins
    try:
        check_scenarios(loaded)
    except ModelError as error:
        raise loaded.explain(error) from None
    return loaded
