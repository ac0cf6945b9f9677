"""The recipes on the page for contributors are the samples that other tests run."""

from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize("sample", ["toy_kind.py", "toy_damage.py"])
def test_the_page_shows_the_sample(sample):
    code = (TESTS / "samples" / sample).read_text("utf-8").split('"""\n\n', 1)[1]
    assert code.replace("\n\n\n", "\n\n") in (TESTS.parent / "docs" / "contributing.md").read_text("utf-8")
