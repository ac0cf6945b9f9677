import pickle

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import sparse
from truss_samples import (
    in_metres_and_newtons,
    limit_factor,
    random_network,
    random_truss,
    run_with,
    trials_of,
)

import nnrel
from nnrel import EquilibriumModel, InputError, ModelSettings, Network, NnrelWarning
from nnrel.companions.trusses import tower_truss
from nnrel.core.observer import SILENT
from nnrel.damage.orders import random_orders
from nnrel.driver.trials import step_through
from nnrel.evaluators.neural import NeuralBatch
from nnrel.rules import Rule, at_load, rule_for
from nnrel.rules.truss.system import TrussSystem, system_of


def agreement(obj, trials, **settings):
    found = trials_of(obj, trials=trials, model="equilibrium", **settings)
    assert found.physical.min() > 0
    return np.mean(found.steps == found.physical)


def trained(obj, copies=1, **settings):
    model = EquilibriumModel(obj, ModelSettings(**settings), copies=copies)
    model.fit()
    return model


@pytest.mark.parametrize("name", ["bar-25", "bar-72", "rts-24", "bar-25-rigid"])
def test_agreement_on_the_examples(name, expected):
    result = run_with(nnrel.load(name), trials=256)
    assert (result.model["name"], result.check.agreement) == ("equilibrium", 1)
    power = result.indices.power
    assert power.value == pytest.approx(expected[name]["power"], abs=2 * power.half_width)


def test_agreement_on_a_ten_section_tower():
    assert (
        agreement(tower_truss(nnrel.Tower(faces=4, lattice="rigid-cross", sections=10), directions=3), 16)
        == 1
    )


@pytest.mark.parametrize(
    ("criterion", "cables"), [("plastic", 0), ("plastic", 0.4), ("rigid", 0), ("rigid", 0.4)]
)
def test_agreement_on_random_trusses(criterion, cables):
    assert np.mean([agreement(random_truss(seed, criterion, cables), 17) for seed in range(2)]) == 1


@pytest.mark.parametrize("seed", range(12))
def test_agreement_on_random_networks(seed):
    assert agreement(random_network(seed), 34) == 1


@pytest.mark.parametrize("name", ["parallel-12", "capacities", "mesh-load-3", "ring-20"])
def test_exact_ties_at_the_load_are_carried(name):
    assert agreement(nnrel.load(name), 40) == 1


@pytest.mark.parametrize("name", ["Net1.inp", "case33bw.m"])
@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_agreement_on_public_files(name, shared):
    assert agreement(nnrel.load(shared / "files" / name), 40) == 1


@pytest.mark.parametrize(("serve", "power"), [("each", 0.26), ("total", 0.37)])
def test_the_power_system_at_a_lower_load(serve, power):
    result = run_with(at_load(nnrel.load("rts-24", serve=serve), "90%"), trials=256)
    margin = 0.005 + 2 * result.indices.power.half_width
    assert (result.indices.power.value, result.check.power) == pytest.approx((power, power), abs=margin)


@pytest.mark.parametrize(
    ("share", "accuracy"), [(0.999, 1.0), (1.0, 1.0), (1 + 5e-8, 1.0), (1 + 1e-6, 0.5), (1.001, 0.5)]
)
def test_the_model_finds_the_plastic_limit(share, accuracy):
    truss = nnrel.load("bar-25")
    assert trained(truss.replace(load=share * limit_factor(truss))).accuracy().item() == accuracy


@pytest.mark.parametrize("criterion", ["plastic", "elastic", "rigid"])
@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_neither_the_model_nor_the_rule_changes_the_matrices_that_they_share(criterion):
    truss = random_truss(0, criterion).replace(permanent={"7": (0.01, 0.01)})
    shared, failed = system_of(truss), np.eye(len(truss.ids), dtype=bool)[:10]
    model, rule = trained(truss, copies=10), rule_for(truss)
    model.set_damage(torch.from_numpy(failed))
    assert model.outcomes(True, 0).operable.tolist() == rule.operable(failed).tolist()
    rule.weaknesses(failed)
    for name, fresh in vars(TrussSystem(truss)).items():
        if sparse.issparse(fresh):
            assert (getattr(shared, name) != fresh).nnz == 0, name
        elif name != "truss":
            np.testing.assert_equal(getattr(shared, name), fresh, name)


def test_a_threshold_lets_a_load_case_go():
    truss = nnrel.load("bar-25").replace(load=3)
    verdicts = [(model := trained(truss, threshold=t)).operable(model.accuracy()).item() for t in (None, 0.4)]
    assert verdicts == [False, True]


