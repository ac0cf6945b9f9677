"""What `design` adds to networks and gates, against brute force that uses none of nnrel's rules."""

import random
from itertools import combinations, pairwise

import brute_force
import numpy as np
import pytest
import truth

import nnrel
from nnrel.counting.base import too_large
from nnrel.decisions.design.additions import scoring, search
from nnrel.decisions.design.additions.catalogue import Catalogue, catalogue_of
from nnrel.decisions.design.options import DesignOptions
from nnrel.rules import rule_for


def table(folder, text):
    (file := folder / "candidates.csv").write_text(text)
    return file


def added(result):
    return {change.element for change in result.changes}


def merit(obj, goal):
    """Higher is better."""
    if goal == "index":
        return float(np.trapezoid(truth.curve(obj))) / len(obj.ids)
    return -brute_force.failure(truth.verdicts(obj), {e.id: e.failure_probability for e in obj.elements})


def matters(obj, id):
    works = truth.verdicts(obj)
    return any(works(down) != works(down | {id}) for down in brute_force.states(obj.ids))


def found_merit(result):
    return result.after.value * (1 if result.goal == "index" else -1)


@pytest.mark.parametrize(
    ("budget", "links", "index"),
    [
        (1, {"New York-Seattle"}, 0.287466),
        (2, {"Chicago-Los Angeles", "Seattle-Washington DC"}, 0.326423),
    ],
)
def test_the_best_links_for_abilene(cases, tmp_path, budget, links, index):
    rows = (cases / "design/abilene-candidates.csv").read_text().splitlines()
    if budget == 2:  # All 861 choices take ten seconds. These hold the best pair, and the best single link.
        rows = [rows[0], *(row for row in rows if "Seattle" in row or row.startswith("Chicago,Los"))]
    file = table(tmp_path, "\n".join(rows))
    result = nnrel.design(cases / "abilene.yaml", candidates=file, budget=budget, evaluator="exact")
    assert (added(result), result.cost, result.exhaustive) == (links, budget, True)
    assert (result.before.value, result.after.value) == pytest.approx((0.231411, index), abs=1e-6)


@pytest.mark.parametrize("goal", ["index", "reliability"])
@pytest.mark.parametrize("seed", range(4))
def test_the_links_of_a_random_network_equal_brute_force(tmp_path, seed, goal):
    rng = random.Random(seed)
    links = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e"), tuple(rng.sample("abcde", 2))]
    network = nnrel.Network(
        links=links, sources=["a"], sinks=["d"], directed=seed == 3, failure_probability=0.1
    )
    offers = [(*pair, rng.choice([1, 1.5, 2])) for pair in rng.sample(list(combinations("abcde", 2)), 4)]
    file = table(tmp_path, "from,to,cost\n" + "".join(f"{a},{b},{cost}\n" for a, b, cost in offers))
    merits = []
    for chosen in (each for n in range(3) for each in combinations(offers, n)):
        larger = network.replace(links=[*links, *(offer[:2] for offer in chosen)])
        if sum(offer[2] for offer in chosen) <= 2.9 and all(matters(larger, id) for id in larger.ids[5:]):
            merits.append(merit(larger, goal))
    result = nnrel.design(network, goal=goal, candidates=file, budget=2.9, evaluator="exact")
    assert found_merit(result) == pytest.approx(max(merits), rel=1e-9)
    assert merit(result.object, goal) == pytest.approx(max(merits), rel=1e-9)
    assert result.exhaustive


def random_tree(rng, names, depth=2):
    if not depth:
        return rng.choice(names)
    children = [random_tree(rng, names, rng.randrange(depth)) for _ in range(3)]
    return rng.choice([{"series": children}, {"series": children[1:]}, {"at_least": 2, "of": children}])


def doubled(block, ids):
    if isinstance(block, str):
        return {"parallel": [block, f"{block} again"]} if block in ids else block
    return {k: v if k == "at_least" else [doubled(each, ids) for each in v] for k, v in block.items()}


