"""Runs the bundled report jobs, and prints the tables of docs/evidence/validation.md.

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

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "validation"))
import comparisons as compare

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
TEXAS, AUSTIN = "texas-2020-07", "austin-2021-07"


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


def spring(runs: Runs) -> Iterator[str]:
    for job in compare.SPRING_CELLS:
        each = [compare.spring_cells(runs.store(job, seed), job) for seed in runs.base_seeds]
        text = each[0]["median"].map(whole) + " / " + each[0]["obtained"].map(whole)
        text += np.where(each[0]["reproducible"] == "no", " †", "") + np.where(each[0]["met"], "", " (miss)")
        scenarios, quantities = (list(text.index.unique(level)) for level in (0, 1))
        yield table([job, *quantities], ([s, *(text[s, q] for q in quantities)] for s in scenarios))
        for seed, cells in zip(runs.base_seeds, each, strict=True):
            missed = [
                f"{s} {q} {c.gap:+.1%} ({c.tolerance:.1%})" for (s, q), c in cells.iterrows() if not c.met
            ]
            yield f"Base seed {seed}: {cells['met'].sum()} of {len(cells)} cells. {'; '.join(missed)}"


def fitting(runs: Runs) -> Iterator[str]:
    growth, found = compare.growth_checks(), []
    for seed in runs.base_seeds:
        austin = compare.austin_fit_checks(runs.store("austin-2020-fit", seed))
        found.append(austin + compare.beaumont_fit_checks(runs.store("beaumont-2020-fit", seed)))
    rows = ([c.name, f"{c.published:.4g}", shown(c), allowed(c)] for c in found[0] + growth)
    yield table(["Quantity", "Published", "Obtained", "Tolerance"], rows)
    yield f"Misses at any base seed: {[compare.misses(checks) for checks in found]}"
    system = compare.system_of("austin-2020-03")
    yield ", ".join(f"R0 is {compare.r0(system, beta):.2f} at β = {beta}" for beta in (0.026, 0.035))


def texas(runs: Runs) -> Iterator[str]:
    stores = {f"Base seed {seed}": runs.store(TEXAS, seed) for seed in runs.base_seeds}
    if runs.data:
        stores["With mobility"] = runs.store("texas-mobility", job=compare.texas_with_mobility(runs.data))
    tables = [compare.texas_table(store) for store in stores.values()]
    rows = (
        [checks[0].name, allowed(checks[0]), *(shown(check, 3) for check in checks)]
        for checks in zip(*(compare.texas_checks(*pair) for pair in tables), strict=True)
    )
    yield table(["Measure", "Tolerance", *stores], rows)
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
    yield f"Statewide chance of decline: {[round(ours['p_declining_pct']['TX']) for _, ours in tables]}"


def austin(runs: Runs) -> Iterator[str]:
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
    if runs.data:
        files = compare.austin_with_files(runs.data)
        doses = {key: files[key] for key in ("extends", "vaccines")}
        stores["Their doses"] = runs.store("austin-doses", job=doses)
        stores["All four files"] = runs.store("austin-files", job=files)
    yield _austin_variants(stores)


def sensitivity(runs: Runs) -> Iterator[str]:
    """The default fit's estimates, filtered again with another σ_Z from March 2021."""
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
        missed = compare.misses(compare.austin_checks(theirs, ours))
        rows.append(
            [
                label,
                f"{fit['estimate'].to_series().get('transmission_sd', math.nan):.3f}",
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
        yield "What really happened needs --data."
        return
    seen = series(runs.data, "austin_hospital")
    for first, last in (
        ("2020-03-23", "2020-08-17"),
        ("2020-02-15", "2020-12-31"),
        ("2021-07-14", "2021-10-01"),
    ):
        days = seen[first:last]
        peak = f"{days.census.max():.0f} on {days.census.idxmax():%F}"
        yield f"Austin, {first} to {last}: {days.admissions.sum():,.0f} admissions, census peak {peak}"
    stage_4, icu = seen.admissions.rolling(7).mean()[first:] > 30, seen.icu_census[first:] > 200
    yield f"Stage 4 on {stage_4.idxmax():%F}, ICU above 200 on {icu.idxmax():%F}"

    may = series(runs.data, "msa_hospital_spring_2020").query("vintage == '2020-05-15'").loc["2020-05-14"]
    for place in ("Austin", "Beaumont"):
        census = open_store(runs.store(f"{place.lower()}-2020-fit"))["census"].sel(date="2020-05-14")
        real = may.census[may.metro == place].item()
        yield f"{place} census, 2020-05-14: {real:.0f}; projected {np.quantile(census, [0.5, 0.1, 0.9])}"

    # The state's reports of 22 to 27 July are incomplete.
    store = open_store(runs.store(TEXAS)).isel(scenario=0).sel(date=slice("2020-07-28", None))
    by_tsa = series(runs.data, "tsa_hospital").pivot(columns="tsa")
    for output, threshold in (("census", "hospital-capacity"), ("icu_census", "icu-capacity")):
        peaks = by_tsa[output].loc[store["date"].values].max()
        over = peaks > store["threshold_level"].sel(threshold=threshold).to_series()
        yield f"Texas, above {threshold}: {list(over.index[over])}"
    real = by_tsa["census"].loc[store["date"].values, store["region"].values].to_numpy().T
    forecast = np.moveaxis(np.quantile(store["census"].values, LEVELS, axis=1), 0, -1)
    covered = [interval_coverage(real, forecast, interval=i, levels=LEVELS).mean() for i in (50, 80, 95)]
    flat = np.abs(real - by_tsa["census"].loc["2020-07-22"].to_numpy()[:, None]).mean()
    score = weighted_interval_score(real, forecast, levels=LEVELS).mean()
    yield f"Texas census: coverage {np.round(covered, 2)}, WIS {score:.0f}, last value's error {flat:.0f}"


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
        for name in args.only:
            print(f"## {name}", *SECTIONS[name](runs), sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
