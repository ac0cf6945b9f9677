import numpy as np
import pytest
from truss_samples import INCH, POUND, in_metres_and_newtons, limit_factor, random_truss

import nnrel
from nnrel import InputError, NnrelWarning, Truss
from nnrel.companions.trusses import analyse


def frame(*bars, loads=None, **changes):
    """A unit square, pinned at the feet a and b, with c above b and d above a."""
    fields = {
        "material": {"modulus": 100, "strength": 10},
        "nodes": {"a": (0, 0), "b": (1, 0), "c": (1, 1), "d": (0, 1)},
        "supports": {"a": "xy", "b": "xy"},
        "members": [
            {"id": bar, "from": bar[0], "to": bar[1], "area": 1, "tension_only": bar.endswith("!")}
            for bar in ("ad", "bc", "cd", *bars)
        ],
        "loads": loads or {"push": {"d": (1, 0)}},
    }
    return Truss(**fields | changes)


@pytest.mark.parametrize("name", ["bar-25", "bar-72"])
def test_published_forces_and_limit_loads(name, expected, cli):
    result = cli("truss", name, "--json").json
    assert result["limit_load_factor"] == pytest.approx(expected[name]["limit_load_factor"], rel=1e-6)
    for case, forces in expected[name]["elastic_forces"].items():
        assert result["forces"][case] == pytest.approx(forces, rel=1e-6)


def test_a_determinate_frame_by_hand():
    result = analyse(frame("ac"), load=2)
    assert result.forces["push"] == pytest.approx({"ad": 0, "bc": -2, "cd": -2, "ac": 2 * 2**0.5})
    assert result.displacements["push"]["d"] == pytest.approx([2 * (2 + 2 * 2**0.5) / 100, 0])
    assert result.reactions["push"] == {"a": pytest.approx([-2, -2]), "b": pytest.approx([0, 2])}
    assert result.utilisation["push"]["bc"] == pytest.approx(0.2)
    for factors in (result.limit_load_factor, result.elastic_load_factor):
        assert factors == pytest.approx({"push": 10 / 2**0.5})
    assert (result.indeterminacy, result.critical_members) == (0, ["bc", "cd", "ac"])


def test_a_slack_cable_carries_nothing():
    forces = analyse(frame("ac!", "bd!")).forces["push"]
    assert (forces["ac!"], forces["bd!"]) == pytest.approx((2**0.5, 0), abs=1e-9)


def test_reactions_balance_the_loads_on_supports_too():
    result = analyse(frame("ac", "bd", loads={"all": {"d": (1, -2), "a": (3, 4)}}))
    assert np.sum(list(result.reactions["all"].values()), axis=0) == pytest.approx([-4, -2])
    assert result.indeterminacy == 1


def test_limits_after_each_loss():
    truss = random_truss(0, nodes=6)
    result, size = analyse(truss), len(truss.ids)
    truth = dict(zip(truss.ids, (limit_factor(truss, ~row) for row in np.eye(size, dtype=bool)), strict=True))
    assert result.limit_after_loss == pytest.approx(truth, abs=1e-7)
    assert result.critical_members == [id for id, limit in truth.items() if limit < truss.load]


def test_results_do_not_depend_on_units():
    truss = nnrel.load("bar-25")
    inches, metres = analyse(truss), analyse(in_metres_and_newtons(truss))
    assert metres.limit_load_factor == pytest.approx(inches.limit_load_factor, rel=1e-9)
    assert metres.forces["case 2"] == pytest.approx(
        {m: POUND * f for m, f in inches.forces["case 2"].items()}
    )
    assert metres.displacements["case 2"]["1"] == pytest.approx(
        np.multiply(INCH, inches.displacements["case 2"]["1"])
    )


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_the_limit_factor_keeps_its_digits(size):
    result = analyse(frame("ac", loads={"push": {"d": (size, 0)}}))
    assert result.limit_load_factor["push"] == pytest.approx(10 / 2**0.5 / size, rel=1e-9, abs=0)


@pytest.mark.parametrize(("area", "force"), [(1e20, -(2 + 2**0.5) / (1.5 + 2**0.5)), (1e-20, 0)])
def test_a_member_may_be_as_good_as_rigid_or_absent(area, force):
    """The force method, with the brace bd as the redundant and no flexibility in it."""
    truss = frame("ac", "bd")
    members = [*truss.members[:-1], {"id": "bd", "from": "b", "to": "d", "area": area}]
    assert analyse(truss.replace(members=members)).forces["push"]["bd"] == pytest.approx(force, abs=1e-6)


def test_a_driven_mechanism_is_refused():
    with pytest.raises(InputError, match="mechanism: nodes 'c', 'd' can move"):
        analyse(frame())


def test_a_mechanism_of_slack_cables_is_refused():
    with pytest.raises(InputError, match="go slack: nodes 'c', 'd' can move"):
        analyse(frame("bd!"))


def test_a_mechanism_is_solved_only_where_the_load_does_not_drive_it():
    with pytest.warns(NnrelWarning, match="nodes 'c', 'd' can move.*no equilibrium under: push"):
        result = analyse(frame(loads={"push": {"d": (1, 0)}, "snow": {"d": (0, -1)}}))
    assert (result.mechanisms, result.indeterminacy, result.operable) == (1, 0, False)
    assert result.forces == {"push": None, "snow": pytest.approx({"ad": -1, "bc": 0, "cd": 0})}
    assert result.displacements["snow"]["d"] == [None, pytest.approx(-0.01)]
    assert result.limit_load_factor == pytest.approx({"push": 0, "snow": 10})


def test_forces_need_no_modulus():
    with pytest.warns(NnrelWarning, match="no displacements"):
        result = analyse(frame("ac", "bd", material={"strength": 10}))
    assert result.forces["push"] == pytest.approx(analyse(frame("ac", "bd")).forces["push"])
    assert result.displacements == {"push": None}


def test_a_bare_rigid_truss_has_a_report(cli, tmp_path):
    members = [{"from": a, "to": b} for a, b in ("ad", "bc", "cd", "ac")]
    nnrel.save_object(
        frame().replace(criterion="rigid", members=members, material=None, loads={}), "bare.yaml"
    )
    outcome = cli("truss", "bare.yaml", "--out", "run")
    assert "brings it down: a-d, b-c, c-d, a-c." in outcome.out
    assert (tmp_path / "run" / "truss.png").exists()


def test_the_report_draws_forces_and_importance(cli, tmp_path):
    nnrel.save_object(frame("ac", "bd"), "frame.yaml")
    assert "Degree of indeterminacy 1" in cli("truss", "frame.yaml", "--out", "run").out
    names = {file.name for file in (tmp_path / "run").iterdir()}
    assert {"forces-1.png", "utilisation.png", "importance.png", "forces.csv", "reactions.csv"} <= names


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["bridge"], "kind network"),
        (["tower-5"], "tower-truss"),
        (["bar-25", "--load", "0"], "load cannot be"),
    ],
)
def test_bad_input_ends_with_status_2(cli, arguments, words):
    outcome = cli("truss", *arguments)
    assert (outcome.status, words in outcome.err) == (2, True)
