"""Named blocks, and the drawings of trees that share gates."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from nnrel import Blocks, InputError, NnrelWarning, load
from nnrel.report.tree_drawing import draw_tree
from nnrel.report.tree_layout import TALLEST, WIDEST, layout_of


def test_a_shared_block_is_one_gate():
    obj = Blocks(structure={"parallel": ["g", "alias"]}, named={"alias": "g", "g": {"series": ["a", "b"]}})
    first, second = obj.tree().children
    assert first is second
    assert (obj.ids, first.label, first.need, first.children) == (("a", "b"), "g", 2, (0, 1))


@pytest.mark.parametrize(
    ("named", "words"),
    [
        ({"g": {"series": ["a", "g"]}}, r"named\.g: the block 'g' contains itself: g -> g"),
        ({"g": "h", "h": {"parallel": ["a", "i"]}, "i": "h"}, "'h' contains itself: h -> i -> h"),
        ({"g": "a", "idle": "idle"}, "'idle' contains itself"),
        ({"g": {"id": "h", "cost": 1}, "h": "a"}, "'h' is a named block"),
        ({"g": {"series": ["a"], "reliability": 0.9}}, "a gate has no type, life, cost or probability"),
    ],
)
def test_faults_of_named_blocks(named, words):
    with pytest.raises(InputError, match=words):
        Blocks(structure="g", named=named)


def test_a_misspelt_block_is_noticed():
    with pytest.warns(NnrelWarning, match="'power', which play no part"):
        Blocks(structure={"series": ["pump", "powr"]}, named={"power": {"parallel": ["mains", "diesel"]}})


def test_a_shared_gate_is_drawn_once():
    captions = [text.partition("\n")[0] for _, _, text in layout_of(load("cooling"), None).captions]
    assert [captions.count(text) for text in ("power", "▷ power", "start", "▷ start")] == [1, 1, 1, 1]


def test_a_large_tree_shows_every_element_and_names_the_marked():
    named = {f"g{n}": {"at_least": 2, "of": [f"e{n}", f"g{n + 1}", f"g{n + 2}"]} for n in range(1500)}
    obj, figure = Blocks(structure="g0", named=named), Figure()
    layout = layout_of(obj, [])
    assert sorted(box[-1] for box in layout.boxes) == list(range(1502))
    assert layout.height <= TALLEST
    assert layout.width <= WIDEST
    draw_tree(figure, obj, np.isin(obj.ids, ["e3", "e1400"]), "the likeliest cut")
    texts = {text.get_text() for text in figure.axes[0].texts}
    assert texts & {*obj.ids, "the likeliest cut"} == {"e3", "e1400", "the likeliest cut"}
