"""A model as the content of a safetensors file. `nnrel.storage.models` writes and reads such files."""

import json
from dataclasses import fields

import safetensors
import safetensors.torch

from nnrel.core.result import plain
from nnrel.core.settings import ModelSettings
from nnrel.models.base import MorphologicalModel

FORMAT = 2


def serialise(model: MorphologicalModel) -> bytes:
    """The weights and the damage, with all that is needed to build the model again."""
    header = {
        "format": FORMAT,
        "model": model.name,
        "copies": model.copies,
        "seed": int(model.seed),
        "settings": plain(
            {field.name: getattr(model.settings, field.name) for field in fields(ModelSettings)}
        ),
        "object": model.obj.to_dict(),
    }
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in model.state_dict().items()}
    return safetensors.torch.save(tensors, {"nnrel": json.dumps(header)})
