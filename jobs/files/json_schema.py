"""The JSON Schema of job files, for editors."""

from typing import Any

from surgecast.jobs.files.job import Job


def _or_type(key: dict[str, Any], kind: str) -> dict[str, Any]:
    """A key's schema that also allows a plain value of this kind."""
    section = {name: value for name, value in key.items() if name != "description"}
    return {"anyOf": [{"type": kind}, section], "description": key["description"]}


def job_schema() -> dict[str, Any]:
    """`Job`'s schema, with the forms that are resolved before validation: `extends` and grids."""
    schema = Job.model_json_schema()
    keys, sections = schema["properties"], schema["$defs"]
    # The class's docstring is about the Python object.
    schema["description"] = "A Surgecast job: a model, the regions and scenarios to run it for, and any data."
    keys["extends"] = {
        "type": "string",
        "description": (
            "A bundled job or a job file whose keys this one changes. Mappings are merged key by key. Lists, "
            "and sections that hold alternatives, such as `contacts` and `transmission`, are replaced whole."
        ),
    }
    keys["model"] = _or_type(keys["model"], "string")
    keys["fit"] = _or_type(keys["fit"], "boolean")
    disease = {"anyOf": [{"type": ["string", "null"]}, {"$ref": "#"}]}
    keys["diseases"] |= {
        "type": ["object", "array"],
        "additionalProperties": disease,
        "items": {"type": "string"},
    }
    model = sections["Model"]["properties"]
    model["extends"] = {
        "type": "string",
        "description": (
            "A bundled model or a model file whose keys this one changes. `null` in place of a flow, an "
            "output or another entry removes it."
        ),
    }
    for name in ("flows", "outputs", "observed", "estimate", "processes"):
        for holder in (model[name], model[name].get("patternProperties", {})):
            if "additionalProperties" in holder:
                holder["additionalProperties"] = {"anyOf": [holder["additionalProperties"], {"type": "null"}]}
    grid = {
        "type": "object",
        "description": "An entry of `scenarios` that stands for many scenarios.",
        "required": ["name", "grid"],
        "properties": {
            "grid": {
                "type": ["object", "array"],
                "description": (
                    "Makes a scenario for each combination of its lists, as in `{percent: [50, 75]}`, or for "
                    "each row of a list of mappings. `$percent` or `${percent}` stands for the value "
                    "anywhere in the entry."
                ),
            }
        },
    }
    keys["scenarios"]["items"] = {"anyOf": [keys["scenarios"]["items"], grid, {"type": "string"}]}
    # Any of these may come from the file that is extended.
    del sections["Model"]["required"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
