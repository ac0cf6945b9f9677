import math

import pytest

import nnrel
from nnrel import InputError, NnrelWarning, Truss

STEEL = {"modulus": 200.0, "strength": 10.0}


def gable(**changes):
    fields = {
        "material": STEEL,
        "nodes": {"a": (0, 0), "b": (8, 0), "top": (4, 3)},
        "supports": {"a": "xy", "b": "xy"},
        "members": [{"from": foot, "to": "top", "area": 2} for foot in "ab"],
        "loads": {"snow": {"top": (0, -6)}},
    }
    return Truss(**fields | changes)


def bar(**keys):
    """The mechanics of a member of length 5."""
    members = [{"from": "a", "to": "top", "area": 2} | keys, {"from": "b", "to": "top", "area": 2}]
    return gable(members=members, materials={"oak": {"modulus": 11, "strength": 3}}).bars[0]


@pytest.mark.parametrize(
    ("keys", "stiffness", "tension", "compression"),
    [
        ({}, 80, 20, 20),
        ({"material": "oak"}, 4.4, 6, 6),
        ({"material": {"compressive_strength": 4}}, 80, 20, 8),
        ({"tension_capacity": 7, "compression_capacity": 3}, 80, 7, 3),
        ({"tension_only": True}, 80, 20, 0),
        ({"second_moment": 0.1}, 80, 20, math.pi**2 * 200 * 0.1 / 25),
        ({"second_moment": 0.1, "length_factor": 2}, 80, 20, math.pi**2 * 200 * 0.1 / 100),
        ({"second_moment": 100}, 80, 20, 20),
    ],
)
def test_mechanics_of_a_member(keys, stiffness, tension, compression):
    assert bar(**keys) == pytest.approx((5, stiffness, tension, compression))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nodes": {"a": (0, 0), "b": (8, 0), "top": (0, 0)}}, "member 'a-top' has zero length"),
        ({"nodes": {"a": (0, 0), "b": (8, 0), "top": (4, 3, 0)}}, "nodes.top: .* mixes 2-D and 3-D"),
        ({"members": [{"from": "a", "to": "tpo", "area": 1}]}, "unknown node 'tpo'. Did you mean 'top'"),
        ({"supports": {}}, "no supports"),
        ({"supports": {"c": "xy"}}, "unknown node 'c'"),
        ({"supports": {"a": "xyz"}}, "no z axis"),
        ({"supports": {"a": "pinned"}}, "does not name axes"),
        ({"supports": dict.fromkeys(["a", "b", "top"], "xy")}, "every node is held"),
        ({"loads": {}}, "no load acts"),
        ({"loads": {"snow": {"a": (0, -6)}}}, "no load acts"),
        ({"loads": {"snow": {"top": (0, 0, -6)}}}, "3 component"),
        ({"material": {"strength": 1}, "criterion": "elastic"}, "has no modulus"),
        ({"material": "steel"}, "unknown material 'steel'"),
        ({"members": [{"from": "a", "to": "top"}]}, "has no area"),
        ({"members": [{"from": "a", "to": "top", "area": -1}]}, "area"),
        (
            {"members": [{"from": "a", "to": "top", "area": 1, "never_fails": True}]},
            "no element that can fail",
        ),
    ],
)
def test_bad_trusses_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        gable(**changes)


def test_a_duplicated_member_is_kept_with_a_warning():
    members = [{"from": a, "to": b, "area": 1} for a, b in (("a", "top"), ("b", "top"), ("a", "top"))]
    with pytest.warns(NnrelWarning, match="'a-top#2' duplicates 'a-top'"):
        assert gable(members=members).ids == ("a-top", "b-top", "a-top#2")


def test_a_member_that_never_fails_is_no_element():
    members = [{"from": foot, "to": "top", "area": 1, "never_fails": foot == "a"} for foot in "ab"]
    truss = gable(members=members)
    assert (truss.member_ids, truss.ids) == (("a-top", "b-top"), ("b-top",))


def test_a_rigid_truss_has_no_load_to_vary():
    with pytest.raises(InputError, match="no load to vary"):
        gable(criterion="rigid").replace(load=2)


@pytest.mark.parametrize("ending", ["yaml", "json"])
def test_a_saved_truss_comes_back(tmp_path, ending):
    members = [
        {"from": "a", "to": "top", "area": 2, "material": "oak", "second_moment": 1e-5},
        {"from": "b", "to": "top", "area": 2, "tension_only": True, "never_fails": True},
    ]
    truss = gable(name="gable", members=members, materials={"oak": {"modulus": 11, "strength": 3}})
    nnrel.save_object(truss, tmp_path / f"gable.{ending}")
    again = nnrel.load(tmp_path / f"gable.{ending}")
    assert (again.to_dict(), again.bars) == (truss.to_dict(), truss.bars)
