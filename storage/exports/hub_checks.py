"""Checking a forecast's rows against a hub's rules."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, product

import numpy as np
import pandas as pd

from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_tasks import (
    AGE_GROUP,
    PAIRING_COLUMNS,
    SCENARIO_ID,
    Hub,
    OutputType,
    Round,
    Task,
)

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
# The hubs compare a sum of probabilities with 1 by R's all.equal, which allows this much.
_SUM_TOLERANCE = 1.5e-8
_TASK = "task number"


def check_forecast(forecast: pd.DataFrame, hub: Hub) -> str:
    """Check the quantile, sample, pmf and cdf rows of one or more targets against a hub's tasks.json.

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
    rounds = [round_ for round_ in hub.rounds if _is_for(forecast, round_)] or hub.rounds
    verdicts = [(list(dict.fromkeys(_round_problems(forecast, round_))), round_) for round_ in rounds]
    problems, round_ = min(verdicts, key=lambda verdict: len(verdict[0]))
    if problems:
        raise ExportError("the hub would reject this forecast: " + "; ".join(problems))
    return str(forecast[round_.round_id].iloc[0]) if round_.round_id_from_variable else round_.round_id


def listed(values: Sequence[object], limit: int = 5) -> str:
    """The first few values, and a count of the rest."""
    more = f" and {len(values) - limit} more" if len(values) > limit else ""
    return ", ".join(map(str, values[:limit])) + more


def _is_for(forecast: pd.DataFrame, round_: Round) -> bool:
    """Whether the first row may be of this round."""
    name = round_.round_id
    if not round_.round_id_from_variable or name not in forecast:
        return True
    first = forecast[name].iloc[0]
    return any(name in task.task_ids and first in task.task_ids[name].allowed for task in round_.model_tasks)


def _round_problems(forecast: pd.DataFrame, round_: Round) -> Iterator[str]:
    if (
        round_.round_id_from_variable
        and round_.round_id in forecast
        and forecast[round_.round_id].nunique() > 1
    ):
        yield f"a file holds one {round_.round_id}"
    keys = {key for task in round_.model_tasks for key in _target_columns(task)} | {"output_type"}
    numbers, kinds = _combinations(forecast, [name for name in forecast.columns if name in keys])
    for task in round_.model_tasks:
        for target in filter(task.requires, task.target_metadata if task.is_projection else ()):
            values = {key: [value] for key, value in (target.target_keys or {}).items()}
            if not _is_taken(kinds, task, values).any():
                yield f"it needs {' and '.join(task.output_type)} rows of '{target.target_id}'"
    # Each group of rows is checked against the tasks that take its targets, or against all if none does.
    takes = np.transpose([_is_taken(kinds, task, _target_columns(task)) for task in round_.model_tasks])
    for takers in np.unique(takes, axis=0):
        rows = _where(forecast, (takes == takers).all(axis=1)[numbers])
        tasks = list(compress(round_.model_tasks, takers)) or round_.model_tasks
        yield from min((list(_problems(rows, task)) for task in tasks), key=len)


def _target_columns(task: Task) -> dict[str, list]:
    keys = {key for target in task.target_metadata for key in target.target_keys or ()}
    return {key: task.task_ids[key].allowed for key in keys & task.task_ids.keys()}


def _is_taken(rows: pd.DataFrame, task: Task, values: Mapping[str, Sequence[object]]) -> np.ndarray:
    """Which rows have these values. A scenario hub has a task for each kind of row, so that counts too."""
    if task.is_projection:
        values = {**values, "output_type": list(task.output_type)}
    taken = np.ones(len(rows), bool)
    for name in values.keys() & set(rows.columns):
        taken &= rows[name].isin(values[name]).to_numpy()
    return taken


