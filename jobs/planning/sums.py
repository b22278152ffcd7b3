"""What the diseases of a job add up to: the outputs that they have in common, and their reports."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.names import REPORTED_PREFIX
from surgecast.ensemble.models.outputs import Output, by_disease
from surgecast.jobs.planning.data import Data
from surgecast.jobs.planning.disease_plan import DiseasePlan
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.spacing import roles_in
from surgecast.regions.readers.kinds import BEDS, CAPACITY


def summed_outputs(plans: Mapping[str, DiseasePlan], provenance: Provenance) -> tuple[Output, ...]:
    """Each output that every disease has, as a sum and then by disease. Rt has no sum."""
    found = {
        name: [
            (output, output.shape(plan.scopes[plan.regions[0].label].place))
            for output in plan.outputs
            if not output.name.startswith(REPORTED_PREFIX)
        ]
        for name, plan in plans.items()
    }
    first, *others = found.values()
    outputs = [output for output, shape in first if all((output, shape) in other for other in others)]
    if not outputs:
        raise ModelError(
            "their models have no output in common, so there is nothing to add up", ("diseases",)
        )
    for name, own in found.items():
        if left := [output.name for output, _ in own if output not in outputs]:
            provenance.warn("", f"Left out of {name}, as not every disease has the same: {', '.join(left)}.")
    return (*(output for output in outputs if output.kind != "value"), *map(by_disease, outputs))


def accounts_of(datas: Mapping[str, Data]) -> list[dict[str, Any]]:
    """How each file was read for each disease. What an earlier disease's account says is not repeated."""
    accounts, said = [], set()
    for name, data in datas.items():
        for account in data.accounts():
            file = account["file"]
            new = {
                key: [line for line in account[key] if (file, line) not in said] for key in ("roles", "notes")
            }
            if name:
                said |= {(file, line) for lines in new.values() for line in lines}
            accounts.append({"file": f"{file} for {name}" if name else file, **new})
    return accounts


def on_calendar(data: Data, like: Data, flows: Sequence[str]) -> Data:
    """The data on the same calendar as `like`: daily data become weekly if `like` is weekly."""
    if data.period_days == like.period_days or not data.series:
        return data

    def weekly(frame: pd.DataFrame) -> pd.DataFrame:
        daily = frame.where(frame >= 0).reindex(pd.date_range(data.first_date, data.as_of, name="date"))
        totals = daily.filter(flows).rolling(7).sum().round()
        return daily.shift(like.days_early).assign(**totals)[
            daily.index.day_of_week == like.first_date.weekday()
        ]

    series = {label: weekly(frame[roles_in(frame)]) for label, frame in data.series.items()}
    return replace(data, series=series, period_days=like.period_days, days_early=like.days_early)


def calendar_of(datas: Sequence[Data]) -> Data:
    """The data whose calendar the sum has: weekly ones if there are any, and of those the first to start."""
    return min(datas, key=lambda data: (-data.period_days, data.first_date))


def summed_data(datas: Sequence[Data], names: Sequence[str], flows: Sequence[str]) -> Data:
    """The sum of each of these series over the diseases that have data, and the beds that any gives.

    A sum is missing wherever one of its parts is.
    """
    like = calendar_of(datas)
    counted = [on_calendar(data, like, flows) for data in datas if data.sources]
    series = {}
    for label in dict.fromkeys(label for data in datas for label in data.series):
        frames = [
            data.series.get(label, pd.DataFrame(index=pd.DatetimeIndex([]))) for data in counted or datas
        ]
        parts = [frame.reindex(columns=names).where(lambda counts: counts >= 0) for frame in frames]
        beds = [frame.filter([*BEDS, *CAPACITY.roles]) for frame in frames]
        total = functools.reduce(pd.DataFrame.add, parts).dropna(axis=1, how="all")
        series[label] = functools.reduce(pd.DataFrame.combine_first, [total, *beds]).rename_axis("date")
    return replace(like, series=series, source_tables=[], sources=[])
