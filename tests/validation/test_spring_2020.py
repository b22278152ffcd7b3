import pytest
from validation.comparisons import (
    SPRING_CELLS,
    austin_fit_checks,
    beaumont_fit_checks,
    growth_checks,
    misses,
    r0,
    spring_cells,
    system_of,
)

from surgecast.jobs import load_job, run_job
from surgecast.storage import open_store

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("job", "count"), SPRING_CELLS.items())
def test_every_published_cell_is_within_its_tolerance(job, count, store_of):
    cells = spring_cells(store_of(job), job)
    assert open_store(store_of(job)).sizes["seed"] == 500
    assert len(cells) == count
    assert cells["met"].all(), cells[~cells["met"]].to_string()


def test_austin_least_squares_gives_the_published_estimates(store_of):
    assert misses(austin_fit_checks(store_of("austin-2020-fit"))) == []
    # An independent implementation's minimum.
    fit = open_store(store_of("austin-2020-fit"), group="fit")
    assert fit["sum_of_squares"].values.item() == pytest.approx(231, abs=1)


def test_beaumont_least_squares_gives_the_published_estimates(store_of):
    assert misses(beaumont_fit_checks(store_of("beaumont-2020-fit"))) == []
    fit = open_store(store_of("beaumont-2020-fit"), group="fit")
    assert fit["sum_of_squares"].values.item() / 19 == pytest.approx(39.0, abs=0.1)


def test_a_free_start_date_does_not_give_austins_published_one(client, tmp_path):
    fit = {"start_dates": ["2020-02-15", "2020-02-24"], "interval": None}
    run_job(load_job("austin-2020-fit", fit=fit, seeds=1), tmp_path / "free.zarr", cluster=client)
    found = open_store(tmp_path / "free.zarr", group="fit").isel(region=0)
    assert str(found["start_date"].values)[:10] == "2020-02-21"
    assert found["estimate"].values == pytest.approx([0.042, 0.972], abs=0.001)


def test_beaumonts_daily_changes_reject_every_reduction(client, tmp_path):
    interval = {"statistic": "change", "step": 0.25, "runs": 128}
    job = load_job("beaumont-2020-fit", fit={"start_dates": "2020-02-27", "interval": interval}, seeds=1)
    store = run_job(job, tmp_path / "changes.zarr", cluster=client)
    assert any("no value of reduction" in warning["message"] for warning in store.attrs["warnings"])
    assert open_store(tmp_path / "changes.zarr", group="fit")["estimate_lower"].isnull().all()


def test_beta_and_doubling_time_agree_with_the_reports():
    assert misses(growth_checks()) == []


@pytest.mark.parametrize(("beta", "expected"), [(0.026, 7.6), (0.035, 10.2)])
def test_next_generation_r(beta, expected):
    assert r0(system_of("austin-2020-03"), beta) == pytest.approx(expected, abs=0.05)


def test_texas_metros_repeats_the_march_report_in_austin(client, store_of, tmp_path):
    job = load_job("texas-metros", seeds=8)
    metros = run_job(job, tmp_path / "metros.zarr", regions=["Austin", "Laredo"], cluster=client)
    report = open_store(store_of("austin-2020-03")).isel(region=0, seed=slice(8))
    assert (metros["census"].isel(region=0).values == report["census"].values).all()
    unchecked = metros["cases"].sel(scenario="no-measures").sum("date").mean("seed")
    attack = (unchecked / metros["population"].sum(["age", "risk"])).values
    assert attack[1] == pytest.approx(attack[0], abs=0.01)
