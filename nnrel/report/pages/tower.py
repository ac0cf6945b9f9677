"""The page of `nnrel tower`."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from nnrel.companions import towers
from nnrel.core.result import Json
from nnrel.objects.tower import LATTICES, SECTION_TYPES, Sections, SectionType, Tower
from nnrel.report.page import Chart, Figure, Page, PageWords, Table
from nnrel.report.style import COLOURS, GREY, plain_log_axis
from nnrel.report.tree_drawing import draw_tree

MOST_DRAWN = 200

TERMS = {
    "Reliability, R": "The chance that a member, a section or the tower stands. Q is 1 − R.",
    "Ratio": "A section's Q over that of the triangular rigid-cross section. The limit ratio is its "
    "value for members that hardly ever fail.",
}


def _name(entry: Json) -> str:
    return str(SectionType(entry["faces"], entry["lattice"]))


def _nines(reliability: float, failure: float) -> str:
    """A reliability with enough decimals to show four digits of its complement."""
    if not 0 < failure < 0.01:
        return f"{reliability:.6g}"
    if failure < 1e-11:
        return f"1 - {failure:.6g}"
    return f"{reliability:.{3 - math.floor(math.log10(failure))}f}".rstrip("0")


def _line(section: SectionType) -> dict[str, Any]:
    """The two triangular sections of nine members share one curve, so one of them is drawn wider."""
    wide = section == (3, "crossed")
    return {
        "label": str(section),
        "color": COLOURS[LATTICES.index(section.lattice)],
        "linestyle": "-" if section.faces == 3 else "--",
        "linewidth": 4 if wide else 1.4,
        "alpha": 0.5 if wide else 1,
    }


def _draw_comparison(result: Json, figure: Figure) -> None:
    absolute, relative = figure.subplots(1, 2)
    own = result["member_failure_probability"]
    shown = own and 1e-6 <= own <= 0.3
    q = np.geomspace(min(1e-4, own / 2) if shown else 1e-4, 0.3, 80)
    reference = np.array([towers.section_failure_probability(towers.REFERENCE, each) for each in q])
    for section in SECTION_TYPES:
        failure = np.array([towers.section_failure_probability(section, each) for each in q])
        absolute.loglog(q, failure, **_line(section))
        relative.semilogx(q, failure / reference, **_line(section))
    relative.set_yticks([1, 4 / 3, 3 / 2, 5 / 3, 2, 8 / 3], ["1", "4/3", "3/2", "5/3", "2", "8/3"])
    absolute.set_ylabel("failure probability of a section, Q")
    relative.set_ylabel("Q / Q of triangular rigid-cross")
    plain_log_axis(absolute.yaxis)
    for ax in (absolute, relative):
        ax.set_xlabel("failure probability of a member, 1 − p")
        plain_log_axis(ax.xaxis)
        ax.minorticks_off()
        if shown:
            ax.axvline(own, color=GREY, linestyle=":", label="these members")
    figure.legend(*absolute.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _draw_heights(height: int, figure: Figure) -> None:
    axes = figure.subplots(1, len(towers.TARGETS), sharey=True)
    counts = np.unique(np.geomspace(1, max(30, height), 30).round().astype(int))
    for ax, target in zip(axes, towers.TARGETS, strict=True):
        for section in SECTION_TYPES:
            allowed = [towers.required_failure_probability(section, int(count), target) for count in counts]
            ax.semilogy(counts, allowed, **_line(section))
        ax.axvline(height, color=GREY, linestyle=":", label="this tower's height")
        ax.set(title=f"R = {target}", xlabel="sections")
        plain_log_axis(ax.yaxis)
        ax.minorticks_off()
    axes[0].set_ylabel("allowed 1 − p of a member")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _tables(result: Json, height: int) -> list[Table]:
    def pair(entry: Json) -> list[Any]:
        return [_nines(entry["reliability"], entry["failure_probability"]), entry["failure_probability"]]

    both = ["reliability", "failure probability"]
    members = [[name, *pair(entry)] for name, entry in result["members"].items()]
    sections = [[s["first"], s["last"], _name(s), *pair(s)] for s in result["sections"]]
    keys = ("members", "section_failure_probability", "failure_probability", "ratio", "limit_ratio")
    heights = [
        [name, count, *(entry["member_failure_probability"] for entry in entries)]
        for (name, count), entries in groupby(result["heights"], lambda e: (_name(e), e["sections"]))
    ]
    return [
        Table("members", "Members", ["member", *both], members),
        Table("sections", "Each section, from the bottom", ["from", "to", "section", *both], sections),
        Table(
            "comparison",
            f"The eight sections with these members, in a tower of {height}",
            ["section", "members", "Q of a section", "Q of the tower", "ratio", "limit ratio"],
            [[_name(entry), *(entry[key] for key in keys)] for entry in result["comparison"]],
        ),
        Table(
            "heights",
            "Allowed failure probability of equal members, by height",
            ["section", "sections", *(f"R = {target}" for target in towers.TARGETS)],
            heights,
            terminal=result["target"] is not None,
        ),
    ]


def page(result: Json, objects: Sequence[Tower]) -> Page:
    (tower,), height = objects, result["sections"][-1]["last"]
    stack = tuple(Sections(**section._asdict()) for section in tower.section_types[:MOST_DRAWN])
    drawn = "the tower" if height <= MOST_DRAWN else f"the lowest {MOST_DRAWN} sections"
    whole = _nines(result["reliability"], result["failure_probability"])
    answer = f"Reliability {whole}: the tower fails with probability {result['failure_probability']:.7g}."
    if result["target"] is not None:
        q = result["member_failure_probability"]
        alike = all(entry["failure_probability"] == q for entry in result["members"].values())
        answer = (
            f"For a reliability of {whole}, each {'' if alike else 'other '}member needs "
            f"{_nines(result['member_reliability'], q)}: a failure probability of {q:.7g} at most."
        )
    return Page(
        title=f"Tower: {tower.title}",
        answer=answer,
        tables=_tables(result, height),
        charts=[
            Chart(
                "comparison",
                "The eight sections with equal members: absolute, and relative with the limit ratios.",
                partial(_draw_comparison, result),
                (8.0, 4.8),
            ),
            Chart(
                "heights",
                "The member reliability that a required tower reliability R asks for, against height.",
                partial(_draw_heights, height),
                (8.0, 4.6),
            ),
            Chart("tree", f"The logic of {drawn}.", lambda figure: draw_tree(figure, Tower(sections=stack))),
        ],
        notes=[
            "Q is a failure probability. Ratios are to the triangular rigid-cross section.",
            "This is a logic model, not mechanics: `nnrel tower-truss` builds the tower as a real truss.",
        ],
        metrics={f"tower/{key}": result[key] for key in ("reliability", "member_failure_probability")},
        words=PageWords(TERMS, ["Members fail independently. Every figure is exact."]),
    )
