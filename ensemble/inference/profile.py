"""Profile likelihoods, with Monte Carlo adjusted intervals (Ionides, Bretó, Park, Smith and King, 2017)."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.iterated import Search
from surgecast.ensemble.inference.priors import with_priors
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.inference.stages import FitStage, FitStages
from surgecast.ensemble.models.model import Estimate
from surgecast.ensemble.models.scope import FROM_SCALE, TO_SCALE
from surgecast.ensemble.tape.graph import plain

CURVE_POINTS = 101
_CHI_SQUARED = 3.841459  # its 95% point, with one degree of freedom
# The share of the points that each local parabola is fitted to: the usual one where their sd about the curve
# is above `_NOISY`, and otherwise a smaller one, which follows a lopsided profile better.
_USUAL_SPAN, _SMALL_SPAN, _NOISY = 0.75, 0.5, 0.6
# To find a profile's range, trial searches (scouts) go this far each way on the search scale, stage by stage,
# until the log-likelihood falls by `_FALL`.
_SCOUTS = ((0.02, 0.06, 0.15), (0.3,), (0.5,), (0.8,), (1.2,), (1.7,), (2.3,), (3.0,))
_FALL = 5.0

Bounds = tuple[float | None, float | None]
Searcher = Callable[..., Search]  # `search`, with its effort given


@dataclass
class Profile:
    """One parameter's points, the curve through them, and its 95% interval.

    An end of the interval is None if the curve is still above the cutoff at the end of the range.
    """

    values: list[float]
    log_likelihoods: list[float]
    curve_values: list[float]
    curve: list[float]
    cutoff: float  # the log-likelihood at the interval's ends
    lower: float | None
    upper: float | None


def _parabola(x: np.ndarray, y: np.ndarray, centre: float, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Loess's fit about one place: the coefficients of 1, x - centre and its square, and their covariance."""
    distance = np.abs(x - centre)
    reach = np.sort(distance)[min(int(span * len(x)), len(x) - 1)]
    weights = np.clip(1 - (distance / reach) ** 3, 0, None) ** 3
    design = np.vander(x - centre, 3, increasing=True)
    inverse = np.linalg.pinv(design.T @ (weights[:, None] * design))
    coefficients = inverse @ design.T @ (weights * y)
    variance = (weights * (y - design @ coefficients) ** 2).sum() / max(np.count_nonzero(weights) - 3, 1)
    return coefficients, variance * inverse


def adjusted_interval(
    x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, list[float | None]]:
    """A grid over `x`, the smoothed profile on it, the cutoff, and the interval's two ends.

    The cutoff is 1.92 below the top for an exact profile. It is lower by as much as the scatter of the points
    leaves the place of the top in doubt.
    """
    noise = np.std([score - _parabola(x, y, at, _SMALL_SPAN)[0][0] for at, score in zip(x, y, strict=True)])
    span = _USUAL_SPAN if noise > _NOISY else _SMALL_SPAN
    grid = np.linspace(x.min(), x.max(), CURVE_POINTS)
    curve = np.array([_parabola(x, y, centre, span)[0][0] for centre in grid])
    (_, slope, bend), covariance = _parabola(x, y, grid[curve.argmax()], span)
    fall = _CHI_SQUARED / 2
    if bend < 0:
        # The top is at -slope / (2 bend), and this is its gradient. A top that is outside the range is taken
        # at the range's end, or a nearly straight profile would have a cutoff at minus infinity.
        top = np.clip(-slope / (2 * bend), *(grid[[0, -1]] - grid[curve.argmax()]))
        gradient = np.array([0, -1 / (2 * bend), -top / bend])
        fall += _CHI_SQUARED * -bend * (gradient @ covariance @ gradient)
    cutoff = float(curve.max() - fall)
    first, last = np.flatnonzero(curve >= cutoff)[[0, -1]]

    def crossing(inside: int, outside: int) -> float | None:
        ends = [outside, inside]
        return float(np.interp(cutoff, curve[ends], grid[ends])) if 0 <= outside < len(grid) else None

    return grid, curve, cutoff, [crossing(first, first - 1), crossing(last, last + 1)]


def check_limits(estimated: Mapping[str, Estimate], limits: Mapping[str, Bounds]) -> None:
    """Refuse a profile of what is not estimated, or with an end outside the estimate's scale."""
    for name, ends in limits.items():
        if name not in estimated:
            known = ", ".join(estimated) or "nothing"
            raise ModelError(f"it is not estimated; the fit estimates {known}", ("fit", "profile", name))
        scale = estimated[name].scale
        for end in ends:
            if end is not None and not estimated[name].allows(end):
                raise ModelError(f"{end:g} is outside the {scale} scale", ("fit", "profile", name))


def _with_fixed(problem: Problem, name: str) -> Problem:
    """The problem with one estimate kept wherever its search starts."""
    estimated = dict(problem.system.estimated)
    estimated[name] = estimated[name].model_copy(update={"step": 0.0})
    return replace(problem, system=replace(problem.system, estimated=estimated))


