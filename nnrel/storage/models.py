"""Model files. Loading never unpickles anything."""

import json
from os import PathLike
from pathlib import Path

import safetensors
import safetensors.torch
import torch

from nnrel.core.atomic import write_atomically
from nnrel.core.errors import InputError
from nnrel.core.settings import ModelSettings
from nnrel.models.base import MorphologicalModel
from nnrel.models.choice import MODELS
from nnrel.models.storage import FORMAT, serialise
from nnrel.objects import from_dict
from nnrel.objects.truss import Truss

WHICH_FILE = "Give a file from a run's `models` folder or from save_model."


def save_model(model: MorphologicalModel, file: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write a model, with its object and settings, to a `.safetensors` file."""
    if Path(file).exists() and not overwrite:
        raise InputError("the file exists", "Choose another name, or pass overwrite=True.", file=file)
    write_atomically(Path(file), serialise(model))


def load_model(file: str | PathLike[str]) -> MorphologicalModel:
    """A model that `save_model` or a run wrote, on the CPU."""
    try:
        if Path(file).is_dir():
            cause = "this is a folder, and a model is one file"
            found = sorted([*Path(file).glob("*.safetensors"), *Path(file).glob("models/*.safetensors")])
            raise InputError(cause, f"Give {found[0]}." if found else WHICH_FILE)
        Path(file).open("rb").close()  # safetensors calls every file that it cannot open missing
        return _read(file)
    except InputError as error:
        error.file = error.file or file
        raise
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the path.", file=file) from None
    except OSError as error:
        cause = f"the file cannot be read: {error.strerror or error}"
        raise InputError(cause, "Check the path and its permissions.", file=file) from None
    except (safetensors.SafetensorError, LookupError, TypeError, ValueError, RuntimeError):
        raise InputError("this is not an nnrel model, or it is damaged", WHICH_FILE, file=file) from None


def _read(file: str | PathLike[str]) -> MorphologicalModel:
    with safetensors.safe_open(file, "pt") as stored:
        header = json.loads((stored.metadata() or {})["nnrel"])
    if header["format"] > FORMAT:
        cause = f"the model has format {header['format']}, and this version reads formats up to {FORMAT}"
        raise InputError(cause, "Upgrade nnrel.")
    tensors = safetensors.torch.load_file(file)
    if header["copies"] != len(tensors["failed"]):
        raise ValueError("the header does not describe the weights")
    obj, settings = from_dict(header["object"]), ModelSettings(**header["settings"])
    model = MODELS[header["model"]](obj, settings, copies=header["copies"], seed=header["seed"])
    if "origin" in model.per_copy:  # Without this key, all copies have the first model's patterns.
        tensors.setdefault("origin", torch.zeros(model.copies, dtype=torch.long))
    model.load_state_dict(tensors)
    if header["format"] == 1 and isinstance(obj, Truss) and obj.criterion == "rigid":
        _learn_new_patterns(model)
    return model


def _learn_new_patterns(model: MorphologicalModel) -> None:
    """Format 1 drew the patterns that test rigidity in the basis of a dense factor.

    Each copy is trained again at the damage of its last training, which left no weight on dead neurons.
    """
    weight, failed = model.get_parameter("weight").data, model.failed
    idle = ~weight.any(dim=1)  # [copies, neurons]
    can_fail = model.get_buffer("owners")[:, 0] < failed.shape[1]
    model.set_damage(failed & idle[:, can_fail])
    model.fit(model.intact_budget)
    weight[idle.all(dim=1)] = 0
    model.set_damage(failed)
