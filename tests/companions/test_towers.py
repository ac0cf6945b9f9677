from fractions import Fraction
from itertools import product
from math import comb

import numpy as np
import pytest

from nnrel import InputError, NnrelWarning, Tower, load
from nnrel.companions import towers
from nnrel.objects import from_dict
from nnrel.rules.logic import LogicRule

PUBLISHED = {
    (3, "crossed"): ((3, 0, 6), lambda p: p**9, 3 / 2),
    (3, "diagonal"): ((3, 3, 3), lambda p: p**9, 3 / 2),
    (3, "flexible-cross"): ((3, 3, 6), lambda p: p**12, 2),
    (3, "rigid-cross"): ((3, 3, 6), lambda p: p**9 * (2 - p) ** 3, 1),
    (4, "crossed"): ((4, 0, 8), lambda p: p**10 * (2 - p**2), 4 / 3),
    (4, "diagonal"): ((4, 4, 4), lambda p: p**11 * (2 - p), 5 / 3),
    (4, "flexible-cross"): ((4, 4, 8), lambda p: p**16, 8 / 3),
    (4, "rigid-cross"): ((4, 4, 8), lambda p: p**11 * (2 - p) ** 5, 1),
}
each_section = pytest.mark.parametrize("section", PUBLISHED, ids=str)


def tower_of(section, sections=1):
    return Tower(faces=section[0], lattice=section[1], sections=sections)


def enumerated(tower, **reliabilities):
    """The probability of every state of the members in which the structure stands."""
    size = len(tower.ids)
    failed = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    p = np.array([reliabilities[element.type] for element in tower.elements])
    return np.where(failed, 1 - p, p)[LogicRule(tower.tree()).operable(failed)].prod(axis=1).sum()


@each_section
def test_formula_matches_enumeration_of_the_structure(section):
    tower, members = tower_of(section), {"chord": 0.93, "strut": 0.81, "brace": 0.67}
    result = towers.reliability(tower, members["strut"], chord=members["chord"], brace=members["brace"])
    assert result.reliability == pytest.approx(enumerated(tower, **members), rel=1e-12)


@each_section
def test_published_table(section):
    counts, formula, limit = PUBLISHED[section]
    types = [element.type for element in tower_of(section).elements]
    assert tuple(map(types.count, ("chord", "strut", "brace"))) == counts
    for p in (0.01, 0.4, 0.9, 0.999):
        assert towers.reliability(tower_of(section), p).reliability == pytest.approx(
            formula(p), rel=1e-12, abs=0
        )
    assert towers.limit_ratio(section) == pytest.approx(limit)


@each_section
def test_towers_of_equal_height_keep_the_limit_ratio(section):
    own, reference = (towers.reliability(tower_of(s, 7), "1-1e-10") for s in (section, (3, "rigid-cross")))
    assert own.failure_probability / reference.failure_probability == pytest.approx(PUBLISHED[section][2])


@each_section
def test_tiny_failure_probabilities_keep_their_digits(section):
    exact = float(1 - PUBLISHED[section][1](1 - Fraction(1, 10**12)) ** 3)
    tower = tower_of(section, 3)
    assert towers.reliability(tower, 0.999999999999).failure_probability == pytest.approx(
        exact, rel=1e-12, abs=0
    )
    inverse = towers.reliability(tower, target=f"1-{exact!r}")
    assert inverse.member_failure_probability == pytest.approx(1e-12, rel=1e-11, abs=0)


def test_mixed_sections_match_enumeration():
    tower = Tower(faces=3, sections=["crossed", {"lattice": "Diagonal"}])
    members = {"chord": 0.99, "strut": 0.9, "brace": 0.95}
    result = towers.reliability(tower, **members)
    assert result.reliability == pytest.approx(enumerated(tower, **members), rel=1e-12)
    assert result.member_failure_probability is None
    assert from_dict(tower.to_dict()).section_types == ((3, "crossed"), (3, "diagonal"))


def test_published_inverse_problem(cli, tmp_path):
    (tmp_path / "t.yaml").write_text("{kind: tower, faces: 3, lattice: rigid-cross, sections: 10}")
    result = cli("tower", "t.yaml", "--target", 0.99, "--json").json
    assert result["member_failure_probability"] == pytest.approx(1.674775e-4, abs=5e-11)
    assert result["reliability"] == pytest.approx(0.99, rel=1e-13)
    for row in result["heights"]:
        whole = PUBLISHED[3, "rigid-cross"][1](1 - row["member_failure_probability"]) ** row["sections"]
        assert whole == pytest.approx(row["target"], rel=1e-11)


def test_the_inverse_problem_solves_for_the_members_left_free():
    tower = load("tower-section")
    p = towers.reliability(tower, target=0.9, chord=0.99).member_reliability
    assert enumerated(tower, chord=0.99, strut=p, brace=p) == pytest.approx(0.9, rel=1e-12)


def test_the_reliability_agrees_with_the_reference_curve(expected):
    n = np.arange(81)
    weights = np.array([comb(80, k) for k in n], dtype=float) * 0.02**n * 0.98 ** (80 - n)
    truth = weights @ expected["tower-5"]["p"]
    assert towers.reliability(load("tower-5"), "98%").reliability == pytest.approx(truth, rel=1e-12)


def test_certain_members():
    for p, section in product((0, 1), PUBLISHED):
        assert towers.reliability(tower_of(section), p).reliability == p


def test_struts_of_a_tower_without_any_are_warned_of():
    with pytest.warns(NnrelWarning, match="no struts"):
        towers.reliability(tower_of((3, "crossed")), 0.9, strut=0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "not given"),
        ({"member": 1.5}, "from 0 to 1"),
        ({"member": "nan"}, "cannot be"),
        ({"target": 1}, "strictly between"),
        ({"member": 0.9, "target": 0.9}, "exclude each other"),
        ({"target": 0.999, "chord": 0.9}, "out of reach"),
        ({"target": 0.5, "chord": 1, "strut": 1, "brace": 1}, "nothing is left"),
    ],
)
def test_bad_questions(keys, message):
    with pytest.raises(InputError, match=message):
        towers.reliability(load("tower-section"), **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"faces": 5}, "3 or 4"),
        ({"lattice": "crosed"}, "Did you mean 'crossed'"),
        ({"sections": 0}, "not a number of sections"),
        ({"sections": 2.5}, "not a number of sections"),
        ({"sections": []}, "empty"),
        ({"sections": 10**9}, "at most"),
        ({"lattice": None}, "'lattice' is missing"),
    ],
)
def test_bad_towers(keys, message):
    with pytest.raises(InputError, match=message):
        Tower(**{"faces": 3, "lattice": "crossed", "sections": 2} | keys)
