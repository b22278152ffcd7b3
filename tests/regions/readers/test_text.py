import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.readers import read_text

TEXT = "name: Doña Ana\nnear: Bayamón\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_text(write, encoding, newline):
    assert read_text(write(TEXT.replace("\n", newline), encoding=encoding)) == TEXT


def test_windows_punctuation(write):
    text = "title: Austin’s “surge” – 2021\n"
    assert read_text(write(text, encoding="cp1252")) == text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_with_no_mark_and_no_accent(write, encoding):
    text = "date,census\n2021-07-01,12\n"
    assert read_text(write(text, encoding=encoding)) == text


@pytest.mark.parametrize("text", ["age,region\n" + "≥65,Île\n" * 5, "–\n", "Łódź,é,½,✓\n", ""])
def test_valid_utf8_is_never_taken_for_anything_else(write, text, caplog):
    assert read_text(write(text.encode())) == text
    assert not caplog.records


def test_a_guessed_code_page_is_named(write, caplog):
    read_text(write(TEXT, encoding="cp1252"))
    assert "was read as cp1252" in caplog.text


def test_a_byte_pasted_into_utf8_is_refused_with_its_line(write):
    with pytest.raises(InputError, match=r"line 5: .* not recognised; save the file as UTF-8"):
        read_text(write((TEXT * 2).encode() + b"caf\xe9"))


@pytest.mark.parametrize("encoding", ["mac_roman", "cp850", "cp1250"])
def test_other_code_pages_are_read_when_stated(write, encoding):
    text = "name: Bayamón\nnear: Mayagüez\n"
    assert read_text(write(text, encoding=encoding), encoding=encoding) == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_byte_order_mark_overrides_a_stated_encoding(write, encoding):
    assert read_text(write(TEXT, encoding=encoding), encoding="cp1252") == TEXT


def test_a_stated_encoding_is_used_and_checked(write):
    assert read_text(write("東京", encoding="cp932"), encoding="cp932") == "東京"
    with pytest.raises(InputError, match="line 1: not valid utf-8"):
        read_text(write(TEXT, encoding="cp1252"), encoding="utf-8")
    with pytest.raises(InputError, match="unknown encoding"):
        read_text(write(TEXT), encoding="klingon")


def test_refusals(write, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="limit"):
        read_text(write(TEXT), limit_bytes=10)
    with pytest.raises(InputError, match="not text"):
        read_text(write(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"))
    with pytest.raises(InputError, match="line 2: holds a NUL byte"):
        read_text(write(b"date,census\n2020-01-01,5\0\0\0\0\n2020-01-02,66\n"))
