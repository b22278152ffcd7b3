"""Errors for input that a user can mend."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

KeyPath = tuple[str | int, ...]


class ModelError(ValueError):
    """A model, or the values given to it, cannot be run, summarized or scored. It is a `ValueError`.

    Attributes
    ----------
    cause : str
        What is wrong and, where possible, what to change.
    path : tuple of str and int
        The keys that lead to the faulty entry of the job, such as ``("model", "flows", "onset", "rate")``.
        It is empty if no one entry is at fault.
    exit_status : int
        The status with which the command exits on this error.
    """

    exit_status = 2

    def __init__(self, cause: str, path: KeyPath = ()) -> None:
        super().__init__(cause, path)
        self.cause, self.path = cause, path

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.path))}: {self.cause}" if self.path else self.cause

    def located(self, path: KeyPath) -> "ModelError":
        """This error with a path, unless it has one."""
        return self if self.path else ModelError(self.cause, path)


@contextmanager
def located(*path: str | int) -> Iterator[None]:
    """Give this path to any `ModelError` that does not have one yet."""
    try:
        yield
    except ModelError as error:
        raise error.located(path) from None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(name.casefold(), folded, n=1):
        return f"did you mean '{folded[near[0]]}'?"
    more = ", ..." if len(choices) > 20 else ""
    return f"choose from {', '.join(choices[:20])}{more}" if choices else "none is defined"


def require(name: str, known: Iterable[str], what: str, *path: str | int) -> None:
    """Refuse a name that is not among the known ones."""
    choices = list(known)
    if name not in choices:
        raise ModelError(f"unknown {what} '{name}'; {suggestion(name, choices)}", path)
