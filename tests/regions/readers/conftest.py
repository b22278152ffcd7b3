import openpyxl
import pytest

from surgecast.regions.readers import ReadOptions, read_series


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, or a dict of sheets' rows to a workbook, and give its path."""

    def write(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        if isinstance(content, dict):
            path = path.with_suffix(".xlsx")
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def rows():
    """A reading's frame as lists, with ISO dates and None for missing."""

    def rows(reading):
        frame = reading.frame.copy()
        if "date" in frame:
            frame["date"] = frame["date"].dt.strftime("%Y-%m-%d")
        return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()

    return rows


@pytest.fixture
def read(write):
    """Read a frame as a user's file, with these settings."""

    def read(frame, options=None, **settings):
        return read_series(write(frame.to_csv(index=False)), options or ReadOptions(**settings))

    return read
