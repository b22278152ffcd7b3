"""What a job asks of a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import DTypeLike

if TYPE_CHECKING:
    import xarray as xr

DIMS = ("region", "scenario", "seed", "date")


class Block(NamedTuple):
    """A range of seeds for one region and scenario: the unit in which a store is written.

    Attributes
    ----------
    region, scenario
        Their labels.
    first_seed
        The first seed in the block.
    stop_seed
        One more than the last.
    """

    region: str
    scenario: str
    first_seed: int
    stop_seed: int

    def __str__(self) -> str:
        return f"region {self.region}, scenario {self.scenario}, seeds {self.first_seed}-{self.stop_seed - 1}"


@dataclass(frozen=True)
class Variable:
    """A variable of trajectories, on (region, scenario, seed, date) and any further axes.

    Parameters
    ----------
    name
        Its name in the store, such as "census".
    dtype
        A signed integer type, in which unwritten values read as -1, or a float type, in which they are NaN.
    extra_dims
        The axes after `date`, such as ``("age", "risk")``. Each needs a coordinate in the layout.
    attrs
        Its attributes in the store, as JSON values.
    dated
        False for what holds throughout a run. It then has no `date`, and needs at least one further axis.
    """

    name: str
    dtype: DTypeLike
    extra_dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)
    dated: bool = True

    @property
    def dims(self) -> tuple[str, ...]:
        """All of its axes."""
        return (*(DIMS if self.dated else DIMS[:-1]), *self.extra_dims)


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything about a store but its trajectories.

    Parameters
    ----------
    static
        All coordinates, the variables that are known before the run, and the root attributes.
    variables
        The trajectory variables.
    block_seeds
        Seeds in a block, and so in a chunk. A region and scenario's last block may be partial.
    identity
        A digest of what makes two jobs the same: model, dates, base seed and outputs.
    fingerprints
        For each (region, scenario), a digest of everything that determines its trajectories.
    chunk_days
        If given, each block's file is a shard of chunks of this many days, which can be read alone.
    """

    static: "xr.Dataset"
    variables: Sequence[Variable]
    block_seeds: int
    identity: str
    fingerprints: Mapping[tuple[str, str], str]
    chunk_days: int | None = None
