"""Feeds hundreds of workers on loopback from the real client and scheduler, in one process as on SLURM.

The workers are Dask's own, many to a process. Their blocks sleep for as long as they would take to run.
"""

import argparse
import asyncio
import contextlib
import logging
import multiprocessing
import resource
import time
from collections.abc import Sequence
from typing import Any

import dask
import timing
from distributed import Worker

from surgecast.jobs import ClusterOptions, load_job
from surgecast.jobs.compute.connection import _quiet, _start_scheduler
from surgecast.jobs.compute.worker import LEAN_CONFIG
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.running import projection
from surgecast.jobs.running.store_contents import layout_of
from surgecast.storage import Target
from surgecast.storage.manifest import Manifest

WORKERS_A_PROCESS = 128
SPAWN = multiprocessing.get_context("spawn")


def serve(address: str, count: int, run_seconds: float) -> None:
    def sleep(target: Any, packed: bytes, scenarios: Sequence[Any], seeds: range, wanted: Any) -> Any:
        time.sleep(len(scenarios) * len(seeds) * run_seconds)
        return {}, {}

    async def work() -> None:
        settings = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        workers = [await Worker(address, nthreads=1, memory_limit=0, **settings) for _ in range(count)]
        await workers[0].finished()

    projection._project = sleep
    logging.disable()
    # Each worker would otherwise measure the whole process, twice a second.
    dask.config.set(
        LEAN_CONFIG
        | {"distributed.worker.http.routes": [], "distributed.admin.system-monitor.interval": "1h"}
    )
    asyncio.run(work())


def measure(workers: int, seconds: float) -> None:
    """Print a row for a job that would keep so many workers busy for about so long."""
    job = load_job("texas-metros", regions="us-metros")
    run_seconds = timing.seconds_each({"": timing.kernel(load_job("texas-metros"))}, 5)[""]
    cells = len(Plan(job).groups) * len(job.scenarios)
    plan = Plan(
        load_job(job, seeds=timing.BLOCK * round(workers * seconds / (cells * timing.BLOCK * run_seconds)))
    )
    blocks, runs = Manifest.of(layout_of(plan, {})), cells * plan.seeds
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet())
        client = _start_scheduler(stack, ClusterOptions(), None, host="127.0.0.1")
        for first in range(0, workers, WORKERS_A_PROCESS):
            arguments = client.scheduler.address, min(workers - first, WORKERS_A_PROCESS), run_seconds
            process = SPAWN.Process(target=serve, args=arguments)
            process.start()
            stack.callback(process.kill)
        while len(client.nthreads()) < workers:
            time.sleep(1)
        start, cpu = time.perf_counter(), time.process_time()
        projection.project(client, plan, Target("memory://none", "", {}), lambda: blocks, {}, {})
        elapsed, cpu = time.perf_counter() - start, time.process_time() - cpu
    busy, memory = runs * run_seconds / workers / elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures = f"{elapsed:.0f} s | {busy:.0%} | {cpu / elapsed:.0%} | {memory / 1e6:.2f} GB"
    print(f"| {workers:,} | {runs / 1e6:,.0f} million | {figures} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=int, nargs="*", default=[256, 512, 1024])
    parser.add_argument("--seconds", type=float, default=120, help="each job's length with no overhead")
    args = parser.parse_args()
    print(
        "| Workers | Runs | Time | Workers busy | Client and scheduler: share of a core | Their peak memory |"
    )
    print("| ---: | ---: | ---: | ---: | ---: | ---: |", flush=True)
    for workers in args.workers:
        # A new process, so that its peak memory is its own.
        process = SPAWN.Process(target=measure, args=(workers, args.seconds))
        process.start()
        process.join()


if __name__ == "__main__":
    main()