def _combinations(rows: pd.DataFrame, columns: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's combination of the columns, counted from 0, and the first row of each combination.

    There may be millions of rows, for which `groupby` would take several times their memory.
    """
    numbers = np.zeros(len(rows), np.int64)
    for name in columns:
        codes, distinct = pd.factorize(rows[name])
        if (int(numbers.max()) + 1) * (len(distinct) + 1) > np.iinfo(np.int64).max:
            numbers = pd.factorize(numbers)[0]
        numbers *= len(distinct) + 1  # A missing value is one more, with the code -1.
        numbers += codes
    numbers = pd.factorize(numbers, size_hint=1)[0].astype(np.int32)
    firsts = np.maximum.accumulate(numbers).searchsorted(np.arange(numbers.max() + 1, dtype=np.int32))
    return numbers, rows.iloc[firsts]


def _count_pairs(first: np.ndarray, second: np.ndarray) -> int:
    """How many different pairs two arrays of numbers from 0 make."""
    pairs = first.astype(np.int64)
    pairs *= int(second.max()) + 1
    pairs += second
    pairs.sort()
    return 1 + int(np.count_nonzero(pairs[1:] != pairs[:-1]))


def _where(forecast: pd.DataFrame, chosen: np.ndarray) -> pd.DataFrame:
    """The chosen rows. If they stand together they are not copied, as there may be millions."""
    first, count = chosen.argmax(), chosen.sum()
    return forecast.iloc[first : first + count] if chosen[first : first + count].all() else forecast[chosen]


def _problems(forecast: pd.DataFrame, task: Task) -> Iterator[str]:
    columns = [*task.task_ids, *OUTPUT_COLUMNS, *(PAIRING_COLUMNS if task.is_projection else ())]
    if sorted(forecast.columns) != sorted(columns):
        yield f"the columns must be {', '.join(columns)}"
        return
    ids = [name for name, choices in task.task_ids.items() if choices.allowed]
    # Each combination of the hub's columns is numbered and checked once.
    numbers, tasks = _combinations(forecast, ids)
    for name, choices in task.task_ids.items():
        values = tasks[name] if choices.allowed else forecast[name].dropna()
        wrong = [
            value for value in values.unique().tolist() if pd.isna(value) or value not in choices.allowed
        ]
        if wrong:
            yield f"{name} cannot be {listed(wrong)}"
    yield from _missing_required(tasks, task, ids)
    if wrong := sorted(set(forecast["output_type"].unique()) - set(task.output_type)):
        yield f"output_type cannot be {listed(wrong)}"

    forecast = pd.DataFrame({**dict(forecast.items()), _TASK: numbers}, copy=False)
    for kind, output in task.output_type.items():
        rows = _where(forecast, (forecast["output_type"] == kind).to_numpy())
        if output.required and rows[_TASK].nunique() < len(tasks):
            yield f"every task needs {kind} rows"
        if rows.empty:
            continue
        is_paired = kind == "sample" and task.is_projection
        if is_paired and any(rows[name].hasnans for name in PAIRING_COLUMNS):
            yield f"every sample needs a {' and a '.join(PAIRING_COLUMNS)}"
        labels, _ = _combinations(rows, PAIRING_COLUMNS if is_paired else ["output_type_id"])
        if _count_pairs(rows[_TASK].to_numpy(), labels) < len(rows):
            yield "some rows are repeated"
        yield from _values(rows["value"], kind, output)
        checks = {"quantile": _quantiles, "sample": _samples, "pmf": _probabilities, "cdf": _cumulative}
        if check := checks.get(kind):
            yield from check(rows, ids, output)


def _missing_required(forecast: pd.DataFrame, task: Task, ids: list[str]) -> Iterator[str]:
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


def _some_task_lacks(rows: pd.DataFrame, column: str, required: Sequence[object]) -> bool:
    """Whether any task's rows lack one of the values that `column` must have."""
    found = rows[column].isin(required).groupby(rows[_TASK]).sum()
    return bool((found < len(required)).any())


def _quantiles(rows: pd.DataFrame, ids: list[str], output: OutputType) -> Iterator[str]:
    levels = pd.to_numeric(rows["output_type_id"], errors="coerce").to_numpy()
    rows = rows[[_TASK, "output_type_id", "value"]].assign(level=levels).sort_values("level")
    if wrong := rows["output_type_id"][~rows["level"].isin(output.output_type_id.allowed)].unique().tolist():
        yield f"the quantile level cannot be {listed(wrong)}"
    required = output.output_type_id.required or []
    if _some_task_lacks(rows, "level", required):
        yield f"every task needs all {len(required)} quantile levels"
    if (rows.groupby(_TASK)["value"].diff() < 0).any():
        yield "quantiles must not fall as the level rises"


def _samples(rows: pd.DataFrame, ids: list[str], output: OutputType) -> Iterator[str]:
    rules = output.output_type_id_params
    fewest, most = rules.min_samples_per_task, rules.max_samples_per_task or np.inf
    if not rows[_TASK].value_counts().between(fewest, most).all():
        yield f"every task needs {fewest if fewest == most else f'{fewest} to {most}'} samples"
    is_paired = PAIRING_COLUMNS[0] in rows
    if (
        not is_paired
        and rules.max_length
        and max(len(str(id_)) for id_ in rows["output_type_id"].unique()) > rules.max_length
    ):
        yield f"a sample's ID has at most {rules.max_length} characters"
    if rules.compound_taskid_set:
        compound = [name for name in rules.compound_taskid_set if name in ids]
        labels = PAIRING_COLUMNS if is_paired else ["output_type_id"]
        samples, distinct = _combinations(rows, [*compound, *labels])
        if compound and distinct.groupby(compound, observed=True).size().max() > most:
            yield f"each sample must span all the tasks of one {', '.join(compound)}"
        if "horizon" in ids and not {"horizon", "target_end_date"} & set(compound):
            paired = (SCENARIO_ID, AGE_GROUP) if is_paired else ()
            joint = ["horizon", *(name for name in paired if name in ids and name not in compound)]
            steps, every_step = _combinations(rows, joint)
            if _count_pairs(samples, steps) < len(distinct) * len(every_step):
                also = "".join(f", and every {name}" for name in joint[1:])
                yield f"every sample must cover the same horizons{also}"


def _categories(rows: pd.DataFrame, output: OutputType) -> Iterator[str]:
    categories = rows["output_type_id"]
    if wrong := categories[~categories.isin(output.output_type_id.allowed)].unique().tolist():
        yield f"the category cannot be {listed(wrong)}"
    required = output.output_type_id.required or []
    if _some_task_lacks(rows, "output_type_id", required):
        yield f"every task needs all {len(required)} categories"


def _probabilities(rows: pd.DataFrame, ids: list[str], output: OutputType) -> Iterator[str]:
    yield from _categories(rows, output)
    if ((rows.groupby(_TASK)["value"].sum() - 1).abs() > _SUM_TOLERANCE).any():
        yield "the probabilities of a task must sum to 1"


def _cumulative(rows: pd.DataFrame, ids: list[str], output: OutputType) -> Iterator[str]:
    yield from _categories(rows, output)
    places = {category: place for place, category in enumerate(output.output_type_id.allowed)}
    in_order = rows.sort_values("output_type_id", key=lambda categories: categories.map(places))
    if (in_order.groupby(_TASK)["value"].diff() < 0).any():
        yield "cumulative probabilities must not fall"
