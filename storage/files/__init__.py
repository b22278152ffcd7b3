"""Whole-file operations below one folder or URL. Every failure becomes a `StoreError`."""

import os

import fsspec

from surgecast.storage.errors import StoreError
from surgecast.storage.files.base import Files, Location, Options, redact
from surgecast.storage.files.local import LocalFiles
from surgecast.storage.files.remote import RemoteFiles, WebFiles, is_on_web

__all__ = ["Files", "LocalFiles", "Location", "Options", "files_at", "is_same_place", "local_path", "redact"]


def local_path(url: Location) -> str | None:
    """The absolute path that a location stands for, or None if it is not on this machine."""
    text = os.fspath(url)
    if text.startswith("file://"):
        text = fsspec.core.strip_protocol(text)
    return None if "://" in text else os.path.abspath(os.path.expanduser(text))


def is_same_place(one: Location, other: Location) -> bool:
    """Whether two paths or URLs name one folder."""
    paths = local_path(one), local_path(other)
    if paths[0] and paths[1]:
        return os.path.realpath(paths[0]) == os.path.realpath(paths[1])
    return os.fspath(one).rstrip("/") == os.fspath(other).rstrip("/")


def files_at(url: Location, options: Options = None) -> Files:
    """The files of the store at a path or an fsspec URL."""
    text = os.fspath(url)
    if text in ("", "file://"):
        raise StoreError("the store's name is empty")
    if path := local_path(text):
        return LocalFiles(path)
    if is_on_web(text):
        return WebFiles(text, options)
    return RemoteFiles(text, options)
