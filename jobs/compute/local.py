"""Worker processes on this machine.

They are plain subprocesses. Dask's own are spawned through `multiprocessing`, which runs the user's script
again in each of them unless it has a `__main__` guard.
"""

import contextlib
import logging
import math
import os
import subprocess
import sys
import time

from dask.system import CPU_COUNT

from surgecast.jobs.compute.fleet import Fleet
from surgecast.jobs.compute.options import ClusterOptions

log = logging.getLogger("surgecast.compute")

# Dask owns the parallelism. A thread pool in every worker would oversubscribe the cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Left alone, glibc hands each freed array back to the system, and the next one pays for its pages again.
_KEEP_FREED_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "MALLOC_TOP_PAD_": str(16 << 20),
}
_FAILED_STARTS = 3


def usable_cores(options: ClusterOptions) -> int:
    cores = options.workers or CPU_COUNT
    if cores > max(2 * CPU_COUNT, 8):
        log.warning("Using this machine's %d cores, not %d", CPU_COUNT, cores)
        return CPU_COUNT
    return cores


def even_shares(total: int, parts: int) -> list[int]:
    """Whole numbers that add up to `total` and differ by at most 1, the larger first."""
    size, larger = divmod(total, parts)
    return [size + 1] * larger + [size] * (parts - larger)


def share_cores(cores: int) -> list[int]:
    """Threads for each process: one on a laptop; up to four where a process per core would waste memory."""
    processes = min(cores, max(8, math.ceil(cores / 4)))
    return even_shares(cores, processes)


class LocalFleet(Fleet):
    """Worker processes on this machine. They start at once, so their imports overlap the client's work.

    With `prepared`, they also load the kernel and the code of a run. The last process then waits for
    `start_last` or `join`, so that the client has a core to plan on. It loads what a fit needs in place of
    the kernel, so that a first run compiles the two side by side.
    """

    check_seconds = 0.2

    def __init__(self, cores: int, *, prepared: bool = False) -> None:
        super().__init__()
        self.prompt_threads, self._prepared = cores, prepared
        self._threads = share_cores(cores)
        self._early = max(len(self._threads) - 1, 1) if prepared else len(self._threads)
        self._processes = [self._launch(threads) for threads in self._threads[: self._early]]
        self._address = ""
        self._errors: list[float] = []

    def start_last(self) -> None:
        """Start the last process, which uses any wait for `join_last` to import what training needs."""
        waiting = self._threads[len(self._processes) :]
        self._processes += [self._launch(threads, is_last=True) for threads in waiting]

    def join(self, address: str) -> None:
        self._address = address
        self.start_last()
        for process in self._processes[: self._early]:
            self._send_address(process)
        self.keep_running()

    def join_last(self) -> None:
        """Let the last process join too. Call it once another has, which leaves the kernel in the cache."""
        for process in self._processes[self._early :]:
            self._send_address(process)

    def replenish(self) -> None:
        for i, process in enumerate(self._processes):
            if (status := process.poll()) is None:
                continue
            recent = [when for when in self._errors if time.monotonic() - when < 60]
            self._errors = [*recent, time.monotonic()] if status == 1 else recent
            if len(self._errors) >= _FAILED_STARTS * len(self._processes):
                self.failure = "the worker processes fail as they start; their errors are above"
                return
            log.warning("A worker process ended with status %d; starting another", status)
            self._close(process)
            self._processes[i] = self._launch(self._threads[i])
            self._send_address(self._processes[i])

    def stop(self) -> None:
        # Every write is atomic and every task can be repeated, so there is nothing to wind down.
        for process in self._processes:
            process.kill()
        for process in self._processes:
            self._close(process)

    def explain(self) -> str:
        return "The worker processes on this machine did not start."

    def _launch(self, threads: int, *, is_last: bool = False) -> subprocess.Popen[bytes]:
        arguments = (str(int(number)) for number in (threads, os.getpid(), self._prepared, is_last))
        search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "surgecast.jobs.compute.worker", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            env=_KEEP_FREED_MEMORY | os.environ | ONE_THREAD | {"PYTHONPATH": search_path},
            # Ctrl-C is for the client, which then stops the workers. Windows reads only the second of these.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _send_address(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        with contextlib.suppress(OSError, ValueError):  # It has ended already, and will be replaced.
            process.stdin.write(f"{self._address}\n".encode())

    @staticmethod
    def _close(process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        process.stdin.close()
        process.wait()
