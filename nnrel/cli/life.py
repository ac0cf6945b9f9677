"""`nnrel life`."""

from typing import Any

from nnrel.cli.output import Output, finish
from nnrel.companions.limit_states import study
from nnrel.core.errors import InputError
from nnrel.files import load


def life(
    object: str,
    /,
    *,
    survival: str = "0.8",
    evaluator: str = "auto",
    trials: int = study.TRIALS,
    seed: int = 0,
    severity_cv: str | None = None,
    encoding: str | None = None,
    output: Output = Output(),
) -> None:
    """Life of a machine to its limit state and to its first failure, and the parts that end it.

    Parameters
    ----------
    object
        A machine, block diagram or tower whose elements have life laws, or the name of an example.
    survival
        Report the life that this share of machines reaches. Default: 0.8.
    evaluator
        exact: integration. sampled: simulation. Default: exact where the parts are independent.
    trials
        The number of simulated machines. Default: 100000.
    seed
        Seed of the simulation.
    severity_cv
        Divide each machine's lives by a common lognormal severity with mean 1 and this cv. It replaces
        the severity in the file, and 0 removes that.
    encoding
        The file's encoding, such as cp1251.
    """
    if evaluator == "neural":
        raise InputError("`life` has no neural evaluator", "Use `nnrel forecast`, or exact or sampled here.")
    options: dict[str, Any] = {"evaluator": evaluator, "trials": trials, "seed": seed}
    machine = load(object, encoding=encoding)
    finish(study.life(machine, survival=survival, severity_cv=severity_cv, **options), output)
