"""Finding the attention heads of a module."""

from typing import NamedTuple

from torch import nn

_COUNTS = ("num_heads", "n_heads", "num_attention_heads", "n_head", "nhead", "heads")
_WIDTHS = ("head_dim", "attention_head_size")
_PROJECTIONS = ("out_proj", "o_proj", "out_lin", "c_proj", "proj", "o", "wo", "to_out", "to_out.0", "dense")


class Attention(NamedTuple):
    """`projection` names the layer whose input is the heads' outputs, side by side."""

    heads: int
    projection: str


def _inputs_of(layer: nn.Module | None) -> int | None:
    """GPT-2 calls its linear layer `Conv1D`, and keeps the weights transposed."""
    if isinstance(layer, nn.Linear):
        return layer.in_features
    return len(layer.get_parameter("weight")) if layer is not None and hasattr(layer, "nf") else None


def _whole(part: nn.Module, names: tuple[str, ...]) -> int | None:
    return next((value for name in names if type(value := getattr(part, name, None)) is int and value), None)


def attention_in(module: nn.Module) -> dict[str, Attention]:
    """Torch's attention layers, and those that are built and named as in `transformers` and `timm`."""
    known, found = dict(module.named_modules()), {}
    for name, part in known.items():
        if isinstance(part, nn.MultiheadAttention):
            found[name] = Attention(part.num_heads, name)
        elif name and "att" in f"{name.rpartition('.')[2]} {type(part).__name__}".lower():
            beside = f"{name.rpartition('.')[0]}.output.dense"  # as in BERT
            for projection in (*(f"{name}.{child}" for child in _PROJECTIONS), beside):
                if width := _inputs_of(known.get(projection)):
                    heads = _whole(part, _COUNTS) or width // (_whole(part, _WIDTHS) or width + 1)
                    if heads and width % heads == 0:
                        found[name] = Attention(heads, projection)
                    break
    return found
