"""How far each threshold is exceeded, and for how long."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from surgecast.ensemble.reducers.driver import Measure, TwoSteps
from surgecast.ensemble.reducers.view import StoreView
from surgecast.ensemble.reducers.watching import Exceedance, watches


class ShortfallNames(NamedTuple):
    """The summary's names for one threshold's shortfall."""

    days: str
    spell: str
    overflow: str
    worst: str

    @classmethod
    def of(cls, threshold: str) -> "ShortfallNames":
        kinds = "days-over", "longest-spell", "overflow", "peak-overflow"
        return cls(*(f"{kind}-{threshold}" for kind in kinds))


@dataclass(frozen=True)
class Shortfall(Measure):
    """A measure of a threshold's excess. A reducer makes it afresh, for its own dataset's levels and days."""


def _longest_spell(excess: np.ndarray) -> np.ndarray:
    """The most days in a row with an excess. In each row, the starts and ends of spells alternate."""
    edges = np.diff(excess > 0, axis=1, prepend=False, append=False)
    starts, ends = np.flatnonzero(edges).reshape(-1, 2).T
    longest = np.zeros(len(excess), int)
    np.maximum.at(longest, starts // edges.shape[1], ends - starts)
    return longest


# Each is a function of the excess on [seed, day], in the order of `ShortfallNames`.
_OF_EXCESS: tuple[Callable[[np.ndarray], Any], ...] = (
    partial(np.count_nonzero, axis=1),
    _longest_spell,
    partial(np.sum, axis=1),
    partial(np.max, axis=1),
)


def shortfall_measures(view: StoreView) -> list[Measure]:
    return [
        Shortfall(
            name,
            w.variable,
            TwoSteps(w, partial(Exceedance.of_excess, measure=of)),
            all_days=True,
            regions=set(w.levels),
        )
        for w in watches(view)
        for name, of in zip(ShortfallNames.of(w.name), _OF_EXCESS, strict=True)
    ]


def shortfalls(dataset: xr.Dataset) -> list[Measure]:
    """Measures of how far each threshold is exceeded, as ``surgecast summary --shortfall`` gives them.

    Pass them as `measures` to `summarize`, `paired_differences`, `run_values` or `sensitivity`. In the
    summary, their `probability` is the share of runs with any day above the level.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.

    Returns
    -------
    list of Measure
        Four for each threshold NAME, over the reporting window. ``days-over-NAME`` counts the days above the
        level, and ``longest-spell-NAME`` the most of them in a row. ``overflow-NAME`` adds up each day's
        excess, which for beds gives bed-days, and ``peak-overflow-NAME`` is the largest.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import shortfalls, summarize
    >>> from surgecast.storage import open_store
    >>> austin = open_store("texas.zarr").sel(region="O")
    >>> table = summarize(austin, measures=shortfalls(austin))
    >>> bed_days = table[table["quantity"] == "overflow-icu-capacity"].set_index("scenario")["median"]
    >>> bool(bed_days["status-quo"] > bed_days["high-compliance"])
    True
    """
    return shortfall_measures(StoreView(dataset))
