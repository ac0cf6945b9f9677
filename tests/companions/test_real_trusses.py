"""Trusses as engineers type them: rounded nodes, missing strengths, weight, and other criteria."""

import math
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import nnrel
from nnrel import InputError, NnrelWarning, Tower, Truss
from nnrel.companions.trusses import analyse, tower_truss
from nnrel.report.words.objects import assumed, operable
from nnrel.rules import at_load, rule_for

FAULTS, CASES = (Path(__file__).parents[1] / name for name in ("faults", "cases"))


def warnings_of(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **keywords)
    return "\n".join(str(each.message) for each in caught if each.category is NnrelWarning)


@pytest.mark.parametrize("command", [analyse, lambda truss: nnrel.run(truss, evaluator="sampled", load=0.5)])
def test_a_rounded_node_is_named_by_every_command(command):
    with pytest.warns(NnrelWarning):
        said = "\n".join(command(nnrel.load(FAULTS / "kink.yaml")).warnings)
    assert "all but a mechanism at node 'm'" in said
    assert "`snap: 0.001`" in said
    assert "too large for linear analysis: under 'wind', node 'm'" in said


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_snap_puts_a_rounded_node_back_on_its_line():
    truss = nnrel.load(FAULTS / "kink.yaml").replace(snap=0.001)
    result = analyse(truss)
    assert result.limit_load_factor["wind"] == pytest.approx(1.88)
    assert "all but" not in "".join(result.warnings)
    assert "too large" not in "".join(result.warnings)
    assert [name for name in truss.nodes if truss.points[name] != truss.nodes[name]] == ["m"]


def subdivided(truss, chains, digits=None):
    """Each chain of `{node: share of the way}` cuts its member up. A node in two chains is a crossing."""
    nodes, members = dict(truss.nodes), []
    for id, member in zip(truss.member_ids, truss.to_dict()["members"], strict=True):
        start, end = (np.array(truss.nodes[member[key]]) for key in ("from", "to"))
        nodes |= {name: start + share * (end - start) for name, share in chains.get(id, {}).items()}
        path = [member["from"], *chains.get(id, {}), member["to"]]
        members += [{"from": a, "to": b, "area": member["area"]} for a, b in pairwise(path)]
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    return truss.replace(
        nodes={name: tuple(np.round(turn @ point, digits or 15)) for name, point in nodes.items()},
        members=members,
        loads={
            case: {at: tuple(turn @ force) for at, force in by.items()} for case, by in truss.loads.items()
        },
    )


@pytest.mark.parametrize(
    "chains",
    [
        {"s1-brace-1": {"p": 0.21, "q": 0.53, "r": 0.77}},
        {"s1-brace-1": {"p": 2 / 3}, "s1-brace-2": {"p": 2 / 3}},
    ],
    ids=["a chain", "a crossing"],
)
@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_snap_restores_the_limit_loads_of_a_rounded_tower(chains):
    tower = tower_truss(Tower(faces=3, lattice="rigid-cross", sections=1), brace_area=1e-4)
    exact, rounded = subdivided(tower, chains), subdivided(tower, chains, digits=3)
    truth = pytest.approx(analyse(exact).limit_load_factor, rel=2e-3)
    assert analyse(rounded).limit_load_factor != truth
    assert "all but a mechanism" in warnings_of(rule_for, rounded)
    assert analyse(rounded.replace(snap=0.001)).limit_load_factor == truth
    assert "all but a mechanism" not in warnings_of(rule_for, rounded.replace(snap=0.001))


def test_three_bars_that_nearly_meet_in_a_point_are_a_near_mechanism():
    feet = {"a": (-2, -2), "b": (2, -2), "c": (0.001, 3)}
    body = {"A": (-1, -1), "B": (1, -1), "C": (0, 1)}
    bars = [{"from": a, "to": b} for a, b in ("aA", "bB", "cC", "AB", "BC", "CA")]
    truss = Truss(criterion="rigid", nodes=feet | body, supports=dict.fromkeys(feet, "xy"), members=bars)
    assert "all but a mechanism" in warnings_of(rule_for, truss)
    assert not warnings_of(rule_for, truss.replace(nodes=truss.nodes | {"c": (1, 3)}))


@pytest.mark.parametrize("lattice", ["diagonal", "rigid-cross", "flexible-cross"])
def test_sound_trusses_raise_no_alarm(lattice):
    tall = Tower(faces=3, lattice=lattice, sections=30)
    trusses = [tower_truss(tall), tower_truss(tall, width=1.5, taper=0.9, wind=100), nnrel.load("bar-25")]
    assert [warnings_of(rule_for, truss) for truss in trusses] == [""] * 3


