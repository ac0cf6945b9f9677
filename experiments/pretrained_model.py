"""P(n) of a pretrained text classifier from the Hugging Face hub. Needs the extra `hub`."""

from itertools import product
from pathlib import Path
from typing import Any

import cyclopts
import torch
from torch import Tensor, nn

import nnrel

MODEL = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
SUBJECTS = ("The film", "Our dinner", "This novel", "The concert")
VERDICTS = (
    "was a delight", "made me smile", "is superb", "warmed my heart",
    "was a bore", "made me angry", "is dreadful", "wasted my time",
)  # fmt: skip
SENTENCES = [f"{subject} {verdict}." for subject, verdict in product(SUBJECTS, VERDICTS)]


def pretrained(name: str) -> tuple[nn.Module, Any]:
    try:
        from transformers import AutoModelForSequenceClassification, AutoTokenizer
    except ImportError:
        raise SystemExit('This needs the extra hub: pip install ".[hub]" in a clone of nnrel.') from None
    module = AutoModelForSequenceClassification.from_pretrained(name, use_safetensors=True)
    return module, AutoTokenizer.from_pretrained(name)(SENTENCES, padding=True, return_tensors="pt")


class TinyClassifier(nn.Module):
    """Takes the place of the download in quick mode."""

    def __init__(self, words: int) -> None:
        super().__init__()
        self.words, self.hidden, self.output = nn.EmbeddingBag(words, 8), nn.Linear(8, 8), nn.Linear(8, 2)

    def forward(self, input_ids: Tensor) -> Tensor:
        return self.output(self.hidden(self.words(input_ids)).tanh())


def tiny() -> tuple[nn.Module, Any]:
    words = sorted({word for sentence in SENTENCES for word in sentence.split()})
    tokens = torch.tensor([[words.index(word) for word in sentence.split()[-4:]] for sentence in SENTENCES])
    torch.manual_seed(0)
    module = TinyClassifier(len(words))
    with torch.no_grad():  # so that it gives each answer to half the sentences
        module.output.bias.sub_(module(tokens).mean(0))
    return module, {"input_ids": tokens}


def main(
    quick: bool = False,
    out: Path | None = None,
    model: str = MODEL,
    trials: int = 16,
    stride: int | None = None,
) -> None:
    """The intact model's own answers are the truth. `model` is a name on the hub, or a folder."""
    module, tokens = tiny() if quick else pretrained(model)
    obj = nnrel.from_torch(module, test=tokens, name="Tiny classifier" if quick else model)
    print(f"{obj.title}: {len(obj.elements):,} neurons in {len(obj.layers)} layer(s)")
    out = out or Path("runs/pretrained_model")
    result = nnrel.run(obj, retrain="never", trials=trials, stride=stride, out=out)
    print(f"Power index {result.indices.power}")
    for percent in range(0, 101, 10):
        print(f"  {percent:3} % dead: P = {result.curve.p[result.elements * percent // 100]:.2f}")
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
