"""The `surgecast` command.

Each module named in `COMMANDS` has `configure(parser)` and `main(args) -> int`, and imports the numerical
stack only inside `main`, so that `--help` answers at once.
"""

import argparse
import atexit
import gc
import importlib.metadata
import io
import logging
import os
import sys
from collections.abc import Sequence

from surgecast.jobs.compute import unwinding_on_sigterm

COMMANDS = (
    "run",
    "summary",
    "compare",
    "jobs",
    "init",
    "check",
    "data",
    "regions",
    "report",
    "export",
    "backtest",
    "sweep",
    "withdraw",
    "verify",
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="surgecast", description="Project hospital and ICU demand by region and scenario."
    )
    parser.add_argument(
        "--version",
        action="version",
        version=importlib.metadata.version("surgecast"),
        help="Print Surgecast's version and exit.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.set_defaults(main=module.main)
    return parser


def _prepare_output() -> None:
    """Set up standard output so that any region's name can be printed, to a file or a pipe too."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Left alone, a redirection has the ANSI code page on Windows, and often ASCII under cron and SLURM.
        as_it_is = sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ
        sys.stdout.reconfigure(encoding=None if as_it_is else "utf-8", errors="backslashreplace")


def _tune_process() -> None:
    """Settings that are for when Surgecast is the whole process."""
    gc.set_threshold(50_000)  # Scanning what imports create would take a fifth of a short command's time.
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin on the workers' cores.


# From the start, since a container's first process ignores any signal that it has no handler for.
@unwinding_on_sigterm()
def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 on success, 2 for bad input, 130 for Ctrl-C and 1 otherwise."""
    if argv is None:
        _tune_process()
    args = _parser().parse_args(argv)
    log = logging.getLogger("surgecast")
    handler = logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    _prepare_output()
    try:
        return args.main(args)
    except KeyboardInterrupt:
        print("surgecast: interrupted; the same command resumes the work", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        # The packages share no base class, so each of their errors states its own status.
        status = getattr(error, "exit_status", 1 if isinstance(error, OSError) else None)
        if status is None:
            raise
        print(f"surgecast: {error}", file=sys.stderr)
        return status
    finally:
        log.removeHandler(handler)
