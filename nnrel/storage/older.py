"""What it takes to open or resume the run folder of an older release."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nnrel import __version__
from nnrel.core.errors import warn
from nnrel.core.result import Json
from nnrel.damage import Ageing
from nnrel.files.loading import is_imported
from nnrel.objects import Network, TechnicalObject

if TYPE_CHECKING:
    from nnrel.driver.command import Study

READ_ANEW = {
    "links",
    "nodes",
    "sources",
    "sinks",
    "generators",
    "directed",
    "load",
    "base_power",
    "coordinates",
}
"""The keys of a network that an older version may have read otherwise from the same file."""

WITHOUT_STRIDE = 100
"""Version 0.2 tested a recogniser with no more elements after every failure."""


def completed(record: Json, study: "Study") -> Json:
    """The record of a begun study in today's terms. Before version 0.3, `ageing` alone named that order."""
    if record.get("settings", {}).get("ageing") and "order" in study.particular:
        return record | {"settings": {"order": "ageing"} | record["settings"]}
    return record


def _read_anew(network: Network) -> bool:
    """Whether it holds something that version 0.2 passed over in a file."""
    lines = any(link.controlled or link.phase_shift for link in network.links)
    return lines or any(element.mttf for element in network.elements)


def as_begun(
    study: "Study", record: Json, stored: Sequence[tuple[Path, TechnicalObject, list[str]]]
) -> "Study":
    """The study as an older version began it. `stored` has each object's file, content and differing keys.

    Versions 0.1 and 0.2 made other networks of some files, and 0.1 stored the default number of models.
    """
    if (version := record.get("nnrel")) not in ("0.1.0", "0.2.0"):
        return study
    objects = list(study.objects)
    for place, (obj, (file, old, keys)) in enumerate(zip(study.objects, stored, strict=True)):
        if (
            isinstance(obj, Network)
            and is_imported(obj)
            and keys
            and {*keys} <= READ_ANEW
            and (version == "0.1.0" or _read_anew(obj))
        ):
            objects[place] = old
            warn(
                f"the run goes on with {file}, which is {obj.title!r} as nnrel {version} read it. "
                f"As read now it differs in: {', '.join(keys)}. For that object, run into a new folder"
            )
    models = study.settings.models or (
        record.get("settings", {}).get("models") if version == "0.1.0" else None
    )
    return study._replace(objects=objects, settings=replace(study.settings, models=models))


def _has_ties(ageing: Ageing, trials: int) -> bool:
    """Whether, in so many trials, a life ends together with another or at time 0."""
    parts = np.array_split(np.arange(trials), 1 + trials * ageing.size // (1 << 21))
    return any((np.diff(np.sort(ageing.lives(part)), prepend=0) == 0).any() for part in parts)


def _outdated(study: "Study", version: str | None) -> str | None:
    """Why the trials that this version stored cannot stand beside today's, if they cannot."""
    settings, aged = study.settings, study.command == "forecast" or study.particular.get("ageing")
    if version == "0.1.0" and aged:
        ageings = (Ageing(obj, settings.seed) for obj in study.objects)
        if any(_has_ties(ageing, settings.trial_count) for ageing in ageings):
            return "some lives end together or at time 0, which nnrel 0.1.0 got wrong"
    sizes = [len(obj.elements) for obj in study.objects if obj.is_recogniser]
    if version != "0.2.0" or not sizes:
        return None
    if study.command == "importance":
        return "nnrel 0.2.0 took a recogniser to be monotone"
    if study.command == "compare" and len(sizes) > 1 and settings.threshold is None:
        return "nnrel 0.2.0 held each recogniser to a threshold of its own"
    if study.command in ("run", "compare") and settings.stride is None and max(sizes) > WITHOUT_STRIDE:
        return "nnrel 0.2.0 did not refine a stride that is too coarse"
    return None


def _keep_models(folder: Path) -> None:
    """A resumed run trains and stores its models again. Those of version 0.1 would be overwritten."""
    stored, aside = folder / "models", folder / "models-0.1"
    if stored.is_dir() and not aside.exists():
        shutil.copytree(stored, copy := folder / "models-0.1.partial", dirs_exist_ok=True)
        copy.rename(aside)


def _unmatched(command: str, checkpoints: Path) -> list[Path]:
    """Versions 0.1 and 0.2 numbered the tasks of a search, and a number does not tell what was tried.

    These searches now name their tasks, and so never read such a file. The exception is the first task of
    `stabilise`, which is always the intact object.
    """
    first = {"stabilise": 2, "repair": 1}.get(command)
    numbers = {file: file.name.partition("-")[0] for file in checkpoints.glob("*.npz")}
    return [file for file, task in numbers.items() if first and task.isdigit() and int(task) >= first]


def make_ready(study: "Study", folder: Path, record: Json) -> None:
    """Keep what going on would spoil, and say what becomes of the trials of another version."""
    made_by, checkpoints = record.get("nnrel"), folder / "checkpoints"
    aside = folder / ("checkpoints-0.1" if made_by == "0.1.0" else "checkpoints-0.2")
    if made_by == "0.1.0":
        _keep_models(folder)
    if checkpoints.is_dir() and not aside.exists() and (reason := _outdated(study, made_by)):
        checkpoints.rename(aside)
        warn(f"{reason}. Its trials were moved to {aside}, and are run again")
    if unmatched := _unmatched(study.command, checkpoints):
        warn(
            f"{len(unmatched):,} checkpoint(s) of nnrel {made_by} do not say which step of the search they "
            "belong to. They are left in place, and their trials are run again"
        )
    if made_by != __version__ and not aside.exists() and len(unmatched) < len([*checkpoints.glob("*.npz")]):
        warn(f"the run was begun with nnrel {made_by}, so its first trials come from that version")


def origins(record: Json) -> list[list[str]]:
    """What was said when each object's first file was read. Version 0.1 did not store that."""
    return record.get("origins", [[]] * len(record["object_files"]))
