import math

import numpy as np
import pytest

import nnrel
from nnrel import InputError, Tower
from nnrel.companions.trusses import analyse, compare_with_logic, tower_truss
from nnrel.objects.tower import SECTION_TYPES


@pytest.mark.parametrize("section", SECTION_TYPES, ids=str)
def test_every_section_type_is_a_sound_truss_with_the_elements_of_the_logic_model(section):
    tower = Tower(faces=section.faces, lattice=section.lattice, sections=2)
    truss = tower_truss(tower, directions=2, weight=1e3)
    result = analyse(truss)
    assert truss.elements == tower.elements
    assert (result.operable, result.mechanisms) == (True, 0)
    assert result.indeterminacy == len(truss.members) - 6 * section.faces
    for case, wind in (("wind 0", 50e3), ("wind 180", -50e3)):
        assert np.sum(list(result.reactions[case].values()), axis=0) == pytest.approx(
            [-wind, 0, 1e3], abs=1e-4
        )


def test_the_shape_follows_the_design():
    truss = tower_truss(Tower(faces=3, lattice="diagonal", sections=4), height=20, width=5, taper=0.6)
    sides = [math.dist(truss.nodes[f"{level}a"], truss.nodes[f"{level}b"]) for level in (0, 2, 4)]
    assert sides == pytest.approx([5, 3.5, 2])
    assert truss.nodes["4c"][2] == 20
    assert list(truss.loads) == [f"wind {degrees}" for degrees in range(0, 360, 60)]


def test_a_prism_under_its_weight_fails_by_its_chords():
    tower = Tower(faces=3, lattice="diagonal", sections=2)
    result = analyse(tower_truss(tower, taper=0, wind=0, weight=3e3, chord_second_moment=1e-7))
    assert result.limit_load_factor == pytest.approx({"weight": math.pi**2 * 210e9 * 1e-7 / 3**2 / 1e3})


@pytest.mark.parametrize(
    ("faces", "lattice", "chords", "struts", "braces"), [(3, "rigid-cross", 3, 3, 6), (4, "crossed", 2, 0, 4)]
)
def test_members_that_can_go_by_the_rank(faces, lattice, chords, struts, braces):
    truss = tower_truss(Tower(faces=faces, lattice=lattice, sections=1), criterion="rigid")
    critical = analyse(truss).critical_members
    spare = [element.type for element in truss.elements if element.id not in critical]
    assert [spare.count(kind) for kind in ("chord", "strut", "brace")] == [chords, struts, braces]


def test_traits_and_mixed_lattices_carry_over():
    tower = Tower(faces=4, sections=["rigid-cross", "flexible-cross"], cost=2, types={"brace": {"cost": 1}})
    truss = tower_truss(tower)
    assert truss.elements == tower.elements
    assert [member.id[:8] for member in truss.members if member.tension_only] == ["s2-brace"] * 8


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"taper": 1}, "taper cannot be 1"),
        ({"height": 0}, "height cannot be 0"),
        ({"chord_area": -1}, "chord_area cannot be -1"),
        ({"wind": math.nan}, "wind cannot be nan"),
        ({"wind": 0}, "neither wind nor weight"),
        ({"directions": 0}, "directions cannot be 0"),
        ({"hieght": 3}, "Did you mean 'height'"),
    ],
)
def test_bad_designs_are_refused(design, words):
    with pytest.raises(InputError, match=words):
        tower_truss(nnrel.load("tower-5"), **design)


def test_mixed_faces_are_refused():
    with pytest.raises(InputError, match="mixes triangular and square"):
        tower_truss(Tower(lattice="crossed", sections=[{"faces": 4}, {"faces": 3}]))


def test_the_comparison_needs_the_same_tower():
    with pytest.raises(InputError, match="not the truss of"):
        compare_with_logic(nnrel.load("tower-5"), nnrel.load("bar-25"))


def test_the_command_shows_both_curves(cli, tmp_path):
    nnrel.save_object(Tower(faces=3, lattice="rigid-cross", sections=1), "one.yaml")
    arguments = "--trials", 32, "--wind", 1e3, "--save", "truss.yaml", "--out", "run", "--json"
    logic, rigid, plastic = cli("tower-truss", "one.yaml", *arguments).json["models"]
    assert [model["curve"]["p"][1] for model in (logic, rigid, plastic)] == [0.5, 1, 1]
    assert (len(logic["critical_members"]), plastic["critical_members"]) == (6, [])
    assert plastic["power_ratio"]["value"] == pytest.approx(
        plastic["indices"]["power"]["value"] / logic["indices"]["power"]["value"]
    )
    assert nnrel.load("truss.yaml").to_dict() == tower_truss(nnrel.load("one.yaml"), wind=1e3).to_dict()
    assert (tmp_path / "run" / "curves.png").exists()
    assert cli("tower-truss", "one.yaml", "--save", "truss.yaml", "--no-compare").status == 2


def test_a_neural_comparison_shows_the_check_of_each_truss():
    tower = Tower(faces=3, lattice="rigid-cross", sections=1)
    result = compare_with_logic(tower, tower_truss(tower), evaluator="neural", trials=4)
    check = result.to_frame("check")
    assert list(check["object"]) == ["rigid truss", "plastic truss"]
    assert list(check["agreement"]) == [model.check.agreement for model in result.models[1:]]
