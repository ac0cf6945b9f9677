import openpyxl
import pytest

from nnrel import InputError, Network, NnrelWarning, load
from nnrel.files.scenarios import read_scenarios

NETWORK = Network(
    links=[("s", "a"), ("a", "t"), ("s", "t"), {"id": "Line 4, north", "from": "s", "to": "t"}],
    sources=["s"],
    sinks=["t"],
)


@pytest.fixture
def scenarios(tmp_path):
    def call(text, obj=NETWORK):
        (tmp_path / "states.csv").write_text(text, encoding="utf-8")
        return read_scenarios(tmp_path / "states.csv", obj)

    return call


@pytest.mark.parametrize(
    "text",
    [
        "s-a\na-t,s-t\n",
        "s-a;\r\na-t;s-t\r\n",
        "s-a\na-t s-t\n",
        'elements\ns-a\n"a-t, s-t"\n',
        "failed\ns-a\na-t,s-t\n",
        "Storms of 2020\n\nelement 1\telement 2\ns-a\t\na-t\ts-t\n",
    ],
)
def test_rows_without_names(scenarios, text):
    assert scenarios(text) == [(None, [0]), (None, [1, 2])]


@pytest.mark.parametrize(
    "text",
    [
        "name,elements\nfrost,s-a\nflood,a-t;s-t\n",
        "Scenario;Failed links;Comment\nfrost;s-a;rare\nflood;a-t, s-t;\n",
        "name,elements\nfrost,s-a\nflood,a-t,s-t\n",
        "failed,name\ns-a,frost\na-t + s-t,flood\n",
        "frost,s-a\nflood,a-t,s-t\n",
    ],
)
def test_rows_with_names(scenarios, text):
    assert scenarios(text) == [("frost", [0]), ("flood", [1, 2])]


def test_an_id_may_hold_a_comma_and_a_row_may_be_intact(scenarios):
    text = 'name,elements\nbase,\nboth,"Line 4, north, s-a"\n'
    assert scenarios(text) == [("base", []), ("both", [3, 0])]


def test_the_number_of_a_scenario_is_no_element(scenarios):
    truss = load("bar-25")
    assert scenarios("id,members\n1,7\n2,8;9\n", truss) == [("1", [6]), ("2", [7, 8])]
    with pytest.warns(NnrelWarning, match="'hours' were not used"):
        assert scenarios("members,hours\n7,2\n", truss) == [(None, [6])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,elements\nfrost,s-a\nflood,t-a\n", r"line 3: .* no element 't-a'. Did you mean 'a-t'"),
        ("s-aa\na-t\n", r"line 1: .* Did you mean 's-a'"),
        ("s-aa,a-t\n", r"line 1: .* Did you mean 's-a'"),
        ("S-A,S-T\na-t\n", r"line 1: .* Did you mean 's-a'"),
        ("elements\na\n", "only links fail"),
        ("name,elements\n", "no scenarios"),
    ],
)
def test_a_slip_is_an_error(scenarios, text, message):
    with pytest.raises(InputError, match=message):
        scenarios(text)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["case", "member 1", "member 2"], ["one", 3], ["two", 1, 25]):
        book.active.append(row)
    book.save(tmp_path / "states.xlsx")
    assert read_scenarios(tmp_path / "states.xlsx", load("bar-25")) == [("one", [2]), ("two", [0, 24])]
