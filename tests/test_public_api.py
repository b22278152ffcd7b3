"""The code exports what docs/public-api.yaml lists, and still offers all that each release did."""

import importlib
import re

import pytest
from interface import PUBLIC, interface
from manual import PAGES, ROOT

RELEASES = sorted(ROOT.glob("tests/releases/*/interface.txt"))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_module_exports_the_listed_names_and_no_others(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name])
    assert all(hasattr(module, export) for export in module.__all__)


@pytest.fixture(scope="module")
def now():
    return interface()


def test_each_release_has_a_record():
    assert {record.parent.name for record in RELEASES} >= {"0.1.0", "0.2.0", "0.3.0"}


@pytest.mark.parametrize("record", RELEASES, ids=lambda record: record.parent.name)
def test_a_program_written_against_a_release_finds_all_that_it_used(record, now):
    then = set(record.read_text().splitlines())
    assert sorted(line for line in then - now if " needs " not in line) == []
    newly_needed = [line for line in now - then if " needs " in line and line.split()[0] in then]
    assert newly_needed == []


def test_the_manual_and_the_notebooks_import_only_public_names():
    imported = {
        (module, name)
        for page in [*PAGES, *ROOT.glob("notebooks/*.ipynb")]
        for module, names in re.findall(r"from (surgecast[\w.]*) import ([\w, ]+)", page.read_text("utf-8"))
        for name in re.findall(r"\w+", names)
    }
    assert len(imported) > 10
    assert [(module, name) for module, name in imported if name not in PUBLIC.get(module, [])] == []
