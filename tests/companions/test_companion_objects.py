"""Machines and towers in the main pipeline."""

import pytest

import nnrel

CASES = ("tractor", "tractor-three-levels", "tower-section", "tower-5")


@pytest.mark.parametrize("name", CASES)
def test_the_exact_curve_matches_the_reference(cases, expected, name):
    result = nnrel.run(nnrel.load(cases / f"{name}.yaml"), evaluator="exact").to_dict()
    assert result["curve"]["p"] == pytest.approx(expected[name]["p"], rel=1e-9, abs=0)
    for index in ("power", "entropy", "logarithmic", "logistic"):
        assert result["indices"][index]["value"] == pytest.approx(expected[name][index], rel=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_the_neural_model_agrees_with_the_rule(name):
    assert nnrel.run(nnrel.load(name), trials=34, models=1).to_dict()["check"]["agreement"] == 1
