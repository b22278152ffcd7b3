"""Runs the bundled report jobs, and prints docs/evidence/report-tables.md.

    python benchmarks/validation.py --out stores [--data outside/data/tidy] [--only SECTION ...]

Without --data, it leaves out what needs the files of docs/evidence/outside-data.md. Finished stores are used
as they are, so empty their folder after changing the code.
"""

import argparse
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from surgecast.ensemble.scores import interval_coverage, weighted_interval_score
from surgecast.jobs import ClusterOptions, load_job, run_job
from surgecast.jobs.compute import connect
from surgecast.storage import StoreError, open_store

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/validation"))
import comparisons as compare

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
TEXAS, AUSTIN = "texas-2020-07", "austin-2021-07"
TOP = """\
<!-- benchmarks/validation.py prints this page. Change the script, not the page. -->

# The reports' tables

The published figures are the UT Austin COVID-19 Modeling Consortium's. The obtained ones are at base seed 0,
unless a table says otherwise. [Validation](validation.md) explains the gaps."""


@dataclass
class Runs:
    data: Path | None
    out: Path
    base_seeds: range
    client: Client

    def store(self, name: str, seed: int = 0, job: Any = None) -> Path:
        path = self.out / f"{name}-{seed}.zarr"
        try:
            open_store(path)
        except StoreError:
            run_job(load_job(job or name, base_seed=seed), path, cluster=self.client)
        return path


