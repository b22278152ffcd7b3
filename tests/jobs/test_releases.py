# ruff: noqa: F811
"""Jobs see only the releases of their time, wherever those are kept."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT
from real_runs import counts, no_charts, surgecast  # noqa: F401
from units import forecast_keys

from surgecast.jobs import load_job
from surgecast.jobs.schedule import arrival
from surgecast.regions.readers import read_series

WEEKS = pd.date_range("2024-09-07", periods=20, freq="7D")
ORIGIN = WEEKS[15]
UNFITTED = "{extends: texas-what-if, regions: [O, Q], seeds: 8, days: 7, scenarios: [{name: open}]}"


@pytest.fixture(scope="module")
def releases():
    """Each Wednesday's counts, with the last week a fifth too low."""
    rng = np.random.default_rng(0)
    final = {state: rng.poisson(size * 1.1 ** np.arange(20)) for state, size in {"TX": 90, "OK": 30}.items()}
    return pd.DataFrame(
        {
            "state": state,
            "date": WEEKS[week],
            "as_of": WEEKS[last] + pd.Timedelta(days=4),
            "admissions": int(true[week] * (0.8 if week == last else 1)),
        }
        for last in range(10, 20)
        for state, true in final.items()
        for week in range(last + 1)
    )


def keys_of(path):
    """What determines each region's forecast, as a digest."""
    job = load_job("forecast", data={"file": path}, fit={"effort": LIGHT})
    keys = forecast_keys(job, ORIGIN.date(), "admissions", 21, 7)
    assert len(keys) == 2
    return keys


def saved(rows, folder):
    rows.to_csv(folder / "counts.csv", index=False)
    return folder / "counts.csv"


@pytest.fixture(scope="module")
def usual(releases, tmp_path_factory):
    return keys_of(saved(releases, tmp_path_factory.mktemp("usual")))


def test_a_folder_gives_the_forecasts_of_one_file(releases, usual, tmp_path):
    for day, rows in releases.groupby("as_of"):
        rows.drop(columns="as_of").to_csv(tmp_path / f"{day:%Y-%m-%d}.csv", index=False)
    assert keys_of(tmp_path) == usual


LATER = {
    "none": lambda rows: rows[:0],
    "absurd figures": lambda rows: rows.assign(admissions=10**9),
    "new regions": lambda rows: pd.concat([rows, rows.assign(state=rows.state + " North")]),
    "a new series": lambda rows: rows.assign(census=5, emergency_share=0.5),
    "earlier weeks": lambda rows: rows.assign(date=rows.date - pd.Timedelta(weeks=30)),
}


@pytest.mark.parametrize("change", LATER)
def test_later_releases_change_no_forecast(releases, usual, change, tmp_path):
    later = releases.as_of > ORIGIN + pd.Timedelta(days=6)
    assert keys_of(saved(pd.concat([releases[~later], LATER[change](releases[later])]), tmp_path)) == usual


def test_the_origins_own_release_does(releases, usual, tmp_path):
    own = releases.as_of == ORIGIN + pd.Timedelta(days=4)
    assert keys_of(saved(releases.assign(admissions=releases.admissions + 5 * own), tmp_path)) != usual


@pytest.fixture
def sweep(tmp_path, surgecast, no_charts, monkeypatch):
    monkeypatch.setattr(arrival, "QUIET_SECONDS", 0)

    def sweep(data):
        (tmp_path / "job.yaml").write_text(f"{UNFITTED[:-1]}, data: {data}}}")
        return surgecast("sweep", tmp_path / "job.yaml", "--out", tmp_path / "sweep", "--keep", 1)

    return sweep


@pytest.mark.slow
def test_a_sweep_keeps_what_it_accepted_beyond_its_runs(sweep, tmp_path):
    for day, status in (("2021-07-10", 0), ("2021-07-05", 2), ("2021-07-20", 0)):
        (tmp_path / "now.csv").write_text(counts(day))
        assert sweep("now.csv").status == status
    history = read_series(tmp_path / "sweep").history
    assert sorted(set(history.rows.release.dt.date)) == [dt.date(2021, 7, 16), dt.date(2021, 7, 26)]
    pd.testing.assert_frame_equal(history.table(), read_series(tmp_path / "now.csv").frame)


@pytest.mark.slow
def test_a_sweep_follows_the_folder_that_its_job_names(sweep, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/2021-07-11.csv").write_text(counts("2021-07-10"))
    assert sweep("in").out.startswith("Run 2021-07-10 is the latest, from in")
    (tmp_path / "in/2021-07-12.csv").write_text(counts("2021-07-11").rstrip().rpartition(",")[0])
    assert "the last row breaks off" in sweep("in").err
