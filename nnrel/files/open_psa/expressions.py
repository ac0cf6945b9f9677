"""The value of an expression at the mission time, and how it depends on that time."""

import math
import operator
import re
from collections.abc import Sequence
from functools import reduce
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from nnrel.core.errors import InputError, suggest, warn
from nnrel.files.open_psa.laws import DEVIATES, LAWS, ByCount
from nnrel.files.open_psa.model import Definition, Model

_FUNCTIONS = "acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor"
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}
_OPERATIONS: dict[str, ByCount] = {
    **{name: {1: getattr(math, name)} for name in _FUNCTIONS.split()},
    **{tag: {2: getattr(operator, name)} for tag, name in _COMPARISONS.items()},
    "pi": {0: lambda: math.pi},
    "neg": {1: operator.neg},
    "abs": {1: abs},
    "not": {1: operator.not_},
    "mod": {2: math.fmod},
    "pow": {2: math.pow},
    "add": {-1: lambda *terms: math.fsum(terms)},
    "sub": {-1: lambda *terms: reduce(operator.sub, terms)},
    "mul": {-1: lambda *terms: math.prod(terms)},
    "div": {-1: lambda *terms: reduce(operator.truediv, terms)},
    "min": {-1: lambda *terms: min(terms)},
    "max": {-1: lambda *terms: max(terms)},
    "mean": {-1: lambda *terms: math.fsum(terms) / len(terms)},
    "and": {-1: lambda *terms: all(terms)},
    "or": {-1: lambda *terms: any(terms)},
    **LAWS,
    **DEVIATES,
}
_LEAVES = ("float", "int", "bool", "constant", "parameter", "system-mission-time")


class Value(NamedTuple):
    """`form` is the dependence on the time t: none, `slope` * t, exp(`slope` * t), the chance that a
    `life` has ended, or some other."""

    number: float
    form: Literal["fixed", "linear", "decay", "life", "other"] = "fixed"
    slope: float = 0.0
    life: dict[str, str | float] | None = None


def _exponential(rate: float, time: float) -> Value:
    if rate == 0:
        return Value(0.0)
    return Value(-math.expm1(-rate * time), "life", life={"law": "exponential", "rate": rate})


