"""The page of `nnrel markov miner`."""

from collections.abc import Sequence
from itertools import accumulate

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import Chart, Figure, Page, PageWords, Table
from nnrel.report.style import COLOURS

TERMS = {
    "Damage": "The Palmgren–Miner sum of cycles over cycles to failure, for all stress levels. Failure "
    "is expected at 1."
}


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    levels, repeats = result["levels"], result["repeats_to_failure"]
    sums = list(accumulate(level["damage"] for level in levels))
    verdict = ", so the element has failed" if result["failed"] else ""
    outlook = f"Failure comes after {repeats:.4g} times this loading." if repeats else "Nothing is damaged."

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        ax.plot(range(len(sums) + 1), [0, *sums], marker="o" if len(sums) < 50 else "", label="damage so far")
        ax.axhline(1, color=COLOURS[1], linestyle="--", label="failure, D = 1")
        ax.set(xlabel="stress level", ylabel="D", ylim=(0, None))
        ax.locator_params(axis="x", integer=True)
        figure.legend(loc="outside lower center", ncols=2)

    rows = [
        [number, level["cycles"], level["cycles_to_failure"] or "unlimited", level["damage"], total]
        for number, (level, total) in enumerate(zip(levels, sums, strict=True), 1)
    ]
    columns = ["level", "cycles", "cycles to failure", "damage", "sum"]
    return Page(
        title="Palmgren–Miner sum",
        answer=f"Damage D = {result['damage']:.6g}{verdict}. {outlook}",
        tables=[Table("levels", "Stress levels", columns, rows)],
        charts=[Chart("damage", "Damage summed over the stress levels.", draw)],
        series={"markov/damage": [0, *sums]},
        metrics={"markov/total_damage": result["damage"]},
        words=PageWords(TERMS, ["Damage adds up linearly, whatever the order of the loads."]),
    )
