"""The counts that rates per so many people stand for."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers.hospital.log import KEYS, CountLog
from surgecast.regions.readers.wording import some


def in_people(log: CountLog, stated: Mapping[str, float], built_in: Mapping[str, float]) -> CountLog:
    """The log with counts for its rates, and without the rates of regions whose size is not known.

    A region's size is the `stated` one, or else that of the data's own column on each date, or else the
    `built_in` one.
    """
    rows, sizes = log.rows, log.table().reindex(columns=[*KEYS, "population"]).set_index(KEYS)["population"]
    sizes = sizes.where(sizes > 0).groupby("region").ffill().groupby("region").bfill()
    labels = rows["region"].astype(str)
    in_column = sizes.reindex(pd.MultiIndex.from_arrays([labels, rows["last_day"]])).set_axis(rows.index)
    people = labels.map(stated).astype(float).fillna(in_column).fillna(labels.map(built_in).astype(float))
    per = rows["series"].astype(str).map(log.rate_per).astype(float)
    counts = rows["value"] * people / per
    # Small figures keep a decimal, since they may be means, which rounding to nobody would bias.
    counts = counts.round().where(counts >= 10, counts.round(1))
    unsized = sorted(labels[per.notna() & people.isna()].unique())
    return replace(log, rows=rows.assign(value=counts.where(per.notna(), rows["value"])), unsized=unsized)


def no_population(file: str, log: CountLog, labels: list[str]) -> InputError:
    """The error for rates in regions whose size is not known."""
    where, flag = (f" of {some(labels, 3)}", "REGION=N") if any(labels) else ("", "N")
    return InputError(
        f"{file}: {some(log.headings[role] for role in log.rate_per)} is a rate, and the population{where} "
        f"is not known; give --population {flag} (`population` in a job or in Python), or a population column"
    )
