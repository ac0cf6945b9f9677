import math
import pickle
import random

import highspy
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog
from truth import standard_error

import nnrel
from nnrel import InputError, Network, NnrelWarning
from nnrel.core.orders import ranks
from nnrel.damage.orders import random_orders
from nnrel.rules import programme, rule_for
from nnrel.rules.network.power_flow import PowerFlow


def lines(*rows, **keys):
    links = [dict(zip(("id", "from", "to", "capacity", "reactance"), row, strict=True)) for row in rows]
    return Network(**{"links": links, "sources": ["s"], "sinks": ["t"], "flow": "dc"} | keys)


def random_grid(seed):
    rng, names = random.Random(seed), list("abcdef")
    pairs = [*nx.utils.pairwise(names), *(rng.sample(names, 2) for _ in range(6))]
    sinks = rng.sample(names[2:], rng.randint(1, 3))
    return Network(
        flow="dc",
        links=[
            {"from": a, "to": b, "capacity": rng.choice([0.4, 0.9, 2, math.inf])}
            | {"reactance": rng.choice([-0.013, 0.02, 0.11, 0.3, 1.7])}
            for a, b in pairs
        ],
        sources={"a": rng.choice([None, 0.5])},
        generators=[{"id": f"g{n}", "node": "b", "supply": 0.3} for n in range(seed % 3)],
        sinks=rng.choice([sinks, {name: rng.uniform(0.3, 0.6) for name in sinks}]),
        serve=rng.choice(["each", "total"]),
        failing=(failing := rng.choice(["links", "both", "nodes"])),
        terminals_fail=failing == "nodes",
        load=rng.choice([0.3, 0.7]),
    )


def serves(network, down):
    """A programme in angles alone, built anew from the working lines."""
    names = list(network.node_names)
    laplacian, limits, capacities = np.zeros((len(names),) * 2), [], []
    for id, link in zip(network.link_ids, network.links, strict=True):
        if down.isdisjoint((id, link.start, link.end)):
            ends = np.array([(name == link.start) - (name == link.end) for name in names])
            laplacian += np.outer(ends, ends) / link.reactance
            limits += [ends / link.reactance, -ends / link.reactance]
            capacities += [min(link.capacity, 1e3)] * 2
    supply = dict.fromkeys(names, 0) | {"a": network.sources["a"] or 1e3}
    supply["b"] = sum(g.supply for g in network.generators if g.id not in down)
    rows = np.vstack([np.reshape(limits, (-1, len(names))), np.zeros(len(names))])
    same, load = np.eye(len(names)), network.load

    def most(demands):
        bounds = [(None, None)] * len(names) + [(0, 0 if name in down else supply[name]) for name in names]
        bounds += [(0, demands.get(name, 0)) for name in names]
        cost = np.repeat([0, 0, -1], len(names))
        within = np.hstack([rows, 0 * rows, 0 * rows]), [*capacities, 0]
        return -linprog(cost, *within, np.hstack([laplacian, -same, same]), 0 * same[0], bounds).fun

    if network.serve == "total":
        cases = [{name: demand or 1e3 for name, demand in network.sinks.items()}]
    elif network.has_demands:
        cases = [{name: demand * load / network.total_demand for name, demand in network.sinks.items()}]
    else:
        cases = [{name: load} for name in network.sinks]
    return all(most(case) > load - 1e-7 for case in cases)


def test_verdicts_match_a_programme_in_angles_under_every_option():
    verdicts = []
    for seed in range(30):
        network = random_grid(seed)
        failed = np.random.default_rng(seed).random((6, len(network.ids))) < 0.15
        truth = [serves(network, {network.ids[at] for at in np.flatnonzero(row)}) for row in failed]
        assert rule_for(network).operable(failed).tolist() == truth, seed
        verdicts += truth
    assert 0.2 < np.mean(verdicts) < 0.8


def test_the_figures_of_case6ww(shared):
    file = shared / "files" / "case6ww.m"
    whole = nnrel.run(nnrel.load(file, flow="dc"), evaluator="exact")
    assert whole.indices.power.value == pytest.approx(0.3049035813, abs=1e-8)
    assert whole.curve.p[:9] == pytest.approx(
        [1, 1, 0.8, 0.555556, 0.312879, 0.13842, 0.041631, 0.005455, 0], abs=1e-6
    )
    shed = nnrel.run(nnrel.load(file, flow="dc", serve="total"), evaluator="exact", load="90%")
    assert shed.indices.power.value == pytest.approx(0.4385123967, abs=1e-8)


