"""The part that each reported series plays in a forecast: which lead, which follow, which nest."""

import ast
import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from surgecast.ensemble.models.agreement import Nesting
from surgecast.ensemble.models.expressions import names_in, parse
from surgecast.ensemble.models.model import Model
from surgecast.ensemble.models.reproduction import infected_compartments
from surgecast.ensemble.models.scope import Scope

USUAL_PARTS = (
    ("icu_census", "census"),
    ("ventilated", "census"),
    ("ventilated", "icu_census"),
    ("icu_admissions", "admissions"),
    ("ventilations", "icu_admissions"),
)
# Two series are separate counts if the smaller is the larger in this many reports, and in this share of them.
_SLIPS, _SHARE_OF_FILE, _SHARE_OF_REGION = 3, 0.1, 0.5


def flow_outputs(model: Model) -> list[str]:
    """The outputs that count events in a day, as against people at midnight."""
    flows = {"flow"}
    for _ in model.outputs:  # Outputs may be defined by one another.
        flows |= {name for name, expression in model.outputs.items() if names_in(expression) & flows}
    return [name for name in model.outputs if name in flows]


def comparable(model: Model) -> list[str]:
    """The outputs that a forecast fits if they are reported: the observed ones, then every head count."""
    flows = flow_outputs(model)
    return list(dict.fromkeys([*model.observed, *(name for name in model.outputs if name not in flows)]))


def counted(scope: Scope, output: str) -> set[str]:
    """The compartments that a head count is made of."""
    return set(scope.model.compartments) & scope.needs(output)


def flow_ends(scope: Scope, output: str) -> list[tuple[str, str]]:
    """The source and the target of each flow in an output."""
    definitions = {**scope.parameters, **scope.model.outputs}
    needed = (definitions.get(name) for name in sorted(scope.needs(output)))
    texts = [definition for definition in needed if isinstance(definition, str)]
    return [
        (ast.unparse(node.args[0]), ast.unparse(node.args[1]))
        for text in texts
        for node in ast.walk(parse(text)[0])
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "flow"
    ]


def is_part(scope: Scope, part: str, whole: str) -> bool:
    """Whether an output counts only people whom another counts too, as ICU patients are in the census."""
    of_part, of_whole = (counted(scope, name) | set(flow_ends(scope, name)) for name in (part, whole))
    return bool(of_part) and of_part <= of_whole


def leading(scope: Scope, reported: Sequence[str]) -> list[str]:
    """The series that set the epidemic's size: the first head count, and before it the flow that fills it.

    A model can match those two, since its length of stay is free to move. Any other series would disagree
    with them wherever one of the model's shares is wrong, so it follows them at a share of its own.
    So does a head count that is only part of the model's first, if the flow is there to set the size.
    """
    flows = [name for name in reported if scope.is_flow(name)]
    counts = [name for name in reported if name not in flows][:1]
    if counts:
        beds = counted(scope, counts[0])
        flows = [name for name in flows if any(target in beds for _, target in flow_ends(scope, name))]
        whole = next((name for name in comparable(scope.model) if not scope.is_flow(name)), counts[0])
        if flows and whole != counts[0] and is_part(scope, counts[0], whole):
            counts = []
    return flows[:1] + counts


def series_to_follow(scope: Scope, output: str, reported: Sequence[str]) -> str | None:
    """The reported series whose corrections an unreported output takes, if it counts infected people.

    That is the series whose parameters it shares, as ICU admissions share `icu_share` with the ICU census,
    and otherwise the leading series of its own kind.
    """
    compartments = counted(scope, output) | {end for ends in flow_ends(scope, output) for end in ends}
    if not reported or compartments.isdisjoint(infected_compartments(scope)):
        return None
    shares = {name: scope.needs(name) & scope.parameters.keys() for name in [*reported, output]}
    if akin := [name for name in reported if shares[name] and shares[name] <= shares[output]]:
        return max(akin, key=lambda name: len(shares[name]))
    leaders = leading(scope, reported)
    return leaders[0] if scope.is_flow(output) else leaders[-1]


def _often_above(part: np.ndarray, whole: np.ndarray, share: float) -> bool:
    above = (part > whole).sum()
    return bool(above >= _SLIPS and above > share * ((part > 0) & np.isfinite(whole)).sum())


class Nestings:
    """Which series are parts of others, by the model and by the reports.

    `pooled` has the fitted series of every region in the data, on [report, region].

    Attributes
    ----------
    ceilings
        For each reported head count, the next larger one, as the census is for intensive care.
    """

    def __init__(self, scope: Scope, pooled: Mapping[str, np.ndarray]) -> None:
        self._scope = scope
        counts = sorted((n for n in pooled if not scope.is_flow(n)), key=lambda n: np.nanmean(pooled[n]))
        self.ceilings = dict(itertools.pairwise(counts))
        usual = [pair for pair in USUAL_PARTS if set(pair) <= scope.model.outputs.keys()]
        self._pairs = [
            (part, whole)
            for part, whole in dict.fromkeys([*reversed(self.ceilings.items()), *usual])
            if not (
                part in pooled
                and whole in pooled
                and _often_above(pooled[part], pooled[whole], _SHARE_OF_FILE)
            )
        ]

    def of(self, reports: Mapping[str, np.ndarray], fitted: Collection[str]) -> tuple[Nesting, ...]:
        """Those that hold in a region, given all its reports and the series that are `fitted` there."""
        found = []
        for part, whole in self._pairs:
            if part in fitted and whole in fitted:
                if not _often_above(reports[part], reports[whole], _SHARE_OF_REGION):
                    found.append(Nesting(part, whole))
            elif is_part(self._scope, part, whole):
                found.append(Nesting(part, whole, raises_whole=part in fitted))
        return tuple(found)
