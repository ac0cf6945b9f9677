"""Accuracy against the bit error rate in three number formats, with and without retraining."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import cyclopts
import numpy as np
import torch
from torch import Tensor, nn

import nnrel
from nnrel.core.atomic import write_atomically
from nnrel.models.recognisers.glyphs import glyphs
from nnrel.report.page import Chart
from nnrel.report.style import COLOURS, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("float32", "bfloat16", "int8")
WAYS = {"never": "never retrained", "each": "retrained"}
Pair = tuple[Tensor, Tensor]


def patterns(count: int, seed: int) -> Pair:
    digits = np.arange(count) % 10
    return torch.from_numpy(glyphs(digits, np.random.default_rng(seed))).flatten(1), torch.from_numpy(digits)


def trained(train: Pair) -> nn.Module:
    torch.manual_seed(0)
    module = nn.Sequential(nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 10))
    optimiser = torch.optim.Adam(module.parameters(), 0.01)
    for rows in torch.randint(len(train[1]), (400, 64)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(module(train[0][rows]), train[1][rows]).backward()
        optimiser.step()
    return module


def draw(figure: "Figure", curves: dict[tuple[str, str], dict[str, Any]]) -> None:
    axes = figure.subplots()
    for (number_format, way), curve in curves.items():
        colour, style = COLOURS[FORMATS.index(number_format)], "--" if way == "never" else "-"
        axes.plot(curve["rates"], curve["mean"], style, color=colour, label=f"{number_format}, {WAYS[way]}")
        axes.fill_between(curve["rates"], curve["low"], curve["high"], color=colour, alpha=0.12, linewidth=0)
    axes.set(xscale="log", xlabel="bit error rate", ylabel="accuracy", ylim=(0, 1.02))
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside lower center", ncols=len(FORMATS))


def main(quick: bool = False, out: Path | None = None, trials: int = 64) -> None:
    """A perceptron 64, 32 reads the glyphs. Writes bit_errors.png and the run folders under `out`."""
    out, train, test = out or Path("runs/bit_errors"), patterns(2000, 0), patterns(500, 1)
    rates = [1e-5, 1e-2] if quick else [1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3]
    module, curves = trained(train), {}
    print(f"{'bit error rate':26}", *(f"{rate:6g}" for rate in rates))
    for number_format in FORMATS[2:] if quick else FORMATS:
        name = f"Perceptron in {number_format}"
        obj = nnrel.from_torch(module, train, test, fault="bit-flip", number_format=number_format, name=name)
        for way, words in WAYS.items():
            settings: dict[str, Any] = {"retrain": way, "trials": 2 if quick else trials}
            result = nnrel.performance(obj, rates=rates, out=out / f"{number_format}-{way}", **settings)
            curve = curves[number_format, way] = result.to_dict()["objects"][0]
            print(f"{number_format:9}{words:17}", *(f"{mean:6.2f}" for mean in curve["mean"]))
    chart = Chart("bit_errors", "Accuracy against the bit error rate", lambda figure: draw(figure, curves))
    write_atomically(out / "bit_errors.png", render(chart, "png")[0])
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
