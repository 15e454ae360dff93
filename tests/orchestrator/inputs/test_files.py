import numpy as np
import pytest

from orchestrator.inputs import ReadOptions, files, read_text
from planner.errors import InputError

TEXT = "name,value\nZürich,1\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, line_end):
    assert read_text(saved(TEXT.replace("\n", line_end).encode(encoding))) == TEXT


def test_the_encoding_option_is_for_files_that_are_not_utf8(saved):
    assert read_text(saved("Москва".encode("cp1251")), "cp1251") == "Москва"
    assert read_text(saved("Москва"), "cp1251") == "Москва"


def test_a_guessed_code_page_is_noted(saved):
    notes = []
    files.load(saved(TEXT.encode("cp1252")), None, notes.append)
    assert "--encoding" in notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04rest", "save it as CSV"),
        (b"MATLAB 5.0 MAT-file", "writematrix"),
        (b"\x1f\x8b\x08", "compressed"),
        (bytes(range(256)), "not text"),
        (b"a,b\r1,2\r3,\x004\r", r"line 3 has the control character '\\x00'"),
        ("Zürich São".encode() + b"\xff", "--encoding"),
        (np.array([{}], dtype=object), "Python objects"),
        (np.array(["a"]), "plain real numbers"),
        (np.array([1j]), "plain real numbers"),
    ],
)
def test_files_that_cannot_be_read(saved, content, message):
    with pytest.raises(InputError, match=message):
        files.load(saved(content), None)


def test_a_truncated_array(saved):
    with pytest.raises(InputError, match="truncated"):
        files.load(saved(saved(np.ones(100)).read_bytes()[:-8]), None)


def test_a_missing_file_and_a_folder(saved, tmp_path):
    saved(TEXT, "readings.csv")
    with pytest.raises(InputError, match=r"did you mean 'readings\.csv'"):
        read_text(tmp_path / "reading.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_the_size_limit(saved, monkeypatch):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 10)
    with pytest.raises(InputError, match="past the limit of 10"):
        read_text(saved(TEXT))


@pytest.mark.parametrize(
    ("key", "value"),
    [("encoding", "hex"), ("delimiter", "ab"), ("decimal", ";"), ("missing", "zero")],
)
def test_bad_options(key, value):
    with pytest.raises(InputError, match=f"--{key}"):
        ReadOptions(**{key: value})
