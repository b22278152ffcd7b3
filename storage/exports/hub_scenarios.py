"""What a scenario hub's round takes from a store: its targets in every scenario and age group."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import suggestion
from surgecast.ensemble.reducers.basis import is_left_out
from surgecast.ensemble.reducers.final_reports import as_reported
from surgecast.ensemble.reducers.view import StoreView
from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_ages import bands_of, by_age, is_everyone, union, without_sums
from surgecast.storage.exports.hub_checks import listed
from surgecast.storage.exports.hub_rows import Part, spread
from surgecast.storage.exports.hub_targets import UNDATED, HubOutput, fixed_columns
from surgecast.storage.exports.hub_tasks import AGE_GROUP, SCENARIO_ID, Choices, Hub, HubTarget, Task
from surgecast.storage.exports.hub_weeks import Weeks, weeks_by_location

log = logging.getLogger("surgecast.export")

# The scenario hubs name a target by a statistic and what is counted, as in "cum hosp".
_KINDS = {
    "inc": ("sample", "quantile"),
    "cum": ("sample", "quantile"),
    "peak size": ("sample", "quantile"),
    "peak time": ("cdf",),
    "S0": ("sample", "quantile"),
}
_COUNTED = {"hosp": "admissions", "death": "deaths", "inf": "infections"}


def choose_origin(dataset: xr.Dataset, hub: Hub, stated: date | None) -> date:
    """The origin of the round that was asked for, or else of the one that starts nearest to the store."""
    first, last = (day.date() for day in StoreView(dataset).dates[[0, -1]])
    ends: dict[date, date] = {}
    for _, task in hub.tasks():
        weeks = max(_horizons(task, required=True), default=1)
        for origin in map(date.fromisoformat, task.origins):
            ends[origin] = max(ends.get(origin, origin), _saturday(origin, weeks).date())
    if stated and stated not in ends:
        raise ExportError(f"the hub has no round for {stated}; its origins are {listed(sorted(ends), 20)}")
    covered = [origin for origin, end in ends.items() if first <= origin and end <= last]
    origin = stated or min(covered or ends, key=lambda origin: abs(origin - first))
    if origin not in covered:
        raise ExportError(
            f"the hub's round needs runs from {origin} to {ends[origin]}, and the store's are from {first} "
            f"to {last}; run a job with the round's dates"
        )
    return origin


def scenario_parts(
    dataset: xr.Dataset,
    hub: Hub,
    origin: date,
    *,
    locations: Mapping[str, str],
    target: str | None,
    variable: str,
    kinds: Sequence[str],
    given: Mapping[str, str],
) -> Iterator[Part]:
    """Each output's totals in each of the round's scenarios and age groups."""
    if SCENARIO_ID in given:
        raise ExportError(f"{SCENARIO_ID} cannot be set: it comes from each scenario's `hub_id` in the job")
    tasks = [task for _, task in hub.tasks() if origin.isoformat() in task.origins]
    scenarios = _scenario_ids(dataset, tasks[0].task_ids[SCENARIO_ID])
    wanted = _with_ages(dataset, _outputs(tasks, target, variable, kinds), given.get(AGE_GROUP))
    targets = ", ".join(dict.fromkeys(f"'{output.target.target_id}'" for output, _ in wanted))
    names = ", ".join(f"{name} as {id_}" for id_, name in scenarios.items())
    log.info("Exporting %s for %s, with scenarios %s", targets, origin, names)

    last = max(max(_horizons(task), default=1) for task in tasks)
    saturdays = {horizon: _saturday(origin, horizon) for horizon in range(1, last + 1)}
    accepted = list(dict.fromkeys(code for output, _ in wanted for code in output.locations))
    limits = [o.rules.output_type_id_params.max_samples_per_task for o, _ in wanted if o.kind == "sample"]
    dataset = dataset.isel(seed=spread(dataset.sizes["seed"], max(filter(None, limits), default=None)))
    # Noise in the total's reports would keep the ages from adding up to it.
    split = {output.variable for output, groups in wanted if any(groups.values())}
    dataset = dataset.drop_vars({as_reported(dataset, name) for name in split} - split)

    for id_, name in scenarios.items():
        runs = dataset.sel(scenario=[name])
        # All the bands are in the same chunks, so they are read once.
        runs = runs.assign({a.name: a.compute() for v in split if (a := by_age(runs, v)) is not None})
        totals: dict[tuple[str, ...], dict[str, Weeks]] = {}
        for output, groups in wanted:
            for group, bands in groups.items():
                # A share needs only the locations of the totals.
                key = (variable,) if output.is_share else (output.variable, *bands)
                if key not in totals:
                    own = _of_bands(runs, key[0], key[1:])
                    totals[key] = weeks_by_location(own, key[0], saturdays, locations, accepted)
                if any(weeks.is_sum_of_states for weeks in totals[key].values()):
                    log.info("US is each run's sum of the states, so it varies only as they vary together")
                if output.is_share:
                    own = _of_bands(runs, output.variable, bands)
                    found = _first_shares(totals[key], own, output.variable, origin)
                else:
                    found = _statistic(output.statistic, totals[key], saturdays)
                columns = {SCENARIO_ID: id_} | ({AGE_GROUP: group} if group else {})
                yield output, fixed_columns(output, origin, {**given, **columns}), found


def _saturday(origin: date, horizon: int) -> pd.Timestamp:
    """The end of a week. Horizon 1 starts on the origin."""
    return pd.Timestamp(origin) + pd.Timedelta(days=7 * horizon - 1)


def _horizons(task: Task, *, required: bool = False) -> list[int]:
    choices = task.task_ids.get("horizon", Choices())
    if not all(isinstance(horizon, int) and 0 < horizon < 1000 for horizon in choices.allowed):
        raise ExportError("a scenario hub's horizons must be whole numbers from 1, without quotes")
    return [h for h in choices.allowed if not required or h in (choices.required or [])]


def _scenario_ids(dataset: xr.Dataset, choices: Choices) -> dict[str, str]:
    """The store's scenario for each of the round's IDs that it has."""
    ids = [str(id_) for id_ in choices.allowed]
    stated = {each["name"]: each.get("hub_id") for each in dataset.attrs.get("job", {}).get("scenarios", ())}
    names, found = [str(name) for name in dataset["scenario"].values], dict[str, str]()
    for name in names:
        key = (stated.get(name) or name).strip().casefold()
        matches = [id_ for id_ in ids if key in (id_.casefold(), id_.partition("-")[0].casefold())]
        if len(matches) > 1 or (stated.get(name) and not matches):
            raise ExportError(
                f"scenario '{name}' has the hub_id '{stated.get(name) or name}', which must name one of the "
                f"round's scenarios: {listed(ids, 20)}"
            )
        if matches and found.setdefault(matches[0], name) != name:
            raise ExportError(f"scenarios '{found[matches[0]]}' and '{name}' are both the hub's {matches[0]}")
    if missing := [str(id_) for id_ in choices.required or (() if found else ids) if str(id_) not in found]:
        raise ExportError(
            f"the hub needs {listed(missing, 20)}, which no exported scenario ({listed(names)}) stands for; "
            f"in the job, write `hub_id: {missing[0].partition('-')[0]}` in the scenario that is "
            f"{missing[0]}, and run it again"
        )
    if others := [name for name in names if name not in found.values()]:
        log.warning("Left out scenarios that have no hub_id: %s", listed(others))
    return {id_: found[id_] for id_ in ids if id_ in found}


def _meaning(target: HubTarget, variable: str, *, is_chosen: bool) -> tuple[str, str] | None:
    """A target's statistic, and the store's variable that it is of."""
    name = target.target_id
    if name == "S0":
        return name, "susceptible"
    statistic, _, counted = name.rpartition(" ")
    if statistic in _KINDS and counted in _COUNTED:
        is_replaced = counted == "hosp" or (is_chosen and variable != "admissions")
        return statistic, variable if is_replaced else _COUNTED[counted]
    if target.is_weekly_count and (is_chosen or re.fullmatch(r"wk inc (\w+ )?hosp", name)):
        return "inc", variable
    return None


def _outputs(tasks: Sequence[Task], name: str | None, variable: str, kinds: Sequence[str]) -> list[HubOutput]:
    """The round's outputs that some store could give, with those that may not be left out first."""
    found: dict[tuple[str, str], HubOutput] = {}
    targets = [(t, target) for t in tasks if "location" in t.task_ids for target in t.target_metadata]
    for task, target in targets:
        if name not in (None, target.target_id):
            continue
        if not (meaning := _meaning(target, variable, is_chosen=name is not None)):
            if task.requires(target):
                raise ExportError(f"the hub requires the target '{target.target_id}', which no store gives")
            continue
        for kind in _KINDS[meaning[0]]:
            if kind in task.output_type and kind in (kinds or [kind]):
                is_needed = task.requires(target) and task.output_type[kind].required
                output = HubOutput(task, target, kind, not is_needed, *meaning)
                found.setdefault((target.target_id, kind), output)
    names = dict.fromkeys(target.target_id for _, target in targets)
    if name is not None and name not in names:
        raise ExportError(f"'{name}' is not a target of this round; {suggestion(name, names)}")
    if not found:
        raise ExportError(f"no store gives {' or '.join(kinds) or 'any'} rows for {name or 'this round'}")
    first, *others = sorted(found.values(), key=lambda output: output.is_optional)
    return [replace(first, is_optional=False), *others]


