"""How often a column's numbers alone say what it counts, in stretches of the development data.

    python benchmarks/column_evidence.py outside/data

docs/evidence/outside-data.md describes that folder, and docs/evidence/validation.md has the table.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from development import development_files

from surgecast.regions.readers.figures import evidence

_DAYS = 56
_LEAST_MEAN, _LEAST_KNOWN = 2, 0.8


def stretches(frame: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each region's series, eight weeks at a time, with sums made from its admissions."""
    for _, rows in frame.groupby("region"):
        daily = rows.set_index("date")[["census", "admissions"]].sort_index().asfreq("D")
        daily["7-day sum"], daily["running total"] = (
            daily.admissions.rolling(7).sum(),
            daily.admissions.cumsum(),
        )
        for first in range(0, len(daily) - _DAYS + 1, _DAYS):
            for name, counts in daily[first : first + _DAYS].items():
                if counts.count() >= _LEAST_KNOWN * _DAYS and counts.mean() >= _LEAST_MEAN:
                    yield str(name), counts.to_frame()


def verdict(counts: pd.DataFrame) -> str:
    if evidence.is_running_total(counts):
        return "like a running total"
    if evidence.is_rolling_sum(counts):
        return "like a 7-day sum"
    return evidence.movement(counts) or "not settled"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    files = development_files(parser.parse_args().data)
    found = [(name, verdict(counts)) for frame in files.values() for name, counts in stretches(frame)]
    table = pd.DataFrame(found, columns=["series", "verdict"])
    print(pd.crosstab(table.series, table.verdict, margins=True).to_string())


if __name__ == "__main__":
    main()