def test_the_headline_and_the_losses_follow_the_criterion():
    truss = nnrel.load(FAULTS / "elastic-25.yaml")
    result = analyse(truss)
    assert "Elastic limit load factor 2.134" in repr(result)
    assert result.limit_after_loss == analyse(truss.replace(criterion="plastic")).load_factor_after_loss
    without = analyse(truss.replace(members=truss.members[1:]))
    assert result.load_factor_after_loss["1"] == pytest.approx(min(without.elastic_load_factor.values()))
    shown = result.to_frame().set_index("member")["limit after loss"]
    assert shown["1"] == result.load_factor_after_loss["1"] < result.limit_after_loss["1"]


def test_a_truss_without_strengths_has_forces_and_no_verdict():
    truss = nnrel.load(FAULTS / "truss-no-strength.yaml")
    with pytest.warns(NnrelWarning, match="no verdict|too large"):
        result, strong = analyse(truss), analyse(truss.replace(material={"modulus": 1, "strength": 99}))
        with pytest.raises(InputError, match="member 'a-d' has no strength"):
            nnrel.run(truss, evaluator="sampled")
    assert result.forces == strong.forces
    assert (result.operable, result.critical_members, result.limit_after_loss) == (None, None, None)
    assert result.utilisation == result.limit_load_factor == result.elastic_load_factor == {"one": None}


def test_weight_reaches_the_supports_and_the_load_factor_leaves_it_alone():
    truss = nnrel.load(CASES / "random" / "uplift.yaml")
    result = analyse(
        at_load(truss.replace(material=truss.to_dict()["material"] | {"unit_weight": 77e3}), "90%")
    )
    assert result.weight == pytest.approx(77e3 * 0.002 * 2 * math.hypot(2, 3))
    assert np.sum(list(result.reactions["wind"].values()), axis=0) == pytest.approx(
        [-54e3, 100e3 + result.weight]
    )
    plain = analyse(truss)
    assert plain.elastic_load_factor == plain.load_factor | {"wind": pytest.approx(1.480911, abs=1e-6)}
    assert plain.collapse["members"] == ["a-c"]
    assert np.dot(plain.collapse["movement"]["c"], (-2, 3)) == pytest.approx(0, abs=1e-9)
    assert "permanent loads alone" in operable(truss)


def test_a_large_truss_has_its_limits_after_loss():
    truss = tower_truss(Tower(faces=4, lattice="rigid-cross", sections=12))
    after = analyse(truss).limit_after_loss
    without = analyse(truss.replace(members=truss.members[1:], criterion="rigid")).limit_load_factor
    assert (len(after), after["s1-chord-1"]) == (192, pytest.approx(min(without.values())))


@pytest.mark.parametrize(("criterion", "chart"), [("plastic", "mechanism"), ("brittle", "breaks")])
def test_how_it_gives_way_is_drawn(criterion, chart):
    result = analyse(nnrel.load("bar-25").replace(criterion=criterion))
    members = (
        result.collapse["members"] if result.collapse else [b["member"] for b in result.breaks["case 1"]]
    )
    drawn = [text.get_text().split()[-1] for text in result.plot(chart).axes[0].texts]
    assert sorted(drawn) == sorted(members) != []
    assert "displacements times" in result.plot("deflection").legends[0].texts[1].get_text()


TOWER = Tower(faces=4, lattice="rigid-cross", sections=2)


def test_a_tower_has_one_wind_whose_scatter_leaves_its_weight_alone():
    with pytest.warns(NnrelWarning, match="load factor scales `weight`"):
        plain = tower_truss(TOWER, weight=1e4)
        truss = tower_truss(TOWER, weight=1e4, wind_cv=0.3)
    assert truss.scatter.names == ("wind",)
    assert analyse(truss).load_factor == pytest.approx(analyse(plain).load_factor)
    stormy = truss.under(next(truss.scatter.conditions(np.array([[3.0]])).each()))
    x, _, z = np.sum(list(analyse(stormy).reactions["wind 0"].values()), axis=0)
    assert (x < -1e5, z) == (True, pytest.approx(1e4))


def test_a_tower_takes_weight_buckling_scatter_and_corrosion():
    keys = {"permanent": 1e4, "unit_weight": 77e3, "strength_cv": 0.1, "section_loss": 0.01}
    truss = tower_truss(TOWER, chord_second_moment=1e-6, buckling_curve="c", **keys)
    result, said = analyse(truss, load=3), " ".join(assumed(truss))
    assert sum(z for _, _, z in result.reactions["wind 0"].values()) == pytest.approx(1e4 + result.weight)
    assert len(truss.scatter.names) == len(truss.members)
    assert "at their means" in repr(result)
    for words in ("curve c", "does not scale", "strengths are random", "drawn once for a life"):
        assert words in said


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"buckling_curve": "b"}, "needs second moments"),
        ({"section_loss_cv": 0.2}, "no effect without section_loss"),
        ({"deflection_limit": 0.1}, "under the plastic criterion"),
    ],
)
def test_a_tower_refuses_what_would_have_no_effect(keys, words):
    with pytest.raises(InputError, match=words):
        tower_truss(TOWER, **keys)
