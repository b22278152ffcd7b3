"""A hub's tasks.json: the parts that say what a valid file holds."""

import json
import re
from calendar import SUNDAY
from collections.abc import Iterator
from datetime import date
from typing import Any

import pyarrow as pa
from pydantic import BaseModel, Field, ValidationError, field_validator

from surgecast.storage.exports.files import ExportError

Scalar = int | float | str

ORIGIN_COLUMNS = ("reference_date", "origin_date", "forecast_date")
SCENARIO_ID, AGE_GROUP = "scenario_id", "age_group"
# The scenario hubs number their samples in these columns. Their READMEs say so, and tasks.json does not.
PAIRING_COLUMNS = ("run_grouping", "stochastic_run")


class Choices(BaseModel):
    """The values of a column: those that a file must have, and those that it may."""

    required: list[Scalar] | None = None
    optional: list[Scalar] | None = None

    @field_validator("required", "optional", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        # R's JSON writers turn a vector of one into a scalar.
        values = value if value is None or isinstance(value, list) else [value]
        # JSON has one type of number, so a horizon of 1.0 is 1.
        return values and [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]

    @property
    def allowed(self) -> list[Any]:
        return [*(self.required or []), *(self.optional or [])]


class ValueRange(BaseModel):
    """The type and the range of the `value` column."""

    type: str = "double"
    minimum: float = float("-inf")
    maximum: float = float("inf")


class Sampling(BaseModel):
    """How many samples a task takes, and which columns are constant within one."""

    type: str = "character"
    max_length: int | None = None
    min_samples_per_task: int = Field(default=1, ge=1)
    max_samples_per_task: int | None = Field(default=None, ge=1)
    compound_taskid_set: list[str] | None = None
    is_required: bool = False


class OutputType(BaseModel):
    """One kind of row, such as quantiles."""

    output_type_id: Choices = Choices()
    output_type_id_params: Sampling = Sampling()
    is_required: bool | None = None
    value: ValueRange = ValueRange()

    @property
    def required(self) -> bool:
        """Schemas before version 4 have no `is_required` here, and say it in one of two other ways."""
        if self.is_required is not None:
            return self.is_required
        return bool(self.output_type_id.required) or self.output_type_id_params.is_required


class HubTarget(BaseModel):
    """What is forecast."""

    target_id: str
    target_name: str | None = None
    target_units: str = "count"
    target_keys: dict[str, Scalar] | None = None
    is_step_ahead: bool = False
    time_unit: str | None = None

    @property
    def is_weekly_count(self) -> bool:
        return self.is_step_ahead and self.time_unit == "week" and "count" in self.target_units.lower()


class Task(BaseModel):
    """A group of targets that share columns and kinds of output."""

    task_ids: dict[str, Choices]
    output_type: dict[str, OutputType]
    target_metadata: list[HubTarget]

    @field_validator("task_ids")
    @classmethod
    def _iso_dates(cls, task_ids: dict[str, Choices]) -> dict[str, Choices]:
        for name in (name for name in task_ids if name.endswith("_date")):
            if wrong := [value for value in task_ids[name].allowed if _kind(value) != "Date"]:
                raise ValueError(f"{name} has '{wrong[0]}', and a hub's dates are written YYYY-MM-DD")
        return task_ids

    @property
    def origins(self) -> list[str]:
        """The dates that horizons count from, one for each round."""
        columns = [self.task_ids[name] for name in ORIGIN_COLUMNS if name in self.task_ids]
        return [str(day) for column in columns for day in column.allowed]

    @property
    def is_projection(self) -> bool:
        """Whether it is a scenario hub's: one with scenarios, which start on a Sunday."""
        if SCENARIO_ID not in self.task_ids:
            return False
        try:
            return {date.fromisoformat(day).weekday() for day in self.origins} == {SUNDAY}
        except ValueError:
            return False

    def requires(self, target: HubTarget) -> bool:
        """Whether every file must have this target."""
        keys = (target.target_keys or {}).items()
        return all(value in (self.task_ids.get(key, Choices()).required or []) for key, value in keys)


class Round(BaseModel):
    """One round of submissions, or a series of them told apart by the column `round_id`."""

    round_id_from_variable: bool
    round_id: str
    model_tasks: list[Task] = Field(min_length=1)


class Hub(BaseModel):
    """A forecast or scenario hub's rules, as `parse_hub` reads them from its tasks.json.

    Attributes
    ----------
    rounds
        The rounds of submissions. Each has tasks, which give the targets, the columns and the allowed values.
    output_type_id_datatype
        The type that the hub states for the column `output_type_id`, or "auto" if its values decide.
    """

    rounds: list[Round] = Field(min_length=1)
    output_type_id_datatype: str = "auto"

    def tasks(self) -> Iterator[tuple[Round, Task]]:
        """Every task, with its round."""
        return ((round_, task) for round_ in self.rounds for task in round_.model_tasks)

    @property
    def takes_scenarios(self) -> bool:
        """Whether it is a scenario hub: one with a column `scenario_id`, whose rounds start on Sundays."""
        return all(task.is_projection for _, task in self.tasks())

    def column_type(self, name: str) -> pa.DataType:
        """A column's type in Parquet. It is the same in every file of a hub, so all the tasks have a say."""
        outputs = [(kind, output) for _, task in self.tasks() for kind, output in task.output_type.items()]
        if name == "output_type":
            kinds = {"character"}
        elif name in PAIRING_COLUMNS:
            kinds = {"integer"}
        elif name == "value":
            kinds = {output.value.type for _, output in outputs}
        elif name == "output_type_id" and self.output_type_id_datatype != "auto":
            kinds = {self.output_type_id_datatype}
        elif name == "output_type_id":
            kinds = {_kind(value) for _, output in outputs for value in output.output_type_id.allowed}
            kinds |= {output.output_type_id_params.type for kind, output in outputs if kind == "sample"}
        else:
            choices = [task.task_ids[name] for _, task in self.tasks() if name in task.task_ids]
            kinds = {_kind(value) for choice in choices for value in choice.allowed}
        if kinds == {"Date"}:
            return pa.date32()
        if kinds == {"integer"}:
            return pa.int32()
        return pa.float64() if kinds and kinds <= {"integer", "double"} else pa.string()


def _kind(value: Scalar) -> str:
    if isinstance(value, str):
        return "Date" if re.fullmatch(r"\d{4}-\d\d-\d\d", value) else "character"
    return "integer" if isinstance(value, int) else "double"


def parse_json(text: str, source: str, expected: str) -> Any:
    """The content of `source`, which should be the file that hubs name `expected`."""
    if text.lstrip().startswith("<"):
        raise ExportError(f"{source}: this is a web page, not JSON; download the raw {expected}")
    try:
        return json.loads(text.removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        raise ExportError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from error
    except (RecursionError, ValueError) as error:
        raise ExportError(f"{source}: not a hub's {expected}: {error}") from error


def parse_hub(text: str, *, source: str = "tasks.json") -> Hub:
    """Read a hub's rules from the text of its ``hub-config/tasks.json``.

    Parameters
    ----------
    text : str
        The file's content.
    source : str
        Its name, for messages.

    Returns
    -------
    Hub
        The rules, for `hub_forecast`, `check_forecast` and `write_hub_file`.

    Raises
    ------
    ExportError
        If the text is not a hub's tasks.json. The message gives the place.

    Examples
    --------
    In a clone of a hub, pass ``Path("hub-config/tasks.json").read_text()``. This hub is a very small one:

    >>> import json
    >>> from surgecast.storage.exports import parse_hub
    >>> task = {
    ...     "task_ids": {"horizon": {"required": [1]}, "location": {"optional": ["48"]}},
    ...     "output_type": {"quantile": {"output_type_id": {"required": [0.25, 0.75]}}},
    ...     "target_metadata": [{"target_id": "wk inc hosp", "is_step_ahead": True, "time_unit": "week"}],
    ... }
    >>> round_ = {"round_id": "2021-07-31", "round_id_from_variable": False, "model_tasks": [task]}
    >>> hub = parse_hub(json.dumps({"rounds": [round_]}))
    >>> [target.target_id for _, task in hub.tasks() for target in task.target_metadata]
    ['wk inc hosp']
    """
    content = parse_json(text, source, "tasks.json")
    if not isinstance(content, dict) or "rounds" not in content:
        raise ExportError(f"{source}: not a hub's tasks.json: it has no 'rounds'")
    try:
        return Hub.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
        raise ExportError(f"{source}, at {place[1:]}: {cause}") from error
