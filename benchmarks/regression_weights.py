"""Fits the growth regression's weights, in ensemble/forecasting/growth.py, to the development data.

    python benchmarks/regression_weights.py outside/data

docs/evidence/outside-data.md describes that folder.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from development import TEXAS_GAP, development_files

from surgecast.ensemble.forecasting.growth import GrowthRegression
from surgecast.ensemble.forecasting.levels import Levels
from surgecast.ensemble.forecasting.weeks import WEEKS

_LEADERS = ["admissions", "census"]
_KINDS = {"flow": ["admissions"], "count": ["census", "icu_census"]}
_FILE_WEIGHTS = {"texas": 1.0, "belgium": 1.0, "austin": 0.3}  # Austin is one region
_FIRST_WEEK = 6  # earlier weeks lack the history that the features need
# The score is an absolute error in patients, so days with many patients count for more.
_SIZE_POWER = 0.75
_RIDGE = 5e-4
# The features when everything grows by 1 a week at a record level. A head count's last day is 3 days after
# the middle of its last week.
_STEADY = {"flow": np.array([1, 0, 1, 1, 1, 1, 0, 1]), "count": np.array([1, 3 / 7, 1, 1, 1, 1, 3 / 7, 1])}


def levels_in(frame: pd.DataFrame, name: str, days_less: int) -> dict[str, Levels]:
    dates = pd.date_range(frame.date.min(), frame.date.max() - pd.Timedelta(days=days_less))
    series = {}
    for role in [*_LEADERS, "icu_census"]:
        table = frame.pivot(index="date", columns="region", values=role).reindex(dates).astype(float)
        if name == "texas":
            table.loc[TEXAS_GAP[0] : TEXAS_GAP[1]] = np.nan
        series[role] = Levels.of(table.to_numpy(), dates[-1].date(), 1, flow=role in _KINDS["flow"])
    return series


def examples(files: dict[tuple[str, int], dict[str, Levels]], kind: str) -> list[np.ndarray]:
    """The features, the changes that followed, their usual errors and each region's weight on each day."""
    parts, method = [], GrowthRegression((1, 1), _LEADERS)
    method.flows, method.calm = _KINDS["flow"], 0.0
    for (file, _), everywhere in files.items():
        for name in _KINDS[kind]:
            levels = everywhere[name]
            features, start = method.features(name, everywhere, method.pooled_features(name, everywhere))
            seen, later = features[:, :, 0], levels.outcomes - start
            errors = method.usual_errors(name, levels, np.zeros(later.shape))
            usable = np.isfinite(later).all(axis=-1)
            usable[:_FIRST_WEEK] = False
            sizes = (((levels.week + 1) / np.nanmean(levels.week + 1, axis=0)) ** _SIZE_POWER)[usable]
            parts.append(
                (seen[usable], later[usable], errors[usable], sizes / sizes.sum() * _FILE_WEIGHTS[file])
            )
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]


def regression(
    seen: np.ndarray, later: np.ndarray, shares: np.ndarray, steady: np.ndarray, least: float
) -> np.ndarray:
    """Ridge regression, held to a change of at least `least` where the features are `steady`."""
    weighted = seen * (shares / shares.sum())[:, None]
    inverse = np.linalg.inv(weighted.T @ seen + _RIDGE * np.eye(seen.shape[1]))
    weights = inverse @ weighted.T @ later
    shortfall = max(least - steady @ weights, 0)
    return weights + inverse @ steady * shortfall / (steady @ inverse @ steady)


def fitted(files: dict[tuple[str, int], dict[str, Levels]], kind: str) -> np.ndarray:
    """The weights on [week, feature], reweighted towards least absolute errors.

    Steady growth at a record level may be forecast to stop, but not to turn into a fall: in these data
    lockdowns did that, and the next outbreak may have none.
    """
    seen, later, errors, sizes = examples(files, kind)
    found, least = [], 0.0
    for week in range(WEEKS):
        misses = usual = errors[:, week]
        for _ in range(5):
            weights = regression(seen, later[:, week], sizes / usual / misses, _STEADY[kind], least)
            misses = np.maximum(np.abs(later[:, week] - seen @ weights), usual / 2)
        found.append(weights)
        least = _STEADY[kind] @ weights
    return np.round(found, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    frames = development_files(parser.parse_args().data)
    # Weeks that end on each weekday
    files = {(name, day): levels_in(frame, name, day) for name, frame in frames.items() for day in range(7)}
    for kind in _KINDS:
        print(kind, *fitted(files, kind).tolist(), sep="\n    ")


if __name__ == "__main__":
    main()
