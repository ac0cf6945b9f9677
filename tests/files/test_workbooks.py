"""A workbook is read as its user sees it, and so is the text that a spreadsheet exports."""

import csv
import zipfile

import openpyxl
import pytest

from nnrel import InputError, NnrelWarning, load
from nnrel.companions import markov
from nnrel.files import TableOptions
from nnrel.files.tables import read_table

HEADER = ["from", "to", "capacity"]
LINKS = [["s", "t", 1], ["s", "a", 2], ["a", "t", 2]]
READ = [("s", "t", 1), ("s", "a", 2), ("a", "t", 2)]


@pytest.fixture
def book(tmp_path):
    """Saves rows, with any further cells by their addresses, after `change` has been made to the sheet."""

    def save(rows=(HEADER, *LINKS), change=lambda sheet: None, ending=".xlsx", **cells):
        sheet, path = openpyxl.Workbook().active, tmp_path / f"t{ending}"
        for row in rows:
            sheet.append(row)
        for address, value in cells.items():
            sheet[address] = value
        change(sheet)
        if ending == ".csv":
            with path.open("w", newline="") as stream:
                csv.writer(stream).writerows(sheet.values)
        else:
            sheet.parent.save(path)
        return path

    return save


def links(path, **options):
    found = load(path, source="s", sink="t", **options).model_dump(by_alias=True)["links"]
    return [(link["from"], link["to"], link["capacity"]) for link in found]


def merge(*ranges):
    return lambda sheet: [sheet.merge_cells(each) for each in ranges]


def shown_as(code, *addresses):
    return lambda sheet: [setattr(sheet[address], "number_format", code) for address in addresses]


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_the_side_note_drops_no_link(faults):
    assert links(faults / "side-note.xlsx") == READ


def test_the_hidden_sheet_is_read_only_by_name(faults, cli):
    path = faults / "hidden-sheet.xlsx"
    outcome = cli("run", path, "--source", "s", "--sink", "t", "--load", 5, "--evaluator", "exact", "--json")
    assert outcome.json["curve"]["p"][0] == 1
    assert "old (hidden)" in outcome.err
    assert links(path, sheet="1") == [("s", "t", 9)]
    assert links(path, sheet="old") == [("s", "t", 1)]


@pytest.mark.parametrize("flags", [["--wear"], []])
def test_wear_is_the_percentage_that_shows(faults, cli, flags):
    outcome = cli("entropy", "--table", faults / "wear-percent.xlsx", "--column", "wear", *flags, "--json")
    assert outcome.json["entropy"] == 1.5


@pytest.mark.parametrize("mark", "#:~^")
@pytest.mark.parametrize("header", [True, False])
def test_a_rare_separator_is_found(faults, tmp_path, mark, header):
    lines = (faults / "hash-separated.csv").read_text().replace("#", mark).splitlines()
    (path := tmp_path / "t.csv").write_text("\n".join(lines[not header :]))
    if header:
        assert len(load(path, source="a", sink="c").ids) == 3
        assert read_table(path).column("node_1") == ["a", "b", "a"]
    else:
        with pytest.warns(NnrelWarning, match="--separator"):
            read_table(path)


@pytest.mark.parametrize("text", ["s t # main\ns a # old one\na t # new", "from,to\ns,t\nb:1,a:1\nb:2,a:2"])
def test_a_rare_mark_in_names_or_comments_separates_nothing(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text)
    assert read_table(path).separator in ", "


@pytest.mark.parametrize("ending", [".xlsx", ".csv"])
@pytest.mark.parametrize(
    "cells",
    [
        {"D3": "checked"},
        {"E3": 2023},
        {"E1": "Notes", "E2": "one", "E6": "two"},
        {"E1": "from", "F1": "to", "G1": "capacity", "E2": "x", "F2": "y", "G2": 5},
        {"A5": "Surveyed in May"},
        {"A6": "Draft"},
        {"A6": "Prepared by", "B6": "J. Smith"},
        {"A6": "Legend", "A7": 1, "B7": "thin pipe"},
        {"A5": "Total", "C5": 5, "A7": "* in litres"},
    ],
    ids=str,
)
def test_notes_beside_and_below(book, cells, ending):
    assert links(book(ending=ending, **cells)) == READ


def test_notes_above_and_to_the_left(book):
    rows = [["Mains"], [], *([None, None, *row] for row in (HEADER, *LINKS))]
    assert links(book(rows, A4="see map", A9="2023")) == READ
    survey = book([["Wear"], ["building", "wear"], ["A", 12]])
    assert read_table(survey, columns=["wear"]).column("wear") == ["12"]


