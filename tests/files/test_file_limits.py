"""Limits on size and nesting."""

import io
import zipfile

import openpyxl
import pytest

from nnrel import InputError, load, save_object
from nnrel.files.limits import MOST_BYTES, MOST_DEPTH, MOST_VALUES

SHEET = "xl/worksheets/sheet1.xml"
ENTITIES = (
    '<!DOCTYPE a [<!ENTITY e0 "x">'
    + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 9}">' for n in range(12))
    + "]>"
)
ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


def nested_gates(count):
    return '{"kind": "blocks", "structure": ' + '{"series": ["a", ' * count + '"b"' + "]}" * count + "}"


FILES = {
    "aliases.yaml": (lambda: ALIASES, "aliases expand"),
    "long-alias.yaml": (lambda: f"a: &a {'x' * 10**6}\nb: [{'*a, ' * 1000}]", "aliases expand"),
    "own-alias.yaml": (lambda: "a: &a [*a]", "no complete anchor"),
    "deep-alias.yaml": (lambda: f"a: &a {'[' * 150}{']' * 150}\nb: {'[' * 150}*a{']' * 150}", "nesting"),
    "deep.yaml": (lambda: "a: " + "[" * 10**6, "nesting"),
    "deep.json": (lambda: "[" * 10**6, "nesting"),
    "gates.json": (lambda: nested_gates(MOST_DEPTH // 2), "nesting"),
    "gates.yaml": (lambda: nested_gates(MOST_DEPTH // 2), "nesting"),
    "deep.gml": (lambda: "graph [ " * 10**5, "nesting"),
    "deep.graphml": (lambda: "<graphml>" + "<graph>" * 10**5, "nesting"),
    "entities.graphml": (lambda: ENTITIES + "<graphml>&e12;</graphml>", "XML entities"),
    "values.yaml": (lambda: "a: [" + "1," * (MOST_VALUES + 1), "10,000,000 values"),
    "values.json": (lambda: "[" + "1," * (MOST_VALUES + 1), "10,000,000 values"),
    "cells.csv": (lambda: "1,2,3,4\n" * (MOST_VALUES // 4 + 1), "10,000,000 cells"),
    "line.csv": (lambda: "1," * MOST_VALUES, "characters on a line"),
    "wide.csv": (lambda: ("1," * 20_000 + "\n") * 3, "16,384 columns"),
    "lines.inp": (lambda: "x\n" * (MOST_VALUES + 1), "10,000,000 lines"),
}


@pytest.mark.parametrize("name", FILES)
def test_text_past_a_limit_is_refused(name, tmp_path):
    make, message = FILES[name]
    (tmp_path / name).write_text(make())
    with pytest.raises(InputError, match=message):
        load(tmp_path / name)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(InputError, match="256 MiB"):
        load(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("pieces", "message"),
    [
        ([b" " * 2**20] * 257, "unpacked"),
        ([b"<c/>" * 10**5] * 101, "XML elements"),
        ([ENTITIES.encode(), b"<worksheet>&e12;</worksheet>"], "XML entities"),
    ],
    ids=["size", "cells", "entities"],
)
def test_a_workbook_past_a_limit_is_refused(pieces, message, tmp_path):
    openpyxl.Workbook().save(empty := io.BytesIO())
    with (
        zipfile.ZipFile(empty) as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in set(old.namelist()) - {SHEET}:
            new.writestr(name, old.read(name))
        with new.open(SHEET, "w") as sheet:
            sheet.writelines(pieces)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "b.xlsx")


@pytest.mark.parametrize("ending", [".yaml", ".json"])
def test_the_deepest_tree_allowed_round_trips(ending, tmp_path):
    (tmp_path / "deep.json").write_text(nested_gates(MOST_DEPTH // 2 - 1))
    blocks = load(tmp_path / "deep.json")
    save_object(blocks, tmp_path / f"copy{ending}")
    assert list(load(tmp_path / f"copy{ending}").tree().leaves()) == [0, 1] + [0] * 98
