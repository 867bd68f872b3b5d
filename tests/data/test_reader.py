import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayestobit as bt
from bayestobit._data import decoding

CLEAN = """id,when,cost,town,visits
007,2020-01-13,1250.5,Köln,3
7,2020-02-01,0.1,São Paulo,12
7,2021-12-03,,Köln,0
8,2021-01-30,-3.25,,1200
"""
EXPECTED = pd.DataFrame(
    {
        "id": ["007", "7", "7", "8"],
        "when": pd.to_datetime(["2020-01-13", "2020-02-01", "2021-12-03", "2021-01-30"]),
        "cost": [1250.5, 0.1, np.nan, -3.25],
        "town": ["Köln", "São Paulo", "Köln", np.nan],
        "visits": [3, 12, 0, 1200],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bt.read_data(path, **options)

    return read


def assert_expected(frame):
    pd.testing.assert_frame_equal(frame, EXPECTED, check_dtype=False, check_exact=True)
    assert [frame[name].dtype.kind for name in ("when", "cost")] == ["M", "f"]


def with_dates(spelling):
    text = CLEAN
    for date in EXPECTED.when:
        text = text.replace(str(date.date()), f'"{date.strftime(spelling)}"')
    return text


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "utf-16 without a mark": CLEAN.replace(",", "\t").encode("utf-16-le"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled lines": CLEAN.replace("\n", "\r\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "split accents": CLEAN.replace("ö", "o\u0308", 1),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands with points": EUROPEAN.replace("1250", "1.250").replace("1200", "1.200"),
    "thousands with spaces": EUROPEAN.replace("1250", "1\u202f250").replace("1200", "1 200"),
    "thousands with commas": CLEAN.replace("1250.5", '"1,250.5"').replace("1200", '"1,200"'),
    "currency": CLEAN.replace("1250", "$1250").replace("-3.", "-$3."),
    "typographic minus": CLEAN.replace("-3.25", "\u22123.25"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "title": "Costs, by town, 2020\n\n" + EUROPEAN,
    "padded title": "Costs,,,,\nExported,2024,,,\n,,,,\n" + CLEAN,
    "comment": "# a, b, c, d, e\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,\n  \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " ,\u00a0 ").replace("\n", " \n"),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "repeated names": CLEAN.replace("\n8", "\n\ufeffid,when,cost,town,visits\n8"),
    **{f"mark {mark}": CLEAN.replace(",,", f",{mark},") for mark in ("NA", ".", "#N/A", "NULL")},
    **{
        spelling: with_dates(spelling)
        for spelling in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%d%b%Y", "%d-%b-%y")
        + ("%B %d, %Y", "%m/%d/%Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S+01:00")
    },
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it(read, content):
    assert_expected(read(content))


@pytest.mark.parametrize("suffix", ["csv.gz", "csv.bz2", "csv.xz", "zip", "tar.gz"])
def test_compressed(tmp_path, suffix):
    EXPECTED.to_csv(tmp_path / f"data.{suffix}", index=False)
    assert_expected(bt.read_data(str(tmp_path / f"data.{suffix}")))


def test_every_digit_of_a_float_is_kept(read):
    values = np.random.default_rng(0).normal(size=500) * 10.0 ** np.arange(-25, 25, 0.1)
    np.testing.assert_array_equal(read(pd.DataFrame({"x": values}).to_csv()).x, values)


def test_a_code_page_is_never_guessed_in_silence(read):
    with pytest.warns(bt.DataWarning, match="Köln.*encoding="):
        assert_expected(read(CLEAN.encode("cp1252")))
    with pytest.warns(bt.DataWarning, match="not UTF-8"):
        assert_expected(read(CLEAN.encode().replace("ö".encode(), b"\xf6", 1)))
    assert read("a,b\nŁódź,1\n".encode("cp1250"), encoding="cp1250").a[0] == "Łódź"


@pytest.mark.parametrize(
    ("content", "option", "values"),
    [
        ('id,pay\n1,"1,234"\n2,56\n', {"thousands": ","}, [1234, 56]),
        ('id,pay\n1,"1,234"\n2,56\n', {"decimal": ","}, [1.234, 56]),
        ("id;pay\n1;1.234\n2;56\n", {"thousands": "."}, [1234, 56]),
        ("id;pay\n1;1.234\n2;56\n", {"decimal": "."}, [1.234, 56]),
        ('codes,pay\n"1,5",1.234\n', {"decimal": "."}, [1.234]),
        ("a;b;pay\n0,5;0.5;1,234\n", {"decimal": ","}, [1.234]),
        ("id,pay\n1,03/04/2020\n", {"dates": "dmy"}, [pd.Timestamp("2020-04-03")]),
        ("id,pay\n1,03/04/2020\n", {"dates": "mdy"}, [pd.Timestamp("2020-03-04")]),
    ],
)
def test_an_ambiguity_names_the_column_and_the_option(read, content, option, values):
    with pytest.raises(bt.DataError, match=f"Column 'pay'.*{next(iter(option))}="):
        read(content)
    assert list(read(content, **option).pay) == values


def test_short_years_run_from_1950(read):
    assert list(read("a,b\n1,13/01/68\n2,13/01/05\n").b.dt.year) == [1968, 2005]


def test_ids_keep_every_digit(read):
    frame = read(f"a,b,c\n{2**62 + 1},{10**25 + 1},1\n,{10**25},2\n")
    assert (frame.a[0], frame.b[0]) == (2**62 + 1, str(10**25 + 1))
    with pytest.warns(bt.DataWarning, match=r"text=\['id'\]"):
        read("id,x\n3.1,1\n3.10,2\n")
    assert list(read("id,x\n3.1,1\n3.10,2\n", text=["id"]).id) == ["3.1", "3.10"]


def test_words_that_look_like_missing_marks(read):
    frame = read("country,therapy,ill\nNA,None,TRUE\nDE,NA,false\nZA,drug,\n")
    assert list(frame.country) == ["NA", "DE", "ZA"]
    assert list(frame.therapy.fillna("?")) == ["None", "?", "drug"]
    assert list(frame.ill.astype("Int64").fillna(-1)) == [1, 0, -1]


def test_stated_marks_replace_the_usual_ones(read):
    frame = read("a,b\n-99.0,NA\n2,-99\n", missing=[-99])
    assert list(frame.isna().to_numpy().ravel()) == [True, False, False, True]


def test_a_dash_may_be_a_zero(read):
    with pytest.warns(bt.DataWarning, match="'cost' has '-', read as missing"):
        assert_expected(read(CLEAN.replace("03,,", "03,-,")))
    assert_expected(read(CLEAN.replace("03,,", "03,-,"), missing=["-"]))


def test_a_stray_word_is_left_for_the_model_to_name(read):
    assert list(read("a,b\n1,<0.5\n2,3\n").b) == ["<0.5", "3"]


def test_columns_lined_up_with_spaces(read):
    assert read("  a    b\n  1  2.5\n 10  3.0\n").to_dict("list") == {"a": [1, 10], "b": [2.5, 3]}


def test_totals_and_notes_are_left_out_with_a_warning(read):
    with pytest.warns(bt.DataWarning, match="lines 6, 8 .* totals or notes"):
        assert_expected(read(CLEAN + "Total,,1247.35,,1215\n\nSource: a survey\n"))


def test_a_short_row_gets_a_warning(read):
    with pytest.warns(bt.DataWarning, match="Lines 3 .* fewer than 5"):
        read(CLEAN.replace(",0.1,São Paulo", ",0.1"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (",,\n,,\n", "is empty"),
        ("a,b\n", "no rows"),
        ("1,2,3\n4,5,6\n", "header="),
        (CLEAN.replace("0.1", "0,1"), "Lines 3 .* more fields"),
        (CLEAN.replace("São", '"São'), "never closed"),
        (CLEAN.replace(",Köln,3", ',"Köln,3').replace("Paulo", 'Paulo"'), "swallows"),
        (bytes(range(256)), "not a CSV"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
        (b"PAR1 and no more", "as a Parquet file"),
    ],
)
def test_an_unreadable_file_says_why(read, content, message):
    with pytest.raises(bt.DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seperator": ";"}, "Did you mean 'separator'"),
        ({"encoding": "klingon"}, "not known"),
        ({"sheet": "a"}, "does not apply"),
        ({"decimal": ",", "thousands": ","}, "both"),
        ({"header": 0}, "at least 1"),
    ],
)
def test_invalid_options(read, options, message):
    with pytest.raises(bt.ModelError, match=message):
        read(CLEAN, **options)


def test_a_missing_file_and_a_crowded_archive(tmp_path):
    with pytest.raises(bt.DataError, match="Cannot open"):
        bt.read_data(tmp_path / "absent.csv")
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        archive.writestr("a.csv", CLEAN)
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(bt.DataError, match="holds 2 files"):
        bt.read_data(tmp_path / "two.zip")


def test_unpacking_stops_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(bt.DataError, match="unpacks to more"):
        read(gzip.compress(CLEAN.encode() * 100))


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_stay_numbers(tmp_path, version):
    frame = pd.DataFrame({"id": ["007", "7"], "union": np.int8([0, 1])})
    labels = {"union": {0: "no", 1: "yes"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels, version=version)
    assert bt.read_data(tmp_path / "a.dta").to_dict("list") == frame.to_dict("list")


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    EXPECTED.to_parquet(tmp_path / "a.parquet")
    assert_expected(bt.read_data(tmp_path / "a.parquet"))


def test_excel(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        EXPECTED.to_excel(
            book, sheet_name="costs", index=False, startrow=2, startcol=1, na_rep="NA"
        )
        book.sheets["costs"]["A1"] = "Costs by town"
        pd.DataFrame({"id": 1, "x": [1.234, "2,5", 7]}).to_excel(
            book, sheet_name="typed", index=False
        )
    with pytest.warns(bt.DataWarning, match="Read sheet 'costs', not 'typed'"):
        assert_expected(bt.read_data(path))
    assert list(bt.read_data(path, sheet="typed").x) == [1.234, 2.5, 7]
    with pytest.raises(bt.DataError, match="Did you mean 'costs'"):
        bt.read_data(path, sheet="cost")
