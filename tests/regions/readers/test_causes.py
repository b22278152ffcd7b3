"""A file that cannot be read as it stands is told why, and advice that is pasted back reads it rightly."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice import options_in
from real_runs import in_process

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_series

CASES = Path(__file__).parents[2] / "cases" / "misread"
DAYS = pd.date_range("2025-01-01", periods=40)
STEPS = np.random.default_rng(0).integers(-6, 9, 40)
CENSUS = 200 + STEPS.cumsum()


def case(name):
    return CASES / f"{name}.csv"


def refusal(data, **settings):
    with pytest.raises(InputError) as error:
        read_series(data, ReadOptions(**settings))
    return str(error.value)


def test_changes_are_not_counts_and_the_count_that_they_add_up_to_is_offered():
    message = refusal(case("census_changes"))
    assert "'hosp' is negative in 28 of its 120" in message
    (options,) = options_in(message)
    frame = read_series(case("census_changes"), options).frame
    assert frame.iloc[-1, 2:].to_dict() == {"census": 1851, "icu_census": 185}


@pytest.mark.parametrize("heading", ["admissions", "New hospitalized", "Inpatients"])
def test_changes_alone_are_refused_with_nothing_to_paste(heading):
    message = refusal(pd.DataFrame({"date": DAYS, heading: STEPS}))
    assert "like the change in a count" in message and not options_in(message)


def test_changes_beside_the_census_are_left_out_unless_they_are_named():
    rows = pd.DataFrame({"date": DAYS, "census": CENSUS, "New hospitalized": STEPS})
    assert list(read_series(rows).columns) == ["census"]
    named = read_series(rows, ReadOptions(map={"admissions": "New hospitalized"}))
    assert named.frame.admissions.tolist() == list(STEPS) and "only because `map`" in named.notes[0]


@pytest.mark.parametrize("negatives", [[-1] * 12, [-9] * 12, [-3, -20, -1]])
def test_marks_for_missing_and_a_few_corrections_are_no_changes(negatives):
    counts = [*negatives, *(20 + STEPS[len(negatives) :])]
    assert read_series(pd.DataFrame({"date": DAYS, "admissions": counts})).frame.admissions.tolist() == counts


def test_rival_sums_are_listed_and_those_not_chosen_are_no_census():
    path = case("seven_day_sum_candidates")
    message, sums = refusal(path), list(pd.read_csv(path).columns[1:])
    assert all(repr(name) in message and f"={name}" not in message for name in sums)
    assert options_in(message) == [ReadOptions(map={"census": ""})]
    chosen = ReadOptions(map={"admissions": sums[0]}, reported={"admissions": "weekly"})
    two = pd.read_csv(path).iloc[:, :3]
    for data in (path, two, two.set_axis(["date", sums[0], "Hospitalisierungen"], axis=1)):
        assert read_series(data, chosen).frame.iloc[-1, 2:].to_dict() == {"admissions": 224}


def test_rival_beds_are_listed_and_may_be_left_out():
    note = read_series(case("two_bed_columns")).notes[0]
    assert "'Total Beds', 'Total Beds By County' could each be hospital_capacity" in note
    (options,) = options_in(note)
    series = read_series(case("two_bed_columns"), options)
    assert list(series.columns) == ["census"] and "could each be" not in " ".join(series.notes)


def weeks(*pairs):
    return pd.DataFrame(pairs, columns=["year", "week"]).assign(admissions=range(10, 10 + len(pairs)))


@pytest.mark.parametrize("system", [None, "iso"])
@pytest.mark.parametrize(
    ("data", "right"),
    [
        (case("week53_wrong_year"), "week 53 of 2025"),
        (weeks((2021, 50), (2021, 51), (2022, 1), (2022, 2), (2022, 52)), "week 52 of 2021"),
        (weeks((2024, 50), (2024, 51), (2024, 52), (2024, 1)), "week 1 of 2025"),
    ],
)
def test_a_week_with_the_wrong_year_is_named(data, right, system):
    message = refusal(data, weeks=system)
    assert f"{right} is missing" in message and not options_in(message)


def test_a_week_with_the_wrong_year_between_its_neighbours_is_mended():
    rows = weeks((2021, 50), (2021, 51), (2022, 52), (2022, 1), (2022, 2))
    assert read_series(rows, ReadOptions(weeks="iso")).frame.admissions.tolist() == [10, 11, 12, 13, 14]


def test_year_and_week_columns_are_offered_by_name():
    (options,) = options_in(refusal(case("year_week_long_headings")))
    assert "ISO and MMWR" in refusal(case("year_week_long_headings"), map=options.map)
    series = read_series(case("year_week_long_headings"), ReadOptions(map=options.map, weeks="mmwr"))
    assert series.frame.iloc[-1, 1:].tolist() == [pd.Timestamp("2025-02-22"), 131] and not series.unused


@pytest.mark.parametrize(
    ("headings", "named"),
    [
        (["Rok", "Tydzień"], {"year": "Rok", "week": "Tydzień"}),
        (["Rok", "Week of year"], {"year": "Rok"}),
        (["Ano", "SE"], {"week": "SE"}),
    ],
)
def test_year_and_week_may_have_any_headings(headings, named):
    rows = weeks(("2,024", 51), (2024, "52.0"), (2025, 1)).set_axis([*headings, "admissions"], axis=1)
    series = read_series(rows, ReadOptions(map=named, weeks="iso"))
    assert list(series.columns) == ["admissions"]
    assert series.history.dates().max() == series.frame.date.max() == pd.Timestamp("2025-01-05")


def test_a_week_with_no_year_is_told_so():
    assert "week numbers with no year" in refusal(weeks((0, 1), (0, 2)).iloc[:, 1:], map={"week": "week"})


STAYS = pd.read_csv(case("line_list"))
MONTHS = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=14, freq="MS"), "admissions": CENSUS[:14]})


@pytest.mark.parametrize(
    ("data", "settings", "columns"),
    [
        (case("line_list"), {}, ["admit_time", "discharge_time"]),
        (case("line_list"), {"map": {"date": "admit_time"}}, ["admit_time", "discharge_time"]),
        (STAYS.iloc[:, 1:].set_axis(["entrada", "salida", "uci"], axis=1), {}, ["entrada", "salida"]),
        (STAYS[["admit_time"]].assign(age=range(len(STAYS))), {}, ["admit_time"]),
        (STAYS.iloc[:, 1:].assign(charges=900), {}, ["admit_time", "discharge_time"]),
        (STAYS.set_axis(["nr", "date", "left", "icu"], axis=1).drop(columns="left"), {}, ["date"]),
        (STAYS[["stay_id", "admit_time"]].assign(admissions=1), {}, ["admit_time"]),
    ],
)
def test_a_list_of_stays_is_told_which_columns_to_name(data, settings, columns):
    message = refusal(data, **settings)
    assert "one row for each stay" in message
    assert options_in(message) == [
        ReadOptions(map=dict(zip(["admitted", "discharged"], columns, strict=False)))
    ]


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (MONTHS.assign(date=MONTHS.date.dt.strftime("%Y-%m")), {}, "monthly"),
        (MONTHS.assign(date=MONTHS.date.dt.strftime("%B %Y")), {}, "monthly"),
        (MONTHS.assign(year=MONTHS.date.dt.year, month=MONTHS.date.dt.month).iloc[:, 1:], {}, "monthly"),
        (case("dates_over_two_measures"), {}, "two rows of headings.*'Total Beds Open'"),
        (case("region_in_heading"), {}, "repeat for 'Alder', 'Birch', 'Cedar'.*within a heading"),
    ],
)
def test_a_layout_that_is_not_read_is_named_with_nothing_to_paste(data, settings, cause):
    with pytest.raises(InputError, match=cause) as error:
        read_series(data, ReadOptions(**settings))
    assert not options_in(error.value)


@pytest.mark.parametrize(
    "top",
    [
        ",2025-01-01,,2025-01-02,\nRegion,Census,ICU,Census,ICU",
        ",Census,Census,ICU,ICU\nRegion,2025-01-01,2025-01-02,2025-01-01,2025-01-02",
    ],
)
def test_dates_and_measures_in_two_rows_of_headings(write, top):
    assert "two rows of headings" in refusal(write(f"{top}\nNorth,50,5,52,6\nSouth,70,8,71,9\n"))


def test_one_measure_with_regions_in_its_headings():
    rows = pd.DataFrame({"date": DAYS, "North inpatients": CENSUS, "South inpatients": 2 * CENSUS})
    assert "within a heading" in refusal(rows)


def test_rows_of_unnamed_places_are_not_taken_for_revisions():
    message = refusal(case("no_region_column"))
    assert "no region column, and usually 2 rows for a date" in message
    (options,) = options_in(message)
    assert read_series(case("no_region_column"), options).frame.census[0] == 26 + 8


@pytest.mark.parametrize(("wanted", "kept"), [("0", [1, 3, 4]), ("", [2]), ("10", [5])])
def test_zero_is_not_blank_in_a_filter(wanted, kept):
    rows = pd.DataFrame({"date": DAYS[:5], "x": ["0", "", "00", "0.0", "010"], "census": range(1, 6)})
    assert read_series(rows, ReadOptions(where={"x": wanted})).frame.census.tolist() == kept


def test_a_year_of_two_digits_may_be_in_either_century():
    rows = pd.DataFrame({"date": ["11/06/99", "12/31/99", "01/01/00", "11/06/25"], "census": 1})
    assert read_series(rows).frame.date.dt.year.tolist() == [1999, 1999, 2000, 2025]


def test_a_long_list_of_names_is_shortened(write):
    names = [f"Saint Anne's General Hospital, site {number:02}" for number in range(25)]
    rows = pd.DataFrame({"hospital": names, "date": DAYS[0], "census": 5})
    line = in_process("data", write(rows.to_csv(index=False))).out.splitlines()[1]
    assert line == f"region (25): {names[0]}, {names[1]} and 23 more"
