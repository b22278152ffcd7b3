"""Says in plain words when a fit or a forecast should not be trusted.

Each function gives messages for the operator, each with its caution for a director.
"""

import datetime as dt
import statistics
from collections.abc import Iterator, Mapping

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.blend import Disagreement
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.inference.posterior import LEAST_ESS, MOST_R_HAT, Posterior
from surgecast.ensemble.inference.priors import priors_of
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.inference.profile import Profile
from surgecast.ensemble.inference.smoothing import Smoothed
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.model import Estimate
from surgecast.ensemble.models.scope import Scope
from surgecast.jobs.wording import MODEL_ALONE, day_words, in_words, series_words

_SPREAD_LIMIT = 2.0
_COLLAPSE = 0.01  # of the particles
_RECENT_DAYS = 7
_MISFIT = 0.25
_NEXT_TO_NOBODY = 1.0  # a day
_CROWDED_FLOW, _CROWDED_COUNT = 0.02, 0.005  # shares of the population
_UNMIXED_R_HAT, _MEANINGLESS_R_HAT = 1.05, 1.2
_MOSTLY_PRIOR = 0.8  # of the prior inside the posterior's 95% interval, where silent data leave 0.95
_WIDE = 20.0  # the ratio of an interval's ends
_TIED = 0.9  # a correlation
_PROFILE_NOISE = 1.5
UNSETTLED = "The model's fit to the reports is unsteady, so the ranges are rough."
UNDETERMINED = "The reports do not pin down all of the model's figures, so the results lean on assumptions."


def as_stored(warnings: Mapping[str, str]) -> list[dict[str, str]]:
    return [{"message": message, "caution": caution} for message, caution in warnings.items()]


def of_disease(warning: dict[str, str], disease: str) -> dict[str, str]:
    return warning | {"message": f"{disease}: {warning['message']}", "disease": disease}


def _days_of(reports: np.ndarray, spans: np.ndarray) -> list[int]:
    """The days that the reports of these days cover."""
    return [last - earlier for last in reports for earlier in range(spans[last])]


def _misfit(problem: Problem, history: dict[str, np.ndarray]) -> Iterator[tuple[str, float, float]]:
    """Each series whose last week is missed by more than Poisson noise, with the two daily means."""
    scope = Scope(problem.system)
    for name, observed in problem.observations.series.items():
        recent = np.flatnonzero(np.isfinite(observed))
        recent = recent[recent >= len(observed) - _RECENT_DAYS]
        spans = problem.observations.days_covered(name, flow=scope.is_flow(name))
        days = _days_of(recent, spans)
        seen, fitted = observed[recent].sum(), history[name][:, days].sum(axis=1).mean()
        if abs(fitted - seen) > max(_MISFIT * seen, 4 * np.sqrt(seen + 1), len(days) * 2):
            yield name, fitted / len(days), seen / len(days)


def _too_few_people(problem: Problem, name: str) -> str | None:
    """Words for a population that a series' counts are a large share of."""
    people, reports = problem.system.places[0].population.sum(), problem.observations.series[name]
    flow = Scope(problem.system).is_flow(name)
    count = np.nansum(reports) if flow else np.nanmax(reports)
    if count < (_CROWDED_FLOW if flow else _CROWDED_COUNT) * people:
        return None
    what = f"{count:,.0f} {name} in {len(reports):,} days" if flow else f"{name} of {count:,.0f}"
    return (
        f"its population of {people:,.0f} is too small for the model to give {what}. If the population is "
        "in thousands, or the patients come from a wider area, give the right one with --population"
    )


