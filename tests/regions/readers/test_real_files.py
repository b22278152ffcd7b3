"""Agencies' own files against the tidy tables."""

import datetime

import pandas as pd
import pytest

from surgecast.regions.readers import ReadOptions, check_series, read_any, read_doses, read_series

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def raw(outside_data):
    return outside_data / "data" / "raw"


@pytest.fixture(scope="module")
def tidy(outside_data):
    def tidy(name, **renames):
        frame = pd.read_csv(outside_data / "data" / "tidy" / f"{name}.csv", dtype={"fips": str})
        frame = frame.rename(columns=renames)
        return frame.assign(date=pd.to_datetime(frame["date"])) if "date" in frame else frame

    return tidy


def agree(ours, theirs, roles, keys=("region", "date")):
    """The number of rows in both, once every cell of them has been compared."""
    both = ours.merge(theirs, on=list(keys), suffixes=("", "_tidy"))
    for role in roles:
        pd.testing.assert_series_equal(both[role], both[f"{role}_tidy"].astype(float), check_names=False)
    return len(both)


def test_dshs_combined_workbook(raw, tidy):
    frame = read_any(raw / "dshs_combined_hospital_by_tsa_2023-05-10.xlsx")[1].frame
    truth = tidy("tsa_hospital", tsa="region")
    # The tidy table has the last week of July 2020 from another source.
    truth.loc[truth["date"] < "2020-08-01", "admissions"] = None
    roles = [role for role in truth.columns[2:-1] if not role.startswith("suspected")]
    assert agree(frame, truth, roles) == len(frame) == len(truth)


def test_dshs_2020_workbook_has_publication_dates(raw, tidy):
    path = raw / "dshs_hospitalizations_by_tsa_2020-06-25.xlsx"
    assert read_any(path)[1].frame["date"].max() == pd.Timestamp("2020-06-25")
    frame = read_series(path, ReadOptions(shift_days=-1)).frame
    both = frame.merge(tidy("tsa_hospital", tsa="region"), on=["region", "date"])
    # DSHS revised 15 figures after this vintage.
    assert (len(both), (both["census_x"] != both["census_y"]).sum()) == (22 * 75, 15)


def test_dshs_vaccine_workbook(raw, tidy):
    path = raw / "dshs_vaccine_by_county_2021-07-16.xlsx"
    kind, doses = read_any(path, ReadOptions(shift_days=-1))
    assert (kind, doses.cumulative) == ("doses", True)
    roles, keys = ["doses", "at_least_one_dose", "fully_vaccinated"], ["tsa", "date", "age"]
    summed = doses.frame.merge(tidy("tsa_counties", fips="region")).groupby(keys)[roles].sum().reset_index()
    assert agree(summed, tidy("tsa_vaccine_by_age", age_group="age"), roles, keys) == 22 * 6


@pytest.mark.parametrize(
    ("sheet", "cumulative"), [("By County", True), ("By Age, Day", False), ("By Vaccination Date", False)]
)
def test_vaccine_sheets_add_up_to_their_own_total_row(raw, sheet, cumulative):
    doses = read_doses(raw / "dshs_vaccine_by_county_2021-07-16.xlsx", ReadOptions(sheet=sheet))
    assert (doses.frame["doses"].sum(), doses.cumulative) == (25_561_887, cumulative)


def test_austin_dashboard(raw, tidy):
    frame, truth = read_any(raw / "austin_msa_key_indicators.csv")[1].frame, tidy("austin_hospital")
    assert agree(frame, truth, truth.columns[1:], ["date"]) == len(frame) == len(truth)


@pytest.mark.parametrize("metro", ["Beaumont", "Houston"])
def test_setrac(raw, tidy, metro):
    frame = read_any(raw / f"setrac_{metro.lower()}_2020-05-15.csv")[1].frame
    truth = tidy("setrac_county_2020", fips="region").query("metro == @metro")
    assert agree(frame, truth, ["census", "general_census", "icu_census"]) == len(frame) == len(truth)