def _with_ages(
    dataset: xr.Dataset, outputs: Sequence[HubOutput], only: str | None
) -> list[tuple[HubOutput, dict[str, list[str]]]]:
    """The outputs that this store can give, each with its age groups."""
    found = []
    for output in outputs:
        try:
            found.append((output, _age_groups(dataset, output, only)))
        except ExportError as error:
            if not output.is_optional:
                raise
            log.info("Left out '%s': %s", output.target.target_id, error)
    return found


def _age_groups(dataset: xr.Dataset, output: HubOutput, only: str | None) -> dict[str, list[str]]:
    """The store's bands in each of the hub's groups that it can give. The total needs none."""
    variable, regions = output.variable, StoreView(dataset).regions

    def lack(name: str, *, may_be_assumed: bool = False) -> str:
        if name not in dataset:
            return f"the store has no {name}; add it to the job's `outputs`, if the model has it"
        if not may_be_assumed and (assumed := [r for r in regions if is_left_out(dataset, name, r)]):
            return f"{name} is only assumed in {listed(assumed)}"
        return ""

    if cause := lack(variable, may_be_assumed=not output.is_optional):
        raise ExportError(cause if output.is_optional else f"for '{output.target.target_id}', {cause}")
    choices = output.task.task_ids.get(AGE_GROUP, Choices())
    if not choices.allowed:
        return {"": []}
    array = by_age(dataset, variable)
    cause = lack(f"{variable}_by_age" if array is None else str(array.name))
    bands = [] if cause or array is None else bands_of(array)
    allowed = [group for group in map(str, choices.allowed) if only in (None, group)]
    groups = {group: [] if is_everyone(group) else union(group, bands) for group in allowed}
    groups = {group: own for group, own in groups.items() if own or is_everyone(group)}
    if not allowed:
        raise ExportError(f"the hub's {AGE_GROUP} cannot be '{only}'; it takes {listed(choices.allowed, 20)}")
    required = [group for group in allowed if group in (choices.required or [])]
    if missing := [group for group in required or (() if groups else allowed) if group not in groups]:
        cause = cause or f"no union of the store's bands ({listed(bands, 20)}) is exactly that"
        raise ExportError(f"the hub needs the age group(s) {listed(missing, 20)}, and {cause}")
    if cause and len(groups) < len(allowed) and not output.is_optional and not output.is_share:
        log.warning("Left out the optional age groups: %s", cause)
    return without_sums(groups, required)


