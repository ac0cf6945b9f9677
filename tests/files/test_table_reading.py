"""Tables as people and spreadsheets save them."""

import math
from datetime import date

import openpyxl
import pytest

from nnrel import InputError, NnrelWarning
from nnrel.files import TableOptions
from nnrel.files.tables import read_table

PLAIN = "id,width\n007,1250.5\nNA,0.25\n"


@pytest.fixture
def table(tmp_path):
    def read(content, columns=(), **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", TableOptions(**options), columns=columns)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("columns", [(), ("id", "width")])
@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(PLAIN.replace("\n", end) for end in ("\r", "\r\n", "\n\n", "\n,\n", ",\n")),
        *(PLAIN.replace(",", separator) for separator in ("\t", "|", " , ", "  ")),
        "id;width\n007;1 250,5\nNA;0,25\n",
        "id;width\n007;1.250,5\nNA;0,250\n",
        'ID,Width\n"007","1,250.5"\n"NA",2.5e-1',
        "Survey of 2024\n\n" + PLAIN,
        "Survey, spring;\nid;width\n007;1250.5\nNA;.25\n",
        "sep=;\nid;width\n007;1250.5\nNA;.25\n",
    ],
)
def test_the_same_table_in_many_forms(content, columns, table):
    read = table(content, columns)
    assert read.column("id") == ["007", "NA"]
    assert read.numbers("width").tolist() == [1250.5, 0.25]


@pytest.mark.parametrize(("name", "encoding"), [("Опора", "1251"), ("Я", "1251"), ("Zürich", "1252")])
def test_a_code_page_is_guessed_and_said(name, encoding, table):
    content = f"id,width\n{name},1\n".encode(f"cp{encoding}")
    with pytest.warns(NnrelWarning, match=f"Windows-{encoding}"):
        assert table(content).column("id") == [name]


def test_an_encoding_can_be_given(table):
    assert table("id,n\nОпора,1".encode("koi8-r"), encoding="koi8-r").column("id") == ["Опора"]


def test_rows_that_do_not_fit_are_counted(table):
    with pytest.warns(NnrelWarning, match="left out 4 row"):
        read = table("a,b,c\n1,2,3\n4,5\n6,7,8,9\na,b,c\n1,,3\n2,2,2\nTotal,2,6\n")
    assert read.lines == [2, 6, 7]
    assert [line for line, _ in read.left_out] == [3, 4, 5, 8]
    assert math.isnan(read.numbers("b")[1])


def test_numbers_above_the_header_are_pointed_out(table):
    with pytest.warns(NnrelWarning, match="line 1 looks like data"):
        table("1,2\n" + PLAIN, ["id"])


@pytest.mark.parametrize(
    "cells",
    [
        ("2020-07-02", "2021-01-01"),
        ("02.07.2020", "01.01.2021"),
        ("2 Jul 2020", "January 1 2021"),
        ("2 июля 2020", "2021-01-01T00:00:00"),
        ("20200702", "20210101"),
        ("2020.5", "2021"),
    ],
)
def test_dates_are_years(cells, table):
    assert table("id,seen\na,{}\nb,{}".format(*cells)).times("seen").tolist() == [2020.5, 2021]


def test_one_date_settles_the_order_of_the_others(table):
    assert table("id,seen\na,7/2/2020\nb,12/31/2020").times("seen")[0] == 2020.5
    assert table("id,seen\na,7/2/2020", date_order="mdy").times("seen")[0] == 2020.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,x\na,7/2/2020", "line 2.*day or its month first.*--date-order"),
        ('id,x\na,3\nb,"1,250"', "line 3.*decimals or for thousands.*--decimal"),
        ("id,x\na,1\nb,3 mm", "line 3.*'3 mm' is not a number"),
        ("id,x\na,2020-01-01\nb,2020-02-30", "line 3.*not a date"),
        ('id,x\n"a,1\nb,2\n', "line 2.*quote is never closed"),
        ("id,xx\na,1", "line 1.*no column 'x'. Did you mean 'xx'"),
        ("x,x\n1,2", "2 columns are called"),
        ("id,x\n", "no whole rows"),
        (" \n", "empty"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Office file"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(content, message, table):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        table(content).times("x")


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Visits")
    for row in (
        ["Survey"],
        [],
        ["id", "seen", "width"],
        ["007", date(2020, 7, 2), 1.25],
        [8, date(2021, 1, 1)],
    ):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(NnrelWarning, match="read the sheet 'Visits'"):
        read = read_table(tmp_path / "t.xlsx", columns=["id"])
    assert (read.column("id"), read.lines) == (["007", "8"], [4, 5])
    assert (read.times("seen").tolist(), read.numbers("width")[0]) == ([2020.5, 2021], 1.25)
    assert read_table(tmp_path / "t.xlsx", TableOptions(sheet="2")).rows == read.rows
    with pytest.raises(InputError, match="Did you mean 'Visits'"):
        read_table(tmp_path / "t.xlsx", TableOptions(sheet="visit"))
