"""Calibrates `flu-vaccination` or `rsv-immunisation` to the seasons before its round.

    python benchmarks/calibrate_seasons.py outside/data flu-vaccination [--write]

It prints the last part of the job's file, and says whether the file has it. --write puts it there.
docs/evidence/scenario-hubs.md gives the method, and docs/evidence/outside-data.md the data.
"""

import argparse
import datetime as dt
import logging
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from surgecast.jobs import forecast
from surgecast.regions.places import find_regions
from surgecast.regions.places.ages import PEOPLE_BY_YEAR
from surgecast.regions.series.coverage import bundled_coverage

JOBS = Path(__file__).resolve().parents[1] / "jobs" / "bundled"
MARK = "  # The rest of this file is from benchmarks/calibrate_seasons.py.\n"
RECENT = [2022, 2023, 2024]  # Seasons go by their first year. Testing was rarer before these.
PANDEMIC = [2009, 2020, 2021]
INFECTED = (0.08 * 0.25) ** 0.5  # the middle of the influenza hub's range, and an assumption for RSV
# Each of the model's figures that is searched for: where the search starts, and its trial step.
SEARCH = {
    "beta": (0.05, 0.0005),
    "seasonality": (0.2, 0.02),
    "imported": (1e-5, 2e-6),
    "highest_day": (0, 5),
    "timing_sd": (30, 4),
    "transmission_sd": (0.02, 0.005),
}


@dataclass
class History:
    """Weekly admissions before a round, and what else its job takes from them."""

    network: pd.Series  # the longest national series
    by_age: pd.DataFrame  # national, on the model's groups, as the hub counts them
    by_state: pd.DataFrame  # with `US`
    scenarios: list[dict]  # the immunisation that the recent seasons had
    admission_rates: dict[str, float]
    stay_days: list[float]
    beta: float  # where the search starts


def season_of(dates: pd.DatetimeIndex) -> pd.Index:
    return dates.year - (dates.month < 8)


def in_season(weeks: pd.DataFrame | pd.Series, season: int) -> pd.DataFrame | pd.Series:
    """The same weeks of an earlier year as the rounds have."""
    return weeks.loc[f"{season}-08-01" : f"{season + 1}-06-08"]


def hub_table(file: Path) -> pd.DataFrame:
    """A hub's admissions by week, with a column for each region and age group."""
    rows = pd.read_csv(file, dtype={"location": str}, parse_dates=["date"]).query("target == 'inc hosp'")
    places = [code for code in rows["location"].unique() if code == "US" or code <= "56"]
    labels = {code: find_regions([code], prefer="state")[0].label for code in places}
    rows = rows.assign(region=rows["location"].map(labels)).dropna(subset=["region", "age_group"])
    return rows.pivot(index="date", columns=["region", "age_group"], values="observation")


def stays(data: Path, virus: str, origin: str) -> tuple[float, float]:
    """Children's and adults' bed-days for each admission, in NHSN's national figures."""
    rows = pd.read_csv(data / "raw" / "nhsn_hrd_to_2025-09-27.csv", thousands=",")
    rows = rows.rename(columns=lambda name: " ".join(name.split()).replace("Pedatric", "Pediatric"))
    rows = rows[
        (rows["Geographic aggregation"] == "USA") & (pd.to_datetime(rows["Week Ending Date"]) < origin)
    ]
    sums = rows.sum(numeric_only=True)
    child, adult = (
        7
        * sums[f"Number of {who} Patients Hospitalized with {virus}"]
        / sums[f"Total {who} {virus} Admissions"]
        for who in ("Pediatric", "Adult")
    )
    return child, adult


