"""The quick way through long text gives what reading it row by row gives."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from misclass import read_survey
from misclass._core.notices import collect_warnings
from misclass.files import _bulk, _delimited

ODD_CELLS = [
    *["", " ", "NA", "n/A", ".", ".a", " 7 ", "7\xa0", "1e3", "1e", "inf", "-nan", "True", "007"],
    *["1.234", "1,234", '"1,5"', "1 234", "−3", "999", "forty", "é", "0x1A", "1d2", "+4", "\t5"],
    *['"a ""b"""', '"two\nlines"', '"open', "5'10\"", ' "spaced"', '""', "\r", "\x1a"],
]
ODD_ROWS = ["", "  ", "{0}{0}{0}{0}", "P", "P{0}1", "Total{0}{0}{0}{0}9", "Source: a{0}b", "\xa0"]


def awkward_text(rng):
    delimiter, mark = [(",", "."), (";", ","), ("\t", "."), (";", ".")][rng.integers(4)]
    quote, digits = rng.choice(["", '"']), rng.integers(5)
    rows = [
        [
            f"{quote}P{i}{quote}",
            f"{rng.normal(30, 20):.{digits}f}".replace(".", mark),
            str(rng.integers(5000)),
            quote + "FM"[i % 2] + quote,
            str(i % 3 // 2),
        ]
        for i in range(60)
    ]
    for _ in range(rng.integers(3)):
        rows[rng.integers(60)][rng.integers(5)] = rng.choice(ODD_CELLS)
    if rng.random() < 0.2:
        rows[rng.integers(60)].append(rng.choice(["", " ", "extra"]))
    lines = [delimiter.join(row) for row in rows]
    for _ in range(rng.integers(3)):
        lines.insert(rng.choice([0, 30, 99]), rng.choice(ODD_ROWS).format(delimiter))
    top = ["A title", ""][: rng.integers(3)]
    header = delimiter.join(["id", "dose", "income", "sex", "result"])
    end = str(rng.choice(["\n", "\r\n"]))
    return end.join([*top, header, *lines]) + end * rng.integers(2)


def attempt(path):
    with collect_warnings() as notices:
        try:
            return read_survey(path, outcome="result", columns=["dose", "income", "sex"]), notices
        except ValueError as error:
            # A cell is quoted as text by one, and as a number by the other.
            return None, str(error).replace("'", "")


def test_bulk_reading_agrees_with_reading_by_row(tmp_path, monkeypatch):
    monkeypatch.setattr(_bulk, "_BLOCK_BYTES", 400)
    bodies, path, rng = [], tmp_path / "survey.csv", np.random.default_rng(0)

    def spy(*arguments):
        bodies.append(_bulk.read_in_bulk(*arguments))
        return bodies[-1]

    monkeypatch.setattr(_delimited, "read_in_bulk", spy)
    for _ in range(files := 40):
        path.write_bytes(awkward_text(rng).encode())
        monkeypatch.setattr(_bulk, "_SAMPLE_ROWS", 1000)
        expected, expected_messages = attempt(path)
        monkeypatch.setattr(_bulk, "_SAMPLE_ROWS", 12)
        frame, messages = attempt(path)
        assert messages == expected_messages, path.read_bytes()
        if expected is not None:
            assert_frame_equal(frame, expected, rtol=1e-15)
    assert sum(body is not None for body in bodies) > files / 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("P,forty,0", "'forty' in row 2,504"),
        ("P,1,5,0", "4 fields in row 2,504"),
        ('"P,1.5,0', "unclosed quote in row 2,504"),
    ],
)
def test_a_fault_far_down_names_its_row(tmp_path, line, message):
    rows = [f"P,{i / 8},{i % 2}" for i in range(2499)]
    lines = ["id,dose,result", '"two\nlines",1,0', "", *rows, line, *rows[:20]]
    (path := tmp_path / "survey.csv").write_text("\n".join(lines))
    with pytest.raises(ValueError, match=message):
        read_survey(path, outcome="result", columns=["dose"])