def _misfit_by_age(problem: Problem, history: dict[str, np.ndarray]) -> dict[str, str]:
    """Compare each band's total over the whole fit."""
    scope, warnings = Scope(problem.system), {}
    for name, bands in problem.observations.by_age.items():
        spans, missed = problem.observations.days_covered(name, flow=scope.is_flow(name)), []
        for band in bands:
            days = _days_of(np.flatnonzero(np.isfinite(band.values)), spans)
            fitted = (history[f"{name}_by_age"][:, days].mean(axis=0) * band.shares).sum()
            seen = np.nansum(band.values)
            if abs(fitted - seen) > max(_MISFIT * seen, 4 * np.sqrt(seen + 1)):
                missed.append(f"{band.label} ({fitted:,.0f} against {seen:,.0f} reported)")
        if missed:
            message = f"The fit misses {name} at ages {in_words(missed)}. Try estimating a list by age."
            warnings[message] = f"The model does not match the reported ages of {series_words(name)}."
    return warnings


def filter_warnings(problem: Problem, smoothed: Smoothed, particles: int) -> dict[str, str]:
    """A fit that has next to nobody, for want of people, is a `ModelError`."""
    warnings = {}
    for name, fitted, seen in _misfit(problem, smoothed.history):
        if fitted < seen and (cause := _too_few_people(problem, name)):
            if fitted < _NEXT_TO_NOBODY:  # The blend could not scale that up to the reports.
                raise ModelError(cause)
            caution = "The population given is too small for so many patients, so the figures may be too low."
            return {f"The fit falls short of the reports: {cause}.": caution}
        side = "high" if fitted > seen else "low"
        message = (
            f"The fit misses the last week's {name}: {fitted:,.0f} a day against {seen:,.0f} reported. "
            f"The projection may start too {side}."
        )
        warnings[message] = f"The model misses last week's {series_words(name)}, so it may start too {side}."
    warnings |= _misfit_by_age(problem, smoothed.history)
    if (spread := statistics.stdev(smoothed.log_likelihoods)) > _SPREAD_LIMIT:
        message = (
            f"The fit is unsteady: repeated filters disagree (log-likelihood sd {spread:.1f}, above "
            f"{_SPREAD_LIMIT:g}). Look for faulty data, or raise the fit's effort."
        )
        warnings[message] = UNSETTLED
    if len(collapsed := np.flatnonzero(smoothed.ess < _COLLAPSE * particles)):
        last = problem.system.first_date + dt.timedelta(int(collapsed[-1]))
        days = f"{len(collapsed)} days, most recently {last}" if len(collapsed) > 1 else str(last)
        message = f"Almost no simulated path could explain the data on {days}. Check those reports."
        warnings[message] = (
            f"The model could not explain the reports for {day_words(last)}, which may be wrong."
        )
    return warnings


def disagreement_warning(apart: Disagreement) -> dict[str, str]:
    (low, lowest), (high, highest) = apart.lowest, apart.highest
    message = (
        f"The methods disagree on {apart.series} in week {apart.week}: {highest} gives {high:,.0f} a day, "
        f"and {lowest} {low:,.0f}. The forecast blends them."
    )
    what = series_words(apart.series)
    return {
        message: f"The forecasting methods disagree widely on {what}, so plan on the range, not the middle."
    }


def model_alone_warning(blending: Blending) -> dict[str, str]:
    """For a run that goes on after the blended weeks."""
    later = f"The days after week {blending.weeks} rest on the model alone"
    if not blending.uses_filter:
        message = f"{later}. Do not rely on them: it is a model of an epidemic, and no epidemic shows."
        return {message: message}
    return {f"{later}, which cannot foresee a new wave or a change of season.": MODEL_ALONE}


