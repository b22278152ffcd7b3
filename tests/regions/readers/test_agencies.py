"""Headings as agencies and people write them."""

import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_capacity, read_series
from surgecast.regions.readers.data_file import sharing_open_files

HHS = """critical_staffing_shortage_today_yes hospital_onset_covid inpatient_beds inpatient_beds_coverage
inpatient_beds_used inpatient_beds_used_covid previous_day_admission_adult_covid_confirmed
previous_day_admission_adult_covid_confirmed_coverage previous_day_admission_adult_covid_suspected
previous_day_admission_pediatric_covid_confirmed previous_day_admission_pediatric_covid_suspected
staffed_adult_icu_bed_occupancy staffed_icu_adult_patients_confirmed_and_suspected_covid
staffed_icu_adult_patients_confirmed_covid total_adult_patients_hospitalized_confirmed_and_suspected_covid
total_adult_patients_hospitalized_confirmed_covid
total_pediatric_patients_hospitalized_confirmed_and_suspected_covid
total_pediatric_patients_hospitalized_confirmed_covid total_staffed_adult_icu_beds inpatient_beds_utilization
inpatient_beds_utilization_numerator percent_of_inpatients_with_covid adult_icu_bed_covid_utilization
previous_day_admission_adult_covid_confirmed_18-19 previous_day_admission_adult_covid_confirmed_80+
previous_day_admission_adult_covid_confirmed_unknown previous_day_admission_pediatric_covid_confirmed_0_4
deaths_covid icu_patients_confirmed_influenza previous_day_admission_influenza_confirmed
previous_day_deaths_covid_and_influenza previous_day_deaths_influenza
total_patients_hospitalized_confirmed_influenza total_patients_hospitalized_confirmed_influenza_and_covid
all_pediatric_inpatient_bed_occupied all_pediatric_inpatient_beds
staffed_icu_pediatric_patients_confirmed_covid
staffed_pediatric_icu_bed_occupancy total_staffed_pediatric_icu_beds"""
NHSN = [
    *("Number of Inpatient Beds", "Number of Adult Inpatient Beds", "Number of Inpatient Beds Occupied"),
    *("Number of Adult Inpatient Beds Occupied", "Number of ICU Beds", "Number of Adult ICU Beds"),
    *("Number of ICU Beds Occupied", "Total Patients Hospitalized with COVID-19"),
    *("Number of Adult Patients Hospitalized with COVID-19", "Total Patients Hospitalized with Influenza"),
    *(
        "Total ICU Patients Hospitalized with Influenza",
        "Number of Adult ICU Patients Hospitalized with Influenza",
    ),
    *("Total COVID-19 Admissions", "Total Influenza Admissions", "Total Adult Influenza Admissions"),
    *("Total Pediatric Influenza Admissions", "Number of Adult Influenza Admissions 18-49 years"),
    *(
        "Total RSV Admissions",
        "Percent Inpatient Beds Occupied",
        "Number Hospitals Reporting Influenza Admissions",
    ),
    "Total number of Influenza Admissions per 100000 population",
]
NHSN_API = """numinptbeds numinptbedsadult numinptbedsocc numicubeds numicubedsocc totalconfc19hosppats
numconfc19hosppatsadult numconfc19hosppatsped totalconfc19icupats numconfc19icupatsadult totalconfflunewadm
totalconfc19newadm totalconfc19newadmadult totalconfc19newadmped numconfc19newadmadult18to49
numconfc19newadmunk
totalconfc19newadmper100k totalconfc19newadmhosprep totalconfc19newadmperchosprep pctinptbedsocc"""


@pytest.fixture
def file(write):
    def file(headings, keys="state,date"):
        headings = headings.split() if isinstance(headings, str) else headings
        figures = ",".join(str(number) for number in range(1, len(headings) + 1))
        return write(f"{keys},{','.join(headings)}\nTX,2024-11-09,{figures}\nOH,2024-11-09,{figures}\n")

    return file


def roles(path, disease):
    return read_series(path, ReadOptions(where={"disease": disease})).columns


def test_hhs_daily_file(file):
    path = file(HHS)
    with pytest.raises(InputError, match="--where disease=covid"):
        read_series(path)
    assert roles(path, "covid") == {
        "census": "total_adult_patients_hospitalized_confirmed_covid + "
        "total_pediatric_patients_hospitalized_confirmed_covid",
        "icu_census": "staffed_icu_adult_patients_confirmed_covid",
        "pediatric_census": "total_pediatric_patients_hospitalized_confirmed_covid",
        "admissions": "previous_day_admission_adult_covid_confirmed + "
        "previous_day_admission_pediatric_covid_confirmed",
        "deaths": "deaths_covid",
        "beds_occupied": "inpatient_beds_used",
        "icu_beds_occupied": "staffed_adult_icu_bed_occupancy",
        "hospital_capacity": "inpatient_beds",
        "icu_capacity": "total_staffed_adult_icu_beds",
        "pediatric_icu_census": "staffed_icu_pediatric_patients_confirmed_covid",
        "pediatric_beds_occupied": "all_pediatric_inpatient_bed_occupied",
        "pediatric_icu_beds_occupied": "staffed_pediatric_icu_bed_occupancy",
        "pediatric_capacity": "all_pediatric_inpatient_beds",
        "pediatric_icu_capacity": "total_staffed_pediatric_icu_beds",
    }
    assert read_series(path, ReadOptions(where={"disease": "covid"})).frame["admissions"].tolist() == [17, 17]
    assert roles(path, "influenza")["census"] == "total_patients_hospitalized_confirmed_influenza"
    assert read_capacity(path).columns == {
        "hospital_beds": "inpatient_beds",
        "icu_beds": "total_staffed_adult_icu_beds",
        "pediatric_beds": "all_pediatric_inpatient_beds",
        "pediatric_icu_beds": "total_staffed_pediatric_icu_beds",
    }