@pytest.mark.parametrize("goal", ["index", "reliability"])
@pytest.mark.parametrize("seed", range(5))
def test_the_copies_in_a_random_tree_equal_brute_force(seed, goal):
    rng = random.Random(seed)
    structure = {"series": [random_tree(rng, "abcdef"), random_tree(rng, "abcdef", 1)]}
    tree, q = brute_force.uneven(nnrel.Blocks(structure=structure), seed)
    merits = []
    for ids in (each for n in range(3) for each in combinations(tree.ids, n)):
        chances = q | {f"{id} again": q[id] for id in ids}
        elements = {id: {"failure_probability": own} for id, own in chances.items()}
        larger = nnrel.Blocks(structure=doubled(structure, ids), elements=elements)
        if all(matters(larger, id) for id in ids):
            merits.append(merit(larger, goal))
    result = nnrel.design(tree, goal=goal, budget=2, evaluator="exact")
    assert found_merit(result) == pytest.approx(max(merits), rel=1e-9)


SPUR = [("s", "a"), ("a", "t"), ("t", "x"), ("x", "y")]


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_a_link_that_serves_nothing_is_not_bought_although_it_raises_the_index(tmp_path, evaluator):
    network = nnrel.Network(links=SPUR, sources=["s"], sinks=["t"])
    assert merit(network.replace(links=[*SPUR, ("t", "y")]), "index") > merit(network, "index")
    file = table(tmp_path, "from,to\nt,y\ns,a\n")
    assert added(nnrel.design(network, candidates=file, budget=2, evaluator=evaluator)) == {"s-a#2"}
    idle = nnrel.design(network, candidates=table(tmp_path, "from,to\nt,y\n"), evaluator=evaluator)
    assert (idle.improved, idle.changes, idle.rejected, idle.cost) == (False, [], None, 0)


def test_nor_is_a_short_lived_one_that_would_pad_the_order_of_ageing():
    lives = {"x-y": {"mttf": 0.01}}
    network = nnrel.Network(links=SPUR, sources=["s"], sinks=["t"], mttf=100, elements=lives)
    result = nnrel.design(network, order="ageing", budget=3, evaluator="sampled")
    assert added(result) == {"s-a#2", "a-t#2"}


def test_the_worst_loss_needs_every_weak_link_doubled_and_no_other():
    links = [("s", "a", 10), ("a", "b", 7), ("a", "b", 4), ("b", "t", 10), ("b", "t", 10)]
    network = nnrel.Network(links=links, sources=["s"], sinks=["t"], load=10)
    one, three = (nnrel.design(network, goal="worst-loss", budget=budget) for budget in (1, 3))
    assert (added(one), one.before.value, one.after.value) == ({"s-a#2"}, 0, pytest.approx(0.4))
    assert (added(three), three.after.value, three.cost) == ({"s-a#2", "a-b#3"}, pytest.approx(1), 2)


def test_the_order_of_damage_decides_what_is_added():
    chain = nnrel.Blocks(structure={"series": list("abcd")})
    assert added(nnrel.design(chain, order="c", evaluator="exact")) == {"c#2"}
    assert not nnrel.design(chain, order="worst", budget=3, evaluator="sampled").improved
    whole = nnrel.design(chain, order="worst", budget=4, evaluator="sampled")
    assert (whole.before.value, whole.after.value) == (0.5 / 4, 1.5 / 8)


@pytest.fixture
def hurried(monkeypatch):
    """So little time that nothing is counted, and not every choice is tried."""
    monkeypatch.setattr(search, "SECONDS", 0.1)
    monkeypatch.setattr(scoring, "_seconds_to_count", lambda rule, size: 1e3)


