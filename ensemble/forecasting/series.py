"""Rewrites a model's outputs as what will be reported.

A reported series is the model's own output with these corrections, all worked out inside the kernel:

- a **share**, for a series that follows the leading ones: its recent reports over the run's recent values.
  A following head count also lags, as intensive care lags the wards;
- a **gap**, for a head count: what the last reports exceeded it by, which fades as patients leave;
- the **blend**'s factor, which `trajectories` sets for each seed;
- the **weekday**'s factor and, after the origin, reporting **noise**.

Every region has the same equations. `ReportedSeries.parameters` gives a region's reports to them, a day late:
a day's count is predicted from the days before, and only then compared with its own report.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surgecast.ensemble.forecasting.arrays import without_faults
from surgecast.ensemble.forecasting.names import AHEAD, FIRST_DAY, added, own
from surgecast.ensemble.forecasting.roles import USUAL_PARTS, counted, is_part, leading, series_to_follow
from surgecast.ensemble.models.agreement import sums_among
from surgecast.ensemble.models.expressions import names_in
from surgecast.ensemble.models.model import Model, Process
from surgecast.ensemble.models.names import REPORTED_PREFIX
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import Regionwide, Yesterday
from surgecast.ensemble.reducers.trailing import spread_over_days

_SHARE_MEMORY = 0.9  # the weight of a day's report against the next day's
_SHARE_SD = 0.012  # its daily drift after the origin
_FEW = 0.5  # added to both sides of a share
_LAG_DAYS = 4.0
_STAYING = 0.9  # the share of a gap that is left a day later
_ANCHORING = 0.75  # the share of a gap that a day's report closes
_TURNOVER = 0.15  # a following head count's daily variance from patients coming and going, per patient
_DRIFT_FADING = 0.15  # at each report
# Errors of consecutive reports are alike, so each says less than its measured noise suggests.
_NOISE_INFLATION = 2.0
_TRACE = "1e-9 * N"  # so that a head count can be shared among strata when the model has nobody there
_REPORT_STARTS = added("report_starts")


def blend_factor(name: str) -> str:
    """The parameter that holds the log of the blend's factor on a series."""
    return added(name, "blend")


def _processes(name: str, drift: float, *, flow: bool) -> dict[str, Process]:
    def of(part: str) -> str:
        return added(name, part)

    noise = f"{of('noise_sd')} * {_REPORT_STARTS}"
    processes = {
        of("expected_sum"): Process(persistence=of("memory"), drift=f"{of('counts')} * {of('before')}"),
        of("share_drift"): Process(sd=f"{_SHARE_SD} * {of('follows')} * {AHEAD}"),
        # Noise has a lasting part too, as when a hospital drops out of the reports for a while.
        of("passing_noise"): Process(sd=noise, persistence=f"1 - {_REPORT_STARTS}"),
        of("lasting_noise"): Process(
            sd=f"{drift} * {noise}", persistence=f"1 - {_DRIFT_FADING} * {_REPORT_STARTS}"
        ),
    }
    if not flow:
        expected = f"{of('last_share')} * {of('before')}"
        processes[of("gap")] = Process(
            persistence=f"{_STAYING} * (1 - {of('gain')})",
            drift=f"{_STAYING} * {of('gain')} * ({of('last_report')} - {expected})",
            sd=f"{of('follows')} * {AHEAD} * sqrt({_TURNOVER} * {expected})",
        )
    return processes


