"""A heading is a hint, and the numbers are evidence."""

import numpy as np
import pandas as pd
import pytest
from advice import options_in
from forecast_runs import hospital_counts, weekly

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_series
from surgecast.regions.readers.wording import settings

pytestmark = pytest.mark.slow

COUNTS = hospital_counts(days=70)


def headed(counts=COUNTS, **headings):
    return counts[["date", *headings]].rename(columns=headings)


@pytest.mark.parametrize("size", [5, 40, 400, 4000])
@pytest.mark.parametrize("growth", [-0.02, 0, 0.03])
@pytest.mark.parametrize("role", ["census", "admissions"])
def test_a_heading_that_could_be_either_is_read_right_or_asked_about(read, role, growth, size):
    for seed in range(3):
        rows = headed(hospital_counts(size, growth, 56, seed), **{role: "Hospitalizations"})
        try:
            assert read(rows).columns == {role: "Hospitalizations"}
        except InputError as error:
            assert "could be admissions or the census" in str(error)
            readings = [read(rows, options).columns for options in options_in(error)]
            assert readings == [{"admissions": "Hospitalizations"}, {"census": "Hospitalizations"}]


@pytest.mark.parametrize("heading", ["Hospitalized", "hosp", "COVID-19 hospitalisations", "Admitted"])
def test_plain_numbers_settle_it(read, heading):
    sundays = np.where(COUNTS.date.dt.day_of_week == 6, 0.4, 1)
    assert list(read(headed(census=heading)).columns) == ["census"]
    flow = headed(COUNTS.assign(admissions=(COUNTS.admissions * sundays).round()), admissions=heading)
    assert list(read(flow).columns) == ["admissions"]


@pytest.mark.parametrize("rows", [COUNTS[:4], weekly(COUNTS)], ids=["short", "weekly"])
def test_a_name_alone_settles_nothing_and_a_column_beside_it_does(read, rows):
    with pytest.raises(InputError, match=r"file.csv, line 1: 'Hospitalized' could be"):
        read(headed(rows, census="Hospitalized"))
    assert read(headed(rows, census="Hospitalized", admissions="New admissions")).columns["census"]
    assert read(headed(rows, census="Hospitalized", icu_census="ICU patients")).columns["census"]


def test_a_flow_beside_the_census_is_the_admissions(read):
    series = read(headed(census="Inpatients", admissions="Hospitalizations"))
    assert series.columns == {"census": "Inpatients", "admissions": "Hospitalizations"}


def test_children_are_counted_as_the_adults_are(read):
    rows = headed(census="Adult hospitalizations", ventilated="Pediatric hospitalizations")
    assert read(rows).frame.census.tolist() == (COUNTS.census + COUNTS.ventilated).tolist()


def test_a_rolling_sum_is_not_taken_for_the_census_that_it_resembles(read):
    rows = headed(COUNTS.assign(sums=COUNTS.admissions.rolling(7).sum()), sums="Hospitalisierungen")
    with pytest.raises(InputError, match="a 7-day sum") as error:
        read(rows)
    assert read(rows, options_in(error.value)[0]).frame.admissions.sum() == COUNTS.admissions.sum()


def test_intensive_care_is_a_flow_beside_flows_if_it_is_small(read):
    rows = COUNTS.assign(critical=np.random.default_rng(0).binomial(COUNTS.admissions, 0.1))
    assert "icu_admissions" in read(headed(rows, admissions="admissions", critical="ICU")).columns
    assert "icu_census" in read(headed(rows, admissions="admissions", icu_census="ICU")).columns


def test_a_plain_heading_that_its_numbers_deny_is_pointed_out(read):
    rough = COUNTS.assign(admissions=(COUNTS.admissions * np.resize([1, 1.5, 0.6], 70)).round())
    rows = headed(rough, admissions="Patients", census="Admissions")
    (options,) = options_in(read(rows).notes[0])
    assert read(rows, options).columns == {"census": "Admissions", "admissions": "Patients"}


def test_a_map_is_never_overruled(read):
    rows = COUNTS.assign(total=COUNTS.admissions.cumsum(), sums=COUNTS.admissions.rolling(7).sum(), zeros=0)
    for column in ("census", "total", "sums", "zeros"):
        series = read(rows, map={"admissions": column, "census": "icu_census", "icu_census": "census"})
        np.testing.assert_array_equal(series.frame.admissions, rows[column])
        np.testing.assert_array_equal(series.history.known().table().admissions, rows[column])
        np.testing.assert_array_equal(series.frame.icu_census, rows.census)


