"""What all the sections of a job file have in common."""

import ast
import datetime as dt
import inspect
import itertools
import keyword
import math
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    GetJsonSchemaHandler,
    PlainValidator,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from surgecast.ensemble.models.expressions import names_in, parse


def _descriptions(section: type) -> dict[str, str]:
    found = {}
    for statements in itertools.pairwise(ast.parse(inspect.getsource(section)).body[0].body):  # type: ignore[attr-defined]
        match statements:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found


def _kinds_in(annotation: Any) -> set[Any]:
    """The types that a key itself may have, leaving aside the entries of lists and mappings."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kinds_in(arguments[0])
    return set().union(*map(_kinds_in, arguments)) if origin in (Union, UnionType) else {origin or annotation}


class Section(BaseModel):
    """A part of a job file. It refuses unknown keys, and cannot be changed once it is read."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            kinds = _kinds_in(cls.model_fields[info.field_name or ""].annotation)
            if bool not in kinds and kinds & {int, float}:
                raise ValueError("expected a number")
        return value

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Describe each key by the string under it. Left to pydantic, every command would read the source."""
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for section in reversed(cls.__mro__[: cls.__mro__.index(Section)]):
            # A section that was made by code has no source, and its keys carry their descriptions.
            for name, text in _descriptions(section).items() if section.__doc__ else ():
                if (field := cls.model_fields.get(name)) and (field.alias or name) in properties:
                    properties[field.alias or name]["description"] = text
        return schema

    def one_of(self, *keys: str, required: bool = True) -> None:
        """Refuse more than one of these keys and, if one is `required`, none."""
        given = [key for key in keys if getattr(self, key) not in (None, (), {})]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if required and not given:
            raise ValueError(f"give one of {', '.join(keys)}")


class Formula(str):
    """Arithmetic that has been checked, as against any other text in a job."""


def names_used(*parts: Any) -> set[str]:
    """Every name in the arithmetic of these sections, and of any lists and mappings of them."""
    names: set[str] = set()
    for part in parts:
        if isinstance(part, Formula):
            names |= names_in(part)
        elif isinstance(part, Section):
            names |= names_used(*(getattr(part, key) for key in type(part).model_fields))
        elif isinstance(part, dict | list | tuple):
            names |= names_used(*(part.values() if isinstance(part, dict) else part))
    return names


def expression(value: Any) -> float | str:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            parse(value)
            return Formula(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError("expected a number, or arithmetic such as 1 / 5.9")
    return float(value)


def _identifier(name: str) -> str:
    if keyword.iskeyword(name):
        raise ValueError(f"'{name}' is a reserved word; choose another name, such as '{name}_'")
    if not (name.isidentifier() and name.isascii()):
        raise ValueError(
            f"'{name}' cannot be used in arithmetic; use letters, digits and _, starting with a letter"
        )
    return name


def listed(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def shorthand(key: str, kind: Any, short: Any = str) -> Any:
    """A section that may be written as the value of one of its keys alone."""
    return BeforeValidator(
        lambda value: value if value is None or isinstance(value, dict | Section) else {key: value},
        json_schema_input_type=short | kind | None,
    )


Expression = Annotated[
    float | str, PlainValidator(expression), WithJsonSchema({"type": ["number", "string"]})
]
Identifier = Annotated[str, AfterValidator(_identifier)]
Names = Annotated[
    tuple[str, ...],
    BeforeValidator(listed),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": ["string", "number"]}}),
]

_Value = TypeVar("_Value")
OneOrByName = Annotated[
    Annotated[_Value, Tag("<one>")] | Annotated[dict[str, _Value], Tag("<by name>")],
    Discriminator(lambda value: "<by name>" if isinstance(value, dict) else "<one>"),
]


def _in_order(span: tuple[dt.date, dt.date]) -> tuple[dt.date, dt.date]:
    if span[1] < span[0]:
        raise ValueError(f"the range ends on {span[1]}, before it starts")
    return span


Span = Annotated[
    tuple[dt.date, dt.date],
    BeforeValidator(
        lambda span: span if isinstance(span, list | tuple) else (span, span),
        json_schema_input_type=dt.date | tuple[dt.date, dt.date],
    ),
    AfterValidator(_in_order),
]
