"""Records arithmetic on quantities that differ between seeds.

A quantity is a `Value`: a number, an array with one number a day, or a `Lane`. The first two are the same
for every seed, so they are worked out at once in double precision and reach the kernel as a table. Only
arithmetic on lanes becomes instructions, each made once and placed in the earliest section possible.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from surgecast.ensemble.kernel import opcodes as op

Shared: TypeAlias = float | np.ndarray
Value: TypeAlias = "float | np.ndarray | Lane"
Name: TypeAlias = tuple[int, str]  # a place's index and a name
Draw: TypeAlias = tuple[int, str, int]  # a place's index, a stream and a position in it

READ = -1
_INDEX, _WHOLE = attrgetter("index"), attrgetter("whole")


@dataclass(eq=False, slots=True)
class Node:
    """One instruction, or with code `READ` a state variable as it stands when a section starts."""

    index: int
    code: int
    args: tuple[Node, ...]
    data: Any
    section: int
    whole: bool


def is_number(value: Value, number: float) -> bool:
    return type(value) is not np.ndarray and value == number


def plain(value: Value) -> float:
    """A value that is known to be one number."""
    assert isinstance(value, float | int)
    return float(value)


def identity(value: Shared) -> Hashable:
    """A key that is the same for equal values, but not for zero and minus zero."""
    if type(value) is np.ndarray:
        return value.tobytes()
    return float(value) or repr(float(value))


def _alone(terms: dict[Node, Shared], constant: Shared) -> Node | None:
    """The sum's only term, if that has a weight of 1 and nothing is added to it."""
    if len(terms) == 1 and is_number(constant, 0):
        ((node, weight),) = terms.items()
        return node if is_number(weight, 1) else None
    return None


def _add_terms(terms: dict[Node, Shared], more: dict[Node, Shared], factor: float = 1.0) -> None:
    """Add `more`, times a factor, to `terms`, and drop those that cancel."""
    for node, weight in more.items():
        if factor != 1:
            weight = weight * factor
        if node not in terms:
            terms[node] = weight
        elif is_number(weight := terms[node] + weight, 0):
            del terms[node]
        else:
            terms[node] = weight


def weighted_sum(pairs: Iterable[tuple[Value, float]]) -> Value:
    """The sum of each value times its weight, without a `Lane` for each product and partial sum."""
    graph, terms = None, dict[Node, Shared]()
    constant: Shared = 0.0
    for value, weight in pairs:
        if type(value) is not Lane:
            constant = constant + value * weight  # type: ignore[assignment]
        elif weight:
            graph, constant = value.graph, constant + value.constant * weight
            _add_terms(terms, value.terms, weight)
    return Lane(graph, terms, constant) if graph and terms else constant


def _signed(p: Shared) -> Shared:
    """A chance as the kernel takes it. The distance from 1 is taken before rounding to single precision."""
    if isinstance(p, np.ndarray):
        p = np.clip(p, 0.0, 1.0) + 0.0
        return np.where(p > 0.5, -(1.0 - p), p)
    p = min(max(p, 0.0), 1.0) + 0.0
    return -(1.0 - p) if p > 0.5 else p


class Lane:
    """A quantity that differs between seeds, each of which has one lane of the kernel's vectors.

    It is held as a weighted sum of instructions' results, so that a whole sum costs one instruction.
    """

    __slots__ = ("as_count", "as_real", "constant", "graph", "terms")
    __array_ufunc__ = None

    def __init__(self, graph: Graph, terms: dict[Node, Shared], constant: Shared = 0.0) -> None:
        self.graph, self.terms, self.constant = graph, terms, constant
        # The instructions that give this sum as a real number and as a count, once they are made.
        self.as_real: Node | None = None
        self.as_count: Node | None = None

    def __add__(self, other: Value) -> Value:
        if not isinstance(other, Lane):
            return Lane(self.graph, self.terms, self.constant + other)
        terms, constant = {**self.terms}, self.constant + other.constant
        _add_terms(terms, other.terms)
        return Lane(self.graph, terms, constant) if terms else constant

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, Lane):
            return self.graph.apply(op.MULTIPLY, self, other)
        if type(other) is np.ndarray:
            if not np.count_nonzero(other):
                return 0.0
        elif other in (0, 1):
            return self if other else 0.0
        constant = 0.0 if is_number(self.constant, 0) else self.constant * other
        return Lane(self.graph, {node: weight * other for node, weight in self.terms.items()}, constant)

    def __neg__(self) -> Value:
        return self * -1.0

    def __sub__(self, other: Value) -> Value:
        if not isinstance(other, Lane) or not is_number(other.constant, 0):
            return self + -other
        terms, constant = {**self.terms}, self.constant + 0.0
        _add_terms(terms, other.terms, -1.0)
        return Lane(self.graph, terms, constant) if terms else constant

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __truediv__(self, other: Value) -> Value:
        return self.graph.apply(op.DIVIDE, self, other) if isinstance(other, Lane) else self * (1 / other)

    def __rtruediv__(self, other: Value) -> Value:
        return 0.0 if is_number(other, 0) else self.graph.apply(op.DIVIDE, other, self)

    __radd__, __rmul__ = __add__, __mul__

    @property
    def whole(self) -> bool:
        """Whether this is a sum and difference of counts, and so exact in integers."""
        for node, weight in self.terms.items():
            if not (node.whole and type(weight) is not np.ndarray and weight in (1, -1)):
                return False
        return is_number(self.constant, 0)