def test_nhsn_download(file):
    assert roles(file(NHSN, "Geographic aggregation,Week Ending Date"), "flu") == {
        "census": "Total Patients Hospitalized with Influenza",
        "icu_census": "Total ICU Patients Hospitalized with Influenza",
        "admissions": "Total Influenza Admissions",
        "beds_occupied": "Number of Inpatient Beds Occupied",
        "icu_beds_occupied": "Number of ICU Beds Occupied",
        "hospital_capacity": "Number of Inpatient Beds",
        "icu_capacity": "Number of ICU Beds",
        "hospitals_reporting": "Number Hospitals Reporting Influenza Admissions",
    }


def test_nhsn_api(file):
    found = roles(file(NHSN_API, "jurisdiction,weekendingdate"), "COVID-19")
    assert [found[role] for role in ("census", "icu_census", "admissions", "hospital_capacity")] == [
        "totalconfc19hosppats",
        "totalconfc19icupats",
        "totalconfc19newadm",
        "numinptbeds",
    ]


@pytest.mark.parametrize(
    "expected",
    [
        {
            "hospitalized_covid_confirmed_patients": "census",
            "hospitalized_suspected_covid_patients": "suspected_census",
            "hospitalized_covid_patients": None,
            "all_hospital_beds": "hospital_capacity",
            "icu_covid_confirmed_patients": "icu_census",
            "icu_suspected_covid_patients": None,
            "icu_available_beds": "icu_beds_available",
        },
        {
            "hospitalized": None,
            "hospitalizedCurrently": "census",
            "hospitalizedCumulative": None,
            "hospitalizedIncrease": "admissions",
            "inIcuCurrently": "icu_census",
            "inIcuCumulative": None,
            "onVentilatorCurrently": "ventilated",
            "death": None,
            "deathIncrease": "deaths",
        },
        {
            "Patients Currently Hospitalized": "census",
            "Patients Newly Admitted": "admissions",
            "Patients Positive After Admission": None,
            "Patients Currently in ICU": "icu_census",
            "Patients Currently ICU Intubated": "ventilated",
            "Patients Discharged": "discharges",
            "Patients Expired": "deaths",
            "Cumulative COVID-19 Discharges to Date": None,
        },
        {"# in hospital": "census", "ICU": "icu_census", "Admits": "admissions", "Census 7-day avg": None},
        {"hospitalCases": "census", "newAdmissions": "admissions", "Non-ICU patients": "general_census"},
        {"COVID-19 Inpatient Census": "census", "ICU Beds (COVID)": "icu_census", "ICU beds": "icu_capacity"},
    ],
)
def test_dashboards_and_spreadsheets(file, expected):
    assert read_series(file(list(expected))).columns == {
        role: name for name, role in expected.items() if role
    }


def test_hub_time_series(write, rows):
    lines = [
        f"2025-02-01,wk inc flu {target},{day},48,Texas,{value}"
        for target, value in (("hosp", 900), ("prop ed visits", 0.1))
        for day in ("2025-01-11", "2025-01-18")
    ]
    series = read_series(
        write("\n".join(["as_of,target,target_end_date,location,location_name,observation", *lines]))
    )
    assert rows(series) == [["TX", "2025-01-11", 900, 0.1], ["TX", "2025-01-18", 900, 0.1]]
    assert (list(series.columns), series.period_days) == (["admissions", "emergency_share"], 7)


def test_where_takes_any_of_several_values(tmp_path):
    path = tmp_path / "sources.csv"
    path.write_text("date,source,census\n2021-07-01,a,1\n2021-07-02,b,2\n2021-07-03,c,3\n")
    assert read_series(path, ReadOptions(where={"source": ["a", "C"]})).frame["census"].tolist() == [1, 3]


def test_diseases_share_one_parsing_of_a_file_and_a_later_reading_sees_it_anew(tmp_path):
    file = tmp_path / "counts.csv"
    text = "date,flu admissions,rsv admissions\n2025-01-01,3,5\n2025-01-02,4,6\n"

    def admissions(disease):
        return read_series(file, ReadOptions(where={"disease": disease})).frame["admissions"].tolist()

    file.write_text(text)
    with sharing_open_files():
        assert admissions("flu") == [3, 4]
        file.write_text(text.replace(",6", ",7"))
        assert admissions("rsv") == [5, 6]
    assert admissions("rsv") == [5, 7]


@pytest.mark.parametrize("spelling", ["tx", "TX.", "Texas"])
def test_hospitals_are_the_regions_even_if_their_state_is_spelt_in_two_ways(tmp_path, spelling):
    file = tmp_path / "facilities.csv"
    file.write_text(
        "date,state,hospital name,fips,admissions\n"
        f"2025-01-01,{spelling},North,48453,3\n2025-01-01,TX,South,48453,5\n"
        "2025-01-02,TX,North,48453,4\n2025-01-02,TX,South,48453,6\n"
    )
    counts = read_series(file).frame.groupby("region")["admissions"].agg(list)
    assert counts.to_dict() == {"North": [3, 4], "South": [5, 6]}
