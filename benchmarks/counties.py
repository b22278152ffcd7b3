"""Times the client's own parts of `surgecast run` for many counties. `speed.py` runs it in each release.

The counts are made up. The filters have few particles, which shortens only the workers' part.
"""

import argparse
import contextlib
import io
import json
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from surgecast.jobs import cli, report
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.running import run
from surgecast.jobs.running.fit_records import FitRecords
from surgecast.regions.places.catalogue import places, region_of

MEMORY = "Peak memory, GB"
DAYS, STAY = 70, 7
EFFORT = {"particles": 64, "iterations": 1, "filters": 2, "filter_particles": 256}


def write_counts(path: Path, counties: int) -> None:
    """A slowly growing outbreak in counties from all over the country."""
    everywhere = [place for place in places().values() if place.kind == "county"]
    generator, frames = np.random.default_rng(0), []
    for place in everywhere[:: len(everywhere) // counties][:counties]:
        usual = max(2e-5 * region_of(place).population.sum(), 0.5)
        admissions = generator.poisson(usual * np.exp(0.015 * np.arange(DAYS + STAY - 1)))
        counts = {"admissions": admissions[-DAYS:], "census": np.convolve(admissions, [1] * STAY, "valid")}
        frames.append(
            pd.DataFrame({"date": pd.date_range("2025-10-01", periods=DAYS), "fips": place.code, **counts})
        )
    pd.concat(frames).to_csv(path, index=False)


def measure(counts: Path) -> dict[str, float]:
    """This process's CPU seconds by part, from its start; then its workers', and its peak memory in GB."""
    seconds = {"Imports": time.process_time()}
    last = seconds["Imports"]

    def lap(part: str) -> None:
        nonlocal last
        seconds[part], last = seconds.get(part, 0) + time.process_time() - last, time.process_time()

    def timed(before: str, part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            lap(before)
            result = function(*args, **options)
            lap(part)
            return result

        return call

    other = "Keys, layout and finishing the store"
    # What has gone on since the step before, and the step itself.
    steps = [
        ("Imports", "Planning", Plan, "__init__"),
        (other, "Planning", run, "announce"),
        (other, "The fits' tasks", run, "fit_regions"),
        (other, "Fit records", FitRecords, "write"),
        (other, "The projection's tasks", run, "project"),
        (other, other, run, "open_store"),
        ("Summary", "Report", sys.modules[report.write_report.__module__], "write_page"),
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        job = Path(folder, "counties.yaml")
        keys = {"extends": "forecast", "data": str(counts.resolve()), "total": "All"}
        job.write_text(json.dumps(keys | {"fit": {"effort": EFFORT}}))
        for before, part, owner, name in steps:
            stack.enter_context(mock.patch.object(owner, name, timed(before, part, getattr(owner, name))))
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        sys.argv[1:] = ["run", str(job), f"--out={folder}/counties.zarr", f"--report={folder}/page.html"]
        status = cli.main()
        assert status == 0
        lap(other)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    workers = os.times().children_user + os.times().children_system
    return seconds | {"In all": sum(seconds.values()), "The workers, beside that": workers, MEMORY: memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path, help="a CSV file, such as `write_counts` makes")
    print(json.dumps(measure(parser.parse_args().counts)))


if __name__ == "__main__":
    main()
