from itertools import pairwise

import pytest

import nnrel

pytestmark = pytest.mark.usefixtures("no_figures")


def test_names_of_files_and_keys_keep_their_case(cli, tmp_path):
    (tmp_path / "line.csv").write_text("id,from,to\nL1,a,b\n")
    (tmp_path / "rates.csv").write_text("id,mttf,mttr\nL1,20,1\n")
    flags = ["--source", "a", "--sink", "b", "--traits", "rates.csv", "--out", "out"]
    assert cli("reliability", "line.csv", *flags).status == 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert "rates.csv gives traits" in page
    assert "Mttf" not in page


@pytest.mark.parametrize(("name", "stacked"), [("short", False), ("long " * 22, True)])
def test_intervals_go_under_their_values_in_a_wide_table(name, stacked):
    from jinja2 import Environment, PackageLoader

    from nnrel.core.estimate import Estimate
    from nnrel.report.page import Table, text

    parts = Environment(loader=PackageLoader("nnrel", "report")).get_template("parts.html")
    table = Table("t", "T", ["name", "value"], [[name, Estimate(0.5, 0.4, 0.6)]])
    assert ("<small>[0.4, 0.6]" in parts.make_module({"text": text}).grid(table, 10)) == stacked


def test_the_ticks_under_a_slender_truss_do_not_overlap():
    hanger = nnrel.Truss(
        nodes={"a": [0, 1], "b": [0, 0]},
        supports={"a": "xy", "b": "x"},
        members=[{"from": "a", "to": "b"}],
        criterion="rigid",
    )
    figure = hanger.plot()
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 1
    assert not any(left.overlaps(right) for left, right in pairwise(boxes))
