"""Submissions to hubverse hubs, of forecasts or of scenarios: a store as rows, and the rows as a file."""

import contextlib
import logging
import os
import re
from calendar import SATURDAY
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from surgecast.ensemble.errors import suggestion
from surgecast.storage.exports.files import ExportError, parquet_bytes, write_file
from surgecast.storage.exports.hub_checks import check_forecast, listed
from surgecast.storage.exports.hub_peaks import check_season, with_peaks
from surgecast.storage.exports.hub_rows import BASELINE, Part, Rows, output_rows
from surgecast.storage.exports.hub_scenarios import choose_origin, scenario_parts
from surgecast.storage.exports.hub_targets import (
    END_COLUMNS,
    PEAK_SIZE,
    PEAK_WEEK,
    PEAKS,
    RATE_CHANGE,
    HubOutput,
    choose_outputs,
    fixed_columns,
    season_weeks,
)
from surgecast.storage.exports.hub_tasks import ORIGIN_COLUMNS, PAIRING_COLUMNS, Hub
from surgecast.storage.exports.hub_weeks import weeks_by_location
from surgecast.storage.exports.table_files import format_table

log = logging.getLogger("surgecast.export")

_EXTRAS = {RATE_CHANGE: "the rate change", PEAK_SIZE: "the peak's size", PEAK_WEEK: "the peak's week"}
_ROWS_AT_ONCE = 500_000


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
    """One scenario's weekly forecast as the rows of a hub's file, or all scenarios for a scenario hub.

    Each path is summed into weeks from Sunday to Saturday before quantiles are taken. Regions and weeks that
    cannot be given are left out and logged. A scenario hub gets every target and age group that the store can
    give, in each scenario that has a `hub_id`. The store's ages must then be written like 0, 1-4 and 65+.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, from `open_store`. One that sums several diseases is refused.
    hub : Hub
        The hub's rules, from `parse_hub`.
    locations : mapping
        The hub's code for each region that has one, such as ``{"TX": "48"}``. The store's total region may be
        among them. ``US`` is the sum of the states when all are present and no region stands for it;
        such a sum has no samples in a forecast hub.
    scenario : str, optional
        The scenario to export. By default the first, or all for a scenario hub.
    target : str, optional
        The hub's name for what is forecast. By default its weekly count of hospital admissions.
    variable : str
        The daily flow to sum. Its ``reported_`` twin is taken if the store has one.
    reference_date : datetime.date, optional
        The Saturday that horizons count from. By default the first Saturday after the last day of data.
        For a scenario hub it is the round's origin, a Sunday; by default that of the round the store covers.
    output_types : sequence of {"quantile", "sample", "pmf", "cdf"}, optional
        The kinds of row. By default the first two, as far as the hub takes them and the store has the seeds.
        "pmf" stands for FluSight's rate change, and "cdf" for the timing of the peak in a scenario hub.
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
        have no horizon or end date. A scenario hub's rows number millions, so its columns are categorical;
        its samples are numbered in two more, `run_grouping` and `stochastic_run`.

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
    if hub.takes_scenarios:
        origin = choose_origin(dataset, hub, reference_date)
        parts = scenario_parts(
            dataset if scenario is None else dataset.sel(scenario=[_scenario(dataset, scenario)]),
            hub,
            origin,
            locations=locations,
            target=target,
            variable=variable,
            kinds=output_types or (),
            given=task_values or {},
        )
        with _each_message_once():
            return _table(parts, pd.Timestamp(origin) - pd.Timedelta(days=1))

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
    dataset = dataset.sel(scenario=[scenario])
    found = weeks_by_location(dataset, variable, saturdays, locations, outputs[0].locations)
    if any(weeks.is_sum_of_states for weeks in found.values()):
        log.warning(
            "US is the sum of states drawn separately, so its intervals are likely to be too narrow; "
            "for a better forecast, run with the nation's own series as region US"
        )
    if saturdays and not any(weeks.by_seed for weeks in found.values()):
        ends = [f"{saturday:%Y-%m-%d}" for saturday in saturdays.values()]
        raise ExportError(f"the store covers none of the weeks ending {listed(ends)}")
    if season is not None:
        found = with_peaks(found, dataset, variable, season)
    return _table(((*each, found) for each in zip(outputs, fixed, strict=True)), pd.Timestamp(reference))


@contextlib.contextmanager
def _each_message_once() -> Iterator[None]:
    """Every scenario and age group would repeat what is said of the regions and weeks."""
    said = set()

    def is_new(record: logging.LogRecord) -> bool:
        is_repeated = record.getMessage() in said
        said.add(record.getMessage())
        return not is_repeated

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def _rows(parts: Iterable[Part]) -> list[tuple[HubOutput, Mapping[str, object], list[Rows]]]:
    """The rows of the parts that the store can give, with those of each target and kind together."""
    made: dict[tuple[str, str], list[tuple[HubOutput, Mapping[str, object], list[Rows]]]] = {}
    for output, constants, found in parts:
        name = output.target.target_id
        try:
            rows = output_rows(output, found)
        except ExportError as error:
            if not output.is_optional:
                raise
            what = f"'{name}'" if output.statistic else _EXTRAS.get(name, "the samples")
            log.warning("Left out %s: %s", what, error)
            continue
        if output.kind == "sample" and output.rules.required and not output.task.is_projection:
            # Such a hub takes no quantiles for a location and week that have no samples.
            sampled = {each[:2] for each in rows}
            for *_, quantiles in made.get((name, "quantile"), ()):
                quantiles[:] = [each for each in quantiles if each[:2] in sampled]
        made.setdefault((name, output.kind), []).append((output, constants, rows))
    return [part for same in made.values() for part in same]


def _table(parts: Iterable[Part], saturday: pd.Timestamp) -> pd.DataFrame:
    """The rows of every part. Horizon 0 ends on `saturday`."""
    made = _rows(parts)
    # Hubs take columns in any order; a fixed one keeps files comparable when tasks.json is rearranged.
    task = made[0][0].task
    usual = (*ORIGIN_COLUMNS, "target", "horizon", *END_COLUMNS, "location")
    columns = [name for name in dict.fromkeys([*usual, *sorted(task.task_ids)]) if name in task.task_ids]

    # One row for each location and horizon, which is then repeated for its samples or quantiles.
    frames = []
    for output, constants, rows in made:
        frame = pd.DataFrame([each[:2] for each in rows], columns=["location", "horizon"])
        frame = frame.assign(**constants, output_type=output.kind)
        if not output.is_dated:
            frames.append(frame.drop(columns="horizon"))
        elif rows:
            ends = {h: f"{saturday + pd.Timedelta(weeks=h):%Y-%m-%d}" for h in output.horizons}
            frames.append(frame.assign(**dict.fromkeys(END_COLUMNS, frame["horizon"].map(ends))))
    tasks = pd.concat(frames, ignore_index=True).reindex(columns=[*columns, "output_type"])
    if task.is_projection:
        tasks = tasks.astype(dict.fromkeys(tasks, "category") | {"horizon": "Int16"})
    elif tasks["horizon"].hasnans:
        tasks = tasks.astype({"horizon": "Int64"})

    every = [each for *_, rows in made for each in rows]
    counts = np.array([len(values) for *_, values in every])
    table = {name: column.array.repeat(counts) for name, column in tasks.items()}
    is_paired = np.repeat(tasks["output_type"].eq("sample").to_numpy() & task.is_projection, counts)
    ids, runs = np.full(len(is_paired), None), np.zeros(len(is_paired), np.int32)
    for (_, _, own, _), end in zip(every, counts.cumsum(), strict=True):
        (runs if is_paired[end - 1] else ids)[end - len(own) : end] = own
    table["output_type_id"] = pd.Series(ids, dtype=object, copy=False)
    table["value"] = np.concatenate([values for *_, values in every], dtype=float)
    if task.is_projection:
        # A run's parameters and its random numbers are both the same in every scenario.
        table |= {name: pd.arrays.IntegerArray(runs.copy(), ~is_paired) for name in PAIRING_COLUMNS}
    return pd.DataFrame(table, copy=False)


def write_hub_file(
    forecast: pd.DataFrame,
    hub: Hub,
    folder: str | os.PathLike[str],
    *,
    team: str,
    model: str,
    format: str | None = None,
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
    format : {"csv", "parquet"}, optional
        By default CSV, or Parquet for a scenario hub. A Parquet file has the column types that the hub's
        tasks.json implies.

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
    format = format or ("parquet" if hub.takes_scenarios else "csv")
    if format not in ("csv", "parquet"):
        raise ExportError(f"format is 'csv' or 'parquet'; got '{format}'")
    round_id = check_forecast(forecast, hub)
    if not re.fullmatch(r"[\w-]+", round_id):
        raise ExportError(f"the hub's round ID '{round_id}' cannot be part of a file's name")
    pieces = (forecast.iloc[i : i + _ROWS_AT_ONCE] for i in range(0, len(forecast), _ROWS_AT_ONCE))
    path = Path(folder, f"{team}-{model}", f"{round_id}-{team}-{model}.{format}")
    if format == "csv":
        write_file(path, (_csv(piece, has_header=i == 0) for i, piece in enumerate(pieces)))
    else:
        types = {name: hub.column_type(name) for name in forecast.columns}
        tables = (pa.table({name: _column(rows[name], types[name]) for name in types}) for rows in pieces)
        write_file(path, parquet_bytes(next(tables), tables))
    return path


def _csv(rows: pd.DataFrame, *, has_header: bool) -> bytes:
    blank = rows.filter(["horizon", *END_COLUMNS, "output_type_id", *PAIRING_COLUMNS]).astype(object)
    text = format_table(rows.assign(**blank.where(blank.notna(), "NA")))
    return (text if has_header else text.partition("\n")[2]).encode()


def _column(values: pd.Series, kind: pa.DataType) -> pa.Array:
    if kind in (pa.string(), pa.date32()):
        codes, distinct = pd.factorize(values)
        texts = pa.array([str(value) for value in distinct], pa.string()).cast(kind)
        return texts.take(pa.array(codes, mask=codes < 0))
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
