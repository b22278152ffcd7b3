"""Build the tables of `surgecast.regions.places` from a folder of reference data.

    pip install zipcodes
    python benchmarks/reference/build_places.py outside/data [--out FOLDER]

That folder holds the publishers' figures as long CSV files, either directly or in `tidy/`.
docs/evidence/outside-data.md says where to get them.
"""

import argparse
import re
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd
import zipcodes

AGES = ["0-4", "5-17", "18-49", "50-64", "65+"]
TABLES = Path(__file__).resolve().parents[2] / "regions" / "places" / "tables"

# The published Beaumont population counts Newton County, which left the metro in September 2018.
EXTRA_METRO_COUNTIES = {"48351": "13140"}

# Cities that the Postal Service knows by another name.
POSTAL_NAMES = {"Boise City": "Boise", "San Buenaventura (Ventura)": "Ventura"}

# These come from the UT Austin COVID-19 Modeling Consortium's reports and code, and are in no data file.
REPORTED_CONTACTS = {
    ("us-average", "all"): [
        [1.8763, 2.0230, 4.0143, 0.7924, 0.2806],
        [0.5499, 7.0608, 5.0218, 0.6974, 0.2249],
        [0.3700, 2.1869, 8.7179, 1.4471, 0.2072],
        [0.3283, 1.6234, 5.7860, 2.7861, 0.4968],
        [0.1879, 0.8797, 2.3552, 1.1865, 1.2246],
    ],
    ("austin-2021", "other"): [
        [1.4016, 1.4889, 3.7372, 0.7278, 0.2477],
        [0.3841, 4.6780, 4.4946, 0.5035, 0.1647],
        [0.3372, 1.1202, 6.0201, 2.8885, 0.4219],
        [0.4401, 1.5741, 9.0930, 1.8087, 0.2042],
        [0.2043, 0.8726, 2.1065, 1.0022, 1.1122],
    ],
    ("austin-2021", "school"): [
        [1.1966, 0.3014, 0.3826, 0.0488, 0.0010],
        [0.0982, 4.1286, 1.1189, 0.0691, 0.0012],
        [0.0939, 0.8115, 0.3595, 0.0700, 0.0043],
        [0.0637, 0.5441, 0.3911, 0.0411, 0.0016],
        [0.0007, 0.0281, 0.0298, 0.0265, 0.0199],
    ],
}


def read(data: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(data / f"{name}.csv", dtype=dict.fromkeys(["fips", "cbsa", "location"], str))


def states(data: Path) -> pd.DataFrame:
    """A total is kept only for a state that has no counties to sum."""
    hub = read(data, "hub_locations").query("location != 'US'")
    counted = hub.location.isin(read(data, "county_population").fips.str[:2])
    total = hub.population.astype("Int64").mask(counted)
    return pd.DataFrame(
        {"fips": hub.location, "postal": hub.abbreviation, "name": hub.location_name, "total": total}
    )


def counties(data: Path) -> pd.DataFrame:
    people = read(data, "county_population")
    table = people.pivot(index=["fips", "county"], columns="age_group", values="people")[AGES].reset_index()
    metro = read(data, "county_msa").query("kind == 'metro'").set_index("fips").cbsa
    table.insert(2, "metro", table.fips.map({**metro, **EXTRA_METRO_COUNTIES}))
    table.insert(3, "tsa", table.fips.map(read(data, "tsa_counties").set_index("fips").tsa))
    return table.rename(columns={"county": "name"})


def areas(data: Path) -> pd.DataFrame:
    """The names of TSAs and metros, with the population by age and risk where one was published."""
    tsas = read(data, "tsa_population").rename(columns={"tsa": "code"})
    tsas["name"] = tsas.name.str.replace("Witchita", "Wichita")
    metros = read(data, "county_msa").query("kind == 'metro'").sort_values("cbsa")
    names = pd.concat(
        [
            tsas[["code", "name"]].assign(kind="tsa"),
            pd.DataFrame({"code": metros.cbsa, "name": metros.cbsa_name, "kind": "metro"}),
        ]
    ).drop_duplicates()
    published = read(data, "msa_population").query("basis == 'published'").rename(columns={"cbsa": "code"})
    people = pd.concat([tsas, published])
    people["group"] = people.age_group + " " + people.risk
    wide = people.pivot(index="code", columns="group", values="people").round().astype("Int64")
    groups = [f"{age} {risk}" for age in AGES for risk in ("low", "high")]
    return names[["kind", "code", "name"]].join(wide[groups], on="code")


def _letters(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower().replace("saint ", "st ").replace("ñ", "n"))


def cities(data: Path) -> pd.DataFrame:
    """Age-adjusted prevalence by city. A city is put in the county that has most of its ZIP codes."""
    postal = states(data).set_index("fips").postal
    fips = {(postal[row.fips[:2]], _letters(row.name)): row.fips for row in counties(data).itertuples()}
    main: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    other: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for code in zipcodes.list_all():
        county = fips.get((code["state"], _letters(code["county"] or "")))
        if county:
            main[code["state"], _letters(code["city"])][county] += 1
            for name in code["acceptable_cities"] + code["unacceptable_cities"]:
                other[code["state"], _letters(name)][county] += 1

    def county_of(state: str, city: str) -> str:
        key = state, _letters(POSTAL_NAMES.get(city, city))
        return (main[key] or other[key]).most_common(1)[0][0]

    rates = read(data, "city_conditions").rename(columns={"population_2010": "people"})
    table = rates.pivot(index=["state", "city", "people"], columns="condition", values="age_adjusted_percent")
    table = table.reset_index()
    table.insert(0, "county", [county_of(row.state, row.city) for row in table.itertuples()])
    return table.drop(columns="state").sort_values(["county", "city"])


def contacts(data: Path) -> pd.DataFrame:
    long = read(data, "contact_matrices").set_index(["setting", "age_group", "contact_age_group"])
    wide = long.contacts_per_day.round(6).unstack()
    us = {("us", name): wide.loc[name].loc[AGES, AGES].values for name in ("home", "school", "work", "other")}
    rows = [
        [*key, age, *row]
        for key, matrix in (us | REPORTED_CONTACTS).items()
        for age, row in zip(AGES, matrix, strict=True)
    ]
    return pd.DataFrame(rows, columns=["name", "setting", "age", *AGES])


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the tables of surgecast.regions.places.")
    parser.add_argument("data", type=Path, help="the folder of reference data")
    parser.add_argument("--out", type=Path, default=TABLES, help="where to write (default: the package)")
    args = parser.parse_args()
    data = args.data / "tidy" if (args.data / "tidy").is_dir() else args.data
    args.out.mkdir(parents=True, exist_ok=True)
    for build in (states, counties, areas, cities, contacts):
        build(data).to_csv(args.out / f"{build.__name__}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