def _of_bands(runs: xr.Dataset, variable: str, bands: Sequence[str]) -> xr.Dataset:
    """The dataset with only these bands in the variable, which the reducers sum, and in the population."""
    if not bands or (array := by_age(runs, variable)) is None:
        return runs
    own = runs.sel({array.dims[-1]: list(bands)})
    return own.assign({variable: own[array.name]})


def _statistic(
    name: str, found: Mapping[str, Weeks], saturdays: Mapping[int, pd.Timestamp]
) -> dict[str, Weeks]:
    """The weekly totals turned into a statistic of them, run by run."""
    epiweeks = np.array([_epiweek(saturday) for saturday in saturdays.values()])

    def of(by_seed: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        totals = np.stack(list(by_seed.values()))
        match name:
            case "cum":
                return dict(zip(by_seed, totals.cumsum(axis=0), strict=True))
            case "peak size":
                return {UNDATED: totals.max(axis=0)}
            case "peak time":
                return {UNDATED: epiweeks[totals.argmax(axis=0)]}
        return by_seed

    return {code: replace(weeks, by_seed=of(weeks.by_seed)) for code, weeks in found.items()}


def _first_shares(
    found: Mapping[str, Weeks], runs: xr.Dataset, variable: str, origin: date
) -> dict[str, Weeks]:
    """A head count on the origin, as a share of each location's people."""
    counts = runs[variable].sel(date=pd.Timestamp(origin)).compute()
    population = runs["population"].compute()
    shares = {}
    for code, weeks in found.items():
        regions = list(weeks.regions)
        if not (people := float(population.sel(region=regions).sum())):
            raise ExportError(f"the store has no population for {listed(regions)}, so no share is {variable}")
        own = counts.sel(region=regions).transpose("seed", ...).values
        shares[code] = replace(weeks, by_seed={UNDATED: own.reshape(len(own), -1).sum(axis=1) / people})
    return shares


def _epiweek(saturday: pd.Timestamp) -> int:
    """The CDC's year and number of a week, as in 202533. A week belongs to its Wednesday's year."""
    wednesday = saturday - pd.Timedelta(days=3)
    return 100 * wednesday.year + (wednesday.day_of_year + 6) // 7
