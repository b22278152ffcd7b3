"""How a plan's runs are cut into blocks and tasks."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Workers do without it, and so without the readers.
    from surgecast.jobs.planning.plan import Plan

# Enough seeds to spread the cost of a block's files, and few enough for a block to fit in this memory.
_BLOCK_SEEDS, _BLOCK_BYTES = 1024, 64_000_000
# A task's scenarios share the days before they differ; the limit keeps a large grid spread over the cores.
SCENARIOS_PER_TASK = 6


def stored_days(plan: "Plan") -> int:
    return (plan.timeline.last - plan.timeline.stored).days + 1


def trajectory_bytes(plan: "Plan") -> int:
    sizes = {
        "age": len(plan.regions[0].ages),
        "risk": len(plan.regions[0].risks),
        "disease": len(plan.diseases),
    }
    values = sum(math.prod(sizes[axis] for axis in output.axes) for output in plan.outputs)
    return 4 * stored_days(plan) * values


def block_seeds(plan: "Plan") -> int:
    joined = max(map(len, plan.groups))
    affordable = _BLOCK_BYTES // (trajectory_bytes(plan) * joined) // 64 * 64
    return plan.job.block_seeds or min(max(affordable, 64), _BLOCK_SEEDS)


def count_tasks(plan: "Plan", blocks_per_scenario: int) -> int:
    return len(plan.groups) * blocks_per_scenario * math.ceil(len(plan.scenarios) / SCENARIOS_PER_TASK)