def test_the_verdict_is_that_of_the_output(monkeypatch):
    model = trained(nnrel.load("bar-25"), copies=32)
    for module, name in (("scipy.optimize", "milp"), ("scipy.linalg", "qr"), ("numpy.linalg", "svd")):
        monkeypatch.setattr(f"{module}.{name}", None)
    monkeypatch.setattr(Rule, "operable", None)
    model.set_damage(torch.from_numpy(np.random.default_rng(0).random((32, 25)) < 0.2))
    accuracy = model.fit()
    assert 0 < accuracy.mean() < 1
    assert torch.equal(accuracy, ((model() - model.targets).norm(dim=2) < 2.01e-5).float().mean(dim=1))
    assert torch.equal(accuracy, model.accuracy())


@pytest.mark.parametrize("name", ["bar-25", "bar-25-rigid", "rts-24"])
def test_damage_may_jump_and_be_undone(name):
    obj, generator = nnrel.load(name), np.random.default_rng(1)
    model, rule = trained(obj, copies=24), rule_for(obj)
    for share in (0.2, 0.7, 0.15, 1.0, 0.0):
        failed = generator.random((24, len(obj.elements))) < share
        model.set_damage(torch.from_numpy(failed))
        assert model.operable(model.fit()).tolist() == rule.operable(failed).tolist()


def test_more_training_recovers_more():
    model = trained(nnrel.load("bar-25").replace(load=1.5), copies=40)
    model.set_damage(torch.from_numpy(np.random.default_rng(2).random((40, 25)) < 0.12))
    recovered = [model.select(torch.arange(40)).fit(steps).mean().item() for steps in (0, 1, 2, 200)]
    assert recovered[0] == model.accuracy().mean().item()
    assert all(np.diff(recovered) > 0)


def test_a_batch_gives_what_its_copies_give_alone():
    truss = nnrel.load("bar-25")
    together, alone = (trials_of(truss, trials=12, batch=batch).steps for batch in (12, 1))
    assert together.tolist() == alone.tolist()


def test_the_model_does_not_depend_on_units():
    truss = nnrel.load("bar-25")
    inches, metres = EquilibriumModel(truss), EquilibriumModel(in_metres_and_newtons(truss))
    for (name, ours), (_, theirs) in zip(inches.named_buffers(), metres.named_buffers(), strict=True):
        assert torch.allclose(ours, theirs, atol=1e-6), name


def test_a_dead_neuron_has_no_output():
    model = trained(nnrel.load("bar-25"))
    model.kill("7")
    before = model()
    with torch.no_grad():
        model.weight[..., model.neurons("7")] += 1
    assert model.neurons("7").tolist() == [6]
    assert torch.equal(model(), before)


def test_single_steps_lower_the_loss():
    model = trained(nnrel.load("bar-25"))
    model.kill(["7", "14"])
    losses = [model.step().item() for _ in range(10)]
    assert losses[-1] < losses[0] / 4


def test_a_model_is_stored_and_pickled(tmp_path):
    model = trained(nnrel.load("bar-25-rigid"), copies=2)
    model.kill("3")
    model.fit()
    assert set(model.state_dict()) == {"weight", "failed"}
    nnrel.save_model(model, tmp_path / "model.safetensors")
    for again in (nnrel.load_model(tmp_path / "model.safetensors"), pickle.loads(pickle.dumps(model))):
        assert torch.equal(again(), model())


def test_training_is_logged():
    model, points = trained(nnrel.load("bar-25")), []
    model.kill(["7", "14"])
    model.fit(log=lambda *point: points.append(point))
    assert (points[0][1], points[-1][1]) == (0, 1)
    assert points[-1][0] < 1e-6 * points[0][0]


def test_the_diagram_has_the_structure_of_the_truss():
    diagram = EquilibriumModel(nnrel.load("bar-25")).diagram()
    assert np.bincount(diagram["layer"]).tolist() == [2, 25, 18]
    assert [owner for owner in diagram["owner"] if owner >= 0] == list(range(25))
    assert all(diagram["layer"][b] == diagram["layer"][a] + 1 for a, b in diagram["synapses"])


@pytest.mark.parametrize("sources", [{"s": None}, {"s": 0}])
def test_a_sink_out_of_reach_is_a_result(sources):
    network = Network(links=[("s", "a"), ("b", "t")], sources=sources, sinks={"t": 0.5})
    with pytest.warns(NnrelWarning, match="even when intact"):
        assert run_with(network, trials=4).curve.p[0] == 0


