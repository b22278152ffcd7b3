"""Small jobs of each kind still give the numbers that were recorded.

Each job in `golden` has its arrays beside it. Those of `what-if`, which makes no forecast, are from release
0.2.0 and must stay so. A change that is meant to alter forecasts records the others again:

    python tests/releases/test_golden_arrays.py

`flu` and `winter` also depend on scikit-learn's trees, which differ between some of its versions.
"""

import tempfile
from pathlib import Path

import numpy as np
import pytest

from surgecast.jobs import run_job

pytestmark = pytest.mark.slow

JOBS = sorted(Path(__file__).with_name("golden").glob("*.yaml"))


def arrays_of(job, folder, cluster=None):
    store = run_job(job, Path(folder, job.stem), cluster=cluster)
    return {name: array.values for name, array in store.data_vars.items()}


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.stem)
def test_every_stored_number_is_as_recorded(job, tmp_path, client):
    ours = arrays_of(job, tmp_path, client)
    with np.load(job.with_suffix(".npz")) as recorded:
        assert "census" in recorded or "admissions" in recorded
        for name, values in recorded.items():
            np.testing.assert_array_equal(ours[name], values, err_msg=name, strict=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for each in (job for job in JOBS if job.stem != "what-if"):
            np.savez_compressed(each.with_suffix(".npz"), **arrays_of(each, scratch))
