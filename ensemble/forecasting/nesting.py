"""Which of a forecast's series are parts of others, by the model and by the reports."""

import itertools
from collections.abc import Collection, Mapping

import numpy as np

from surgecast.ensemble.forecasting.roles import is_part
from surgecast.ensemble.models.agreement import Nesting
from surgecast.ensemble.models.scope import Scope

USUAL_PARTS = (
    ("icu_census", "census"),
    ("ventilated", "census"),
    ("ventilated", "icu_census"),
    ("icu_admissions", "admissions"),
    ("ventilations", "icu_admissions"),
)
# Two series are separate counts if the smaller is the larger in this many reports, and in this share of them.
_SLIPS, _SHARE_OF_FILE, _SHARE_OF_REGION = 3, 0.1, 0.5


def _often_above(part: np.ndarray, whole: np.ndarray, share: float) -> bool:
    above = (part > whole).sum()
    return bool(above >= _SLIPS and above > share * ((part > 0) & np.isfinite(whole)).sum())


class Nestings:
    """`pooled` has the fitted series of every region in the data, on [report, region].

    Attributes
    ----------
    ceilings
        For each reported head count, the next larger one, as the census is for intensive care.
    """

    def __init__(self, scope: Scope, pooled: Mapping[str, np.ndarray]) -> None:
        self._scope = scope
        counts = sorted((n for n in pooled if not scope.is_flow(n)), key=lambda n: np.nanmean(pooled[n]))
        self.ceilings = dict(itertools.pairwise(counts))
        usual = [pair for pair in USUAL_PARTS if set(pair) <= scope.model.outputs.keys()]
        self._pairs = [
            (part, whole)
            for part, whole in dict.fromkeys([*reversed(self.ceilings.items()), *usual])
            if not (
                part in pooled
                and whole in pooled
                and _often_above(pooled[part], pooled[whole], _SHARE_OF_FILE)
            )
        ]

    def of(self, reports: Mapping[str, np.ndarray], fitted: Collection[str]) -> tuple[Nesting, ...]:
        """Those that hold in a region, given all its reports and the series that are `fitted` there."""
        found = []
        for part, whole in self._pairs:
            if part in fitted and whole in fitted:
                if not _often_above(reports[part], reports[whole], _SHARE_OF_REGION):
                    found.append(Nesting(part, whole))
            elif is_part(self._scope, part, whole):
                found.append(Nesting(part, whole, raises_whole=part in fitted))
        return tuple(found)
