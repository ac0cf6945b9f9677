"""`nnrel truss` and `nnrel tower-truss`."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from nnrel.cli.output import Output, finish, flags, run_folder
from nnrel.companions import trusses
from nnrel.core.errors import placed
from nnrel.files import ObjectOptions, save_object
from nnrel.files import load as load_object
from nnrel.report.progress import progress
from nnrel.rules import at_load


def truss(
    object: str,
    /,
    *,
    load: str | None = None,
    reading: Annotated[ObjectOptions, flags("Reading")] = ObjectOptions(),
    output: Output = Output(),
) -> None:
    """Forces, displacements, limit loads and critical members of a truss.

    Parameters
    ----------
    object
        An object file of kind truss, a table of members, or the name of an example.
    load
        The factor on the load cases, as 1.5 or 150%. It does not scale permanent loads. Default: the truss's
        own.
    """
    obj = load_object(object, **vars(reading))
    with placed(object):
        result = trusses.analyse(obj, load)
    finish(result, output)


def tower_truss(
    object: str,
    /,
    *,
    save: Path | None = None,
    overwrite: bool = False,
    no_compare: bool = False,
    evaluator: Literal["neural", "sampled", "exact"] = "sampled",
    trials: int | None = None,
    seed: int = 0,
    load: str | None = None,
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto",
    encoding: str | None = None,
    design: Annotated[trusses.TowerDesign, flags("Design")] = trusses.TowerDesign(),
    output: Output = Output(),
) -> None:
    """Build a lattice tower as a real truss, and show its P(n) beside the logic model's.

    Parameters
    ----------
    object
        An object file of kind tower, or the name of an example.
    save
        Write the truss to this object file, ending in .yaml or .json.
    overwrite
        Replace that file if it exists.
    no_compare
        Run no trials, and show the truss's statics instead.
    evaluator
        What gives P(n) of the truss. Default: sampled. The logic model is always counted exactly.
    trials
        The number of damage orders. Default: 256.
    seed
        Seed of the damage orders.
    load
        The factor on --wind and --weight, as 1.5 or 150%. Default: 1.
    device
        Where the neural model runs.
    encoding
        The file's encoding, such as cp1251.
    """
    tower = load_object(object, encoding=encoding)
    built = trusses.tower_truss(tower, **asdict(design))
    loaded = at_load(built, load)
    if output.out:
        run_folder(output.out).require_unused()
    if save:
        save_object(loaded, save, overwrite=overwrite)
        logging.getLogger(__name__).info(f"Wrote {save}")
    if no_compare:
        finish(trusses.analyse(loaded), output)
        return
    settings: dict[str, Any] = {
        "evaluator": evaluator,
        "trials": trials,
        "seed": seed,
        "load": load,
        "device": device,
    }
    finish(trusses.compare_with_logic(tower, built, observer=progress(), **settings), output)