@pytest.mark.parametrize("caption", [[["Project", "Mains", "Date", "May"], []], [["Project:", "Mains"]]])
def test_a_caption_of_several_cells_is_no_link(book, caption):
    assert len(links(book([*caption, *(row[:2] for row in LINKS)]))) == 3


def test_headings_among_the_rows(book):
    assert links(book([HEADER, ["North district"], LINKS[0], ["South district"], LINKS[1]])) == READ[:2]


@pytest.mark.parametrize("ending", [".xlsx", ".csv"])
def test_an_empty_column_of_a_matrix_is_zeros(book, ending):
    path = book([[0.9, None, 0.1], [None, None, 1], [None, None, 1]], ending=ending, E2="checked")
    assert markov.states(path, 1).probabilities.tolist() == [[0.9, 0, 0.1]]


def test_a_note_below_is_no_state(book):
    path = book([["state"], ["good"], ["very poor"], [], ["Source: the survey of 2023"]])
    assert read_table(path, columns=["state"]).column("state") == ["good", "very poor"]


def test_data_are_not_taken_for_notes(book):
    assert links(book([[*row[:2], None, row[2]] for row in (HEADER, *LINKS)])) == READ
    assert links(book([HEADER, *LINKS, [], ["a", "b"]])) == [*READ, ("a", "b", 1)]
    with pytest.raises(InputError, match=r"line 5.*no node"):
        links(book(A5="b"))


def test_hidden_rows_and_columns_are_left_out_and_named(book):
    def hide(sheet):
        sheet.row_dimensions[2].hidden = sheet.column_dimensions["C"].hidden = True

    path = book([[*HEADER, "capacity"], ["x", "y", 7, 7], *([*row[:2], 9, row[2]] for row in LINKS)], hide)
    with pytest.warns(NnrelWarning) as said:
        assert links(path) == READ
    assert all(any(words in str(w.message) for w in said) for words in ("line 2 (hidden)", "C (capacity)"))
    with pytest.warns(NnrelWarning, match="hidden, but were read"):
        assert read_table(book(change=hide), columns=["capacity"]).column("capacity") == ["2", "2"]


def test_merged_cells(book):
    assert links(book(change=merge("A2:A3", "C3:C4"))) == READ
    assert links(book([["Mains of the town"], HEADER, *LINKS], merge("A1:C1"))) == READ
    two_rows = [["node", None, "capacity"], ["from", "to"], *LINKS]
    assert links(book(two_rows, merge("A1:B1", "C1:C2"))) == READ
    table = read_table(book([["id", "a", "b"], ["x", 1], ["y", 2, 3]], merge("B2:C2")))
    assert table.column("b") == ["1", "3"]
    tall = book([["id", "found"], [None, "state"], ["x", 1]], merge("A1:A2"))
    assert read_table(tall, columns=["id"]).rows == [["x", "1"]]


def test_number_formats(book):
    rows = [["id", "x"], [7, 0.125], [8, 12], [9, 1.125]]
    assert read_table(book(rows, shown_as("0%", "B2"))).column("x") == ["12.5%", "12", "1.125"]
    assert read_table(book(rows, shown_as('0" %"', "B3"))).numbers("x").tolist() == [0.125, 0.12, 1.125]
    assert read_table(book(rows, shown_as("000", "A2"))).column("id")[0] == "007"
    comma = read_table(book(rows, B2="0,5"), TableOptions(decimal="comma"))
    assert comma.numbers("x").tolist() == [0.5, 12, 1.125]


def test_a_formula_needs_its_saved_value(book):
    assert links(book(D1="cost", D3="=C3*2")) == READ
    path = book(C3="=1+1")
    with pytest.raises(InputError, match=r"line 3.*formula was saved without its value"):
        links(path)
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    rewrite(path, empty, b"<v>0</v>")  # the placeholder of a program that cannot compute
    with pytest.raises(InputError, match="without its value"):
        links(path)
    rewrite(path, b"<v>0</v>", b"<v>2</v>")
    assert links(path) == READ


@pytest.mark.parametrize("ending", [".xlsx", ".csv"])
def test_an_error_is_no_value(book, cli, ending):
    with pytest.raises(InputError, match=r"line 3.*shows the error #DIV/0!"):
        links(book(ending=ending, C3="#DIV/0!"))
    path = book([["state"], ["good"], ["#REF!"], ["poor"]], ending=ending)
    result = cli("entropy", "--table", path, "--column", "state", "--json").json
    assert (result["entropy"], result["left_out"][0]["lines"]) == (1, [3])
