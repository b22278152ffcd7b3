"""A sweep keeps the releases of a file that is overwritten."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from real_runs import in_process

from surgecast.jobs import load_job
from surgecast.jobs.planning.provenance import Files
from surgecast.jobs.planning.sources import read_sources
from surgecast.jobs.schedule.history import RunHistory
from surgecast.jobs.schedule.kept_releases import KeptReleases
from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_series
from surgecast.storage import StoreError

pytestmark = pytest.mark.slow


class Sweeper:
    """Takes the steps of a sweep that concern releases, with no run between them."""

    def __init__(self, folder):
        self.folder, self.kept = folder, folder / "sweep/_sweep/releases.parquet"

    def __call__(self, counts, *, name="now.csv", start="2025-01-04", heading="date", **settings):
        dates = pd.date_range(start, periods=len(counts), freq="7D")
        pd.DataFrame({heading: dates, "state": "Texas", "New": counts}).to_csv(
            self.folder / name, index=False
        )
        job = load_job(
            "forecast", data={"file": self.folder / name, "map": {"admissions": "New"}, **settings}
        )
        with RunHistory(self.folder / "sweep") as history:
            releases = KeptReleases(job, read_sources(job, Files()), history)
            releases.accept()
        ((series,),) = releases.sources.values()
        alone = read_series(self.folder / name, job.data[0].options).history.known().table()
        for day in (None, alone.date.max().date()):
            known = series.history.known(day).table()
            since_its_first = known[known.date.between(*alone.date.iloc[[0, -1]])].reset_index(drop=True)
            pd.testing.assert_frame_equal(since_its_first, alone)
        return series.history

    def as_of(self, day, **settings):
        history = read_series(self.kept, ReadOptions(**settings)).history
        return history.known(dt.date.fromisoformat(day)).table().admissions.tolist()

    @property
    def days(self):
        return sorted(set(pd.read_parquet(self.kept).as_of.dt.strftime("%Y-%m-%d")))


@pytest.fixture
def sweep(tmp_path):
    return Sweeper(tmp_path)


def test_each_run_reads_the_earlier_releases(sweep):
    sweep([10, 18])
    sweep([10, 20, 27])
    history = sweep([10, 21, 30, 36])
    assert history.known(dt.date(2025, 1, 18)).table().admissions.tolist() == [10, 20, 27]
    assert sweep.as_of("2025-01-11") == [10, 18]
    assert sweep.as_of("2025-01-11", where={"as_of": "latest"}) == [10, 21]
    assert len(pd.read_parquet(sweep.kept)) == 7


def test_a_backtest_sees_a_withdrawn_figure_only_while_the_live_run_did(sweep):
    sweep([10, 18, 25])
    live = sweep([None, 26, 30], start="2025-01-11").known().table().admissions
    np.testing.assert_array_equal(live, [10, np.nan, 26, 30])
    assert sweep.as_of("2025-01-18") == [10, 18, 25]
    np.testing.assert_array_equal(sweep.as_of("2025-01-25"), live)
    sweep([18, 26, 30, 33], start="2025-01-11")
    assert sweep.as_of("2025-02-01") == [10, 18, 26, 30, 33]
    np.testing.assert_array_equal(sweep.as_of("2025-01-25"), live)


def test_a_release_is_dated_by_its_name_or_today_within_the_rule(sweep):
    sweep([10, 18], name="h_2025-01-15.csv")
    sweep([10, 20, 27], name="h_2025-02-20.csv")
    sweep([10, 20, 28], name="h_2025-01-20.csv")
    assert sweep.days == ["2025-01-15", "2025-01-24"] and sweep.as_of("2025-01-18") == [10, 20, 28]
    today = dt.date.today()
    sweep([5, 6], start=today - dt.timedelta(9))
    assert sweep.days[-1] == str(today)


def test_an_old_file_or_the_same_one_changes_nothing(sweep):
    sweep([10, 18])
    sweep([10, 20, 27])
    before = sweep.kept.stat().st_ino
    sweep([10, 20, 27])
    sweep([9, 9])
    assert sweep.kept.stat().st_ino == before


@pytest.mark.parametrize("settings", [{"shift_days": 6}, {"heading": "week_start"}])
def test_dates_are_moved_once(sweep, settings):
    sweep([10, 18], start="2024-12-29", **settings)
    sweep([10, 20, 27], start="2024-12-29", **settings)
    settings.pop("heading", None)
    assert sweep.as_of("2025-01-11", map={"admissions": "New"}, **settings) == [10, 18]


def test_other_settings_start_afresh_and_lose_nothing(sweep):
    sweep([10, 18])
    before = sweep.kept.read_bytes()
    with pytest.raises(InputError, match="a sweep read these releases with no `shift_days`"):
        sweep.as_of("2025-01-11", shift_days=1)
    assert sweep([10, 20, 27], shift_days=-1).rows.release.nunique() == 1
    assert [path.read_bytes() for path in sweep.kept.parent.glob("releases-to-*")] == [before]


def test_damaged_releases_are_not_overwritten(sweep):
    sweep([10, 18])
    sweep.kept.write_bytes(cut := sweep.kept.read_bytes()[:-20])
    with pytest.raises(StoreError, match=r"releases\.parquet is damaged"):
        sweep([10, 20, 27])
    assert sweep.kept.read_bytes() == cut


RELEASES = [[10, 18], [0, 200, 27], [10, 20, 27, 35], [11, 20, 28, 35, 41]]


@pytest.mark.parametrize("index", range(len(RELEASES)))
def test_a_withdrawn_release_is_as_if_it_had_never_come(sweep, tmp_path, index):
    (tmp_path / "other").mkdir()
    other = Sweeper(tmp_path / "other")
    for counts in RELEASES:
        sweep(counts)
        if counts is not RELEASES[index]:
            other(counts)
    before, day = sweep.kept.read_bytes(), sweep.days[index]
    assert day in in_process("withdraw", tmp_path / "sweep").out
    assert in_process("withdraw", tmp_path / "sweep", day).status == 0
    pd.testing.assert_frame_equal(pd.read_parquet(sweep.kept), pd.read_parquet(other.kept))
    assert [path.read_bytes() for path in sweep.kept.parent.glob("releases-with-*")] == [before]
    assert f"has no release of {day}" in in_process("withdraw", tmp_path / "sweep", day).err


def test_a_withdrawn_release_leaves_nothing_in_the_days_that_later_files_lack(sweep, tmp_path):
    sweep([10, 18])
    sweep([0, 0, 0])
    sweep([18, 26, 30], start="2025-01-11")
    in_process("withdraw", tmp_path / "sweep", sweep.days[1])
    assert sweep.as_of("2025-01-25") == [10, 18, 26, 30]


def test_withdrawing_the_only_release_or_from_another_folder(sweep, tmp_path):
    sweep([10, 18])
    assert in_process("withdraw", tmp_path / "sweep", *sweep.days).status == 0
    assert not sweep.kept.exists()
    outcome = in_process("withdraw", tmp_path / "absent", "2025-01-17")
    assert outcome.status == 2 and "is not a sweep's folder" in outcome.err
    assert not (tmp_path / "absent").exists()
