"""What the diseases of a job add up to: the outputs that they have in common, and their counts."""

import functools
import operator
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import figures
from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.models.names import REPORTED_PREFIX
from surgecast.ensemble.models.outputs import Output, by_disease
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.parts import outputs_and_parts
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.work.unit import Unit
from surgecast.regions.counts import overlaid, weekly_totals
from surgecast.regions.readers.kinds import BEDS, CAPACITY

_NO_EFFECT = "; it changes nothing in this run"


def summed_outputs(units: Mapping[str, Unit], provenance: Provenance) -> tuple[Output, ...]:
    """Each output that every disease has, as a sum and then by disease. Rt has no sum."""
    found = {
        name: [
            (output, unit.groups_of(output))
            for output in unit.all_outputs
            if not output.name.startswith(REPORTED_PREFIX)
        ]
        for name, unit in units.items()
    }
    first, *others = found.values()
    outputs = [output for output, groups in first if all((output, groups) in other for other in others)]
    if not outputs:
        raise ModelError(
            "their models have no output in common, so there is nothing to add up", ("diseases",)
        )
    for name, own in found.items():
        if left := [output.name for output, _ in own if output not in outputs]:
            provenance.warn("", f"Left out of {name}, as not every disease has the same: {', '.join(left)}.")
    return (*(output for output in outputs if output.kind != "value"), *map(by_disease, outputs))


def accounts_of(
    diseases: Sequence[Disease], unused: Mapping[str, Collection[str]] | None = None
) -> list[dict[str, Any]]:
    """How each file was read for each disease, and which of its series are `unused`.

    What an earlier disease's account says is not repeated.
    """
    accounts, said = [], set()
    for disease in diseases:
        idle = unused[disease.name] if unused else ()
        for account in disease.accounts:
            file = account["file"]
            roles = [
                line + (_NO_EFFECT if line.partition(":")[0] in idle else "") for line in account["roles"]
            ]
            account = account | {"roles": roles}
            new = {
                key: [line for line in account[key] if (file, line) not in said] for key in ("roles", "notes")
            }
            if disease.is_named:
                said |= {(file, line) for lines in new.values() for line in lines}
            accounts.append({"file": f"{file} for {disease.name}" if disease.is_named else file, **new})
    return accounts


def common_outputs(diseases: Sequence[Disease]) -> list[str]:
    """The outputs that every disease's model has, and the children's parts of those that it forecasts."""
    first, *others = (outputs_and_parts(disease) for disease in diseases)
    return [name for name in first if all(name in other for other in others)]


def on_calendar(counts: xr.Dataset, like: xr.Dataset, flows: Sequence[str]) -> xr.Dataset:
    """The counts on the same calendar as `like`: daily counts become weekly if `like` is weekly."""
    if counts.period_days == like.period_days:
        return counts
    dates, weekday = counts.indexes["date"], like.first_date.weekday()
    week_ends = xr.DataArray(dates.day_of_week == weekday, dims="date")
    weekly = counts[["value"]].shift(date=like.days_early).where(week_ends)
    for name in counts.indexes["series"].intersection(flows):
        weekly["value"].loc[name] = weekly_totals(figures(counts, name), dates, weekday)
    return weekly.assign(ends=xr.ones_like(weekly["value"])).assign_attrs(like.attrs)


def summed_counts(diseases: Sequence[Disease], each: Sequence[xr.Dataset]) -> xr.Dataset:
    """The sum of `each` disease's counts of the outputs, and the beds that any gives.

    A sum is missing wherever one of its parts is. It has the first's regions, and is weekly if any part is.
    """
    if not diseases[0].is_named:
        return each[0]
    like = min(each, key=lambda counts: (-counts.period_days, counts.first_date))
    flows, regions = flow_outputs(diseases[0].job.model), each[0].indexes["region"]
    counted = [counts for counts in each if counts.last_date] or each
    values = [on_calendar(counts, like, flows)["value"].reset_coords(drop=True) for counts in counted]
    dates = pd.date_range(
        min(v.indexes["date"][0] for v in values), max(v.indexes["date"][-1] for v in values)
    )
    values = [value.reindex(date=dates, region=regions) for value in values]
    parts = [value.reindex(series=pd.Index(common_outputs(diseases), object)) for value in values]
    total = functools.reduce(operator.add, (part.where(part >= 0) for part in parts)).dropna(
        "series", how="all"
    )
    beds = [value.sel(series=value["series"].isin([*BEDS, *CAPACITY.roles])) for value in values]
    summed = overlaid(value.to_dataset(name="value") for value in [*reversed(beds), total])
    return summed.assign(ends=xr.ones_like(summed["value"])).assign_attrs(like.attrs)
