"""Build the tables of coverage in regions/series/tables from the scenario hubs' files for 2025-26.

    python benchmarks/reference/build_coverage.py outside/data/season

docs/evidence/outside-data.md says where to get those files.

Each table has a row per region and age band and a column per week, in per cent.
"""

import argparse
from pathlib import Path

import pandas as pd

from surgecast.regions.places import find_regions

TABLES = Path(__file__).resolve().parents[2] / "regions" / "series" / "tables"
FLU_BANDS = {
    "6 Months - 4 Years": "6 months-4 years",
    "5-12 Years": "5-17",
    "13-17 Years": "5-17",
    "18-49 Years": "18-49",
    "50-64 Years": "50-64",
    "65+ Years": "65+",
}


def _text(rows: pd.DataFrame) -> str:
    labels = {name: find_regions([name], prefer="state")[0].label for name in rows["Geography"].unique()}
    wide = rows.assign(region=rows["Geography"].map(labels)).pivot(
        index=["region", "series"], columns="date", values="percent"
    )
    return wide.round(1).to_csv(float_format="%g", lineterminator="\n")


def build_flu(file: Path) -> str:
    """Scenario A, with the two bands of schoolchildren as one."""
    rows = pd.read_csv(file).rename(
        columns={"Week_Ending_Sat": "date", "flu.coverage.rd2526.sc_A": "percent"}
    )
    rows = rows.assign(series=rows["Age"].map(FLU_BANDS), covered=rows["percent"] * rows["Population"])
    sums = rows.groupby(["Geography", "series", "date"], as_index=False)[["covered", "Population"]].sum()
    return _text(sums.assign(percent=sums["covered"] / sums["Population"]))


def build_rsv(file: Path) -> str:
    """Seniors. Under 75, the figures are shares of those at high risk."""
    rows = pd.read_csv(file).rename(columns={"cum_cov_percent": "percent"})
    return _text(rows.assign(series=rows["age_group"].str.split().str[0]))


def build(data: Path) -> dict[str, str]:
    """Return each table's text by file name."""
    return {
        "coverage-flu.csv": build_flu(data / "flu_coverage_2025_26.csv"),
        "coverage-rsv-seniors.csv": build_rsv(data / "rsv_senior_coverage_2025_26.csv"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the bundled tables of coverage.")
    parser.add_argument("data", type=Path, help="the folder of the hubs' files")
    parser.add_argument("--out", type=Path, default=TABLES, help="where to write (default: the package)")
    args = parser.parse_args()
    try:
        tables = build(args.data)
    except FileNotFoundError as error:
        parser.error(f"{error.filename} does not exist")
    args.out.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (args.out / name).write_bytes(text.encode())
        print(f"{name}: {len(text):,} bytes")


if __name__ == "__main__":
    main()