def _mixing_warnings(posterior: Posterior) -> list[str]:
    names, r_hats = np.array(list(posterior.problem.system.estimated)), posterior.mixing["r_hat"]
    figures = f"R-hat up to {r_hats.max():.3g}, effective sample size down to {posterior.ess.min():,.0f}"
    if statistics.stdev(posterior.tuning.log_likelihoods) > _SPREAD_LIMIT:
        remedy = (
            "The likelihood is too noisy for them: fit fewer days, mask faulty ones, or raise the effort's "
            "most_particles."
        )
    else:
        remedy = "Raise the effort's warm_up and rounds, or estimate fewer parameters."
    if unmixed := names[(r_hats > _UNMIXED_R_HAT) | (posterior.ess < LEAST_ESS / 4)].tolist():
        return [
            f"The chains have not mixed for {in_words(unmixed)} ({figures}), so do not rely on the "
            f"intervals, the projection's included. {remedy}"
        ]
    if short := names[(r_hats > MOST_R_HAT) | (posterior.ess < LEAST_ESS)].tolist():
        return [
            f"The chains are short for {in_words(short)} ({figures}; the aims are {MOST_R_HAT} and "
            f"{LEAST_ESS}), so the ends of the intervals are rough. {remedy}"
        ]
    return []


def _parameter_warning(name: str, estimate: Estimate, prior: Distribution, draws: np.ndarray) -> str | None:
    """A warning if the posterior is much like the prior, very wide, or in a default prior's tail."""
    lower, upper = np.quantile(draws, [0.025, 0.975]).tolist()
    interval = f"{lower:.3g} to {upper:.3g}"
    # The prior as far as it lies on the scale of the search, which cuts a normal one at 0, say.
    before = np.array([x for x in prior.quantile(np.arange(0.0005, 1, 0.001)).tolist() if estimate.allows(x)])
    covered = np.mean((lower <= before) & (before <= upper))
    if covered > _MOSTLY_PRIOR:
        return f"The data do not determine {name}: its interval, {interval}, is much the same as its prior's."
    if estimate.scale == "log" and upper > _WIDE * lower:
        return f"The data barely determine {name}: anything from {interval} fits them."
    if (
        estimate.prior is None
        and not 0.005 < np.mean(before < np.median(draws)) < 0.995
        and prior.low is None
    ):
        return (
            f"{name} ({interval}) is far from where it started, on which its prior is centred. "
            "Give it a nearer `start`, or a `prior`."
        )
    return None


def posterior_warnings(problem: Problem, posterior: Posterior) -> dict[str, str]:
    """`problem` is as the job states it, without default priors."""
    warnings, estimated = dict.fromkeys(_mixing_warnings(posterior), UNSETTLED), problem.system.estimated
    if posterior.mixing["r_hat"].max() > _MEANINGLESS_R_HAT:
        return warnings
    priors, names = priors_of(problem), list(estimated)
    for index, name in enumerate(names):
        if warning := _parameter_warning(name, estimated[name], priors[name], posterior.draws[..., index]):
            warnings[warning] = UNDETERMINED
    correlations = np.atleast_2d(np.corrcoef(posterior.positions.reshape(-1, len(names)), rowvar=False))
    if tied := np.array(names)[(np.abs(correlations) > _TIED).sum(axis=1) > 1].tolist():
        message = (
            f"The data determine {in_words(tied)} better together than apart: a change in one is made up "
            "for by another. A prior on one of them would narrow the rest."
        )
        warnings[message] = UNDETERMINED
    return warnings


def profile_warnings(profiles: Mapping[str, Profile]) -> dict[str, str]:
    warnings = []
    for name, profile in profiles.items():
        low, high = f"as low as {profile.values[0]:.3g}", f"as high as {profile.values[-1]:.3g}"
        if profile.lower is None and profile.upper is None:
            warnings.append(f"The data do not determine {name}: values {low} and {high} fit them.")
        elif profile.lower is None or profile.upper is None:
            side, end = ("lower", low) if profile.lower is None else ("upper", high)
            warnings.append(f"The profile of {name} finds no {side} limit: values {end}, where it ends, fit.")
        curve = np.interp(profile.values, profile.curve_values, profile.curve)
        if (noise := np.std(profile.log_likelihoods - curve)) > _PROFILE_NOISE:
            warnings.append(
                f"The profile of {name} is ragged (sd {noise:.1f} about its curve), so its interval is "
                "rough. Raise the effort's particles and iterations, or narrow its range."
            )
    return dict.fromkeys(warnings, UNDETERMINED)
