"""Users' text stays text in each format, as that format's own reader sees it."""

import re
import sys
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from misclass import format_table
from misclass.tables._workbook import check_workbook, write_workbook

TEXTS = ["=1+1", "+1", "@x", "{=A1}", "#N/A", "http://x.org", "<b>a&amp;</b>", "[a]", "*_%"]


@pytest.fixture
def table():
    index = pd.MultiIndex.from_product([["=A1"], TEXTS], names=["<i>", "=B1"])
    return pd.DataFrame({"=C1<u>": TEXTS}, index)


def cells(path, sheet=0):
    rows = openpyxl.load_workbook(path).worksheets[sheet].iter_rows()
    return [cell for row in rows for cell in row if cell.value is not None]


def test_html(table):
    styler = format_table(table)
    styler.to_latex()
    for page in (styler.to_html(), styler._repr_html_(), styler.to_html()):
        root = ElementTree.fromstring(page[page.index("<table") :].replace("&nbsp;", ""))
        assert [cell.text for cell in root.iter("td")] == TEXTS
        assert {cell.text for cell in root.iter("th")} >= {"<i>", "=C1<u>", *TEXTS}
    pd.testing.assert_frame_equal(styler.data, table)


def test_latex():
    table = pd.DataFrame(
        {"a_b": ["5% & #$", "\\^~", "<≥>--"]}, pd.Index(["[1", "*", "β"], name="{")
    )
    styler = format_table(table)
    styler.to_html()
    assert styler.to_latex().splitlines()[1:-1] == [
        r" & a\_b \\",
        r"\{ &  \\",
        r"{[}1 & 5\% \& \#\$ \\",
        r"{*} & \textbackslash{}\textasciicircum{}\textasciitilde{} \\",
        r"$\beta$ & \textless{}$\geq$\textgreater{}-{}- \\",
    ]


def test_printing_lines_up_and_spells_out_escape_codes():
    styler = format_table(pd.DataFrame({"a": ["1", "\x1b[2J"]}, ["x", "long"]))
    assert str(styler).splitlines() == ["            a", "x           1", r"long  \x1b[2J"]


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_excel(table, engine, tmp_path):
    pytest.importorskip(engine)
    path = tmp_path / "t.xlsx"
    format_table(table.rename(columns=lambda c: c + "\x07")).to_excel(path, engine=engine)
    assert {cell.value for cell in cells(path)} == {*TEXTS, "=A1", "=B1", "<i>", r"=C1<u>\x07"}
    assert all(cell.data_type == "s" and not cell.hyperlink for cell in cells(path))

    own = pd.DataFrame([["=1+1"]])
    with pd.ExcelWriter(path, engine=engine) as writer:
        own.to_excel(writer, header=False, index=False)
        format_table(table).to_excel(writer, startrow=2)
        own.to_excel(writer, header=False, index=False, startrow=19)
    assert [cell.coordinate for cell in cells(path) if cell.data_type == "f"] == ["A1", "A20"]


def test_excel_when_pandas_renames_the_sheet(table, tmp_path):
    table.to_excel(path := tmp_path / "t.xlsx", engine="openpyxl")
    with pd.ExcelWriter(path, engine="openpyxl", mode="a", if_sheet_exists="new") as writer:
        format_table(table).to_excel(writer)
    assert {cell.data_type for cell in cells(path, 1)} == {"s"}


def test_workbook(table, tmp_path):
    numbers = pd.DataFrame({"p_value": [0.00001]}, ["age_cat"])
    titles = ["=a/b: [c]?", "x" * 40, "X" * 41, "history", "'"]
    sheets = {titles[0]: (table, ["=note\x00"]), **dict.fromkeys(titles[1:], numbers)}
    write_workbook(path := tmp_path / "t.xlsx", sheets)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["=a b c", "x" * 31, "X" * 27 + " (2)", "history (2)", "Table"]
    assert {cell.data_type for cell in cells(path)} == {"s"}
    assert cells(path)[-1].value == r"=note\x00"
    assert [cell.value for cell in cells(path, 1)] == [titles[1], "P value", "Age", "<0.001"]
    assert book.worksheets[0].column_dimensions["C"].width > max(map(len, TEXTS))


def test_a_failure_leaves_the_old_workbook(table, tmp_path):
    (path := tmp_path / "t.xlsx").write_text("old")
    with pytest.raises(TypeError):
        write_workbook(path, {"a": (table, None)})
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_check_workbook(tmp_path, monkeypatch):
    for name, message in [
        ("t.csv", "end in .xlsx"),
        ("no/t.xlsx", "not exist"),
        ("", "not a file"),
    ]:
        with pytest.raises(ValueError, match=re.escape(message)):
            check_workbook(tmp_path / name)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="needs openpyxl"):
        check_workbook(tmp_path / "t.xlsx")
