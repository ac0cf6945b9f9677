"""Sizing trusses, against closed forms, grid searches and the trusses' own rule."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm
from second_device import plugged_in
from truss_samples import random_truss

import nnrel
from nnrel import InputError, Truss
from nnrel.core.observer import SILENT, Observer
from nnrel.damage.draws import drawn_conditions
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.sizing import index, search, size_truss, worst
from nnrel.decisions.design.sizing.areas import Allowance, resized, scaled
from nnrel.decisions.design.sizing.descent import Sample
from nnrel.driver.driver import Driver
from nnrel.files.writing import save_object
from nnrel.report.truss_drawing import draw_sizes
from nnrel.rules import rule_for

with suppress(pytest.skip.Exception), plugged_in():
    pass  # Autograd lists the devices at its first use, so the simulated one must be known by then.


def size(truss, folder=None, observer=SILENT, **keys):
    options = DesignOptions(**{"evaluator": "sampled"} | keys)
    return size_truss(Driver(options, observer, folder), truss, options)


def worst_loss(truss):
    return rule_for(truss).performance(np.eye(len(truss.ids), dtype=bool)).min()


def with_members(truss, keys_of, **changes):
    members = [
        m.model_dump(by_alias=True, exclude_unset=True) | keys_of(n) for n, m in enumerate(truss.members)
    ]
    return truss.replace(members=members, **changes)


def heavy_truss(seed, **changes):
    """With cables, buckling by Euler and by a curve, permanent forces and self-weight."""
    truss = random_truss(seed, cables=0.15, nodes=8)
    material = {"modulus": 1e3, "strength": 1.0, "unit_weight": 0.01} | changes.pop("material", {})
    return with_members(
        truss,
        lambda n: {"second_moment": 2e-5 * truss.members[n].area ** 2, "buckling_curve": [None, "b"][n % 2]},
        material=material,
        permanent={"7": (0.003,) * len(truss.axes)},
        load=truss.load / 3,
        **changes,
    )


def chain(wires, strength=1.0, **keys):
    """Two weights, of 1 and of 2, each on its own bundle of wires of length 1. A bundle is a group."""
    points = {"a": (0, 0), "b": (1, 0)} | {
        f"{end}{n}": (x, 1) for x, end in enumerate("ab") for n in range(wires)
    }
    return Truss(
        material={"strength": strength},
        nodes=points,
        supports={name: "xy" if name[1:] else "x" for name in points},
        members=[{"from": name, "to": name[0], "area": 1, "group": name[0]} for name in points if name[1:]],
        loads={"weights": {"a": (0, -1), "b": (0, -2)}},
        **keys,
    )


@pytest.fixture
def few_rounds(monkeypatch):
    monkeypatch.setattr(index, "ROUNDS", 3)
    monkeypatch.setattr(index, "TRIALS", 32)


@pytest.mark.parametrize("evaluator", ["sampled", "neural"])
def test_the_worst_loss_of_the_25_bar_tower_is_the_known_optimum(evaluator):
    given = nnrel.load("bar-25")
    found = size(given, goal="worst-loss", evaluator=evaluator)
    assert worst_loss(found.obj) == pytest.approx(2.425557, rel=1e-5)
    assert found.exhaustive
    assert found.volume == pytest.approx(given.volume)
    assert min(change.after for change in found.changes) >= 0.05 - 1e-12


def test_the_worst_loss_with_buckling_and_weight_matches_a_grid_search():
    truss = with_members(heavy_truss(2), lambda n: {"group": "ab"[n % 3 == 0]})
    allowance, found = Allowance.of(truss, None, None), size(truss, goal="worst-loss")
    grid = [allowance.filled(allowance.least + np.array([x, 1 - x])) for x in np.linspace(0.2, 0.8, 31)]
    best = max(worst_loss(resized(truss, sizes[allowance.group])) for sizes in grid)
    assert worst_loss(found.obj) >= best * (1 - 1e-5) > 0
    assert not found.exhaustive
    assert len({round(change.after / change.before, 9) for change in found.changes}) == 2


def test_a_slow_truss_gets_few_rounds_and_a_true_bound_on_what_more_would_give(monkeypatch):
    tasks, observer = [], Observer()
    monkeypatch.setattr(observer, "begin", lambda task, total: tasks.append(task))
    monkeypatch.setattr(worst, "SECONDS", 0)
    monkeypatch.setattr(worst, "FEWEST_ROUNDS", 3)
    found = size(nnrel.load("bar-25"), goal="worst-loss", observer=observer)
    assert tasks == [f"Sizing, round {number} of at most 3: mechanisms" for number in (1, 2, 3)]
    bound = float(found.notes[0].split("more than ")[1].split()[0])
    assert 1.050872 < worst_loss(found.obj) < 2.425557 <= bound
    assert not found.exhaustive


def test_a_loss_that_no_sizes_mend_is_named():
    found = size(chain(1), goal="worst-loss")
    assert not found.changes
    assert "a0-a" in found.notes[0]


def test_the_power_index_of_the_25_bar_tower_doubles():
    design = size(nnrel.load("bar-25").replace(load=1.6)).obj
    assert nnrel.run(design, evaluator="sampled", trials=2000, seed=7).indices.power.value > 0.17


def test_against_the_worst_order_the_smallest_cut_set_grows():
    """With 4 wires each and a volume of 8, two wires of each bundle can carry 1.3 times its weight."""
    truss = chain(4, load=1.3)
    cuts = [nnrel.run(each, order="worst", evaluator="sampled", trials=2).worst for each in (
        truss, size(truss, order="worst").obj
    )]  # fmt: skip
    assert [len(cut.elements) for cut in cuts] == [2, 3]


def test_the_chance_of_failure_matches_a_grid_search_over_two_groups():
    """A bundle of k wires of area A with normal strengths fails with a chance in closed form."""
    truss = chain(3, {"law": "normal", "mean": 1, "sd": 0.1}, load=0.95, failure_probability=0.002)

    def chance(first):
        stands = 1.0
        for area, weight in (first, 0.95), (2 - first, 1.9):
            odds = {3: 0.998**3, 2: 3 * 0.998**2 * 0.002, 1: 3 * 0.998 * 0.002**2}
            stands *= sum(p * norm.cdf((k - weight / area) / (0.1 * k**0.5)) for k, p in odds.items())
        return 1 - stands

    found = size(truss, goal="reliability").obj.members[0].area
    assert chance(found) < 1.05 * chance(np.linspace(0.05, 1.95, 2000)).min() < chance(1) / 10


def test_without_random_values_the_chance_of_failure_matches_a_grid_search_too():
    truss, states = chain(3, load=1.25), np.array(list(product([False, True], repeat=6)))
    odds = np.where(states, 0.01, 0.99).prod(axis=1)

    def chance(first):
        up = (~states).reshape(-1, 2, 3).sum(axis=2)
        return odds @ (up * [first, 2 - first] < [1.25, 2.5]).any(axis=1)

    found = size(truss, goal="reliability", failure_probability=0.01).obj.members[0].area
    assert chance(found) == min(map(chance, np.linspace(0.05, 1.95, 200))) < chance(1) / 10


@pytest.mark.parametrize("seed", [2, 3])
def test_the_modes_follow_the_sizes_as_the_rule_does(seed):
    """At the load factor that the rule finds for other sizes, the state's own mode has a safety of 1."""
    law = {"law": "lognormal", "mean": 1, "cv": 0.2}
    truss = heavy_truss(
        seed, material={"strength": law}, factors={"a": law, "permanent": law}, section_loss=0.01
    )
    learner = search.Search(
        Driver(DesignOptions(evaluator="sampled")), truss, Allowance.of(truss, None, None), 0
    )
    shares = np.random.default_rng(seed).uniform(0.6, 1.6, len(truss.members))
    down, conditions = np.zeros((1, len(shares)), bool), drawn_conditions(truss, seed, np.arange(1), 10.0)
    learner.move_to(shares)
    learner.learn(down, conditions)
    factor = rule_for(resized(truss, shares)).under(conditions).performance(down)[0]
    learner.truss = truss.replace(load=truss.load * factor)
    assert Sample(learner, down, conditions).judged(shares) == pytest.approx(0, abs=1e-3)


