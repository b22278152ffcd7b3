"""Regions that run together. Workers import this, so it stays free of the readers and xarray."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System


@dataclass(frozen=True, eq=False)
class Group:
    """One region, unless travel joins several. The system covers every simulated day."""

    system: System
    starts: tuple[Start, ...]
    blendings: tuple[Blending, ...] = ()  # in a forecast


def with_joined_failures(failed: Mapping[str, str], groups: Iterable[Sequence[str]]) -> dict[str, str]:
    """The reason for each failed region, and for each that travel joins to one."""
    joined: dict[str, str] = {}
    for labels in groups:
        if broken := next((label for label in labels if label in failed), None):
            joined |= dict.fromkeys(labels, f"travel joins it to {broken}, which failed")
    return joined | dict(failed)