@pytest.mark.filterwarnings("ignore:the precision")
@pytest.mark.parametrize("goal", ["index", "worst-loss", "reliability"])
def test_a_search_among_many_choices_finds_the_three_weak_elements(hurried, goal):
    strong = [{"at_least": 2, "of": [f"{group}{n}" for n in range(6)]} for group in "pqrstu"]
    tree = nnrel.Blocks(structure={"series": [*strong, *"abc"]}, failure_probability=1e-4)
    result = nnrel.design(tree, goal=goal, budget=3, evaluator="sampled", trials=2000)
    assert (added(result), result.exhaustive) == ({"a#2", "b#2", "c#2"}, False)


def test_a_swap_undoes_a_dear_first_choice(monkeypatch):
    """By gain the search first takes a, and by gain for the cost b. The best is c with d."""
    chances, costs = {"a": 0.05, "b": 0.02, "c": 0.032, "d": 0.031}, {"a": 6, "b": 1.5, "c": 3, "d": 3}
    parts = [{"id": id, "failure_probability": q, "cost": costs[id]} for id, q in chances.items()]
    monkeypatch.setattr(search, "SECONDS", 0)
    monkeypatch.setattr(search, "FEWEST_TRIED", 6)
    monkeypatch.setattr(Catalogue, "pairs", lambda self, places: ())
    result = nnrel.design(nnrel.Blocks(structure={"series": parts}), goal="reliability", budget=6)
    assert (added(result), result.cost) == ({"c#2", "d#2"}, 6)
    assert result.exhaustive  # On its way the search has met all seven choices.


@pytest.mark.parametrize("goal", ["index", "worst-loss", "reliability"])
def test_two_links_that_help_only_together_are_found(monkeypatch, tmp_path, goal):
    """Neither link to x serves alone, but the way round by x beats any doubling along the chain."""
    links = [*pairwise("sabcdt"), ("x", "y")]
    network = nnrel.Network(links=links, sources=["s"], sinks=["t"], failure_probability=0.1)
    offers = [*pairwise("sabcdt"), ("a", "c"), ("s", "x"), ("x", "t")]
    file = table(tmp_path, "from,to\n" + "".join(f"{a},{b}\n" for a, b in offers))
    monkeypatch.setattr(search, "SECONDS", 0)
    monkeypatch.setattr(search, "FEWEST_TRIED", 4)
    evaluator = "sampled" if goal == "worst-loss" else "exact"
    result = nnrel.design(network, goal=goal, candidates=file, budget=2, evaluator=evaluator)
    assert (added(result), result.exhaustive) == ({"s-x", "x-t"}, False)
    if goal == "reliability":
        assert result.after.value == pytest.approx((1 - 0.9**5) * (1 - 0.9**2))


def with_twin_nodes():
    links = [("s", "a"), ("a", "b"), ("b", "t"), ("s", "c"), ("c", "b")]
    return nnrel.Network(links=links, sources=["s"], sinks=["t"], failing="nodes", mttf=3)


@pytest.mark.parametrize("name", ["cooling", "tractor-three-levels", "tower-section", "twin nodes"])
def test_a_copy_stands_in_for_its_original_and_has_its_traits(tmp_path, name):
    obj = with_twin_nodes() if name == "twin nodes" else nnrel.load(name)
    catalogue = catalogue_of(obj, DesignOptions(budget=1e9))
    nnrel.save_object(catalogue.whole, tmp_path / "whole.yaml")
    whole = nnrel.load(tmp_path / "whole.yaml")
    old, new = whole.positions(obj.ids), whole.positions(each.id for each in catalogue.candidates)
    for places in (old, new):
        assert [whole.elements[place][1:] for place in places] == [each[1:] for each in obj.elements]
    failed = np.random.default_rng(0).random((500, len(whole.ids))) < np.linspace(0, 1, 500)[:, None]
    expected = rule_for(obj).operable(failed[:, old] & failed[:, new])
    assert 0.1 < expected.mean() < 0.9
    assert (rule_for(whole).operable(failed) == expected).all()


