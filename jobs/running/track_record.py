"""What a store keeps of its forecast's methods: their shares, and how their blend has done lately."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from surgecast.ensemble.forecasting.blend import FILTER, shares
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.forecasting.weeks import WEEKS
from surgecast.jobs.planning.plan import Plan


def _mean_shares(names: Sequence[str], blendings: Sequence[Blending], weeks: slice) -> dict[str, float]:
    """`names` has the series for each region."""
    by_region = [
        {
            title: each[weeks].mean()
            for title, each in shares(name, own.filter_weights[name], own.forecasts).items()
        }
        for name, own in zip(names, blendings, strict=True)
    ]
    titles = list(dict.fromkeys([FILTER, *(each.method for own in blendings for each in own.forecasts)]))
    means = pd.DataFrame(by_region, columns=titles).fillna(0).mean().round(3)
    return means.sort_values(ascending=False, kind="stable").to_dict()


def _of_series(name: str, blendings: Sequence[Blending]) -> dict[str, Any]:
    found: dict[str, Any] = {
        "series": name,
        "shares": _mean_shares([name] * len(blendings), blendings, slice(WEEKS)),
    }
    if len(blendings[0].filter_weights[name]) > WEEKS:
        later = _mean_shares([own.later_source(name) for own in blendings], blendings, slice(WEEKS, None))
        found["later_shares"] = {title: share for title, share in later.items() if share}
    # Regions that share their methods have one record between them.
    if recent := list(dict.fromkeys(own.recent[name] for own in blendings if name in own.recent)):
        reported = sum(each.reported for each in recent)
        found |= {
            "weeks": max(each.weeks for each in recent),
            "error": round(sum(each.of_blend for each in recent) / reported, 4),
            "flat_line_error": round(sum(each.of_flat_line for each in recent) / reported, 4),
        }
    return found


def track_record(plan: Plan) -> Iterator[dict[str, Any]]:
    """An entry for each disease and series that some method besides the filter forecasts."""
    for index, disease in enumerate(plan.diseases):
        blendings = [own for each in plan.projections.values() for own in each.units[index].blendings]
        for name in dict.fromkeys(name for own in blendings for name in own.filter_weights):
            if blended := [own for own in blendings if any(name in f.quantiles for f in own.forecasts)]:
                yield ({"disease": disease.name} if disease.is_named else {}) | _of_series(name, blended)
