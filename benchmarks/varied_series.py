"""Series of many kinds, on which the methods' starting weights and the rule that moves them were chosen.

Each is made from a public source in the outside data (docs/evidence/outside-data.md). Rates become counts by
a seeded Poisson draw. No series goes past September 2025, or into Texas's held-out COVID-19 counts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from development import TEXAS_GAP, development_files, find

_HALF_YEAR = pd.Timedelta(weeks=26)
_STATES = ["TX", "GA", "MD", "OK", "NM", "RI", "CA", "IL", "WA", "IA"]  # none is held out from `winter`
_NHSN = {
    "beds": "Number of Inpatient Beds Occupied",
    "icu": "Number of ICU Beds Occupied",
    "children": "Number of Pediatric Inpatient Beds Occupied",
    "flu": "Total Patients Hospitalized with Influenza",
    "rsv": "Total Patients Hospitalized with RSV",
}


@dataclass(frozen=True)
class Case:
    """A user's file, with `date`, `region` and its series, and the forecasts of it that are scored."""

    source: str
    name: str
    frame: pd.DataFrame
    origins: pd.DatetimeIndex
    scored: Sequence[str]

    def of(self, name: str, *regions: str) -> "Case":
        return replace(self, name=name, frame=self.frame[self.frame.region.isin(regions)], scored=regions)

    def southern(self) -> "Case":
        frame = self.frame.assign(date=self.frame.date + _HALF_YEAR)
        return replace(self, name=f"{self.name}-southern", frame=frame, origins=self.origins + _HALF_YEAR)


def _every(days: int, first: str, last: str) -> pd.DatetimeIndex:
    return pd.date_range(first, last, freq=f"{days}D")


def _counts(table: pd.DataFrame, series: str, date: str, region: str, value: str) -> pd.DataFrame:
    frame = pd.DataFrame({"date": pd.to_datetime(table[date]), "region": table[region], series: table[value]})
    return frame.dropna().sort_values(["region", "date"], ignore_index=True)


def _drawn(frame: pd.DataFrame, times: float, plus: float = 0) -> pd.DataFrame:
    return frame.assign(admissions=np.random.default_rng(0).poisson(frame.admissions * times + plus))


def _all_patients(folder: Path) -> Iterator[Case]:
    table = pd.read_csv(find(folder, "tsa_hospital.csv"))
    table = table[table.date > "2020-08-09"]
    origins = _every(37, "2020-11-03", "2023-04-10")
    beds = _counts(table, "census", "date", "tsa", "beds_occupied")
    icu = _counts(table, "icu_census", "date", "tsa", "icu_beds_occupied")
    yield (case := Case("texas-all", "beds", beds, origins, ["E", "O", "G"]))
    yield case.of("beds-one", "P")
    yield (case := Case("texas-all", "icu", icu, origins, ["Q", "O", "B"]))
    yield case.of("icu-small", "M")


def _nhsn(folder: Path) -> Iterator[Case]:
    table = pd.read_csv(find(folder, "nhsn_hrd_to_2025-09-27.csv"), thousands=",")
    table = table[table["Geographic aggregation"].isin(_STATES)]
    for name, column in _NHSN.items():
        frame = _counts(table, "census", "Week Ending Date", "Geographic aggregation", column)
        yield Case("nhsn", f"weekly-{name}", frame, _every(21, "2024-12-21", "2025-08-30"), _STATES[:4])
    table = pd.read_csv(find(folder, "nhsn_weekly_admissions.csv"), dtype={"location": str})
    table = table[
        (table.disease == "influenza") & (table.week_end_date < "2025-10") & (table.location != "US")
    ]
    frame = _counts(table, "admissions", "week_end_date", "state", "admissions")
    yield Case("nhsn", "flu", frame, _every(35, "2022-10-22", "2025-05-01"), ["TX", "GA", "IA"])


