import runpy
from pathlib import Path

import pandas as pd
import pytest
from validation.comparisons import PUBLISHED

from surgecast.regions.errors import InputError
from surgecast.regions.series import SERIES_NAMES, bundled_series

BEDS = ["beds_available", "icu_beds_available"]
CONTENTS = {
    "texas-2021": (
        22,
        "2021-03-01",
        "2021-07-31",
        ["census", "icu_census", "ventilated", "admissions", *BEDS],
    ),
    "texas-2020": (22, "2020-04-11", "2020-07-22", ["census", "icu_census", "admissions", *BEDS]),
    "austin": (1, "2020-03-13", "2021-07-13", ["admissions", "census", "icu_census", "ventilated"]),
    "spring-2020": (2, "2020-03-13", "2020-04-24", ["census"]),
    "winter-2025": (
        52,
        "2024-11-09",
        "2025-01-25",
        [
            *(
                "hospital_capacity",
                "beds_occupied",
                "icu_capacity",
                "icu_beds_occupied",
                "hospitals_reporting",
            ),
            *(
                f"{v} {role}"
                for v in ("flu", "covid", "rsv")
                for role in ("admissions", "census", "icu_census")
            ),
            *(f"pediatric_{unit}{role}" for unit in ("", "icu_") for role in ("capacity", "beds_occupied")),
            *(f"{v} pediatric_{unit}census" for v in ("flu", "covid", "rsv") for unit in ("", "icu_")),
        ],
    ),
}


@pytest.mark.parametrize("name", SERIES_NAMES)
def test_each_series_has_its_regions_days_and_roles(name):
    regions, first, last, roles = CONTENTS[name]
    frame = bundled_series(name).frame
    assert list(frame.columns) == ["region", "date", *roles]
    assert (frame[roles].dtypes == "float64").all()
    assert frame["region"].nunique() == regions
    assert frame["date"].agg(["min", "max"]).tolist() == [pd.Timestamp(first), pd.Timestamp(last)]
    step = pd.Timedelta(days=7 if name == "winter-2025" else 1)
    assert (frame.groupby("region")["date"].diff().dropna() == step).all()


def test_each_series_has_its_own_checksum():
    assert len({bundled_series(name).sha256 for name in SERIES_NAMES}) == len(SERIES_NAMES)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match="'dallas'; the names are texas-2021, "):
        bundled_series("dallas")


@pytest.mark.parametrize(
    ("name", "file", "renamed"),
    [
        ("texas-2021", "tsa_hospital", {}),
        ("texas-2020", "tsa_hospital_2020-08-03", {"suspected_admissions_general": "admissions"}),
        ("austin", "austin_hospital", {}),
    ],
)
def test_every_figure_is_the_agencys(outside_data, name, file, renamed):
    ours = bundled_series(name).frame.set_index(["region", "date"])
    theirs = pd.read_csv(outside_data / f"data/tidy/{file}.csv", parse_dates=["date"]).rename(columns=renamed)
    theirs = theirs.assign(region=theirs.get("tsa", "Austin")).set_index(["region", "date"])
    pd.testing.assert_frame_equal(ours, theirs.loc[ours.index, ours.columns].astype(float), atol=1e-6)


def test_austins_spring_census_is_what_the_report_fitted():
    census = bundled_series("spring-2020").frame.set_index("region")["census"]
    printed = pd.read_csv(PUBLISHED / "austin-census-2020.csv")
    assert census["Austin"].tolist() == printed["hospitalized"].tolist()


def test_beaumonts_spring_census_is_what_the_report_fitted(outside_data):
    census = bundled_series("spring-2020").frame.set_index("region")["census"]
    metros = pd.read_csv(outside_data / "data/tidy/msa_hospital_spring_2020.csv")
    beaumont = metros.query("metro == 'Beaumont' and vintage == '2020-04-20'")
    assert census["Beaumont"].tolist() == beaumont["census"].tolist()


def test_the_packaged_tables_are_what_the_script_builds(outside_data):
    script = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/reference/build_series.py"))
    packaged = {path.name: path.read_text() for path in script["TABLES"].iterdir()}
    ilinet = script["build_ilinet"](outside_data / "hubs/ilinet_states.csv")
    winter = script["build_winter"](outside_data / "data/raw/nhsn_hrd_to_2025-09-27.csv")
    networks = script["build_networks"](outside_data / "data/season")
    built = script["build"](outside_data / "data") | networks | winter | {"ilinet.csv": ilinet}
    assert packaged == built | script["build_coverage"](outside_data / "data/season")
