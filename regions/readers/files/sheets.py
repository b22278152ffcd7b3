"""A CSV, TSV, Excel or Parquet file, or a DataFrame, as grids of cells. A file's name decides nothing."""

import csv
import hashlib
import html
import io
import re
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.files.text import decode

MAX_CELLS = 30_000_000
MAX_COLUMNS = 20_000
MAX_UNPACKED_BYTES = 1_000_000_000

_CELL = re.compile(rb"<(?:\w+:)?c\b(?P<attributes>[^>/]*)>(?P<content>.*?)</(?:\w+:)?c>", re.DOTALL)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Sheet:
    """A grid of text, numbers and dates, with "" for an empty cell."""

    file: str
    name: str
    cells: np.ndarray
    lines: np.ndarray
    delimiter: str | None = None

    def place(self, line: int | None = None) -> str:
        """The file, sheet and line, to begin a message."""
        parts = [self.file, f"sheet {self.name!r}" if self.name else "", self.line(line) if line else ""]
        return ", ".join(filter(None, parts))

    def line(self, line: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {line}"


class InMemory:
    """A DataFrame, or an xarray Dataset, that stands where a file would. Later changes to it are not seen."""

    name = "data"  # what a store calls it, and the label of its one region if it names none

    def __init__(self, table: Any) -> None:
        if not self.can_hold(table):
            raise InputError(f"expected a file, a DataFrame or a Dataset, not {type(table).__name__}")
        frame = pd.DataFrame(table.to_dataframe() if hasattr(table, "to_dataframe") else table)
        is_row_numbers = frame.index.names == [None] and frame.index.dtype.kind in "iu"
        frame = frame.reset_index(drop=is_row_numbers, allow_duplicates=True)
        check_size(str(self), *frame.shape)
        # As in a Parquet file, a column of lists or the like is passed over.
        is_plain = [c.dtype != object or all(map(pd.api.types.is_hashable, c)) for _, c in frame.items()]
        self._frame = frame.loc[:, is_plain].copy()
        for position, (_, column) in enumerate(self._frame.items()):
            if isinstance(column.dtype, pd.PeriodDtype):  # A week is dated by its last day.
                self._frame.isetitem(position, column.dt.end_time.dt.normalize().array)
        rows = pd.util.hash_pandas_object(self._frame, index=False).to_numpy("<u8")
        self.sha256 = hashlib.sha256(repr(list(self._frame)).encode() + rows.tobytes()).hexdigest()

    @staticmethod
    def can_hold(table: Any) -> bool:
        return isinstance(table, pd.DataFrame | pd.Series) or hasattr(table, "to_dataframe")

    @staticmethod
    def without_rows(sha256: str) -> "InMemory":
        """An empty stand-in that compares equal to the table with this checksum, as a key to its readings."""
        empty = InMemory(pd.DataFrame())
        empty.sha256 = sha256
        return empty

    def __repr__(self) -> str:
        return "the DataFrame"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InMemory) and other.sha256 == self.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)

    def sheet(self) -> Sheet:
        """The cells under their headings, with the rows counted from 1."""
        headings = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in self._frame]
        cells = self._frame.astype(object).where(self._frame.notna(), "").to_numpy()
        cells = np.vstack([np.array(headings, object), cells])
        return Sheet(str(self), "", cells, np.arange(len(cells)))


def load_sheets(data: bytes, file: str, options: ReadOptions, notes: list[str]) -> list[Sheet]:
    """Every grid in a file's bytes."""
    if data.startswith(b"PAR1"):
        return [_parquet(data, file)]
    if data.startswith(_WORKBOOK_MARKS):
        return _workbook(data, file)
    text, code_page = decode(data, file, encoding=options.encoding)
    if code_page:
        notes.append(
            f"Not UTF-8: read as {code_page}. If names look wrong, name the code page with --encoding."
        )
    if not text.strip():
        raise InputError(f"{file}: the file is empty")
    if re.match(r'\s*(<[!?]?(doctype|html|xml|table)|\{\s*"|\[\s*[{\[]|%PDF)', text, re.IGNORECASE):
        raise InputError(f"{file}: this is a web page, JSON or PDF; save the table as CSV, Excel or Parquet")
    if text.count("\n") == 1001 and len(re.findall(r"\dT00:00:00\.000\b", text)) >= 1000:
        raise InputError(
            f"{file}: with its 1,000 rows, this looks like the first page from a /resource/ address of a "
            "portal such as CDC's; download the whole export. If it is whole, add an empty line at its end"
        )
    return [_delimited(text, file)]


