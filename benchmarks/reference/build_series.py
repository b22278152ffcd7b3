"""Build the tables in regions/series/tables from a folder of tidy agency data.

    python benchmarks/reference/build_series.py outside/data [--ilinet FILE] [--networks FOLDER] [--nhsn FILE]
        [--coverage FOLDER]

docs/evidence/outside-data.md says where to get those data.

Each table has a row per region and series and a column per day. It holds reported figures only,
cut to what the bundled jobs use; whatever is derived from them is computed on loading.
"""

import argparse
from pathlib import Path

import pandas as pd

from surgecast.regions.places import find_regions

TABLES = Path(__file__).resolve().parents[2] / "regions" / "series" / "tables"
BEDS = ["beds_available", "icu_beds_available"]
PATIENTS = ["census", "icu_census", "ventilated", "admissions"]
NHSN_BANDS = dict.fromkeys(["0-4", "5-17"], "Pediatric") | dict.fromkeys(
    ["18-49", "50-64", "65-74", "75+"], "Adult"
)
FLU_BANDS = {
    "6 Months - 4 Years": "6 months-4 years",
    "5-12 Years": "5-17",
    "13-17 Years": "5-17",
    "18-49 Years": "18-49",
    "50-64 Years": "50-64",
    "65+ Years": "65+",
}
# The vintage of each metro's census that matches its April 2020 report, and the last day fitted.
SPRING_2020 = {"Austin": ("2020-05-15", "2020-04-24"), "Beaumont": ("2020-04-20", "2020-04-20")}


def _read(data: Path, name: str, first: str, last: str) -> pd.DataFrame:
    frame = pd.read_csv(data / f"{name}.csv").rename(columns={"tsa": "region", "metro": "region"})
    return frame[frame["date"].between(first, last)]


def _by_role(frame: pd.DataFrame, roles: list[str]) -> pd.DataFrame:
    return frame[["region", "date", *roles]].melt(["region", "date"], var_name="series")


def _by_age(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns={"age_group": "series", "doses": "value"})


def build(data: Path) -> dict[str, str]:
    """Return each table's text by file name."""
    data = data / "tidy" if (data / "tidy").is_dir() else data
    texas_2020 = _read(data, "tsa_hospital_2020-08-03", "2020-04-11", "2020-07-22")
    texas_2020 = texas_2020.rename(columns={"suspected_admissions_general": "admissions"})
    texas_2021 = _read(data, "tsa_hospital", "2021-03-01", "2021-07-31")
    austin = _read(data, "austin_hospital", "2020-03-13", "2021-07-13").assign(region="Austin")
    spring = pd.concat(
        _read(data, "msa_hospital_spring_2020", "2020-03-13", last).query(
            f"region == {metro!r} and vintage == {vintage!r}"
        )
        for metro, (vintage, last) in SPRING_2020.items()
    )
    austin_doses = _read(data, "austin_vaccine_total", "2020-12-14", "2021-07-13")
    state_doses = _read(data, "texas_vaccine_doses_by_age", "2020-12-14", "2021-07-14")
    tsa_doses = _read(data, "tsa_vaccine_by_age", "2021-07-14", "2021-07-31")
    tables = {
        "hospital-texas-2021": _by_role(texas_2021, PATIENTS + BEDS),
        "hospital-texas-2020": _by_role(texas_2020, ["census", "icu_census", "admissions", *BEDS]),
        "hospital-austin": _by_role(austin, ["admissions", "census", "icu_census", "ventilated"]),
        "hospital-spring-2020": _by_role(spring, ["census"]),
        "doses-austin-cumulative": _by_age(austin_doses.assign(region="Austin", age_group="all")),
        "doses-state-daily": _by_age(state_doses.assign(region="TX")),
        "doses-tsa-cumulative": _by_age(tsa_doses),
    }
    return {f"{name}.csv": _text(table) for name, table in tables.items()}


def build_ilinet(file: Path) -> str:
    """The file has `week_end_date`, `location` and `ili_percent`. COVID-19's first years are left out."""
    rows = pd.read_csv(file, dtype={"location": str})
    rows = rows[(rows["ili_percent"] > 0) & ~rows["week_end_date"].between("2020-03-01", "2022-06-30")]
    table = rows.rename(columns={"location": "region", "week_end_date": "date"})
    return _text(table.assign(series="percent", value=table["ili_percent"].round(2)))


def build_networks(data: Path) -> dict[str, str]:
    """The hospital networks' admissions of all ages, to May 2025. RSV's pandemic years are left out."""
    flu = pd.read_csv(data / "flusurv_net_by_age.csv").query("age_group == 'Overall'")
    flu = flu.rename(columns={"week_end_date": "date", "admissions_per_100k": "value"})
    rsv = pd.read_csv(data / "rsv_net_by_age.csv", dtype={"location": str})
    rsv = rsv.query("age_group == '0-130' and target == 'inc hosp' and location != 'US' and date < '2025-06'")
    rsv = rsv[~rsv["date"].between("2020-05-01", "2022-06-30")].rename(columns={"location": "region"})
    return {
        "flusurv-net.csv": _text(flu.assign(region="US", series="per_100k")),
        "rsv-net.csv": _text(rsv.assign(series="admissions", value=rsv["observation"].round()).dropna()),
    }