def test_a_running_total_is_never_a_days_count(read):
    rows = COUNTS.assign(total=500 + COUNTS.admissions.cumsum())
    new = [np.nan, *COUNTS.admissions[1:]]
    np.testing.assert_array_equal(read(headed(rows, total="Admissions")).frame.admissions, new)
    with pytest.raises(InputError, match="a running total") as error:
        read(headed(rows, total="Hospitalized"))
    series = read(headed(rows, total="Hospitalized"), options_in(error.value)[0])
    np.testing.assert_array_equal(series.frame.admissions, new)
    beside = read(headed(rows, total="hospitalized", census="hospitalizedCurrently"))
    assert beside.columns["census"] == "hospitalizedCurrently"
    np.testing.assert_array_equal(beside.frame.admissions, new)
    (note,) = read(headed(rows, total="Total patients")).notes
    assert read(headed(rows, total="Total patients"), options_in(note)[0]).frame.admissions.sum() == sum(
        new[1:]
    )
    (note,) = read(headed(rows, total="n"), map={"admissions": "n"}).notes
    assert options_in(note) == [ReadOptions(reported={"admissions": "cumulative"})]


@pytest.mark.parametrize("growth", [0.02, 0.05, 0.15])
def test_steady_growth_is_no_running_total(read, growth):
    rows = COUNTS[["date"]].assign(admissions=(100 * np.exp(growth * np.arange(70))).round())
    assert read(rows).frame.admissions.tolist() == rows.admissions.tolist()


def test_columns_that_cannot_have_their_role_are_left_out(read):
    rows = COUNTS.assign(code=48453, share=COUNTS.census / 7.7, larger=3 * COUNTS.census)
    assert list(read(headed(rows, code="hosp", admissions="admissions")).columns) == ["admissions"]
    assert list(read(headed(rows, share="Hospital occupancy", admissions="admissions")).columns) == [
        "admissions"
    ]
    series = read(headed(rows, census="census", larger="ICU"))
    assert list(series.columns) == ["census"] and "larger than the census" in series.notes[0]


def test_only_columns_that_suit_a_role_are_suggested_for_it(read):
    rows = COUNTS.assign(code=14, total=COUNTS.admissions.cumsum(), out=COUNTS.admissions[::-1].to_numpy())
    names = {"code": "in_zone", "total": "total_ingresos", "out": "new_out"}
    with pytest.raises(InputError) as error:
        read(headed(rows, **names, admissions="nuevos", census="ingresados"))
    assert options_in(error.value) == [ReadOptions(map={"census": "ingresados", "admissions": "nuevos"})]
    with pytest.raises(InputError, match="ROLE=COLUMN") as error:
        read(headed(rows, **names))
    assert not options_in(error.value)


def test_of_rival_columns_none_is_chosen(read):
    with pytest.raises(InputError, match="north wing', 'Patients, all wings' could each be census") as error:
        read(headed(icu_census="Patients, north wing", census="Patients, all wings"))
    assert options_in(error.value) == [ReadOptions(map={"census": ""})]


@pytest.mark.parametrize("text", ["a, b", "#3", "x: y", "01", "1.50", "{z}", "true", "é [n]", "0", "it's"])
def test_advice_is_quoted_for_the_shell_and_for_a_job(text):
    assert options_in(settings(where={"in, out": text})) == [ReadOptions(where={"in, out": text})]


@pytest.fixture(scope="module")
def nhsn(outside_data):
    return outside_data / "data/raw/nhsn_hrd_to_2025-09-27.csv"


def test_cdcs_export_reads_as_it_is(nhsn):
    with pytest.raises(InputError) as error:
        read_series(nhsn)
    assert [options.where["disease"] for options in options_in(error.value)] == ["covid", "flu", "rsv"]
    frame = read_series(nhsn, options_in(error.value)[1]).frame.set_index(["region", "date"])
    texas = frame.loc[("TX", pd.Timestamp("2025-02-08"))]
    assert texas[["admissions", "census", "icu_census", "hospital_capacity"]].tolist() == [
        4019,
        3002,
        571,
        61388,
    ]
    assert {"US", "AL", "Region 1"} <= set(frame.index.levels[0])


@pytest.mark.parametrize(("disease", "name"), [("covid", "COVID-19"), ("flu", "Influenza"), ("rsv", "RSV")])
def test_the_export_and_the_api_give_each_virus_its_own_columns(nhsn, outside_data, read, disease, name):
    export = pd.read_csv(nhsn, dtype=str)
    api = export.set_axis(pd.read_csv(outside_data / "data/tidy/nhsn_hrd_columns.csv").api_name, axis=1)
    ours = read_series(nhsn, ReadOptions(where={"disease": disease}))
    assert [ours.columns[role] for role in ("admissions", "census", "icu_census", "icu_capacity")] == [
        f"Total {name} Admissions",
        f"Total Patients Hospitalized with {name}",
        f"Total ICU Patients Hospitalized with {name}",
        "Number of ICU Beds",
    ]
    pd.testing.assert_frame_equal(read(api, where={"disease": disease}).frame, ours.frame)
