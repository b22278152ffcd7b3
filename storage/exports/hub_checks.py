"""Checking a forecast's rows against a hub's rules."""

from collections.abc import Iterator, Sequence
from itertools import compress, product

import numpy as np
import pandas as pd

from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_tasks import Hub, OutputType, Round, Task

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
# The hubs compare a sum of probabilities with 1 by R's all.equal, which allows this much.
_SUM_TOLERANCE = 1.5e-8


def check_forecast(forecast: pd.DataFrame, hub: Hub) -> str:
    """Check the quantile, sample and pmf rows of one or more targets against a hub's tasks.json.

    Parameters
    ----------
    forecast : pandas.DataFrame
        The hub's columns, with values as tasks.json spells them: dates and locations as text.
    hub : Hub
        The hub's rules, from `parse_hub`.

    Returns
    -------
    str
        The round that the rows belong to, with which the file's name begins.

    Raises
    ------
    ExportError
        With the rules broken, for the tasks that the rows come nearest to.

    Examples
    --------
    >>> import json
    >>> import pandas as pd
    >>> from surgecast.storage.exports import check_forecast, parse_hub
    >>> task = {
    ...     "task_ids": {"horizon": {"required": [1]}, "location": {"optional": ["48"]}},
    ...     "output_type": {"quantile": {"output_type_id": {"required": [0.25, 0.75]}}},
    ...     "target_metadata": [{"target_id": "wk inc hosp", "is_step_ahead": True, "time_unit": "week"}],
    ... }
    >>> round_ = {"round_id": "2021-07-31", "round_id_from_variable": False, "model_tasks": [task]}
    >>> hub = parse_hub(json.dumps({"rounds": [round_]}))
    >>> rows = {"horizon": 1, "location": "48", "output_type": "quantile", "output_type_id": [0.25, 0.75]}
    >>> forecast = pd.DataFrame(rows | {"value": [900, 1400]})
    >>> check_forecast(forecast, hub)
    '2021-07-31'
    """
    if forecast.empty:
        raise ExportError("the forecast has no rows")
    verdicts = [(list(dict.fromkeys(_round_problems(forecast, round_))), round_) for round_ in hub.rounds]
    problems, round_ = min(verdicts, key=lambda verdict: len(verdict[0]))
    if problems:
        raise ExportError("the hub would reject this forecast: " + "; ".join(problems))
    return str(forecast[round_.round_id].iloc[0]) if round_.round_id_from_variable else round_.round_id


def listed(values: Sequence[object], limit: int = 5) -> str:
    """The first few values, and a count of the rest."""
    more = f" and {len(values) - limit} more" if len(values) > limit else ""
    return ", ".join(map(str, values[:limit])) + more


def _round_problems(forecast: pd.DataFrame, round_: Round) -> Iterator[str]:
    if (
        round_.round_id_from_variable
        and round_.round_id in forecast
        and forecast[round_.round_id].nunique() > 1
    ):
        yield f"a file holds one {round_.round_id}"
    for rows, tasks in _by_target(forecast, round_.model_tasks):
        yield from min((list(_problems(rows, task)) for task in tasks), key=len)


def _by_target(forecast: pd.DataFrame, tasks: Sequence[Task]) -> Iterator[tuple[pd.DataFrame, list[Task]]]:
    """Groups of rows, each with the tasks that take its targets, or with all tasks if none does."""
    takes = np.ones((len(forecast), len(tasks)), bool)
    for i, task in enumerate(tasks):
        keys = {key for target in task.target_metadata for key in target.target_keys or ()}
        for key in keys & task.task_ids.keys() & set(forecast.columns):
            takes[:, i] &= forecast[key].isin(task.task_ids[key].allowed).to_numpy()
    for takers in np.unique(takes, axis=0):
        yield forecast[(takes == takers).all(axis=1)], list(compress(tasks, takers)) or list(tasks)


