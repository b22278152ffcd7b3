"""What a planner asks of a store: when beds peak, how many are needed, and which disease rises."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.forecasting.parts import CHILDREN
from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.driver import Measure, Runs, reduce_runs
from surgecast.ensemble.reducers.reading import stratum
from surgecast.ensemble.reducers.statistics import order_statistics, quantiles
from surgecast.ensemble.reducers.view import StoreView

ENOUGH = 0.9  # the share of runs for which the beds are to be enough


class BedQuantities(NamedTuple):
    """The summary's names for what is asked of a head count."""

    peak: str
    week: str
    enough: str


BED_QUANTITIES = {
    "census": BedQuantities("peak-census", "peak-census-week", "beds-needed"),
    "icu_census": BedQuantities("peak-icu", "peak-icu-week", "icu-beds-needed"),
    "pediatric_census": BedQuantities(
        "peak-pediatric-census", "peak-pediatric-census-week", "pediatric-beds-needed"
    ),
    "pediatric_icu_census": BedQuantities(
        "peak-pediatric-icu-census", "peak-pediatric-icu-census-week", "pediatric-icu-beds-needed"
    ),
}
CAPACITIES = {
    "census": "hospital-capacity",
    "icu_census": "icu-capacity",
    "pediatric_census": "pediatric-capacity",
    "pediatric_icu_census": "pediatric-icu-capacity",
}
"""The standard threshold on each head count."""


def is_pediatric(variable: str) -> bool:
    """Whether a variable counts children in hospital, or their beds."""
    return variable.replace("_beds_in_use", "_census") in CHILDREN


def plans_beds(dataset: xr.Dataset) -> bool:
    """Whether the answer is in beds and their peak's week: with several diseases or children's beds."""
    return bool(diseases_in(dataset)) or any(is_pediatric(str(name)) for name in dataset.data_vars)


def staffed_name(variable: str) -> str:
    """Where a store keeps each region's staffed beds."""
    return f"staffed_beds_for_{variable}"


def others_name(variable: str) -> str:
    """Where a store keeps the beds that other patients usually fill."""
    return f"other_patients_beside_{variable}"


def week_before_name(variable: str) -> str:
    """Where a store keeps each disease's mean daily report in the week before its last."""
    return f"week_before_last_{variable}{BY_DISEASE}"


def rising_name(disease: str) -> str:
    return f"{disease}-rising"


def diseases_in(dataset: xr.Dataset) -> dict[str, str]:
    """Each disease's title by its name. There are none in the store of a job with one model."""
    titles = dataset.attrs.get("diseases") or {}
    return {name: titles.get(name, name) for name in dataset.indexes.get("disease", ())}


def resources_in(dataset: xr.Dataset) -> list[str]:
    """The variables of staff and supplies."""
    return [str(name) for name, array in dataset.variables.items() if "ratios" in array.attrs]


def enough_names(dataset: xr.Dataset) -> dict[str, str]:
    """For each variable of beds, staff or supplies, the quantity that is enough in nine runs of ten."""
    beds = {variable: names.enough for variable, names in BED_QUANTITIES.items() if variable in dataset}
    return beds | {name: f"{name.replace('_', '-')}-needed" for name in resources_in(dataset)}


def need_names(dataset: xr.Dataset) -> list[str]:
    """Every quantity that `need_rows` and `trend_rows` may give."""
    weeks = [names.week for names in BED_QUANTITIES.values() if plans_beds(dataset)]
    return [*weeks, *enough_names(dataset).values(), *map(rising_name, diseases_in(dataset))]


def trend_variable(dataset: xr.Dataset) -> str | None:
    """The output that shows whether a disease is rising: one that is reported, and admissions if possible."""
    outputs = [str(name) for name, array in dataset.data_vars.items() if "kind" in array.attrs]
    return min(
        sorted(name for name in outputs if name + BY_DISEASE in outputs),
        key=lambda name: (week_before_name(name) not in dataset, name != "admissions", name != "census"),
        default=None,
    )


def part_name(variable: str, part: str) -> str:
    """A name for one disease's or age group's part of an output, which no output can have."""
    return f"{variable} of {part}"


def whole_of(name: str) -> str:
    """The variable behind a `part_name`, or else the name itself."""
    return name.partition(" of ")[0]


def apart(dataset: xr.Dataset, variable: str) -> dict[str, xr.DataArray]:
    """Each disease's part of an output, under its `part_name`."""
    parts = dataset[variable + BY_DISEASE]
    return {part_name(variable, name): stratum(parts, "disease", name) for name in diseases_in(dataset)}


