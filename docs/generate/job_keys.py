"""The page of a job file's keys, from the job schema."""

import json
from collections.abc import Iterator
from typing import Any

from markup import link_to, table

from surgecast.ensemble.models.model import Model
from surgecast.jobs.files.inputs import FileSettings
from surgecast.jobs.files.json_schema import job_schema

Schema = dict[str, Any]

FILE_SETTINGS = "Settings of a data file"
INTRODUCTION = """\
# Job keys

These are all the keys of a job file and of a model. [Jobs](jobs.md) and [Models](models.md) show how they
work together. Editors can take the same from [job.schema.json](../job.schema.json), which
`surgecast jobs --schema` prints."""


def parts(schema: Schema) -> Iterator[Schema]:
    """A key's schema, and those of its alternatives and its entries."""
    yield schema
    inner = [
        *schema.get("anyOf", []),
        *schema.get("oneOf", []),
        *schema.get("patternProperties", {}).values(),
    ]
    for part in [*inner, schema.get("items"), schema.get("additionalProperties")]:
        if isinstance(part, dict):
            yield from parts(part)


def sections_in(schema: Schema) -> list[str]:
    references = [part.get("$ref", "") for part in parts(schema)]
    return list(dict.fromkeys(each.removeprefix("#/$defs/") for each in references if "$defs" in each))


def headings(schema: Schema) -> dict[str, str]:
    """Each section is named after the first key that holds it, such as `fit.effort`, in the file's order."""
    found: dict[str, str] = {}

    def visit(section: Schema, prefix: str) -> None:
        for key, value in section["properties"].items():
            for name in sections_in(value):
                if name not in found:
                    found[name] = prefix + key
                    visit(schema["$defs"][name], f"{prefix}{key}.")

    visit(schema, "")
    return found


def number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def allowed(schema: Schema, heading_of: dict[str, str]) -> str:
    """A key's choices, range and inner sections."""
    found = []
    for part in parts(schema):
        found += [f"`{choice}`" for choice in part.get("enum", [part["const"]] if "const" in part else [])]
        limits = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
        found += [f"{sign} {number(part[limit])}" for limit, sign in limits.items() if limit in part]
    found += [link_to(heading_of[name], "keys") for name in sections_in(schema)]
    return ", ".join(dict.fromkeys(found))


def default(key: str, section: Schema) -> str:
    value = section["properties"][key].get("default")
    if key in section.get("required", []):
        return "required"
    if value in (None, "", [], {}) or isinstance(value, dict | list):
        return ""
    if isinstance(value, bool):
        return f"`{json.dumps(value)}`"
    return f"`{value}`" if isinstance(value, str) else number(value)


def keys_table(keys: list[str], section: Schema, heading_of: dict[str, str]) -> str:
    rows = []
    for key in keys:
        schema = section["properties"][key]
        rows.append([f"`{key}`", schema["description"], allowed(schema, heading_of), default(key, section)])
    return table(["Key", "Meaning", "Takes", "Default"], rows)


def page() -> Iterator[str]:
    schema, file_settings = job_schema(), FileSettings.model_json_schema()
    heading_of = headings(schema)
    # The schema requires none of a model's keys, which may come from `extends`, and it keeps `grid` apart.
    schema["$defs"]["Model"]["required"] = Model.model_json_schema()["required"]
    (grid,) = (part for part in parts(schema["properties"]["scenarios"]) if "properties" in part)
    schema["$defs"]["Scenario"]["properties"] |= grid["properties"]
    yield from (INTRODUCTION, "## The top level", keys_table(list(schema["properties"]), schema, heading_of))
    for name, heading in heading_of.items():
        section = schema["$defs"][name]
        keys = list(section["properties"])
        yield from (f"## `{heading}`", section["description"])
        if set(keys) >= set(file_settings["properties"]):
            keys = [key for key in keys if key not in file_settings["properties"]]
            yield f"It takes `file` and the other {link_to(FILE_SETTINGS, FILE_SETTINGS.lower())}."
        if keys:
            yield keys_table(keys, section, heading_of)
    yield from (f"## {FILE_SETTINGS}", file_settings["description"])
    yield keys_table(list(file_settings["properties"]), file_settings, heading_of)
