import numpy as np
import pytest

import nnrel


def by_both(study, *arguments, **options):
    return [
        study(*arguments, evaluator=name, device="cpu", **options).to_dict() for name in ("neural", "sampled")
    ]


def test_stabilise_over_a_fine_ladder():
    options = {"load": 2.2, "step": 0.1, "damage": ["14", "2", "22", "10", "7"], "trials": 64}
    results = by_both(nnrel.stabilise, "bar-25", **options)
    neural, sampled = ([step["load"] for step in result["steps"]] for result in results)
    assert neural[-1] is sampled[-1] is None
    assert neural[:-1] == pytest.approx(sampled[:-1], abs=0.101)
    assert sampled[:-1] == pytest.approx([1.7, 1.2, 1.2, 1.0], abs=0.101)


def test_compare_prefers_the_stronger_truss():
    truss = nnrel.load("bar-25")
    variants = {"weak": truss.replace(material={"strength": 20e3}), "strong": truss}
    for result in by_both(nnrel.compare, variants, trials=24):
        assert [variant["object"] for variant in result["variants"]] == ["strong", "weak"]


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_importance_is_the_same_by_both_evaluators():
    neural, sampled = (
        {element["id"]: element["barlow_proschan"] for element in result["elements"]}
        for result in by_both(nnrel.importance, "bar-25", trials=32)
    )
    assert neural == sampled
    assert sum(neural.values()) == pytest.approx(1)


def test_replacing_members_helps_as_much_by_both_evaluators():
    neural, sampled = by_both(nnrel.repair, "bar-25", moment=4, depth=3, trials=24)
    assert neural["best"]["index"] == pytest.approx(sampled["best"]["index"])
    assert neural["best"]["index"] > neural["baseline"]


def test_retraining_once_helps_a_truss_that_cannot_adapt():
    result = nnrel.repair("bar-25", kind="retrain", moment=1, depth=50, trials=24, device="cpu").to_dict()
    assert result["best"]["index"] > result["baseline"]


def test_forecast_is_the_same_by_both_evaluators():
    truss = nnrel.load("bar-25").replace(life={"law": "exponential", "mean": 50})
    neural, sampled = (r["objects"][0] for r in by_both(nnrel.forecast, truss, times=[0, 10, 20], trials=16))
    assert neural["reliability"] == sampled["reliability"]
    assert all(np.diff(neural["reliability"]) < 0)