def build_winter(file: Path) -> dict[str, str]:
    """From CDC's Hospital Respiratory Data export: the states' weeks up to 2025-01-25."""
    headings = {
        "hospital_capacity": "Number of Inpatient Beds",
        "beds_occupied": "Number of Inpatient Beds Occupied",
        "icu_capacity": "Number of ICU Beds",
        "icu_beds_occupied": "Number of ICU Beds Occupied",
        "hospitals_reporting": "Number Hospitals Reporting COVID-19 Admissions",
    }
    children = {
        "pediatric_capacity": "Number of Pediatric Inpatient beds",
        "pediatric_beds_occupied": "Number of Pediatric Inpatient Beds Occupied",
        "pediatric_icu_capacity": "Number of Pediatric ICU Beds",
        "pediatric_icu_beds_occupied": "Number of Pediatric ICU Beds Occupied",
    }
    by_age = {}
    for disease, name in {"flu": "Influenza", "covid": "COVID-19", "rsv": "RSV"}.items():
        patients = f"Patients Hospitalized with {name}"
        headings[f"{disease} admissions"] = f"Total {name} Admissions"
        headings[f"{disease} census"] = f"Total {patients}"
        headings[f"{disease} icu_census"] = f"Total ICU {patients}"
        children[f"{disease} pediatric_census"] = f"Number of Pediatric {patients}"
        children[f"{disease} pediatric_icu_census"] = f"Number of Pediatric ICU {patients}"
        for band, who in NHSN_BANDS.items():
            by_age[f"{disease} {band}"] = f"Number of {who} {name} Admissions, {band} years"
    export = pd.read_csv(file, thousands=",")
    export = export.rename(columns=lambda heading: heading.strip().replace("Pedatric", "Pediatric"))
    regions = export["Geographic aggregation"]
    dates = pd.to_datetime(export["Week Ending Date"]).dt.strftime("%Y-%m-%d")
    states = (regions.str.len() == 2) & ~regions.isin(["AS", "GU", "MP", "VI"])

    def table(columns: dict[str, str]) -> str:
        rows = pd.DataFrame({role: export[heading] for role, heading in columns.items()})
        rows = rows.assign(region=regions, date=dates)[states & dates.between("2024-11-09", "2025-01-25")]
        return _text(_by_role(rows, list(columns)))

    return {
        "hospital-winter-2025.csv": table(headings | children),
        "admissions-by-age-winter-2025.csv": table(by_age),
    }


def _coverage_text(rows: pd.DataFrame) -> str:
    labels = {name: find_regions([name], prefer="state")[0].label for name in rows["Geography"].unique()}
    wide = rows.assign(region=rows["Geography"].map(labels)).pivot(
        index=["region", "series"], columns="date", values="percent"
    )
    return wide.round(1).to_csv(float_format="%g", lineterminator="\n")


def _flu_coverage(file: Path) -> str:
    """Scenario A, with the two bands of schoolchildren as one."""
    rows = pd.read_csv(file).rename(
        columns={"Week_Ending_Sat": "date", "flu.coverage.rd2526.sc_A": "percent"}
    )
    rows = rows.assign(series=rows["Age"].map(FLU_BANDS), covered=rows["percent"] * rows["Population"])
    sums = rows.groupby(["Geography", "series", "date"], as_index=False)[["covered", "Population"]].sum()
    return _coverage_text(sums.assign(percent=sums["covered"] / sums["Population"]))


def _rsv_coverage(file: Path) -> str:
    """Seniors. Under 75, the figures are shares of those at high risk."""
    rows = pd.read_csv(file).rename(columns={"cum_cov_percent": "percent"})
    return _coverage_text(rows.assign(series=rows["age_group"].str.split().str[0]))


def build_coverage(data: Path) -> dict[str, str]:
    """From the scenario hubs' files for 2025-26: a row per region and age band, in per cent."""
    return {
        "coverage-flu.csv": _flu_coverage(data / "flu_coverage_2025_26.csv"),
        "coverage-rsv-seniors.csv": _rsv_coverage(data / "rsv_senior_coverage_2025_26.csv"),
    }


def _text(table: pd.DataFrame) -> str:
    wide = table.pivot(index=["region", "series"], columns="date", values="value")
    wide = wide.reindex(table["series"].unique(), level="series").astype(float)
    return wide.to_csv(float_format="%.10g", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the bundled hospital and vaccine tables.")
    parser.add_argument("data", type=Path, help="the folder of tidy CSV files, or its parent")
    parser.add_argument("--ilinet", type=Path, help="ILINet by state and week, to rebuild that table too")
    parser.add_argument("--networks", type=Path, help="the folder of FluSurv-NET and RSV-NET, likewise")
    parser.add_argument("--nhsn", type=Path, help="CDC's export, to rebuild the tables of `winter` too")
    parser.add_argument("--coverage", type=Path, help="the folder of the scenario hubs' coverage, likewise")
    parser.add_argument("--out", type=Path, default=TABLES, help="where to write (default: the package)")
    args = parser.parse_args()
    try:
        tables = build(args.data) | ({"ilinet.csv": build_ilinet(args.ilinet)} if args.ilinet else {})
        tables |= build_networks(args.networks) if args.networks else {}
        tables |= build_winter(args.nhsn) if args.nhsn else {}
        tables |= build_coverage(args.coverage) if args.coverage else {}
    except FileNotFoundError as error:
        parser.error(f"{error.filename} does not exist")
    args.out.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (args.out / name).write_bytes(text.encode())
        print(f"{name}: {len(text):,} bytes")


if __name__ == "__main__":
    main()
