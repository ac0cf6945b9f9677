import json
import subprocess
import sys
import traceback
from functools import partial
from itertools import combinations

import numpy as np
import pytest

import nnrel
from nnrel import InputError, from_rule
from nnrel.objects.fingerprint import fingerprint
from nnrel.rules.function import RuleError

IDS = [f"line {n}" for n in range(7)]


def enough(failed, load=4):
    return 7 - len(failed) >= load


class Spy:
    def __init__(self, rule, breaks_at=None):
        self.rule, self.asked, self.breaks = rule, [], [breaks_at]

    def __call__(self, failed):
        if len(self.asked) in self.breaks:
            raise KeyError("the licence has expired")
        self.asked.append(failed)
        return self.rule(failed)


@pytest.mark.parametrize("monotone", [False, True])
@pytest.mark.parametrize("evaluator", ["auto", "exact"])
def test_four_out_of_seven(monotone, evaluator):
    result = nnrel.run(from_rule(spy := Spy(enough), IDS, monotone), evaluator=evaluator)
    assert result.evaluator == evaluator.replace("auto", "sampled")
    assert result.indices.power.value == pytest.approx(0.5)
    assert result.rule_calls == len(spy.asked) == len(set(spy.asked))


@pytest.mark.parametrize("monotone", [False, True])
def test_stabilising_gives_the_loads_of_the_same_network(monotone):
    links = [{"id": id, "from": "s", "to": "t"} for id in IDS]
    network = nnrel.Network(links=links, sources=["s"], sinks=["t"], load=4)
    ours, theirs = (
        [step.load for step in nnrel.stabilise(obj, step=1, evaluator="sampled", trials=32).steps]
        for obj in (from_rule(enough, IDS, monotone, load=4), network)
    )
    assert ours == theirs
    assert len(set(ours)) > 2


def test_a_monotone_rule_gives_the_same_steps_in_far_fewer_calls():
    weights = np.random.default_rng(0).random(70)
    scan, bisect = (
        nnrel.run(from_rule(lambda failed: weights[list(failed)].sum() < 17, range(70), monotone), trials=100)
        for monotone in (False, True)
    )
    assert (scan.failure_steps == bisect.failure_steps).all()
    assert bisect.rule_calls < 100 * np.log2(72) < scan.rule_calls / 4


def test_a_known_cut_spares_the_calls_that_hold_it():
    spy = Spy(lambda failed: not {0, 1} <= failed)
    result = nnrel.run(from_rule(spy, range(10), monotone=True), trials=2000)
    assert result.rule_calls < 150


def test_a_trial_ends_at_its_first_failure_and_a_false_claim_is_caught():
    def rule(failed):
        return len(failed) != 2

    assert set(nnrel.run(from_rule(rule, IDS), trials=20).failure_steps) == {2}
    assert nnrel.run(from_rule(rule, IDS), evaluator="exact").curve.p.tolist() == [1, 1, *[0] * 6]
    with pytest.raises(
        InputError, match=r"not monotone: it returns False with line \d, line \d failed, and True"
    ):
        nnrel.run(from_rule(rule, IDS, monotone=True))


def test_the_rule_gets_ids_and_whole_loads_as_they_were_given():
    edges, loads = list(combinations(range(3), 2)), set()

    def rule(failed, load):
        loads.add(repr(load))
        return (0, 1) not in failed

    assert nnrel.run(from_rule(rule, edges, load=4), evaluator="exact", load="50%").curve.p[
        1
    ] == pytest.approx(2 / 3)
    assert loads == {"2"}


