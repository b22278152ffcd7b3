"""The reports that a model is compared with."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class AgeBand:
    """One output's reports for some ages."""

    label: str
    shares: tuple[float, ...]  # of each of the model's age groups that is in the band
    values: np.ndarray  # [day]


@dataclass(frozen=True, eq=False)
class Observations:
    """Outputs on each of a system's days, NaN where missing.

    A flow's value is its sum over a span of days that ends that day, and no two spans overlap. `spans` gives
    their lengths on each day, for the flows where they are not all `period_days`. `by_age` has the parts of
    the series that are to be fitted by age.
    """

    series: Mapping[str, np.ndarray]
    period_days: int = 1
    spans: Mapping[str, np.ndarray] = field(default_factory=dict)
    by_age: Mapping[str, tuple[AgeBand, ...]] = field(default_factory=dict)

    def reported(self, name: str) -> np.ndarray:
        """Whether each day has a report, for everyone or for some age."""
        parts = [self.series[name], *(band.values for band in self.by_age.get(name, ()))]
        return np.asarray(np.isfinite(parts).any(axis=0))

    def days_covered(self, name: str, *, flow: bool) -> np.ndarray:
        """The span of the report on each day, and 0 where there is none."""
        spans = np.nan_to_num(self.spans.get(name, self.period_days), nan=self.period_days) if flow else 1
        return np.where(self.reported(name), spans, 0).astype(int)

    def compared(self, name: str) -> Iterator[tuple[AgeBand | None, np.ndarray]]:
        """The counts to compare for each band, and for everyone under None. Nobody is counted twice.

        A day is taken by age if it has every band, or has no total. The bands are then scaled to any total,
        which may include people of unknown age, or have been corrected for late reports.
        """
        total, bands = self.series[name], self.by_age.get(name, ())
        if not bands:
            yield None, total
            return
        added = np.sum([band.values for band in bands], axis=0)
        divided = np.isfinite(total) & ((added > 0) | (added == total))
        for band in bands:
            scaled = np.round(band.values * total / np.where(added > 0, added, 1))
            yield band, np.where(divided, scaled, np.where(np.isnan(total), band.values, np.nan))
        undivided = np.where(divided, np.nan, total)
        if np.isfinite(undivided).any():
            yield None, undivided
