"""The command `importance`."""

from dataclasses import dataclass
from typing import cast

from nnrel.core.errors import InputError
from nnrel.decisions.importance.orders import EVEN
from nnrel.decisions.importance.ranking import Importance, rank_elements
from nnrel.decisions.reliability.options import Probabilities, at_given_time
from nnrel.driver.command import DamageOptions, Study, study_of_one, with_usual_evaluator
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject


@dataclass(frozen=True, kw_only=True)
class ImportanceOptions(Probabilities, DamageOptions):
    """Each element's importance by five measures, and the single points of failure.

    The probabilities are given as for `nnrel.reliability`. With none at all, every element has 0.5. The
    order of damage bears on Barlow-Proschan importance alone.

    Parameters
    ----------
    ageing
        For Barlow-Proschan importance, let elements fail by their life laws. The same as --order ageing.
    """

    heading = "Damage"
    ageing: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ageing and self.order not in (None, "ageing"):
            raise InputError(f"ageing and the order {self.order!r} exclude each other", "Give one of them.")
        if self.ageing or self.order == "ageing":
            vars(self).update(ageing=True, order="ageing")


def _prepare(study: Study) -> Study:
    """With probabilities, the solver chooses the evaluator."""
    study, given = at_given_time(study), cast(ImportanceOptions, study.options)
    if given.any_for(study.objects[0]):
        return study
    return with_usual_evaluator(study._replace(particular=study.particular | {"reliability": 1 - EVEN}))


def _rank(driver: Driver, obj: TechnicalObject, options: ImportanceOptions) -> Importance:
    return rank_elements(driver, obj, options, options.strategy)


importance = study_of_one(
    ImportanceOptions,
    _rank,
    not_monotone="Barlow-Proschan importance counts only the damage that is reached before then.",
    prepare=_prepare,
)