def test_settings_of_the_pattern_model_are_not_dropped_in_silence():
    with pytest.warns(NnrelWarning, match="no use for: noise"):
        EquilibriumModel(nnrel.load("bar-25"), ModelSettings(noise=0.1))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: random_truss(0, "elastic", cables=0.4), "goes slack.*--evaluator sampled"),
        (lambda: nnrel.load("tower-5"), "kind tower.*--model pattern"),
        (
            lambda: Network(
                links=[(n, n + 1) for n in range(3300)], sources=[0], sinks=range(1, 3300), serve="each"
            ),
            "weights for its 3,299 patterns.*sampled",
        ),
    ],
)
def test_refusals_give_a_remedy(build, words):
    with pytest.raises(InputError, match=words):
        EquilibriumModel(build())


def test_a_factor_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("nnrel.models.equilibrium.equations.MOST_ENTRIES", 5000)
    links = list(nx.random_regular_graph(6, 300, seed=0).edges)
    with pytest.raises(InputError, match=r"densely interwoven.*--evaluator sampled"):
        EquilibriumModel(Network(links=links, sources=[0], sinks=[1]))


def test_one_way_pumps(shared):
    water = at_load(nnrel.load(shared / "files" / "Net3.inp", serve="total"), "90%")
    assert any(link.directed for link in water.links)
    assert agreement(water, 256) == 1


def test_twenty_thousand_elements():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(101, 101))
    sinks = dict.fromkeys(range(50, 10_201, 101), 0.6)
    mesh = Network(links=list(graph.edges), sources=range(0, 10_201, 101), sinks=sinks)
    assert len(mesh.elements) > 20_000
    assert agreement(mesh, 1) == 1


@pytest.mark.parametrize(
    "build",
    [
        lambda: random_truss(1, cables=0.3),
        lambda: random_truss(2, "rigid", cables=0.4),
        lambda: random_network(4),
        lambda: random_network(5),
        lambda: nnrel.load("bar-25").replace(load=3),
        lambda: Network(links=[("s", "t"), ("t", "u")], sources={"s": 1, "t": 1}, sinks={"t": 0.5}),
    ],
    ids=["plastic", "rigid", "demands", "sinks", "overloaded", "never fails"],
)
def test_leaps_end_where_single_failures_do(build):
    obj = build()
    orders = random_orders(len(obj.elements), 3, np.arange(24))
    start, models = np.arange(24) * len(obj.elements) // 23 // (1 + np.arange(24) % 4), trained(obj, 24)
    leaps = models.select(torch.arange(24)).follow(orders, start, True)
    single = step_through(NeuralBatch(models, True), orders, start, SILENT)
    assert leaps.steps.tolist() == single.steps.tolist()
    made, every = (
        dict(zip(zip(*c.verdicts[:2], strict=True), c.verdicts.after, strict=True)) for c in (leaps, single)
    )
    assert made.items() <= every.items()


@pytest.mark.parametrize("settings", [{"threshold": 0.4}, {"training_budget": 2}, {"adapts": False}])
def test_no_leaps_where_the_verdict_depends_on_the_way(settings):
    settings = dict(settings)
    adapts, orders = settings.pop("adapts", True), np.arange(25)[None]
    assert trained(nnrel.load("bar-25"), **settings).follow(orders, np.zeros(1, int), adapts) is None


def test_weights_are_the_same_on_any_number_of_threads_and_in_any_batch():
    failed, threads = (
        torch.from_numpy(np.random.default_rng(4).random((16, 72)) < 0.2),
        torch.get_num_threads(),
    )

    def weights(rows, threads):
        torch.set_num_threads(threads)
        model = trained(nnrel.load("bar-72"), copies=len(rows))
        model.set_damage(failed[rows])
        model.fit()
        return model.weight

    try:
        assert torch.equal(weights(list(range(16)), 1)[[11, 5]], weights([11, 5], 8))
    finally:
        torch.set_num_threads(threads)


def test_no_accuracy_is_lost_before_the_first_failure():
    recovery = run_with("bar-72", trials=16).recovery
    assert (recovery.before[0], recovery.after[0], recovery.training_steps[0]) == (1, 1, 0)
    assert recovery.before[1] < recovery.after[1]


def test_a_near_miss_is_not_taken_for_the_target():
    links = [("s", "t", 1), ("s", "t", 1e-6)]
    model = trained(Network(links=links, sources=["s"], sinks=["t"], load=1 + 1e-6))
    assert model.accuracy().item() == 1
    model.kill("s-t#2")
    assert (model.fit().item(), model.accuracy().item()) == (0, 0)
