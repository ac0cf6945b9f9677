"""What a study takes for granted of an unusual object, in words for its reader."""

from collections.abc import Sequence

from nnrel.core.errors import few
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject

NOT_MONOTONE = {
    "run": "P(n) is the chance of getting through all of the first n failures.",
    "compare": "The indices are for getting through every failure on the way.",
    "importance": "Barlow-Proschan importance counts only the damage that is reached before then.",
    "stabilise": "Each index starts from the damage so far, and every load of the ladder is tried in turn.",
    "repair": "An object that has stopped stays so until a repair, and restoring an element can stop it.",
    "forecast": "The life ends there too.",
}
"""What each study adds. One that is not here says it in its own result."""


def assumptions(command: str, objects: Sequence[TechnicalObject], driver: Driver) -> list[str]:
    notes = []
    if driver.not_monotone and command in NOT_MONOTONE:
        notes.append(
            f"{few(list(map(repr, driver.not_monotone)))} is not monotone: one more failure can make it "
            f"operable again. A trial ends at its first failure all the same. {NOT_MONOTONE[command]}"
        )
    if any(obj.kind == "recogniser" for obj in objects):
        notes.append(
            "The intervals cover the damage orders and the training of the intact models, on one set of "
            "training and test patterns. Where the seed draws or splits those, another seed can move the "
            "result by more than its interval."
        )
    if driver.stride > 1:
        notes.append(
            f"The stride is {driver.stride:,}: that many neurons die between two tests. A trial is taken to "
            "fail midway between its last two tests, and the intervals allow for any step between them."
        )
    return notes
