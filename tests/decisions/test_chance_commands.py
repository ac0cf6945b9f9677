"""`reliability` and `importance` with probabilities, as users call them."""

import math
from pathlib import Path

import brute_force
import numpy as np
import pytest
import truth

import nnrel

PUMPS = {"series": ["valve", {"parallel": ["pump a", "pump b"]}]}


def test_the_command_gives_the_keys_and_a_report(cli, cases):
    found = cli("reliability", cases / "chance/element-reliability.yaml", "--json", "--out", "run").json
    assert found["evaluator"] == "exact"
    for key, right in (("failure_probability", 0.012475), ("reliability", 0.987525)):
        assert [found[key][end] for end in ("value", "low", "high")] == pytest.approx([right] * 3)
    assert [cut["elements"] for cut in found["cut_sets"]] == [["psu"], ["f1", "f2"]]
    assert [cut["probability"] for cut in found["cut_sets"]] == pytest.approx([0.01, 0.0025])
    assert found["cut_set_counts"] == [1, 1]
    assert {"object.png", "cut_sets.png", "cut_sets.csv"} <= {file.name for file in Path("run").rglob("*")}
    assert "The likeliest cut set is psu" in Path("run/report.html").read_text()


def test_a_flag_keeps_its_nines(cli, no_figures):
    outcome = cli("reliability", "bridge", "--reliability", "0.999999999999999999")
    assert "The chance of failure is 2e-36, and the reliability 1 - 2e-36." in outcome.out


@pytest.mark.parametrize("command", ["reliability", "importance"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--failure-probability", "1.2"], "from 0 to 1"),
        (["--failure-probability", "0.1", "--reliability", "0.9"], "Give one of them"),
        (["--time", "-1"], "at least 0"),
        (["--time", "5"], "neither a life law nor a probability: 'pump a', 'pump b'"),
        ([], "no probability of failure: 'pump a', 'pump b'"),
    ],
)
def test_bad_probabilities_are_refused(cli, command, flags, message):
    nnrel.save_object(nnrel.Blocks(structure=PUMPS, elements={"valve": {"reliability": 0.9}}), "pumps.yaml")
    outcome = cli(command, "pumps.yaml", *flags)
    assert outcome.status == 2
    assert message in outcome.err
    assert not Path("runs").exists()


def test_life_laws_need_a_time_and_mix_with_fixed_probabilities(cases):
    with pytest.raises(nnrel.InputError, match="give the time with --time"):
        nnrel.reliability(cases / "chance/mission-time.yaml")
    life = {"life": {"law": "exponential", "rate": 1e-3}}
    elements = {"valve": {"failure_probability": 0.01}, "pump a": life, "pump b": life}
    obj = nnrel.Blocks(structure=PUMPS, elements=elements, mission_time=100)
    for time, given in ((100, None), (500, 500)):
        right = 0.99 * (1 - math.expm1(-time / 1000) ** 2)
        assert nnrel.reliability(obj, time=given).reliability.value == pytest.approx(right)
    with pytest.warns(nnrel.NnrelWarning, match="takes the place of the fixed probability of: pump a"):
        nnrel.reliability(obj.replace(failure_probability=0.5))


def test_birnbaum_importance_at_a_time(cli, cases, no_figures):
    found = cli("importance", cases / "chance/mission-time.yaml", "--time", 8760, "--json").json
    birnbaum = {element["id"]: round(element["birnbaum"], 3) for element in found["elements"]}
    assert birnbaum == {"control": 0.729, "pump a": 0.389, "pump b": 0.490}
    assert (found["evaluator"], found["reliability"], found["time"]) == ("exact", None, 8760)
    assert found["single_points_of_failure"] == ["control"]


@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
def test_the_measures_against_brute_force(evaluator):
    obj, q = brute_force.uneven(nnrel.load("bridge"), 1, lowest=-5)
    result = nnrel.importance(obj, evaluator=evaluator)
    for element in result.elements:
        for key, right in brute_force.measures(truth.verdicts(obj), q, element.id).items():
            found = brute_force.ranged(element, key)
            assert brute_force.within(found, right) or found.value == pytest.approx(right, rel=1e-7)
            assert evaluator == "exact" or found.low < found.high
        share = 1 / 15 if element.id == "x-y" else 7 / 30
        assert brute_force.within(brute_force.ranged(element, "barlow_proschan"), share)
    criticality = [element.criticality for element in result.elements]
    assert criticality == sorted(criticality, reverse=True)


def test_an_element_too_sound_to_matter_still_gets_its_birnbaum_importance():
    obj = nnrel.load("grid-4").replace(failure_probability=1e-3)
    obj = obj.replace(elements={obj.ids[0]: {"failure_probability": 1e-15}})
    exact = {element.id: element.birnbaum for element in nnrel.importance(obj).elements}
    for element in nnrel.importance(obj, evaluator="sampled").elements:
        assert brute_force.within(brute_force.ranged(element, "birnbaum"), exact[element.id])
        assert element.birnbaum_high < 1.5 * element.birnbaum


@pytest.mark.parametrize("name", ["grid-4", "tower-5"])
def test_orders_and_diagrams_give_the_same_measures(name):
    by_orders = nnrel.importance(name, evaluator="exact")
    by_diagram = {element.id: element for element in nnrel.importance(name, failure_probability=0.5).elements}
    for element in by_orders.elements:
        for key in ("barlow_proschan", "birnbaum", "criticality", "achievement_worth", "reduction_worth"):
            assert getattr(element, key) == pytest.approx(getattr(by_diagram[element.id], key), rel=1e-7)


def test_an_element_in_every_cut_set_has_an_unbounded_reduction_worth(cli, no_figures):
    nnrel.save_object(nnrel.Blocks(structure={"parallel": ["a", "b"]}, reliability=0.9), "pair.yaml")
    assert nnrel.importance("pair.yaml").elements[0].reduction_worth == math.inf
    assert " inf " in cli("importance", "pair.yaml").out
    assert "cannot fail at these" in cli("importance", "pair.yaml", "--failure-probability", 0).out


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_importance_is_summed_by_type(evaluator):
    types = {"valve": {"type": "valve"}, "pump a": {"type": "pump"}, "pump b": {"type": "pump"}}
    result = nnrel.importance(nnrel.Blocks(structure=PUMPS, elements=types), evaluator=evaluator)
    assert [(entry.type, entry.elements) for entry in result.types] == [("valve", 1), ("pump", 2)]
    for entry, share, birnbaum in zip(result.types, (2 / 3, 1 / 3), (0.75, 0.5), strict=True):
        assert brute_force.within(brute_force.ranged(entry, "barlow_proschan"), share)
        assert brute_force.within(brute_force.ranged(entry, "birnbaum"), birnbaum)
    assert np.isclose(sum(entry.barlow_proschan for entry in result.types), 1)
