"""A prefix in an object store, a folder on a server, or any other fsspec URL."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self

import fsspec
from fsspec.utils import infer_storage_options

from surgecast.storage.errors import StoreError
from surgecast.storage.files.base import Files, Options, draft_name, redact

_EXTRAS = {"s3": "s3", "sftp": "sftp", "ssh": "sftp"}

# A file system that is not asynchronous, such as SFTP, has one connection, which fsspec shares between all
# its users. Requests from two threads at once garble it.
_one_at_a_time = threading.RLock()


def is_on_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def filesystem_at(url: str, options: Options = None) -> tuple[Any, str]:
    """An fsspec file system that remembers no listing, and the URL's path in it."""
    options = dict(options or {})
    try:
        if url.startswith(("sftp://", "ssh://")):
            from surgecast.storage.files.sftp import CheckedSftp

            path = (settings := infer_storage_options(url)).pop("path")
            del settings["protocol"]
            return CheckedSftp(**settings | options), path
        # Within a chain, fsspec would connect with its own SFTP, which accepts any key.
        links = [link.partition("://")[0] for link in url.split("::")]
        if {"sftp", "ssh"}.intersection([*links, str(options.get("target_protocol"))]):
            raise ValueError("an SFTP server's key cannot be checked in a chained URL; give sftp://... alone")
        return fsspec.core.url_to_fs(url, **options | {"use_listings_cache": False})
    except StoreError:
        raise
    except ImportError as error:
        extra = _EXTRAS.get(url.partition("://")[0])
        cause = f"it needs Surgecast's `{extra}` extra: pip install '.[{extra}]'" if extra else error
        raise StoreError(redact(f"cannot use {url}: {cause}")) from error
    except (ValueError, TypeError) as error:
        raise StoreError(redact(f"cannot use {url}: {error}")) from error
    except Exception as error:  # Clients that connect at once raise types of their own.
        raise StoreError(redact(f"cannot reach {url}: {error}"), 1) from error


class RemoteFiles(Files):
    def __init__(self, url: str, options: Options = None) -> None:
        super().__init__(url, options)
        self._fs, root = filesystem_at(url, options)
        self._root = root.rstrip("/")
        # The asynchronous file systems are object stores, which have no folders.
        self._has_folders = not self._fs.async_impl
        self._threads = 16 if self._fs.async_impl else 1

    @contextlib.contextmanager
    def _attempt(self, verb: str) -> Iterator[None]:
        with contextlib.nullcontext() if self._fs.async_impl else _one_at_a_time, super()._attempt(verb):
            yield

    def get(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        with self._attempt("read"), contextlib.suppress(FileNotFoundError):
            if start < 0:
                start = max(self._fs.size(self._path(key)) + start, 0)
            return self._fs.cat_file(self._path(key), start=start or None, end=stop)
        return None

    def names(self, folder: str = "") -> list[str]:
        path = self._path(folder)
        with self._attempt("read"), contextlib.suppress(FileNotFoundError):
            is_file = self._has_folders and self._fs.isfile(path)
            entries = [path] if is_file else self._fs.ls(path, detail=False)
            if entries == [path] and path == self._root:
                raise StoreError(f"{self.name} is a file; a store is a folder")
            return sorted({e.rstrip("/").rpartition("/")[2] for e in entries if e.rstrip("/") != path})
        return []

    def put(
        self, contents: Mapping[str, bytes], *, guard: str, durable: bool = False, from_worker: bool = False
    ) -> None:
        drafts = {key: f"{self._guard_path(guard)}/{draft_name()}" for key in contents}
        try:
            with self._attempt("write to"):
                self._fs.pipe({drafts[key]: data for key, data in contents.items()})
                self.check_guard(guard)
                self._make_folders(contents)
                self.for_each(lambda key: self._move(drafts[key], self._path(key)), contents)
        except StoreError:
            with contextlib.suppress(StoreError):
                self.for_each(self._remove, drafts.values())
            self.check_guard(guard)
            raise

    def _move(self, source: str, destination: str) -> None:
        try:
            # Not `mv` where this will do, since most file systems read its brackets and stars as a pattern.
            self._fs.cp_file(source, destination)
        except NotImplementedError:
            self._fs.mv(source, destination)
        else:
            self._fs.rm_file(source)

    def copy(self, source: Self, keys: Mapping[str, str], *, guard: str) -> None:
        def copy_one(old: str) -> None:
            try:
                self._fs.cp_file(source._path(old), self._path(keys[old]))
            except FileNotFoundError:
                pass
            except NotImplementedError:
                if (data := source.get(old)) is not None:
                    self.put({keys[old]: data}, guard=guard)

        self.check_guard(guard)
        with self._attempt("write to"):
            self._make_folders(keys.values())
            self.for_each(copy_one, keys)

    def _make_folders(self, keys: Iterable[str]) -> None:
        for folder in {key.rpartition("/")[0] for key in keys}:
            self.make_folder(folder)

    def make_folder(self, key: str) -> None:
        with self._attempt("write to"):
            if self._has_folders and not self._fs.isdir(self._path(key)):
                self._fs.makedirs(self._path(key), exist_ok=True)

    def make_guard(self, guard: str) -> None:
        self.make_folder(guard)
        with self._attempt("write to"):
            self._fs.pipe_file(f"{self._guard_path(guard)}/guard", b"open")

    def has_guard(self, guard: str) -> bool:
        with self._attempt("read"), contextlib.suppress(FileNotFoundError):
            return bool(self._fs.cat_file(f"{self._guard_path(guard)}/guard"))
        return False

    def remove_guard(self, guard: str) -> None:
        self._remove(f"{self._guard_path(guard)}/guard")  # First, so that no draft can follow the search.
        self.remove_folder(guard)

    def remove(self, key: str) -> None:
        self._remove(self._path(key))

    def _remove(self, path: str) -> None:
        with self._attempt("write to"), contextlib.suppress(FileNotFoundError):
            self._fs.rm_file(path)

    def remove_folder(self, key: str) -> None:
        # Not a recursive `rm`, which would read brackets and stars in the store's name as a pattern.
        with self._attempt("write to"), contextlib.suppress(FileNotFoundError):
            self.for_each(self._remove, self._fs.find(self._path(key)))
            if self._has_folders:
                for folder in sorted(self._fs.find(self._path(key), withdirs=True), reverse=True):
                    self._fs.rmdir(folder)

    def remove_if_empty(self, folder: str) -> None:
        if self._has_folders and not self.names(folder):
            with self._attempt("write to"), contextlib.suppress(OSError):
                self._fs.rmdir(self._path(folder))


class WebFiles(RemoteFiles):
    """A store that a web server publishes. It is only read, and the server need not list folders."""

    def get(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        data = super().get(key)  # A server may ignore a range, and fsspec would not notice.
        return data and data[start:stop]

    def names(self, folder: str = "") -> list[str]:
        try:
            return super().names(folder)
        except StoreError:
            return []

    def existence_test(self) -> Callable[[str], bool]:
        return lambda key: self._fs.exists(self._path(key))

    def make_guard(self, guard: str) -> None:
        raise StoreError(f"{self.name} can only be read; write to a folder, an object store or sftp://")

    def remove_guard(self, guard: str) -> None:
        pass
