"""Times the commands and the kernel beside release 0.2.0's, in turns, and then other simulators.

    python benchmarks/speed.py outside [--only PART ...]

It needs Linux, a clone with its history, `pip install '.[peers]'`, and the folder that
docs/evidence/outside-data.md describes.
"""

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import counties
import numpy as np
import timing
import xarray as xr

RELEASE = "4dc1880"
HERE = Path(__file__).resolve().parent
PARTS = ("commands", "counties", "kernels", "seeds", "peers")

WINTER = "run winter --data outside/data/raw/nhsn_hrd_to_2025-09-27.csv --out winter.zarr"
COMMANDS = {
    "The README's first command": "run forecast --data source/docs/tutorial/hospitals.csv --out mine.zarr",
    "`run texas`": "run texas --out texas.zarr",
    "`run winter --regions TX` on CDC's export": f"{WINTER} --regions TX",
    "`backtest flu`, two states and six origins": "backtest flu --data outside/hubs/flu_releases.parquet "
    "--regions TX,NY --origins 2024-12-07:2025-02-15:14 --out backtest",
}
# The command, and then the CPU seconds of the client and of the workers that it has waited for.
WITH_CPU_TIMES = "import os; from surgecast.jobs.cli import main; assert main() == 0; print(*os.times()[:4])"


class Installation:
    """One revision, installed as a user's would be but with this environment's dependencies."""

    def __init__(self, folder: Path, revision: str) -> None:
        self.folder, self._source, self._bin = folder, folder / "source", folder / "env/bin"
        self._source.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", revision], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", self._source], input=archive, check=True)
        venv.create(folder / "env", symlinks=True)
        (packages,) = folder.glob("env/lib/*/site-packages")
        (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        pip = [sys.executable, "-m", "pip", "--python", self._bin / "python"]
        subprocess.run([*pip, "install", "--quiet", "--no-deps", self._source], check=True)

    def _output(self, *words: str | Path, cores: int = 2) -> str:
        """That of a program, held with all its workers to so many cores."""
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        return subprocess.check_output(
            words,
            cwd=self.folder,
            stderr=subprocess.DEVNULL,
            text=True,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )

    def _clear(self, command: str) -> None:
        """Remove what the command stored before, which it would otherwise use."""
        words = command.split()
        shutil.rmtree(self.folder / words[words.index("--out") + 1], ignore_errors=True)

    def seconds(self, command: str, cores: int = 2) -> float:
        self._clear(command)
        start = time.perf_counter()
        self._output(self._bin / "surgecast", *command.split(), cores=cores)
        return time.perf_counter() - start

    def cpu_seconds(self, command: str) -> tuple[float, float]:
        """The client's and the workers'."""
        self._clear(command)
        printed = self._output(self._bin / "python", "-c", WITH_CPU_TIMES, *command.split())
        user, system, workers_user, workers_system = map(float, printed.split()[-4:])
        return user + system, workers_user + workers_system

    def client_parts(self, counts: Path) -> dict[str, float]:
        return json.loads(self._output(self._bin / "python", HERE / "counties.py", counts))

    def kernel_speeds(self) -> dict[str, float]:
        """Draws a second against the baseline, by workload, from its own `kernel.py`."""
        table = self._output(self._bin / "python", self._source / "benchmarks/kernel.py")
        rows = re.findall(r"^\| (.+?) \|.* ([\d.]+) \| \d+× \|$", table, re.M)
        (_, baseline), *others = rows
        return {name: float(baseline) / float(cycles) for name, cycles in others}


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def compare(title: str, before: float, now: float, form: str = "{:.1f} s") -> None:
    row(title, form.format(before), form.format(now), f"{now / before:.2f}")


def heading(title: str) -> None:
    print(f"\n| {title} | 0.2.0 | Now | Ratio |\n| --- | ---: | ---: | ---: |")


def medians(samples: Sequence[Mapping[str, float]]) -> dict[str, float]:
    return {name: statistics.median(sample[name] for sample in samples) for name in samples[0]}


def in_turns(
    rounds: int, measure: Callable[[Installation], Mapping[str, float]], both: Sequence[Installation]
) -> list[dict[str, float]]:
    """Each installation's medians. Taking turns shares a busy machine's slow spells between them."""
    samples = [[measure(each) for each in both] for _ in range(rounds)]
    return [medians(own) for own in zip(*samples, strict=True)]


def commands(old: Installation, new: Installation, rounds: int) -> None:
    heading("Elapsed time")
    for title, command in COMMANDS.items():
        before, now = in_turns(rounds, lambda each, words=command: {"": each.seconds(words)}, (old, new))
        compare(title, before[""], now[""])
    client, workers = new.cpu_seconds(WINTER)
    print(f"\n`winter` in all states: {client:.1f} s of CPU in the client, {workers:.1f} s in the workers.")


def many_counties(old: Installation, new: Installation, rounds: int) -> None:
    for number, turns in ((300, min(rounds, 3)), (3000, 1)):
        counties.write_counts(counts := new.folder / "counties.csv", number)
        before, now = in_turns(turns, partial(Installation.client_parts, counts=counts), (old, new))
        heading(f"The client's CPU time for {number:,} counties")
        for part in now:
            compare(part, before[part], now[part], "{:.2f}" if part == counties.MEMORY else "{:.1f} s")


def kernels(old: Installation, new: Installation, rounds: int) -> None:
    before, now = in_turns(min(rounds, 3), Installation.kernel_speeds, (old, new))
    heading("Draws a second against the baseline")
    for name in now:
        compare(name, before[name], now[name], "{:.1f}×")


def many_seeds(old: Installation, new: Installation, seeds: int) -> None:
    def seconds(count: int, cores: int) -> list[float]:
        command = f"run benchmark --seeds {count} --workers {cores} --no-report --out benchmark.zarr"
        return [each.seconds(command, cores) for each in (old, new)]

    start, one, two = np.array([seconds(1, 1), seconds(seeds, 1), seconds(seeds, 2)])
    baseline = timing.seconds_each({"": timing.baseline}, 7)[""]
    heading(f"`run benchmark` with {seeds:,} seeds")
    compare("One core", *one)
    compare("Two cores", *two)
    compare("Two against one", *(one / two), "{:.2f}×")
    compare("Each further run, against the baseline", *(baseline * (seeds - 1) / (one - start)), "{:.1f}×")
    before, now = (xr.open_zarr(each.folder / "benchmark.zarr") for each in (old, new))
    same = all(before[name].equals(now[name]) for name in before if "seed" in before[name].dims)
    print(f"\nThe two releases' runs {'are the same' if same else 'DIFFER'}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("outside", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--revision", default="HEAD", help="the commit to time (default: HEAD)")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seeds", type=int, default=1_000_000)
    args = parser.parse_args()
    print(timing.hardware(), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        old, new = (
            Installation(Path(folder, "old"), RELEASE),
            Installation(Path(folder, "new"), args.revision),
        )
        for each in (old, new):
            (each.folder / "outside").symlink_to(args.outside.resolve())
        heading("The first run, which compiles the kernel")
        title, command = next(iter(COMMANDS.items()))
        compare(title, old.seconds(command), new.seconds(command))
        if "commands" in args.only:
            commands(old, new, args.rounds)
        if "counties" in args.only:
            many_counties(old, new, args.rounds)
        if "kernels" in args.only:
            kernels(old, new, args.rounds)
        if "seeds" in args.only:
            many_seeds(old, new, args.seeds)
    if "peers" in args.only:
        print(flush=True)
        subprocess.run([sys.executable, HERE / "peers.py", "--rounds", "3"], check=True)


if __name__ == "__main__":
    main()
