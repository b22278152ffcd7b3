"""YAML files whose faults are reported by line."""

import dataclasses
import datetime as dt
import json
import os
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import RoundTripConstructor
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.scalarbool import ScalarBoolean

from surgecast.ensemble.errors import KeyPath, ModelError, suggestion
from surgecast.jobs.errors import JobError
from surgecast.regions.readers import ReadOptions, read_text
from surgecast.regions.readers.files.sheets import InMemory

MAX_BYTES = 250_000
MAX_VALUES = 200_000
_MAX_DEPTH = 30
_SHOWN = 5
_NAME_KEYS = ("name", "title", "description", "sheet", "scenarios", "regions")
_NAME_TABLES = ("map", "where")
_READING_KEYS = [field.name for field in dataclasses.fields(ReadOptions)]

_RULES = {
    "missing": "is required",
    "model_type": "must hold keys and values",
    "dict_type": "must hold keys and values",
    "tuple_type": "must be a list",
    "string_type": "must be text",
    "too_short": "has too few entries",
}


class _Constructor(RoundTripConstructor):
    """Leaves dates as text, so that an impossible one is reported at its key.

    Names that look like numbers are left as text too.
    """

    def construct_document(self, node: Node) -> Any:
        pending, seen = [(node, False)], set()
        while pending:
            inner, is_name = pending.pop()
            if isinstance(inner, ScalarNode):
                if is_name and str(inner.tag).endswith((":int", ":float")):
                    inner.tag = "tag:yaml.org,2002:str"
            elif id(inner) not in seen:
                seen.add(id(inner))
                pending += _children(inner, is_name)
        return super().construct_document(node)


def _children(node: Node, is_name: bool) -> list[tuple[Node, bool]]:
    """The values in a list or a mapping, and whether each is a name, so that 0.50 and 010 stay as written."""
    if not isinstance(node, MappingNode):
        return [(child, is_name) for child in node.value]
    found = []
    for key, child in node.value:
        if key.value in _NAME_TABLES and isinstance(child, MappingNode):
            found += [(name, True) for _, name in child.value]
        elif key.value != "grid":
            found.append((child, key.value in _NAME_KEYS))
    return found


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


@dataclass(frozen=True)
class Document:
    """A YAML file's values, with what is needed to say where in the file a fault is."""

    name: str
    values: dict[str, Any]
    tree: Any = None  # the same, with line numbers
    disease: str = ""  # in a job of several diseases, the one whose faults are described

    def describe(self, path: KeyPath, cause: str) -> str:
        """A message that leads with the file, the line of the deepest key of `path` in it, and the path."""
        if self.disease:
            entries = self.values.get("diseases")
            own = entries.get(self.disease) if isinstance(entries, dict) else None
            if not path or path[0] == "extends" or (isinstance(own, dict) and path[0] in own):
                path = ("diseases", self.disease, *path)
            else:
                cause = f"for {self.disease}, {cause}"
        line, node = None, self.tree
        for key in path:
            keys = {str(k): k for k in getattr(getattr(node, "lc", None), "data", None) or ()}
            if str(key) not in keys:
                break
            line, node = node.lc.data[keys[str(key)]][0] + 1, node[keys[str(key)]]
        place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")
        return ": ".join(filter(None, [f"{self.name}, line {line}" if line else self.name, place, cause]))

    def error(self, problems: Sequence[tuple[KeyPath, str]]) -> JobError:
        lines = list(dict.fromkeys(self.describe(*problem) for problem in problems))
        more = [f"and {len(lines) - _SHOWN} more"] if len(lines) > _SHOWN else []
        return JobError("\n".join(lines[:_SHOWN] + more))


def _plain(tree: Any, name: str) -> Any:
    """The tree in built-in types. Counting as it goes stops aliases from multiplying a small file."""
    count = 0

    def convert(node: Any, depth: int) -> Any:
        nonlocal count
        count += 1
        if count > MAX_VALUES or depth > _MAX_DEPTH:
            raise JobError(f"{name} expands to over {MAX_VALUES:,} values or {_MAX_DEPTH} levels")
        if isinstance(node, pd.DataFrame) or hasattr(node, "data_vars"):  # or an xarray Dataset
            return InMemory(node)
        if hasattr(node, "__array__"):  # NumPy's arrays and numbers, and the like
            array = np.asarray(node)
            return convert((array.astype("M8[D]") if array.dtype.kind == "M" else array).tolist(), depth + 1)
        if isinstance(node, Mapping):
            return {str(key): convert(value, depth + 1) for key, value in node.items()}
        if isinstance(node, list | tuple):
            return [convert(value, depth + 1) for value in node]
        if isinstance(node, bool | ScalarBoolean):
            return bool(node)
        for kind in (str, int, float):
            if isinstance(node, kind):
                return kind(node)
        return node

    return convert(tree, 0)


