"""Writing a file whole or not at all."""

import contextlib
import hashlib
import os
from collections.abc import Collection, Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from surgecast.storage.files.retries import with_retries


class ExportError(ValueError):
    """Results cannot be exported as asked; the message says why.

    Attributes
    ----------
    exit_status
        2, the command's exit status for bad input.
    """

    exit_status = 2


def write_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write beside the file and then rename, so that a failure leaves an earlier export as it was."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
        with_retries(os.replace, str(draft), path)
    except FileExistsError as error:
        raise ExportError(f"{path}: cannot write it: {error.filename} is a file, not a folder") from error
    except OSError as error:
        raise ExportError(f"{path}: cannot write it: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def check_not_an_input(path: Path, checksums: Collection[str]) -> None:
    """Refuse to replace a file that the job read. Its SHA-256 tells it under any name or link."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() in checksums:
            raise ExportError(f"{path} is one of the job's own inputs; write the results elsewhere")


def parquet_bytes(table: pa.Table, more: Iterable[pa.Table] = ()) -> bytes:
    """The content of a Parquet file that holds the table, and any more rows with the same columns."""
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema) as writer:
        writer.write_table(table)
        for piece in more:
            writer.write_table(piece)
    return sink.getvalue().to_pybytes()
