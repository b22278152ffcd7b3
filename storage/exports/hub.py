"""Submissions to hubverse forecast hubs: weekly quantiles and samples."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from surgecast.ensemble.errors import suggestion
from surgecast.storage.exports.files import ExportError, parquet_bytes, write_file
from surgecast.storage.exports.hub_checks import OUTPUT_COLUMNS, check_forecast, listed
from surgecast.storage.exports.hub_tasks import Hub, OutputType, Target, Task
from surgecast.storage.exports.hub_weeks import weekly_paths
from surgecast.storage.exports.table_files import format_table

log = logging.getLogger("surgecast.export")

_SATURDAY = 5
_ORIGIN_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_END_COLUMNS = ("target_end_date", "target_date")


def hub_forecast(
    dataset: xr.Dataset,
    hub: Hub,
    *,
    locations: Mapping[str, str],
    scenario: str | None = None,
    target: str | None = None,
    variable: str = "admissions",
    reference_date: date | None = None,
    output_types: Sequence[str] | None = None,
    task_values: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """One scenario's weekly forecast, as the rows of a hub's file.

    Each path is summed into weeks from Sunday to Saturday before quantiles are taken. Regions and weeks that
    cannot be given are left out and logged.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store.
    hub : Hub
        From `parse_hub`.
    locations : mapping
        The hub's code for each region that has one, such as ``{"TX": "48"}``. The store's total region may be
        among them. ``US`` is the sum of the states when all are present and no region stands for it.
    scenario : str, optional
        By default the first.
    target : str, optional
        By default the hub's weekly count of hospital admissions.
    variable : str
        The daily flow to sum. Its ``reported_`` twin is taken if the store has one.
    reference_date : datetime.date, optional
        By default the first Saturday after the last day of data.
    output_types : sequence of {"quantile", "sample"}, optional
        By default both, as far as the hub takes them and the store has the seeds.
    task_values : mapping, optional
        A value for each further column of the hub, such as ``{"age_group": "0-130"}``.
    """
    scenario = _scenario(dataset, scenario)
    reference = reference_date or _next_saturday(dataset)
    task, chosen = _task(hub, target, reference, given=reference_date is not None)
    horizons = sorted(set(task.task_ids["horizon"].allowed))
    saturdays = pd.DatetimeIndex([pd.Timestamp(reference) + pd.Timedelta(weeks=h) for h in horizons])
    fixed = _fixed_columns(task, chosen, reference, task_values or {})
    log.info("Exporting scenario %s as '%s' for %s", scenario, chosen.target_id, reference)
    accepted = task.task_ids["location"].allowed
    paths = weekly_paths(dataset.sel(scenario=[scenario]), variable, saturdays, locations, accepted)

    # One row for each task, beside its weekly totals by seed.
    cells = [(code, i) for code in sorted(paths) for i in np.flatnonzero(~np.isnan(paths[code][0]))]
    if not cells:
        raise ExportError(f"the store covers none of the weeks ending {listed(saturdays.date.tolist())}")
    weeks = np.array([paths[code][:, i] for code, i in cells])
    ends = [name for name in _END_COLUMNS if name in task.task_ids]
    tasks = pd.DataFrame(
        fixed | {"location": code, "horizon": horizons[i]} | dict.fromkeys(ends, f"{saturdays[i]:%Y-%m-%d}")
        for code, i in cells
    )
    parts = []
    for kind in _output_types(task, output_types, dataset.sizes["seed"]):
        ids, values = (_quantiles if kind == "quantile" else _samples)(tasks, weeks, task.output_type[kind])
        rows = tasks.loc[tasks.index.repeat(values.shape[1])]
        parts.append(rows.assign(output_type=kind, output_type_id=ids.ravel(), value=values.ravel().round()))
    # Hubs take columns in any order; a fixed one keeps files comparable when tasks.json is rearranged.
    usual = (*_ORIGIN_COLUMNS, "target", "horizon", *_END_COLUMNS, "location")
    columns = [name for name in dict.fromkeys([*usual, *sorted(task.task_ids)]) if name in task.task_ids]
    return pd.concat(parts, ignore_index=True)[[*columns, *OUTPUT_COLUMNS]]


def write_hub_file(
    forecast: pd.DataFrame,
    hub: Hub,
    folder: str | os.PathLike[str],
    *,
    team: str,
    model: str,
    format: str = "csv",
) -> Path:
    """Check a forecast, and write it as ``folder/team-model/round-team-model.format``.

    Parameters
    ----------
    forecast : pandas.DataFrame
        From `hub_forecast`.
    hub : Hub
    folder : path
        The hub's ``model-output`` folder, or any other.
    team, model : str
        Letters, digits and underscores.
    format : {"csv", "parquet"}
        A Parquet file has the column types that the hub's tasks.json implies.
    """
    for role, name in (("team", team), ("model", model)):
        if not re.fullmatch(r"[A-Za-z0-9_]+", name):
            raise ExportError(f"a {role}'s name has only letters, digits and underscores; got '{name}'")
    if format not in ("csv", "parquet"):
        raise ExportError(f"format is 'csv' or 'parquet'; got '{format}'")
    round_id = check_forecast(forecast, hub)
    if not re.fullmatch(r"[\w-]+", round_id):
        raise ExportError(f"the hub's round ID '{round_id}' cannot be part of a file's name")
    if format == "csv":
        content = format_table(forecast).encode()
    else:
        columns = {name: _column(forecast[name], hub.column_type(name)) for name in forecast.columns}
        content = parquet_bytes(pa.table(columns))
    path = Path(folder, f"{team}-{model}", f"{round_id}-{team}-{model}.{format}")
    write_file(path, content)
    return path


def _column(values: pd.Series, kind: pa.DataType) -> pa.Array:
    if kind in (pa.string(), pa.date32()):
        return pa.array([None if pd.isna(value) else str(value) for value in values], pa.string()).cast(kind)
    return pa.array(pd.to_numeric(values), from_pandas=True).cast(kind)


def _scenario(dataset: xr.Dataset, name: str | None) -> str:
    known = [str(scenario) for scenario in dataset["scenario"].values]
    if name is not None and name not in known:
        raise ExportError(f"the store has no scenario '{name}'; {suggestion(name, known)}")
    return known[0] if name is None else name


def _next_saturday(dataset: xr.Dataset) -> date:
    """The end of the week of submission, which is the week that holds the day after the data."""
    as_of = dataset.attrs.get("as_of")
    day = pd.Timestamp(as_of) + pd.Timedelta(days=1) if as_of else dataset.indexes["date"][0]
    return (day + pd.Timedelta(days=(_SATURDAY - day.weekday()) % 7)).date()


def _task(hub: Hub, name: str | None, reference: date, *, given: bool) -> tuple[Task, Target]:
    """The target, and the task that takes it on the reference date."""
    offered = [
        (task, target)
        for _, task in hub.tasks()
        for target in task.target_metadata
        if target.is_weekly_count and {"horizon", "location"} <= task.task_ids.keys()
    ]
    names = list(dict.fromkeys(target.target_id for _, target in offered))
    if not names:
        raise ExportError("the hub has no target that is a weekly count by location and horizon")
    if name is None:
        likely = {
            t.target_id for _, t in offered if re.search("hosp|admi", f"{t.target_id} {t.target_name}", re.I)
        }
        if len(likely) != 1:
            raise ExportError(
                f"name the target with --target: the hub's weekly counts are {listed(names, 20)}"
            )
        name = likely.pop()
    if name not in names:
        raise ExportError(f"'{name}' is not a weekly count of this hub; {suggestion(name, names)}")
    if reference.weekday() != _SATURDAY:
        raise ExportError(f"the reference date must be a Saturday; {reference} is a {reference:%A}")

    rounds: list[str] = []
    for task, target in (pair for pair in offered if pair[1].target_id == name):
        if not all(isinstance(h, int) and abs(h) < 1000 for h in task.task_ids["horizon"].allowed or [None]):
            raise ExportError(f"the hub's horizons for '{name}' must be whole numbers, without quotes")
        days = [str(day) for c in _ORIGIN_COLUMNS if c in task.task_ids for day in task.task_ids[c].allowed]
        if not days or reference.isoformat() in days:
            return task, target
        rounds += days
    before = max((day for day in rounds if day < reference.isoformat()), default=None)
    after = min((day for day in rounds if day > reference.isoformat()), default=None)
    why = "" if given else ", the Saturday after the store's data"
    nearest = " or ".join(filter(None, (before, after)))
    raise ExportError(
        f"the hub has no round for {reference}{why}; the nearest is {nearest}. "
        "Use a current tasks.json, a store of another date, or --reference-date"
    )


def _fixed_columns(task: Task, target: Target, reference: date, given: Mapping[str, str]) -> dict[str, Any]:
    """The value of each column that is the same in every row."""
    fixed: dict[str, Any] = {name: reference.isoformat() for name in _ORIGIN_COLUMNS if name in task.task_ids}
    fixed |= target.target_keys or {}
    others = [name for name in task.task_ids if name not in (*fixed, *_END_COLUMNS, "horizon", "location")]
    for name in given.keys() - others:
        raise ExportError(f"the hub has no further column '{name}' to set; {suggestion(name, others)}")
    for name in others:
        allowed = {str(value): value for value in task.task_ids[name].allowed}
        if name in given and given[name] not in allowed:
            raise ExportError(
                f"the hub's {name} cannot be '{given[name]}'; {suggestion(given[name], allowed)}"
            )
        if name not in given and len(allowed) > 1:
            raise ExportError(
                f"the hub has a column {name}: add --set {name}=VALUE, from {listed(list(allowed))}"
            )
        fixed[name] = allowed[given[name]] if name in given else next(iter(allowed.values()), None)
    return fixed


def _output_types(task: Task, asked: Sequence[str] | None, seeds: int) -> list[str]:
    offered: list[str] = [kind for kind in ("quantile", "sample") if kind in task.output_type]
    if not offered:
        raise ExportError("the hub takes neither quantiles nor samples for this target")
    if wrong := [kind for kind in asked or () if kind not in offered]:
        raise ExportError(f"this target takes {' and '.join(offered)} rows, not {wrong[0]}")
    kinds = [kind for kind in offered if not asked or kind in asked]
    if "sample" in kinds:
        sample = task.output_type["sample"]
        if seeds < (fewest := sample.output_type_id_params.min_samples_per_task):
            problem = (
                f"the hub takes {fewest} samples and the store has {seeds} seeds; run with --seeds {fewest}"
            )
            if asked or sample.required or len(kinds) == 1:
                raise ExportError(problem)
            log.warning("Left out the samples: %s", problem)
            kinds.remove("sample")
    return kinds


def _quantiles(tasks: pd.DataFrame, weeks: np.ndarray, output: OutputType) -> tuple[np.ndarray, np.ndarray]:
    """The levels and the values, both on (task, level)."""
    levels = output.output_type_id.allowed
    if not levels or not all(isinstance(level, int | float) and 0 <= level <= 1 for level in levels):
        raise ExportError("the hub's quantile levels are not numbers from 0 to 1")
    levels = sorted(set(levels))
    return np.tile(np.array(levels, dtype=object), (len(tasks), 1)), np.quantile(weeks, levels, axis=1).T


def _samples(tasks: pd.DataFrame, weeks: np.ndarray, output: OutputType) -> tuple[np.ndarray, np.ndarray]:
    """The IDs and the values, both on (task, sample). Rows with one ID come from one seed."""
    rules, seeds = output.output_type_id_params, weeks.shape[1]
    count = min(seeds, rules.max_samples_per_task or seeds)
    compound = [name for name in rules.compound_taskid_set or ["location"] if name in tasks]
    groups = (
        tasks.groupby(compound, dropna=False).ngroup().to_numpy() if compound else np.zeros(len(tasks), int)
    )
    numbers = groups[:, None] * count + np.arange(1, count + 1)
    # A letter keeps readers that guess types from taking text IDs for numbers.
    ids = numbers if rules.type == "integer" else np.char.add("s", numbers.astype(str))
    # Neighbouring seeds may start from the same fitted path, so the samples are spread over them all.
    return ids.astype(object), weeks[:, np.arange(count) * seeds // count]
