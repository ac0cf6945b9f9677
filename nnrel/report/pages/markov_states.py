"""The page of `nnrel markov states`."""

from collections.abc import Sequence

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import Chart, Figure, Page, PageWords, Table
from nnrel.report.states import draw_states

TERMS = {
    "State probability": "The chance that the element is in that condition state at that time.",
    "Absorption": "Reaching a state that is never left.",
    "Entropy": "How uncertain the state is, in bits.",
}


def page(result: Json, objects: Sequence[TechnicalObject]) -> Page:
    names, curve = result["states"], result["curve"]
    clock = "step" if result["kind"] == "step" else "time"
    last = result["probabilities"][-1]
    notes = []
    if (mean := result["mean_time_to_absorption"]) is not None:
        notes.append(
            f"The mean {'number of steps' if clock == 'step' else 'time'} to absorption is {mean:.6g}."
        )

    def draw(figure: Figure) -> None:
        ax, sparse = figure.subplots(), len(curve["time"]) <= 40
        draw_states(ax, curve["time"], curve["probabilities"], names, marker="." if sparse else "")
        ax.set_xlabel(clock)
        ax.locator_params(axis="x", integer=clock == "step")

    columns = [clock, *(f"state {name}" for name in names)]
    asked = zip(result["time"], result["probabilities"], result["entropy"], strict=True)
    path = zip(curve["time"], curve["probabilities"], strict=True)
    return Page(
        title=f"Markov chain: {len(names)} states, {result['kind']} matrix",
        answer=f"At {clock} {result['time'][-1]:g} the likeliest state is {names[last.index(max(last))]}, "
        f"with probability {max(last):.6g}.",
        tables=[
            Table("states", "State probabilities", [*columns, "entropy"], [[t, *p, h] for t, p, h in asked]),
            Table("curve", "From the start", columns, [[t, *p] for t, p in path], terminal=False),
        ],
        charts=[Chart("states", "The probability of each state.", draw)],
        notes=notes,
        series={
            f"states/{k + 1}": values for k, values in enumerate(zip(*curve["probabilities"], strict=True))
        },
        metrics={"markov/mean_time_to_absorption": mean, "markov/entropy": result["entropy"][-1]},
        words=PageWords(TERMS, ["What happens next depends on the present state alone."]),
    )
