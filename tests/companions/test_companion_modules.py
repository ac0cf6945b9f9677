"""The numerics read no files, and each function that does is still found beside its numerics."""

import inspect
from importlib import import_module
from pathlib import Path

import pytest

from nnrel import companions

READERS = {
    "entropy.condition": ["of_table"],
    "entropy.degree": ["survivability_table"],
    "markov.chains": ["states"],
    "markov.curves": ["life_table"],
    "markov.fatigue": ["miner_table"],
    "markov.fitting": ["fit_table"],
    "markov.matrices": ["as_matrix"],
}


@pytest.mark.parametrize("name", READERS)
def test_a_reader_is_found_beside_its_numerics(name):
    module, tables = (import_module(f"nnrel.companions.{n}") for n in (name, name.split(".")[0] + ".tables"))
    for reader in READERS[name]:
        assert dict(inspect.getmembers(module))[reader] is getattr(tables, reader)
    assert not hasattr(module, "no_such_name")


IMPORTED_IN_0_1 = {
    "entropy.condition": ["Columns", "TableOptions", "cells"],
    "entropy.degree": ["Columns", "TableOptions"],
    "markov.chains": ["TableOptions", "as_matrix", "number"],
    "markov.curves": ["Columns", "TableOptions", "column_key"],
    "markov.fatigue": ["Columns", "TableOptions"],
    "markov.fitting": ["Columns", "TableOptions"],
    "markov.matrices": ["Row", "TableOptions", "cells", "parse_table", "read_bytes"],
}


@pytest.mark.parametrize("name", IMPORTED_IN_0_1)
def test_what_a_module_once_imported_can_still_be_imported_from_it(name):
    module = import_module(f"nnrel.companions.{name}")
    assert [one for one in IMPORTED_IN_0_1[name] if not hasattr(module, one)] == []


def test_only_the_table_modules_import_the_file_layer():
    root = Path(companions.__file__).parent
    assert {p.name for p in root.rglob("*.py") if "nnrel.files" in p.read_text("utf-8")} == {
        "columns.py",
        "tables.py",
    }
