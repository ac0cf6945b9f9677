"""Models as safetensors files. Loading never unpickles anything."""

import json
from dataclasses import fields
from os import PathLike
from pathlib import Path

import safetensors
import safetensors.torch

from nnrel.atomic import write_atomically
from nnrel.errors import InputError
from nnrel.models.base import MorphologicalModel
from nnrel.models.choice import MODELS
from nnrel.objects import from_dict
from nnrel.result import plain
from nnrel.settings import ModelSettings

FORMAT = 1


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


def save_model(model: MorphologicalModel, file: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write a model, with its object and settings, to a `.safetensors` file."""
    if Path(file).exists() and not overwrite:
        raise InputError("the file exists", "Choose another name, or pass overwrite=True.", file=file)
    write_atomically(Path(file), serialise(model))


def load_model(file: str | PathLike[str]) -> MorphologicalModel:
    """A model that `save_model` or a run wrote, on the CPU."""
    try:
        with safetensors.safe_open(file, "pt") as stored:
            header = json.loads((stored.metadata() or {})["nnrel"])
        if header["format"] > FORMAT:
            cause = f"the model has format {header['format']}, and this version reads formats up to {FORMAT}"
            raise InputError(cause, "Upgrade nnrel.", file=file)
        obj, settings = from_dict(header["object"]), ModelSettings(**header["settings"])
        model = MODELS[header["model"]](obj, settings, copies=header["copies"], seed=header["seed"])
        model.load_state_dict(safetensors.torch.load_file(file))
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the path.", file=file) from None
    except (safetensors.SafetensorError, json.JSONDecodeError, KeyError, TypeError, RuntimeError):
        remedy = "Give a file from a run's `models` folder or from save_model."
        raise InputError("this is not an nnrel model, or it is damaged", remedy, file=file) from None
    return model
