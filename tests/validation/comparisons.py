"""Finished stores against the published tables. The tests and benchmarks/validation.py share these.

published/README.md says where the tables and their tolerances come from.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize
from units import unit_of, units_of

from surgecast.ensemble.models.growth import central_rt, nobody_immune
from surgecast.ensemble.models.outputs import named_output
from surgecast.ensemble.reducers import NOT_REACHED, fit_results, summarize
from surgecast.ensemble.simulation import Simulation
from surgecast.jobs import load_job
from surgecast.storage import open_store

PUBLISHED = Path(__file__).with_name("published")
SPRING_CELLS = {"austin-2020-03": 25, "austin-2020-cocooning": 30, "beaumont-2020-04": 30}

_REPORTS_STARTING_POINT = {
    # Perturbed daily, it trades against the moving mobility effects until a pass starts far too high.
    "beta": {"start": 0.06, "step": 0.1, "initial": True},
    "transmission_sd": {"start": 0.04},
    "mobility_effect_1": {"start": 0.25, "scale": "linear", "step": 0.03, "initial": True},
    "mobility_effect_2": {"start": 0.22, "scale": "linear", "step": 0.03, "initial": True},
    "mobility_sd": {"start": 0.02, "step": 0.01},
    "death_sd": {"start": 0.53},
    "death_persistence": {"scale": "logit"},
}


@dataclass(frozen=True)
class Check:
    name: str
    obtained: float
    low: float = -math.inf
    high: float = math.inf
    published: float | None = None

    @classmethod
    def near(cls, name, obtained, published, within):
        return cls(name, obtained, published - within, published + within, published)

    @property
    def met(self):
        return bool(self.low - 1e-12 <= self.obtained <= self.high + 1e-12)


def misses(checks):
    return [check for check in checks if not check.met]


def spring_cells(store, job):
    """The published cells with `obtained`, `gap` and `met`. A capacity that is never reached is infinite."""
    medians = summarize(open_store(store)).set_index(["scenario", "quantity"])["median"]
    cells = pd.read_csv(PUBLISHED / f"{job}.csv", index_col=["scenario", "quantity"])
    cells = cells.fillna({"median": math.inf})
    cells["obtained"] = [math.inf if medians[key] == NOT_REACHED else medians[key] for key in cells.index]
    cells["gap"] = cells["obtained"] / cells["median"] - 1
    cells["met"] = (cells["obtained"] == cells["median"]) | (cells["gap"].abs() <= cells["tolerance"])
    return cells


def _estimates(store):
    return open_store(store, group="fit").isel(region=0).compute()


def _interval_checks(place, fit):
    reduction = fit.sel(parameter="reduction")
    return [
        Check.near(f"{place} κ, lower end", reduction["estimate_lower"].item(), 0.7, 0.05),
        Check.near(f"{place} κ, upper end", reduction["estimate_upper"].item(), 1, 0),
    ]


def austin_fit_checks(store):
    fit = _estimates(store)
    return [
        Check.near("Austin β", fit["estimate"].sel(parameter="beta").item(), 0.035, 0.0003),
        Check.near("Austin κ", fit["estimate"].sel(parameter="reduction").item(), 0.95, 0.005),
        *_interval_checks("Austin", fit),
    ]


def beaumont_fit_checks(store):
    fit = _estimates(store)
    day = (pd.Timestamp(fit["start_date"].item()) - pd.Timestamp("2020-01-31")).days
    return [
        Check("Beaumont start, day of February", day, 26, 27, published=27),
        Check.near("Beaumont κ", fit["estimate"].sel(parameter="reduction").item(), 0.849, 0.015),
        *_interval_checks("Beaumont", fit),
    ]


def system_of(job, **changes):
    return units_of(load_job(job, **changes))[0].system


def r0(system, beta):
    day = system.typical_day(0, ordinary=True).with_parameters([{"beta": beta}])
    return central_rt(day, nobody_immune(day))


def doubling_days(beta):
    """As the reports measure it: a line through the logarithm of daily cases, until two days before the peak.

    The run is deterministic, from five adults on 1 March, with the Austin calendar and no measures.
    """
    people = [{"compartment": "IY", "count": 5, "ages": "18-49", "risks": "low"}]
    start = {"date": "2020-03-01", "people": people, "keep_if": None}
    job = load_job(
        "austin-2020-cocooning", start=start, changes=[], parameters={"beta": beta}, scenarios=["none"]
    )
    unit = unit_of(job)
    (run,) = Simulation(unit.system, [named_output(unit.system, "cases")], starts=unit.starts).solve()
    rising = run["cases"][0, : run["cases"].argmax() - 1]
    return math.log(2) / np.polyfit(np.arange(len(rising)), np.log(rising), 1)[0]


def growth_checks():
    beta = optimize.newton(lambda beta: 1 / doubling_days(beta) - 1 / 4, 0.02, x1=0.03, tol=1e-5)
    return [
        Check.near("β for doubling in 4 days", beta, 0.02599555, 0.05 * 0.02599555),
        Check.near("Days to double at β = 0.035", doubling_days(0.035), 2.9, 0.35),
    ]


def texas_table(store):
    """The published table, and ours under the same headings."""
    dataset, fit = open_store(store), open_store(store, group="fit")
    last_day = fit_results(dataset, fit).set_index(["quantity", "region"])
    risks = summarize(dataset).set_index(["quantity", "region"])["probability"].sort_index()
    theirs = pd.read_csv(PUBLISHED / "texas-2020-07.csv", index_col="tsa")
    ours = {
        "rt": fit["rt"].isel(date=-1).mean("path").to_series().astype(float),
        "p_declining_pct": 100 * last_day.loc["declining", "probability"],
        "prevalence_per_1000": last_day.loc["prevalence-per-1000", "median"],
        "cumulative_incidence_pct": last_day.loc["cumulative-incidence-pct", "median"],
        "p_exceed_hospital_3wk_pct": 100 * risks["hospital-capacity"],
        "p_exceed_icu_3wk_pct": 100 * risks["icu-capacity"],
    }
    return theirs, pd.DataFrame(ours).reindex(theirs.index)


def texas_checks(theirs, ours):
    """Agreement over the 22 regions. Single regions move too much between fits to be tested."""
    state, theirs, ours = ours.loc["TX"], theirs.drop("TX"), ours.drop("TX")

    def inside(title, column, least):
        count = ours[column].between(theirs[f"{column}_lo95"], theirs[f"{column}_hi95"]).sum()
        return Check(f"{title}: regions inside the published 95% interval", count, low=least)

    def ranks(title, column, least):
        return Check(f"{title}: rank correlation", ours[column].rank().corr(theirs[column].rank()), low=least)

    def error(title, column, most):
        mean = (ours[column] - theirs[column]).abs().mean(skipna=False)
        return Check(f"{title}: mean error, points", mean, high=most)

    return [
        inside("Rt", "rt", 16),
        ranks("Rt", "rt", 0.4),
        error("Chance of decline", "p_declining_pct", 27),
        inside("Prevalence", "prevalence_per_1000", 14),
        ranks("Prevalence", "prevalence_per_1000", 0.65),
        inside("Ever infected", "cumulative_incidence_pct", 11),
        ranks("Ever infected", "cumulative_incidence_pct", 0.9),
        Check("Statewide prevalence per 1,000", state["prevalence_per_1000"], 7.1, 8.6, published=7.8),
        Check("Statewide ever infected, %", state["cumulative_incidence_pct"], 9.4, 10.9, published=10.6),
        ranks("Hospital risk", "p_exceed_hospital_3wk_pct", 0.6),
        error("Hospital risk", "p_exceed_hospital_3wk_pct", 10),
        ranks("ICU risk", "p_exceed_icu_3wk_pct", 0.65),
        error("ICU risk", "p_exceed_icu_3wk_pct", 17),
    ]


def austin_table(store):
    """The published table, and ours under the same headings."""
    rows = summarize(open_store(store), interval=80).set_index(["quantity", "scenario"]).sort_index()
    theirs, ours = pd.read_csv(PUBLISHED / "austin-2021-07.csv", index_col="scenario"), {}
    for total in ("hospitalizations", "deaths"):
        for suffix, bound in (("", "median"), ("_lo80", "lower"), ("_hi80", "upper")):
            ours[total + suffix] = rows.loc[total, bound].astype(float)
    for threshold, chance, date in (
        ("stage-4", "p_stage4_pct", "stage4_date"),
        ("icu-capacity", "p_exceed_icu_pct", "icu_date"),
    ):
        ours[chance], ours[date] = 100 * rows.loc[threshold, "probability"], rows.loc[threshold, "median"]
    return theirs, pd.DataFrame(ours).reindex(theirs.index)


def austin_checks(theirs, ours):
    checks, (same, *masked) = [], theirs.index
    for scenario, row in theirs.iterrows():
        for total in ("hospitalizations", "deaths"):
            low, high = max(row[total] / 2, row[f"{total}_lo80"]), min(row[total] * 2, row[f"{total}_hi80"])
            checks.append(Check(f"{scenario}: {total}", ours.loc[scenario, total], low, high, row[total]))
    for scenario in masked:
        got, wanted = (t["hospitalizations"][scenario] / t["hospitalizations"][same] for t in (ours, theirs))
        checks.append(Check.near(f"{scenario}: admissions relative to {same}", got, wanted, 0.25 * wanted))
    for title, chance, limits, date, days in (
        ("Stage 4", "p_stage4_pct", (88, 100), "stage4_date", 7),
        ("ICU", "p_exceed_icu_pct", (80, 97), "icu_date", 14),
    ):
        got, wanted = ours[chance], theirs[chance]
        checks.append(Check(f"{same}: {title} risk, %", got[same], *limits, wanted[same]))
        checks += [Check.near(f"{s}: {title} risk, %", got[s], wanted[s], 30) for s in masked]
        checks.append(Check(f"{title} risk: largest rise with compliance", np.diff(got).max(), high=0))
        late = math.inf
        if ours[date][same] != NOT_REACHED:
            late = (pd.Timestamp(ours[date][same]) - pd.Timestamp(theirs[date][same])).days
        checks.append(Check.near(f"{same}: {title} date, days late", late, 0, days))
    return checks


def austin_with_files(tidy):
    """The July 2021 job with the series that cannot be bundled."""
    return {
        "extends": "austin-2021-07",
        "data": [{"bundled": "austin"}, {"file": tidy / "austin_hospital_flows.csv"}],
        "mobility": {"file": tidy / "austin_mobility.csv", "baseline": "2020-02-21"},
        "vaccines": {"file": tidy / "austin_vaccine_scenarios.csv", "where": {"scenario": "trend"}},
        "variant": {"file": tidy / "texas_variants.csv", "name": "delta"},
        "fit": {"estimate": _REPORTS_STARTING_POINT},
    }


def texas_with_mobility(tidy):
    return {"extends": "texas-2020-07", "mobility": {"file": tidy / "tsa_mobility.csv"}}
