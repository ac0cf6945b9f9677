"""A user's own function, such as a call of a simulator, as an object."""

import inspect
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self, Unpack

from nnrel.core.errors import InputError
from nnrel.core.signatures import spelt_out
from nnrel.objects.base import TechnicalObject, Traits
from nnrel.objects.fingerprint import fingerprint
from nnrel.objects.keys import AnyKeys, NamedKeys
from nnrel.objects.kind import Kind
from nnrel.objects.spec import Name, Number, Positive


@dataclass(eq=False)
class Function:
    """The function, with the ids and the load as the user gave them, and what its calls have shown."""

    call: Callable[..., Any]
    ids: tuple[Any, ...]
    load: Any
    calls: int = 0
    seconds: float = 1e-3
    found_monotone: bool = False

    def timed(self, seconds: float) -> None:
        """Keep a running mean. The first call may have loaded a model, so the second replaces it."""
        self.seconds += (seconds - self.seconds) / min(max(self.calls, 1), 32)
        self.calls += 1


class RuleObject(TechnicalObject):
    """The fields are the record that a run folder keeps: enough for the report, and to know the object again.

    The function is no part of the record, so an object that was read from a file cannot run.
    """

    kind = "rule"
    declaration = Kind(
        rule="nnrel.rules.function:FunctionRule",
        words="nnrel.report.words.objects:FunctionWords",
        holds_code=True,
    )

    function: Name
    fingerprint: Name
    members: tuple[Name, ...]
    monotone: bool = False
    load: Positive | None = None
    needs: Number | None = None

    def _members(self) -> Iterable[tuple[str, Traits]]:
        bare = Traits()
        return ((id, bare) for id in self.members)

    def holding(self, function: Function | None) -> Self:
        self.__dict__["_function"] = function
        return self

    def held(self) -> Function:
        if (function := vars(self).get("_function")) is None:
            raise InputError(
                f"{self.title!r} is only the record of the function {self.function}: its code is not stored",
                "Make the object again with nnrel.from_rule. To go on with a run, pass it with out= and "
                "resume=True.",
            )
        return function

    @property
    def title(self) -> str:
        return self.name or self.function.replace("<lambda>", "unnamed rule")

    @property
    def nominal_load(self) -> float | None:
        return self.load

    @property
    def full_load(self) -> float | None:
        """The load that `from_rule` was given."""
        return None if self.load is None else float(self.held().load)

    def no_load(self) -> InputError:
        remedy = "Write it as rule(failed, load), and give from_rule its usual `load`."
        return InputError(f"the rule {self.title!r} takes no load", remedy)

    def replace(self, **changes: Unpack[AnyKeys]) -> Self:
        if "members" in changes:
            raise InputError("the elements are those that the function knows", "Call nnrel.from_rule again.")
        return super().replace(**changes).holding(vars(self).get("_function"))


def _name_of(function: Any) -> str:
    function = getattr(function, "func", function)  # of a partial
    return getattr(function, "__name__", type(function).__name__)


def _check_arguments(rule: Any, load: Any) -> None:
    if not callable(rule):
        remedy = "Give a function that takes the failed ids, and returns whether the object works."
        raise InputError(f"the rule {reprlib.repr(rule)} is not a function", remedy)
    try:
        signature = inspect.signature(rule)
    except (TypeError, ValueError):  # some compiled functions have none
        return

    def takes(count: int) -> bool:
        try:
            signature.bind(*range(count))
        except TypeError:
            return False
        return True

    named = f"the rule {_name_of(rule)}({', '.join(signature.parameters)})"
    if takes(1 if load is None else 2):
        return
    if takes(1):
        raise InputError(f"{named} takes no load", "Write it as rule(failed, load), or leave `load` out.")
    if takes(2):
        raise InputError(f"{named} takes a load, and none is given", "Give from_rule its usual `load`.")
    raise InputError(f"{named} takes other arguments", "Write it as rule(failed) or rule(failed, load).")


@spelt_out()
def from_rule(
    rule: Callable[..., Any],
    elements: Iterable[Any] | Mapping[Any, Any],
    monotone: bool = False,
    load: float | None = None,
    needs: float | None = None,
    **keys: Unpack[NamedKeys],
) -> RuleObject:
    """An object that is operable while `rule` says so. It has no neural model.

    >>> import nnrel
    >>> four_of_seven = from_rule(lambda failed: len(failed) <= 3, list("abcdefg"), monotone=True)
    >>> round(nnrel.run(four_of_seven, evaluator="exact").indices.power.value, 12)
    0.5

    Parameters
    ----------
    rule
        Takes a frozenset of the failed ids, and returns True if the object works and False if not. With a
        `load` it is called as `rule(failed, load)`. It must give the same answer to the same question.
    elements
        The ids, or a mapping from each id to its traits (`type`, `life`, `cost`, `failure_probability`).
        The rule gets the ids as they are given here, and results name them as text.
    monotone
        The claim that neither a further failure nor a higher load ever helps. It saves most calls.
    load
        The usual load, which `100%` stands for.
    needs
        With this, the rule returns a number, the object's performance. It is operable from `needs` up.
    keys
        Any that every object takes, such as `name`, `life` or `types`.
    """
    _check_arguments(rule, load)
    if isinstance(elements, str) or not isinstance(elements, Iterable):
        remedy = "Give a list of ids, as in ['pump', 'valve'] or range(7), or a mapping from ids to traits."
        raise InputError(f"the elements cannot be {reprlib.repr(elements)}", remedy)
    ids = tuple(sorted(elements, key=str) if isinstance(elements, set | frozenset) else elements)
    try:
        frozenset(ids)
    except TypeError as error:
        remedy = "Give names, numbers or tuples. Traits go in a mapping from ids to traits."
        raise InputError(f"an element's id cannot stand in a set ({error})", remedy) from None
    traits = {str(id): own for id, own in elements.items() if own} if isinstance(elements, Mapping) else {}
    record = {"function": _name_of(rule), "fingerprint": fingerprint(rule), "members": tuple(map(str, ids))}
    fields: dict[str, Any] = {**keys, **record}
    obj = RuleObject(**fields, elements=traits, monotone=monotone, load=load, needs=needs)
    return obj.holding(Function(rule, ids, int(load) if isinstance(load, Integral) else obj.load))
