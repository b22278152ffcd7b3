"""A local worker process. It reads the scheduler's address from standard input, and ends with its client."""

import asyncio
import contextlib
import gc
import importlib
import logging
import os
import select
import sys
import threading
import time

import psutil

_WATCH_SECONDS = 0.5
# What planning and training need, in steps of under half a second.
_FOR_TRAINING = ("surgecast.jobs.planning.plan", "scipy.stats", "sklearn.ensemble")

# The profiler and the tick watchdog wake a hundred times a second, and each time take the GIL from a task.
LEAN_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
}


def _exit_with(client: psutil.Process) -> None:
    # Not by reading a pipe: on Windows, a thread that waits on one hangs the loading of SciPy's libraries.
    with contextlib.suppress(psutil.NoSuchProcess):
        while client.is_running() and client.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)


async def _serve(threads: int) -> None:
    import dask
    from distributed import Worker

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # The client reports what goes wrong.
    dask.config.set(LEAN_CONFIG | {"distributed.worker.http.routes": []})
    if not (address := sys.stdin.readline().strip()):
        return
    async with Worker(
        address,
        nthreads=threads,
        host="127.0.0.1",
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        memory_limit=0,
    ) as worker:
        await worker.finished()


def _prepare(*, is_last: bool) -> None:
    import surgecast.jobs.running.fit_tasks
    import surgecast.jobs.running.projection  # noqa: F401
    from surgecast.ensemble.tape.lanes import compile_kernel, compile_solver_and_resampling

    if is_last:
        compile_solver_and_resampling()
        _import_while_waiting()
    else:
        compile_kernel()


def _import_while_waiting() -> None:
    """Import what training needs until the address comes. A long wait means a large file, and so training."""
    for name in _FOR_TRAINING:
        if sys.platform == "win32" or select.select([sys.stdin], [], [], 0)[0]:  # Windows cannot poll a pipe.
            return
        importlib.import_module(name)


def _main(threads: int, client_pid: int, prepared: int, is_last: int) -> None:
    gc.set_threshold(50_000)  # At the default, imports set off hundreds of fruitless collections.
    try:
        client = psutil.Process(client_pid)
    except psutil.NoSuchProcess:
        return
    threading.Thread(target=_exit_with, args=[client], daemon=True).start()

    if prepared:
        _prepare(is_last=bool(is_last))
    gc.freeze()  # What has been imported stays, so later collections need not look at it.

    from distributed.config import get_loop_factory

    # Dask's choice of loop, since the default one on Windows lacks what it needs.
    with asyncio.Runner(loop_factory=get_loop_factory()) as runner:
        runner.run(_serve(threads))


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
