"""A list with a row for each stay gives the counts that a walk round the wards would."""

import re

import numpy as np
import pandas as pd
import pytest
from advice import options_in
from made_up_stays import FIRST, MADE, MAP, TIMES, every_stay, extract, true_counts

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_series

DAY = pd.Timedelta(days=1)
YESTERDAY = MADE.normalize() - DAY
STAYS = extract()


def read(stays, **settings):
    return read_series(stays, ReadOptions(**{"map": MAP} | settings))


def refusal(stays, **settings):
    """The message, which must have no patient's identifier or date."""
    with pytest.raises(InputError) as error:
        read(stays, **settings)
    assert not re.search(r"ZQ\d|2024", str(error.value))
    return str(error.value)


def assert_true(frame, stays=None):
    truth = true_counts(every_stay() if stays is None else stays, frame)
    pd.testing.assert_frame_equal(frame, truth[list(frame)], check_dtype=False)


def assert_whole(series):
    assert_true(series.frame)
    days = list(pd.date_range(FIRST + DAY, YESTERDAY))
    assert series.frame.groupby("region")["date"].agg(list).to_dict() == {"North": days, "South": days}


def with_times(change):
    return STAYS.assign(**{name: change(STAYS[name]) for name in TIMES.values()})


def changed(row, **cells):
    stays = STAYS.astype(object)
    stays.loc[row - 1, list(cells)] = list(cells.values())
    return stays


def test_everyone_in_hospital_during_a_period_gives_each_whole_day():
    series = read(STAYS)
    assert list(series.columns) == ["census", "icu_census", "admissions", "discharges"]
    assert_whole(series)
    assert "last day, which is partial" in " ".join(series.notes)


@pytest.mark.parametrize("daily", [3, 60])
@pytest.mark.parametrize("by", ["admission", "discharge", "both"])
def test_the_weeks_that_lack_patients_are_left_out(by, daily):
    stays = every_stay(daily)
    series = read(extract(stays, by))
    frame, notes = series.frame, " ".join(series.notes)
    census = true_counts(stays, frame)["census"]
    assert (census - frame["census"]).between(0, 2 + 0.03 * census).all()
    assert by == "discharge" or "Left out the first" in notes
    assert by == "admission" or "Left out the last" in notes
    # A small hospital has too few long stays to show that its first days are whole.
    assert frame["date"].min() < FIRST + (2 if (by, daily) == ("discharge", 60) else 45) * DAY
    assert frame["date"].max() >= YESTERDAY - (0 if by == "admission" else 45) * DAY


def test_later_stays_change_nothing_that_a_backtest_is_given():
    sooner = read(extract(by="admission", made=pd.Timestamp("2024-04-25 08:00"))).frame
    later = read(extract(by="admission")).frame
    pd.testing.assert_frame_equal(later.query("date < '2024-04-25'").reset_index(drop=True), sooner)


def test_an_extract_made_long_after_its_period_ends_with_its_admissions():
    frame = read(extract(made=MADE + 200 * DAY, until=MADE)).frame
    assert_true(frame)
    assert frame["date"].max() == YESTERDAY


def test_finished_stays_exported_days_after_their_period_lack_the_last_weeks():
    stays = every_stay(60)
    frame = read(extract(stays, made=MADE + 8 * DAY, until=MADE).dropna(subset="Left")).frame
    assert (frame["census"] > 0.97 * true_counts(stays, frame)["census"]).all()


def test_a_small_ward_that_is_empty_today_is_read_to_the_end():
    stays = every_stay(0.3).assign(Site="North")
    days = true_counts(stays, pd.DataFrame({"region": "North", "date": pd.date_range("2024-06-01", MADE)}))
    made = days.query("census == 0 and discharges > 0")["date"].iloc[-1] + DAY
    frame = read(extract(stays, made=made)).frame
    assert_true(frame, stays)
    assert frame["date"].max() >= made - 7 * DAY


def test_bookings_and_a_mistyped_year_do_not_move_the_end():
    booked = every_stay()[every_stay()["Arrived"] > MADE + DAY][::8]
    booked = booked.assign(**dict.fromkeys(["Left", "ICU in", "ICU out"], pd.NaT))
    booked.loc[booked.index[0], "Arrived"] = pd.Timestamp("2042-07-01")
    assert_whole(read(pd.concat([STAYS, booked.astype(STAYS.dtypes)], ignore_index=True)))


