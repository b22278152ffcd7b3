"""Which chances of passing a threshold have crossed the alert level since the last run."""

from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

_LEAST_PEOPLE = 15  # in the four weeks before a week with nobody, for that week to be doubted


class Risk(NamedTuple):
    """The chance that a region passes a threshold under a scenario."""

    region: str
    name: str
    scenario: str
    threshold: str
    probability: float

    @property
    def key(self) -> tuple[str, str, str]:
        return self.region, self.scenario, self.threshold


def risks_in(store: xr.Dataset, summary: pd.DataFrame) -> list[Risk]:
    names = dict(zip(store["region"].values, store["region_name"].values, strict=True))
    rows = summary[summary["quantity"].isin([entry["name"] for entry in store.attrs["thresholds"]])]
    return [
        Risk(row.region, names.get(row.region, row.region), row.scenario, row.quantity, row.probability)
        for row in rows.dropna(subset="probability").itertuples()
    ]


def _unreported(store: xr.Dataset, names: list[str]) -> set[str]:
    """The regions where these series have only zeros or blanks in the last week, and had people before."""
    reports = store[names].to_dataarray().sum("variable").transpose("region", "observed_date").to_pandas()
    usual = reports.iloc[:, -35:-7].sum(axis=1)
    quiet = usual[(reports.iloc[:, -7:].sum(axis=1) == 0) & (usual >= _LEAST_PEOPLE)]
    total = store.attrs.get("total_region")
    return {*quiet.index, *([total] if total and quiet.sum() > usual.sum() / 10 else [])}


def without_false_falls(
    before: list[Risk], now: list[Risk], store: xr.Dataset, cut_short: Collection[str]
) -> list[Risk]:
    """A risk does not fall while its series goes unreported, unless the job itself cuts that short."""
    observed = {name for name in map(str, store.data_vars) if f"observed_{name}" in store}
    unreported = set[tuple[str, str]]()
    for threshold in store.attrs["thresholds"]:
        series = {threshold["variable"]} & observed or observed
        if names := [f"observed_{name}" for name in series if name not in cut_short]:
            unreported |= {(region, threshold["name"]) for region in _unreported(store, names)}
    earlier = {risk.key: risk for risk in before if (risk.region, risk.threshold) in unreported}
    return [max(risk, earlier.get(risk.key, risk), key=lambda each: each.probability) for risk in now]


def updated(before: list[Risk], now: list[Risk]) -> list[Risk]:
    """A region that a run left out keeps its last risks, so that its return raises no false alert."""
    present = {risk.region for risk in now}
    return now + [risk for risk in before if risk.region not in present]


def crossings(before: list[Risk], now: list[Risk], level: float) -> list[dict[str, Any]]:
    """The risks that rose to `level` or above, then those that fell below it. A new one rises from None."""
    earlier = {risk.key: risk.probability for risk in before}
    crossed = [risk for risk in now if (risk.probability >= level) != (earlier.get(risk.key, 0) >= level)]
    return [
        risk._asdict()
        | {"before": earlier.get(risk.key), "direction": "up" if risk.probability >= level else "down"}
        for risk in sorted(crossed, key=lambda risk: -risk.probability)
    ]
