"""A made-up hospital's stays, the extracts that it could export, and its true counts."""

import functools

import numpy as np
import pandas as pd

FIRST, MADE = pd.Timestamp("2024-03-01"), pd.Timestamp("2024-07-10 09:30")
TIMES = {"admitted": "Arrived", "discharged": "Left", "icu_admitted": "ICU in", "icu_discharged": "ICU out"}
MAP = {"region": "Site", **TIMES}
FLAGS = ["--map", *map("=".join, MAP.items())]


@functools.cache
def every_stay(daily=12, seed=0):
    """From long before `FIRST` to long after `MADE`."""
    rng, stays = np.random.default_rng(seed), int(daily * 330)
    came, length = np.sort(rng.uniform(-150, 180, stays)), rng.lognormal(1.2, 0.8, stays)
    icu = np.where(rng.random(stays) < 0.2, came + length / 4, np.nan)
    days = dict(zip(TIMES.values(), (came, came + length, icu, icu + length / 2), strict=True))
    return pd.DataFrame(
        {
            "Encounter ID": [f"ZQ{number}" for number in range(7_300_000, 7_300_000 + stays)],
            "Site": rng.choice(["North", "South"], stays, p=[0.7, 0.3]),
            "Diagnosis": rng.choice(["flu", "other"], stays),
            **{name: (FIRST + pd.to_timedelta(own, "D")).floor("min") for name, own in days.items()},
        }
    )


def extract(stays=None, by="overlap", made=MADE, until=None):
    """Those admitted, discharged, both, or in hospital from `FIRST` to `until`, as of `made`."""
    stays, until = every_stay() if stays is None else stays, until or made
    admitted, discharged = (stays[name].between(FIRST, until) for name in ("Arrived", "Left"))
    overlap = (stays["Arrived"] <= until) & (stays["Left"] >= FIRST)
    rows = {"admission": admitted, "discharge": discharged, "both": admitted & discharged, "overlap": overlap}
    known = {name: stays[name].where(stays[name] <= made) for name in TIMES.values()}
    return stays.assign(**known)[rows[by]].reset_index(drop=True)


def true_counts(stays, frame):
    """The counts on a frame's regions and dates, by walking the wards each midnight."""
    sites = {site: [own[name].to_numpy() for name in TIMES.values()] for site, own in stays.groupby("Site")}
    rows = []
    for site, day in zip(frame["region"], frame["date"].to_numpy(), strict=True):
        (came, left, icu_came, icu_left), midnight = sites[site], day + np.timedelta64(1, "D")
        rows.append(
            {
                "region": site,
                "date": day,
                "census": np.sum((came < midnight) & (left >= midnight)),
                "icu_census": np.sum((icu_came < midnight) & (icu_left >= midnight)),
                "admissions": np.sum((came >= day) & (came < midnight)),
                "discharges": np.sum((left >= day) & (left < midnight)),
            }
        )
    return pd.DataFrame(rows)
