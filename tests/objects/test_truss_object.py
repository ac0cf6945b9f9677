import math

import numpy as np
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
        ({"second_moment": 2.5 / math.pi**2, "buckling_curve": "b"}, 80, 20, 20 * 0.5970232),
        ({"second_moment": 100, "buckling_curve": "d"}, 80, 20, 20),
        ({"area": {"law": "lognormal", "mean": 1, "cv": 0.3}}, 40, 10, 10),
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
        (
            {"material": STEEL | {"modulus": {"law": "normal", "mean": 1, "sd": 0.5}}},
            "negative or zero modulus",
        ),
        (
            {"material": STEEL | {"strength": "fy"}, "variables": {"f_y": 3}},
            "variable 'fy'.*Did you mean 'f_y'",
        ),
        ({"section_loss": {"law": "lognormal", "mean": 1, "cv": 0.1, "correlation": 1.5}}, "correlation"),
        ({"factors": {"snwo": 2}}, "unknown load case 'snwo'. Did you mean 'snow'"),
        ({"combinations": {"all": ["snow", "permanent"]}}, "combinations.all: .* act in every case"),
        ({"buckling_curve": "b"}, "no member has a second moment"),
        ({"members": [{"from": "a", "to": "top", "area": 1, "buckling_curve": "b"}]}, "no second moment"),
        ({"deflection_limits": {"top": {"y": 1}}}, "under the plastic criterion"),
        ({"deflection_limits": {"a": {"y": 1}}, "criterion": "elastic"}, "held along y"),
        ({"permanent": {"tpo": (0, 1)}}, "permanent.tpo: unknown node"),
        ({"snap": 1}, "would change the shape"),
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


def test_one_drawn_strength_serves_both_senses_and_a_capacity_is_never_negative():
    truss = gable(material=STEEL | {"strength": {"law": "normal", "mean": 10, "sd": 2}})
    drawn = truss.values.resistance(truss.scatter.conditions(np.array([[1.0, -6.0]])))
    assert (drawn.tension[0], drawn.compression[0]) == (pytest.approx([24, 0]),) * 2


def test_corrosion_shrinks_capacities_by_the_area_and_euler_loads_by_its_square():
    members = [
        {"from": "a", "to": "top", "area": 2, "second_moment": 0.1, "tension_capacity": 7},
        {"from": "b", "to": "top", "area": 2, "type": "coated"},
    ]
    material = STEEL | {"unit_weight": 0.1}
    truss = gable(
        members=members, material=material, section_loss=0.05, types={"coated": {"section_loss": 0}}
    )
    aged = truss.under(next(truss.scatter.conditions(np.empty((1, 0)), 10).each()))
    assert aged.bars == (pytest.approx((5, 40, 3.5, math.pi**2 * 200 * 0.025 / 25)), truss.bars[1])
    assert (aged.scatter, aged.values.weights()[0]) == (None, pytest.approx([1, 1]))


def test_capacities_have_gradients_by_area():
    import torch

    members = [
        {"from": "a", "to": "top", "area": 2, "second_moment": 0.1},
        {"from": "b", "to": "top", "area": 2},
    ]
    given = gable(members=members).values.resistance()
    share = torch.ones(2, dtype=torch.float64, requires_grad=True)
    compression = type(given)(*map(torch.tensor, given)).scaled(share).compression
    compression.sum().backward()
    assert share.grad.numpy() == pytest.approx(given.compression[0] * [2, 1])