class Expressions:
    """Evaluates basic events. `deviates` names the definitions in which a deviate gave its mean."""

    def __init__(self, model: Model, time: float) -> None:
        self.model, self.time = model, time
        self.deviates: dict[str, None] = {}
        self._values: dict[Definition, Value] = {}

    def of_events(self, events: Sequence[Definition]) -> dict[Definition, Value]:
        """The value of each event that has an expression."""
        for each in self.model.below(events, "parameter"):
            if each.body is not None:
                self._check_unit(each.element, each)
                self._values[each] = self._value(each.body, each)
        values = {event: self._values[event] for event in events if event.body is not None}
        for event, value in values.items():
            if not 0 <= value.number <= 1:
                when, remedy = "", "Correct it. A failure rate belongs in <exponential>."
                if value.form != "fixed":
                    when = f" at the time {self.time:g}"
                    remedy = "Correct it, or give a --mission-time at which it holds, even with --time."
                cause = f"the probability of {event} is {value.number:.12g}{when}, outside 0 to 1"
                raise self.model.error(event.element, cause, remedy)
        return values

    def _check_unit(self, element: Element, owner: Definition) -> None:
        if (unit := element.get("unit", "").strip()) in ("years", "years-1", "fit"):
            file = self.model.place(owner.element)["file"]
            warn(
                f"{file} gives figures in {unit}, and units are not converted. "
                "Check that its rates, its times and the mission time are in one unit."
            )

    def _fault(self, element: Element, owner: Definition, cause: str, remedy: str) -> InputError:
        return self.model.error(element, f"in {owner}, {cause}", remedy)

    def _leaf(self, element: Element, owner: Definition) -> Value:
        if element.tag == "parameter":
            parameter = self.model.meaning(element, owner)
            asked, given = (each.get("unit", "").strip() for each in (element, parameter.element))
            if asked and given and asked != given:
                cause = f"{parameter} is used in {asked} and defined in {given}"
                raise self._fault(element, owner, cause, "Use one unit: none is converted.")
            return self._values[parameter]
        if len(element):
            raise self._fault(element, owner, f"<{element.tag}> has content", "Close it with />.")
        if element.tag == "system-mission-time":
            return Value(self.time, "linear", 1.0)
        if element.tag in ("bool", "constant"):
            return Value(float(self.model.truth(element)))
        text = self.model.attribute(element, "value")
        try:
            number = float(text.replace("_", "?").replace("−", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self._fault(element, owner, f"{text!r} is not a number", "Write it as in 0.001 or 1e-3.")
        if not number and re.match(r"[^eE]*[1-9]", text):
            cause = f"{text} is closer to 0 than a floating-point number can tell"
            raise self._fault(element, owner, cause, "Give at least 1e-300, or plain 0.")
        return Value(number)

    def _pair(self, element: Element, tag: str, owner: Definition) -> tuple[Element, Element]:
        if element.tag != tag or len(element) != 2:
            cause = f"a <{tag}> of two expressions belongs where this <{element.tag}> stands"
            raise self._fault(element, owner, cause, "Correct it.")
        return element[0], element[1]

    def _chosen(self, element: Element, owner: Definition) -> Value:
        """`ite` or `switch`. Only the branch that is taken is evaluated."""
        if not len(element) or (element.tag == "ite" and len(element) != 3):
            cause = f"<{element.tag}> has {len(element)} argument(s)"
            raise self._fault(element, owner, cause, "Give each condition with its value, then a last value.")
        *first, branch = element
        cases = (
            [(first[0], first[1])] if element.tag == "ite" else [self._pair(c, "case", owner) for c in first]
        )
        fixed = True
        for condition, outcome in cases:
            test = self._value(condition, owner)
            fixed &= test.form == "fixed"
            if test.number:
                branch = outcome
                break
        value = self._value(branch, owner)
        return value if fixed else Value(value.number, "other")

    def _value(self, element: Element, owner: Definition) -> Value:
        tag = element.tag
        if tag in _LEAVES:
            self._check_unit(element, owner)
            return self._leaf(element, owner)
        if tag in ("ite", "switch"):
            return self._chosen(element, owner)
        if tag in ("extern-function", "test-initiating-event", "test-functional-event"):
            what = "extern functions" if tag.startswith("extern") else "event trees"
            raise self._fault(
                element, owner, f"<{tag}> needs {what}, which are not modelled", "Write its value."
            )
        if tag not in _OPERATIONS:
            raise self._fault(
                element, owner, f"<{tag}> is no expression", suggest(tag, [*_LEAVES, *_OPERATIONS])
            )
        return self._operation(element, owner)

    def _operation(self, element: Element, owner: Definition) -> Value:
        tag, parts = element.tag, list(element)
        if tag == "histogram":
            parts[1:] = [each for bin in parts[1:] for each in self._pair(bin, "bin", owner)]
        forms = _OPERATIONS[tag]
        function = forms.get(len(parts)) or (len(parts) > (tag == "histogram") and forms.get(-1))
        if not function:
            counts = "more" if -1 in forms else " or ".join(map(str, forms))
            raise self._fault(element, owner, f"<{tag}> has {len(parts)} argument(s)", f"Give {counts}.")
        values = [self._value(part, owner) for part in parts]
        try:
            if not math.isfinite(number := float(function(*(value.number for value in values)))):
                raise OverflowError
        except (ArithmeticError, ValueError) as error:
            why = "it divides by zero" if isinstance(error, ZeroDivisionError) else "it is out of range"
            why = str(error) if str(error).startswith("its ") else why
            raise self._fault(
                element, owner, f"<{tag}> has no value: {why}", "Check its arguments."
            ) from None
        if tag == "histogram":
            warn(
                f"the <histogram> in {owner} is read as SCRAM reads it, with an upper bound and a weight in "
                f"each bin, and has the mean {number:.6g}. Some editions of the format have a value for the "
                "weight: if this file does, write the mean in its place."
            )
        if tag in DEVIATES:
            self.deviates[owner.id] = None
        if all(value.form == "fixed" for value in values):
            return Value(number)
        return self._in_time(tag, values, number)

    def _in_time(self, tag: str, values: list[Value], number: float) -> Value:
        """Follow the forms that lead to a life law."""
        forms = [value.form for value in values]
        *given, slope = factors = [value.number if value.form == "fixed" else value.slope for value in values]
        once = [form for form in forms if form != "fixed"] == ["linear"]
        if (once and (tag == "mul" or (tag == "div" and forms[0] == "linear"))) or (
            tag in ("add", "sub", "neg") and set(forms) == {"linear"}
        ):
            [function] = _OPERATIONS[tag].values()
            return Value(number, "linear", function(*factors))
        if once and tag == "exp":
            return Value(number, "decay", slope)
        if tag == "sub" and forms == ["fixed", "decay"] and given == [1] and slope <= 0:
            return _exponential(-slope, self.time)
        if once and forms[-1] == "linear" and slope > 0:
            return self._life(tag, given, slope, number)
        return Value(number, "other")

    def _life(self, tag: str, given: list[float], slope: float, number: float) -> Value:
        """A law with the arguments `given`, at a time that is `slope` times the mission time."""
        if tag == "exponential" and len(given) == 1:
            return _exponential(given[0] * slope, self.time)
        if tag in ("exponential", "GLM") and given[0] == given[2] == 0:
            return _exponential(given[1] * slope, self.time)
        if tag == "Weibull":
            shift = {"location": given[2] / slope} if given[2] else {}
            return Value(
                number, "life", life={"law": "weibull", "scale": given[0] / slope, "shape": given[1], **shift}
            )
        return Value(number, "other")