def _problems(forecast: pd.DataFrame, task: Task) -> Iterator[str]:
    columns = [*task.task_ids, *OUTPUT_COLUMNS]
    if sorted(forecast.columns) != sorted(columns):
        yield f"the columns must be {', '.join(columns)}"
        return
    ids = [name for name, choices in task.task_ids.items() if choices.allowed]
    for name, choices in task.task_ids.items():
        values = forecast[name] if choices.allowed else forecast[name].dropna()
        if wrong := [value for value in values.unique().tolist() if value not in choices.allowed]:
            yield f"{name} cannot be {listed(wrong)}"
    yield from _absent(forecast, task, ids)
    if forecast.duplicated([*ids, "output_type", "output_type_id"]).any():
        yield "some rows are repeated"
    if wrong := sorted(set(forecast["output_type"]) - set(task.output_type)):
        yield f"output_type cannot be {listed(wrong)}"

    tasks = len(forecast[ids].drop_duplicates())
    for kind, output in task.output_type.items():
        rows = forecast[forecast["output_type"] == kind]
        if output.required and len(rows[ids].drop_duplicates()) < tasks:
            yield f"every task needs {kind} rows"
        if not rows.empty:
            yield from _values(rows["value"], kind, output)
            if check := {"quantile": _quantiles, "sample": _samples, "pmf": _probabilities}.get(kind):
                yield from check(rows, ids, output)


def _absent(forecast: pd.DataFrame, task: Task, ids: list[str]) -> Iterator[str]:
    """Required values must come in every combination, for each location that is given."""
    required = {name: values for name in ids if (values := task.task_ids[name].required)}
    if required and "location" in ids:
        required["location"] = list(dict.fromkeys([*required.get("location", []), *forecast["location"]]))
    present = set(forecast[list(required)].itertuples(index=False, name=None))
    if required and (absent := [row for row in product(*required.values()) if row not in present]):
        yield f"required rows are missing for ({', '.join(required)}) = {listed(absent)}"


def _values(values: pd.Series, kind: str, output: OutputType) -> Iterator[str]:
    limits = output.value
    if not (np.isfinite(values) & values.between(limits.minimum, limits.maximum)).all():
        yield f"{kind} values must be numbers from {limits.minimum:g} to {limits.maximum:g}"
    elif limits.type == "integer" and (values % 1).any():
        yield f"{kind} values must be whole numbers"


def _some_task_lacks(rows: pd.DataFrame, ids: list[str], column: str, required: Sequence[object]) -> bool:
    """Whether any task's rows lack one of the values that `column` must have."""
    found = rows[column].isin(required).groupby([rows[name] for name in ids]).sum()
    return bool((found < len(required)).any())


def _quantiles(rows: pd.DataFrame, ids: list[str], output: OutputType) -> Iterator[str]:
    rows = rows.assign(level=pd.to_numeric(rows["output_type_id"], errors="coerce")).sort_values("level")
    if wrong := rows["output_type_id"][~rows["level"].isin(output.output_type_id.allowed)].unique().tolist():
        yield f"the quantile level cannot be {listed(wrong)}"
    required = output.output_type_id.required or []
    if _some_task_lacks(rows, ids, "level", required):
        yield f"every task needs all {len(required)} quantile levels"
    if (rows.groupby(ids)["value"].diff() < 0).any():
        yield "quantiles must not fall as the level rises"


def _samples(rows: pd.DataFrame, ids: list[str], output: OutputType) -> Iterator[str]:
    rules = output.output_type_id_params
    fewest, most = rules.min_samples_per_task, rules.max_samples_per_task or np.inf
    if not rows.groupby(ids).size().between(fewest, most).all():
        yield f"every task needs {fewest if fewest == most else f'{fewest} to {most}'} samples"
    if rules.max_length and rows["output_type_id"].astype(str).str.len().max() > rules.max_length:
        yield f"a sample's ID has at most {rules.max_length} characters"
    if rules.compound_taskid_set:
        compound = [name for name in rules.compound_taskid_set if name in ids]
        if compound and rows.groupby(compound)["output_type_id"].nunique().max() > most:
            yield f"each sample must span all the tasks of one {', '.join(compound)}"
        if "horizon" in ids and not {"horizon", "target_end_date"} & set(compound):
            covered = rows.groupby([*compound, "output_type_id"])["horizon"].nunique()
            if covered.min() < rows["horizon"].nunique():
                yield "every sample must cover the same horizons"


def _probabilities(rows: pd.DataFrame, ids: list[str], output: OutputType) -> Iterator[str]:
    categories = rows["output_type_id"]
    if wrong := categories[~categories.isin(output.output_type_id.allowed)].unique().tolist():
        yield f"the category cannot be {listed(wrong)}"
    required = output.output_type_id.required or []
    if _some_task_lacks(rows, ids, "output_type_id", required):
        yield f"every task needs all {len(required)} categories"
    if ((rows.groupby(ids)["value"].sum() - 1).abs() > _SUM_TOLERANCE).any():
        yield "the probabilities of a task must sum to 1"
