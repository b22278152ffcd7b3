"""What each stored series rests on, and so each figure that is worked out from it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers.ages import band_totals
from surgecast.ensemble.reducers.averted import averted_names
from surgecast.ensemble.reducers.driver import Measure
from surgecast.ensemble.reducers.needs import (
    BED_QUANTITIES,
    diseases_in,
    enough_names,
    rising_name,
    trend_variable,
    whole_of,
)
from surgecast.ensemble.reducers.quantities import STAGE_4
from surgecast.ensemble.reducers.season_rows import season_names
from surgecast.ensemble.reducers.shortfall import ShortfallNames
from surgecast.ensemble.reducers.user_measures import all_measures
from surgecast.ensemble.reducers.view import StoreView

REPORTED, DERIVED, ASSUMED = BASES = "reported", "derived", "assumed"

# The fit's own figures are not stored as runs. Those per head rest on the model's shares, as infections do.
_OF_FIT = {
    "rt": "rt",
    "declining": "rt",
    "prevalence-per-1000": "infections",
    "cumulative-incidence-pct": "infections",
}


def has_bases(dataset: xr.Dataset) -> bool:
    """Stores from before release 0.3.0 record none."""
    return any("basis" in array.attrs for array in dataset.data_vars.values())


def basis_of(dataset: xr.Dataset, variable: str, region: str | None = None) -> str | None:
    """A variable's basis in a region or in the sum of all; by default, in the regions that report it."""
    if variable not in dataset:
        return None
    attrs = dataset.variables[variable].attrs
    lacking = attrs.get("assumed_in", ())
    is_sum = region == dataset.attrs.get("total_region") and region is not None
    return ASSUMED if region in lacking or (lacking and is_sum) else attrs.get("basis")


def is_asked(dataset: xr.Dataset, threshold: dict[str, Any]) -> bool:
    """Stage 4 is one city's rule, so only a job that names it is shown it."""
    return threshold["name"] != STAGE_4 or STAGE_4 in dataset.attrs.get("asked_for", [STAGE_4])


def is_left_out(dataset: xr.Dataset, variable: str, region: str | None = None) -> bool:
    """Whether people are not shown a variable, since it is assumed and the job does not ask for it."""
    asked = variable in dataset.attrs.get("asked_for", ())
    return basis_of(dataset, variable, region) == ASSUMED and not asked


def is_assumed_on_request(dataset: xr.Dataset, variable: str) -> bool:
    """Whether a job that is fitted to other series asks for this one too."""
    asked = variable in dataset.attrs.get("asked_for", ())
    return asked and basis_of(dataset, variable) == ASSUMED and is_fitted(dataset)


def is_fitted(dataset: xr.Dataset) -> bool:
    """Whether any series of runs rests on reports."""
    return any("kind" in a.attrs and a.attrs.get("basis") == REPORTED for a in dataset.variables.values())


def variables_behind(dataset: xr.Dataset, measures: Sequence[Measure] = ()) -> dict[str, str]:
    """The variable that each quantity of the summary is worked out from."""
    found = {name: variable for variable, names in BED_QUANTITIES.items() for name in names}
    found |= {name: variable for variable, name in enough_names(dataset).items()}
    if trend := trend_variable(dataset):
        found |= dict.fromkeys(map(rising_name, diseases_in(dataset)), trend)
    parts = averted_names(dataset) | {each.name: each.variable for each in band_totals(dataset)}
    found |= {name: whole_of(part) for name, part in parts.items()}
    for threshold in dataset.attrs.get("thresholds") or []:
        found |= dict.fromkeys(ShortfallNames.of(threshold["name"]), threshold["variable"])
    view = StoreView(dataset)
    return _OF_FIT | found | season_names(view) | {m.name: m.variable for m in all_measures(view, measures)}


def with_basis(table: pd.DataFrame, dataset: xr.Dataset, measures: Sequence[Measure] = ()) -> pd.DataFrame:
    """A table that has a `quantity`, `threshold` or `variable` for each region, with a column `basis`."""
    key = next((name for name in ("quantity", "threshold", "variable") if name in table), None)
    if key is None:
        raise ModelError("this table has no series, so it has no basis")
    if not has_bases(dataset):
        raise ModelError("the store records no basis, as none made before release 0.3.0 does")
    behind = {} if key == "variable" else variables_behind(dataset, measures)

    def basis(region: str, name: str) -> str:
        variable = whole_of(behind.get(name, name))
        return basis_of(dataset, variable, region) or (DERIVED if variable == "rt" else ASSUMED)

    rows = list(zip(table["region"], table[key], strict=True))
    found = {row: basis(*row) for row in set(rows)}
    return table.assign(basis=[found[row] for row in rows])
