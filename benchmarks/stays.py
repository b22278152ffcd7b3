"""Times the reading of a million stays, and measures what their lengths add to a census forecast."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from surgecast.ensemble.scores import HUB_LEVELS, weighted_interval_score
from surgecast.jobs import forecast
from surgecast.regions.readers import ReadOptions, read_series

FIRST_DAY = pd.Timestamp("2024-01-01")  # a Monday
ENDS = {"admitted": "Arrived", "discharged": "Left"}
MAP = ENDS | {"region": "Site", "icu_admitted": "ICU in", "icu_discharged": "ICU out"}
FORMS = {"ISO": "%Y-%m-%dT%H:%M:%S", "US": "%m/%d/%Y %I:%M %p"}
WEEK, SEEDS, OLDEST = 7, 500, 60
AGE_BANDS = (1, 2, 3, 4, 5, 7, 10, 14, 21)  # days in hospital


def as_times(days: np.ndarray, end: float) -> pd.Series:
    """Days from the first as times, with those after the extract's end left blank."""
    return pd.Series(FIRST_DAY + pd.to_timedelta(np.where(days < end, days, np.nan), "D")).dt.floor("s")


def write_stays(file: Path, stays: int, form: str) -> None:
    """Three years at twenty hospitals, with a seventh of the patients in intensive care."""
    rng, end = np.random.default_rng(0), 1095.4
    came, length = np.sort(rng.uniform(0, end, stays)), rng.lognormal(1.2, 0.9, stays)
    icu = np.where(rng.random(stays) < 1 / 7, came + length / 4, np.nan)
    times = {"Arrived": came, "Left": came + length, "ICU in": icu, "ICU out": icu + length / 2}
    columns = {
        "Encounter ID": 40_000_000 + np.arange(stays),
        "Site": rng.choice([f"Hospital {number}" for number in range(20)], stays),
        "Diagnosis": rng.choice(["J10.1", "U07.1", "I50.9", "A41.9"], stays),
    }
    frame = pd.DataFrame(columns | {name: as_times(days, end) for name, days in times.items()})
    frame.to_csv(file, index=False, date_format=FORMS[form])


