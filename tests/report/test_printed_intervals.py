"""A page shows an interval where there is doubt, and only there."""

import math
import re

import pytest

import nnrel

WORST = {"order": "worst", "evaluator": "sampled", "trials": 8}


def has_intervals(result, table):
    frame = result.to_frame(table)
    return bool((frame["low"] < frame["high"]).any())


@pytest.mark.parametrize(
    ("study", "table"),
    [
        (lambda **options: nnrel.run("bridge", **options), "curve"),
        (lambda **options: nnrel.compare(["bridge", "cooling"], **options), "curves"),
        (lambda **options: nnrel.design("bridge", budget=1, **options), "curves"),
    ],
)
def test_one_order_that_a_rule_judges_has_no_sampling_error(study, table):
    worst = study(**WORST)
    assert not has_intervals(worst, table)
    assert "random history" not in worst._repr_html_()
    assert has_intervals(study(**WORST | {"order": "random"}), table)


def test_one_order_keeps_its_intervals_where_something_else_is_drawn():
    load = {"law": "lognormal", "mean": 1, "cv": 0.3}
    windy = nnrel.Network(links=[("s", "t", 1)] * 3, sources="s", sinks="t", load=load)
    assert has_intervals(nnrel.run(windy, **WORST), "curve")
    assert has_intervals(nnrel.run("bridge", **WORST | {"evaluator": "neural"}), "curve")


def test_a_narrow_interval_in_a_sentence_keeps_its_ends_apart(cli):
    said = cli("entropy", "3000000000", "7000000000", "--counts").out
    low, high = map(float, re.search(r"95 % interval \[(.*), (.*)\]", said).groups())
    assert low < high
    assert (low + high) / 2 == pytest.approx(-0.3 * math.log2(0.3) - 0.7 * math.log2(0.7), abs=1e-4)


@pytest.mark.filterwarnings("ignore:Birnbaum importance rests")
def test_importance_under_the_worst_order_still_takes_its_other_measures_from_random_histories():
    said = nnrel.importance("bridge", **WORST)._repr_html_()
    assert "random history" in said
    assert "All take the same order" not in said


def test_variants_that_tie_under_one_order_are_equal_and_need_no_more_trials():
    assert "are equal" in nnrel.compare(["bridge", "bridge"], **WORST)._repr_html_()
    assert (
        "told apart at 8" in nnrel.compare(["bridge", "bridge"], **WORST | {"order": "random"})._repr_html_()
    )
