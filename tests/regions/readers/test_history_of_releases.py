"""Releases of the data, in one file or in a folder of downloads, against the rule written out slowly."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from advice import options_in

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_any, read_series

WEEKS = pd.date_range("2024-10-05", periods=12, freq="7D")
TARGETS = {"wk inc flu hosp": "admissions", "wk inc flu prop ed visits": "emergency_share"}


def made_up(seed):
    """Irregular releases that revise, repeat, blank and leave out figures."""
    rng = np.random.default_rng(seed)
    rows = [
        (target, place, week, last + pd.Timedelta(days=int(delay)), rng.choice([10, 10, 11, 30, np.nan]))
        for last, delay in zip(WEEKS[3:], rng.integers(2, 9, 9), strict=True)
        for target in TARGETS
        for place in ("TX", "OK")
        for week in WEEKS[: WEEKS.get_loc(last) + 1]
        if rng.random() < 0.9
    ]
    return pd.DataFrame(rows, columns=["target", "location", "date", "as_of", "observation"])


def slowly(rows, day, *, downloads=False):
    """The figures known on a day. Downloads are whole, so each withdraws what it lacks in its own span."""
    known = {}
    for released, own in rows.groupby("as_of"):
        if released.date() > day + dt.timedelta(6):
            break
        for place, date, name in list(known) if downloads else ():
            if own.date.min() <= date <= own.date.max() and place in set(own.location):
                del known[place, date, name]
        for row in own.dropna().itertuples():
            if row.date.date() <= day:
                known[row.location, row.date, TARGETS[row.target]] = row.observation
    return known


def figures(series, day):
    return series.history.known(day).table().set_index(["region", "date"]).stack().dropna().to_dict()


@pytest.fixture
def folder(tmp_path):
    """Write files by name, and give their folder."""

    def folder(files):
        for name, text in files.items():
            (path := tmp_path / "downloads" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return tmp_path / "downloads"

    return folder


@pytest.mark.parametrize("seed", range(2))
def test_a_file_and_a_folder_follow_the_rule(read, folder, seed):
    rows = made_up(seed)
    files = {
        f"flu_{day:%Y%m%d}.csv": part.drop(columns="as_of").to_csv(index=False)
        for day, part in rows.groupby("as_of")
    }
    one, several = read(rows.sample(frac=1, random_state=seed)), read_series(folder(files))
    for day in pd.date_range(WEEKS[4], WEEKS[-1], freq="5D").date:
        assert figures(one, day) == slowly(rows, day)
        assert figures(several, day) == slowly(rows, day, downloads=True)
    for series in (one, several):
        steps = series.history.rows.groupby(["region", "series", "last_day"], observed=True).value.diff()
        assert not (steps == 0).any()


def test_a_hubs_own_releases(outside_data):
    if not (file := outside_data / "hubs/covid_releases.parquet").exists():
        pytest.skip("the hubs' files are not among the outside data")
    series, rows = read_series(file), pd.read_parquet(file).query("target == 'wk inc covid hosp'")
    then = rows[(rows.as_of == dt.date(2025, 1, 8)) & (rows.location == "48")].sort_values("target_end_date")
    known = series.history.known(dt.date(2025, 1, 4)).table().query("region == 'TX'")
    assert known.admissions.dropna().tolist() == then.observation.tolist()
    assert len(pickle.dumps(series)) < 3e6


def test_releases_that_revise_nothing_still_hide_late_reports(read):
    delays = pd.to_timedelta([4] * 5 + [11] + [4] * 6, unit="D")
    series = read(pd.DataFrame({"date": WEEKS, "as_of": WEEKS + delays, "admissions": 7}))
    assert series.history.known(WEEKS[5].date()).table().date.max() == WEEKS[4]


def test_a_single_release_is_read_for_earlier_dates_with_a_note(read):
    series = read(pd.DataFrame({"date": WEEKS, "as_of": "2024-12-25", "admissions": 7}))
    assert len(series.history.known(WEEKS[5].date()).table()) == 6
    assert any("of 2024-12-25, which is read for earlier dates too" in note for note in series.notes)


def test_the_day_that_a_row_was_last_saved_hides_nothing(read):
    rows = pd.DataFrame({"date": WEEKS, "issue": WEEKS + pd.Timedelta(days=60), "admissions": 7})
    assert len(read(rows).history.known(WEEKS[5].date()).table()) == 6


def test_later_releases_do_not_decide_a_role(read):
    days, rng = pd.date_range("2021-01-01", periods=400), np.random.default_rng(0)
    first = pd.DataFrame(
        {"date": days[:70], "as_of": days[70], "Hospitalized": 200 + rng.integers(-3, 4, 70).cumsum()}
    )
    later = pd.DataFrame({"date": days, "as_of": days[-1], "Hospitalized": rng.integers(5, 90, 400)})
    assert list(read(later.drop(columns="as_of")).columns) == ["admissions"]
    assert list(read(pd.concat([first, later])).columns) == ["census"]


def test_later_releases_do_not_decide_the_spacing_or_the_dates(read):
    first = pd.DataFrame({"week_start": WEEKS, "as_of": "2024-12-30", "admissions": 70})
    days = pd.date_range("2023-01-01", periods=200)
    later = pd.DataFrame({"week_start": days, "as_of": "2025-06-01", "admissions": 10})
    alone, both = (read(rows).history for rows in (first, pd.concat([first, later])))
    day = dt.date(2024, 12, 27)
    pd.testing.assert_frame_equal(alone.known(day).table(), both.known(day).table())
    assert alone.known(day).rows.first_day.tolist() == both.known(day).rows.first_day.tolist()
    assert alone.dates(day).tolist() == both.dates(day).tolist()


def test_what_is_known_can_be_changed_without_harm(read):
    history = read(pd.DataFrame({"date": WEEKS, "admissions": 7})).history
    rows = history.known().rows
    rows["value"] = 0
    assert set(history.known().table().admissions) == {7}


FIRST = "date,state,admissions\n2025-01-04,TX,10\n"


def test_downloads_may_change_their_form(folder, write, rows):
    path = folder(
        {
            "2025_01_08.csv": "week_start;state;New admissions\n2024-12-22;Texas;8\n2024-12-29;Texas;10\n",
            "2025-01-15/h.csv": "date,location,Arrivals\n2025-01-04,48,12\n2025-01-11,48,20\n",
            "2025-01-16.csv": "date,state,ED visits (%)\n2025-01-11,TX,2.5\n",
            ".2025-01-22.csv": "",
            "~$2025-01-22.xlsx": "",
            "2025-01-22.csv.part": "",
            "README.txt": "",
        }
    )
    write({"Sheet": [["date", "state", "Admits"], ["2025-01-11", "TX", 25]]}, "downloads/h 20250122.xlsx")
    kind, series = read_any(path, ReadOptions(map={"admissions": "Arrivals"}))
    assert [row[1:] for row in rows(series)] == [
        ["2024-12-28", 8, None],
        ["2025-01-04", 12, None],
        ["2025-01-11", 25, 2.5],
    ]
    assert series.history.known(dt.date(2025, 1, 4)).table().admissions.tolist() == [8, 10]
    assert kind == "series" and "Passed over 'README.txt'." in series.notes


def test_a_folder_can_be_read_as_last_revised(folder):
    path = folder({"2025-01-08.csv": FIRST, "2025-01-15.csv": FIRST.replace("10", "12")})
    with pytest.raises(InputError, match="first release is of 2025-01-08") as error:
        read_series(path).history.known(dt.date(2024, 12, 1))
    history = read_series(path, options_in(error.value)[0]).history
    assert history.known(dt.date(2025, 1, 4)).table().admissions.tolist() == [12]


def test_the_checksum_covers_every_file_and_its_date(folder):
    path = folder({"2025-01-08.csv": FIRST, "2025-01-15.csv": FIRST, "2025-01-15 (1).csv": FIRST})
    sums = [read_series(path).sha256]
    sums.append(read_series(folder({"2025-01-08.csv": FIRST.replace("10", "11")})).sha256)
    (path / "2025-01-08.csv").rename(path / "2025-01-07.csv")
    assert len({*sums, read_series(path).sha256}) == 3


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        ({"notes.txt": ""}, {}, "downloads: this folder has no CSV.*only 'notes.txt'"),
        ({"2025-01-08.csv": FIRST, "new.csv": FIRST}, {}, "new.csv: its name has no date"),
        ({"2025-01-08.csv": FIRST, "2025-01-15.csv": "<html>"}, {}, "2025-01-15.csv: this is a web page"),
        ({"2025-01-08.csv": FIRST, "20250108.csv": FIRST.replace("10", "11")}, {}, "both of 2025-01-08"),
        ({"2025-01-08.csv": FIRST}, {"map": {"deaths": "Died"}}, "no column of figures is called that"),
        ({"2025-01-08.csv": "date,population\n2025-01-04,2\n"}, {}, "no file has hospital counts"),
    ],
)
def test_a_faulty_folder_is_refused(folder, files, settings, message):
    with pytest.raises(InputError, match=message):
        read_series(folder(files), ReadOptions(**settings))
