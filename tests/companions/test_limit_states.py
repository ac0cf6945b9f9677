import math
from itertools import product

import numpy as np
import pytest
from scipy import stats

from nnrel import Blocks, InputError, Machine, NnrelWarning, load
from nnrel.companions.limit_states import life, sample_lives, simulation
from nnrel.objects import from_dict
from nnrel.objects.machine import Assembly
from nnrel.rules.logic import LogicRule

UNIT = {"law": "exponential", "mean": 1}


def figures(summary):
    return summary.mean, summary.cv, summary.at_survival


def errors_from(summary, truth):
    """How many standard errors each sampled figure is from the truth."""
    intervals = np.array([summary.mean_interval, summary.cv_interval, summary.at_survival_interval])
    return abs(np.subtract(figures(summary), truth)) / (np.ptp(intervals, axis=1) / 3.92)


def random_machine(seed):
    """Up to three levels, with up to three types and schemes in each assembly."""
    random, names = np.random.default_rng(seed), iter(range(1000))

    def assembly(depth):
        sizes = random.integers(1, 4 if depth == 2 else 3, random.integers(1, 4))
        schemes = [[int(random.integers(size + 1)) for size in sizes] for _ in range(random.integers(1, 4))]
        parts = [part(depth) | {"type": k + 1} for k, size in enumerate(sizes) for _ in range(size)]
        return {"schemes": [s for s in schemes if any(s)] or [sizes.tolist()], "parts": parts}

    def part(depth):
        law = {"law": str(random.choice(["weibull", "gamma", "lognormal"])), "cv": random.uniform(0.2, 0.6)}
        inner = assembly(depth - 1) if depth and random.random() < 0.3 else None
        return {"id": f"p{next(names)}"} | (inner or {"life": law | {"mean": random.uniform(1, 2)}})

    return Machine(**assembly(2))


def spent(part, failed):
    """The definition of a scheme, word for word."""
    if not isinstance(part, Assembly):
        return failed[part]
    counts = {type: sum(spent(inner, failed) for inner in group) for type, group in part.groups.items()}
    return any(all(counts[type] >= need for type, need in scheme.counts.items()) for scheme in part.schemes)


def test_published_tractor(cli):
    result = cli("life", "tractor", "--json").json
    keys = ("mean", "cv", "at_survival")
    assert [result["life"][key] for key in keys] == pytest.approx([2.0560, 0.3840, 1.4319], abs=5e-5)
    assert [result["first_failure"][key] for key in keys] == pytest.approx([0.9032, 0.2973, 0.6740], abs=5e-5)
    assert "(1, 1, 1)" in result["life"]["rule"]


def test_the_published_simulation_is_within_the_scatter_of_a_thousand_machines():
    sampled, exact = life(load("tractor"), trials=100_000).sampled, life(load("tractor"), trials=2)
    for end, published in (("life", (2.07, 0.38, 1.4225)), ("first_failure", (0.91, 0.29, 0.6871))):
        assert published == pytest.approx(figures(getattr(exact, end)), rel=0.03)
        assert (errors_from(getattr(sampled, end), published) / math.sqrt(100) < 2).all()


def test_published_three_levels():
    result = life(load("tractor-three-levels"), trials=2)
    assert figures(result.life) == pytest.approx((1.9725, 0.2833, 1.5313), abs=5e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_gates_follow_the_definition_of_a_scheme(seed):
    machine = random_machine(seed)
    failed = np.random.default_rng(seed).random((200, len(machine.ids))) < np.linspace(0, 1, 200)[:, None]
    truth = [not spent(machine.assembly, row) for row in failed]
    assert LogicRule(from_dict(machine.to_dict()).tree()).operable(failed).tolist() == truth


@pytest.mark.parametrize("seed", range(8))
def test_simulation_and_integration_agree(seed):
    result = life(random_machine(seed), trials=20_000, seed=seed)
    assert result.evaluator == "exact"
    assert (errors_from(result.sampled.life, figures(result.life)) < 4).all()
    assert (errors_from(result.sampled.first_failure, figures(result.first_failure)) < 4).all()


def test_the_intervals_cover_as_often_as_they_claim():
    machine, runs = load("tractor"), 300
    truth = figures(life(machine, trials=2).life)
    lives = np.sort(sample_lives(machine, runs * 2000).reshape(runs, -1))
    covered = [
        [e.low <= value <= e.high for e, value in zip(simulation.estimates(run, 0.8), truth, strict=True)]
        for run in lives
    ]
    assert (abs(np.mean(covered, axis=0) - 0.95) < 4 * math.sqrt(0.95 * 0.05 / runs)).all()


@pytest.mark.parametrize(("count", "need"), [(1, 1), (5, 2), (5, 5), (30, 15)])
def test_order_statistics_of_exponential_parts(count, need):
    machine = Machine(schemes=[need], parts=[{"id": "p", "count": count}], life=UNIT)
    stages = 1 / np.arange(count, count - need, -1)
    quantile = -math.log1p(-stats.beta(need, count - need + 1).ppf(0.1))
    truth = stages.sum(), np.linalg.norm(stages) / stages.sum(), quantile
    result = life(machine, survival=0.9, trials=10_000)
    assert figures(result.life) == pytest.approx(truth, rel=1e-9)
    assert (errors_from(result.sampled.life, truth) < 4).all()


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(2, 3),
        stats.poisson(5),
        stats.beta(0.3, 0.3),
        {"law": "lognormal", "mu": 0, "sigma": 3},
        {"law": "weibull", "scale": 1e9, "shape": 0.1},
        {"law": "gamma", "mean": 1e-9, "cv": 0.001},
    ],
)
def test_one_part_has_the_figures_of_its_law(law):
    machine = Machine(schemes=[1], parts=["a"], life=law)
    own = machine.life.distribution()
    truth = own.mean(), own.std() / own.mean(), own.isf(0.8)
    assert figures(life(machine, trials=2).life) == pytest.approx(truth, rel=1e-6, abs=0)


