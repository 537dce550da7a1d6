import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.tables.csv import quality_words, write_comments, write_header, write_rows
from daq.tables.output import replacing
from processing.errors import InputError

AWKWARD_TEXT = st.text(list('=+-@,;"\t\r\n #a1é\\'), max_size=8)


def cells(data, delimiter=","):
    return list(csv.reader(io.StringIO(data.decode(), newline=""), delimiter=delimiter))


def test_numbers_read_back_exactly_and_a_missing_one_is_an_empty_cell():
    numbers = np.random.default_rng(0).standard_cauchy((150_000, 2)) ** 5
    numbers[7] = np.nan, np.inf
    file = io.BytesIO()
    write_rows(file, [numbers[:, 0], numbers[:, 1], quality_words(np.full(len(numbers), 48, np.uint8))])
    rows = cells(file.getvalue())
    assert rows.pop(7) == ["", "", "degraded+suspect"]
    assert [[float(cell) for cell in row[:2]] for row in rows] == np.delete(numbers, 7, axis=0).tolist()


@given(AWKWARD_TEXT)
def test_text_never_becomes_a_formula_whatever_the_spreadsheet_splits_on(text):
    file = io.BytesIO()
    write_comments(file, {"note": text})
    assert json.loads(file.getvalue().decode().removeprefix("# note: ")) == text
    write_header(file, ["time_s", text])
    write_rows(file, [np.ones(1), np.array([text], object)])
    assert [row[1].replace("'", "") for row in cells(file.getvalue())[1:]] == [text, text]
    for delimiter in ",;\t":
        assert not any(cell.startswith(tuple("=+-@")) for row in cells(file.getvalue(), delimiter) for cell in row)


def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    with replacing(path) as file:
        file.write(b"new")
    assert path.read_text() == "new"


@pytest.mark.parametrize(
    ("name", "words"), [("log.csv", "also an input"), (".", "a folder"), ("no/x.csv", "cannot write")]
)
def test_a_bad_place_is_refused(tmp_path, name, words):
    (log := tmp_path / "log.csv").write_text("data")
    with pytest.raises(InputError, match=words), replacing(tmp_path / name, [log]):
        pass
    assert log.read_text() == "data"
