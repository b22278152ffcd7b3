"""Each notebook runs from top to bottom, with small settings put in after its parameters cell."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.exhaustive

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
SMALL = """
from surgecast.jobs import ClusterOptions
CLUSTER, OPTIONS = ClusterOptions(scheduler="{address}"), "--scheduler {address} --seeds 32 --regions O,Q"
SEEDS, AREAS = 64, ["O"]
EFFORT = dict(particles=128, iterations=2, restarts=1, filters=2, filter_particles=256, paths=32)
FEWER = dict(particles=256, iterations=20, warm_up=100, draws=100, rounds=1, profile_points=12)
"""
# What each notebook's prose claims, in its own variables.
CLAIMS = {
    "1": "assert chance.sel(scenario='rt-1.5')[-1] > chance.sel(scenario='rt-0.9')[-1]",
    "2": "assert change['paired'].mean() < 0 and change['paired'].var() < change['unpaired'].var() / 2",
    "3": "assert share.between(0, 1).all() and Path('own-region.html').exists()",
    "4": """
for name in ('austin-2020-03', 'austin-2020-cocooning', 'beaumont-2020-04', 'texas-2020-07'):
    assert open_store(f'{name}.zarr').attrs['job_name'] == name
assert beside(reducers.summarize(store), 'hospitalizations', published)['median'].is_monotonic_decreasing
""",
    "5": """
assert abs(log_likelihood + 104.35) < 0.15
assert abs(7 * float((posterior.beta * posterior.eta).median()) - 2.23) < 0.1
""",
}


def test_each_has_its_claims_and_none_holds_outputs():
    assert [path.name[0] for path in NOTEBOOKS] == list(CLAIMS)
    for path in NOTEBOOKS:
        assert not any(
            cell.get("outputs") or cell.get("execution_count") for cell in nbformat.read(path, 4).cells
        )


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_and_draws(path, client, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(path, 4)
    (settings,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    settings.source += SMALL.format(address=client.scheduler.address)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.name[0]]))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("application/vnd.holoviews_exec.v0+json" in output.get("data", ()) for output in outputs)
    # A failed shell command or chart does not stop a notebook.
    printed = "".join(output.get("text", "") for output in outputs)
    assert not any(sign in printed for sign in ("Traceback", "surgecast: ", "WARNING")), printed