def series(data: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(data / f"{name}.csv", index_col="date", parse_dates=True).sort_index()


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def whole(value: float | str) -> str:
    if isinstance(value, str):
        return value if value == "NR" else f"{pd.Timestamp(value).day} {pd.Timestamp(value):%b}"
    return "NR" if math.isinf(value) else f"{value:,.0f}"


def allowed(check: compare.Check) -> str:
    if math.isinf(check.low) or math.isinf(check.high):
        return f"≤ {check.high:g}" if math.isinf(check.low) else f"≥ {check.low:g}"
    return f"{check.low:.4g}" + (f" to {check.high:.4g}" if check.high > check.low else "")


def shown(check: compare.Check, digits: int = 4) -> str:
    return f"{check.obtained:.{digits}g}" + ("" if check.met else " (miss)")


def outside_tolerance(misses_by_seed: Iterable[list[str]]) -> str:
    each = [
        f"{', '.join(misses) or 'none'} at base seed {seed}" for seed, misses in enumerate(misses_by_seed)
    ]
    return f"Outside tolerance: {'; '.join(each)}."


def spring(runs: Runs) -> Iterator[str]:
    yield "## Spring 2020"
    yield "Each cell is published / obtained: a median of 500 runs. NR is not reached, and † not reproduced."
    for job in compare.SPRING_CELLS:
        each = [compare.spring_cells(runs.store(job, seed), job) for seed in runs.base_seeds]
        text = each[0]["median"].map(whole) + " / " + each[0]["obtained"].map(whole)
        text += np.where(each[0]["reproducible"] == "no", " †", "") + np.where(each[0]["met"], "", " (miss)")
        scenarios, quantities = (list(text.index.unique(level)) for level in (0, 1))
        yield table([job, *quantities], ([s, *(text[s, q] for q in quantities)] for s in scenarios))
        yield outside_tolerance(
            [f"{scenario} {quantity}" for scenario, quantity in cells.index[~cells["met"]]] for cells in each
        )


def fitting(runs: Runs) -> Iterator[str]:
    yield "## Least squares"
    yield "κ is the share of contacts that the stay-home order removed."
    growth, found = compare.growth_checks(), []
    for seed in runs.base_seeds:
        austin = compare.austin_fit_checks(runs.store("austin-2020-fit", seed))
        found.append(austin + compare.beaumont_fit_checks(runs.store("beaumont-2020-fit", seed)))
    rows = ([c.name, f"{c.published:.4g}", shown(c), allowed(c)] for c in found[0] + growth)
    yield table(["Quantity", "Published", "Obtained", "Tolerance"], rows)
    yield outside_tolerance([check.name for check in compare.misses(checks)] for checks in found)


def texas(runs: Runs) -> Iterator[str]:
    yield "## Texas, July 2020"
    stores = {f"Base seed {seed}": runs.store(TEXAS, seed) for seed in runs.base_seeds}
    if runs.data:
        stores["With mobility"] = runs.store("texas-mobility", job=compare.texas_with_mobility(runs.data))
    tables = [compare.texas_table(store) for store in stores.values()]
    rows = (
        [checks[0].name, allowed(checks[0]), *(shown(check, 3) for check in checks)]
        for checks in zip(*(compare.texas_checks(*pair) for pair in tables), strict=True)
    )
    yield table(["Measure", "Tolerance", *stores], rows)
    yield (
        "Each cell below is published / obtained. Rt is a mean on 22 July, and the risks are of passing "
        "capacity within three weeks."
    )
    theirs, ours = tables[0]
    styles = dict(zip(ours, (".2f", ".0f", ".1f", ".1f", ".0f", ".0f"), strict=True))
    rows = (
        [
            f"{tsa} {row.region}",
            *(f"{row[c]:{style}} / {ours[c][tsa]:{style}}" for c, style in styles.items()),
        ]
        for tsa, row in theirs.iterrows()
    )
    titles = ["Rt", "Declining, %", "Infectious per 1,000", "Ever infected, %", "Hospital, %", "ICU, %"]
    yield table(["Area", *titles], rows).replace("nan / nan", "").replace("nan", "-")
    chances = ", ".join(f"{ours['p_declining_pct']['TX']:.0f}%" for _, ours in tables)
    yield f"The statewide chance of decline, in the first table's runs, is {chances}."


def austin(runs: Runs) -> Iterator[str]:
    yield "## Austin, July 2021"
    yield (
        "Totals for 14 July to 1 October are medians with 80% intervals. Thresholds have a probability and "
        "a median date."
    )
    theirs, ours = compare.austin_table(runs.store(AUSTIN))

    def row(label: str, figures: pd.Series) -> list[str]:
        totals = [
            "{} ({}-{})".format(*(whole(figures[total + end]) for end in ("", "_lo80", "_hi80")))
            for total in ("hospitalizations", "deaths")
        ]
        risks = (("p_stage4_pct", "stage4_date"), ("p_exceed_icu_pct", "icu_date"))
        return [label, *totals, *(f"{whole(figures[p])}%, {whole(figures[date])}" for p, date in risks)]

    rows = (row(*pair) for s in theirs.index for pair in ((s, theirs.loc[s]), ("obtained", ours.loc[s])))
    yield table(["Scenario", "Admissions", "Deaths", "Stage 4", "ICU above 200"], rows)

    stores = {f"Base seed {seed}": runs.store(AUSTIN, seed) for seed in runs.base_seeds}
    yield "Whole fits vary as follows. σ_Z is `transmission_sd`, and the ICU risks are in the order above."
    if runs.data:
        files = compare.austin_with_files(runs.data)
        doses = {key: files[key] for key in ("extends", "vaccines")}
        stores["Their doses"] = runs.store("austin-doses", job=doses)
        stores["All four files"] = runs.store("austin-files", job=files)
    yield _austin_variants(stores)


def sensitivity(runs: Runs) -> Iterator[str]:
    yield "## Austin's noise in transmission"
    yield "The default fit's estimates are filtered again, with another σ_Z from March 2021."
    estimates = open_store(runs.store(AUSTIN), group="fit")["estimate"].isel(region=0).to_series().to_dict()
    fit = {"estimate": dict.fromkeys(estimates), "effort": {"iterations": 0, "restarts": 1}}
    stores = {}
    for sd in (0.04, 0.06, 0.09, 0.13):
        changes = [{"from": "2021-03-01", "set": {"transmission_sd": sd}}]
        job = {"extends": AUSTIN, "parameters": estimates, "fit": fit, "changes": changes}
        stores[f"σ_Z {sd}"] = runs.store(f"austin-sd-{sd}", job=job)
    yield _austin_variants(stores)


def _austin_variants(stores: dict[str, Path]) -> str:
    rows = []
    for label, store in stores.items():
        theirs, ours = compare.austin_table(store)
        fit = open_store(store, group="fit").isel(region=0)
        noise = fit["estimate"].to_series().get("transmission_sd")
        missed = compare.misses(compare.austin_checks(theirs, ours))
        rows.append(
            [
                label,
                "fixed" if noise is None else f"{noise:.3f}",
                f"{float(fit['log_likelihood']):,.1f} ({float(fit['log_likelihood_sd']):.1f})",
                f"{float(fit['rt'].isel(date=-1).compute().median()):.2f}",
                whole(ours["hospitalizations"].iloc[0]),
                whole(ours["hospitalizations_hi80"].iloc[-1]),
                ", ".join(ours["p_exceed_icu_pct"].map(whole)),
                "; ".join(f"{check.name} {check.obtained:.4g}" for check in missed) or "none",
            ]
        )
    titles = ["σ_Z", "Log-likelihood (sd)", "Rt", "Status quo admissions", "High compliance, 90% point"]
    return table(["Run", *titles, "ICU risks, %", "Misses"], rows)


def afterwards(runs: Runs) -> Iterator[str]:
    if not runs.data:
        return
    yield "## Afterwards"
    seen = series(runs.data, "austin_hospital")
    for first, last in (
        ("2020-03-23", "2020-08-17"),
        ("2020-02-15", "2020-12-31"),
        ("2021-07-14", "2021-10-01"),
    ):
        days = seen[first:last]
        peak = f"{days.census.max():.0f} on {days.census.idxmax():%F}"
        yield f"Austin, {first} to {last}: {days.admissions.sum():,.0f} admissions, census peak {peak}."
    stage_4, icu = seen.admissions.rolling(7).mean()[first:] > 30, seen.icu_census[first:] > 200
    yield f"Stage 4 on {stage_4.idxmax():%F}, ICU above 200 on {icu.idxmax():%F}."

    may = series(runs.data, "msa_hospital_spring_2020").query("vintage == '2020-05-15'").loc["2020-05-14"]
    for place in ("Austin", "Beaumont"):
        census = open_store(runs.store(f"{place.lower()}-2020-fit"))["census"].sel(date="2020-05-14")
        real = may.census[may.metro == place].item()
        projected = "{:.0f} (80% interval {:.0f}-{:.0f})".format(*np.quantile(census, [0.5, 0.1, 0.9]))
        yield f"{place} census on 2020-05-14: {real:.0f}; projected {projected}."

    # The state's reports of 22 to 27 July are incomplete.
    store = open_store(runs.store(TEXAS)).isel(scenario=0).sel(date=slice("2020-07-28", None))
    by_tsa = series(runs.data, "tsa_hospital").pivot(columns="tsa")
    for output, threshold in (("census", "hospital-capacity"), ("icu_census", "icu-capacity")):
        peaks = by_tsa[output].loc[store["date"].values].max()
        over = peaks > store["threshold_level"].sel(threshold=threshold).to_series()
        yield f"Texas, above {threshold}: {', '.join(over.index[over]) or 'none'}."
    real = by_tsa["census"].loc[store["date"].values, store["region"].values].to_numpy().T
    forecast = np.moveaxis(np.quantile(store["census"].values, LEVELS, axis=1), 0, -1)
    covered = [interval_coverage(real, forecast, interval=i, levels=LEVELS).mean() for i in (50, 80, 95)]
    flat = np.abs(real - by_tsa["census"].loc["2020-07-22"].to_numpy()[:, None]).mean()
    score = weighted_interval_score(real, forecast, levels=LEVELS).mean()
    yield "Texas census: the 50, 80 and 95% intervals held {:.0%}, {:.0%} and {:.0%}.".format(*covered)
    yield f"Its WIS was {score:.0f}, and the last value's error {flat:.0f}."


SECTIONS = {
    section.__name__: section for section in (spring, fitting, texas, austin, sensitivity, afterwards)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="a folder of the series that may not be distributed")
    parser.add_argument("--out", type=Path, required=True, help="a folder for the stores")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--base-seeds", type=int, default=4, help="run base seeds 0 to N-1")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    with connect(ClusterOptions(workers=args.workers)) as client:
        runs = Runs(args.data, args.out, range(max(args.base_seeds, 1)), client)
        print(TOP)
        for name in args.only:
            print("", "\n\n".join(SECTIONS[name](runs)), sep="\n", flush=True)


if __name__ == "__main__":
    main()