def test_a_site_that_joins_late_or_stops_early_is_missing_and_not_zero():
    is_in = (STAYS["Site"] == "North") | STAYS["Arrived"].between("2024-04-01", "2024-06-15")
    series = read(STAYS[is_in])
    south = series.frame[series.frame["region"] == "South"]
    assert "2024-04-14" < str(south["date"].min()) < str(south["date"].max()) < "2024-06-15"
    assert (true_counts(every_stay(), south)["census"] - south["census"].to_numpy()).between(0, 1).all()
    assert "'South' stop before the others'" in " ".join(series.notes)


def test_where_chooses_a_diagnosis():
    frame = read(STAYS, where={"Diagnosis": "flu"}).frame
    assert_true(frame, every_stay().query("Diagnosis == 'flu'"))
    assert frame["date"].max() == YESTERDAY


@pytest.mark.parametrize("uncoded", ["", "Awaiting coding"])
def test_a_diagnosis_that_is_coded_at_discharge_does_not_empty_the_wards(uncoded):
    stays = STAYS.assign(Diagnosis=STAYS["Diagnosis"].where(STAYS["Left"].notna(), uncoded))
    series = read(stays, where={"Diagnosis": "flu"})
    truth = true_counts(every_stay().query("Diagnosis == 'flu'"), series.frame)
    assert (truth["census"] - series.frame["census"]).between(0, 2).all()
    assert "Left out the last" in " ".join(series.notes)


def test_stays_that_were_never_closed_are_named():
    stays = extract(by="admission")
    stays.loc[[4, 9, 30], "Left"] = pd.NaT
    series = read(stays)
    assert "row 5, 10, 31: there is no discharge" in " ".join(series.notes)
    assert series.frame["date"].min() < FIRST + 45 * DAY


def test_a_missing_month_is_pointed_out():
    assert "No stay" not in " ".join(read(STAYS).notes)
    notes = read(STAYS[STAYS["Arrived"].dt.month != 5]).notes
    assert "No stay begins in North from 2024-05-01 to 2024-05-31" in " ".join(notes)


def test_admissions_alone():
    frame = read(extract(by="admission"), map={"admitted": "Arrived"}).frame
    assert list(frame) == ["region", "date", "admissions"]
    assert_true(frame)


@pytest.mark.parametrize(
    ("form", "blank"),
    [
        ("%Y-%m-%dT%H:%M:%S.000-05:00", "null"),
        ("%Y-%m-%d %H:%M:%S.0000000", "1900-01-01 00:00:00.0000000"),
        ("%m/%d/%Y %I:%M %p", "NULL"),
        ("%m/%d/%y %H%M", "N/A"),
        ("%d.%m.%Y %H.%M", "31.12.9999"),
        ("%d/%m/%Y", "-"),
        ("%d%b%Y:%H:%M:%S", "."),
        ("%b %d %Y %I:%M%p", "\\N"),
        ("%Y%m%d%H%M", ""),
    ],
)
def test_times_as_systems_write_them(write, form, blank):
    assert_whole(read(write(with_times(lambda t: t.dt.strftime(form).fillna(blank)).to_csv(index=False))))


def test_times_in_excel_cells_serials_and_parquet(write, tmp_path):
    cells = STAYS.astype(object).where(STAYS.notna(), None)
    assert_whole(read(write({"Stays": [["Inpatient extract"], list(cells), *cells.to_numpy().tolist()]})))
    assert_whole(read(with_times(lambda times: (times - pd.Timestamp("1899-12-30")) / DAY)))
    zoned = {name: STAYS[name].dt.tz_localize("Asia/Tokyo") for name in ("ICU in", "ICU out")}
    STAYS.assign(**zoned).to_parquet(tmp_path / "stays.parquet")
    assert_whole(read(tmp_path / "stays.parquet"))


