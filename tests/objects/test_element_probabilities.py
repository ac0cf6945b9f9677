"""Probabilities on elements, types and objects."""

import pytest

import nnrel
from nnrel.core.errors import InputError
from nnrel.objects import Blocks, Network, from_dict


def test_an_element_comes_before_its_type_and_its_type_before_the_object():
    parts = [
        "plain",
        {"id": "typed", "type": "pump"},
        {"id": "own", "type": "pump", "failure_probability": 0},
        {"id": "named", "failure_probability": 0.4},
    ]
    obj = Blocks(
        structure={"series": parts},
        failure_probability=0.1,
        types={"pump": {"reliability": 0.8}},
        elements={"named": {"reliability": "50 %"}},
    )
    assert [element.failure_probability for element in obj.elements] == [0.1, 0.2, 0, 0.5]
    assert [element.reliability for element in obj.elements] == [0.9, 0.8, 1, 0.5]
    assert obj.replace(reliability=0.7).elements[0].failure_probability == 0.3
    assert Blocks(structure="a").elements[0].failure_probability is None


@pytest.mark.parametrize("suffix", ["yaml", "json"])
@pytest.mark.parametrize(
    ("line", "chance"),
    [
        ("reliability: 0.999999999999", 1e-12),
        ("reliability: 0.999999999999999999", 1e-18),
        ("reliability: 99.9999999999999999%", 1e-18),
        ("failure_probability: 1e-18", 1e-18),
    ],
)
def test_digits_survive_reading_and_writing(tmp_path, line, chance, suffix):
    (tmp_path / "a.yaml").write_text(f"kind: blocks\nstructure:\n  id: a\n  {line}\n")
    obj = nnrel.load(tmp_path / "a.yaml")
    nnrel.save_object(obj, tmp_path / f"b.{suffix}")
    for read in (obj, nnrel.load(tmp_path / f"b.{suffix}"), from_dict(obj.to_dict()), obj.replace(name="b")):
        assert read.elements[0].failure_probability == chance


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"failure_probability": 1.5}, "cannot be 1.5.*from 0 to 1"),
        ({"reliability": "-0.1"}, "cannot be -0.1.*from 0 to 1"),
        ({"reliability": 99}, "or 99%"),
        ({"reliability": "high"}, "cannot be 'high'"),
        ({"failure_probability": float("nan")}, "cannot be 'nan'"),
        ({"reliability": 0.9, "failure_probability": 0.1}, "both `reliability` and `failure_probability`"),
    ],
)
def test_a_bad_probability_is_refused_on_an_element_and_on_an_object(keys, message):
    with pytest.raises(InputError, match=rf"links\[0\].*{message}"):
        Network(links=[{"from": "s", "to": "t"} | keys], sources="s", sinks="t")
    with pytest.raises(InputError, match=message):
        Blocks(structure="a", **keys)


@pytest.mark.parametrize(
    "traits", [{"mttf": 5}, {"mttr": 1}, {"cost": 0}, {"reliability": 0.9}, {"failure_probability": 0}]
)
def test_no_trait_is_lost_in_silence_where_it_reaches_no_element(traits):
    with pytest.raises(InputError, match="the assembly 'drive' has a life, a cost or a probability"):
        nnrel.Machine(schemes=[[1]], parts=[{"id": "drive", "schemes": [[1]], "parts": ["a", "b"], **traits}])
    with pytest.warns(nnrel.NnrelWarning, match="'pumpp' is described, but no link ends at it"):
        nnrel.Network(links=[("s", "pump"), ("pump", "t")], sources="s", sinks="t", nodes={"pumpp": traits})