def with_parts(dataset: xr.Dataset, variables: Sequence[str]) -> tuple[xr.Dataset, list[str]]:
    """The dataset with each disease's part of these outputs as a variable, and those variables."""
    parts = {name: part for variable in variables for name, part in apart(dataset, variable).items()}
    return dataset.assign(parts), list(parts)


def need_measures(view: StoreView) -> list[Measure]:
    """Each run's peak, with its day if the week is wanted. They go by names that no quantity can have."""

    def peak(paths: np.ndarray, _: str) -> np.ndarray:
        return paths.max(axis=1, keepdims=True)

    def peak_and_day(paths: np.ndarray, _: str) -> np.ndarray:
        days = paths.argmax(axis=1, keepdims=True)
        return np.hstack([np.take_along_axis(paths, days, axis=1), days])

    with_weeks = BED_QUANTITIES if plans_beds(view.dataset) else {}
    return [
        Measure(f"\0{name}", name, peak_and_day, width=2)
        if name in with_weeks
        else Measure(f"\0{name}", name, peak)
        for name in enough_names(view.dataset)
    ]


def need_rows(view: StoreView, levels: np.ndarray) -> Callable[[Runs], Iterator[list[Any]]]:
    """A function that gives rows of quantity, median, lower, upper and probability from `need_measures`.

    They are the last day of the week in which each run peaks, and the number that holds nearly every run's
    peak.
    """
    days, names = view.dates[view.window].strftime("%Y-%m-%d").to_numpy(), enough_names(view.dataset)

    def rows(runs: Runs) -> Iterator[list[Any]]:
        for variable, name in names.items():
            peaks, *peak_days = runs[f"\0{variable}"].T
            if peak_days:
                weeks = order_statistics(peak_days[0], levels) // 7
                ends = days[np.minimum(7 * weeks + 6, len(days) - 1).astype(int)]
                yield [BED_QUANTITIES[variable].week, *ends, np.nan]
            # With many runs this is the upper end of the peak's 80% interval. Few runs may need more.
            (interpolated,) = quantiles(peaks, np.array([ENOUGH]))
            enough = max(interpolated.round(), order_statistics(peaks, ENOUGH))
            yield [name, float(enough), np.nan, np.nan, ENOUGH]

    return rows


def trend_rows(view: StoreView, levels: np.ndarray) -> Iterator[list[Any]]:
    """Each disease's growth in a week, as a ratio, from the week before the last report to the week after.

    That span is centred on the newest data, and leans on no single report. Without the earlier week, it is
    the growth from the forecast's first week to its second.
    """
    if not diseases_in(view.dataset) or (variable := trend_variable(view.dataset)) is None:
        return
    parts, diseases = apart(view.dataset, variable), list(diseases_in(view.dataset))
    as_of = view.dataset.attrs.get("as_of")
    # A selection of later dates has no week after the last report.
    follows_reports = as_of and view.dates[0] == pd.Timestamp(as_of) + pd.Timedelta(days=1)
    if follows_reports and week_before_name(variable) in view.dataset:
        reported = view.stored(week_before_name(variable))
    else:
        reported = dict.fromkeys(view.labels, np.full(len(diseases), np.nan))

    def two_weeks(paths: np.ndarray, _: str) -> np.ndarray:
        return np.column_stack([paths[:, :7].mean(axis=1), paths[:, :14][:, -7:].mean(axis=1)])

    measures = [
        Measure(name, part, two_weeks, all_days=True, width=2)
        for name, part in zip(diseases, parts, strict=True)
    ]
    found = reduce_runs(
        view.with_variables(parts), measures, lambda region: partial(_trends, reported[region], levels)
    )
    yield from ([region, scenario, *row] for region, scenario, rows in found for row in rows)


def _trends(reported: np.ndarray, levels: np.ndarray, runs: Runs) -> list[list[Any]]:
    """A row for each disease, from its report of the week before last and its runs' first two weeks."""
    rows = []
    for (disease, weeks), before in zip(runs.items(), reported, strict=True):
        first, second = weeks.T
        ratios = _growth(first, second) if np.isnan(before) else np.sqrt(_growth(before, first))
        chance = np.mean(ratios > 1) + np.mean(ratios == 1) / 2
        rows.append([rising_name(disease), *quantiles(ratios, levels).round(3).tolist(), chance])
    return rows


def _growth(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The ratio of daily means. One more a week on both sides keeps it finite where there were none."""
    return ((7 * after + 1) / (7 * before + 1)).round(4)
