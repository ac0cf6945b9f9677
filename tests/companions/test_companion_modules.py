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


def test_only_the_table_modules_import_the_file_layer():
    root = Path(companions.__file__).parent
    assert {p.name for p in root.rglob("*.py") if "nnrel.files" in p.read_text("utf-8")} == {
        "columns.py",
        "tables.py",
    }
