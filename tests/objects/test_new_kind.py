"""A kind that is declared in one file gets every evaluator, command and report."""

import json
import runpy
from dataclasses import replace
from math import comb
from pathlib import Path

import numpy as np
import pytest

import nnrel
from nnrel import objects
from nnrel.cli import main
from nnrel.counting import Enumeration
from nnrel.objects.base import Traits
from nnrel.objects.logic import LogicObject, parallel, series
from nnrel.objects.network import RandomLoad
from nnrel.objects.random_laws import RandomLaw
from nnrel.objects.random_values import RandomValues, Use
from nnrel.report.words.objects import Words
from nnrel.rules import rule_for

TOY = Path(__file__).parents[1] / "samples" / "toy_kind.py"


class Ladder(LogicObject):
    """Pairs in series."""

    kind = "ladder"
    pairs: int

    def _members(self):
        return [(f"e{place}", Traits()) for place in range(2 * self.pairs)]

    def tree(self):
        return series(*(parallel(2 * pair, 2 * pair + 1) for pair in range(self.pairs)))


@pytest.fixture(autouse=True)
def cable_class():
    """The toy kinds are registered for one test at a time."""
    objects.KINDS["ladder"] = Ladder
    yield runpy.run_path(str(TOY))["Cable"]
    del objects.KINDS["ladder"], objects.KINDS["cable"]


def cable_file(folder, needed):
    path = folder / f"needs-{needed}.yaml"
    path.write_text(f"kind: cable\nstrands: 7\nneeded: {needed}\n")
    return path


def served(folder, *words):
    """The command's JSON and report, once its run folder has been opened again."""
    out = folder / "out"
    assert main([*map(str, words), "--out", str(out)]) == 0
    record = json.loads((out / "result.json").read_text())
    assert nnrel.open_run(out).command == words[0]
    assert nnrel.load_run(out)["command"] == words[0]
    return record, (out / "report.html").read_text()


@pytest.mark.parametrize("evaluator", ["sampled", "exact"])
def test_run_gives_the_curve_of_four_out_of_seven(tmp_path, evaluator):
    record, report = served(tmp_path, "run", cable_file(tmp_path, 4), "--evaluator", evaluator)
    assert record["curve"]["p"] == [1, 1, 1, 1, 0, 0, 0, 0]
    assert "An object of kind cable. What can fail: strand 1" in report
    assert "Only logic counts" not in report


@pytest.mark.parametrize("evaluator", ["sampled", "exact"])
def test_compare_prefers_the_cable_that_needs_fewer_strands(tmp_path, evaluator, no_figures):
    files = cable_file(tmp_path, 6), cable_file(tmp_path, 2)
    record, report = served(tmp_path, "compare", *files, "--evaluator", evaluator)
    (difference,) = record["differences"]
    assert "needs-2" in difference["better"]
    assert difference["distinct"]
    assert "needs-2" in report


@pytest.mark.parametrize("evaluator", ["sampled", "exact"])
def test_importance_finds_the_strands_alike(tmp_path, evaluator):
    record, report = served(tmp_path, "importance", cable_file(tmp_path, 4), "--evaluator", evaluator)
    error = (1 / 7 * 6 / 7 / record["trials"]) ** 0.5 if record["trials"] else 1e-12
    assert len(record["elements"]) == 7
    for strand in record["elements"]:
        assert strand["barlow_proschan"] == pytest.approx(1 / 7, abs=4 * error)
        assert strand["birnbaum"] == pytest.approx(comb(6, 3) / 2**6, abs=4 * error * 7 * comb(6, 3) / 2**6)
    assert "strand 7" in report


def test_a_kind_with_no_model_is_sampled_by_default(cable_class):
    cable = cable_class(strands=3, needed=2)
    assert nnrel.run(cable, trials=8).evaluator == "sampled"
    with pytest.raises(nnrel.InputError, match="no structure for a neural model"):
        nnrel.run(cable, evaluator="neural")


def test_a_kind_with_random_values_is_rebuilt_for_each_trial(cable_class):
    """Its rule knows nothing of conditions. The cable needs 2 or 5 of its 7 strands, with even chances."""

    class Loaded(cable_class):
        @property
        def scatter(self):
            law = RandomLaw(law="samples", values=[2, 5])
            return RandomLoad(RandomValues({}, {"load": Use([""], [law])}))

        def under(self, values):
            return self.replace(needed=values["load"])

    trials = 400
    p = list(nnrel.run(Loaded(strands=7, needed=3), trials=trials).curve.p)
    assert (p[:3], p[6:]) == ([1, 1, 1], [0, 0])
    assert p[3] == p[5] == pytest.approx(0.5, abs=4 * 0.5 / trials**0.5)


def test_a_kind_may_bring_its_own_counter_words_and_drawing(cable_class, tmp_path):
    asked = set()

    class RopeWords(Words):
        def what(self):
            return f"A rope of {self.obj.strands} strands."

    def counter(rope):
        asked.add("counter")
        return Enumeration(rule_for(rope), rope.strands)

    def drawing(figure, rope, values, label):
        asked.add("drawing")
        figure.add_subplot().plot([0, rope.strands])

    class Rope(cable_class):
        declaration = replace(cable_class.declaration, counter=counter, words=RopeWords, drawing=drawing)

    nnrel.run(Rope(strands=15, needed=14), evaluator="exact", out=tmp_path / "out")
    assert asked == {"counter", "drawing"}
    assert "A rope of 15 strands." in (tmp_path / "out" / "report.html").read_text()


def test_a_tree_of_gates_inherits_the_neural_model(tmp_path, no_figures):
    (tmp_path / "ladder.yaml").write_text("kind: ladder\npairs: 3\n")
    record, _ = served(tmp_path, "run", tmp_path / "ladder.yaml", "--trials", 400, "--seed", 1)
    truth = np.array([comb(3, n) * 2**n / comb(6, n) for n in range(7)])
    assert (record["model"]["name"], record["check"]["agreement"]) == ("pattern", 1)
    assert (np.abs(record["curve"]["p"] - truth) <= 4 * np.sqrt(truth * (1 - truth) / 400)).all()
