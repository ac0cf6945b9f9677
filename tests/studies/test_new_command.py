"""A study command takes its module, its page, and a line each in `cli.COMMANDS` and `__init__.pyi`."""

import inspect
import json
import sys
from dataclasses import dataclass

import pytest

import nnrel
from nnrel.cli import COMMANDS, main
from nnrel.driver.check import check_of
from nnrel.driver.command import DamageOptions, study_of_one
from nnrel.driver.outcomes import Aiming
from nnrel.driver.run import damage_to
from nnrel.report import pages

PAGE = """
from nnrel.report.methods import of_study
from nnrel.report.page import Page


def page(result, objects):
    words = of_study(result, objects, {"Lasting": "Getting through the given number of failures."})
    return Page(title="Lasting", answer=f"{result['count']} trials last.", words=words, tables=[], charts=[])
"""


@dataclass(frozen=True, kw_only=True)
class LastingOptions(DamageOptions):
    """Count the trials that last.

    Parameters
    ----------
    failures
        The failures to get through.
    """

    failures: int = 1


@dataclass(frozen=True, eq=False)
class Lasting(nnrel.StudyResult):
    command = "lasting"
    evaluator: str
    count: int
    check: nnrel.Check | None


def count_lasting(driver, obj, options) -> Lasting:
    damage, evaluator = damage_to(driver, obj, options.strategy), driver.evaluator(obj)
    found = driver.trials("lasting", evaluator, damage.aimed(Aiming(evaluator)))
    return Lasting(evaluator.name, int((found.steps > options.failures).sum()), check_of(evaluator, [found]))


lasting = study_of_one(LastingOptions, count_lasting)


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    (tmp_path / "lasting.py").write_text(PAGE)
    monkeypatch.setattr(pages, "__path__", [*pages.__path__, str(tmp_path)])
    monkeypatch.setitem(COMMANDS, "lasting", ("studies:lasting", "Count the trials that last."))
    monkeypatch.setitem(nnrel._HOMES, "lasting", __name__)
    yield
    vars(nnrel).pop("lasting", None)
    sys.modules.pop("nnrel.report.pages.lasting", None)


def test_one_declaration_gives_the_function_the_flags_and_the_folder(tmp_path, capsys, no_figures):
    settings, folder = {"evaluator": "sampled", "trials": 40}, tmp_path / "run"
    count = (nnrel.run("bridge", **settings).failure_steps > 2).sum()
    assert inspect.signature(nnrel.lasting).parameters["failures"].default == 1
    assert 0 < nnrel.lasting("bridge", failures=2, **settings).count == count < 40

    assert main(["lasting", "--help"]) == 0
    assert "The failures to get through." in capsys.readouterr().out
    flags = ["--failures", "2", "--evaluator", "sampled", "--trials", "40", "--json", "--out", str(folder)]
    assert main(["lasting", "bridge", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["count"] == nnrel.open_run(folder, Lasting).count == count
    assert "Getting through the given number" in (folder / "report.html").read_text("utf-8")
    with pytest.raises(nnrel.InputError, match="failures was 2, and is now 3"):
        nnrel.lasting("bridge", failures=3, out=folder, resume=True, **settings)


def test_it_serves_the_worst_order_with_a_check():
    lasting = [nnrel.lasting("bridge", failures=n, order="worst", trials=4) for n in (1, 2)]
    assert [each.count for each in lasting] == [4, 0]  # The bridge's smallest cut sets have two links.
    assert lasting[0].check.agreement == 1
