import json

import numpy as np
import pytest
from matplotlib.figure import Figure

from nnrel import Machine, Tower, load
from nnrel.report.pages import page_of
from nnrel.report.tree_drawing import draw_tree

TABLE = "id,time,age,state\n$a$,0,5,1\n$a$,1,6,3\nb,0,9,1\nb,2,11,1\nb,4,13,3\nb,5,14,1\nc,1,2,N\n"


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("tower tower-5 --target 0.99", "0.0003348617"),
        ("life tractor --severity-cv 0.3 --trials 500", "2.056"),
        ("markov states --rates 1,1 --time 1", "0.367879"),
        ("markov life --state 3 --age 40", "26.64"),
        ("markov life t.csv", "only a bound"),
        ("markov fit t.csv", "at least"),
        ("markov miner --cycles 1,2 --to-failure 4,inf", "D = 0.25"),
        ("entropy --table t.csv --column state", "0.918296"),
        ("survivability 2 15 20 90 --age 0,30,30,60 --cv 0.5", "safe life"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_each_command_prints_its_answer_and_can_draw_it(cli, tmp_path, command, shown):
    (tmp_path / "t.csv").write_text(TABLE)
    words = command.split()
    assert shown in cli(*words).out
    result = json.loads(cli(*words, "--json").out)
    name = (
        "markov_inspections"
        if "elements" in result and words[1] == "life"
        else "_".join(words[: 1 + (words[0] == "markov")])
    )
    for chart in page_of(name, result, [load(words[1])] if words[0] in ("tower", "life") else []).charts:
        figure = Figure()
        chart.draw(figure)
        assert any(ax.has_data() for ax in figure.axes)


def test_a_run_folder_holds_the_machine_as_studied(cli, tmp_path):
    first = cli("life", "tractor", "--severity-cv", 0.2, "--trials", 500, "--out", "run", "--json").json
    assert {"survival.png", "tree.svg", "parts.csv", "report.html"} <= {
        f.name for f in (tmp_path / "run").iterdir()
    }
    assert cli("life", "run/object.json", "--trials", 500, "--json").json["life"] == first["life"]


@pytest.mark.parametrize(
    "obj",
    [
        Machine(schemes=[1], parts=["only"]),
        load("tractor-three-levels"),
        Tower(faces=4, lattice="rigid-cross", sections=5),
        Tower(faces=4, lattice="rigid-cross", sections=60),
    ],
    ids=lambda obj: str(len(obj.ids)),
)
def test_the_tree_shows_each_element_once_on_one_page(obj):
    figure = Figure()
    draw_tree(figure, obj, np.arange(len(obj.ids)), "value")
    boxes = figure.axes[0].collections[1].get_paths()
    assert len({tuple(box.vertices[0]) for box in boxes}) == len(obj.ids)
    assert (figure.get_size_inches() < 15).all()
    if len(obj.ids) <= 100:
        assert set(obj.ids) <= {text.get_text() for text in figure.axes[0].texts}
