import pytest

import nnrel


@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
def test_twelve_parallel_lines(evaluator):
    result = nnrel.stabilise("parallel-12", step=1, evaluator=evaluator, trials=16)
    assert [step.load for step in result.steps] == [5, 5, 4, 4, 3, 3, 2, 2, 1, 1, None]
    assert result.target == pytest.approx(6.5 / 12)
    assert result.steps[0].index == pytest.approx(6.5 / 11)
    assert result.steps[0].index_at_nominal == pytest.approx(5.5 / 11)
    assert "no load holds" in result.stopped


@pytest.mark.parametrize("seed", range(3))
def test_the_load_never_rises_and_holds_the_target(seed):
    result = nnrel.stabilise("mesh-load-3", evaluator="sampled", seed=seed)
    held = [step for step in result.steps if step.load]
    assert [step.load for step in held] == sorted((step.load for step in held), reverse=True)
    assert all(step.index >= result.target - result.tolerance - 1e-9 for step in held)
    assert held[-1].load < 3


def test_the_highest_rung_is_the_one_that_a_plain_scan_finds():
    network = nnrel.load("capacities").replace(load=4)
    result = nnrel.stabilise(network, step=0.25, damage=["s-b", "a-b", "s-t"], evaluator="exact")
    assert result.stopped == "the given damage is used up"
    gone, load = set(), 4
    for step in result.steps:
        gone.add(step.failed)
        links = [
            link.model_copy(update={"id": id})
            for id, link in zip(network.ids, network.links, strict=True)
            if id not in gone
        ]
        while (
            nnrel.run(network.replace(links=links, load=load), evaluator="exact").indices.power.value
            < result.target - 1e-9
        ):
            load -= 0.25
        assert step.load == load


def test_the_loss_of_an_idle_element_sheds_no_load():
    mesh = nnrel.load("mesh-load-3")
    spurs = [{"id": f"spur{i}", "from": "t", "to": f"x{i}"} for i in range(4)]
    for seed in range(4):
        result = nnrel.stabilise(
            mesh.replace(links=[*mesh.links, *spurs]),
            damage="spur0,spur1,spur2,spur3",
            evaluator="sampled",
            seed=seed,
        )
        assert [step.load for step in result.steps] == [3] * 4


def test_ageing_supplies_the_failures():
    lives = {
        id: {"life": {"law": "normal", "mean": 100 - 5 * i, "cv": 0.001}}
        for i, id in enumerate(nnrel.load("parallel-12").ids)
    }
    steps = nnrel.stabilise(
        nnrel.load("parallel-12").replace(elements=lives), ageing=True, evaluator="exact"
    ).steps
    assert [step.failed for step in steps[:2]] == ["s-t#12", "s-t#11"]
    assert [round(step.time) for step in steps[:2]] == [45, 50]


def test_an_id_may_hold_a_comma():
    network = nnrel.Network(
        links=[{"id": f"({i}, 0)", "from": "s", "to": "t"} for i in range(5)],
        sources=["s"],
        sinks=["t"],
        load=3,
    )
    assert [s.failed for s in nnrel.stabilise(network, damage="(1, 0),(3, 0)", evaluator="exact").steps] == [
        "(1, 0)",
        "(3, 0)",
    ]


@pytest.mark.filterwarnings("ignore:.*even when intact")
@pytest.mark.parametrize(
    ("obj", "options", "words"),
    [
        ("bridge", {"damage": "s-z"}, "no element 's-z'. Did you mean"),
        ("bridge", {"damage": "s-x,s-x"}, "twice"),
        ("parallel-12", {"ladder": [5, 3, 1]}, "misses the nominal load of 6"),
        ("parallel-12", {"step": 7}, "misses the nominal load of 6"),
        ("parallel-12", {"step": 0}, "positive"),
        ("parallel-12", {"ladder": "6,x"}, "numbers with commas"),
        ("parallel-12", {"load": 13}, "no index to hold"),
        ("parallel-12", {"ageing": True}, "no life law"),
        ("nested-voting", {}, "no load to vary"),
    ],
)
def test_bad_input(obj, options, words):
    with pytest.raises(nnrel.InputError, match=words):
        nnrel.stabilise(obj, evaluator="exact", **options)
