"""Times the commands and the kernel beside release 0.1.0's, in turns. It needs Linux and a full clone."""

import argparse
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
from collections.abc import Callable
from pathlib import Path

import timing

from surgecast.regions.series import bundled_series

RELEASE = "b5bed0e"
HERE = Path(__file__).resolve().parent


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

    def seconds(self, command: str, cores: int = 2) -> float:
        """Elapsed time, with the command and all its workers held to so many cores."""
        if store := re.search(r"--out (\S+\.zarr)", command):
            shutil.rmtree(self.folder / store[1], ignore_errors=True)
        allowed, start = sorted(os.sched_getaffinity(0))[:cores], time.perf_counter()
        subprocess.run(
            [self._bin / "surgecast", *command.split()],
            cwd=self.folder,
            check=True,
            capture_output=True,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        return time.perf_counter() - start

    def kernel_speeds(self, *flags: str) -> dict[str, int]:
        """The last column of its own `kernel.py`, by workload."""
        script = self._source / "benchmarks/kernel.py"
        baseline = [] if script.with_name("scalar_baseline.py").exists() else [HERE]
        table = subprocess.check_output([self._bin / "python", script, *baseline, *flags], text=True)
        return {name: int(speed) for name, speed in re.findall(r"^\| (.+?) \|.* (\d+)× \|$", table, re.M)}


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def in_turns(rounds: int, *timers: Callable[[], float]) -> list[float]:
    """Each timer's median. Taking turns shares a busy machine's slow spells among them."""
    samples = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(own) for own in zip(*samples, strict=True)]


def commands(old: Installation, new: Installation, rounds: int) -> None:
    def compare(title: str, command: str, turns: int = rounds, old_command: str = "") -> None:
        before, now = in_turns(
            turns, lambda: old.seconds(old_command or command), lambda: new.seconds(command)
        )
        row(title, f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.2f}")

    counts = bundled_series("texas-2021").frame.query("region == 'O' and date <= '2021-07-27'")
    counts[["date", "admissions", "census", "icu_census"]].to_csv(new.folder / "austin.csv", index=False)
    texas = "run texas --out texas.zarr --report texas.html"
    print("| Command | 0.1.0 | Now | Ratio |\n| --- | ---: | ---: | ---: |")
    compare("`run texas` the first time, which compiles the kernel", texas, 1)
    compare("`run texas`, with its report", texas)
    compare("`check texas`", "check texas", 3 * rounds)
    compare("`report` on its store", "report texas.zarr --out again.html")
    compare(
        "`run benchmark` with one seed and no report", "run benchmark --seeds 1 --no-report --out one.zarr"
    )
    compare("The same with its report", "run benchmark --seeds 1 --out one.zarr --report one.html")
    forecast = "run forecast --data austin.csv --out austin.zarr --report austin.html"
    compare("`run forecast` on one region's file, against 0.1.0's `run texas`", forecast, old_command=texas)


def kernels(old: Installation, new: Installation, rounds: int) -> None:
    columns = [(each, flags) for flags in ([], ["--avx2"]) for each in (old, new)]
    samples = [[each.kernel_speeds(*flags) for each, flags in columns] for _ in range(rounds)]
    print("\n| Draws a second against the baseline | 0.1.0 | Now | 0.1.0, AVX2 only | Now, AVX2 only |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name in list(samples[0][0])[1:]:
        row(
            name,
            *(
                f"{statistics.median(speeds[name] for speeds in own):.0f}×"
                for own in zip(*samples, strict=True)
            ),
        )


def many_seeds(installation: Installation, seeds: int) -> list[str]:
    def run(count: int, cores: int) -> float:
        return installation.seconds(
            f"run benchmark --seeds {count} --workers {cores} --no-report --out x.zarr", cores
        )

    def baseline() -> float:
        return timing.seconds_each({"": timing.baseline}, 7)[""]

    before, one, after, two, start = baseline(), run(seeds, 1), baseline(), run(seeds, 2), run(1, 1)
    further = (before + after) / 2 / ((one - start) / (seeds - 1))
    return [f"{one:.0f} s", f"{two:.0f} s", f"{one / two:.2f}×", f"{further:.0f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--revision", default="HEAD", help="the commit to time (default: HEAD)")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seeds", type=int, default=1_000_000)
    args = parser.parse_args()
    print(f"{timing.hardware()}\n")
    with tempfile.TemporaryDirectory() as folder:
        old, new = (
            Installation(Path(folder, "old"), RELEASE),
            Installation(Path(folder, "new"), args.revision),
        )
        commands(old, new, args.rounds)
        kernels(old, new, args.rounds)
        print(f"\n| `run benchmark` with {args.seeds:,} seeds | 0.1.0 | Now |\n| --- | ---: | ---: |")
        titles = (
            "One core",
            "Two cores",
            "Two against one",
            "Each further run on one core, against the baseline",
        )
        for cells in zip(titles, many_seeds(old, args.seeds), many_seeds(new, args.seeds), strict=True):
            row(*cells)


if __name__ == "__main__":
    main()