def test_a_moment_that_does_not_exist_is_not_given():
    with pytest.warns(NnrelWarning, match="too heavy a tail"):
        result = life(Machine(schemes=[1], parts=["a"], life=stats.pareto(0.8)), trials=2).to_dict()["life"]
    assert (result["mean"], result["cv"]) == (None, None)
    assert result["at_survival"] == pytest.approx(0.8**-1.25)


def test_which_part_and_scheme_end_the_life():
    parts = [
        {"id": id, "type": id, "life": {"law": "exponential", "rate": r}} for id, r in (("a", 1), ("b", 3))
    ]
    result = life(Machine(schemes=[{"a": 1}, {"b": 1}], parts=parts), trials=20_000)
    error = 4 * math.sqrt(0.75 * 0.25 / 20_000)
    assert [part.id for part in result.parts] == ["b", "a"]
    assert float(result.parts[0].ends_life) == pytest.approx(0.75, abs=error)
    assert result.schemes[1].share == result.parts[0].ends_life == result.parts[0].fails_first
    both = life(Machine(schemes={"a": 1, "b": 1}, parts=parts), trials=20_000).parts[0]
    assert (both.id, float(both.spent)) == ("a", 1)
    assert float(both.ends_life) == pytest.approx(0.75, abs=error)


def test_parts_that_fail_together_share_the_end():
    result = life(Machine(schemes=[1], parts=["a", "b"], life=stats.randint(3, 4)), trials=100)
    assert [float(part.ends_life) for part in result.parts] == [0.5, 0.5]


def test_a_common_severity_divides_all_lives():
    """Exponential parts in series under a gamma severity have a Lomax life."""
    machine = Machine(
        schemes=[1], parts=["a", "b"], life=UNIT, severity={"law": "gamma", "shape": 12, "rate": 3}
    )
    result, truth = life(machine, trials=50_000), stats.lomax(12, scale=3 / 2)
    assert result.evaluator == "sampled"
    assert (errors_from(result.life, (truth.mean(), truth.std() / truth.mean(), truth.isf(0.8))) < 4).all()
    assert result.without_severity.life.mean == pytest.approx(0.5)
    assert sample_lives(machine, 50_000).mean() == pytest.approx(result.life.mean, rel=1e-12)
    assert life(machine, severity_cv=0, trials=2).life.mean == pytest.approx(0.5)
    with pytest.raises(InputError, match="dependent"):
        life(machine, evaluator="exact")


def test_a_shared_element_is_simulated():
    structure = {"parallel": [{"series": ["supply", "a"]}, {"series": ["supply", "b"]}]}
    result = life(Blocks(structure=structure, life=UNIT), trials=20_000)
    assert result.evaluator == "sampled"
    assert abs(result.life.mean - 2 / 3) < 2 * np.ptp(result.life.mean_interval) / 2


def test_ranks_from_either_end():
    rows = np.random.default_rng(0).random((16, 40))
    for count, rank in product((1, 2, 7, 16), range(1, 17)):
        if rank <= count:
            assert (
                simulation._ranked(list(rows[:count]), rank) == np.sort(rows[:count], axis=0)[rank - 1]
            ).all()


def test_copies_of_an_assembly_have_their_own_parts():
    machine = Machine(
        schemes=[2], parts=[{"id": "leg", "count": 2, "schemes": [1], "parts": ["pin", "bush"]}]
    )
    assert machine.ids == ("leg 1 pin", "leg 1 bush", "leg 2 pin", "leg 2 bush")


