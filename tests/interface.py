"""What the installed Surgecast offers to programs: names, arguments, flags, job keys and bundled names.

Run under a release, it prints the record that later releases are held to:

    python tests/interface.py > tests/releases/VERSION/interface.txt
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from surgecast.jobs import cli, load_job

PUBLIC = YAML(typ="safe").load(Path(__file__).parents[1] / "docs/public-api.yaml")


def public_objects():
    """Each listed name that this version has, with its module."""
    for module_name, names in PUBLIC.items():
        module = importlib.import_module(module_name)
        for name in names:
            if hasattr(module, name):
                yield f"{module_name}.{name}", getattr(module, name)


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("surgecast")


def members(kind):
    """The public attributes that our own code gives a class."""
    found = {field.name: None for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    for base in filter(is_ours, kind.__mro__):
        found |= dict.fromkeys(vars(base).get("__annotations__", {}))
        found |= {name: getattr(kind, name, None) for name in vars(base)}
    return {name: member for name, member in found.items() if not name.startswith(("_", "model_"))}


def calls(name, function):
    """The ways in which a call can pass or leave out each argument."""
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, argument in enumerate(arguments):
        if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {argument.name} at {position}"
        elif argument.kind is argument.KEYWORD_ONLY:
            yield f"{name} takes {argument.name}"
        if argument.default is argument.empty and argument.kind is not argument.VAR_KEYWORD:
            yield f"{name} needs {argument.name}"


def python_names():
    for name, thing in public_objects():
        yield name
        if inspect.isfunction(thing):
            yield from calls(name, thing)
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            if not hasattr(thing, "model_fields"):
                yield from calls(name, thing)
            for attribute, member in members(thing).items():
                yield f"{name}.{attribute}"
                if inspect.isfunction(member) or inspect.ismethod(member):
                    yield from calls(f"{name}.{attribute}", member)


def parser_of(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"{cli.__name__}.{command}").configure(parser)
    return parser


def flags():
    for command in cli.COMMANDS:
        for action in parser_of(command)._actions:
            yield from (f"surgecast {command} {flag}" for flag in action.option_strings)


def keys(schema, sections, path):
    if name := schema.get("$ref", "").rpartition("$defs/")[2].strip("#"):
        yield from keys(sections[name], sections, path)
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys(inner, sections, f"{path}.{key}")
    for inner in [
        *schema.get("anyOf", []),
        *schema.get("oneOf", []),
        *schema.get("patternProperties", {}).values(),
        schema.get("items"),
        schema.get("additionalProperties"),
    ]:
        if isinstance(inner, dict):
            yield from keys(inner, sections, path)


def job_keys():
    code = "from surgecast.jobs.cli import main; main(['jobs', '--schema'])"
    schema = json.loads(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
    yield from keys(schema, schema["$defs"], "job")


def bundled_names():
    packages = Path(cli.__file__).parents[2]
    for file in packages.glob("jobs/bundled/*.yaml"):
        yield f"bundled job {file.stem}"
    for file in packages.glob("ensemble/models/bundled/*.yaml"):
        model = load_job({"model": file.stem, "regions": "Austin", "days": 1}).model
        yield from (f"bundled model {file.stem} has {name}" for name in model.parameters)


def interface():
    return {*python_names(), *flags(), *job_keys(), *bundled_names()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