@pytest.mark.parametrize("form", ["%H:%M", "%I:%M:%S %p", "%H%M"])
def test_a_time_of_day_in_its_own_column(form):
    stays = with_times(lambda times: times.dt.date).assign(
        In=STAYS["Arrived"].dt.strftime(form), Out=STAYS["Left"].dt.strftime(form)
    )
    apart = MAP | {"admitted": "Arrived + In", "discharged": "Left + Out"}
    assert_whole(read(stays, map=apart))
    row = stays.index[stays["Arrived"] == stays["Left"]][0]
    stays.loc[row, ["In", "Out"]] = stays.loc[row, ["Out", "In"]].to_numpy()
    assert f"row {row + 1}: the discharge, 'Left + Out', is before" in refusal(stays, map=apart)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"Left": "2024-01-02 10:00"}, "the discharge, 'Left', is before the admission"),
        ({"Left": "2024-02-31 10:00"}, "'Left' is not a date or a time"),
        ({"Left": "2024-06-01 25:61"}, "'Left' is not a date or a time"),
        ({"Arrived": ""}, "'Arrived' is blank"),
        ({"ICU in": "2024-07-01", "ICU out": "2024-07-02"}, "the time in intensive care is outside the stay"),
        ({"Encounter ID": STAYS["Encounter ID"][6], "Site": STAYS["Site"][6]}, "a stay is repeated.* row 7"),
    ],
)
def test_a_bad_row_is_named_by_its_number_alone(cells, cause):
    assert re.search(f"row 300: {cause}", refusal(changed(300, **cells)))


def test_copies_are_counted_once_on_request():
    stays = pd.concat([STAYS, STAYS[200:210]], ignore_index=True)
    assert_whole(read(stays, duplicates=options_in(refusal(stays))[0].duplicates))
    stale = STAYS[200:210].assign(Left=STAYS["Left"] + 9 * DAY)
    assert_whole(read(pd.concat([stale, STAYS], ignore_index=True), duplicates="last"))


def test_a_second_spell_in_intensive_care_is_not_a_second_stay():
    long = STAYS[STAYS["Left"] - STAYS["ICU out"] > 3 * DAY]
    again = long.assign(**{"ICU in": long["ICU out"] + DAY, "ICU out": long["ICU out"] + 2 * DAY})
    more = read(pd.concat([STAYS, again], ignore_index=True)).frame.set_index(["region", "date"])
    more -= read(STAYS).frame.set_index(["region", "date"])
    nights = again["ICU in"].between(FIRST + DAY, YESTERDAY + DAY).sum()
    assert more.abs().sum().to_dict() == {"census": 0, "icu_census": nights, "admissions": 0, "discharges": 0}


@pytest.mark.parametrize(
    "settings",
    [
        {"map": {}},
        {"map": {"date": "Arrived"}},
        {"map": {"date": "Arrived", "admissions": "Encounter ID"}, "duplicates": "sum"},
    ],
)
def test_the_advice_reads_the_list_and_never_adds_up_identifiers(settings):
    stays = STAYS.assign(**{"Encounter ID": np.arange(len(STAYS)) + 900_000})
    assert options_in(refusal(stays, **settings)) == [ReadOptions(map=MAP)]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"map": MAP | {"region": "Encounter ID"}}, "could tell patients apart"),
        ({"map": MAP | {"discharged": "Gone"}}, "no column is called 'Gone'"),
        ({"map": {"discharged": "Left"}}, "admitted=COLUMN"),
        ({"where": {"Encounter ID": "1"}}, "no row has that value"),
        ({"where": {"Diagnosis": "rsv"}}, "commonest are .*'flu'"),
    ],
)
def test_a_wrong_setting_quotes_no_patient(settings, cause):
    assert re.search(cause, refusal(STAYS, **settings))


@pytest.mark.parametrize("settings", [{"map": {}}, {"map": {"date": "Aufnahme", "admissions": "Eins"}}])
def test_a_list_in_another_language_is_known_by_its_times(settings):
    born = pd.Timestamp("1940-01-01") + np.arange(len(STAYS)) * 9 * DAY
    names = {"Name": STAYS["Encounter ID"], "Geburtsdatum": born, "Eins": 1}
    stays = pd.DataFrame(names | {"Aufnahme": STAYS["Arrived"], "Entlassung": STAYS["Left"]})
    (advice,) = options_in(refusal(stays, **settings))
    assert advice.map == {"admitted": "Aufnahme", "discharged": "Entlassung"}


def test_a_short_extract_by_admission_is_refused():
    assert "no day on which all patients are known" in refusal(extract(by="admission", made=FIRST + 12 * DAY))


def test_counts_with_a_second_date_or_a_role_called_admitted_are_still_counts():
    days = pd.date_range(FIRST, periods=30)
    counts = pd.DataFrame({"admission date": days, "run on": MADE, "census": np.arange(30.0) % 7 + 50})
    assert read(counts, map={}).frame["census"].equals(counts["census"])
    assert read(counts.assign(new=4), map={"admitted": "new"}).frame["admitted"].eq(4).all()