def _definitions(name: str, ceiling: str | None, *, flow: bool) -> dict[str, str]:
    """The steps from a series' own output to its `factor`."""

    def of(part: str) -> str:
        return added(name, part)

    steps = {
        of("last_share"): f"({of('reported_sum')} + {_FEW}) / ({of('expected_sum')} + {_FEW})",
        of("course"): f"exp({of('share_drift')} + {blend_factor(name)})",
        of("reporting"): f"{of('weekday')} * exp({of('passing_noise')} + {of('lasting_noise')}"
        f" - {AHEAD} * {of('noise_sd')} ^ 2 / 2)",
    }
    if flow:
        return steps | {of("factor"): f"{of('last_share')} * {of('course')} * {of('reporting')}"}
    first_share = f"({of('first_report')} + {_FEW}) / ({of('lagged')} + {_FEW})"
    level = f"max({of('share')} * {of('lagged')} + {of('anchored')} * {of('gap')}, 0)"
    reported = f"{level} * {of('course')} * {of('reporting')}"
    if ceiling:
        reported = f"min({reported}, {added(ceiling, 'total')} + {of('headroom')})"
    return steps | {
        of("lagged"): f"{of('lag')} * {of('before')} + (1 - {of('lag')}) * total({own(name)})",
        of("share"): f"{of('unseen')} * {first_share} + (1 - {of('unseen')}) * {of('last_share')}",
        of("total"): reported,
        of("factor"): f"{of('total')} / total({own(name)} + {_TRACE})",
    }


def _substituted(formula: float | str, replacements: Mapping[str, str]) -> str:
    return re.sub(r"\b[A-Za-z_]\w*", lambda word: replacements.get(word[0], word[0]), str(formula))


def _level(name: str) -> str:
    """A series' lasting factor, without its gap, rhythm and noise."""
    return f"({added(name, 'last_share')} * {added(name, 'course')})"


def _measured_shares(scope: Scope, names: Sequence[str], ceilings: Mapping[str, str]) -> dict[str, str]:
    """Each parameter that a following series measures, such as `icu_share`, as it is measured."""
    leaders, found = leading(scope, names), {}
    shares = {name: names_in(scope.model.outputs[name]) & scope.parameters.keys() for name in names}
    for name in (name for name in names if name not in leaders):
        whole = ceilings.get(name) or leaders[0 if scope.is_flow(name) else -1]
        if len(its_own := shares[name] - shares[whole]) == 1:
            (share,) = its_own
            found[share] = f"min({share} * {_level(name)} / {_level(whole)}, max({share}, 1))"
    return found


def with_reported_series(
    model: Model, scope: Scope, names: Sequence[str], ceilings: Mapping[str, str], drift: float
) -> Model:
    """The model with the outputs `names` as they are reported, and its other outputs in step with them.

    An output that is a sum of others, or is written in terms of them, follows their final values.
    `scope` is that of the model as it was stated. `ceilings` has the larger head count that each is part of.
    """
    outputs, parameters, processes = {}, dict(model.parameters), dict(model.processes)
    shares, sums = _measured_shares(scope, names, ceilings), sums_among(scope, names)
    parameters |= {added("measured", share): measured for share, measured in shares.items()}
    for name in names:
        steps = _definitions(name, ceilings.get(name), flow=scope.is_flow(name))
        parameters |= {step: Regionwide(expression) for step, expression in steps.items()}
        processes |= _processes(name, drift, flow=scope.is_flow(name))
    for name, formula in model.outputs.items():
        if name in names:
            amount = own(name) if scope.is_flow(name) else f"({own(name)} + {_TRACE})"
            outputs[name] = f"{amount} * {added(name, 'factor')}"
            continue
        leader = series_to_follow(scope, name, names)
        if name in sums:
            outputs[name] = " + ".join(f"{weight} * {other}" for other, weight in sums[name].items())
        elif names_in(formula) & model.outputs.keys():
            outputs[name] = _substituted(formula, {share: added("measured", share) for share in shares})
        elif leader is None:
            outputs[name] = own(name)
        elif not scope.is_flow(name) and counted(scope, name) <= counted(scope, leader):
            outputs[name] = f"{own(name)} * {added(leader, 'factor')}"
        else:
            outputs[name] = f"{own(name)} * {_level(leader)}"
    for part, whole in USUAL_PARTS:
        unreported = whole in outputs and whole not in (*names, *sums) and not scope.is_flow(whole)
        if part in names and unreported and is_part(scope, part, whole):
            outputs[whole] = f"max({outputs[whole]}, {part})"
    outputs |= {REPORTED_PREFIX + name: name for name in names}
    own_names = {name: own(name) for name in model.outputs}
    outputs |= {own(name): _substituted(formula, own_names) for name, formula in model.outputs.items()}
    observed = {name: added(name, "dispersion") for name in names}
    update = {"outputs": outputs, "parameters": parameters, "processes": processes, "observed": observed}
    return model.model_copy(update=update)


