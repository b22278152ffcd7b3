"""Read `ClusterOptions` from a YAML file."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError, create_model

from surgecast.ensemble.models.fields import Section
from surgecast.jobs.compute.errors import OptionError
from surgecast.jobs.compute.options import ClusterOptions, SlurmOptions, TlsFiles
from surgecast.jobs.files.documents import Document, problems_in, read_document

_SECTIONS = {"slurm": SlurmOptions, "tls": TlsFiles}
_PATHS = {"ca_file", "cert", "key", "directory", "log_directory"}


def _keys_of(options: type) -> type[BaseModel]:
    """A pydantic section with the same fields as a class of options.

    The options are plain dataclasses, so that parsing flags need not import pydantic.
    """
    keys: dict[str, Any] = {
        field.name: (
            _keys_of(_SECTIONS[field.name]) | None if field.name in _SECTIONS else field.type,
            ... if field.default is dataclasses.MISSING else field.default,
        )
        for field in dataclasses.fields(options)
    }
    return create_model(options.__name__, __base__=Section, **keys)


def read_cluster_file(path: str | os.PathLike[str]) -> ClusterOptions:
    """Read and check a cluster file, as `--cluster` does.

    Parameters
    ----------
    path : str or path
        A YAML file whose keys are the parameters of `ClusterOptions`. Paths in it are relative to the file.
        `slurm:` with nothing under it means SLURM with its default settings.

    Returns
    -------
    ClusterOptions
        The options, to pass as `cluster` to `run_job`.

    Raises
    ------
    JobError
        If the file is not valid. The message gives the line and the cause.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.jobs.compute import read_cluster_file
    >>> _ = Path("cluster.yaml").write_text("{workers: 64, slurm: {partition: short, memory: 16G}}")
    >>> options = read_cluster_file("cluster.yaml")
    >>> options.workers, options.slurm.partition
    (64, 'short')
    """
    document, keys = read_document(path), _keys_of(ClusterOptions)
    values = dict(document.values)
    slurm = values.get("slurm", False)
    if isinstance(slurm, bool | None):
        values["slurm"] = None if slurm is False else {}
    for name, options in _SECTIONS.items():
        if strays := [field.name for field in dataclasses.fields(options) if field.name in values]:
            raise document.error([((key,), f"it belongs under `{name}:`") for key in strays])
    try:
        values = keys.model_validate(values).model_dump()
    except ValidationError as error:
        raise document.error(problems_in(error, keys)) from None
    folder = Path(path).absolute().parent
    for name, options in _SECTIONS.items():
        if (section := values[name]) is not None:
            paths = {k: str(folder / os.path.expanduser(v)) for k, v in section.items() if k in _PATHS and v}
            values[name] = _checked(document, options, section | paths, name)
    return _checked(document, ClusterOptions, values)


def _checked(document: Document, options: type, values: dict[str, Any], *section: str) -> Any:
    try:
        return options(**values)
    except OptionError as error:
        cause = str(error).removeprefix(f"{error.key} ")
        raise document.error([((*section, str(error.key)), cause)]) from None
