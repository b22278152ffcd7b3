"""Sets `flu-vaccination` and `rsv-immunisation` beside earlier seasons, the hubs' results and 2025-26.

    python benchmarks/scenario_hubs.py outside/data

It prints the tables of docs/evidence/scenario-hubs.md.
"""

import argparse
import logging
from collections.abc import Callable, Iterable
from pathlib import Path

import calibrate_seasons as seasons
import numpy as np
import pandas as pd
import xarray as xr
import yaml
from calibrate_seasons import national, weekly

from surgecast.jobs import forecast

FLU, RSV = "flu-vaccination", "rsv-immunisation"
SENIORS = ["65-74", "75+"]
# The ensembles' shares of admissions averted: who, our scenario and ages, and their median and interval.
PUBLISHED = {
    FLU: [
        ("Influenza, usual coverage", "usual", slice(None), "39% (28% to 50%)"),
        ("Influenza, low coverage", "low", slice(None), "30% (21% to 39%)"),
    ],
    RSV: [
        ("RSV under 1, high coverage", "high-slow", ["under 1"], "36% (31% to 41%)"),
        ("RSV under 1, moderate coverage", "moderate-slow", ["under 1"], "27% (21% to 33%)"),
        ("RSV at 65+, slow waning", "high-slow", SENIORS, "28% (19% to 37%)"),
        ("RSV at 65+, fast waning", "high-fast", SENIORS, "19% (6% to 32%)"),
    ],
}
# One assumption changed, with no new calibration, to show what a gap from the hub depends on.
WANING = {"lasts_days": None, "half_life_days": 180 * np.log(2)}
VARIED = {
    FLU: {"vaccine": {"against_infection": 0}},
    RSV: dict.fromkeys(["antibody-at-birth", "antibody-catch-up", "maternal-vaccine"], WANING),
}
# The scenario that is nearest to the latest known coverage, and the file of what happened.
OUTCOMES = {FLU: ("usual", "flu_hub_by_age.csv"), RSV: ("moderate-slow", "rsv_net_by_age.csv")}


def day(from_new_year: float) -> str:
    date = pd.Timestamp(2026, 1, 1) + pd.Timedelta(days=round(from_new_year))
    return f"{date.day} {date:%b}"


def count(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}"


percent = "{:.0%}".format
FORMATS = {"size": count, "peak_share": "{:.1%}".format, "peak_day": day}


def interval(values: Iterable[float], written: Callable[[float], str]) -> str:
    return "{} ({} to {})".format(*map(written, np.quantile(values, [0.5, 0.025, 0.975], method="nearest")))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def averted(runs: xr.Dataset, scenario: str, ages: list[str] | slice) -> str:
    totals = national(runs["admissions_by_age"].sum("date")).sel(age=ages).sum("age")
    return interval(1 - totals.sel(scenario=scenario) / totals.sel(scenario="none"), percent)


def against_earlier_seasons(runs: xr.Dataset, history: seasons.History) -> None:
    print("\nFigure | Earlier seasons: median (range) | Runs: median (95%)")
    weeks = national(weekly(runs["admissions"])).to_pandas().T
    ours, theirs = seasons.shapes(weeks, 2025), seasons.earlier_shapes(history.network)
    recent = [seasons.in_season(history.by_state["US"], season).sum() for season in seasons.RECENT]
    for name, earlier, values in [
        ("size", recent, weeks.sum()),
        *((name, theirs[name], ours[name]) for name in ("peak_day", "peak_share")),
    ]:
        ends = map(FORMATS[name], np.quantile(earlier, [0.5, 0, 1]))
        row(name, "{} ({} to {})".format(*ends), interval(values, FORMATS[name]))
    by_age = [
        seasons.in_season(history.by_age, 2024).sum(),
        national(runs["admissions_by_age"]).sum(["seed", "date"]),
    ]
    row("ages; 2024-25", *(", ".join(map(percent, np.array(each / each.sum()))) for each in by_age))
    people = national(runs["population"]).sum()
    row("susceptible", "", interval(national(runs["susceptible"].isel(date=0)) / people, percent))
    row("infected", "", interval(national(runs["infections"].sum("date")) / people, percent))


def against_outcome(runs: xr.Dataset, file: Path) -> None:
    print("\nFigure | 2025-26 | Runs: median (95%) | Share of runs below it")
    weeks = national(weekly(runs["admissions"])).to_pandas().T
    outcomes = seasons.hub_table(file).xs("0-130", axis=1, level="age_group").reindex(weeks.index)
    for name, figure, written in [
        ("Admissions", pd.DataFrame.sum, count),
        ("Highest week", pd.DataFrame.max, count),
        ("Its last day", lambda frame: (frame.idxmax() - pd.Timestamp(2026, 1, 1)).dt.days, day),
    ]:
        ours, real = figure(weeks), figure(outcomes[["US"]]).item()
        row(
            name, written(real), interval(ours, written), percent(((ours < real) + (ours == real) / 2).mean())
        )
    print(f"{outcomes['US'].count()} of {len(weeks)} weeks are reported.")
    states = [label for label in runs["region"].to_numpy() if label != "US"]
    real = xr.DataArray(outcomes[states], dims=("date", "region"))
    totals = weekly(runs["admissions"]).sel(region=states).where(real.notnull()).sum("date")
    low, high = totals.quantile([0.025, 0.975], "seed")
    inside = (low <= real.sum("date")) & (real.sum("date") <= high)
    print(f"States whose admissions are in the 95% interval: {inside.sum().item()} of {len(states)}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--earlier-only", action="store_true", help="show only the earlier seasons")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    rsv = yaml.safe_load((seasons.JOBS / f"{RSV}.yaml").read_text())
    for job, history in {
        FLU: seasons.flu_history(args.data),
        RSV: seasons.rsv_history(args.data, rsv),
    }.items():
        print(f"\n## {job}")
        (scenario, file), runs = OUTCOMES[job], forecast(None, job)
        against_earlier_seasons(runs.sel(scenario=scenario), history)
        country = {"regions": ["US"], "total": None}
        rt = forecast(None, job, outputs=["rt"], **country)["rt"].sel(scenario=scenario)
        row("highest Rt", "", interval(rt.max("date"), "{:.2f}".format))
        if args.earlier_only:
            continue
        print("\nAdmissions averted | Runs: median (95%) | The hub's ensemble")
        for title, name, ages, published in PUBLISHED[job]:
            row(title, averted(runs, name, ages), published)
        varied = forecast(None, job, immunisation=VARIED[job])
        for title, name, ages, _ in PUBLISHED[job][:2]:
            row(f"{title}, varied", averted(varied, name, ages), "")
        if job == RSV:
            ages = history.by_age.groupby(seasons.season_of(history.by_age.index)).sum()
            print(
                "Under 1, for each admission at 1-4:", (ages["infants"] / ages["toddlers"]).round(2).to_dict()
            )
        against_outcome(runs.sel(scenario=scenario), args.data / "season" / file)


if __name__ == "__main__":
    main()
