"""Grids: one entry of `scenarios` that stands for many."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

from surgecast.ensemble.errors import ModelError, located, require
from surgecast.jobs.files.job import MAX_SCENARIOS

_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|([A-Za-z_]\w*))")


def _rows(grid: Any) -> list[dict[str, Any]]:
    """Every combination of a mapping's lists, or the rows as they are listed."""
    if isinstance(grid, list) and grid and all(isinstance(row, dict) for row in grid):
        return grid
    if not (
        isinstance(grid, dict) and grid and all(isinstance(axis, list) and axis for axis in grid.values())
    ):
        raise ModelError(
            "give each variable a list of values, as in {percent: [25, 50]}, or give a list of rows"
        )
    if (size := math.prod(map(len, grid.values()))) > MAX_SCENARIOS:
        raise ModelError(f"it makes {size:,} scenarios, and a job may have {MAX_SCENARIOS:,}")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _filled(node: Any, row: dict[str, Any]) -> Any:
    def value(match: re.Match[str]) -> Any:
        require(match[1] or match[2], row, "grid variable")
        return row[match[1] or match[2]]

    if isinstance(node, dict):
        return {key: _filled(inner, row) for key, inner in node.items()}
    if isinstance(node, list):
        return [_filled(inner, row) for inner in node]
    if not isinstance(node, str):
        return node
    whole = _VARIABLE.fullmatch(node)
    return value(whole) if whole else _VARIABLE.sub(lambda match: str(value(match)), node)


def expanded(entries: list[Any]) -> Iterator[tuple[int, Any]]:
    """Each scenario, with the position of the entry that it comes from."""
    count = 0
    for position, entry in enumerate(entries):
        if not isinstance(entry, dict) or "grid" not in entry:
            yield position, {"name": entry} if isinstance(entry, str | int) else entry
            continue
        with located("scenarios", position, "grid"):
            rows = _rows(entry["grid"])
            template = {key: inner for key, inner in entry.items() if key != "grid"}
            count += len(rows)
            if count > MAX_SCENARIOS:
                raise ModelError(f"a job may have {MAX_SCENARIOS:,} scenarios")
            for row in rows:
                scenario = _filled(template, row)
                if "name" in template and scenario["name"] == template["name"]:
                    scenario["name"] = "-".join(map(str, [template["name"], *row.values()]))
                yield position, scenario
