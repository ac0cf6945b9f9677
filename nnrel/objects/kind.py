"""The declaration of a kind of object: all that the rest of nnrel asks of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

Part = Callable[..., Any] | str
"""A function or a class, or its name as `module:name`, which is imported when it is first needed."""


def resolved(part: Part) -> Callable[..., Any]:
    return resolve_name(part) if isinstance(part, str) else part


@dataclass(frozen=True)
class Kind:
    """The class attribute `declaration` of an object.

    Each part is called with the object, unless it says otherwise. A subclass inherits the declaration, and
    changes some parts with `dataclasses.replace`.
    """

    rule: Part | None
    """Gives the object's `Rule`. It is None where only a neural model can say whether the object works."""

    models: Mapping[str, Part | None] = field(default_factory=dict)
    """The neural models that can serve it, each with what lays that model out: a `Wiring` for `pattern`,
    and for `equilibrium` a `Balance`, given a seed too. None is for a model that needs no layout."""

    usual_model: Part | None = None
    """Gives the name of the model to take when the user names none. By default it is the first."""

    counter: Part | None = None
    """Gives a `Counter` of its exact curve, for objects too large to enumerate at once. By default the
    rule's gates or paths are counted, and for a rule with neither, all damage is enumerated."""

    words: Part = "nnrel.report.words.objects:Words"
    """A subclass of `Words`, which says in reports what the object is and when it works."""

    drawing: Part = "nnrel.report.drawings:draw_elements"
    """Fills a figure, as `drawing(figure, obj, values, label)`. By default the elements stand in rows."""

    designer: Part | None = None
    """Searches for a more tolerant object, as `designer(driver, obj, options)`, and gives a `Proposal`."""

    holds_code: bool = False
    """Whether it holds a user's code. A run folder keeps a record of it, which can be shown but not run."""

    has_reserve: bool = False
    """Whether its performance is a limit load factor, so that an outage has a redundancy index."""

    caveats: tuple[str, ...] = ()
    """What every study of such an object tells its reader."""
