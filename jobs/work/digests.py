"""Digests that tell jobs apart."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel


def _canonical(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()
    if isinstance(value, BaseModel):
        return value.model_dump_json(exclude_defaults=True)
    if hasattr(value, "data_vars"):  # An xarray dataset; workers that only fit do not import xarray.
        return _canonical(value.to_dict())
    if dataclasses.is_dataclass(value):
        return [_canonical(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return [(key, _canonical(inner)) for key, inner in value.items()]
    if isinstance(value, list | tuple):
        return [_canonical(inner) for inner in value]
    return value.item() if isinstance(value, np.generic) else value


def digest(*values: Any) -> str:
    """A name for these values that is the same in every process."""
    return hashlib.sha256(repr(_canonical(values)).encode()).hexdigest()[:32]


@functools.cache
def code_digest() -> str:
    """A name for the source that makes forecasts. A version number stays the same while that is edited."""
    folders = [Path(str(files(f"surgecast.{package}"))) for package in ("ensemble", "jobs")]
    return digest(
        [
            hashlib.sha256(path.read_bytes()).hexdigest()
            for folder in folders
            for path in sorted(folder.rglob("*.py"))
        ]
    )
