"""Every example in a docstring runs, and each public function has one.

Examples run in a folder with the tutorial's `hospitals.csv` and a small store, `texas.zarr`.
"""

import doctest
import importlib
import inspect
import shutil
from pathlib import Path

import pytest
from interface import public_objects

from surgecast.jobs import load_job, run_job

ROOT = Path(__file__).parents[1]
PACKAGES = ("ensemble", "regions", "storage", "jobs")


def docstrings():
    for file in sorted(file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        if ">>> " in file.read_text("utf-8"):
            parts = file.relative_to(ROOT).with_suffix("").parts
            module = importlib.import_module(".".join(["surgecast", *parts]).removesuffix(".__init__"))
            yield from (found for found in doctest.DocTestFinder().find(module) if found.examples)


@pytest.fixture(scope="module")
def files(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    shutil.copy(ROOT / "docs/tutorial/hospitals.csv", folder)
    job = load_job("texas", seeds=100, fit={"effort": "quick"})
    run_job(job, folder / "texas.zarr", regions=["O", "P"], cluster=client)
    return folder


@pytest.mark.parametrize("docstring", docstrings(), ids=lambda docstring: docstring.name)
def test_an_example_runs(docstring, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "here"))
    docstring.globs = {"__name__": "example"}  # A reader has only what the example itself imports.
    printed = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(docstring, out=printed.append).failed, "".join(printed)


def test_each_public_function_has_an_example():
    functions = {name: thing for name, thing in public_objects() if inspect.isfunction(thing)}
    assert [name for name, function in functions.items() if ">>> " not in (function.__doc__ or "")] == []
