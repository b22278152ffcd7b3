"""Every example in a docstring runs, and each public function has one.

Examples run in a folder with the tutorial's `hospitals.csv` and a small store, `texas.zarr`.
"""

import doctest
import importlib
import inspect
import shutil

import pytest
from interface import public_objects
from manual import ROOT

pytestmark = pytest.mark.slow

PACKAGES = ("ensemble", "regions", "storage", "jobs")


def docstrings():
    for file in sorted(file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        if ">>> " in file.read_text("utf-8"):
            parts = file.relative_to(ROOT).with_suffix("").parts
            module = importlib.import_module(".".join(["surgecast", *parts]).removesuffix(".__init__"))
            yield from (found for found in doctest.DocTestFinder().find(module) if found.examples)


@pytest.mark.parametrize("docstring", list(docstrings()), ids=lambda docstring: docstring.name)
def test_an_example_runs(docstring, small_texas, monkeypatch):
    monkeypatch.chdir(small_texas)
    shutil.copy(ROOT / "docs/tutorial/hospitals.csv", small_texas)
    docstring.globs = {"__name__": "example"}  # A reader has only what the example itself imports.
    printed = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(docstring, out=printed.append).failed, "".join(printed)


def test_each_public_function_has_an_example():
    functions = {name: thing for name, thing in public_objects() if inspect.isfunction(thing)}
    assert [name for name, function in functions.items() if ">>> " not in (function.__doc__ or "")] == []