def flu_history(data: Path) -> History:
    origin = "2025-08-10"
    hub = hub_table(data / "season" / "flu_hub_by_age.csv").loc[:origin]
    rates = pd.read_csv(data / "season" / "flusurv_net_by_age.csv", parse_dates=["week_end_date"])
    rates = rates.pivot(index="week_end_date", columns="age_group", values="admissions_per_100k").loc[:origin]
    # NHSN has ages for one season, so their shares are those of that season.
    ages = in_season(hub["US"], 2024)[["0-4", "5-17", "18-49", "50-64", "65-130"]].sum()
    by_age = pd.DataFrame({age: hub["US", "0-130"] * share for age, share in (ages / ages.sum()).items()})
    recent = rates[season_of(rates.index).isin(RECENT)].sum() / len(RECENT)
    bands = {"0-5 months": "0-< 1 yr", "6-11 months": "0-< 1 yr", "65+": ">= 65 yr"}
    labels = ["0-5 months", "6-11 months", "1-4", "5-17", "18-49", "50-64", "65+"]
    child, adult = stays(data, "Influenza", origin)
    return History(
        network=rates["Overall"].dropna(),
        by_age=by_age,
        by_state=hub.xs("0-130", axis=1, level="age_group"),
        scenarios=[{"name": "usual"}],
        admission_rates={label: recent[bands.get(label, f"{label} yr")] for label in labels},
        stay_days=[child] * 2 + [adult] * 3,
        beta=0.055,
    )


def rsv_scenarios(job: dict) -> list[dict]:
    """The immunisation of the three recent seasons, moved to the dates of the round.

    Infants' coverage in 2023-24 is assumed to be half of that in 2024-25. A senior's protection in the second
    season is midway between the hub's two.
    """
    stated = {scenario["name"]: scenario.get("immunisation") for scenario in job["scenarios"]}
    none, infants = stated["none"], stated["moderate-slow"]
    halved = {name: {"coverage": float(keys["coverage"][:-1]) / 200} for name, keys in infants.items()}
    first, second = none | halved, none | infants
    before, course = (bundled_coverage(f"rsv-seniors-{year}").frame for year in (2023, 2024))
    for band, name in (("60-74", "60-74"), ("75+", "75-plus")):
        rows = f"region == 'US' and age == '{band}'"
        shares = course.query(rows).set_index("date")["coverage"].shift(freq=dt.timedelta(weeks=52))
        shares, earlier = shares.set_axis(shares.index.date), before.query(rows)["coverage"].item()
        first[f"{name}-in-2025"] = {"coverage": (shares / shares.max() * earlier).to_dict()}
        second[f"{name}-in-2025"] = {"coverage": shares.to_dict()}
        second[f"{name}-in-2024"] = {"coverage": earlier, "against_admission": (0.68 + 0.38) / 2}
    return [
        {"name": str(year), "immunisation": each}
        for year, each in zip(RECENT, [none, first, second], strict=True)
    ]


def rsv_history(data: Path, job: dict) -> History:
    origin = "2025-07-27"
    hub = hub_table(data / "season" / "rsv_net_by_age.csv").loc[:origin]
    us = hub["US"].dropna(subset="0-130")
    us = us.assign(infants=us["0-0.49"] + us["0.5-0.99"], toddlers=us["1-1.99"] + us["2-4"])
    unimmunised = us[season_of(us.index).isin([2018, 2019, 2022])].sum() / 3
    # Each band's column, and its people. RSV-NET does not divide 50-64.
    people = PEOPLE_BY_YEAR / 100
    bands = {
        "0-5 months": ("0-0.49", people[0] / 2),
        "6-11 months": ("0.5-0.99", people[0] / 2),
        "1-4": ("toddlers", people[1:5].sum()),
        "5-17": ("5-17", people[5:18].sum()),
        "18-49": ("18-49", people[18:50].sum()),
        "50-59": ("50-64", people[50:65].sum()),
        "60-64": ("50-64", people[50:65].sum()),
        "65-74": ("65-74", people[65:75].sum()),
        "75+": ("75-130", people[75:].sum()),
    }
    child, adult = stays(data, "RSV", origin)
    return History(
        network=us["0-130"],
        by_age=us[["infants", "toddlers", "5-17", "18-49", "50-64", "65-74", "75-130"]],
        by_state=hub.xs("0-130", axis=1, level="age_group"),
        scenarios=rsv_scenarios(job),
        admission_rates={label: unimmunised[column] / size for label, (column, size) in bands.items()},
        stay_days=[child] * 3 + [adult] * 4,
        beta=0.027,
    )


def weekly(daily: xr.DataArray) -> xr.DataArray:
    """Sums over the weeks of a run that starts on a Sunday, by their Saturdays."""
    return daily.coarsen(date=7, coord_func="max").sum()


def national(runs: xr.DataArray) -> xr.DataArray:
    return runs.sel(region="US", drop=True) if "US" in runs["region"] else runs.sum("region")


