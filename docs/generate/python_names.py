"""The page of public Python names, from the list of them and their NumPy-style docstrings."""

import importlib
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
from markup import code, link_to, one_line, table
from ruamel.yaml import YAML

INTRODUCTION = """\
# Python

These are all the public names, as [public-api.yaml](../public-api.yaml) lists them. A program that uses
only these keeps working in every later release. Any other name may change.

The examples run as tests. They use [the tutorial's](../tutorial.md) `hospitals.csv`, and a store made by:

```sh
surgecast run texas --regions O,P --effort quick --seeds 100 --out texas.zarr
```"""


def signature(name: str, function: Any) -> str:
    """The call, without its types."""
    whole = inspect.signature(function)
    arguments = [
        each.replace(annotation=each.empty) for each in whole.parameters.values() if each.name != "self"
    ]
    text = name + str(whole.replace(parameters=arguments, return_annotation=whole.empty))
    return text.replace("<factory>", "...")


def docstring(thing: Any) -> Iterator[str]:
    for section in griffe.Docstring(inspect.getdoc(thing) or "").parse("numpy", warnings=False):
        kind = section.kind.value
        if kind == "text":
            yield section.value
        elif kind in ("parameters", "attributes"):
            rows = ([f"`{each.name}`", described(each)] for each in section.value)
            yield table(["Argument" if kind == "parameters" else "Attribute", "Meaning"], rows)
        elif kind in ("returns", "yields", "raises"):
            yield f"**{kind.capitalize()}** " + " ".join(map(described, section.value))
        elif kind == "examples":
            yield from (
                code(text, "pycon") if part.value == "examples" else text for part, text in section.value
            )
        else:
            yield section.value.description


def described(entry: Any) -> str:
    """An argument's or a result's stated type, if it has one, and then its meaning."""
    stated = f"`{entry.annotation}`. " if entry.annotation else ""
    return one_line(stated + entry.description)


def methods(kind: type) -> Iterator[list[str]]:
    """A class's documented methods and properties."""
    for name, member in vars(kind).items():
        if name.startswith(("_", "model_")):
            continue
        if inspect.isfunction(member) and member.__doc__:
            yield [f"`{signature(name, member)}`", inspect.cleandoc(member.__doc__).split("\n\n")[0]]
        elif isinstance(member, property) and member.__doc__:
            yield [f"`{name}`", member.__doc__]


def entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if not callable(thing):
        yield code(f"{name} = {list(thing) if isinstance(thing, dict) else thing!r}", "python")
        return
    if inspect.isfunction(thing):
        yield code(textwrap.fill(signature(name, thing), 90, subsequent_indent="    "), "python")
    yield from docstring(thing)
    if inspect.isclass(thing) and (rows := list(methods(thing))):
        yield table(["Method or property", "Meaning"], rows)


def page(public_names: Path) -> Iterator[str]:
    listed = YAML(typ="safe").load(public_names)
    modules = {name: importlib.import_module(name) for name in listed}
    summaries = {name: str(module.__doc__).splitlines()[0] for name, module in modules.items()}
    yield INTRODUCTION
    yield table(["Module", "Subject"], ([link_to(name, f"`{name}`"), summaries[name]] for name in modules))
    described_already: list[Any] = []
    for module_name, module in modules.items():
        yield from (f"## `{module_name}`", summaries[module_name])
        things = {name: getattr(module, name) for name in listed[module_name]}
        things = {name: thing for name, thing in things.items() if not inspect.ismodule(thing)}
        repeated = [name for name, thing in things.items() if any(thing is old for old in described_already)]
        if repeated:
            yield f"It also has {', '.join(link_to(name, f'`{name}`') for name in repeated)}."
        for name, thing in things.items():
            if name not in repeated:
                described_already.append(thing)
                yield from entry(name, thing)