def check_size(file: str, rows: int, columns: int) -> None:
    """Refuse a table that is past the stated limits."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{file}: {columns:,} columns is past the limit of {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{file}: {rows:,} rows by {columns:,} columns is past the limit of {MAX_CELLS:,} cells; "
            "keep only the rows and columns that you need"
        )


def _grid(rows: Sequence[Sequence[Any]], file: str) -> np.ndarray:
    width = max(map(len, rows), default=0)
    check_size(file, len(rows), width)
    padded = (row if len(row) == width else [*row, *[""] * (width - len(row))] for row in rows)
    return np.fromiter(chain.from_iterable(padded), object, len(rows) * width).reshape(len(rows), width)


def _delimiter(text: str) -> tuple[str, int]:
    """The separator that splits most of the first lines alike, and the number of columns it gives."""
    head = text[:500_000]
    scores = {}
    for delimiter in "\t;|, ":
        try:
            rows = list(
                islice(csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True), 300)
            )
        except csv.Error:
            rows = [line.split(delimiter) for line in head.split("\n")[:300]]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        # Spaces are everywhere, so they separate columns only when nothing else does.
        scores[delimiter] = (min(count, 0.5) if delimiter == " " else count + widths.total(), width)
    best = max(scores, key=lambda delimiter: scores[delimiter][0])
    return best, scores[best][1]


def _delimited(text: str, file: str) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE):
        text = text[declared.end() :]
    delimiter, width = _delimiter(text)
    delimiter = declared[1] if declared else delimiter
    check_size(file, text.count("\n"), max(width, 2))
    ended = False

    def source() -> Iterator[str]:
        nonlocal ended
        # Not a StringIO, which takes four bytes for each character.
        yield from map(bytes.decode, io.BytesIO(text.encode()))
        ended = True

    reader = csv.reader(source(), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            # The reader looks past the last line only while it is inside quotes.
            if ended:
                raise csv.Error
            if any(row):
                rows.append(tuple(map(sys.intern, row)))  # The garbage collector soon ignores a tuple.
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{file}, line {line}: a quotation mark is never closed, or a cell is past the limit of "
            f"{csv.field_size_limit():,} characters"
        ) from None
    return Sheet(file, "", _grid(rows, file), np.array(lines, dtype=int), delimiter)


def _workbook(data: bytes, file: str) -> list[Sheet]:
    import python_calamine

    sheets = []
    try:
        if data.startswith(b"PK"):
            data = _measured_archive(data, file)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for entry in book.sheets_metadata:
            if entry.typ != python_calamine.SheetTypeEnum.WorkSheet:
                continue
            try:
                sheet = book.get_sheet_by_name(entry.name, load_merged_cells=True)
                merged = sheet.merged_cell_ranges
            except python_calamine.MergedCellsNotSupported:  # in OpenDocument files
                sheet, merged = book.get_sheet_by_name(entry.name, load_merged_cells=False), []
            cells = _grid(sheet.to_python(skip_empty_area=False), file)
            for (top, left), (bottom, _) in merged:
                # A label merged down several rows belongs to each; a number would be counted twice.
                if (
                    top < len(cells)
                    and left < cells.shape[1]
                    and not isinstance(cells[top, left], int | float)
                ):
                    cells[top : bottom + 1, left] = cells[top, left]
            sheets.append(Sheet(file, entry.name, cells, np.arange(1, len(cells) + 1)))
    except (python_calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(
            f"{file}: cannot be opened as a workbook ({error}); it may be cut short, protected by a "
            "password, or an archive to unpack first"
        ) from None
    return sheets


def _measured_archive(data: bytes, file: str) -> bytes:
    """A workbook that is safe to load: calamine allocates each sheet's rectangle, or else aborts."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{file}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB")
        cleaned = {}
        for name in archive.namelist():
            if re.search(r"worksheets/[^/]+\.xml$", name):
                sheet = archive.read(name)
                rows, columns = _extent(sheet)
                if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
                    cleaned[name] = _without_blank_cells(sheet, archive)
                    check_size(file, *_extent(cleaned[name]))
        if not cleaned:
            return data
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, cleaned.get(name) or archive.read(name))
        return buffer.getvalue()


def _extent(sheet: bytes) -> tuple[int, int]:
    """The rows and columns up to the last cells that hold something. The declared size is often wrong."""
    used = re.findall(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', sheet)
    letters = max({column for column, _ in used}, key=lambda c: (len(c), c), default=b"")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
    return int(used[-1][1]) if used else 0, columns


def _without_blank_cells(sheet: bytes, archive: zipfile.ZipFile) -> bytes:
    def is_blank(xml: bytes) -> bool:
        return not html.unescape(re.sub(rb"<[^>]*>", b"", xml).decode(errors="replace")).strip()

    shared = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("sharedStrings.xml"))
    texts = re.split(rb"<(?:\w+:)?si\b[^>]*>", shared)[1:]
    blank_texts = {b"%d" % index for index, text in enumerate(texts) if is_blank(text)}

    def kept(cell: re.Match[bytes]) -> bytes:
        content = cell["content"]
        if b't="s"' in cell["attributes"]:
            return b"" if re.sub(rb"<[^>]*>", b"", content) in blank_texts else cell[0]
        return b"" if is_blank(content) else cell[0]

    return _CELL.sub(kept, sheet)


def _parquet(data: bytes, file: str) -> Sheet:
    import pyarrow
    import pyarrow.parquet

    try:
        source = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_size(file, source.metadata.num_rows, source.metadata.num_columns)
        table = source.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{file}: cannot be opened as Parquet ({error})") from None
    names = [field.name for field in table.schema if not pyarrow.types.is_nested(field.type)]
    cells = np.empty((table.num_rows + 1, len(names)), dtype=object, order="F")
    cells[0] = names
    for index, name in enumerate(names):
        cells[1:, index] = _parquet_cells(table.column(name))
    return Sheet(file, "", cells, np.arange(len(cells)))


def _parquet_cells(column: Any) -> np.ndarray:
    """A column's cells. Equal ones share an object, which is far quicker to make and to compare."""
    import pyarrow

    if pyarrow.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if isinstance(column.type, pyarrow.BaseExtensionType):
        codes, values = np.arange(len(column)), column
    else:
        encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
        codes, values = encoded.indices.to_numpy(), encoded.dictionary
    if pyarrow.types.is_timestamp(values.type) and not values.type.tz:  # NumPy is far quicker with these.
        distinct = values.to_numpy(zero_copy_only=False).astype("M8[us]").astype(object)
    else:
        distinct = np.array(values.to_pylist(), dtype=object)
    distinct[pd.isna(distinct)] = ""
    return distinct[codes]