def test_the_figure_of_case39(shared):
    grid = nnrel.load(shared / "files" / "case39.m", flow="dc", serve="total")
    power = nnrel.run(grid, evaluator="sampled", load="90%", trials=400).indices.power
    assert abs(power.value - 0.1456) < 4 * math.hypot(standard_error(power), 0.0014)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("shifts", [{}, {2: 4.0, 20: -3.0, 24: 2.5}])
def test_flows_match_pypower(shifts, tmp_path):
    """Given our dispatch of the IEEE 39-bus system with a line out, its DC power flow has our flows.

    The neural model then agrees with the rule on the same case.
    """
    pypower = pytest.importorskip("pypower.api")
    case = pypower.case39() | {"baseMVA": 80.0}
    case["branch"][list(shifts), 9] = list(shifts.values())
    tables = {
        name: ";\n".join(" ".join(map(str, row)) for row in case[name]) for name in ("bus", "gen", "branch")
    }
    (file := tmp_path / "case.m").write_text(
        "mpc.baseMVA = 80;\n" + "".join(f"mpc.{name} = [\n{rows}\n];\n" for name, rows in tables.items())
    )
    grid = rule_for(nnrel.load(file, flow="dc", generators_fail=True)).grid
    equations = PowerFlow(grid, choose=False)
    (lower,), (upper,) = equations.bounds(np.arange(grid.elements)[None] == 7, np.ones(1))
    ours = programme.least_cost(
        np.zeros(len(lower)), equations.matrix, (equations.loads,) * 2, (lower, upper)
    )
    flows, supplies, _ = np.split(ours * equations.unit, np.cumsum([len(grid.start), len(grid.supply)]))
    assert supplies.sum() == pytest.approx(case["bus"][:, 2].sum())
    case["gen"][:, 1], case["branch"][7, 10] = supplies, 0
    theirs, _ = pypower.rundcpf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert flows == pytest.approx(theirs["branch"][:, 13], abs=1e-6)
    assert nnrel.run(nnrel.load(file, flow="dc"), evaluator="neural", trials=100).check.agreement == 1


@pytest.mark.parametrize(
    ("file", "probability", "chance"),
    [("phase-shifter.m", 0.01, 0.9802), ("dcline.m", 0.1, 0.109), ("zero-reactance.m", 0.1, 0.19)],
)
def test_phase_shifts_dc_lines_and_ties_are_modelled(file, probability, chance, faults):
    grid = nnrel.load(faults / file, flow="dc").replace(failure_probability=probability)
    assert nnrel.reliability(grid).failure_probability.value == pytest.approx(chance)


def test_a_phase_shift_can_make_a_load_too_light_or_every_load_too_much():
    """The shift drives 2 round the loop. Half of the load flows against that in the weak line."""
    strong = {"from": "s", "to": "t", "reactance": 1, "capacity": 5}
    weak = strong | {"id": "weak", "capacity": 9, "reverse_capacity": 1, "phase_shift": math.degrees(4)}
    grid = Network(links=[strong, weak], sources=["s"], sinks=["t"], flow="dc", base_power=1)
    intact = np.zeros((1, 2), bool)
    rules = [rule_for(grid.replace(load=load)) for load in (1, 2, 6, 8)]
    assert [rule.performance(intact)[0] for rule in rules] == pytest.approx([0, 1, 1, 0.75])
    assert rules[0].full_load() == pytest.approx(6)
    assert "link 'weak'" in rules[0].shortfall() and "--load 6 is carried" in rules[0].shortfall()
    stuck = rule_for(grid.replace(base_power=4))
    assert (stuck.full_load(), stuck.operable(intact)[0]) == (0, False)
    assert "at any load" in stuck.shortfall() and "phase shift" in stuck.weaknesses(intact)[0].words
    with pytest.raises(InputError, match="base_power"):
        grid.replace(base_power=None)


def braess():
    """With `a` lost, `weak` takes half the load, which is too much. With `weak` lost too, `b` takes all."""
    return lines(("a", "s", "t", 3, 1), ("b", "s", "t", 3, 1), ("weak", "s", "t", 1.2, 1), load=3)


@pytest.mark.parametrize("evaluator", ["neural", "sampled", "exact"])
def test_a_trial_ends_at_its_first_failure_though_the_next_would_mend_it(evaluator):
    grid = braess()
    assert rule_for(grid).operable(np.array([[0, 0, 0], [1, 0, 0], [1, 0, 1]], bool)).tolist() == [1, 0, 1]
    result = nnrel.run(grid, evaluator=evaluator, trials=24)
    if evaluator == "exact":
        assert result.curve.p == pytest.approx([1, 1 / 3, 1 / 3, 0])
    else:
        first = random_orders(3, 0, np.arange(24))[:, 0]
        assert result.failure_steps.tolist() == np.where(first == 2, 3, 1).tolist()


