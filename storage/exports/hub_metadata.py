"""The file in which a team describes its model to a hub, and the hub's schema for it."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jsonschema

from surgecast.ensemble.errors import KeyPath, suggestion
from surgecast.storage.exports.files import ExportError, write_file
from surgecast.storage.exports.hub_tasks import parse_json

_TYPES = {
    "string": "text; put it in quotes",
    "boolean": "true or false",
    "array": "a list, with a dash before each entry",
    "object": "keys and values",
}
_FORMATS = {"email": "an e-mail address", "uri": "a whole web address, such as https://example.org"}

# jsonschema checks web addresses only when further packages are installed.
_FORMAT_CHECKER = jsonschema.FormatChecker(["email"])
_FORMAT_CHECKER.checks("uri")(
    lambda value: not isinstance(value, str) or bool(re.fullmatch(r"[A-Za-z][\w+.-]*:\S+", value))
)


class MetadataSchema:
    """A hub's rules for ``model-metadata/team-model.yml``.

    Parameters
    ----------
    text : str
        The content of the hub's ``hub-config/model-metadata-schema.json``.
    source : str
        Its name, for messages.

    Examples
    --------
    >>> from surgecast.storage.exports import MetadataSchema
    >>> schema = MetadataSchema('{"properties": {"methods": {"maxLength": 5}}, "required": ["license"]}')
    >>> schema.review({"methods": "A particle filter"}, team="a", model="b")
    ([(('methods',), 'has 17 characters, and the hub allows 5')], ['license'])
    """

    def __init__(self, text: str, *, source: str = "model-metadata-schema.json") -> None:
        schema = parse_json(text, source, "model-metadata-schema.json")
        if not isinstance(schema, dict) or "properties" not in schema:
            raise ExportError(f"{source}: not a hub's model-metadata-schema.json: it has no 'properties'")
        if re.search(r'"\$ref"\s*:\s*"(?!#)', text):
            raise ExportError(f"{source}: a $ref points to another file, and no other file is read")
        validator = jsonschema.validators.validator_for(schema, default=jsonschema.Draft202012Validator)
        try:
            validator.check_schema(schema)
        except jsonschema.SchemaError as error:
            raise ExportError(
                f"{source}, at {error.json_path.removeprefix('$.')}: {error.message}"
            ) from error
        self._source = source
        self._schema = schema
        self._validator = validator(schema, format_checker=_FORMAT_CHECKER)

    @property
    def longest_model_name(self) -> int | None:
        """The most characters that a model's name may have, if there is a limit."""
        return _properties(self._schema).get("model_abbr", {}).get("maxLength")

    def check_names(self, *, team: str, model: str) -> None:
        """Refuse a team's or a model's name that the hub would reject."""
        names = self._names(team, model)
        for error in self._validator.iter_errors(names):
            if error.path:
                key = str(error.path[0])
                option = "--team" if key == "team_abbr" else "--model"
                raise ExportError(
                    f"the name '{names[key]}' {_cause(error)} ({key} in {self._source}); "
                    f"choose another with {option}"
                )

    def review(
        self, metadata: Mapping[str, Any], *, team: str, model: str
    ) -> tuple[list[tuple[KeyPath, str]], list[str]]:
        """What is wrong in a metadata file, as keys and causes, and which keys are yet to be filled in."""
        faults: list[tuple[KeyPath, str]] = [
            ((key,), f"must be '{name}', as in the file's name")
            for key, name in self._names(team, model).items()
            if metadata.get(key) not in (name, None)
        ]
        blanks = []
        for error in self._validator.iter_errors(metadata):
            keys = tuple(error.path)
            if error.validator == "required":
                blanks += [(*keys, key) for key in error.validator_value if key not in error.instance]
            elif error.instance is None:
                blanks.append(keys)
            elif error.validator_value == "boolean" and str(error.instance).lower() in ("yes", "no"):
                continue  # The hubs read YAML 1.1, in which these are true and false.
            elif error.validator == "additionalProperties":
                known = _properties(error.schema)
                unknown = [key for key in error.instance if key not in known]
                faults += [((*keys, key), f"unknown key; {suggestion(key, known)}") for key in unknown]
            else:
                faults.append((keys, _cause(error)))
        names = (".".join(key for key in keys if isinstance(key, str)) for keys in blanks)
        return faults, list(dict.fromkeys(names))

    def write_draft(self, path: Path, *, team: str, model: str) -> None:
        """Write a file to fill in. It has the names, a blank for each required key, and the hub's advice."""
        known = self._names(team, model) | {"ensemble_of_hub_models": False}
        lines = ["# Fill in the blanks. `surgecast export` checks this file, and never writes over it."]
        for key, rules in _properties(self._schema).items():
            is_required = key in self._schema.get("required", [])
            advice = [rules.get("description", ""), "" if is_required or key in known else "(optional)"]
            if "enum" in rules:
                advice.append(f"(one of {', '.join(map(str, rules['enum']))})")
            elif rules.get("type") == "boolean":
                advice.append("(true or false)")
            lines += ["", *(f"# {line}" for line in textwrap.wrap(" ".join(filter(None, advice)), 100))]
            if key in known:
                lines.append(f"{key}: {json.dumps(known[key])}")
            else:
                lines += [line if is_required else f"# {line}" for line in _blank(key, rules)]
        write_file(path, "\n".join([*lines, ""]).encode())

    def _names(self, team: str, model: str) -> dict[str, Any]:
        """The keys that repeat the file's name. Hubs use either the first two or the last."""
        names = {"team_abbr": team, "model_abbr": model, "model_id": f"{team}-{model}"}
        return {key: name for key, name in names.items() if key in self._schema["properties"]}


def _properties(rules: Any) -> dict[str, dict[str, Any]]:
    """The rules for each key of a mapping. A schema may say `true` in place of any rules."""
    properties = rules.get("properties", {}) if isinstance(rules, dict) else {}
    return {key: inner if isinstance(inner, dict) else {} for key, inner in properties.items()}


def _blank(key: str, rules: Mapping[str, Any]) -> Iterator[str]:
    """The lines of a key with no value. A list of mappings, such as the contributors, gets one entry."""
    yield f"{key}:"
    entry = rules.get("items")
    for i, inner in enumerate(entry.get("required", []) if isinstance(entry, dict) else []):
        yield f"    {inner}:" if i else f"  - {inner}:"


def _cause(error: jsonschema.ValidationError) -> str:
    rule, value = error.validator_value, error.instance
    match error.validator:
        case "maxLength":
            return f"has {len(value)} characters, and the hub allows {rule}"
        case "pattern":
            return f"does not match the hub's pattern {rule}"
        case "enum":
            return f"cannot be '{value}'; {suggestion(str(value), map(str, rule))}"
        case "type" if str(rule) in _TYPES:
            return f"must be {_TYPES[rule]}"
        case "format":
            return f"'{value}' is not {_FORMATS[rule]}"
    return error.message
