"""Which device a model runs on. The choice rests on sizes, never on a clock, so that a run repeats."""

import torch

from nnrel.core.errors import InputError
from nnrel.core.hardware import Placement, is_out_of_memory
from nnrel.core.settings import Settings
from nnrel.models import devices
from nnrel.models.base import MorphologicalModel
from nnrel.models.pattern.model import PatternModel
from nnrel.objects import TechnicalObject

LONG_RUN_SECONDS = 20
"""On one core. A shorter run of the pattern model would end before CUDA and Triton had started."""

GPU_IS_FULL = Placement("cpu", "the GPU has too little memory free")


def home_of(obj: TechnicalObject) -> torch.device | None:
    """Where a user's module lives. No other object lives on a device."""
    name = getattr(obj, "device", None)
    return None if name is None else torch.device(name)


def placement_of(model: MorphologicalModel, settings: Settings) -> Placement:
    """The device that was asked for. `auto` takes a GPU where that should pay, once it has tried it."""
    home = home_of(model.obj)
    if settings.device != "auto":
        device = devices.device_for(settings.device)
        if obstacle := devices.obstacle(device):
            remedy = "Use --device cpu or --device auto, or install a build of torch for your GPU."
            raise InputError(f"the device {settings.device!r} does not work: {obstacle}", remedy)
        if home is not None and home.type == device.type:
            device = _as_seen_here(home)
        return Placement(str(device), "it was asked for", notable=device.type != "cpu")
    gpu = devices.device_for("auto")
    if home is not None:
        notable = {home.type, gpu.type} != {"cpu"}
        return Placement(str(_as_seen_here(home)), "the module lives there", notable)
    if gpu.type == "cpu":
        return Placement("cpu", "torch finds no GPU", notable=False)
    if against := _against(gpu, model, settings):
        return Placement("cpu", against)
    gain = "a recogniser" if model.obj.is_recogniser else "a long run of the pattern model under Triton"
    return Placement(str(gpu), f"{gain} should be quicker on a GPU")


def _as_seen_here(home: torch.device) -> torch.device:
    """A worker may see only one of the machine's cards, and under another number."""
    if home.type == "cuda" and (home.index or 0) >= torch.cuda.device_count():
        return devices.device_for("cuda")
    return home


def _against(gpu: torch.device, model: MorphologicalModel, settings: Settings) -> str | None:
    """What speaks against the GPU. It is tried last, since starting it takes seconds and memory."""
    if isinstance(model, PatternModel):
        if settings.trial_count * model.seconds_per_trial() < LONG_RUN_SECONDS:
            return "the run is too short for a GPU to pay"
    elif not model.obj.is_recogniser:
        return f"the {model.name} model should be quicker there than on a GPU, and is more precise"
    if obstacle := devices.obstacle(gpu):
        return f"the GPU does not work ({obstacle})"
    try:
        obstacle = model.kernel_obstacle(gpu) if isinstance(model, PatternModel) else None
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        return GPU_IS_FULL.reason
    return obstacle and f"the pattern model is slow on a GPU without its kernel, and {obstacle}"
