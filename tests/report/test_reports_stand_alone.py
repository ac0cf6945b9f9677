"""A report says what was read and assumed, and its drawings stay legible."""

import html
import itertools
import re

import numpy as np
import pytest
from matplotlib.colors import to_rgba

import nnrel
from nnrel.report.drawings import draw_object, marked_chart
from nnrel.report.explanation import explanation
from nnrel.report.methods import of_study
from nnrel.report.page import Chart
from nnrel.report.style import COLOURS, figure_of
from nnrel.report.words.objects import assumed, operable

pytestmark = pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")

FORK = [("s", "a", 2), ("s", "b", 2)]


def words_of(folder):
    return html.unescape(re.sub(r"<[^>]*>", "", (folder / "report.html").read_text("utf-8")))


def test_what_was_read_stands_in_the_report_and_outlives_a_rebuild(cli, faults, tmp_path, no_figures):
    outcome = cli("run", faults / "emitter-only.inp", "--evaluator", "exact", "--out", "run")
    assert "What was assumed" not in outcome.out
    words = words_of(tmp_path / "run")
    for said in (
        "emitter-only.inp (EPANET",
        "no hydraulics",
        "Reservoirs supply",
        "random order",
        "Power index.",
    ):
        assert said in words
    assert cli("report", "run").status == 0
    assert words_of(tmp_path / "run") == words


def test_a_warning_of_reading_is_shown_once(cli, tmp_path, no_figures):
    (tmp_path / "loop.csv").write_text("from,to\ns,t\nt,t\n")
    cli("run", "loop.csv", "--source", "s", "--sink", "t", "--evaluator", "exact", "--out", "shell")
    nnrel.run(nnrel.load("loop.csv", source="s", sink="t"), evaluator="exact", out="script")
    for folder in ("shell", "script"):
        assert words_of(tmp_path / folder).count("self-loop") == 1


@pytest.mark.parametrize(
    ("keys", "meaning"),
    [
        (
            {"sinks": ["a", "b"]},
            "a path of working elements leads from the source s to any of the sinks a and b",
        ),
        ({"sinks": ["a", "b"], "serve": "each"}, "to each of the sinks a and b."),
        (
            {"sinks": ["a", "b"], "load": 3},
            "a flow of 3, the load, can pass from the source s to the sinks a and b",
        ),
        ({"sinks": {"a": 1, "b": 1}}, "the whole demand of the sinks a and b, 2 in all"),
        ({"sinks": {"a": 1, "b": 1}, "load": 1}, "50 % of the demand of each"),
        ({"sinks": {"a": 1, "b": 1}, "load": 1, "serve": "total"}, "some may go without"),
    ],
)
def test_operable_is_said_of_this_network(keys, meaning):
    assert meaning in operable(nnrel.Network(links=FORK, sources="s", **keys))


def test_the_assumptions_follow_the_object_and_the_settings():
    line = nnrel.Network(links=[{"from": "s", "to": "t", "reactance": 1}], sources={"s": 0.5}, sinks="t")
    assert assumed(line)[0].startswith("Transport flow")
    assert assumed(line.replace(flow="dc"))[0].startswith("DC power flow")
    assert "Joints are pins" in assumed(nnrel.load("bar-25"))[0]
    record = {"evaluator": "neural", "trials": 8, "seed": 0}
    for retrain, said in (("never", "never retrained"), ("each", "is retrained on each damage")):
        sections = explanation(
            of_study(record | {"settings": {"retrain": retrain}}, [line], {}), record, [line]
        )
        assert said in str(sections)
        assert "The check" in str(sections)
    assert "there is no check" in str(of_study(record, [nnrel.load("recogniser-kohonen")], {}))


def test_a_large_network_names_its_terminals_and_critical_links_without_overlap():
    grid = nnrel.load("grid-10")
    values = np.zeros(len(grid.ids))
    values[:6] = np.linspace(0.9, 0.4, 6)  # all in one corner
    figure = figure_of(Chart("object", "", lambda figure: draw_object(figure, grid, values, "importance")))
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    assert {text.get_text() for text in texts} == {*grid.sources, *grid.sinks, *grid.ids[:6]}
    boxes = [text.get_bbox_patch().get_window_extent() for text in texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_drawing_uses_the_file_s_positions_and_shows_generators_and_one_way_links():
    places = {"s": (0, 0), "a": (3, 7), "t": (9, 1)}
    network = nnrel.Network(
        links=[{"from": "s", "to": "a", "directed": True}, ("a", "t")],
        nodes={name: {"position": at} for name, at in places.items()},
        generators=[{"id": "g", "node": "s", "supply": 1}],
        sinks="t",
    )
    (axes,) = network.plot().axes
    assert {text.get_text() for text in axes.get_legend().texts} == {
        "one-way link",
        "generator",
        "source",
        "sink",
    }
    wanted = [list(at) for at in places.values()]
    assert any(drawn.get_offsets().tolist() == wanted for drawn in axes.collections)


@pytest.mark.parametrize("name", ["bridge", "cooling", "bar-25", "recogniser-perceptron", None])
def test_every_drawing_marks_just_the_given_elements(name):
    obj = nnrel.load(name) if name else nnrel.from_rule(lambda failed: not failed, list("abcde"))
    figure = figure_of(marked_chart("object", "", obj, obj.ids[1:3], "lost"))
    figure.draw_without_rendering()
    drawn = figure.axes[0].collections
    colours = [each.get_facecolor() if len(each.get_facecolor()) else each.get_edgecolor() for each in drawn]
    assert (np.vstack(colours) == to_rgba(COLOURS[1])).all(axis=1).sum() == 2
