import pytest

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
