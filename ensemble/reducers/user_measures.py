"""A user's own measures, checked against the store and made safe for the driver."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers.ages import band_totals
from surgecast.ensemble.reducers.averted import averted_names
from surgecast.ensemble.reducers.driver import Measure
from surgecast.ensemble.reducers.needs import need_names, plans_beds
from surgecast.ensemble.reducers.quantities import FITTED, quantities
from surgecast.ensemble.reducers.season_rows import season_names
from surgecast.ensemble.reducers.shortfall import Shortfall, shortfall_measures
from surgecast.ensemble.reducers.view import AXES, StoreView


def all_measures(view: StoreView, measures: Sequence[Measure]) -> list[Measure]:
    """The summary's quantities, the user's measures, and then any shortfalls whose names are free."""
    found = quantities(view)
    thresholds = [threshold["name"] for threshold in view.dataset.attrs.get("thresholds") or []]
    taken = {*AXES, *FITTED, *thresholds, *(measure.name for measure in found)}
    # In other jobs, release 0.2.0 left names such as `beds-needed` to the user.
    taken |= set(need_names(view.dataset)) if plans_beds(view.dataset) else set()
    taken |= {*season_names(view), *averted_names(view.dataset)}
    taken |= {measure.name for measure in band_totals(view.dataset)}
    for measure in measures:
        if isinstance(measure, Shortfall):
            continue
        if not isinstance(measure, Measure):
            raise ModelError(f"measures must be a list of Measure(name, variable, of); got {measure!r}")
        if measure.name in taken:
            raise ModelError(f"measure '{measure.name}': that name is already taken; choose another")
        taken.add(measure.name)
        found.append(_checked(view, measure))
    wanted = {measure.name for measure in measures if isinstance(measure, Shortfall)} - taken
    return found + [each for each in (shortfall_measures(view) if wanted else ()) if each.name in wanted]


def _checked(view: StoreView, measure: Measure) -> Measure:
    what, variable = f"measure '{measure.name}'", measure.variable
    if variable not in (known := view.trajectories()):
        raise ModelError(f"{what}: the store has no variable '{variable}'; {suggestion(variable, known)}")
    if measure.width != 1:
        raise ModelError(f"{what}: width must be 1, not {measure.width}; make a measure for each value")
    labels = view.labels if view.is_additive(variable) else view.regions
    return replace(
        measure,
        of=partial(_one_number_each, measure),
        regions=_among(measure.regions, [*labels, *view.failed], f"{what} applies to no region"),
        scenarios=_among(measure.scenarios, view.scenarios, f"{what} applies to no scenario"),
    )


def _among(chosen: Collection[str] | None, known: list[str], refusal: str) -> set[str]:
    """The chosen labels that are known. Some may be absent, since the dataset may be a selection."""
    if chosen is None:
        return set(known)
    names = [chosen] if isinstance(chosen, str) else list(chosen)
    if found := set(names) & set(known):
        return found
    hint = f": there is no '{names[0]}'; {suggestion(str(names[0]), known)}" if names else ""
    raise ModelError(refusal + hint)


def _one_number_each(measure: Measure, paths: np.ndarray, region: str) -> np.ndarray:
    what = f"measure '{measure.name}'"
    try:
        # Other measures read the same paths, so this one has a copy, in which it cannot overflow either.
        values = np.asarray(measure.of(paths.astype(float), region))
    except Exception as error:
        error.add_note(f"This came from {what}, called as of(paths, {region!r}).")
        raise
    if values.shape != (len(paths),):
        raise ModelError(
            f"{what} must give one number for each run, of shape ({len(paths)},), but gave {values.shape} "
            f"from paths of shape {paths.shape}; reduce over the days with axis=1"
        )
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ModelError(f"{what} must give a finite number for each run, and did not in region {region}")
    return values.astype(float)