def test_a_generator_gets_a_copy():
    units = [{"id": "big", "node": "s", "supply": 2}, {"id": "small", "node": "s", "supply": 1}]
    network = nnrel.Network(links=[("s", "t", 2)] * 2, generators=units, sinks={"t": 2})
    result = nnrel.design(network, goal="worst-loss")
    assert (result.before.value, result.after.value) == pytest.approx((0.5, 1))
    assert result.object.sources["s"] in (4, 5) and len(result.object.generators) == 3


@pytest.mark.parametrize(
    "text",
    [
        "from,to,cost\ns,t,2.5\ns,a,1\n",
        "Candidate links\n\nFrom node;To node;Price (EUR);Status\ns;t;2,50 €;planned\ns;a;1,00 €;planned\n",
        "cost\tto\tfrom\n2.5\tt\ts\n1\ta\ts\n",
        "s,t,2.5\ns,a,1\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*no header")
def test_a_table_of_links_as_people_save_it(tmp_path, text):
    network = nnrel.Network(links=[("s", "a", 5), ("a", "t", 5)], sources=["s"], sinks=["t"])
    catalogue = catalogue_of(network, DesignOptions(candidates=table(tmp_path, text), budget=3))
    found = [(each.id, each.cost, each.link.capacity) for each in catalogue.candidates]
    assert found == [("s-t", 2.5, 5), ("s-a#2", 1, 5)]


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("element,cost\ntank,9\npump A,2\n", [9, 2]),
        ("cost;component\n9;tank\n2;pump A\n", [9, 2]),
        ("id\ntank\npump A\n", [1, 1]),
        ("tank\npump A\n", [1, 1]),
    ],
)
def test_a_table_of_elements_to_copy(tmp_path, text, costs):
    options = DesignOptions(candidates=table(tmp_path, text), budget=9)
    found = catalogue_of(nnrel.load("cooling"), options).candidates
    assert [(each.original, each.cost) for each in found] == list(zip(["tank", "pump A"], costs, strict=True))


GRID = nnrel.Network(links=[{"from": "s", "to": "t", "reactance": 1}], sources=["s"], sinks=["t"], flow="dc")


@pytest.mark.parametrize(
    ("obj", "text", "words"),
    [
        ("abilene", "from,to\nDenver,Atlanta\nSeatle,Denver\n", "line 3: unknown node 'Seatle'.*'Seattle'"),
        ("abilene", "from,to,cost\nDenver,Atlanta,3\n", "a budget of 1 buys nothing.*costs 3"),
        ("abilene", "from,to,cost\nDenver,Atlanta,1\nDenver,Chicago,\n", "line 3: the candidate has no cost"),
        ("abilene", "from,to,cost\nDenver,Atlanta,-1\n", "line 2.*-1"),
        ("abilene", "from,to\nDenver,Denver\n", "line 2: the link ends where it starts"),
        ("cooling", "element\ntank\npump C\n", "line 3.*no element 'pump C'. Did you mean"),
        ("cooling", "element\ntank\ntank\n", "line 3: 'tank' is a candidate on line 2 too"),
        (GRID, "from,to,cost\ns,t,1\n", "line 2.*no reactance"),
    ],
)
def test_bad_candidates_are_refused_with_their_line(tmp_path, obj, text, words):
    with pytest.raises(nnrel.InputError, match=words):
        nnrel.design(obj, candidates=table(tmp_path, text))


def test_sampling_takes_over_a_search_that_proves_too_large_to_count(monkeypatch):
    def refuse(self, choice):
        raise too_large("it is wide")

    monkeypatch.setattr(scoring.CountedIndex, "__call__", refuse)
    tree = nnrel.Blocks(structure={"series": ["a", {"parallel": list("bcd")}]})
    result = nnrel.design(tree, evaluator="sampled", trials=2000)
    assert (added(result), result.exhaustive) == ({"a#2"}, False)
