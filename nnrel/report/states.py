"""The probabilities of a Markov chain's states, as a figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nnrel.report.style import shortened


def draw_states(
    ax: Any, time: ArrayLike, probabilities: ArrayLike, names: Sequence[str], **style: Any
) -> None:
    """A line for each state of `probabilities[time, state]`. The legend names the eight likeliest."""
    curves = np.transpose(probabilities)
    named = np.argsort(-curves.max(axis=1), kind="stable")[:8]
    for place in sorted(named):
        ax.plot(time, curves[place], label=f"state {shortened(names[place], 24)}", **style)
    for curve in np.delete(curves, named, axis=0):
        ax.plot(time, curve, color="#BBBBBB", linestyle="-", linewidth=0.7, zorder=1)
    ax.set(ylabel="probability", ylim=(0, 1.02))
    ax.margins(x=0)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
