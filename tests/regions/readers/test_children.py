"""Children's patients and beds, beside the whole hospital's."""

import pandas as pd
import pytest

from surgecast.regions.readers import ReadOptions, read_capacity, read_series

WEEKS = pd.date_range("2025-01-04", periods=16, freq="7D")
WHOLE = pd.DataFrame({"date": WEEKS, "census": 900, "icu_census": 120, "icu_capacity": 400})


@pytest.mark.parametrize(
    "headings",
    [
        [
            "Number of Pedatric Patients Hospitalized with Influenza",
            "Number of Pediatric ICU Patients Hospitalized with Influenza",
            "Number of Pediatric Inpatient beds",
            "Number of Pediatric Inpatient Beds Occupied",
            "Number of Pediatric ICU Beds",
            "Number of Pediatric ICU Beds Occupied",
        ],
        [
            *("numconffluhosppatsped", "numconffluicupatsped", "numinptbedsped", "numinptbedsoccped"),
            *("numicubedsped", "numicubedsoccped"),
        ],
        [
            *("children in hospital", "PICU patients", "Paediatric beds", "Children's beds in use"),
            *("PICU beds", "PICU beds occupied"),
        ],
    ],
    ids=["export", "api", "typed"],
)
def test_childrens_headings_get_their_roles_after_the_wholes(read, headings):
    frame = read(WHOLE.assign(**dict(zip(headings, [40, 6, 200, 150, 30, 21], strict=True)))).frame
    assert frame.iloc[0, 2:].to_dict() == {
        **{"census": 900, "icu_census": 120, "icu_capacity": 400},
        **{"pediatric_census": 40, "pediatric_capacity": 200, "pediatric_beds_occupied": 150},
        **{"pediatric_icu_census": 6, "pediatric_icu_capacity": 30, "pediatric_icu_beds_occupied": 21},
    }
    assert list(frame)[:6] == ["region", "date", "census", "icu_census", "pediatric_census", "icu_capacity"]


def test_childrens_zeros_are_true_unless_the_wholes_are_not(read):
    rows = WHOLE.assign(pediatric_icu_census=0, pediatric_icu_capacity=0)
    known = read(rows).history.known().table()
    assert (known[["pediatric_icu_census", "pediatric_icu_capacity"]] == 0).all(axis=None)
    known = read(rows.assign(icu_census=[0] * 6 + [120] * 10)).history.known().table()
    assert known.pediatric_icu_census.isna().tolist() == [True] * 6 + [False] * 10


def test_a_damaged_column_of_childrens_beds_does_not_stop_the_rest(read):
    series = read(WHOLE.assign(**{"PICU beds": [30] * 15 + ["about 30"]}))
    assert list(series.columns) == ["census", "icu_census", "icu_capacity"]
    assert any("Left out pediatric_icu_capacity" in note and "line 17" in note for note in series.notes)


def test_a_file_of_capacity_has_childrens_beds(write, rows):
    text = "Region,Beds,ICU,Paediatric beds free,Paediatric beds occupied,PICU\nNorth,1200,90,25,95,0\n"
    reading = read_capacity(write(text))
    assert list(reading.frame)[1:] == ["hospital_beds", "icu_beds", "pediatric_beds", "pediatric_icu_beds"]
    assert rows(reading) == [["North", 1200, 90, 120, 0]]


@pytest.mark.slow
def test_cdcs_export_gives_every_childs_figure_as_it_stands(outside_data):
    path = outside_data / "data/raw/nhsn_hrd_to_2025-09-27.csv"
    series = read_series(path, ReadOptions(where={"disease": "rsv"}))
    known, theirs = series.history.known().table(), pd.read_csv(path, thousands=",")
    theirs = theirs[theirs["Geographic aggregation"] == "WY"].sort_values("Week Ending Date")
    children = [role for role in series.columns if role.startswith("pediatric")]
    assert len(children) == 6
    for role in children:
        assert known[known.region == "WY"][role].tolist() == theirs[series.columns[role]].tolist()