def test_a_negative_reactance_draws_a_circulating_flow():
    """Beside a reactance of 2, one of -1 carries twice the load."""
    assert rule_for(lines(("a", "s", "t", 9, 2), ("b", "s", "t", 3, -1))).full_load() == pytest.approx(1.5)
    assert rule_for(lines(("a", "s", "t", "inf", 2))).full_load() == math.inf


def test_verdicts_depend_on_neither_history_nor_pickling_nor_units():
    network = random_grid(4)
    orders, start = random_orders(len(network.ids), 0, np.arange(40)), np.zeros(40, int)
    steps = (rule := rule_for(network)).failure_steps(orders, start)
    assert len(set(steps)) > 3
    assert (pickle.loads(pickle.dumps(rule)).failure_steps(orders[::-1], start)[::-1] == steps).all()
    assert not rule.operable(ranks(orders) < steps[:, None]).any()
    for unit in (1e-9, 1e9):
        grid = lines(("a", "s", "t", unit, unit), ("b", "s", "t", unit, 3 * unit), load=4 * unit / 3)
        assert rule_for(grid).operable(np.zeros((1, 2), bool))[0]
        assert not rule_for(grid.replace(load=grid.load * 1.00001)).operable(np.zeros((1, 2), bool))[0]


@pytest.mark.parametrize("obj", [braess(), "bar-72"], ids=["dc", "plastic"])
def test_a_solver_that_does_not_finish_is_retried_and_then_an_error(obj, monkeypatch):
    honest, status, calls = nnrel.run(obj, evaluator="sampled", trials=6), highspy.Highs.getModelStatus, []

    def flaky(highs):
        calls.append(None)
        return status(highs) if len(calls) % 3 == 0 else highspy.HighsModelStatus.kUnknown

    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "getModelStatus", flaky)
        assert (nnrel.run(obj, evaluator="sampled", trials=6).failure_steps == honest.failure_steps).all()
    monkeypatch.setattr(programme, "ITERATIONS", 0)
    monkeypatch.setattr(programme, "FROM_COLD", programme.FROM_COLD[:1])
    with pytest.raises(InputError, match="HiGHS could not find"):
        nnrel.run(obj, evaluator="sampled", trials=6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": [("s", "t")]}, "no link has one"),
        ({"links": [{"from": "s", "to": "t", "reactance": 1}, ("s", "t")]}, r"links\[1\].* has no reactance"),
        ({"links": [{"from": "s", "to": "t", "reactance": 1, "directed": True}]}, "one-way"),
        ({"directed": True}, "one-way"),
        ({"nodes": {"t": {"capacity": 1}}}, "node 't' has a capacity"),
    ],
)
def test_what_dc_flow_refuses_and_transport_takes(change, message):
    with pytest.raises(InputError, match=f"{message}.*--flow transport"):
        braess().replace(**change)
    assert braess().replace(**change, flow="transport").flow == "transport"


@pytest.mark.parametrize("flow", ["transport", "dc"])
def test_generators_are_elements_and_make_their_nodes_sources(flow, tmp_path):
    units = [{"id": f"g{n}", "node": "s", "supply": 1, "never_fails": n == 0} for n in range(4)]
    grid = lines(("a", "s", "t", 9, 1), sources=[], generators=units, load=2, failing="nodes", flow=flow)
    assert (grid.ids, grid.sources) == (("g1", "g2", "g3"), {"s": 4})
    assert nnrel.run(grid, evaluator="exact").curve.p.tolist() == [1, 1, 1, 0]
    nnrel.save_object(grid, tmp_path / "grid.yaml")
    assert nnrel.load(tmp_path / "grid.yaml").to_dict() == grid.to_dict()
    assert grid.replace(generators=[{"id": "g", "node": "t", "supply": 3}]).sources == {"t": 3}
    with pytest.warns(NnrelWarning, match="draws on them alone"):
        grid.replace(sources={"s": 9})
    with pytest.raises(InputError, match=r"generators\[0\].node: unknown node 'x'"):
        grid.replace(generators=[{"id": "g", "node": "x", "supply": 3}])
    with pytest.raises(InputError, match="the id 'a' is repeated"):
        grid.replace(generators=[{"id": "a", "node": "s", "supply": 3}], failing="links")
