"""The JSON Schema of job files, for editors."""

from typing import Any

from surgecast.jobs.files.job import Job


def job_schema() -> dict[str, Any]:
    """`Job`'s schema, with the forms that are resolved before validation: `extends` and grids."""
    schema = Job.model_json_schema()
    keys, sections = schema["properties"], schema["$defs"]
    keys["extends"] = {
        "type": "string",
        "description": "A bundled job or a file whose keys this one changes.",
    }
    keys["model"] = {"anyOf": [{"type": "string"}, keys["model"]]}
    keys["fit"] = {"anyOf": [{"type": "boolean"}, keys["fit"]]}
    disease = {"anyOf": [{"type": ["string", "null"]}, {"$ref": "#"}]}
    keys["diseases"] |= {
        "type": ["object", "array"],
        "additionalProperties": disease,
        "items": {"type": "string"},
    }
    model = sections["Model"]["properties"]
    model["extends"] = {
        "type": "string",
        "description": "A bundled model or a file whose keys this one changes.",
    }
    for name in ("flows", "outputs", "observed", "estimate", "processes"):
        for holder in (model[name], model[name].get("patternProperties", {})):
            if "additionalProperties" in holder:
                holder["additionalProperties"] = {"anyOf": [holder["additionalProperties"], {"type": "null"}]}
    grid = {
        "type": "object",
        "required": ["name", "grid"],
        "properties": {"grid": {"type": ["object", "array"]}},
    }
    keys["scenarios"]["items"] = {"anyOf": [keys["scenarios"]["items"], grid, {"type": "string"}]}
    # Any of these may come from the file that is extended.
    del sections["Model"]["required"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
