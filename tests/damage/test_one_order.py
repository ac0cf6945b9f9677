"""Trials that all give the same have no sampling error."""

import numpy as np
import pytest

import nnrel


@pytest.mark.parametrize("trials", [1, 8])
@pytest.mark.parametrize("order", ["worst", nnrel.load("bridge").ids])
def test_one_order_that_a_rule_judges_gives_the_exact_curve_and_indices(order, trials):
    sampled = nnrel.run("bridge", order=order, evaluator="sampled", trials=trials)
    exact = nnrel.run("bridge", order=order, evaluator="exact")
    assert np.array_equal([sampled.curve.low, sampled.curve.high], [exact.curve.p] * 2)
    assert sampled.indices.power == exact.indices.power


@pytest.mark.filterwarnings("ignore:Birnbaum importance rests")
def test_one_order_has_one_fatal_element_for_certain():
    sampled = nnrel.importance("bridge", order="worst", evaluator="sampled", trials=8).elements
    exact = nnrel.importance("bridge", order="worst", evaluator="exact").elements
    ends = {each.id: (each.barlow_proschan_low, each.barlow_proschan_high) for each in sampled}
    assert ends == {each.id: (each.barlow_proschan,) * 2 for each in exact}
    assert sampled[0].birnbaum_low < sampled[0].birnbaum_high  # It comes from random orders.


@pytest.mark.parametrize("trials", [1, 8])
def test_variants_under_one_order_differ_for_certain(trials):
    found = nnrel.compare(["bridge", "grid-4"], order="worst", evaluator="sampled", trials=trials)
    [gap] = found.differences
    assert gap.distinct  # Each stops at its second loss, of 5 and of 24.
    assert [gap.difference.low, gap.difference.high] == pytest.approx([1.5 / 5 - 1.5 / 24] * 2)
