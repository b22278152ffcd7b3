"""Ctrl-C, and SIGTERM, which is how SLURM, systemd and Kubernetes ask a command to stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import NoReturn

# Windows delivers no SIGTERM. Its Ctrl-Break is the nearest thing.
_STOP_REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def _exit(*_: object) -> NoReturn:
    raise SystemExit(128 + signal.SIGTERM)


@contextlib.contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Within a `with` block, make SIGTERM stop the program as tidily as Ctrl-C does.

    SLURM, systemd and Kubernetes stop a program with SIGTERM, which by default ends Python at once. Here it
    raises `SystemExit` with status 143, so that stores are released and batch jobs cancelled. `run_job`,
    `run_backtest` and `run_sweep` do this themselves. It does nothing outside the main thread, or if the
    program has its own handler.

    Examples
    --------
    The temporary folder is removed even if SLURM cancels the program inside the block:

    >>> import tempfile
    >>> from surgecast.jobs.compute import unwinding_on_sigterm
    >>> with unwinding_on_sigterm(), tempfile.TemporaryDirectory() as scratch:
    ...     print("Working")
    Working
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    with contextlib.ExitStack() as stack:
        for request in _STOP_REQUESTS:
            if in_main_thread and signal.getsignal(request) == signal.SIG_DFL:
                previous = signal.signal(request, _exit)
                stack.callback(signal.signal, request, previous)
        yield


@contextlib.contextmanager
def keeping_ctrl_c() -> Iterator[None]:
    """Undo what the enclosed code does to the handling of SIGINT."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and signal.getsignal(signal.SIGINT) != handler:
            signal.signal(signal.SIGINT, handler)