def test_a_mu_among_the_other_parts_means_is_warned_of():
    parts = [{"id": "a", "life": {"law": "lognormal", "mu": 8, "sigma": 0.3}}, "b"]
    with pytest.warns(NnrelWarning, match="of 'a' looks like a mean"):
        life(Machine(schemes=[1], parts=parts, life={"law": "exponential", "mean": 10}), trials=2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("schemes: [[3]]\nparts: [a, b]", "line 2, schemes[0]: the scheme (3) of 'm' asks for 3 part(s)"),
        ("schemes: [[1, 1]]\nparts: [a, b]", "type 2, and there are 0"),
        ("schemes: [[0]]\nparts: [a]", "asks for no part"),
        ("schemes: [[-1]]\nparts: [a]", "not a count"),
        ("schemes: []\nparts: [a]", "has no scheme"),
        ("schemes: [[1]]\nparts: [a, {id: b, type: 2}]", "no count for the type 2"),
        ("schemes: [[1]]\nparts: [a, a]", "'a' is repeated"),
        ("schemes: [[1]]\nparts: [{id: a, parts: [b]}]", "assembly 'a' has no scheme"),
        ("schemes: [[1]]\nparts: [a]", "life law is missing for 'a'"),
        ("schemes: [[1]]\nparts: [a]\nseverity: {law: normal, mean: 1, cv: 0.3}", "zero or negative"),
    ],
)
def test_bad_machines(cli, tmp_path, keys, message):
    (tmp_path / "m.yaml").write_text(f"kind: machine\n{keys}\n")
    outcome = cli("life", "m.yaml")
    assert outcome.status == 2
    assert message in outcome.err


def test_tied_lives_fail_in_random_order():
    """Of the six orders of three equal lives, `a` ends the life in four, and is spared in the other two."""
    law = {"law": "scipy", "name": "randint", "parameters": {"low": 5, "high": 6}}
    blocks = Blocks(structure={"series": ["a", {"parallel": ["b", "c"]}]}, life=law)
    trials = 6000
    parts = {part.id: part for part in life(blocks, trials=trials, evaluator="sampled").parts}
    found = [parts["a"].ends_life, parts["b"].ends_life, parts["a"].spent, parts["a"].fails_first]
    for share, truth in zip(found, (2 / 3, 1 / 6, 2 / 3, 1 / 3), strict=True):
        assert abs(share.value - truth) < 4 * math.sqrt(truth * (1 - truth) / trials)


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_a_life_of_zero_or_less_has_failed_at_time_zero(evaluator):
    with pytest.warns(NnrelWarning, match="negative lives"):
        blocks = Blocks(structure={"series": ["a", "b"]}, life={"law": "normal", "mean": 1, "sd": 1})
    truth, trials = stats.norm.cdf(1) ** 2, 20_000
    start = life(blocks, evaluator=evaluator, trials=trials).curves["life"].p[0]
    assert abs(start - truth) < 4 * math.sqrt(truth * (1 - truth) / trials)


@pytest.mark.parametrize(
    "law",
    [
        {"law": "lognormal", "mu": 9, "sigma": 1.5},
        {"law": "weibull", "scale": 3e-9, "shape": 0.5},
        {"law": "weibull", "scale": 2, "shape": 3, "location": 1},
        {"law": "exponential", "rate": 4},
        {"law": "gamma", "mean": 5, "cv": 2},
        {"law": "lognormal", "mean": 1e6, "cv": 1e-8},
    ],
    ids=str,
)
def test_simulated_lives_follow_their_law_into_its_tails(law):
    pair = Blocks(structure={"series": ["a", "b"]}, life=law)
    trials, survivals = 200_001, np.array([1 - 1e-4, 0.99, 0.7, 0.3, 0.1, 0.02])
    lives, truth = sample_lives(pair, trials), survivals**2
    seen = (lives > pair.elements[0].life.distribution().isf(survivals)[:, None]).mean(axis=1)
    assert (abs(seen - truth) < 4 * np.sqrt(truth * (1 - truth) / trials)).all()


def test_a_deep_fault_tree_with_shared_branches():
    """Each level needs the one below twice, which makes 2^1200 paths to a pair in parallel."""
    named = {f"g{n}": {"series": [f"g{n + 1}", {"parallel": [f"g{n + 1}", "a"]}]} for n in range(1200)}
    named["g1200"] = {"parallel": ["a", "b"]}
    blocks = Blocks(structure="g0", named=named, life={"law": "exponential", "mean": 1})
    assert abs(life(blocks, trials=2000).life.mean - 1.5) < 4 * math.sqrt(1.25 / 2000)
