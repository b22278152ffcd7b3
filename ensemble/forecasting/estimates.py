"""What a forecast estimates, and how freely. `stated` has the parameters that the job sets or estimates."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.model import Estimate, Model
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain

_NOISE_PRIOR_LOG_SD, _NOISE_STEP, _START_STEP = 0.1, 0.005, 0.02
# The factor on transmission's noise when no growth is shared, since it must then follow the data alone.
_UNSHARED = 5 / 3


def noise_is_measured(model: Model, series: str, stated: Collection[str]) -> bool:
    """Whether a series' noise comes from its reports, rather than from a dispersion that the job names."""
    return names_in(model.dispersions.get(series, 0.0)).isdisjoint(stated)


def _process_noises(model: Model) -> set[str]:
    return {name for process in model.processes.values() for name in names_in(process.sd)}


def learns_the_disease(system: System) -> bool:
    """Whether the fit estimates more than transmission, noise and the start: a fatality ratio, say.

    The observed series must then be compared as they are stated, since a free share would hide it.
    """
    usual = _process_noises(system.model).union({"beta"}, *map(names_in, system.model.dispersions.values()))
    return any(name not in usual and not estimate.initial for name, estimate in system.estimated.items())


def _declared_starts(model: Model, *, sharing: bool) -> dict[str, str]:
    """Where the search starts for the noise of the processes that the model's `forecast` section names."""
    section = model.forecast
    starts: dict[str, str] = {}
    for process, size, factor in (
        (section.transmission, section.transmission_sd, 1 if sharing else _UNSHARED),
        (section.stay, section.stay_sd, 1),
    ):
        if process and size is not None:
            starts |= dict.fromkeys(names_in(model.processes[process].sd), f"({size}) * {factor}")
    return starts


def cautious_estimates(
    system: System, stated: Collection[str], *, sharing: bool, from_data: bool
) -> dict[str, Estimate]:
    """The system's estimates, with small steps for those that a few weeks of counts hardly determine.

    Those are the processes' noise and, in a run that starts from the data, `beta` and the size of the start.
    A free search for them makes forecasts worse, and differs from one base seed to the next.
    """
    model, scope = system.model, Scope(replace(system.between(0, 1), estimated={}))
    starts, noises = _declared_starts(model, sharing=sharing), _process_noises(model)
    measured = {k for series, k in model.dispersions.items() if noise_is_measured(model, series, stated)}
    estimated = {}
    for name, estimate in system.estimated.items():
        if name in measured:
            continue
        if name in starts and estimate == model.estimate.get(name):
            estimate = estimate.model_copy(update={"start": starts[name]})
        changes: dict[str, Any] = {}
        if name in noises and estimate.scale == "log":
            start = plain(scope.value(name if estimate.start is None else estimate.start, 0))
            if start > 0:
                prior = Distribution(distribution="lognormal", median=start, log_sd=_NOISE_PRIOR_LOG_SD)
                changes = {"prior": prior, "step": _NOISE_STEP}
        elif from_data and (name == "beta" or name.removeprefix("start_") in model.outputs):
            changes = {"initial": True, "step": _START_STEP}
        estimated[name] = (
            estimate if name in stated or estimate.prior else estimate.model_copy(update=changes)
        )
    return estimated
