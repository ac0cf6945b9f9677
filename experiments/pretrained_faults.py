"""Flipped bits in ResNet-50, and the attention heads of DistilBERT in rank. Needs the extra `hub`.

The truth is each intact model's own answer, so no data set is downloaded.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import cyclopts
import torch
from pretrained_model import MODEL, pretrained
from torch import Tensor, nn

import nnrel

RESNET = "microsoft/resnet-50"
RATES = [1e-9, 1e-8, 3e-8, 1e-7, 1e-6]


def pictures(count: int) -> Tensor:
    """Squares cut from the two photographs that scikit-learn ships."""
    from sklearn.datasets import load_sample_images

    photos = [torch.tensor(photo).permute(2, 0, 1) / 255 for photo in load_sample_images().images]
    corners = torch.randint(200, (count, 2), generator=torch.Generator().manual_seed(0)) * torch.tensor(
        [1, 2]
    )
    cut = [photos[n % 2][:, top : top + 224, left : left + 224] for n, (top, left) in enumerate(corners)]
    mean, spread = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
    return (torch.stack(cut) - mean) / spread


def _print_worst(table: Mapping[str, Any]) -> None:
    for row in table["outages"][:5]:
        print(f"    {row['elements'][0]}: {row['performance']:.4f}")


def flip_bits(module: nn.Module, inputs: Tensor, name: str, trials: int, out: Path) -> None:
    obj = nnrel.from_torch(module, test=inputs, fault="bit-flip", name=name)
    print(f"{obj.title}: {len(obj.elements):,} bits in {len(obj.layers)} layers")
    curve = nnrel.performance(obj, rates=RATES, retrain="never", trials=trials, out=out / "performance")
    for rate, mean in zip(RATES, curve.to_dict()["objects"][0]["mean"], strict=True):
        print(f"  at a bit error rate of {rate:g}, the accuracy is {mean:.2f}")
    settings: dict[str, Any] = {"rate": RATES[-1], "retrain": "never", "trials": max(trials // 4, 2)}
    table = nnrel.outages(obj, by="type", out=out / "layers", **settings).to_dict()
    print(f"  The weakest of {table['tried']} layers, each alone at a rate of {RATES[-1]:g}:")
    _print_worst(table)


def rank_heads(module: nn.Module, inputs: object, name: str, out: Path) -> None:
    """The class seldom turns on one head, so the heads are ranked by R² of the class scores."""
    obj = nnrel.from_torch(module, test=inputs, groups="heads", metric="r2", threshold="99%", name=name)
    table = nnrel.outages(obj, retrain="never", out=out / "heads").to_dict()
    print(f"{obj.title}: {table['failing']} of {table['tried']} heads cost over 1 % of R². The costliest:")
    _print_worst(table)


def main(
    quick: bool = False,
    out: Path | None = None,
    only: Literal["bits", "heads"] | None = None,
    trials: int = 16,
    inputs: int = 8,
) -> None:
    """`inputs` is the number of pictures. Quick mode takes a tiny transformer in place of the downloads."""
    out = out or Path("runs/pretrained_faults")
    if quick:
        torch.manual_seed(0)
        layer = nn.TransformerEncoderLayer(4, 2, 4, batch_first=True)
        module, x = nn.Sequential(layer, nn.Flatten(), nn.Linear(12, 3)), torch.randn(40, 3, 4)
        flip_bits(module, x, "Tiny transformer", 2, out)
        rank_heads(module, x, "Tiny transformer", out)
        return
    if only != "bits":
        rank_heads(*pretrained(MODEL), MODEL, out)
    if only != "heads":
        from transformers import AutoModelForImageClassification

        module = AutoModelForImageClassification.from_pretrained(RESNET, use_safetensors=True)
        flip_bits(module, pictures(inputs), RESNET, trials, out)


if __name__ == "__main__":
    cyclopts.run(main)
