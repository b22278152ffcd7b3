"""Choosing what to give a hub: the targets, their kinds of row, and the columns that do not vary."""

import re
from calendar import SATURDAY
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from surgecast.ensemble.errors import suggestion
from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_checks import listed
from surgecast.storage.exports.hub_tasks import ORIGIN_COLUMNS, Hub, HubTarget, OutputType, Task

END_COLUMNS = ("target_end_date", "target_date")
RATE_CHANGE = "wk flu hosp rate change"
PEAK_SIZE, PEAK_WEEK = PEAKS = ("peak inc flu hosp", "peak week inc flu hosp")
# FluSight's targets that are not weekly counts, each with its kind of row.
_KINDS = {RATE_CHANGE: "pmf", PEAK_SIZE: "quantile", PEAK_WEEK: "pmf"}
# It stands for the horizon of a scenario hub's target that has none.
UNDATED = 0


@dataclass(frozen=True)
class HubOutput:
    """One kind of row for one target. If it is optional, a store that cannot give it is still exported.

    A scenario hub's target is a `statistic`, such as "cum", of one of the store's variables.
    """

    task: Task
    target: HubTarget
    kind: str
    is_optional: bool = False
    statistic: str = ""
    variable: str = ""

    @property
    def rules(self) -> OutputType:
        return self.task.output_type[self.kind]

    @property
    def is_peak(self) -> bool:
        return self.target.target_id in PEAKS

    @property
    def is_share(self) -> bool:
        return self.statistic == "S0"

    @property
    def is_dated(self) -> bool:
        return not self.is_peak and self.statistic in ("", "inc", "cum")

    @property
    def horizons(self) -> list[int]:
        if self.statistic and not self.is_dated:
            return [UNDATED]
        return sorted(set(self.task.task_ids["horizon"].allowed))

    @property
    def locations(self) -> list[str]:
        return self.task.task_ids["location"].allowed


def choose_outputs(
    hub: Hub, name: str | None, kinds: Sequence[str], reference: date, *, given: bool, extras: Sequence[str]
) -> list[HubOutput]:
    """The outputs that were asked for by name or kind, or else the usual ones.

    `given` says whether the user chose the reference date, and `extras` names the targets that the usual
    outputs include besides admissions.
    """
    if name is not None:
        return _outputs(*_task(hub, name, reference, given=given), kinds)
    outputs = []
    if set(kinds) != {"pmf"}:
        task, target = _task(hub, _admissions(hub), reference, given=given)
        outputs += _outputs(task, target, [kind for kind in kinds if kind != "pmf"])
    if "pmf" in kinds:
        if not _named(hub, RATE_CHANGE):
            raise ExportError(f"pmf rows are for FluSight's '{RATE_CHANGE}', which this hub does not take")
        outputs += _outputs(*_task(hub, RATE_CHANGE, reference, given=given), ["pmf"])
    elif not kinds:
        for extra in extras:
            if taken := _in_round(hub, extra, reference):
                outputs.append(HubOutput(*taken, _KINDS[extra], is_optional=True))
    return outputs


def season_weeks(hub: Hub, reference: date) -> pd.DatetimeIndex:
    """The Saturdays among which the hub seeks the peak."""
    taken = _in_round(hub, PEAK_WEEK, reference)
    days = sorted(set(map(str, taken[0].output_type["pmf"].output_type_id.allowed))) if taken else []
    weeks = pd.to_datetime(days, format="%Y-%m-%d", errors="coerce")
    if weeks.empty or weeks.hasnans or not weeks.equals(pd.date_range(weeks[0], weeks[-1], freq="W-SAT")):
        raise ExportError(
            f"the hub does not list the season's weeks, as consecutive Saturdays, for '{PEAK_WEEK}'"
        )
    return weeks