def test_among_too_many_sets_of_losses_the_cut_and_the_members_that_absorb_most_are_tried(monkeypatch):
    monkeypatch.setattr(worst, "STATES", 2)
    truss = nnrel.load("bar-25")
    learner = search.Search(
        Driver(DesignOptions(evaluator="sampled")), truss, Allowance.of(truss, None, None), 0
    )
    learner.move_to(learner.allowance.start())
    learner.learn(np.zeros((1, 25), bool))
    states = worst._costliest(learner, worst.Bounds(learner), 3, np.array([0, 4, 9, 11]))
    assert (states.sum(axis=1) == 3).all()
    assert [0, 4, 9] in [np.flatnonzero(row).tolist() for row in states]
    stretch, system = learner.modes.stretch[0].numpy(), learner.system
    absorbed = np.maximum(stretch * system.tension, -stretch * system.compression)
    assert (states @ absorbed).max() == pytest.approx(np.sort(absorbed)[-3:].sum())


def test_a_design_keeps_its_laws_and_variables_in_a_file(tmp_path):
    law = {"law": "lognormal", "mean": 1, "sd": 0.1}
    areas = ["A", law, law | {"correlation": 0.5}, law | {"correlation": 0.5}, 2.0, "A"]
    truss = with_members(chain(3), lambda n: {"area": areas[n], "tension_capacity": 3}, variables={"A": law})
    shares = np.arange(1, 7) / 2
    save_object(resized(truss, shares), tmp_path / "design.yaml")
    design, normals = nnrel.load(tmp_path / "design.yaml"), np.random.default_rng(0).normal(size=(4, 5))
    assert design.values.names == truss.values.names
    assert (design.members[0].area, design.members[1].area.sd, design.members[4].area) == ("A", 0.1, 5)
    for each in design, scaled(truss, shares):
        drawn, given = (one.values.areas(one.values.conditions(normals)) for one in (each, truss))
        assert drawn == pytest.approx(given * shares)
        assert [bar.tension for bar in each.bars] == pytest.approx(3 * shares)


