"""A dataclass as bytes, with nothing pickled, since a store may come from anywhere."""

import io
import json
from typing import Any, TypeVar

import numpy as np

_Result = TypeVar("_Result")


def _holds_arrays(value: Any) -> bool:
    return isinstance(value, dict) and any(isinstance(inner, np.ndarray) for inner in value.values())


def to_bytes(result: Any) -> bytes:
    """Each field is a plain JSON value, or a dictionary of arrays."""
    parts = {name: value for name, value in vars(result).items() if _holds_arrays(value)}
    facts: dict[str, Any] = {name: {} if name in parts else value for name, value in vars(result).items()}
    arrays = {f"{part}/{name}": values for part, own in parts.items() for name, values in own.items()}
    buffer = io.BytesIO()
    np.savez(buffer, facts=np.array(json.dumps(facts).encode()), **arrays)
    return buffer.getvalue()


def from_bytes(kind: type[_Result], data: bytes) -> _Result:
    with np.load(io.BytesIO(data)) as saved:
        fields = json.loads(saved["facts"].item())
        for key in saved:
            part, _, name = key.partition("/")
            if name:
                fields[part][name] = saved[key]
    return kind(**fields)
