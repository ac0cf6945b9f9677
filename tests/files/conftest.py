import pytest

from nnrel import load


@pytest.fixture
def read(tmp_path):
    """Loads a file of this name and text."""

    def call(name, text, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return load(tmp_path / name, **options)

    return call
