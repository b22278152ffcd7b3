"""Copies of what each release stored, and a way to carry on its sweep."""

# ruff: noqa: F811

import json
import tarfile
from pathlib import Path

import pytest
from real_runs import surgecast  # noqa: F401

IN_THIS_CLONE = {"small": "0.1.0/store.tar.gz", "0.3.0": "0.3.0/samples.tar.gz"}


@pytest.fixture
def unpack(request, tmp_path):
    """Gives a folder with a release's samples, from this clone or else from the outside data."""

    def folder_of(release):
        if release in IN_THIS_CLONE:
            file = Path(__file__).parent / IN_THIS_CLONE[release]
        else:
            file = request.getfixturevalue("outside_data") / f"releases/{release}.tar.gz"
        with tarfile.open(file) as archive:
            archive.extractall(tmp_path / release, filter="data")
        return tmp_path / release

    return folder_of


@pytest.fixture
def sweep(surgecast):
    """Sweeps a job from the folder `in` beside it to the folder `sweep`. Gives the outcome and the status."""

    def carry_on(job, *flags):
        outcome = surgecast("sweep", job, "--data", job.parent / "in", "--out", job.parent / "sweep", *flags)
        return outcome, json.loads((job.parent / "sweep/status.json").read_text())

    return carry_on