def calendar_parameters(days: int, fitted: int, period: int) -> dict[str, np.ndarray]:
    """What every series needs to know about each of `days` days, of which the first `fitted` have data."""
    ahead = np.arange(days) - fitted + 1
    daily = {
        FIRST_DAY: np.arange(days) == 0,
        AHEAD: ahead > 0,
        _REPORT_STARTS: (ahead > 0) & ((ahead - 1) % period == 0),
    }
    return {name: values[:, None, None] * 1.0 for name, values in daily.items()}


@dataclass(frozen=True, eq=False)
class ReportedSeries:
    """One region's reports of one output, and how they are to be treated."""

    name: str
    values: np.ndarray  # on each day of the fit; NaN where missing
    period_days: int
    flow: bool
    follows: bool  # whether it has a share of its own
    anchored: bool
    capped: bool  # whether it stays within its ceiling
    weekdays: np.ndarray  # a factor for each simulated day
    noise: float | None  # as a share of the count; None if the dispersion is stated
    dispersion: float | str

    def parameters(self) -> dict[str, Any]:
        """The region's values for `with_reported_series`."""
        variance = f"1 / ({self.dispersion})" if self.noise is None else f"{self.noise} ^ 2"
        lagged = f"{added(self.name, 'lagged')} * N / total(N)"
        reports = self._a_day_late()
        found: dict[str, Any] = {
            "before": Yesterday(own(self.name) if self.flow else lagged),
            "follows": float(self.follows),
            "weekday": self.weekdays,
            "noise_sd": f"sqrt(log(1 + {variance}))",
            "dispersion": self.dispersion if self.noise is None else 1 / (_NOISE_INFLATION * self.noise**2),
            **self._share(reports),
            **({} if self.flow else self._gap(reports)),
        }
        shaped = {
            added(self.name, part): value[:, None, None] * 1.0 if isinstance(value, np.ndarray) else value
            for part, value in found.items()
        }
        return shaped | {blend_factor(self.name): 0.0}

    def _a_day_late(self) -> np.ndarray:
        """On each simulated day, yesterday's report if it is sound, as a figure for an average day."""
        factors = self.weekdays[: len(self.values)]
        values = np.where(factors > 0.25, self.values / factors, np.nan)
        if self.flow:
            values = spread_over_days(values, self.period_days)
        elif self.period_days == 1:
            values = without_faults(values)
        late = np.full(len(self.weekdays), np.nan)
        late[1 : len(values) + 1] = values
        return late

    def _share(self, reports: np.ndarray) -> dict[str, Any]:
        """The fading sum of a follower's reports. The kernel divides it by that of the run's own values."""
        counts = np.isfinite(reports) & self.follows
        memory = np.where(counts, _SHARE_MEMORY ** (1 if self.flow else self.period_days), 1.0)
        sums, running = np.zeros(len(reports)), 0.0
        for day in range(len(reports)):
            running = memory[day] * running + (reports[day] if counts[day] else 0.0)
            sums[day] = running
        return {"counts": counts, "memory": memory, "reported_sum": sums}

    def _gap(self, reports: np.ndarray) -> dict[str, Any]:
        """What a head count needs for its lag, its gap from the last reports and its ceiling."""
        known, days = np.isfinite(reports), np.arange(len(reports))
        lag = _LAG_DAYS / (1 + _LAG_DAYS) if self.follows else 0.0
        return {
            "lag": np.where(days > 0, lag, 0.0),
            # Until its first report is in, a follower's share is taken from that report.
            "unseen": (known.cumsum() == 0) & self.follows,
            "first_report": float(reports[known][0]) if known.any() else 0.0,
            "gain": np.where(known, 1 - (1 - _ANCHORING) ** self.period_days, 0.0),
            "last_report": np.nan_to_num(reports),
            # A leading series is fitted by the model itself, so its gap applies only after the origin.
            "anchored": self.anchored & ((days >= len(self.values)) | self.follows),
            "headroom": 0.0 if self.capped else 1e9,
        }
