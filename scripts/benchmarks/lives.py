"""A million lives of a 100-part, three-level machine, against RePyability."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from nnrel import Machine
from nnrel.companions import limit_states
from scripts.benchmarks.timing import Row, best_time, in_fresh_process

UNITS, GROUPS, PARTS = 4, 5, 5
"""A machine of 4 units, each of 5 groups of 5 parts. Each assembly is spent with 2 of its own."""

SPENT = 2


def _law(number: int) -> dict[str, Any]:
    """Each part has its own law: lognormal and Weibull in turn."""
    if number % 2:
        return {"law": "weibull", "scale": 2 + number / 50, "shape": 1.5 + number / 60}
    return {"law": "lognormal", "mu": 0.5 + number / 200, "sigma": 0.4 + number / 500}


def machine() -> Machine:
    def assembly(id: str, parts: list[Any]) -> dict[str, Any]:
        return {"id": id, "schemes": [[SPENT]], "parts": parts}

    parts = [{"id": f"part {n}", "life": _law(n)} for n in range(UNITS * GROUPS * PARTS)]
    groups = [assembly(f"group {n}", parts[n * PARTS : (n + 1) * PARTS]) for n in range(UNITS * GROUPS)]
    units = [assembly(f"unit {n}", groups[n * GROUPS : (n + 1) * GROUPS]) for n in range(UNITS)]
    return Machine(schemes=[[SPENT]], parts=units)


def diagram() -> Any:
    """The same machine as nested k-out-of-n diagrams."""
    import surpyval
    from repyability import NonRepairableRBD

    def model(law: dict[str, Any]) -> Any:
        if law["law"] == "weibull":
            return surpyval.Weibull.from_params([law["scale"], law["shape"]])
        return surpyval.LogNormal.from_params([law["mu"], law["sigma"]])

    def voting(nodes: list[Any]) -> Any:
        edges = [edge for n in range(len(nodes)) for edge in (("in", n), (n, "out"))]
        return NonRepairableRBD(edges, dict(enumerate(nodes)), k={"out": len(nodes) - SPENT + 1})

    nodes = [model(_law(number)) for number in range(UNITS * GROUPS * PARTS)]
    for size in (PARTS, GROUPS, UNITS):
        nodes = [voting(nodes[start : start + size]) for start in range(0, len(nodes), size)]
    return nodes[0]


def rows(quick: bool) -> Iterator[Row]:
    trials, repeats = (20_000, 1) if quick else (1_000_000, 3)
    ours, theirs = machine(), diagram()
    exact = limit_states.life(ours, trials=1000).life.mean
    baseline = best_time(lambda: theirs.random(trials, seed=0), repeats)
    their_mean = theirs.random(20_000, seed=0).mean()
    for name, work, target in (
        ("sample_lives", "lives", 4.0),
        ("life", "lives with integration, intervals and causes", 4.0),
    ):
        seconds = best_time(partial(getattr(limit_states, name), ours, trials=trials), repeats)
        _, megabytes = in_fresh_process(
            f"from scripts.benchmarks.lives import *; limit_states.{name}(machine(), trials={trials})"
        )
        note = f"peak {megabytes:.0f} MB; mean life {exact:.3f}, and {their_mean:.3f} in the baseline"
        yield Row(f"{trials:,} {work}, 100 parts", seconds, "RePyability", baseline, target, note)
