"""The page of `nnrel markov fit`."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

from nnrel.companions import markov
from nnrel.companions.markov.fitting import RULES
from nnrel.companions.markov.misfit import GoodnessOfFit
from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import Cell, Chart, Figure, Page, PageWords, Table, with_interval
from nnrel.report.states import draw_states
from nnrel.report.style import COLOURS, name_rows, shortened

_MOST_MOVES = 24

TERMS = {
    "Rate": "Passages to the next state per unit of time, as fitted by maximum likelihood. The mean "
    "stay in a state is 1 over its rate.",
    "Move": "The pair of states at two successive visits. Many more or fewer than expected show a misfit.",
}
ASSUMED = [
    "Elements pass one way through the states, at rates that are constant and common to all.",
    "States are read without error, and neither visits nor repairs depend on unseen damage.",
]


def _rates(result: Json) -> dict[str, Estimate]:
    """By passage. JSON has null both for an unknown rate and for an infinite one, which has a lower end."""
    rates = {}
    passages = zip(pairwise(result["states"]), result["rates"], result["rate_intervals"], strict=True)
    for (state, later), value, (low, high) in passages:
        known = with_interval(math.inf if value is None else value, (low, high))
        rates[f"{state} → {later}"] = Estimate.undefined("no visit bears on it") if low is None else known
    return rates


def _shown(rate: Estimate) -> Cell:
    return f"at least {rate.low:.4g}" if rate.value == math.inf else rate


def _stay(rate: Estimate) -> Cell:
    if not rate.value or rate.value == math.inf:
        return None
    return Estimate(1 / rate.value, 1 / (rate.high or 1), 1 / rate.low if rate.low else math.inf)


def _draw_rates(rates: dict[str, Estimate], figure: Figure) -> None:
    ax = figure.subplots()
    # A very wide interval runs off the edge.
    ends = (min(r.high or 0, 4 * r.value) if r.value else r.high for r in rates.values())
    finite = [x for x in (*ends, *(2 * (r.low or 0) for r in rates.values())) if x and x < math.inf]
    edge = 1.15 * max(finite, default=1)
    for place, rate in enumerate(rates.values()):
        if rate.value is not None and rate.high is not None:
            ax.hlines(place, rate.low or 0, min(rate.high, edge), color=COLOURS[0])
            mark = "o" if rate.value < edge else ">"
            ax.plot(min(rate.value, edge), place, mark, color=COLOURS[0], clip_on=False)
    name_rows(ax, list(rates), "rate, per unit of time")
    ax.set_xlim(0, edge)


def _draw_states(rates: list[float], names: list[str], figure: Figure) -> None:
    curve = markov.states(markov.intensity_matrix(rates), 2 * sum(1 / rate for rate in rates)).curve
    ax = figure.subplots()
    draw_states(ax, curve["time"], curve["probabilities"], names)
    ax.set_xlabel(f"time since state {shortened(names[0], 24)}")


def _draw_moves(moves: list[list[Any]], figure: Figure) -> None:
    ax = figure.subplots()
    for side, (label, form) in enumerate((("observed", "{:,.0f}"), ("expected", "{:,.1f}"))):
        places = [place + 0.4 * side - 0.2 for place in range(len(moves))]
        bars = ax.barh(places, [row[2 + side] for row in moves], 0.4, color=COLOURS[side], label=label)
        ax.bar_label(bars, fmt=form, padding=2, fontsize=8)
    names = [f"{shortened(row[0], 20)} → {shortened(row[1], 20)}" for row in moves]
    name_rows(ax, names, "intervals between visits", 48)
    ax.margins(x=0.1)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _verdict(result: Json) -> str:
    if not (test := result.get("goodness_of_fit")):  # Exact times allow no test.
        return ""
    sentence = GoodnessOfFit(**test | {"worst": []}).verdict
    return f" {sentence[0].upper()}{sentence[1:]}."


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    rates, names = _rates(result), result["states"]
    counts = [
        [before, after, result["observed"][i][j], round(result["expected"][i][j], 1)]
        for i, before in enumerate(names[:-1])
        for j, after in enumerate(names)
        if j >= i and (result["observed"][i][j] or result["expected"][i][j] >= 0.05)
    ]
    tables = [
        Table(
            "rates",
            "Rates per unit of time, with 95 % intervals",
            ["passage", "rate", "mean stay"],
            [[name, _shown(rate), _stay(rate)] for name, rate in rates.items()],
        ),
        Table("intervals", "Moves between successive visits", ["from", "to", "observed", "expected"], counts),
    ]
    notes = [f"{result['seen_once']:,} element(s) were seen only once, and add nothing."] * bool(
        result["seen_once"]
    )
    if repairs := [list(repair.values()) for repair in result["repairs"]]:
        tables.append(Table("repairs", "Repairs", ["id", "seen at", "from", "to"], repairs))
        notes.append(f"{len(repairs):,} improvement(s) count as repairs: {RULES[result['repair_rule']]}.")
    size = (7.0, 1.2 + 0.4 * len(rates))
    charts = [Chart("rates", "The rates, with 95 % intervals.", partial(_draw_rates, rates), size)]
    caption = "Moves between successive visits: those seen, and those that the fitted chain expects."
    commonest = sorted(counts, key=lambda row: -max(row[2:]))[:_MOST_MOVES]
    moves = [row for row in counts if row in commonest]
    if result.get("exact_times"):  # The fitted chain then expects just what was seen.
        notes.append("The times are taken as the moments at which the states changed.")
        tables[1] = Table("intervals", "Moves", ["from", "to", "observed"], [row[:3] for row in counts])
    else:
        charts.append(Chart("moves", caption, partial(_draw_moves, moves), (7.0, 1.4 + 0.36 * len(moves))))
    first = next((place for place, rate in enumerate(result["rates"]) if rate), 0)
    if known := list(takewhile(bool, result["rates"][first:])):
        drawn = names[first : first + len(known) + 1]
        drawn[-1] += "" if drawn[-1] == names[-1] else " or worse"
        charts.append(
            Chart("states", "State probabilities at these rates.", partial(_draw_states, known, drawn))
        )
    return Page(
        title=f"Fitted rates: {result['visits']:,} visits of {result['elements']:,} element(s)",
        answer=f"−2 log L = {result['minus_2_log_likelihood']:.2f}, "
        f"from {result['intervals']:,} interval(s) between visits.{_verdict(result)}",
        tables=tables,
        charts=charts,
        notes=notes,
        series={"markov/rates": result["rates"]},
        metrics={"markov/minus_2_log_likelihood": result["minus_2_log_likelihood"]},
        words=PageWords(TERMS, ASSUMED),
    )
