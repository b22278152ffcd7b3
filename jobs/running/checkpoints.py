"""A dataclass as bytes, with nothing pickled, since a store may come from anywhere.

A line of JSON has the plain fields and describes the arrays, whose bytes follow. NumPy's own archive takes
longer over a fit's hundreds of small arrays.
"""

import json
import math
from typing import Any, TypeVar

import numpy as np

_Result = TypeVar("_Result")


def _holds_arrays(value: Any) -> bool:
    return isinstance(value, dict) and any(isinstance(inner, np.ndarray) for inner in value.values())


def to_bytes(result: Any) -> bytes:
    """Each field is a plain JSON value, or a dictionary of arrays."""
    parts = {name: value for name, value in vars(result).items() if _holds_arrays(value)}
    facts: dict[str, Any] = {name: {} if name in parts else value for name, value in vars(result).items()}
    arrays = [(part, name, values) for part, own in parts.items() for name, values in own.items()]
    described = [(part, name, values.dtype.str, values.shape) for part, name, values in arrays]
    return b"".join([json.dumps([facts, described]).encode(), b"\n", *(a.tobytes() for *_, a in arrays)])


def from_bytes(kind: type[_Result], data: bytes) -> _Result:
    start = data.index(b"\n") + 1
    fields, described = json.loads(data[:start])
    for part, name, dtype, shape in described:
        fields[part][name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape).copy()
        start += fields[part][name].nbytes
    return kind(**fields)