def document_of(values: Mapping[Any, Any], name: str) -> Document:
    return Document(name, _plain(values, name))


def read_document(path: str | os.PathLike[str], name: str | None = None) -> Document:
    name = name or str(path)
    # Word processors and web pages put no-break spaces where YAML needs plain ones.
    text = read_text(path, limit_bytes=MAX_BYTES).replace("\xa0", " ").rstrip("\x1a\0")
    text = re.sub(r"(?m)[ \t]+$", "", text)
    if re.search(rf"[\[{{]{{{_MAX_DEPTH}}}", text):
        raise JobError(f"{name}: not valid YAML: it is nested too deeply")
    yaml = YAML()
    yaml.Constructor = _Constructor
    try:
        tree = yaml.load(text)
    except (YAMLError, ValueError, TypeError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or getattr(error, "reason", "it is nested too deeply")
        line = "".join(text.split("\n")[mark.line : mark.line + 1]) if mark else ""
        if "\t" in line:
            cause = "it has a tab; indent with spaces"
        elif "mapping values" in cause and (pair := re.fullmatch(r"[ -]*(\w+): +(.*:(?: .*)?)", line)):
            quoted = json.dumps(pair[2], ensure_ascii=False)
            cause = f"the {pair[1]} has a colon, so quote it, as in {pair[1]}: {quoted}"
        elif "escape" in cause:
            cause += "; write a Windows path without double quotes"
        place = f"{name}, line {mark.line + 1}" if mark else name
        raise JobError(f"{place}: not valid YAML: {cause}") from None
    if not isinstance(tree, Mapping):
        raise JobError(
            f"{name} {'is empty' if tree is None else 'must hold keys and values, as in `seeds: 500`'}"
        )
    return Document(name, _plain(tree, name), tree)


def _sections(kind: Any) -> Iterator[type[BaseModel]]:
    if isinstance(kind, type) and not typing.get_args(kind) and issubclass(kind, BaseModel):
        yield kind
    for inner in typing.get_args(kind):
        yield from _sections(inner)


def _keys_beside(root: type[BaseModel], path: KeyPath) -> list[str]:
    """The keys that the section holding the last key of `path` allows."""
    fields = {field.alias or name: field for name, field in root.model_fields.items()}
    for key in path[:-1]:
        if key in fields and (inner := next(_sections(fields[str(key)].annotation), None)):
            fields = {field.alias or name: field for name, field in inner.model_fields.items()}
    return list(fields)


def problems_in(error: ValidationError, root: type[BaseModel]) -> list[tuple[KeyPath, str]]:
    """Each fault's path and cause, in plain words."""
    problems: list[tuple[KeyPath, str]] = []
    for problem in error.errors():
        path = tuple(key for key in problem["loc"] if not str(key).startswith(("<", "[key]")))
        kind, given, cause = problem["type"], problem["input"], problem.get("ctx", {}).get("error")
        if isinstance(cause, ModelError):
            problems.append(((*path, *cause.path), cause.cause))
        elif kind == "extra_forbidden" and len(path) == 1 and path[0] in _READING_KEYS:
            problems.append((path, f"it goes under `data`, as in data: {{file: FILE, {path[0]}: ...}}"))
        elif kind == "extra_forbidden":
            problems.append((path, f"unknown key; {suggestion(str(path[-1]), _keys_beside(root, path))}"))
        elif kind.startswith("date_"):
            problems.append((path, f"'{given}' is not a date; write it as in {dt.date(2021, 7, 31)}"))
        elif kind in _RULES or kind == "value_error":
            problems.append((path, _RULES.get(kind) or str(cause)))
        else:
            problems.append((path, f"{problem['msg'].removeprefix('Input ')}, not {given!r:.60}"))
    # A list whose only entry is faulty is also too short, and a misspelt key also leaves one missing.
    follows = {_RULES["too_short"], _RULES["missing"]}
    return [problem for problem in problems if problem[1] not in follows] or problems
