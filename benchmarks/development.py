"""The daily data on which the forecasts' defaults were chosen.

A data folder (docs/evidence/outside-data.md) holds these files, at any depth:

    tsa_hospital.csv               Texas DSHS counts by Trauma Service Area
    austin_hospital.csv            Austin Public Health's counts for the metro
    sciensano_COVID19BE_HOSP.csv   Sciensano's counts for Belgium's provinces
"""

from pathlib import Path

import pandas as pd

TEXAS_UNTIL = "2021-06-30"  # later days are held out
TEXAS_GAP = ("2020-07-22", "2020-07-27")  # many hospitals are missing from these days
SERIES = ["admissions", "census", "icu_census", "ventilated"]
_BELGIAN_COLUMNS = {
    "DATE": "date",
    "PROVINCE": "region",
    "NEW_IN": "admissions",
    "TOTAL_IN": "census",
    "TOTAL_IN_ICU": "icu_census",
    "TOTAL_IN_RESP": "ventilated",
}


def find(folder: Path, name: str) -> Path:
    found = sorted(folder.rglob(name))
    if not found:
        raise SystemExit(f"{folder} has no {name}")
    return found[0]


def development_files(folder: Path) -> dict[str, pd.DataFrame]:
    """Each file as `date`, `region` and `SERIES`."""
    texas = pd.read_csv(find(folder, "tsa_hospital.csv")).rename(columns={"tsa": "region"})
    frames = {
        "texas": texas[texas.date <= TEXAS_UNTIL],
        "austin": pd.read_csv(find(folder, "austin_hospital.csv")).assign(region="Austin"),
        "belgium": pd.read_csv(find(folder, "sciensano_COVID19BE_HOSP.csv")).rename(columns=_BELGIAN_COLUMNS),
    }
    return {
        name: frame[["date", "region", *SERIES]].astype({"date": "datetime64[s]"})
        for name, frame in frames.items()
    }