@pytest.mark.parametrize(
    ("name", "disease"),
    [("flusight_target-hospital-admissions", "influenza"), ("covidhub_covid-hospital-admissions", "covid")],
)
def test_hub_targets(raw, tidy, name, disease):
    series = read_any(raw / f"{name}.csv")[1]
    truth = tidy("nhsn_weekly_admissions", state="region", week_end_date="date").query("disease == @disease")
    assert agree(series.frame, truth, ["admissions"]) == len(truth)
    assert series.period_days == 7


@pytest.mark.parametrize(
    ("name", "kind", "role", "column", "where"),
    [
        ("austin_hospital_flows", "series", "discharges", None, {}),
        ("tsa_hospital_2020-08-03", "series", "suspected_admissions_general", None, {}),
        ("setrac_county_2020", "series", "census", None, {}),
        ("msa_hospital_spring_2020", "series", "census", None, {"vintage": "2020-05-15"}),
        ("nhsn_weekly_admissions", "series", "admissions", None, {"disease": "covid"}),
        ("tsa_population", "population", "people", None, {}),
        ("msa_population", "population", "people", None, {}),
        ("county_population", "population", "people", None, {}),
        ("hub_locations", "population", "people", "population", {}),
        ("austin_vaccine_total", "doses", "doses", None, {}),
        ("austin_vaccine_by_age", "doses", "fully_vaccinated", None, {}),
        ("austin_vaccine_scenarios", "doses", "at_least_one_dose", None, {"scenario": "trend"}),
        ("texas_vaccine_doses_by_age", "doses", "doses", None, {}),
        ("austin_mobility", "mobility", "bars", None, {}),
        ("county_mobility_google", "mobility", "parks", None, {}),
        ("county_mobility_descartes", "mobility", "m50_index", None, {}),
        ("tsa_mobility", "mobility", "workplaces", "value", {"measure": "workplaces"}),
        ("texas_variants", "variants", "delta", None, {}),
        ("contact_matrices", "contacts", "contacts", "contacts_per_day", {}),
    ],
)
def test_tidy_files(outside_data, tidy, name, kind, role, column, where):
    found, reading = read_any(outside_data / "data" / "tidy" / f"{name}.csv", ReadOptions(where=where))
    truth = tidy(name)
    for key, value in where.items():
        truth = truth[truth[key] == value]
    assert (found, len(reading.frame)) == (kind, len(truth))
    assert reading.frame[role].sum() == pytest.approx(truth[column or role].sum(), rel=1e-12)


def test_tidy_calendar(outside_data, tidy):
    frame = read_any(outside_data / "data" / "tidy" / "school_calendar.csv")[1].frame
    truth = tidy("school_calendar", metro="region")
    assert len(frame.merge(truth)) == len(frame) == len(truth)


def test_rows_by_race_are_left_out_of_doses_by_age(outside_data):
    doses = read_doses(outside_data / "data" / "tidy" / "tsa_vaccine_by_age.csv")
    assert len(doses.frame) == 22 * 104 * 6
    assert "'asian'" in " ".join(doses.notes)


def test_known_faults_are_found_with_few_others(outside_data):
    frame = read_series(outside_data / "data" / "tidy" / "tsa_hospital.csv").frame
    findings = check_series(frame, roles=["census", "admissions"])
    day = datetime.date.fromisoformat
    assert {finding[:4] for finding in findings} >= {
        ("O", day("2020-07-22"), "census", "break"),
        ("P", day("2020-07-22"), "census", "break"),
        ("O", day("2020-05-16"), "census", "spike"),
        ("O", day("2021-05-11"), "census", "spike"),
        ("Q", day("2023-01-04"), "census", "spike"),
        ("R", day("2020-09-06"), "admissions", "spike"),
    }
    assert len(findings) < len(frame) / 365
