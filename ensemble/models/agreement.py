"""Makes a run's outputs agree with one another.

The kernel rounds each output by itself, and a forecast rescales each reported series by itself. So afterwards
each part is held within its whole, each output that is a sum of others is worked out from them, and each
output's age and risk groups are made to add up to it.
"""

import ast
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from surgecast.ensemble.models.expressions import parse
from surgecast.ensemble.models.outputs import Output, whole_numbers
from surgecast.ensemble.models.scope import Scope

# A formula, multiplied out: the coefficient of each product of names. `(1 - share) * H` is
# {("H",): 1, ("H", "share"): -1}.
_Terms = dict[tuple[str, ...], float]

_MOST_TERMS = 200


def _product(left: _Terms, right: _Terms) -> _Terms:
    terms: _Terms = defaultdict(float)
    for names, coefficient in left.items():
        for others, factor in right.items():
            terms[tuple(sorted(names + others))] += coefficient * factor
    return terms


def _multiplied_out(node: ast.expr, known: Mapping[str, _Terms]) -> _Terms:
    """A formula in terms of the `known` names' own terms. Anything but a sum or a product stays whole."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return {(): float(number)}
        case ast.Name(id=name) if name in known:
            return known[name]
        case ast.UnaryOp(sign, operand):
            return _product(
                {(): -1.0 if isinstance(sign, ast.USub) else 1.0}, _multiplied_out(operand, known)
            )
        case ast.BinOp(_, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() as sign):
            left, right = (_multiplied_out(side, known) for side in (node.left, node.right))
            if isinstance(sign, ast.Add | ast.Sub):
                step = 1 if isinstance(sign, ast.Add) else -1
                return {names: left.get(names, 0) + step * right.get(names, 0) for names in left | right}
            if isinstance(sign, ast.Div):
                is_number = list(right) == [()] and right[()]
                right = {(): 1 / right[()]} if is_number else {(f"1 / ({ast.unparse(node.right)})",): 1.0}
            if len(left) * len(right) <= _MOST_TERMS:
                return _product(left, right)
    return {(ast.unparse(node),): 1.0}


def _output_terms(scope: Scope, apart: Collection[str]) -> dict[str, _Terms]:
    """The terms of each output, and of each parameter that counts people. Those `apart` are their own."""
    model = scope.model
    people = {"flow", *model.compartments}
    formulas = {name: text for name, text in scope.parameters.items() if people & scope.needs(name)}
    formulas |= model.outputs
    known: dict[str, _Terms] = {}
    for name in sorted(formulas, key=lambda name: len(scope.needs(name))):  # What it needs comes first.
        text = formulas[name]
        if isinstance(text, str) and name not in apart:
            known[name] = _multiplied_out(parse(text)[0], known)
        else:
            known[name] = {(name,): 1.0}
    return known


def _as_sum(terms: _Terms, others: Mapping[str, _Terms]) -> dict[str, float] | None:
    """The coefficients with which the others add up to these terms, if there are any."""
    products = sorted({names for each in (terms, *others.values()) for names in each})
    target, *columns = ([each.get(names, 0.0) for names in products] for each in (terms, *others.values()))
    if not columns or not any(target):
        return None
    coefficients = np.linalg.lstsq(np.transpose(columns), target, rcond=None)[0]
    if not np.allclose(coefficients @ columns, target, rtol=0, atol=1e-9 * np.abs(target).max()):
        return None
    return {name: c for name, c in zip(others, coefficients.round(12).tolist(), strict=True) if c}


def sums_among(scope: Scope, reported: Sequence[str] = ()) -> dict[str, dict[str, float]]:
    """Each output that is a weighted sum of others, whatever the parameters, with those others' weights.

    `reported` series are the last to be worked out from others, and only as a plain sum or difference. A
    share that is written as a number, as in `0.3 * H`, gives way to the reports.
    """
    outputs = sorted(
        scope.model.outputs, key=lambda name: len(scope.needs(name) & scope.model.outputs.keys())
    )
    apart: list[str] = []
    while True:
        terms, free, sums = _output_terms(scope, apart), dict[str, _Terms](), {}
        for name in dict.fromkeys([*reported, *outputs]):
            weights = _as_sum(terms[name], free)
            if not weights:
                free[name] = terms[name]
            elif name not in reported or (len(weights) > 1 and set(weights.values()) <= {1, -1}):
                sums[name] = weights
            else:
                apart.append(name)
                break
        else:
            return sums


class Nesting(NamedTuple):
    """A part that cannot exceed its whole. The part gives way, unless it is the one that is reported."""

    part: str
    whole: str
    raises_whole: bool = False


def _shared_out(totals: np.ndarray, parts: np.ndarray, *, flow: bool) -> np.ndarray:
    """Totals on [run, day], shared among groups much as the parts on [run, day, group] are.

    No later day is used, so scenarios stay alike until they differ. What a flow's group does not get on one
    day is owed to it on the next.
    """
    shared, owed = np.empty_like(parts), np.zeros(parts[:, 0].shape)
    so_far = np.full_like(owed, 1e-6)  # It decides on a day when every part was rounded to nobody.
    for day in range(parts.shape[1]):
        so_far += parts[:, day]
        wanted = parts[:, day] + owed
        weights = wanted.clip(min=0) + 1e-6 * so_far / so_far.sum(axis=1, keepdims=True)
        running = weights.cumsum(axis=1)
        shared[:, day] = np.diff(np.rint(totals[:, day, None] * running / running[:, -1:]), prepend=0)
        if flow:
            owed = wanted - shared[:, day]
    return shared


@dataclass(frozen=True)
class Agreement:
    """What must hold among one region's outputs. `nestings` go from the largest whole to the smallest."""

    sums: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    nestings: tuple[Nesting, ...] = ()

    @classmethod
    def of_model(cls, scope: Scope) -> "Agreement":
        """For a run of the model as it is stated, in which only rounding can set outputs apart."""
        sums = sums_among(scope).items()
        return cls({name: weights for name, weights in sums if not any(w % 1 for w in weights.values())})

    def enforce(self, runs: dict[str, np.ndarray], outputs: Sequence[Output]) -> None:
        """Change the runs of these outputs, each on [run, day, ...], so that they agree."""
        nestings = [each for each in self.nestings if {each.part, each.whole} <= runs.keys()]
        for part, whole, raises_whole in reversed(nestings):
            if raises_whole:
                np.maximum(runs[whole], runs[part], out=runs[whole])
        for part, whole, _ in nestings:
            np.minimum(runs[part], runs[whole], out=runs[part])
        names = {(output.expression, output.axes): output.name for output in outputs}
        # Totals come first, and then the finest groups, from which the coarser are added up.
        for axes in ((), ("age", "risk"), ("age",), ("risk",)):
            alike = [output for output in outputs if output.axes == axes]
            for output in sorted(alike, key=lambda output: output.expression in self.sums):
                values, flow = runs[output.name], output.kind == "flow"
                weights = self.sums.get(output.expression, {})
                if weights and all((name, axes) in names for name in weights):
                    terms = [weight * runs[names[name, axes]] for name, weight in weights.items()]
                    values[:] = whole_numbers(np.sum(terms, axis=0).clip(min=0), flow=flow)
                if len(axes) == 1 and (finest := names.get((output.expression, ("age", "risk")))):
                    values[:] = runs[finest].sum(axis=3 if axes == ("age",) else 2)
                if axes and (total := names.get((output.expression, ()))):
                    parts = values.reshape(*values.shape[:2], math.prod(values.shape[2:]))
                    if (apart := (parts.sum(axis=2) != runs[total]).any(axis=1)).any():
                        parts[apart] = _shared_out(runs[total][apart], parts[apart], flow=flow)
