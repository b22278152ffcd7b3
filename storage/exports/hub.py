"""Submissions to hubverse forecast hubs: a store as rows, and the rows as a file."""

import logging
import os
import re
from calendar import SATURDAY
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import xarray as xr

from surgecast.ensemble.errors import suggestion
from surgecast.storage.exports.files import ExportError, parquet_bytes, write_file
from surgecast.storage.exports.hub_checks import OUTPUT_COLUMNS, check_forecast, listed
from surgecast.storage.exports.hub_peaks import check_season, with_peaks
from surgecast.storage.exports.hub_rate_change import BASELINE, RATE_CHANGE
from surgecast.storage.exports.hub_rows import output_rows
from surgecast.storage.exports.hub_targets import (
    END_COLUMNS,
    ORIGIN_COLUMNS,
    PEAK_SIZE,
    PEAK_WEEK,
    PEAKS,
    HubOutput,
    choose_outputs,
    fixed_columns,
    season_weeks,
)
from surgecast.storage.exports.hub_tasks import Hub
from surgecast.storage.exports.hub_weeks import Weeks, weeks_by_location
from surgecast.storage.exports.table_files import format_table

log = logging.getLogger("surgecast.export")

_EXTRAS = {RATE_CHANGE: "the rate change", PEAK_SIZE: "the peak's size", PEAK_WEEK: "the peak's week"}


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
    rate_change: bool = False,
    peaks: bool = False,
) -> pd.DataFrame:
    """One scenario's weekly forecast, as the rows of a hub's file.

    Each path is summed into weeks from Sunday to Saturday before quantiles are taken. Regions and weeks that
    cannot be given are left out and logged.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, from `open_store`. One that sums several diseases is refused.
    hub : Hub
        The hub's rules, from `parse_hub`.
    locations : mapping
        The hub's code for each region that has one, such as ``{"TX": "48"}``. The store's total region may be
        among them. ``US`` is the sum of the states when all are present and no region stands for it;
        such a sum has no samples.
    scenario : str, optional
        The scenario to export. By default the first.
    target : str, optional
        The hub's name for what is forecast. By default its weekly count of hospital admissions.
    variable : str
        The daily flow to sum. Its ``reported_`` twin is taken if the store has one.
    reference_date : datetime.date, optional
        The Saturday that horizons count from. By default the first Saturday after the last day of data.
    output_types : sequence of {"quantile", "sample", "pmf"}, optional
        The kinds of row. By default the first two, as far as the hub takes them and the store has the seeds.
        "pmf" stands for FluSight's rate change.
    task_values : mapping, optional
        A value for each further column of the hub, such as ``{"age_group": "0-130"}``.
    rate_change : bool
        Add FluSight's rate change, if the hub takes it and the store can give it. This has no effect with
        `target` or `output_types`, which give only what they name.
    peaks : bool
        Likewise add the size and week of the season's peak, if the store reaches the hub's last week.

    Returns
    -------
    pandas.DataFrame
        The hub's own columns, then `output_type`, `output_type_id` and `value`. The rows are for one target,
        unless you pass `rate_change` or `peaks`, or name "pmf" beside other `output_types`. A peak's rows
        have no horizon or end date.

    Raises
    ------
    ExportError
        If the hub has no such target or round, or the store has none of its locations or weeks.

    Examples
    --------
    >>> import json
    >>> from surgecast.storage import open_store
    >>> from surgecast.storage.exports import hub_forecast, parse_hub
    >>> task = {
    ...     "task_ids": {"horizon": {"required": [1]}, "location": {"optional": ["austin"]}},
    ...     "output_type": {"quantile": {"output_type_id": {"required": [0.25, 0.75]}}},
    ...     "target_metadata": [{"target_id": "wk inc hosp", "is_step_ahead": True, "time_unit": "week"}],
    ... }
    >>> round_ = {"round_id": "2021-07-31", "round_id_from_variable": False, "model_tasks": [task]}
    >>> hub = parse_hub(json.dumps({"rounds": [round_]}))
    >>> forecast = hub_forecast(open_store("texas.zarr"), hub, locations={"O": "austin"})
    >>> forecast.drop(columns="value")
       horizon location output_type output_type_id
    0        1   austin    quantile           0.25
    1        1   austin    quantile           0.75
    """
    if dataset.attrs.get("diseases"):
        raise ExportError(
            "a hub takes one disease, and this store's figures are sums of several; run that disease's own "
            "job, such as `flu`"
        )
    scenario = _scenario(dataset, scenario)
    reference = reference_date or _next_saturday(dataset)
    extras = [*([RATE_CHANGE] if rate_change else []), *(PEAKS if peaks else [])]
    outputs = choose_outputs(
        hub, target, output_types or (), reference, given=reference_date is not None, extras=extras
    )
    season = None
    if any(output.is_peak for output in outputs):
        try:
            season = season_weeks(hub, reference)
            check_season(dataset, variable, season)
        except ExportError as error:
            if target is not None:
                raise
            log.info("Left out the season's peak: %s", error)
            season, outputs = None, [output for output in outputs if not output.is_peak]
    fixed = [fixed_columns(output, reference, task_values or {}) for output in outputs]
    targets = " and ".join(dict.fromkeys(f"'{output.target.target_id}'" for output in outputs))
    log.info("Exporting scenario %s as %s for %s", scenario, targets, reference)

    horizons = set(outputs[0].horizons)
    horizons |= {BASELINE for output in outputs if output.target.target_id == RATE_CHANGE}
    saturdays = {h: pd.Timestamp(reference) + pd.Timedelta(weeks=h) for h in sorted(horizons)}
    ends = {horizon: f"{saturday:%Y-%m-%d}" for horizon, saturday in saturdays.items()}
    dataset = dataset.sel(scenario=[scenario])
    found = weeks_by_location(dataset, variable, saturdays, locations, outputs[0].locations)
    if saturdays and not any(weeks.by_seed for weeks in found.values()):
        raise ExportError(f"the store covers none of the weeks ending {listed(list(ends.values()))}")
    if season is not None:
        found = with_peaks(found, dataset, variable, season)
    return _table(outputs, fixed, found, ends)