def shapes(weeks: pd.DataFrame, season: int) -> pd.DataFrame:
    """Each column from October to April. The day of its highest week is counted from 1 January."""
    winter = weeks.loc[f"{season}-10-01" : f"{season + 1}-04-30"]
    day = (winter.idxmax() - pd.Timestamp(season + 1, 1, 1)).dt.days
    return pd.DataFrame({"size": winter.sum(), "peak_share": winter.max() / winter.sum(), "peak_day": day})


def earlier_shapes(network: pd.Series) -> pd.DataFrame:
    seasons = sorted(set(season_of(network.index[network.index.month == 1])) - set(PANDEMIC))
    return pd.concat(shapes(network.to_frame(season), season) for season in seasons)


def summer_share(weeks: pd.DataFrame | pd.Series) -> float:
    """The share of a season's admissions that are in its first four weeks, in the median column."""
    return np.median(weeks.iloc[:4].sum() / weeks.sum())


def size_sd(history: History) -> float:
    """The standard deviation of the seasons' log sizes about their trend, which comes mostly from testing."""
    sizes = np.log(earlier_shapes(history.network)["size"])
    return np.std(sizes - np.polyval(np.polyfit(sizes.index, sizes, 1), sizes.index), ddof=2)


def measures(infected: float, infected_sd: float, summer: float, seasons: pd.DataFrame) -> np.ndarray:
    """What the search matches, in comparable units."""
    logs = np.log([infected, summer, seasons["peak_share"].median()])
    return np.r_[logs, infected_sd, seasons["peak_day"].agg(["mean", "std"]) / 100]


def wanted(history: History) -> np.ndarray:
    """Half of the variance in size is put down to infections, and the rest to severity."""
    recent = [in_season(history.by_state["US"], season).dropna() for season in RECENT]
    summer = np.median([summer_share(weeks) for weeks in recent if weeks.index[0].month == 8])
    return measures(INFECTED, size_sd(history) / 2**0.5, summer, earlier_shapes(history.network))


def measured(runs: xr.Dataset) -> np.ndarray:
    last = runs.isel(scenario=-1)
    infected = national(last["infections"].sum("date")) / national(last["population"]).sum()
    weeks = national(weekly(last["admissions"])).to_pandas().T
    return measures(infected.median(), np.log(infected).std(), summer_share(weeks), shapes(weeks, 2025))


def state_differences(weeks: xr.DataArray, country: xr.DataArray) -> xr.Dataset:
    """Each state against the country: the log of its admissions, and the days to their mean date."""
    day = (weeks["date"] - weeks["date"][0]).dt.days
    own, whole = (each.where(weeks.notnull()) for each in (weeks, country))
    size, total = (each.sum("date").where(weeks.count("date") > 20) for each in (own, whole))
    later = (own * day).sum("date") / size - (whole * day).sum("date") / total
    return xr.Dataset({"log_size": np.log(size / total), "later": later})


def earlier_differences(history: History) -> xr.Dataset:
    seasons = [in_season(history.by_state, season) for season in RECENT]
    arrays = [xr.DataArray(weeks, dims=("date", "region")) for weeks in seasons]
    return xr.concat([state_differences(each, each.sel(region="US", drop=True)) for each in arrays], "season")