class Graph:
    """The instructions, state variables and recorded outputs of one program."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.variables: dict[Name, bool] = {}
        self.assignments: dict[tuple[int, Name], Node] = {}
        self.records: list[Node] = []
        self._made: dict[Hashable, Node] = {}
        self._drawn: Counter[tuple[int, str]] = Counter()

    def _node(
        self,
        code: int,
        args: tuple[Node, ...],
        data: Any,
        key: Hashable,
        *,
        whole: bool,
        section: int = op.ONCE,
    ) -> Node:
        full = (code, args, key, section)
        if (node := self._made.get(full)) is None:
            for arg in args:
                if arg.section > section:
                    section = arg.section
            node = self._made[full] = Node(len(self.nodes), code, args, data, section, whole)
            self.nodes.append(node)
        return node

    def _lane(self, node: Node) -> Lane:
        lane = Lane(self, {node: 1.0})
        if node.whole:
            lane.as_count = node
        else:
            lane.as_real = node
        return lane

    def _real(self, value: Value) -> Node:
        if not isinstance(value, Lane):
            return self._dot({}, value)
        if value.as_real is None:
            alone = _alone(value.terms, value.constant)
            value.as_real = alone if alone and not alone.whole else self._dot(value.terms, value.constant)
        return value.as_real

    def _dot(self, terms: dict[Node, Shared], constant: Shared) -> Node:
        """Counts come first, and each kind in the order in which it was made. This fixes the rounding."""
        args = (*terms,)
        if len(args) > 1:
            args = tuple(sorted(sorted(args, key=_INDEX), key=_WHOLE, reverse=True))
        weights = [constant, *map(terms.__getitem__, args)]
        keys = tuple(map(identity, weights))
        section = op.DAWN if bytes in map(type, keys) else op.ONCE
        return self._node(op.DOT, args, (keys, weights), keys, whole=False, section=section)

    def _count(self, value: Value) -> Node:
        if isinstance(value, Lane):
            if value.as_count is None:
                value.as_count = self._sum(value.terms) if value.whole else self._rounded(value)
            return value.as_count
        if not isinstance(value, np.ndarray) and value == int(value):
            return self._node(op.WHOLE, (), int(value), int(value), whole=True)
        return self._rounded(value)

    def _rounded(self, value: Value) -> Node:
        return self._node(op.ROUND, (self._real(value),), None, None, whole=True)

    def _sum(self, signs: dict[Node, Any]) -> Node:
        args = tuple(sorted(sorted(signs, key=_INDEX), key=signs.__getitem__, reverse=True))
        added = [*signs.values()].count(1)
        return args[0] if added == len(args) == 1 else self._node(op.SUM, args, added, added, whole=True)

    def _copy(self, node: Node, section: int, key: Hashable = None) -> Node:
        return self._node(op.COPY, (node,), None, key, whole=node.whole, section=section)

    def real(self, value: Value) -> Lane:
        """Close a sum, so that it is worked out once however often it is used."""
        return self._lane(self._real(value))

    def count(self, value: Value) -> Lane:
        """The nearest whole number, and at least 0. The deterministic solver does not round."""
        return self._lane(self._count(value))

    def apply(self, code: int, *args: Value) -> Lane:
        return self._lane(self._node(code, tuple(map(self._real, args)), None, None, whole=False))

    def fewer(self, a: Value, b: Value) -> Lane:
        """The smaller of two counts."""
        return self._lane(self._node(op.FEWER, (self._count(a), self._count(b)), None, None, whole=True))

    def draw(self, place: int, stream: str) -> Draw:
        """Claim a stream's next random number. Claim it even if it goes unused, to keep scenarios paired."""
        self._drawn[place, stream] += 1
        return place, stream, self._drawn[place, stream] - 1

    def random(self, code: int, draw: Draw, section: int) -> Lane:
        return self._lane(self._node(code, (), (draw, None), draw, whole=False, section=section))

    def binomial(self, n: Value, p: Value, draw: Draw, section: int) -> Value:
        if is_number(p, 0):
            return 0.0
        if is_number(n, 0) or is_number(p, 1):
            return n
        if isinstance(p, Lane):
            code, args, signed = op.BINOMIAL, (self._count(n), self._real(p)), None
        else:
            code, args, signed = op.BINOMIAL_FIXED, (self._count(n),), _signed(p)  # type: ignore[assignment]
        return self._lane(self._node(code, args, (draw, signed), draw, whole=True, section=section))

    def read(self, name: Name, section: int, *, whole: bool = False) -> Lane:
        """A state variable at the start of a section. In `ONCE`, read only what is never assigned."""
        self.variables[name] = whole
        node = self._node(READ, (), name, name, whole=whole, section=section)
        # Later sections may use what dawn saw, after the variable has changed.
        return self._lane(self._copy(node, section) if section == op.DAWN else node)

    def assign(self, name: Name, value: Value, section: int, *, whole: bool = False) -> None:
        """Set a state variable at the end of a section."""
        self.variables[name] = whole
        node = self._count(value) if whole else self._real(value)
        if node.code == READ and node.data == name:
            return
        if node.code == READ or node.section < section:
            node = self._copy(node, section, name)
        self.assignments[section, name] = node

    def record(self, value: Value, *, whole: bool) -> int:
        """Add a daily output and return its number."""
        self.records.append(self._count(value) if whole else self._real(value))
        return len(self.records) - 1
