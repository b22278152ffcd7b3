"""What a store needs of the place that holds its files.

A write is permitted by a *guard*, a folder that belongs to one run. Each file is written as a draft, the
guard is checked, and the draft is moved into place. A run that takes over removes the guard and then the
drafts, so a writer that stalled at any point has either no permission or nothing to move.
"""

import contextlib
import copy
import functools
import itertools
import os
import re
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

from surgecast.storage.errors import StoreError

Location = str | os.PathLike[str]
Options = Mapping[str, Any] | None
Item = TypeVar("Item")
Result = TypeVar("Result")

DRAFT = re.compile(r"\.[0-9a-f]{16}\.draft")


def draft_name() -> str:
    return f".{secrets.token_hex(8)}.draft"


def redact(text: str) -> str:
    """Text without the passwords and signed queries that URLs can carry."""
    text = re.sub(r"(?<=://)[^/\s]*@", "", text)
    return re.sub(r"(://[^\s?]*)\?[^\s'\"]*", r"\1", text)


class Files(ABC):
    """The files of one store, named by keys such as ``census/zarr.json``."""

    _threads = 1

    def __init__(self, url: str, options: Options = None) -> None:
        self.url = url
        self.options = dict(options or {})
        self.name = redact(url)
        self._root = url
        self._folder = ""

    def within(self, folder: str) -> Self:
        """The files of a folder in this place. Guards keep the names that they have here."""
        inner = copy.copy(self)
        inner._folder = "/".join(filter(None, [self._folder, folder]))
        return inner

    @abstractmethod
    def get(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """A file's content, or None if there is no such file. A negative `start` counts from the end."""

    @abstractmethod
    def names(self, folder: str = "") -> list[str]:
        """The sorted entries of a folder; none if it does not exist."""

    @abstractmethod
    def put(
        self, contents: Mapping[str, bytes], *, guard: str, durable: bool = False, from_worker: bool = False
    ) -> None:
        """Write each file atomically, unless the guard has been removed.

        With `from_worker`, a crash may leave drafts in the files' own folders: see `remove_drafts`.
        """

    @abstractmethod
    def copy(self, source: Self, keys: Mapping[str, str], *, guard: str) -> None:
        """Give each file of `source`, another folder of this place, a key here. Absent ones are skipped."""

    @abstractmethod
    def make_folder(self, key: str) -> None:
        """Create a folder, where there are such things."""

    @abstractmethod
    def make_guard(self, guard: str) -> None:
        """Create a folder that permits writes for as long as it exists."""

    @abstractmethod
    def has_guard(self, guard: str) -> bool:
        """Whether writes are still permitted."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Delete a file, if it exists."""

    @abstractmethod
    def remove_folder(self, key: str) -> None:
        """Delete a folder and all that it holds, if it exists."""

    @abstractmethod
    def remove_if_empty(self, folder: str) -> None:
        """Delete a folder that holds nothing."""

    def remove_guard(self, guard: str) -> None:
        """Withdraw the permission to write."""
        self.remove_folder(guard)

    def remove_drafts(self, folders: Iterable[str]) -> None:  # noqa: B027
        """Delete the drafts in these folders, where workers keep theirs outside the guard."""

    def link(self, key: str, target: str, *, guard: str) -> None:  # noqa: B027
        """Point a symbolic link at a neighbouring folder, where there are such links."""

    def is_link(self, key: str) -> bool:
        """Whether an entry is a symbolic link."""
        return False

    def sync(self, folder: str = "") -> None:  # noqa: B027
        """Make a folder's files outlast a power cut, where writing them did not."""

    def existence_test(self) -> Callable[[str], bool]:
        """A way to ask whether each of many keys exists. It lists each of their folders once."""
        entries = functools.cache(lambda folder: set(self.names(folder)))

        def exists(key: str) -> bool:
            folder, _, name = key.rpartition("/")
            return name in entries(folder)

        return exists

    def each(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Map in order and in bounded memory, overlapping the waits where each request is slow."""
        if self._threads == 1:
            yield from map(function, items)
            return
        remaining = iter(items)
        with ThreadPoolExecutor(self._threads) as pool:
            while batch := list(itertools.islice(remaining, 8 * self._threads)):
                yield from pool.map(function, batch)

    def for_each(self, action: Callable[[Item], object], items: Iterable[Item]) -> None:
        for _ in self.each(action, items):
            pass

    def check_guard(self, guard: str) -> None:
        if not self.has_guard(guard):
            raise StoreError(f"this run no longer holds {self.name}: it has ended, or another took over", 1)

    def _path(self, key: str) -> str:
        return "/".join([self._root, *filter(None, [self._folder, key])])

    def _guard_path(self, guard: str) -> str:
        return f"{self._root}/{guard}"

    @contextlib.contextmanager
    def _attempt(self, verb: str) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except Exception as error:  # Object stores' clients raise many types that are not OSError.
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise StoreError(f"cannot {verb} {self.name}: {redact(cause)}", 1) from error