def _with_visits(folder: Path) -> Iterator[Case]:
    """A few states and months, with the share of emergency visits as a leading series."""
    for virus, first, states in (
        ("flu", "2024-09", ["48", "13", "19"]),
        ("covid", "2024-11", ["36", "06", "35"]),
    ):
        table = pd.read_parquet(find(folder, f"{virus}_releases.parquet"))
        table = table.assign(date=pd.to_datetime(table.target_end_date), as_of=pd.to_datetime(table.as_of))
        table = table[table.location.isin(states) & (table.as_of < "2025-10") & (table.date > first)]
        table = table.assign(region="state " + table.location.astype(str), target=table.target.astype(str))
        frame = table.sort_values("as_of").pivot_table("observation", ["date", "region"], "target", "last")
        frame = frame.set_axis(["admissions", "emergency_share"], axis=1).reset_index()
        origins = (
            _every(21, "2025-01-04", "2025-08-30")
            if virus == "covid"
            else _every(14, "2024-11-30", "2025-04-30")
        )
        yield Case("nhsn", f"{virus}-visits", frame, origins, [f"state {state}" for state in states])


def _networks(folder: Path) -> Iterator[Case]:
    table = pd.read_csv(find(folder, "flusurv_net_by_age.csv"))
    rates = _counts(table, "admissions", "week_end_date", "age_group", "admissions_per_100k")
    rates = rates[rates.region == "Overall"]
    origins = _every(49, "2013-11-02", "2025-04-01")
    origins = origins[origins.month.isin([11, 12, 1, 2, 3]) & origins.isin(rates.date)]
    yield (case := Case("flusurv", "flusurv", _drawn(rates, 300), origins, ["Overall"]))
    yield replace(case, name="flusurv-small", frame=_drawn(rates, 8)).southern()

    table = pd.read_csv(find(folder, "rsv_net_by_age.csv"), dtype={"location": str})
    table = table.query(
        "age_group == '0-130' and target == 'inc hosp' and location != 'US' and date < '2025-10'"
    )
    frame = _counts(
        table.assign(location="site " + table.location), "admissions", "date", "location", "observation"
    )
    frame = frame.round({"admissions": 0})
    origins = _every(77, "2018-12-01", "2025-04-01")
    yield (case := Case("rsv-net", "rsv", frame, origins, ["site 13", "site 27", "site 36"]))
    yield case.of("rsv-one", "site 26").southern()


def _ilinet(folder: Path) -> Iterator[Case]:
    table = pd.read_csv(find(folder, "ilinet_states.csv"), dtype={"location": str})
    table = table.assign(location="state " + table.location)
    rates = _counts(table, "admissions", "week_end_date", "location", "ili_percent")
    rates = rates[rates.date < "2020-03"]
    origins, states = _every(77, "2012-01-07", "2020-01-25"), ["state 48", "state 36", "state 17"]
    case = Case("ilinet", "ili", _drawn(rates, 200), origins, states)
    yield replace(
        case.of("ili", *states, "state 06", "state 13", "state 51", "state 04"), scored=states
    ).southern()
    # Respiratory admissions of all causes have a high floor.
    case = replace(case, frame=_drawn(rates, 400, plus=2000))
    yield case.of("ili-floor", "state 06")
    yield case.of("ili-floor", "state 51").southern()
    yield replace(case, frame=_drawn(rates, 5)).of("ili-small", "state 13")


def _covid(folder: Path) -> Iterator[Case]:
    files = {name: frame.drop(columns="ventilated") for name, frame in development_files(folder).items()}
    texas = files["texas"][~files["texas"].date.between(*TEXAS_GAP)]
    yield Case("covid-texas", "texas", texas, _every(20, "2020-06-10", "2021-06-02"), ["E", "O", "B"])
    yield Case("covid-texas", "austin", files["austin"], _every(20, "2020-05-15", "2021-12-22"), ["Austin"])
    origins = _every(38, "2020-05-01", "2023-01-25")
    yield (
        case := Case("covid-belgium", "belgium", files["belgium"], origins, ["Antwerpen", "Liège", "Namur"])
    )
    late = case.frame[case.frame.date > "2022-01"].drop(columns="admissions")
    case = replace(case, frame=late, origins=_every(18, "2022-03-15", "2023-01-25"))
    yield case.of("belgium-few", "Limburg", "Luxembourg", "Brussels")


def cases(folder: Path) -> list[Case]:
    """`folder` holds the outside data's `data` and `hubs`."""
    sources = (_all_patients, _nhsn, _with_visits, _networks, _ilinet, _covid)
    return [case for source in sources for case in source(folder)]