class Calibration:
    """The job's figures, which each step brings nearer to the earlier seasons."""

    def __init__(self, job: dict, history: History) -> None:
        self.job, self.history = job, history
        self.states = [label for label in job["regions"] if label != "US"]
        self.differences = earlier_differences(history).sel(region=self.states)
        local = np.sqrt(self.differences.var("season", ddof=1).median("region"))
        self.level, self.later = pd.Series(1.0, self.states), pd.Series(0.0, self.states)
        self.figures = {name: start for name, (start, _) in SEARCH.items()} | {
            "beta": history.beta,
            "severity_sd": size_sd(history) / 2**0.5,
            "local_severity_sd": local["log_size"].item(),
            "local_timing_sd": local["later"].item(),
            "admitted": np.full(len(history.stay_days), 0.01),
            "stay_days": history.stay_days,
        }

    def text(self) -> str:
        """The end of the job's file."""

        def written(value: object) -> str:
            if np.ndim(value):
                return f"[{', '.join(map(written, value))}]"
            return np.format_float_positional(float(value), 4, fractional=False, trim="-")

        lines = [f"  {name}: {written(value)}" for name, value in self.figures.items()]
        lines += ["", "admission_rates:  # for each 100,000 people in a season"]
        lines += [f"  {band}: {rate:.0f}" for band, rate in self.history.admission_rates.items()]
        lines += ["", "region_parameters:"]
        lines += ["  US: {local_severity_sd: 0, local_timing_sd: 0}"] * ("US" in self.job["regions"])
        lines += [
            f"  {s}: {{level: {self.level[s]:.2f}, days_later: {round(self.later[s])}}}" for s in self.states
        ]
        return "\n".join(lines) + "\n"

    def run(self, *, as_one_region: bool = False, **trial: float) -> xr.Dataset:
        keys = yaml.safe_load("parameters:\n" + self.text())
        keys["parameters"] = self.job["parameters"] | keys["parameters"] | trial
        keys["scenarios"] = self.history.scenarios
        if as_one_region:
            keys["parameters"] |= {"local_severity_sd": 0, "local_timing_sd": 0}
            keys |= {
                "regions": ["US"],
                "total": None,
                "region_parameters": {},
                "scenarios": keys["scenarios"][-1:],
            }
        return forecast(None, self.job | keys)

    def match_shape(self, target: np.ndarray, steps: int) -> None:
        """Newton's method, with the country as one region. No step is over twice a trial's."""
        for _ in range(steps):
            now = measured(self.run(as_one_region=True))
            trials = [{name: float(self.figures[name] + step)} for name, (_, step) in SEARCH.items()]
            slopes = np.column_stack([measured(self.run(as_one_region=True, **t)) - now for t in trials])
            moves = np.linalg.solve(slopes.T @ slopes + 1e-5 * np.eye(len(SEARCH)), slopes.T @ (target - now))
            for (name, (_, step)), move in zip(SEARCH.items(), moves / max(1, *abs(moves) / 2), strict=True):
                value = self.figures[name] + move * step
                self.figures[name] = value if name == "highest_day" else max(value, 0)

    def match_states(self, runs: xr.Dataset) -> None:
        weeks = weekly(runs["admissions"].isel(scenario=-1))
        ours = state_differences(weeks.sel(region=self.states), national(weeks)).median("seed")
        gap = self.differences.median("season") - ours
        self.level *= np.exp(gap["log_size"].to_pandas())
        self.later += gap["later"].to_pandas()

    def match_ages(self, runs: xr.Dataset) -> None:
        """Match each age's geometric mean over the recent seasons."""
        ours = np.log(national(runs["admissions_by_age"].sum("date"))).mean(["scenario", "seed"]).to_numpy()
        theirs = np.log([in_season(self.history.by_age, season).sum() for season in RECENT]).mean(axis=0)
        self.figures["admitted"] = self.figures["admitted"] * np.exp(theirs - ours)


def calibrate(job: dict, history: History) -> str:
    calibration, target = Calibration(job, history), wanted(history)
    calibration.match_shape(target, 12)
    for _ in range(3):
        runs = calibration.run()
        # A sum of states is flatter than one region, so the search aims off by the difference.
        gap = measured(runs) - measured(calibration.run(as_one_region=True))
        calibration.match_states(runs)
        calibration.match_ages(runs)
        calibration.match_shape(target - gap, 2)
    calibration.match_ages(calibration.run())
    names = ["log infected", "log summer share", "log peak share", "sd of log infected", "peak day", "its sd"]
    table = pd.DataFrame({"wanted": target, "runs": measured(calibration.run())}, names)
    print(table.mul([1, 1, 1, 1, 100, 100], axis=0).round(2), file=sys.stderr)
    return calibration.text()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("job", choices=["flu-vaccination", "rsv-immunisation"])
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    file = JOBS / f"{args.job}.yaml"
    stated, present = file.read_text().split(MARK)
    job = yaml.safe_load(stated)
    text = calibrate(
        job, flu_history(args.data) if args.job == "flu-vaccination" else rsv_history(args.data, job)
    )
    print(text)
    if args.write:
        file.write_text(stated + MARK + text)
    elif text != present:
        sys.exit(f"{file.name} has other figures")


if __name__ == "__main__":
    main()
