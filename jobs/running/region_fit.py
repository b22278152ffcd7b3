"""One region's fit, as workers hand it to each other."""

import io
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_ARRAYS = ("history", "states")


@dataclass
class RegionFit:
    key: str  # a digest of everything that determines it
    estimates: dict[str, float]
    scores: dict[str, float]  # log_likelihood and log_likelihood_sd, or sum_of_squares
    history: dict[str, np.ndarray]  # outputs on [path, day], and `ess` on [day]
    states: dict[str, np.ndarray] = field(default_factory=dict)  # the last day's particles
    previous: dict[str, float] | None = None  # the estimates that the search started from
    start_date: str | None = None
    intervals: dict[str, list[float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def facts(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _ARRAYS}

    def to_bytes(self) -> bytes:
        arrays = {
            f"{part}/{name}": values for part in _ARRAYS for name, values in getattr(self, part).items()
        }
        buffer = io.BytesIO()
        np.savez(buffer, facts=np.array(json.dumps(self.facts)), **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "RegionFit":
        with np.load(io.BytesIO(data)) as saved:
            parts: dict[str, Any] = {
                part: {key.partition("/")[2]: saved[key] for key in saved if key.startswith(f"{part}/")}
                for part in _ARRAYS
            }
            return cls(**json.loads(saved["facts"].item()), **parts)
