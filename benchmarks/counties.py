"""Times the client's own parts of a forecast for 3,000 counties, and for a tenth of them.

The counts are made up. The filters have few particles, which shortens only the workers' part.
"""

import argparse
import contextlib
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from surgecast.jobs import load_job
from surgecast.jobs.compute.startup import Startup
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.report.writing import write_page
from surgecast.jobs.running import run
from surgecast.jobs.running.fit_records import FitRecords
from surgecast.jobs.summary import Results, brief_text
from surgecast.regions.places.catalogue import places, region_of
from surgecast.storage import open_store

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


def measure(counties: int) -> dict[str, str]:
    seconds: dict[str, float] = {}

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            start, result = time.process_time(), function(*args, **options)
            seconds[part] = seconds.get(part, 0) + time.process_time() - start
            return result

        return call

    steps = [
        ("Plan", run, "announce"),
        ("Fit keys and the store's layout", FitRecords, "__init__"),
        ("Fit keys and the store's layout", run, "layout_of"),
        ("Sending the fits' tasks", run, "fit_regions"),
        ("Fit records", FitRecords, "write"),
        ("Sending the projection's tasks", run, "project"),
    ]
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        data, store, page = (Path(name, file) for file in ("counts.csv", "counties.zarr", "counties.html"))
        write_counts(data, counties)
        for part, owner, function in steps:
            stack.enter_context(mock.patch.object(owner, function, timed(part, getattr(owner, function))))
        start = time.process_time()
        plan = timed("Plan", Plan)(load_job("forecast", data=data, fit={"effort": EFFORT}, total="All"))
        dataset = run.run_plan(plan, store, stack.enter_context(Startup(None)))
        results = timed("Summary", Results)(dataset, open_store(store, group="fit"))
        timed("Summary", brief_text)(results)
        timed("Report", write_page)(results, page)
        seconds["The rest"] = time.process_time() - start - sum(seconds.values())
        size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures = {part: f"{value:.1f} s" for part, value in seconds.items()}
    return figures | {
        "The client's peak memory": f"{memory / 1e6:.2f} GB",
        "The store": f"{size / 1e9:.2f} GB",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counties", type=int, nargs="*", default=[300, 3000])
    sizes = parser.parse_args().counties
    # A new process for each size, so that its peak memory is its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        columns = list(pool.map(measure, sizes))
    print(f"| The client's CPU time | {' | '.join(f'{size:,} counties' for size in sizes)} |")
    print("| --- |" + " ---: |" * len(sizes))
    for part in columns[0]:
        print(f"| {part} | {' | '.join(column[part] for column in columns)} |")


if __name__ == "__main__":
    main()
