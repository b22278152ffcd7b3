"""Records what the installed release stores, for later releases to open: a store, a sweep and a backtest.

    python tests/releases/record_samples.py

The counts are the tutorial's, which are made up. The pages are left out, since no release reads them.
"""

import importlib.metadata
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
JOB = """\
extends: forecast
data: hospitals.csv
total: Both districts
seeds: 8
days: 7
fit:
  effort: {particles: 64, iterations: 1, filters: 2, filter_particles: 64, paths: 4}
thresholds:
  hospital-capacity: {level: {Riverside: 240, Hilltop: 90}}
  icu-capacity: {level: {Riverside: 44, Hilltop: 16}, days_running: 2}
resources:
  nurses: {one_for: {census: 4}, available: {Riverside: 40, Hilltop: 15}}
scenarios:
  - name: no-change
  - {name: masks, changes: [{reduce_contacts: 0.2}]}
"""


def record(folder):
    def surgecast(words):
        command = [Path(sys.executable).with_name("surgecast"), *words.split()]
        return subprocess.check_output(command, cwd=folder)

    (folder / "plan.yaml").write_text(JOB)
    (folder / "in").mkdir()
    for name in ("hospitals.csv", "hospitals-next-week.csv"):
        shutil.copy(HERE.parents[1] / "docs/tutorial" / name, folder)
        shutil.copy(folder / name, folder / "in")
        surgecast("sweep plan.yaml --data in --out sweep")
    surgecast("run plan.yaml --out plan.zarr --no-report")
    (folder / "plan-summary.csv").write_bytes(surgecast("summary plan.zarr --format csv"))
    surgecast("backtest plan.yaml --origins 2025-11-09:2025-11-16:7 --horizon 7 --out backtest")
    for page in folder.rglob("*.html"):
        page.unlink()


if __name__ == "__main__":
    release = HERE / importlib.metadata.version("surgecast")
    release.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        tarfile.open(release / "samples.tar.gz", "w:gz") as archive,
    ):
        record(Path(scratch))
        archive.add(scratch, ".")
