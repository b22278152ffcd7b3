"""Fits the simple methods' starting coefficients, and tries settings with each source left out in turn.

    python benchmarks/starting_values.py outside [--write]

docs/evidence/outside-data.md describes that folder. `--write` replaces the table in the source. The scores
are of weekly means from every week, without the particle filter and the learner, which are too slow for that.
"""

import argparse
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from varied_series import Case, cases

from surgecast.ensemble.counts import VISITS, marked
from surgecast.ensemble.forecasting import record, simple_methods
from surgecast.ensemble.forecasting.methods import built_in_methods
from surgecast.ensemble.forecasting.regression import Regression
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.forecasting.weeks import WEEKS
from surgecast.jobs import load_job
from surgecast.jobs.planning.plan import Plan

_RIDGE = 1e-2
Table = dict[str, list[list[list[float]]]]


def counts_of(case: Case) -> xr.Dataset:
    job = load_job("forecast", data=case.frame, as_of=(case.origins[-1] + pd.Timedelta(weeks=WEEKS)).date())
    corrected = Plan(job, case.scored).diseases[0].corrected
    assert corrected
    return corrected.pooled


def fitted_methods(counts: xr.Dataset) -> list[Regression]:
    leaders = [name for name in ("admissions", "census") if name in marked(counts, "fitted")]
    columns = [VISITS] if VISITS in counts.series else []
    methods = built_in_methods(Forecast(learner_weight=0), leaders, columns, None)
    for method in methods:
        method.fit(counts)
    return [method for method in methods if isinstance(method, Regression)]


def examples(method: Regression, counts: xr.Dataset) -> Iterator[list[np.ndarray]]:
    """For each series: the features, the changes that followed, their usual errors and their weights."""
    series = method.series(counts)
    for name in marked(counts, "fitted"):
        features, start = method.features(name, series, method.pooled_features(name, series))
        if isinstance(method, simple_methods.UsualLevel) and not method.calm:
            features[..., -simple_methods.HOLIDAY_KINDS :] = 0  # They would stand for the northern winter.
        changes = series[name].outcomes - start
        sizes = np.isfinite(changes) * series[name].sizes[..., None]
        if sizes.any():
            usual = method.usual_errors(name, series[name], np.zeros(changes.shape))
            arrays = features, np.nan_to_num(changes), np.nan_to_num(usual, nan=1), sizes / sizes.sum()
            yield [each.reshape(-1, *each.shape[2:]) for each in arrays]


def least_errors(
    features: np.ndarray, changes: np.ndarray, usual: np.ndarray, shares: np.ndarray
) -> list[float]:
    """Ridge regression, reweighted towards least absolute errors."""
    misses = usual
    for _ in range(5):
        weights = shares / usual / misses
        weighted = features * (weights / weights.sum())[:, None]
        ridge = _RIDGE * (weights * changes**2).sum() / weights.sum() * np.eye(features.shape[1])
        found = np.linalg.solve(weighted.T @ features + ridge, weighted.T @ changes)
        misses = np.maximum(np.abs(changes - features @ found), usual / 2)
    return (found.round(2) + 0.0).tolist()


def coefficients(files: Sequence[tuple[str, xr.Dataset]]) -> Table:
    """Every source counts alike."""
    table = {name: np.zeros_like(own).tolist() for name, own in simple_methods.COEFFICIENTS.items()}
    found: dict[tuple[str, int], list[tuple[str, list[np.ndarray]]]] = {}
    for source, counts in files:
        for method in (each for each in fitted_methods(counts) if type(each).__name__ in table):
            own = found.setdefault((type(method).__name__, round(method.calm)), [])
            own += [(source, arrays) for arrays in examples(method, counts)]
    for (name, calm), own in ((key, own) for key, own in found.items() if own):
        of_source = Counter(source for source, _ in own)
        parts = [[*arrays[:3], arrays[3] / of_source[source]] for source, arrays in own]
        arrays = [np.concatenate(each) for each in zip(*parts, strict=True)]
        table[name][calm] = [least_errors(*(each[:, week] for each in arrays)) for week in range(WEEKS)]
    return table


def relative_wis(counts: xr.Dataset, first: pd.Timestamp, *, equal: bool = False) -> float:
    """The blend's score over the last report's error, from the `first` origin on: a mean over the series."""
    methods, ratios = fitted_methods(counts), []
    starting = np.array([1.0 if equal else method.weight for method in methods])
    weeks = slice(-((pd.Timestamp(counts.as_of) - first).days // 7 + 1), None)
    for levels, hindcasts in record.replayed(methods, counts).values():
        weights = starting[:, None, None] * record.earned(hindcasts, starting, levels)
        blend, outcomes = record.blended(hindcasts, weights[:, :, None, None]), np.expm1(levels.outcomes)
        scores = np.array(
            [record.scores(np.expm1(blend), outcomes), np.abs(outcomes - levels.latest[..., None])]
        )
        ours, flat = scores[:, weeks][:, np.isfinite(scores[:, weeks]).all(axis=0)].sum(axis=1)
        ratios.append(ours / flat)
    return float(np.exp(np.log(ratios).mean()))


def left_out(all_cases: Sequence[Case], counts: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Each case's score under each setting, with coefficients that were fitted without its source."""
    rows = {}
    for source in dict.fromkeys(case.source for case in all_cases):
        others = [(case.source, counts[case.name]) for case in all_cases if case.source != source]
        with mock.patch.dict(simple_methods.COEFFICIENTS, coefficients(others)):
            for case in (case for case in all_cases if case.source == source):
                own = counts[case.name], case.origins[0]
                row = {"chosen": relative_wis(*own), "equal start": relative_wis(*own, equal=True)}
                for keenness in (0, 4, 16):
                    with mock.patch.object(record, "_KEENNESS", keenness):
                        row[f"keenness {keenness}"] = relative_wis(*own)
                rows[source, case.name] = row
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("outside", type=Path)
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    all_cases = cases(args.outside)
    counts = {case.name: counts_of(case) for case in all_cases}
    if args.write:
        table = coefficients([(case.source, counts[case.name]) for case in all_cases])
        path = Path(simple_methods.__file__).with_name("starting_coefficients.py")
        head = path.read_text().partition("COEFFICIENTS = ")[0]
        path.write_text(f"{head}COEFFICIENTS = {json.dumps(table)}\n")
    scores = left_out(all_cases, counts)
    print(
        scores.round(3).to_string(),
        "Geometric mean",
        np.exp(np.log(scores).mean()).round(3).to_string(),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