def _table(
    outputs: Sequence[HubOutput],
    fixed: Sequence[Mapping[str, object]],
    found: Mapping[str, Weeks],
    ends: Mapping[int, str],
) -> pd.DataFrame:
    """The rows of every output, with its `fixed` columns and the date on which each horizon ends."""
    parts = {}
    for output, constants in zip(outputs, fixed, strict=True):
        name = output.target.target_id
        try:
            rows = output_rows(output, found).assign(**constants)
        except ExportError as error:
            if not output.is_optional:
                raise
            log.warning("Left out %s: %s", _EXTRAS.get(name, "the samples"), error)
            continue
        parts[name, output.kind] = (
            rows.drop(columns="horizon")
            if output.is_peak
            else rows.assign(**dict.fromkeys(END_COLUMNS, rows["horizon"].map(ends)))
        )
        if output.kind == "sample" and output.rules.required and (name, "quantile") in parts:
            # Such a hub takes no quantiles for a location and week that have no samples.
            sampled = rows[["location", "horizon"]].drop_duplicates()
            parts[name, "quantile"] = parts[name, "quantile"].merge(sampled)
    # Hubs take columns in any order; a fixed one keeps files comparable when tasks.json is rearranged.
    task_ids = outputs[0].task.task_ids
    usual = (*ORIGIN_COLUMNS, "target", "horizon", *END_COLUMNS, "location")
    columns = [name for name in dict.fromkeys([*usual, *sorted(task_ids)]) if name in task_ids]
    table = pd.concat(parts.values(), ignore_index=True).reindex(columns=[*columns, *OUTPUT_COLUMNS])
    return table.astype({"horizon": "Int64"}) if table["horizon"].hasnans else table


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
        The rows, from `hub_forecast`. Nothing is written if they fail `check_forecast`.
    hub : Hub
        The hub's rules, from `parse_hub`.
    folder : path
        The hub's ``model-output`` folder, or any other.
    team, model : str
        Your team's and your model's names at the hub, in letters, digits and underscores.
    format : {"csv", "parquet"}
        A Parquet file has the column types that the hub's tasks.json implies.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ExportError
        If the hub would reject the forecast, a name is not allowed, or the file cannot be written.

    Examples
    --------
    >>> import json
    >>> import pandas as pd
    >>> from surgecast.storage.exports import parse_hub, write_hub_file
    >>> task = {
    ...     "task_ids": {"horizon": {"required": [1]}, "location": {"optional": ["48"]}},
    ...     "output_type": {"quantile": {"output_type_id": {"required": [0.25, 0.75]}}},
    ...     "target_metadata": [{"target_id": "wk inc hosp", "is_step_ahead": True, "time_unit": "week"}],
    ... }
    >>> round_ = {"round_id": "2021-07-31", "round_id_from_variable": False, "model_tasks": [task]}
    >>> hub = parse_hub(json.dumps({"rounds": [round_]}))
    >>> rows = {"horizon": 1, "location": "48", "output_type": "quantile", "output_type_id": [0.25, 0.75]}
    >>> forecast = pd.DataFrame(rows | {"value": [900, 1400]})
    >>> write_hub_file(forecast, hub, "model-output", team="myteam", model="flu").as_posix()
    'model-output/myteam-flu/2021-07-31-myteam-flu.csv'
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
        undated = forecast.filter(["horizon", *END_COLUMNS]).astype(object)
        content = format_table(forecast.assign(**undated.where(undated.notna(), "NA"))).encode()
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
    return (day + pd.Timedelta(days=(SATURDAY - day.weekday()) % 7)).date()
