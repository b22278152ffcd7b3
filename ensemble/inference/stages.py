"""A fit as a series of stages, whose calls can run side by side wherever the caller likes.

A method is a generator. It yields a stage, is sent the results of its calls in order, and in the end returns
its answer. So it reads from top to bottom, and knows nothing of clusters or checkpoints.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class FitStage:
    """Each call gives a `result_type`: a dataclass of plain JSON values, and dictionaries of arrays."""

    label: str
    result_type: type
    calls: Sequence[Callable[[], Any]]


FitStages = Generator[FitStage, list[Any], Answer]


def run_here(stages: FitStages[Answer]) -> Answer:
    """Run every stage in this process."""
    try:
        stage = next(stages)
        while True:
            stage = stages.send([call() for call in stage.calls])
    except StopIteration as end:
        return end.value
