"""Emergency visits, positivity and wastewater: read beside hospital counts, and never taken for them."""

import datetime as dt

import pandas as pd
import pytest

from surgecast.jobs import JobError, load_job
from surgecast.jobs.planning.plan import Plan
from surgecast.regions.errors import InputError
from surgecast.regions.readers import check_series
from surgecast.regions.readers.kinds import SERIES

WEEKS = pd.date_range("2024-10-05", periods=12, freq="7D")
COUNTS = [30, 34, 29, 41, 52, 48, 66, 80, 71, 95, 90, 104]


@pytest.mark.parametrize(
    "heading",
    ["wk inc rsv prop ed visits", "percent_visits_influenza", "ED visits (%)", "Share of emergency visits"],
)
def test_headings_of_the_share(heading):
    assert SERIES.rule(heading).role == "emergency_share"


@pytest.mark.parametrize(
    ("role", "headings"),
    [
        ("emergency_visits", ["ED visits", "previous_day_covid_ED_visits", "Emergency attendances"]),
        ("positivity", ["Test positivity (%)", "percent_positive", "% positive", "Flu positive rate"]),
        ("wastewater", ["Wastewater", "WVAL", "SARS-CoV-2 copies per L", "Sewage viral load"]),
    ],
)
def test_headings_of_the_others(role, headings):
    assert {SERIES.rule(heading).role for heading in headings} == {role}


@pytest.mark.parametrize(
    "heading",
    ["percent_visits_combined", "% change in ED visits", "Outpatient visits (%)", "Wastewater sites"],
)
def test_headings_of_other_things(heading):
    assert getattr(SERIES.rule(heading), "role", None) is None


@pytest.mark.parametrize("date", ["date", "target_end_date"])
@pytest.mark.parametrize("disease", ["flu", "covid", "rsv"])
def test_a_hub_time_series_is_read_as_it_is(read, date, disease):
    counts = pd.DataFrame({date: WEEKS, "target": f"wk inc {disease} hosp", "observation": COUNTS})
    early = pd.date_range(end="2024-12-28", periods=30, freq="7D")
    visits = pd.DataFrame({date: early, "target": f"wk inc {disease} prop ed visits", "observation": 0.012})
    rows = pd.concat([counts.assign(weekly_rate=counts.observation / 50), visits])
    rows = rows.assign(location="01", location_name="Alabama", age_group="0-130")
    rows = pd.concat([rows.assign(as_of="2025-01-01"), rows.assign(as_of="2025-01-08")])
    series = read(rows, where={"disease": disease})
    assert list(series.columns) == ["admissions", "emergency_share"]
    assert series.frame.admissions.dropna().tolist() == COUNTS
    assert series.frame.emergency_share.tolist() == [0.012] * 30
    assert sorted(set(series.history.dates())) == list(WEEKS)
    counts = series.history.known(dt.date(2024, 12, 28))
    assert list(counts.rows.dropna(subset="first_day").series.unique()) == ["admissions"]
    assert not check_series(counts.table(), period_days=7)


@pytest.mark.parametrize(("cell", "value"), [("3.2%", 3.2), ("1.234", 1.234)])
def test_a_share_is_no_count(read, cell, value):
    series = read(pd.DataFrame({"date": WEEKS, "admissions": COUNTS, "ED visits (%)": cell}))
    assert set(series.frame.emergency_share) == {value}


def test_the_share_is_that_of_the_counted_disease(read):
    shares = {"percent_visits_covid": 1.5, "percent_visits_influenza": 2.5, "percent_visits_smoothed_1": 2.0}
    frame = pd.DataFrame({"date": WEEKS, "Influenza admissions": COUNTS} | shares)
    assert set(read(frame).frame.emergency_share) == {2.5}
    unnamed = frame.rename(columns={"Influenza admissions": "Admissions"})
    assert "emergency_share" not in read(unnamed).columns
    assert set(read(unnamed, where={"disease": "covid"}).frame.emergency_share) == {1.5}


def test_a_column_that_cannot_be_read_stops_nothing_unless_it_was_asked_for(read):
    frame = pd.DataFrame({"date": WEEKS, "admissions": COUNTS, "Wastewater": [*COUNTS[1:], "<LOD"]})
    assert list(read(frame).columns) == ["admissions"]
    with pytest.raises(InputError, match="'<LOD' is not a number"):
        read(frame, map={"wastewater": "Wastewater"})


def counts_of(folder, *frames, **settings):
    files = [folder / f"{position}.csv" for position in range(len(frames))]
    for file, frame in zip(files, frames, strict=True):
        frame.to_csv(file, index=False)
    (disease,) = Plan(load_job("forecast", data=[{"file": file, **settings} for file in files])).diseases
    return disease.counts, disease.pooled


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("period", [1, 7])
def test_samples_on_other_days_and_in_other_places_change_no_count(tmp_path, together, period):
    days = pd.date_range(end=WEEKS[-1], periods=12, freq=f"{period}D")
    counts = pd.concat(
        pd.DataFrame({"region": r, "date": days, "admissions": COUNTS}) for r in ("Up", "Down")
    )
    sampled = WEEKS[-1] + pd.to_timedelta([-200, -9, -4, -2, 3], unit="D")
    samples = pd.concat(
        pd.DataFrame({"region": r, "date": sampled, "Level": [9, 0.5, 1.5, 2.5, 99]}) for r in ("Up", "Far")
    )
    frames = [counts.merge(samples, how="outer")] if together else [samples, counts]
    for found, alone in zip(
        counts_of(tmp_path, *frames, map={"wastewater": "Level"}), counts_of(tmp_path, counts), strict=True
    ):
        assert found.attrs == alone.attrs
        assert found.value.sel(series=["admissions"]).dropna("date").equals(alone.value.dropna("date"))
        level = found.value.sel(series="wastewater")
        assert level.sel(region="Up").dropna("date").values.tolist()[1:] == (
            [0.5, 1.5, 2.5] if period == 1 else [0.5, 2]
        )
        assert level.sel(region="Down").isnull().all()


def test_a_second_file_with_no_region_holds_for_all(tmp_path):
    counts = pd.concat(
        pd.DataFrame({"region": r, "date": WEEKS, "admissions": COUNTS}) for r in ("Up", "Down")
    )
    tests = pd.DataFrame({"date": WEEKS, "% positive": "4.5%"})
    found, _ = counts_of(tmp_path, counts, tests)
    assert found.value.sel(series="positivity", date=WEEKS).values.tolist() == [[4.5, 4.5]] * 12
    with pytest.raises(JobError, match="its regions are 'Far', and the hospital counts are of 'Down', 'Up'"):
        counts_of(tmp_path, counts, tests.assign(region="Far"))
    with pytest.raises(JobError, match="wastewater is to be 'Level', but no column"):
        counts_of(tmp_path, counts, tests, map={"wastewater": "Level"})
    with pytest.raises(JobError, match="no column was recognised as admissions"):
        counts_of(tmp_path, tests)
