"""What a study takes for granted of an unusual object, in words for its reader."""

from collections.abc import Sequence

from nnrel.core.errors import few
from nnrel.driver.driver import Driver
from nnrel.objects import TechnicalObject


def assumptions(not_monotone: str, objects: Sequence[TechnicalObject], driver: Driver) -> list[str]:
    notes = []
    if driver.not_monotone and not_monotone:
        verb, which = ("is", "it") if len(driver.not_monotone) == 1 else ("are", "them")
        notes.append(
            f"{few(list(map(repr, driver.not_monotone)))} {verb} not monotone: one more failure can make "
            f"{which} operable again. A trial ends at its first failure all the same. {not_monotone}"
        )
    notes.extend(dict.fromkeys(note for obj in objects for note in obj.declaration.caveats))
    if driver.stride > 1:
        notes.append(
            f"The stride is {driver.stride:,}: that many neurons die between two tests. A trial is taken to "
            "fail midway between its last two tests, and the intervals allow for any step between them. "
            "Between two tests, P(n) shows the later one."
        )
    return notes
