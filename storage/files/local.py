"""A folder on a local or shared file system."""

import contextlib
import errno
import os
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Self

from surgecast.storage.errors import StoreError
from surgecast.storage.files.base import DRAFT, Files, draft_name
from surgecast.storage.files.retries import with_retries

# How a symbolic link is refused by FAT, by SMB shares, and by Windows without the privilege.
_NO_SYMBOLIC_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)


def _read(path: str, start: int, stop: int | None) -> bytes:
    with open(path, "rb", 0) as file:
        if start:
            start = file.seek(start if start > 0 else max(os.fstat(file.fileno()).st_size + start, 0))
        return file.read() if stop is None else file.read(stop - start)


def _write(path: str, data: bytes, durable: bool) -> None:
    with open(path, "wb") as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


class LocalFiles(Files):
    def get(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        absent = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
        with self._attempt("read"), contextlib.suppress(*absent):
            return with_retries(_read, self._path(key), start, stop)
        return None

    def names(self, folder: str = "") -> list[str]:
        with self._attempt("read"):
            try:
                return sorted(with_retries(os.listdir, self._path(folder)))
            except OSError as error:
                # Not by the error's type, which Windows gives differently.
                path = Path(self._path(folder))
                in_the_way = any(map(os.path.isfile, (path, *path.parents)))
                if in_the_way and str(path) == self._root:
                    raise StoreError(
                        f"{self.name} is a file or lies below one; a store is a folder"
                    ) from None
                if in_the_way or isinstance(error, FileNotFoundError):
                    return []
                raise

    def put(
        self, contents: Mapping[str, bytes], *, guard: str, durable: bool = False, from_worker: bool = False
    ) -> None:
        # A rename between folders takes one lock for the whole file system, on Lustre across all its
        # clients. So workers draft beside each file. Other drafts go with the guard, which needs no search.
        drafts: dict[str, str] = {}
        with self._attempt("write to"):
            try:
                self._make_folders(contents, guard)
                for key, data in contents.items():
                    folder = os.path.dirname(self._path(key)) if from_worker else self._guard_path(guard)
                    drafts[key] = f"{folder}/{draft_name()}"
                    _write(drafts[key], data, durable)
                self.check_guard(guard)
                for key in contents:
                    with_retries(os.replace, drafts[key], self._path(key))
                    del drafts[key]
            except OSError:
                self.check_guard(guard)
                raise
            finally:
                for draft in drafts.values():
                    with contextlib.suppress(OSError):
                        os.unlink(draft)

    def copy(self, source: Self, keys: Mapping[str, str], *, guard: str) -> None:
        # No file is ever changed once it is in place, so two stores can share it.
        self.check_guard(guard)
        with self._attempt("write to"):
            self._make_folders(keys.values(), guard)
        for old, new in keys.items():
            try:
                os.link(source._path(old), self._path(new))
            except OSError:  # The name is taken, the file is absent, or the system has no hard links.
                if (data := source.get(old)) is not None:
                    self.put({new: data}, guard=guard, durable=True)

    def _make_folders(self, keys: Iterable[str], guard: str) -> None:
        for folder in {os.path.dirname(self._path(key)) for key in keys}:
            if not os.path.isdir(folder):
                self.check_guard(guard)
                os.makedirs(folder, exist_ok=True)

    def make_folder(self, key: str) -> None:
        with self._attempt("write to"):
            os.makedirs(self._path(key), exist_ok=True)

    def make_guard(self, guard: str) -> None:
        with self._attempt("write to"):
            os.makedirs(self._guard_path(guard))

    def has_guard(self, guard: str) -> bool:
        # By listing, since NFS also remembers a name that was found.
        folder, name = os.path.split(self._guard_path(guard))
        try:
            return name in with_retries(os.listdir, folder)
        except OSError:
            return False

    def remove(self, key: str) -> None:
        path = self._path(key)
        with self._attempt("write to"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            with_retries(os.unlink, path)

    def remove_folder(self, key: str) -> None:
        with self._attempt("write to"):
            # A worker that is still running can add or rename a draft while the folder is being emptied.
            for _ in range(20):
                shutil.rmtree(self._path(key), ignore_errors=True)
                if not os.path.lexists(self._path(key)):
                    return
            with_retries(shutil.rmtree, self._path(key))

    def remove_if_empty(self, folder: str) -> None:
        if not self.is_link(folder):  # Windows would remove the link, whatever lies behind it.
            with contextlib.suppress(OSError):
                os.rmdir(self._path(folder))

    def remove_drafts(self, folders: Iterable[str]) -> None:
        for folder in folders:
            for name in filter(DRAFT.fullmatch, self.names(folder)):
                self.remove(f"{folder}/{name}")

    def link(self, key: str, target: str, *, guard: str) -> None:
        draft = f"{self._guard_path(guard)}/{draft_name()}"
        with self._attempt("write to"):
            try:
                os.symlink(target, draft, target_is_directory=True)
            except OSError as error:
                if error.errno not in _NO_SYMBOLIC_LINKS:
                    raise
                # An earlier link, made with more privileges, must not go on naming an old run.
                if self.is_link(key) and os.readlink(self._path(key)) != target:
                    self.remove(key)
                return
            if sys.platform == "win32":  # It cannot rename onto a link to a folder.
                self.remove(key)
            os.replace(draft, self._path(key))

    def is_link(self, key: str) -> bool:
        return os.path.islink(self._path(key))

    def sync(self, folder: str = "") -> None:
        mode = "rb+" if sys.platform == "win32" else "rb"  # Windows flushes only what is open for writing.
        with self._attempt("write to"):
            for parent, _, names in os.walk(self._path(folder)):
                for name in names:
                    with open(os.path.join(parent, name), mode, 0) as file:
                        os.fsync(file.fileno())
