"""Arithmetic written by users. It is parsed, checked against a short list of forms and walked; never run."""

import ast
import functools
import math
import operator
import re
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Value

MAX_LENGTH = 1000

_FUNCTIONS: dict[str, tuple[int, Callable[..., Value]]] = {
    "exp": (1, fn.exp),
    "log": (1, fn.log),
    "sqrt": (1, fn.sqrt),
    "tanh": (1, fn.tanh),
    "sin": (1, fn.sin),
    "cos": (1, fn.cos),
    "floor": (1, fn.floor),
    "abs": (1, lambda x: fn.maximum(x, -x)),
    "logistic": (1, fn.logistic),
    "logit": (1, fn.logit),
    "min": (2, fn.minimum),
    "max": (2, fn.maximum),
}
# These look beyond one stratum's numbers, so the context evaluates them.
_SPECIAL = {"total": 1, "age_mean": 1, "flow": 2}
_OPERATORS: dict[type, Callable[..., Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: fn.power,
    ast.Lt: fn.less,
    ast.Gt: lambda a, b: fn.less(b, a),
    ast.LtE: lambda a, b: 1.0 - fn.less(b, a),
    ast.GtE: lambda a, b: 1.0 - fn.less(a, b),
}


class Context(Protocol):
    def name(self, name: str, stratum: int) -> Value: ...

    def special(self, function: str, args: list[ast.expr], stratum: int) -> Value: ...


def _check(node: ast.expr, text: str) -> set[str]:
    """The names in a tree of allowed forms, with `flow` among them if it is called."""
    parts: list[ast.expr] = []
    match node:
        case ast.Constant(value=int() | float() as value) if (
            not isinstance(value, bool) and abs(value) < 1e300
        ):
            pass
        case ast.Name(id=name):
            return {name}
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            parts = [operand]
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            parts = [left, right]
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _OPERATORS:
            parts = [left, right]
        case ast.Call(ast.Name(id=function), parts, []):
            require(function, [*_FUNCTIONS, *_SPECIAL], "function")
            wanted = _SPECIAL.get(function) or _FUNCTIONS[function][0]
            if len(parts) != wanted:
                values = "value" if wanted == 1 else "values"
                raise ModelError(f"{function}() takes {wanted} {values}, in '{text}'")
            if function == "flow":
                if not all(isinstance(part, ast.Name) for part in parts):
                    raise ModelError(f"flow() takes two compartments, as in flow(S, E), in '{text}'")
                return {"flow"}
        case ast.Tuple():
            raise ModelError(
                f"'{text}' has a comma; write a number without one, as in 1200 or 0.5, and a list in [...]"
            )
        case _:
            raise ModelError(
                f"'{ast.unparse(node)}' is not arithmetic; use numbers, names, + - * / ^, < > and functions"
            )
    return set().union(*(_check(part, text) for part in parts))


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> tuple[ast.expr, frozenset[str]]:
    """An expression's tree and the names in it."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"an expression may have {MAX_LENGTH} characters; name its parts as parameters")
    try:
        tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
        return tree, frozenset(_check(tree, text))
    except (SyntaxError, RecursionError, MemoryError):
        hint = "; write a percentage as a fraction" if "%" in text else ""
        if re.fullmatch(r"[\d. ]+(,[\d. ]+)+", text):
            hint = "; write a number without a comma, as in 1200 or 0.5"
        if typeset := re.search(r"[^\w\s\x00-\x7f]", text):  # as in a formula pasted from a paper
            hint = f"; '{typeset[0]}' is a typeset sign, so type + - * / or ^ from the keyboard"
        if text.count("(") > text.count(")"):
            hint = "; a bracket is open. Inside {...} or [...], quote an expression that has a comma"
        raise ModelError(f"cannot read '{text}' as a number or as arithmetic{hint}") from None


def names_in(expression: float | str) -> frozenset[str]:
    return parse(expression)[1] if isinstance(expression, str) else frozenset()


@functools.lru_cache(maxsize=16384)
def as_function(node: Any) -> Callable[[Context, int], Value]:
    """A checked tree as nested closures, which give its value in a context and a stratum."""
    if isinstance(node, ast.Name):
        name = node.id
        return lambda context, stratum: context.name(name, stratum)
    if isinstance(node, ast.Constant):
        number = float(node.value)  # type: ignore[arg-type]
        return lambda _context, _stratum: number
    operation: Callable[..., Value]
    if isinstance(node, ast.BinOp):
        operation, parts = _OPERATORS[type(node.op)], [node.left, node.right]
    elif isinstance(node, ast.UnaryOp):
        sign = ast.Constant(-1.0 if isinstance(node.op, ast.USub) else 1.0)
        operation, parts = _OPERATORS[ast.Mult], [node.operand, sign]
    elif isinstance(node, ast.Compare):
        operation, parts = _OPERATORS[type(node.ops[0])], [node.left, *node.comparators]
    elif node.func.id in _SPECIAL:
        return lambda context, stratum: context.special(node.func.id, node.args, stratum)
    else:
        operation, parts = _FUNCTIONS[node.func.id][1], node.args
    if len(parts) == 1:
        only = as_function(parts[0])
        return lambda context, stratum: operation(only(context, stratum))
    left, right = as_function(parts[0]), as_function(parts[1])
    return lambda context, stratum: operation(left(context, stratum), right(context, stratum))


@np.errstate(divide="raise", invalid="raise", over="raise")
def evaluate(expression: float | str, context: Context, stratum: int) -> Value:
    if not isinstance(expression, str):
        return float(expression)
    try:
        value = as_function(parse(expression)[0])(context, stratum)
    except ModelError:
        raise
    except (ArithmeticError, ValueError):
        value = math.nan
    if isinstance(value, float) and not math.isfinite(value):
        raise ModelError(f"'{expression}' has no finite value; look for a division by 0 or the log of 0")
    return value