def test_traits_reach_the_decisions():
    elements = {"a": {"failure_probability": 0.1}, "b": {"failure_probability": 0.2, "type": "pump"}}
    obj = from_rule(lambda failed: len(failed) < 2, elements, True, life={"law": "exponential", "mean": 2})
    assert nnrel.reliability(obj).failure_probability.value == pytest.approx(0.02)
    assert [(element.type, element.life is None) for element in obj.elements] == [
        (None, False),
        ("pump", False),
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: from_rule(lambda failed: True, IDS, load=2), "takes no load"),
        (lambda: nnrel.run(from_rule(enough, IDS), load=2), "takes no load"),
        (lambda: nnrel.stabilise(from_rule(enough, IDS)), "takes no load"),
        (lambda: from_rule(lambda failed, load: True, IDS), "takes a load"),
        (lambda: from_rule("enough", IDS), "not a function"),
        (lambda: from_rule(enough, 7), r"range\(7\)"),
        (lambda: from_rule(enough, [1, "1"]), "repeated"),
        (lambda: from_rule(enough, []), "no element"),
        (lambda: from_rule(enough, {"a": {"cots": 1}}), "Did you mean 'cost'"),
        (lambda: nnrel.run(from_rule(lambda failed: None, IDS)), "returned None, which is neither"),
        (lambda: nnrel.run(from_rule(lambda failed: np.float64(0.3), IDS)), "returned 0.3, which is neither"),
        (lambda: nnrel.run(from_rule(lambda failed: np.ones(2, bool), IDS)), "neither True nor False"),
    ],
)
def test_clear_errors(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_an_exception_names_its_damage_and_resume_keeps_the_work(tmp_path, no_figures):
    def rule(failed):
        return sum(failed) < 60

    whole = nnrel.run(from_rule(Spy(rule), range(30)), trials=64)
    with pytest.raises(RuleError, match=r"with \d+(, \d+)* failed, .* raised KeyError") as caught:
        nnrel.run(from_rule(Spy(rule, whole.rule_calls // 2), range(30)), trials=64, out=tmp_path)
    assert "in __call__" in "".join(traceback.format_exception(caught.value.__cause__))
    with pytest.warns(nnrel.NnrelWarning, match="the rule was changed"):
        resumed = nnrel.run(from_rule(rule, range(30)), trials=64, out=tmp_path, resume=True)
    assert (resumed.failure_steps == whole.failure_steps).all()
    assert resumed.rule_calls < 0.65 * whole.rule_calls


def test_the_record_serves_the_report_and_refuses_to_run(tmp_path, no_figures):
    nnrel.run(from_rule(enough, IDS, load=4), trials=8, out=tmp_path)
    assert json.loads((tmp_path / "object.json").read_text())["function"] == "enough"
    nnrel.rebuild_report(tmp_path)
    with pytest.raises(InputError, match=r"only the record.*nnrel\.from_rule"):
        nnrel.run(tmp_path / "object.json")
    with pytest.raises(InputError, match="fingerprint"):
        nnrel.run(
            from_rule(partial(enough), IDS, load=4).replace(fingerprint="x"),
            trials=8,
            out=tmp_path,
            resume=True,
        )


def test_a_fingerprint_follows_code_and_constants_but_not_state():
    def make(most):
        calls = 0

        def rule(failed):
            nonlocal calls
            calls += 1
            return len(failed) < most and enough(failed)

        return rule

    used = make(3)
    used(frozenset())
    assert fingerprint(used) == fingerprint(make(3))
    others = [used, make(4), enough, partial(enough, load=3), partial(enough, load=2), Spy(enough), Spy(used)]
    assert len(set(map(fingerprint, others))) == len(others)


def test_a_fingerprint_is_the_same_in_another_process():
    code = "import nnrel; print(nnrel.from_rule(lambda f: min(f) in {'a', 'b', 'c', 'd'}, ['a']).fingerprint)"
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1


def test_workers_give_the_same_steps_and_count_their_calls(tmp_path):
    log = tmp_path / "calls"

    def rule(failed):
        with log.open("a") as file:
            file.write(".")
        return sum(failed) < 60

    shared = nnrel.run(from_rule(rule, range(30), monotone=True), trials=64, workers=2)
    assert shared.rule_calls == len(log.read_text())
    assert (shared.failure_steps == nnrel.run(from_rule(rule, range(30)), trials=64).failure_steps).all()
