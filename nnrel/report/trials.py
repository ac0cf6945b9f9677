"""What the pages of studies with trials share."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from nnrel.core.estimate import Estimate
from nnrel.core.result import Json
from nnrel.report.page import Cell, Figure, Table
from nnrel.report.style import COLOURS, shortened, whole_ticks
from nnrel.report.words.objects import counted

INDICES = ("power", "logistic", "logarithmic", "entropy")
MOST_POINTS = 2000


def ranged(data: Mapping[str, Any], key: str) -> Estimate:
    """A number whose interval stands in the keys beside it."""
    return Estimate(data[key], data[f"{key}_low"], data[f"{key}_high"])


def method(result: Json) -> str:
    """How the result was reached, as in "neural, 256 trials"."""
    return result["evaluator"] + (f", {counted(result['trials'], 'trial')}" if result["trials"] else "")


def at_load(load: float | None) -> str:
    return "" if load is None else f" at load {load:g}"


def agreement(check: Json | None) -> str:
    """The check as a sentence, to follow an answer. It is of failure steps, performance or verdicts."""
    if check is None:
        return ""
    share = f"{check['agreement']:.1%} of {check['trials']:,}"
    if "power" in check:
        return f" Neural and sampled fail at the same step in {share} trials."
    within = " to 0.1 %" if "largest_difference" in check else ""
    return f" Neural and sampled agree{within} on {share} states."


def table_of_check(columns: Sequence[str], rows: Sequence[Sequence[Cell]]) -> list[Table]:
    return [Table("check", "The check against the object's own physics", columns, rows)] if rows else []


def check_table(checks: Mapping[str, Json | None], power: bool = True) -> list[Table]:
    """The `power` index is left out where the orders are not random."""
    rows: list[list[Cell]] = [
        [
            name,
            ranged(check, "agreement"),
            check["earlier"],
            check["later"],
            *[ranged(check, "power")] * power,
        ]
        for name, check in checks.items()
        if check
    ]
    columns = ["object", "agreement", "neural earlier", "neural later"] + ["power by sampled"] * power
    return table_of_check(columns, rows)


def performance_check_table(checks: Mapping[str, Json | None]) -> list[Table]:
    rows: list[list[Cell]] = [
        [name, ranged(check, "agreement"), check["lower"], check["higher"], check["largest_difference"]]
        for name, check in checks.items()
        if check
    ]
    return table_of_check(
        ["object", "agreement", "neural lower", "neural higher", "largest difference"], rows
    )


def counts_of(curve: Json) -> Sequence[int]:
    """The counts of failures at which P stands."""
    return curve.get("n") or range(len(curve["p"]))


def with_limits(curve: Json) -> list[Any]:
    return [curve[key] for key in ("p", "low", "high")]


def has_intervals(curve: Json) -> bool:
    """It has none if it is counted, or if its trials cannot differ."""
    return curve["low"] != curve["high"]


def point(curve: Json, place: int, key: str = "p") -> Estimate:
    return Estimate(curve[key][place], curve["low"][place], curve["high"][place])


def reach(*curves: Json) -> int:
    """The first place from which no trial of these curves is operable, or hardly any."""
    return min(max(sum(p > 1e-4 for p in curve["p"]) for curve in curves), len(curves[0]["p"]) - 1)


def curves_table(curves: Mapping[str, Json], title: str = "P(n)", heading: str = "object") -> Table:
    rows = [
        [name, *row]
        for name, curve in curves.items()
        for row in zip(counts_of(curve), *with_limits(curve), strict=True)
    ]
    return Table("curves", title, [heading, "n", "P", "low", "high"], rows, terminal=False)


def curve_runs(curves: Mapping[str, Json]) -> dict[str, Json]:
    """Each curve as a run of TensorBoard."""
    return {
        name: {"curve/P": dict(zip(counts_of(curve), curve["p"], strict=True))}
        for name, curve in curves.items()
    }


def band(axes: Any, x: Sequence[float], series: Sequence[Any], label: str, **style: Any) -> None:
    """A line in its interval, as far as `x` goes. `series` holds the values, lows and highs."""
    keep = np.unique(np.linspace(0, len(x) - 1, min(len(x), MOST_POINTS)).round().astype(int))
    at, y, low, high = (np.array(values, dtype=float)[keep] for values in (x, *series))
    marker = {"marker": "o", "markersize": 3.5} if len(x) <= 45 else {}
    colour = axes.plot(at, y, label=label, **(marker | style))[0].get_color()
    axes.fill_between(at, low, high, color=colour, alpha=0.16, linewidth=0)


def survival_axes(axes: Any, label: str) -> None:
    axes.set(xlabel=label, ylabel="P(n)", ylim=(-0.03, 1.03))
    whole_ticks(axes.xaxis)


def draw_by_share(
    figure: Figure, curves: Mapping[str, Json], sizes: Sequence[int], colours: Sequence[str] = COLOURS
) -> None:
    """The curves of objects with these numbers of elements, on one scale."""
    axes = figure.add_subplot()
    for (name, curve), size, colour in zip(curves.items(), sizes, cycle(colours)):
        band(axes, [n / size for n in counts_of(curve)], with_limits(curve), shortened(name), color=colour)
    axes.set(xlabel="share of the elements failed, n / N", ylabel="P(n)", ylim=(-0.03, 1.03))
    figure.legend(loc="outside lower center", ncols=2)
