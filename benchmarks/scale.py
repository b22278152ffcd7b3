"""Runs a million trajectories over all US metros, and a tenth of that, for time and peak memory."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from surgecast.regions.places import region_groups

COMMAND = str(Path(sys.executable).with_name("surgecast"))
SCENARIOS, SEEDS = 5, 522


def watched(*arguments: str) -> tuple[float, float]:
    """Elapsed seconds, and the peak resident GB of the command and its workers together."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(
                peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
            )
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"surgecast {' '.join(arguments)} failed")
    return time.perf_counter() - start, peak / 1e9


def main() -> None:
    metros = region_groups()["us-metros"]
    print("| Metros | Trajectories | `run` | Its memory | `summary` | Its memory | Store |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for regions in (metros[::10], metros):
        with tempfile.TemporaryDirectory() as folder:
            store, chosen = f"{folder}/metros.zarr", f"--regions={','.join(regions)}"
            run = watched("run", "texas-metros", chosen, f"--seeds={SEEDS}", "--workers=2", "--out", store)
            summary = watched("summary", store, "--format=csv")
            size = sum(path.stat().st_size for path in Path(store).rglob("*") if path.is_file()) / 1e9
        figures = " | ".join(f"{seconds:.0f} s | {memory:.2f} GB" for seconds, memory in (run, summary))
        print(
            f"| {len(regions)} | {len(regions) * SCENARIOS * SEEDS:,} | {figures} | {size:.2f} GB |",
            flush=True,
        )


if __name__ == "__main__":
    main()
