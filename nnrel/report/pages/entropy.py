"""The page of `nnrel entropy`."""

import textwrap
from collections.abc import Sequence
from functools import partial

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import Chart, Figure, Page, PageWords, Table, ends
from nnrel.report.style import shortened

MOST_BARS = 25

TERMS = {
    "Entropy": "H = −Σ P log₂ P over the condition states, in bits. It is 0 once the state is certain, "
    "and largest when all are equally likely.",
    "Partial uncertainty": "One state's term of that sum.",
    "Information": "H times the number of independent signals of defects.",
}
ASSUMED = ["The states exclude each other, and the signals of defects are independent."]


def _draw(terms: list[Json], figure: Figure) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    places = range(len(terms))
    left.barh(places, [term["probability"] for term in terms], color="C0")
    right.barh(places, [term["entropy"] for term in terms], color="C1")
    left.set_yticks(places, [textwrap.fill(shortened(term["state"], 48), 24) for term in terms])
    left.set(xlabel="probability P", ylabel="state", ylim=(len(terms) - 0.4, -0.6))
    right.set(xlabel="−P log₂ P, bits", xlim=(0, None))
    for ax in (left, right):
        ax.grid(axis="y", visible=False)


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    terms, count = result["terms"], result["count"]
    answer = f"H = {result['entropy']:.6f} bits, of at most {result['maximum']:.6f}."
    if result["signals"] > 1:
        answer += f" {result['signals']:,} independent signals carry I = {result['information']:.7g} bits."
    notes = []
    if interval := result["entropy_interval"]:
        notes.append(f"As a sample of a larger stock, H has the 95 % interval [{ends(*interval)}].")
    columns = {"state": "state", "count": "count", "probability": "P", "entropy": "−P log₂ P"}
    if count is None:
        del columns["count"]
    cut = sorted(range(len(terms)), key=lambda place: -terms[place]["probability"])[:MOST_BARS]
    shown = [terms[place] for place in sorted(cut)]
    which = "each state" if len(shown) == len(terms) else f"the {len(shown)} likeliest states"
    return Page(
        title=f"Entropy of condition: {len(terms):,} state(s)"
        + (f", total count {count:,.10g}" if count else ""),
        answer=answer,
        tables=[
            Table(
                "terms",
                "Partial uncertainties",
                list(columns.values()),
                [[t[k] for k in columns] for t in terms],
            ),
        ],
        charts=[
            Chart(
                "terms",
                f"The probability and the partial uncertainty of {which}.",
                partial(_draw, shown),
                (7.0, 1.2 + 0.33 * len(shown)),
            )
        ],
        notes=notes,
        metrics={f"entropy/{key}": result[key] for key in ("entropy", "information")},
        words=PageWords(TERMS, ASSUMED),
    )