def fixed_columns(output: HubOutput, reference: date, given: Mapping[str, str]) -> dict[str, Any]:
    """The value of each column that is the same in every row."""
    columns = output.task.task_ids
    fixed: dict[str, Any] = {name: reference.isoformat() for name in ORIGIN_COLUMNS if name in columns}
    fixed |= output.target.target_keys or {}
    others = [name for name in columns if name not in (*fixed, *END_COLUMNS, "horizon", "location")]
    if unknown := [name for name in given if name not in others]:
        name = unknown[0]
        raise ExportError(f"the hub has no further column '{name}' to set; {suggestion(name, others)}")
    for name in others:
        allowed = {str(value): value for value in columns[name].allowed}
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


def _offered(hub: Hub) -> list[tuple[Task, HubTarget]]:
    """The hub's targets that a store can give."""
    return [
        (task, target)
        for _, task in hub.tasks()
        for target in task.target_metadata
        if {"horizon", "location"} <= task.task_ids.keys()
        and (target.is_weekly_count or _KINDS.get(target.target_id) in task.output_type)
    ]


def _named(hub: Hub, name: str) -> list[tuple[Task, HubTarget]]:
    return [(task, target) for task, target in _offered(hub) if target.target_id == name]


def _in_round(hub: Hub, name: str, reference: date) -> tuple[Task, HubTarget] | None:
    """The target and its task, if the hub takes it on the reference date."""
    return next(((task, target) for task, target in _named(hub, name) if _has_round(task, reference)), None)


def _admissions(hub: Hub) -> str:
    """The name of the hub's weekly count of hospital admissions."""
    counts = {target.target_id: target.target_name for _, target in _offered(hub) if target.is_weekly_count}
    if not counts:
        raise ExportError("the hub has no target that is a weekly count by location and horizon")
    likely = [name for name, title in counts.items() if re.search("hosp|admi", f"{name} {title}", re.I)]
    if len(likely) != 1:
        raise ExportError(
            f"name the target with --target: the hub's weekly counts are {listed(list(counts), 20)}"
        )
    return likely[0]


def _task(hub: Hub, name: str, reference: date, *, given: bool) -> tuple[Task, HubTarget]:
    """The target, and the task that takes it on the reference date."""
    named = _named(hub, name)
    if not named:
        names = dict.fromkeys(target.target_id for _, target in _offered(hub))
        raise ExportError(f"'{name}' is not a weekly count of this hub; {suggestion(name, names)}")
    if reference.weekday() != SATURDAY:
        raise ExportError(f"the reference date must be a Saturday; {reference} is a {reference:%A}")
    for task, target in named:
        horizons = task.task_ids["horizon"].allowed or [None]
        if name not in PEAKS and not all(isinstance(h, int) and abs(h) < 1000 for h in horizons):
            raise ExportError(f"the hub's horizons for '{name}' must be whole numbers, without quotes")
        if _has_round(task, reference):
            return task, target
    rounds = [day for task, _ in named for day in task.origins]
    before = max((day for day in rounds if day < reference.isoformat()), default=None)
    after = min((day for day in rounds if day > reference.isoformat()), default=None)
    why = "" if given else ", the Saturday after the store's data"
    nearest = " or ".join(filter(None, (before, after)))
    raise ExportError(
        f"the hub has no round for {reference}{why}; the nearest is {nearest}. "
        "Use a current tasks.json, a store of another date, or --reference-date"
    )


def _has_round(task: Task, reference: date) -> bool:
    return not task.origins or reference.isoformat() in task.origins


def _outputs(task: Task, target: HubTarget, asked: Sequence[str]) -> list[HubOutput]:
    possible = ("quantile", "sample") if target.is_weekly_count else (_KINDS[target.target_id],)
    offered = [kind for kind in possible if kind in task.output_type]
    if not offered:
        raise ExportError("the hub takes neither quantiles nor samples for this target")
    if wrong := [kind for kind in asked if kind not in offered]:
        raise ExportError(f"this target takes {' and '.join(offered)} rows, not {wrong[0]}")
    if asked:
        return [HubOutput(task, target, kind) for kind in offered if kind in asked]
    return [
        HubOutput(task, target, kind, is_optional=kind != offered[0] and not task.output_type[kind].required)
        for kind in offered
    ]