def reading(stays: int) -> None:
    """The whole of `surgecast data`, in a process of its own."""
    print("| Times | File | Seconds | CPU seconds | Peak memory |\n| --- | ---: | ---: | ---: | ---: |")
    for form in FORMS:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "stays.csv")
            # Not in this process, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_stays, file, stays, form).result()
            command = [Path(sys.executable).with_name("surgecast"), "data", file, "--map"]
            start = time.perf_counter()
            child = subprocess.Popen([*command, *map("=".join, MAP.items())], stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(child.pid, 0)
            assert status == 0
            print(
                f"| {form} | {file.stat().st_size / 1e6:.0f} MB | {time.perf_counter() - start:.1f} "
                f"| {used.ru_utime + used.ru_stime:.1f} | {used.ru_maxrss * 1024 / 1e9:.2f} GB |"
            )


def hospital(rng: np.random.Generator, days: int, *, wave: bool) -> tuple[np.ndarray, np.ndarray]:
    """When each patient came and left. Sizes, lengths of stay and the weekends' lull differ by hospital."""
    day = np.arange(days)
    rate = np.exp(rng.uniform(np.log(3), np.log(60)) + rng.normal(0, 0.015, days).cumsum())
    if wave:
        rate *= 0.2 + 2 * np.exp(-(((day - rng.uniform(130, 190)) / rng.uniform(15, 30)) ** 2) / 2)
    lull = rng.uniform(0, 0.4)
    came = np.repeat(day, rng.poisson(rate * np.where(day % WEEK < 5, 1, 1 - lull))).astype(float)
    came += rng.random(len(came))
    mean, spread = rng.uniform(3, 9), rng.uniform(0.5, 1.1)
    left = came + rng.lognormal(np.log(mean) - spread**2 / 2, spread, len(came))
    waits = (left % WEEK >= 5) & (rng.random(len(left)) < lull)
    return came, np.where(waits, left + 2, left)


def chances_of_leaving(came: np.ndarray, left: np.ndarray, origin: int, bands: tuple[int, ...]) -> np.ndarray:
    """On [weekday, days in hospital], from the last 12 weeks: a chance for each band times a day's factor."""
    days = np.arange(origin - 12 * WEEK, origin)[:, None] + 1
    day, patient = np.nonzero((came.astype(int) <= days) & (left.astype(int) >= days))
    day = days[day, 0]
    band = np.searchsorted(bands, day - came[patient].astype(int), side="right")
    leaves = left[patient].astype(int) == day
    size = len(bands) + 1
    chance = (np.bincount(band, leaves, size) + leaves.mean()) / (np.bincount(band, minlength=size) + 1)
    factor = np.bincount(day % WEEK, leaves) / np.bincount(day % WEEK, chance[band])
    return np.minimum(np.outer(factor, chance[np.searchsorted(bands, np.arange(OLDEST), side="right")]), 1)


def census_from(
    chances: np.ndarray, ages: np.ndarray, admissions: np.ndarray, origin: int, rng: np.random.Generator
) -> np.ndarray:
    """On [seed, day]: today's patients, and each run's admissions, leaving with these chances."""
    patients = np.tile(np.bincount(np.minimum(ages, OLDEST - WEEK - 1), minlength=OLDEST), (SEEDS, 1))
    census = []
    for day, admitted in enumerate(admissions.T, origin + 1):
        patients = rng.binomial(np.c_[admitted, patients[:, :-1]], 1 - chances[day % WEEK])
        census.append(patients.sum(axis=1))
    return np.transpose(census)


def scores(number: int) -> Iterator[dict[str, object]]:
    """One hospital's scores over the first week, at three origins, from the next morning's extract."""
    rng, wave = np.random.default_rng(number), bool(number % 2)
    came, left = hospital(rng, 220, wave=wave)
    for end in (141.3, 164.3, 187.3):
        extract = pd.DataFrame({"Arrived": as_times(came, end), "Left": as_times(left, end)})[came < end]
        counts = read_series(extract, ReadOptions(map=ENDS)).frame.drop(columns="region")
        origin = (counts["date"].max() - FIRST_DAY).days
        runs, without = (
            forecast(own, days=WEEK, seeds=SEEDS, population=500_000).isel(region=0, scenario=0)
            for own in (counts, counts.drop(columns="discharges"))
        )
        paths = {"With discharges": runs["census"].values, "Without": without["census"].values}
        ages = origin - came[(came < origin + 1) & (left >= origin + 1)].astype(int)
        for name, bands in (("One rate", ()), ("Rates by time in", AGE_BANDS)):
            chances = chances_of_leaving(came, left, origin, bands)
            paths[name] = census_from(chances, ages, runs["admissions"].values, origin, rng)
        truth = [np.sum((came < night) & (left >= night)) for night in range(origin + 2, origin + 2 + WEEK)]
        for name, own in paths.items():
            score = weighted_interval_score(truth, np.quantile(own, HUB_LEVELS, axis=0).T).mean()
            yield {"hospital": number, "kind": "Wave" if wave else "No wave", "census": name, "wis": score}


def lengths(hospitals: int) -> None:
    """Ratios of WIS: the geometric mean over hospitals, with two standard errors."""
    rows = pd.DataFrame([row for number in range(hospitals) for row in scores(number)])
    wis = rows.pivot_table("wis", ["kind", "hospital"], "census", sort=False)
    ratios = pd.DataFrame(
        {
            "The local length of stay": np.log(wis["With discharges"] / wis["Without"]),
            "Each patient's time in so far": np.log(wis["Rates by time in"] / wis["One rate"]),
        }
    )
    groups = {"All": ratios} | dict(list(ratios.groupby("kind")))
    table = {
        kind: own.apply(
            lambda logs: f"{np.exp(logs.mean()):.3f} ± {2 * logs.sem() * np.exp(logs.mean()):.3f}"
        )
        for kind, own in groups.items()
    }
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("reading", "lengths"), nargs="?", default="reading")
    parser.add_argument("--stays", type=int, default=1_000_000)
    parser.add_argument("--hospitals", type=int, default=40)
    args = parser.parse_args()
    if args.part == "reading":
        reading(args.stays)
    else:
        lengths(args.hospitals)