def _edge(points: Sequence[tuple[float, float]]) -> float:
    """The outermost place at which the log-likelihood is `_FALL` below its top, by interpolation.

    `points` are places and their falls in log-likelihood, from the top outwards.
    """
    last = max(index for index, (_, fall) in enumerate(points) if fall < _FALL)
    if last == len(points) - 1:
        return points[-1][0]
    (near, near_fall), (far, far_fall) = points[last : last + 2]
    # The root of a parabola's fall is a straight line.
    low, high = math.sqrt(near_fall), math.sqrt(min(far_fall, 1e3))
    return near + (far - near) * (math.sqrt(_FALL) - low) / (high - low)


def _score(search: Search) -> float:
    return search.log_likelihood


def _search_start(problem: Problem, name: str, place: float, found: Mapping[float, Search]) -> Estimates:
    """Start on the line through two good searches nearby, since a search misses a thin ridge from afar."""
    top = max(map(_score, found.values()))
    good = [
        x for x in sorted(found, key=lambda x: abs(x - place)) if found[x].log_likelihood > top - 2 * _FALL
    ]
    near = good[0]
    # The second is far enough from the first for the searches' own noise not to tilt the line much.
    far = next((x for x in good[1:] if abs(x - near) >= abs(place - near)), good[-1])
    share = (place - near) / (far - near) if far != near else 0.0
    a, b = (problem.on_search_scale(found[x].estimates) for x in (near, far))
    return problem.on_own_scale({key: a[key] + share * (b[key] - a[key]) for key in a} | {name: place})


def _profile(
    problem: Problem,
    name: str,
    best: Search,
    search: Searcher,
    limits: Bounds,
    points: int,
) -> FitStages[Profile]:
    scale, held = problem.system.estimated[name].scale, _with_fixed(problem, name)
    centre = plain(TO_SCALE[scale](best.estimates[name]))
    found, numbers = {centre: best}, itertools.count()

    def own(searched: float) -> float:
        return plain(FROM_SCALE[scale](searched))

    def stage(label: str, starts: Sequence[Estimates]) -> FitStage:
        calls = [
            partial(search, held, restart=0, previous=at, series=f" {name} {next(numbers)}") for at in starts
        ]
        return FitStage(f"{label} {name}", Search, calls)

    ends = [None if limit is None else plain(TO_SCALE[scale](limit)) for limit in limits]
    unit = max(abs(centre), 1.0) if scale == "linear" else 1.0
    for distances in _SCOUTS:
        top = max(map(_score, found.values()))
        sides = [
            sign
            for sign, end, outermost in zip((-1, 1), ends, (min(found), max(found)), strict=True)
            if (end is None or sign * (end - outermost) > 0)
            and (outermost == centre or found[outermost].log_likelihood > top - _FALL)
        ]
        if places := [centre + sign * unit * distance for sign in sides for distance in distances]:
            scouts = yield stage("Scouting", [_search_start(problem, name, place, found) for place in places])
            found |= zip(places, scouts, strict=True)
        # A fall may only mean that the search had not yet arrived, so it goes on once more.
        if fallen := [place for place in places if -math.inf < found[place].log_likelihood < top - _FALL]:
            scouts = yield stage("Scouting", [found[place].estimates for place in fallen])
            found |= {x: max(found[x], new, key=_score) for x, new in zip(fallen, scouts, strict=True)}

    peak = max(found, key=lambda place: found[place].log_likelihood)
    falls = sorted((place, found[peak].log_likelihood - each.log_likelihood) for place, each in found.items())
    low = _edge([pair for pair in reversed(falls) if pair[0] <= peak]) if ends[0] is None else ends[0]
    high = _edge([pair for pair in falls if pair[0] >= peak]) if ends[1] is None else ends[1]
    if low >= high:
        raise ModelError(f"the profile of {name} lies beyond the end that the job states; give both ends")
    places = [low + (high - low) * index / (points - 1) for index in range(points)]
    searches = yield stage("Profiling", [_search_start(problem, name, place, found) for place in places])
    scores = list(map(_score, searches))
    # A search that broke down stands at the bottom, where it cannot bend the curve near the top.
    scores = [score if math.isfinite(score) else min(filter(math.isfinite, scores)) for score in scores]
    grid, curve, cutoff, interval = adjusted_interval(np.array(places), np.array(scores))
    lower, upper = (None if end is None else float(f"{own(end):.5g}") for end in interval)
    values, curve_values = ([float(f"{own(x):.6g}") for x in xs] for xs in (places, grid.tolist()))
    return Profile(values, scores, curve_values, curve.round(3).tolist(), round(cutoff, 3), lower, upper)


def profiles(
    problem: Problem,
    estimates: Estimates,
    limits: Mapping[str, Bounds],
    *,
    search: Searcher,
    points: int,
) -> FitStages[dict[str, Profile]]:
    """The profile of each parameter in `limits`, between those that are not None. Priors play no part."""
    if not limits:
        return {}
    problem = with_priors(problem, wanted=False)
    calls = [partial(search, problem, restart=0, previous=estimates, series=" top")]
    (best,) = yield FitStage("Finding the top", Search, calls)
    found = {}
    for name, own_limits in limits.items():
        found[name] = yield from _profile(problem, name, best, search, own_limits, points)
    return found
