"""Each kind of fault in a file, against the values that were saved in it."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from misclass import MisclassWarning, StandardRGLogit, read_survey

ROWS = pd.DataFrame(
    {"age": np.arange(40) * 2.0, "sex": list("FMMF") * 10, "result": [1, 0, 0, 0, 0] * 8}
)
CLEAN = ROWS.to_csv(index=False, lineterminator="\n")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "survey"


@pytest.fixture
def read(path):
    def read(text, outcome="result", **options):
        path.write_text(text, encoding="utf-8")
        return read_survey(path, outcome=outcome, **options)

    return read


def assert_same(frame, expected=ROWS):
    assert frame.to_dict("list") == expected.to_dict("list")


def results(*cells):
    return "id;result\n" + "".join(f"P;{cell}\n" for cell in cells)


def test_a_clean_file_goes_straight_to_a_fit(read):
    frame = read(CLEAN)
    assert_same(frame)
    assert frame.index.tolist() == list(range(2, 42))
    assert_frame_equal(read(CLEAN, outcome=None), frame.astype({"result": float}))
    assert list(read(CLEAN, columns=["SEX"])) == ["SEX", "result"]
    model = StandardRGLogit(sensitivity=1, specificity=1)
    with pytest.warns(MisclassWarning, match="age"):
        fitted = model.set_params(missing="drop").fit(read(CLEAN + ".a,F,1\n30,M,\n"), "result")
    assert fitted.marginal_prevalence().estimate == pytest.approx(0.2)


def test_missing_values_for_every_column_or_for_one(read):
    text = "age,weight,sex,result\n98,98,.a,IND\n-9,-9.0,F,NEG\n30,.z,M,pos\n40,70,M,ind\n"
    frame = read(text, missing_values={None: ["IND", -9], "Age": 98})
    assert frame.isna().astype(int).to_numpy().tolist() == [
        [1, 0, 1, 1],
        [1, 1, 0, 0],
        [0, 1, 0, 0],
        [0, 0, 0, 1],
    ]
    assert frame["sex"].cat.categories.tolist() == ["F", "M"]
    assert np.isnan(read(results(0, 1, 9), missing_values=9)["result"][4])
    with pytest.warns(MisclassWarning, match="8 was taken as missing in 1 row of column 'age'"):
        read(CLEAN, missing_values=[8])
    with pytest.warns(MisclassWarning, match="999, given in missing_values, is not in"):
        assert_same(read(CLEAN, missing_values=[999, "NA", np.nan]))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            ["negative"] * 500 + ["equivocal"] * 30 + ["positive"] * 12,
            r"has 'equivocal' in row 502.*'positive' \(12 rows\).*={'result': \['equivocal'\]}",
        ),
        ([1, 2, 9, 9, 9], r"'9' in row 4.*={'result': \[9\]}"),
        (["neg", "neg", "pos", "pos", "Positive"], "'Positive' in row 6.*Spell each result"),
        (["<0.8", "<0.8", 1.5, 2.5], "look like measurements.* in cutoff"),
        (["1:20", "1:40", "1:80"], "look like measurements"),
    ],
)
def test_a_third_result_is_named(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(results(*cells))


@pytest.mark.parametrize(
    ("cutoff", "negative", "positive"),
    [
        (0.8, ["<0.8", "< 0.4", "0.79", "≤0.5"], ["0.8", ">250", "≥0.8", "0.8+", "12"]),
        (">0.8", ["0.8", "<=0.8"], [">0.8", "0.81"]),
        ("0,8", ["<0,8", "0,5"], ["1,5"]),
        ("<=35", ["35.1", ">40"], ["35", "<15"]),
        ("1:80", ["<1:10", "1:40"], ["1:80", "1/160", ">1:1280"]),
    ],
)
def test_cutoff(read, cutoff, negative, positive):
    found = read(results(*negative, *positive), cutoff=cutoff)["result"]
    assert found.cat.codes.tolist() == [0] * len(negative) + [1] * len(positive)
    assert [label.split()[0] for label in found.cat.categories] == ["negative", "positive"]


def test_a_cutoff_guesses_nothing(read, path):
    assert read(results(0.5, "NA"), cutoff=0.8)["result"].cat.codes.tolist() == [0, -1]
    for cell, message in (("<1", "'<1' in row 3 .* either side"), ("QNS", "'QNS' in row 3")):
        with pytest.raises(ValueError, match=message):
            read(results(0.5, cell), cutoff=0.8)
    for cell, cutoff, code, message in (
        ("Not detected", 25, 0, "as the words say"),
        (999, 25, 1, r"999 \(1 row\), far outside"),
        (888, 25, 1, r"888 \(1 row\), far outside"),
        ("Undetermined", "<35", 0, "no threshold cycle is negative"),
        ("N/A", "<35", -1, "dropping them inflates the prevalence"),
        (0, "<35", 1, "nothing was detected"),
    ):
        with pytest.warns(MisclassWarning, match=message):
            assert read(results(20, 30, cell), cutoff=cutoff)["result"].cat.codes.iloc[2] == code
    pd.DataFrame({"od": np.float32([0.9, 0.89])}).to_stata(path, write_index=False)
    assert read_survey(path, outcome="od", cutoff=0.9)["od"].cat.codes.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ("age >= 18", "age >= 18"),
        (["age<60", "Sex = f"], "age < 60 and sex == 'F'"),
        ("`age` not in (2, 4.0)", "age not in (2, 4)"),
        ("sex != 'M'", "sex != 'M'"),
    ],
)
def test_where(read, where, query):
    expected = ROWS.query(query)
    assert_same(read(CLEAN, where=where), expected)
    only_results = read(CLEAN, where=where, columns=[])
    assert (list(only_results), list(only_results.index)) == (["result"], list(expected.index + 2))


def test_a_filter_comes_before_the_checks_and_owns_up_to_gaps(read):
    text = "band,days in bed,result\n<1,1,0\n1-4,2,1\n5+,many,IND\n1-4,,1\n5+,,0\n"
    with pytest.warns(MisclassWarning, match="Left out 1 row in which"):
        frame = read(text, where=["days in bed > 0", "band in 1-4, <1"])
    assert frame["result"].to_dict() == {2: 0, 3: 1}
    text = "code,result\n1.1,0\n1.10,1\n"
    assert read(text, where="code == 1.10", categorical="code").index.tolist() == [3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "age > 3 and sex == F"}, "not one condition"),
        ({"where": "print('evaluated')"}, "not one condition"),
        ({"where": "age > 1,000"}, "not a plain number"),
        ({"where": "sex != Male"}, r"no 'Male' in column 'sex'.*'F' \(20 rows\)"),
        ({"where": "sex > 1"}, "List the levels"),
        ({"where": "age > 500"}, "no row where age > 500"),
        ({"reference": {"sex": "X"}}, "no level 'X'"),
        ({"reference": {"result": 1}}, "takes no reference"),
        ({"reference": "M"}, "must map a column to a level"),
        ({"missing_values": {"agee": 9}}, "Did you mean 'age'"),
        ({"missing_values": {"age": "2,4"}}, "each value on its own"),
        ({"cutoff": "high"}, "cutoff='high' is not a plain number"),
        ({"cutoff": 1, "outcome": None}, "name that column in outcome"),
        ({"encoding": "klingon"}, "encoding='klingon' is unknown"),
        ({"decimal": ";"}, "decimal must be"),
    ],
)
def test_bad_options_are_named_as_in_python(read, options, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        read(CLEAN, **options)
    assert "--" not in str(caught.value)


def test_reference(read):
    frame = read(CLEAN, reference={"sex": "m", "age": 4})
    assert frame["sex"].cat.categories.tolist() == ["M", "F"]
    assert frame["age"].cat.categories.tolist()[:4] == ["4.0", "0.0", "2.0", "6.0"]
    assert frame["sex"].tolist() == ROWS["sex"].tolist()


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        (CLEAN + "Total,,8\n", [42]),
        (CLEAN + "TOTAL,40,8\n\nSource: a registry, 2020, table 3, revised\n", [42, 44]),
        (CLEAN + "\nCompiled by the ministry\n* provisional\n", [43, 44]),
        (CLEAN.replace("\n", "\nAge in years,Sex of person,ELISA\n", 1), [2]),
        (CLEAN.replace("\n", "\n(years),,\n", 1), [2]),
    ],
    ids=["totals", "source", "notes", "headings", "units"],
)
def test_margins_are_skipped_with_a_note(read, text, skipped):
    with pytest.warns(MisclassWarning) as caught:
        assert_same(read(text))
    assert sorted(int(re.match(r"Skipped row (\d+)", str(w.message))[1]) for w in caught) == skipped
    assert caught[0].filename == __file__


def test_people_are_not_taken_for_margins(read):
    text = "surgery,age,result\nPartial,50,0\nPartial,70,0\nTotal,60,1\n"
    assert len(read(text)) == 3
    assert len(read(text.replace("Partial", "Total") + "Total,,1\n")) == 4
    assert read(CLEAN + "\n75\n")["age"].iloc[-1] == 75
    for first in ("forty,M,0", "unknown,,", "forty,F,IND"):
        with pytest.raises(ValueError, match="in row 2"):
            read(CLEAN.replace("\n", f"\n{first}\n", 1))
    with pytest.raises(ValueError, match="'Total' in row 42"):
        read(CLEAN + "Total,,8\n30,F,0\n")


def save_stata(table, path, labels, version=118):
    table.to_stata(path, write_index=False, version=version, value_labels=labels)


def save_spss(table, path, labels):
    pyreadstat.write_sav(table, str(path), variable_value_labels=labels)


@pytest.mark.parametrize("save", [save_stata, save_spss])
def test_value_labels(path, save):
    table = pd.DataFrame(
        {
            "age": [20, 30, 40, 50, 60, 97, 98],
            "children": [0, 0, 0, 0, 1, 2, 3],
            "sex": [2, 1, 2, 1, 2, 1, 9],
        }
    )
    labels = {
        "age": {97: "97+", 98: "don't know"},
        "children": {0: "None"},
        "sex": {1: "male", 2: "female", 9: "missing"},
    }
    save(table, path, labels)
    with pytest.raises(ValueError, match=r"know\" \(code 98, 1 row\).*={'age': \[98\]}"):
        read_survey(path, columns=["age"])
    for code in (98, "Don't know"):
        with pytest.warns(MisclassWarning, match=r"as numbers.*'97\+'"):
            ages = read_survey(path, columns=["age"], missing_values=[code])["age"]
        assert ages.dropna().tolist() == [20, 30, 40, 50, 60, 97]
    with pytest.warns(MisclassWarning, match="code 98, 1 row.*read as numbers"):
        read_survey(path, columns=["age"], value_labels=False)
    assert_same(read_survey(path, columns=["children"]), table[["children"]])
    with pytest.warns(MisclassWarning, match=r"'missing' \(code 9, 1 row\), read as a level"):
        read_survey(path, columns=["sex"])
    sex = read_survey(path, columns=["sex"], missing_values=9)["sex"]
    assert sex.cat.categories.tolist() == ["male", "female"]
    for where in ("sex == 2", "sex == female"):
        assert read_survey(path, columns=["sex"], where=where).index.tolist() == [1, 3, 5]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_the_encoding_of_a_stata_file(path, version):
    table = pd.DataFrame({"town": ["AAAA", "Brno"], "sex": [1, 2]})
    save_stata(table, path, {"sex": {1: "BBB", 2: "x"}}, version)
    content = path.read_bytes().replace(b"AAAA", "Łódź".encode("cp1250"))
    path.write_bytes(content.replace(b"BBB", "muž".encode("cp1250")))
    assert read_survey(path, encoding="cp1250").iloc[0].tolist() == ["Łódź", "muž"]


def test_parquet_factors(path):
    table = pd.DataFrame(
        {
            "income": pd.Categorical(["low", "mid", "high", "low"], ["low", "mid", "high"]),
            "stage": pd.Categorical(list("1234"), list("4321")),
            "site": pd.Categorical([10, 2, 3, 2]),
        }
    )
    table.to_parquet(path)
    levels = {name: cells.cat.categories.tolist() for name, cells in read_survey(path).items()}
    assert levels == {
        "income": ["low", "mid", "high"],
        "stage": list("4321"),
        "site": ["2", "3", "10"],
    }
    pq.write_table(pa.table({"sex": pa.array(list("MFM")).dictionary_encode()}), path)
    assert read_survey(path)["sex"].cat.categories.tolist() == ["F", "M"]


def workbook(*header):
    book = openpyxl.Workbook()
    for row in [*(header or [list(ROWS)]), *ROWS.to_numpy().tolist()]:
        book.active.append(row)
    return book


def test_a_hidden_sheet_is_pointed_out(path):
    book = workbook()
    book.create_sheet("Front").append(["years", "gender", "test"])
    book["Sheet"].sheet_state, book.active = "hidden", 1
    book.save(path)
    with pytest.warns(MisclassWarning, match="hidden sheet 'Sheet'"):
        read_survey(path, outcome="result")
    assert_same(read_survey(path, outcome="result", sheet="Sheet"))


@pytest.mark.parametrize(
    "header",
    [
        (["age", "sex", "ELISA"], [None, None, "result"]),
        (["age", "sex", "result", "Address"], [None, None, None, "street", "town"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Skipped row 2")
def test_header_cells_merged_downwards(path, header):
    book = workbook(*header)
    book.active.merge_cells("A1:A2")
    book.active.merge_cells("B1:B2")
    book.save(path)
    assert_same(read_survey(path, outcome="result", columns=["age", "sex"]))


def test_formulas_need_stored_values(path, tmp_path):
    book = workbook()
    book.active["A3"], book.active["A4"] = "=1+1", '=""'
    book.save(path)
    with pytest.raises(ValueError, match=r"2 formulas without a stored value.* A3 of column 'age'"):
        read_survey(path)
    assert len(read_survey(path, columns=["sex"])) == 40
    # As Excel saves them, once it has calculated.
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved", "w") as new:
        for name in old.namelist():
            content = re.sub(rb"1\+1</f><v ?(/>|></v>)", b"1+1</f><v>2</v>", old.read(name))
            new.writestr(name, content.replace(b'<c r="A4"', b'<c r="A4" t="str"'))
    ages = read_survey(tmp_path / "saved")["age"]
    assert (ages[3], np.isnan(ages[4])) == (2, True)
