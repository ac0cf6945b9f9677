"""Open-PSA files: what each construct means, what is refused, and SCRAM's answers for public trees."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from nnrel import InputError, NnrelWarning, load, save_object
from nnrel.counting.diagram import Diagram

TIME = "<system-mission-time/>"


def tag(tag, *content, **attributes):
    """A number among the content is a <float>."""
    inner = "\n".join(each if isinstance(each, str) else f'<float value="{each}"/>' for each in content)
    head = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{head}>{inner}</{tag}>"


def gate(name, formula, **attributes):
    return tag("define-gate", formula, name=name, **attributes)


def event(name, *value, **attributes):
    return tag("define-basic-event", *value, name=name, **attributes)


def ref(name):
    return tag("event", name=name)


A, B, C = map(ref, "abc")
EVENTS = tag("model-data", event("a", 0.1), event("b", 0.2), event("c", 0.3))
ON, OFF = (tag("constant", value=word) for word in ("true", "false"))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*content, **options):
        Path("tree.xml").write_text(tag("opsa-mef", *content))
        return load("tree.xml", **options)

    return call


def chances(obj):
    time = obj.mission_time
    return np.array(
        [e.life.distribution().cdf(time) if e.life else e.failure_probability for e in obj.elements]
    )


def chance(obj):
    return Diagram(obj.tree(), len(obj.ids)).failure_probability(chances(obj))


@pytest.mark.parametrize(
    ("formula", "right"),
    [
        (A, 0.1),
        (tag("or", A, B, A), 0.28),
        (tag("and", A, tag("or", B, C)), 0.044),
        (tag("atleast", A, B, C, min=2), 0.098),
        (tag("atleast", A, B, C, OFF, min=3), 0.006),
        (tag("atleast", A, B, ON, min=2), 0.28),
        (tag("cardinality", A, B, C, min=2, max=3), 0.098),
        (tag("or", tag("and", ref("on"), A), tag("and", tag("not", ref("on")), B)), 0.1),
        (tag("or", tag("and", ref("unset"), A), C), 0.3),
    ],
)
def test_formulas(read, formula, right):
    houses = tag("define-house-event", ON, name="on") + tag("define-house-event", name="unset")
    obj = read(tag("define-fault-tree", gate("top", formula), houses, name="t"), EVENTS)
    assert chance(obj) == pytest.approx(right)


@pytest.mark.parametrize(
    ("value", "right", "is_life"),
    [
        (tag("div", tag("sub", 1, 0.25, 0.25), tag("pow", 2, 3)), 0.0625, False),
        (tag("ite", tag("lt", 1, 2), 0.3, tag("div", 1, 0)), 0.3, False),
        (
            tag("switch", tag("case", tag("eq", 1, 2), 0.1), tag("case", tag("df", 1, 2), 0.2), 0.3),
            0.2,
            False,
        ),
        (tag("uniform-deviate", 0.1, 0.3), 0.2, False),
        (tag("normal-deviate", 0.1, 0.01), 0.1, False),
        (tag("lognormal-deviate", 0.01, 3, 0.95), 0.01, False),
        (tag("lognormal-deviate", -5, 2), math.exp(-3), False),
        (tag("gamma-deviate", 2, 0.1), 0.2, False),
        (tag("beta-deviate", 1, 3), 0.25, False),
        (tag("exponential", 1e-3, 24), 1 - math.exp(-0.024), False),
        (tag("exponential", 0, TIME), 0, False),
        (tag("exponential", 1e-5, tag("mul", 2, TIME)), 1 - math.exp(-0.1752), True),
        (tag("sub", 1, tag("exp", tag("mul", tag("neg", 1e-24), TIME))), 8.76e-21, True),
        (tag("Weibull", 5000, 2, 380, tag("div", TIME, 2)), 1 - math.exp(-0.64), True),
        (tag("GLM", 0, 1e-4, 0, TIME), 1 - math.exp(-0.876), True),
        (tag("GLM", 0.1, 1e-4, 3e-4, TIME), 0.25 - 0.15 * math.exp(-3.504), False),
        (tag("exponential", 1e-4, tag("add", 240, TIME)), 1 - math.exp(-0.9), False),
        (tag("periodic-test", 1e-4, 1000, 500, TIME), 1 - math.exp(-0.026), False),
        # SCRAM's values, to its six digits
        (tag("periodic-test", 7e-4, 4e-4, 4020, 4740, TIME), 0.817508, False),
        (tag("periodic-test", 7e-4, 6e-4, 4e-4, 120, 4740, 0.01, 20, 1, 0.9, 0.01, TIME), 0.668316, False),
    ],
)
def test_expressions(read, value, right, is_life):
    obj = read(
        gate("top", A), event("a", tag("parameter", name="a")), tag("define-parameter", value, name="a")
    )
    assert chance(obj) == pytest.approx(right, rel=1e-6, abs=0)
    assert (obj.elements[0].life is not None) == is_life


def test_a_histogram_says_how_it_was_read(read):
    with pytest.warns(NnrelWarning, match="a weight in each bin"):
        obj = read(gate("top", A), event("a", tag("histogram", 0, tag("bin", 0.2, 3), tag("bin", 0.4, 1))))
    assert chance(obj) == pytest.approx(0.15)


def test_another_time_moves_every_expression_or_is_refused(read):
    content = gate("top", tag("and", A, B)), event("a", tag("mul", 1e-5, TIME)), event("b", 0.5)
    obj = pickle.loads(pickle.dumps(read(*content)))
    assert chance(obj) == pytest.approx(0.0438)
    assert chance(obj.at_time(100)) == chance(read(*content, mission_time=100)) == pytest.approx(5e-4)
    save_object(obj, "copy.yaml")
    assert chance(load("copy.yaml").at_time(8760)) == pytest.approx(0.0438)
    with pytest.raises(InputError, match="'a' holds only at time 8760, not at 100"):
        load("copy.yaml").at_time(100)


def test_private_names_and_paths(read):
    def component(name, q):
        inner = tag("define-component", event("x", q), name="inner")
        return tag(
            "define-component", gate("g", tag("and", ref("inner.x"), A)), inner, name=name, role="private"
        )

    top = gate("g", tag("or", ref("left.g"), ref("t.right.g")))
    obj = read(
        tag("define-fault-tree", top, component("left", 0.5), component("right", 0.2), name="t"), EVENTS
    )
    assert obj.ids == ("t.left.inner.x", "a", "t.right.inner.x")
    assert chance(obj) == pytest.approx(0.06)
    with pytest.raises(InputError, match=r"undefined event 'x'.*write 'c\.x'"):
        read(gate("g", ref("x")), tag("define-component", event("x", 0.1), name="c", role="private"))


def test_model_data_and_the_choice_of_a_top(read):
    Path("data.xml").write_text(tag("opsa-mef", EVENTS))
    trees = [
        tag("define-fault-tree", gate(word, tag(word, A, B)), name=f"{word}-tree") for word in ("and", "or")
    ]
    with pytest.raises(InputError, match=r"undefined event 'a'.*--model-data"):
        read(*trees)
    with pytest.raises(InputError, match=r"2 top gates: and, or.*--top"):
        read(*trees, model_data="data.xml")
    with pytest.raises(InputError, match=r"no gate 'amd'\. Did you mean 'and'"):
        read(*trees, model_data="data.xml", top="amd")
    assert chance(read(*trees, model_data="data.xml", top="and")) == pytest.approx(0.02)
    assert chance(read(*trees, model_data="data.xml", top="or-tree")) == pytest.approx(0.28)
    with pytest.raises(InputError, match=r"data\.xml, line 1: 'a' is defined twice.*tree\.xml"):
        read(*trees, EVENTS, model_data="data.xml")


def with_value(value):
    return gate("top", ref("x")) + event("x", value)


def loop(kind):
    return "".join(tag(f"define-{kind}", tag(kind, name=b), name=a) for a, b in ("pq", "qr", "rq"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        *(
            (gate("top", tag(word, A, B)), f"{word.upper()} gates are not")
            for word in ("xor", "nand", "nor", "iff")
        ),
        (gate("top", tag("or", A, tag("not", B))), "line 2: the gate 'top' has <not>, and NOT gates"),
        (gate("top", tag("imply", A, B)), "IMPLY gates"),
        (gate("top", tag("cardinality", A, B, min=1, max=1)), "CARDINALITY gates"),
        (
            gate("top", A) + tag("define-CCF-group", tag("members", A), name="pumps"),
            "common-cause groups.*'pumps'",
        ),
        (
            gate("top", ref("p")) + tag("define-CCF-group", tag("members", ref("p")), name="pumps"),
            "which holds 'p'",
        ),
        (gate("top", A) + tag("define-substitution", tag("hypothesis", A)), "substitutions are not"),
        (
            gate("top", tag("or", A, ref("h")))
            + tag("define-house-event", name="h")
            + tag("define-alignment", tag("define-phase", tag("set-house-event", name="h")), name="e"),
            "alignments",
        ),
        (gate("top", A) + tag("include", file="more.xml"), "--model-data more.xml"),
        (gate("top", A) + tag("define-gates"), "Did you mean 'define-gate'"),
        (gate("top", A + B), "has 2 formulas"),
        (gate("top", tag("and")), "0 input"),
        (gate("top", tag("atleast", A, B, min=3)), "needs 3 of only 2"),
        (gate("top", tag("atleast", A, B)), "has no min"),
        (gate("top", tag("gate", name="a")), "uses the basic event 'a' as a gate"),
        (gate("top", tag("or", A, ON)), "certain"),
        (gate("top", tag("or", A, ref("top"))), "'top' contains itself"),
        (loop("gate"), "the gate 'q' contains itself: q -> r -> q"),
        (with_value(tag("parameter", name="p")) + loop("parameter"), "the parameter 'q' contains itself"),
        (with_value(tag("parameter", name="p")), "undefined parameter 'p'"),
        (with_value(1.5), "'x' is 1.5, outside 0 to 1"),
        (
            with_value(tag("mul", 1e-3, TIME)),
            "8.76 at the time 8760, outside 0 to 1. Correct it, or give a --m",
        ),
        (with_value("0.5"), "the text '0.5' stands loose"),
        (with_value(tag("float", value="0,5")), "'0,5' is not a number"),
        (with_value(tag("exponential", -1, TIME)), "failure rate is -1"),
        (with_value(tag("Weibull", 1, 2, TIME)), "3 argument"),
        (with_value(tag("div", 1, 0)), "divides by zero"),
        (with_value(tag("log", -1)), "out of range"),
        (with_value(tag("extern-function", name="f")), "extern functions"),
        ("", "defines no gate"),
        (gate("top", "<or>" * 200 + A + "</or>" * 200), "nesting is over the limit"),
        ("<or>", "not well-formed"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content, EVENTS)


def test_entities_are_refused(tmp_path):
    (tmp_path / "e.xml").write_text('<!DOCTYPE opsa-mef [<!ENTITY a "aaaa">]><opsa-mef>&a;</opsa-mef>')
    with pytest.raises(InputError, match="XML entities"):
        load(tmp_path / "e.xml")


@pytest.mark.parametrize("ending", ["yaml", "json"])
def test_deep_trees_are_written_and_read_back(read, ending):
    nested = ref("g0")
    for level in range(190):
        nested = tag("and" if level % 2 else "or", A if level % 2 else B, nested)
    chain = [gate(f"g{n}", tag("or", ref(f"g{n + 1}"), ref(f"g{n + 1}"), C)) for n in range(1500)]
    obj = read(gate("null", nested), *chain, event("g1500", 1e-18), EVENTS)
    assert chance(obj) == pytest.approx(0.1 * (1 - 0.8 * 0.7))
    save_object(obj, f"copy.{ending}")
    assert load(f"copy.{ending}") == obj


@pytest.mark.parametrize(
    ("name", "events", "right", "cuts"),
    [
        ("chinese", 25, "4.56932e-03", 392),
        ("baobab1", 61, "1.2823e-06", 46_188),
        ("BSCU", 8, "1.12409e-01", 10),
        ("baobab2", 32, "7.13018e-04", 4805),
        ("das9204", 53, "2.16942e-11", 16_704),
        ("das9207", 276, "3.46696e-01", 25_988),
        ("isp9602", 116, "1.72447e-02", 5_197_647),
        ("edf9204", 323, "5.25374e-01", None),
        ("edfpa14b", 311, "2.9562e-01", None),
        ("jbd9601", 533, "7.55091e-01", None),
    ],
)
def test_public_trees_give_scrams_answers(shared, name, events, right, cuts):
    folder = shared / "files" / "fault-trees"
    obj = load(folder / f"{name}.xml", model_data=list(folder.glob(f"{name}-basic-events.xml")))
    diagram = Diagram(obj.tree(), events)
    assert len(obj.ids) == events
    assert float(f"{diagram.failure_probability(chances(obj)):.5e}") == float(right)
    assert cuts is None or sum(diagram.cut_set_counts()) == cuts
    if name == "chinese":
        assert diagram.cut_set_counts() == [0, 12, 0, 24, 188, 168]
        assert diagram.birnbaum(chances(obj))[obj.ids.index("e1")] == pytest.approx(0.0745557, abs=5e-8)
