"""Staff and supplies, worked out from the patients by stated ratios."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surgecast.ensemble.errors import ModelError

_MOST = np.iinfo(np.int32).max  # that a store holds


class Ratio(NamedTuple):
    """So many for each of an output's patients, not counting those of the outputs in `less`."""

    each: float
    output: str
    less: tuple[str, ...] = ()


@dataclass(frozen=True)
class Demand:
    """The need for one kind of staff or supply.

    `stock_from` is the position of the day from which a stock is drawn on, or None if nothing is used up.
    """

    name: str
    ratios: tuple[Ratio, ...]
    shifts: int = 1
    stock_from: int | None = None

    @property
    def outputs(self) -> set[str]:
        return {name for ratio in self.ratios for name in (ratio.output, *ratio.less)}

    def of(self, runs: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each day's need on [seed, day] or, of a stock, the use so far.

        Each ratio's need is rounded up by itself, as a nurse cannot be shared between a ward and an ICU.
        """
        need = np.zeros(runs[self.ratios[0].output].shape)
        for each, output, less in self.ratios:
            patients = np.maximum(runs[output] - sum(runs[name] for name in less), 0)
            need += self.shifts * np.ceil((each * patients).round(6))
        if self.stock_from is not None:
            need[:, : self.stock_from] = 0
            need = need.cumsum(axis=1)
        if need.max(initial=0) > _MOST:
            raise ModelError(f"the need passes {_MOST:,}; count in larger units", ("resources", self.name))
        return need.astype(np.int32)