def test_the_limits_may_be_numbers(few_rounds):
    found = size(nnrel.load("bar-25").replace(load=1.6), volume=3000, least_area=0.5)
    assert found.obj.volume == pytest.approx(3000)
    assert min(member.area for member in found.obj.members) >= 0.5


@pytest.mark.parametrize(
    ("limits", "words"),
    [({"volume": "50%"}, "its volume is 6, where 3 was allowed"), ({"least_area": 0.9}, "under the least")],
)
def test_a_given_truss_that_is_returned_against_the_limits_is_warned_of(no_figures, limits, words):
    """The areas are already as the loads, so nothing is better."""
    given = with_members(chain(3), lambda n: {"area": [2 / 3, 4 / 3][n // 3]})
    with pytest.warns(nnrel.NnrelWarning, match=words):
        result = nnrel.design(given, goal="worst-loss", evaluator="sampled", **limits)
    assert (result.object, result.improved, result.after.value) == (given, False, pytest.approx(4 / 3))
    assert result.rejected.after.value == pytest.approx(2 / 3 if "volume" in limits else 1.1)


def test_a_resumed_search_solves_nothing_again_and_ends_alike(tmp_path, few_rounds, monkeypatch):
    truss = heavy_truss(2)
    first = size(truss, tmp_path, order="nearby")
    monkeypatch.setattr("nnrel.driver.dispatch.Dispatcher.run", None)
    assert size(truss, tmp_path, order="nearby").changes == first.changes != []


def test_the_search_runs_on_a_gpu_and_can_be_watched(second_device, few_rounds, monkeypatch):
    class Watcher(Observer):
        records = True

        def scalar(self, tag, value, step=None):
            tags.add(tag)

    monkeypatch.setattr(index, "STEPS", 3)
    truss, tags = heavy_truss(2), set()
    on_card = size(truss, observer=Watcher(), device="cuda")
    assert second_device.calls["operation"] > 100
    assert {"design/loss", "design/power_index", "design/modes"} <= tags
    assert [c.after for c in on_card.changes] == pytest.approx(
        [c.after for c in size(truss).changes], rel=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"criterion": "elastic"}, {}, "criterion elastic"),
        ({"criterion": "brittle"}, {}, "criterion brittle"),
        ({"criterion": "rigid"}, {}, "criterion rigid"),
        ({}, {"volume": "4%"}, "under the .* that the least areas"),
        ({}, {"least_area": 2}, "under the .* that the least areas"),
        ({}, {"budget": 2}, "--budget is of no use"),
        ({}, {"goal": "reliability"}, "no probabilities and no random values"),
        ({"permanent": {"1": (0, 0, -2e4)}}, {"volume": "6%", "goal": "worst-loss"}, "its permanent loads"),
    ],
)
def test_what_cannot_be_sized_is_refused(changes, options, words):
    with pytest.raises(InputError, match=words):
        size(nnrel.load("bar-25").replace(**changes), **options)


def test_a_member_with_no_area_is_refused():
    truss = with_members(chain(2), lambda n: {"area": None, "tension_capacity": 5, "compression_capacity": 5})
    with pytest.raises(InputError, match="'a0-a' has no area"):
        size(truss)


def test_the_drawing_gives_widths_by_area():
    truss, figure = chain(1), Figure(layout="constrained")
    draw_sizes(figure, truss, resized(truss, np.array([0.4, 1.6])))
    given, designed = (np.array(axes.collections[0].get_linewidths()) for axes in figure.axes[:2])
    assert (designed / given) ** 2 == pytest.approx([0.4, 1.6])
