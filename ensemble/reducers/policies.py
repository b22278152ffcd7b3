"""Choosing among alert policies, with a check on seeds that took no part in the choice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers.driver import measure_runs
from surgecast.ensemble.reducers.quantities import crossings, stages
from surgecast.ensemble.reducers.statistics import mean_error, percent
from surgecast.ensemble.reducers.view import StoreView

_FIGURES = [
    "restricted_days",
    "risk",
    "fresh_restricted_days",
    "fresh_risk",
    "fresh_risk_se",
    "stage_changes",
]


@dataclass(frozen=True)
class PolicyChoice:
    """The result of `choose_policy`.

    Attributes
    ----------
    trade_off : pandas.DataFrame
        A row for each `region` and `scenario` with a policy. `restricted_days` (a mean) and `risk` are from
        the half of the seeds on which the choice is made. `fresh_restricted_days`, `fresh_risk` and its
        standard error `fresh_risk_se` are from the other half. `stage_changes` is the mean over all seeds.
        `qualifies` says whether `risk` is within the limit, and `chosen` marks each region's choice.
    chosen : pandas.DataFrame
        A row for each `region`: the chosen `scenario` and the same figures, which are missing if no policy
        qualifies; whether the fresh seeds `confirmed` the choice; and the `verdict` in plain words.
    """

    trade_off: pd.DataFrame
    chosen: pd.DataFrame


def choose_policy(dataset: xr.Dataset, *, threshold: str, max_risk: float) -> PolicyChoice:
    """For each region, the policy with the fewest mean restricted days that keeps a risk within a limit.

    The best of many policies has partly been lucky, so the choice is made on the first half of the seeds
    and its risk is measured again on the second. After a particle filter the halves are the seeds of
    alternate filters, which share no particle. If that check fails the verdict says so, and no other policy
    is tried, since that would spend the fresh seeds on choosing. If no policy qualifies, the verdict names
    the safest. The command is ``surgecast summary --policies``.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store with at least 2 seeds. Scenarios without a policy are ignored.
    threshold : str
        The threshold whose probability of being crossed is the risk, such as ``"icu-capacity"``.
    max_risk : float
        The highest acceptable risk, as a fraction.

    Returns
    -------
    PolicyChoice
        The table `chosen`, with a verdict for each region, and `trade_off`, with every policy's figures.

    Examples
    --------
    Halve transmission whenever mean admissions pass 20 a day, or else 60:

    >>> from surgecast.ensemble.reducers import choose_policy
    >>> from surgecast.jobs import load_job, run_job
    >>> stages = [{"name": "open"}, {"name": "strict", "above": "$level", "reduce_transmission": 0.5}]
    >>> scenario = {"name": "above-$level", "grid": {"level": [20, 60]}, "policy": {"stages": stages}}
    >>> job = load_job("texas-what-if", seeds=100, scenarios=[scenario])
    >>> store = run_job(job, "policies.zarr", regions=["O"])
    >>> choice = choose_policy(store, threshold="icu-capacity", max_risk=0.05)
    >>> choice.trade_off["scenario"].tolist()
    ['above-20', 'above-60']
    >>> verdict = choice.chosen.set_index("region").loc["O", "verdict"]
    """
    view = StoreView(dataset)
    if not 0 <= max_risk <= 1:
        raise ModelError(f"max_risk is a fraction from 0 to 1, such as 0.05; got {max_risk:g}")
    known = {measure.name: measure for measure in crossings(view)}
    if threshold not in known:
        raise ModelError(f"the store has no threshold '{threshold}'; {suggestion(threshold, known)}")
    costs = [measure for measure in stages(view) if measure.name in ("restricted-days", "stage-changes")]
    scenarios = [s for s in view.scenarios if any(s in (measure.scenarios or ()) for measure in costs)]
    if not scenarios:
        raise ModelError("no scenario in the store has an alert policy, so there is none to choose")
    if view.seeds < 2:
        raise ModelError("choosing a policy needs at least 2 seeds: half to choose and half to check")

    rows: list[list[Any]] = []
    for region, scenario, runs in measure_runs(view, [known[threshold], *costs], scenarios):
        if region != view.total and threshold in runs:
            days, crossed = runs["restricted-days"], np.isfinite(runs[threshold])
            filters = view.filters(region)
            fresh = _fresh_seeds(view.seeds, filters)
            choosing = days[~fresh].mean(), crossed[~fresh].mean()
            checking = days[fresh].mean(), crossed[fresh].mean()
            error = mean_error(crossed[fresh], None if filters is None else filters[fresh])
            rows.append([region, scenario, *choosing, *checking, error, runs["stage-changes"].mean()])
    rows.sort(key=lambda row: view.positions[row[0]])
    table = pd.DataFrame(rows, columns=["region", "scenario", *_FIGURES])
    table["qualifies"] = table["risk"] <= max_risk
    ranked = table[table["qualifies"]].sort_values(
        ["restricted_days", "risk", "stage_changes"], kind="stable"
    )
    table["chosen"] = table.index.isin(ranked.drop_duplicates("region").index)

    title = next(t.get("title") or threshold for t in dataset.attrs["thresholds"] if t["name"] == threshold)
    verdicts = [
        _verdict(str(region), policies, title, max_risk)
        for region, policies in table.groupby("region", sort=False)
    ]
    columns = ["region", "scenario", *_FIGURES, "confirmed", "verdict"]
    return PolicyChoice(table, pd.DataFrame(verdicts, columns=columns))


def _fresh_seeds(seeds: int, filters: np.ndarray | None) -> np.ndarray:
    """The second half of the seeds or, after a particle filter, those of every second filter."""
    if filters is not None and len(np.unique(filters % 2)) == 2:
        return filters % 2 == 1
    return np.arange(seeds) >= seeds // 2


def _verdict(region: str, policies: pd.DataFrame, threshold: str, max_risk: float) -> dict[str, Any]:
    limit = f"{100 * max_risk:g}%"
    if not policies["chosen"].any():
        safest = policies.loc[policies["risk"].idxmin()]
        words = (
            f"No policy keeps the {threshold} risk within {limit}. The safest, {safest.scenario}, has a "
            f"risk of {percent(safest.risk, 1)} with {safest.restricted_days:.1f} restricted days on average."
        )
        return {"region": region, "confirmed": False, "verdict": words}
    best = policies[policies["chosen"]].iloc[0]
    confirmed = bool(best.fresh_risk <= max_risk)
    check = f"{percent(best.fresh_risk, 1)}, with {best.fresh_restricted_days:.1f} restricted days"
    words = (
        f"{best.scenario} has the fewest restricted days ({best.restricted_days:.1f} on average) of the "
        f"policies that keep the {threshold} risk within {limit}; its risk was {percent(best.risk, 1)}. "
    )
    if confirmed:
        words += f"Fresh seeds confirm it: {check}."
    else:
        words += f"The re-check FAILED: on fresh seeds the risk is {check}. "
        words += "Run more seeds or take a stricter policy."
    return {**best.to_dict(), "confirmed": confirmed, "verdict": words}
