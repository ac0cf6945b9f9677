"""The objects' own physics: the truth that every neural result is checked against."""

import math

from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError, warn
from nnrel.core.numerals import is_percentage, number, per_cent
from nnrel.objects import TechnicalObject
from nnrel.objects.kind import resolved
from nnrel.rules.rule import Rule, RuleByTrial

__all__ = ["Rule", "at_load", "rule_for", "rule_under"]


def rule_for(obj: TechnicalObject) -> Rule:
    if not isinstance(obj, TechnicalObject):
        raise InputError(f"{obj!r} is not a technical object", "Build one, or read one with nnrel.load.")
    if obj.declaration.rule is None:
        raise InputError(f"{obj.title!r} has no rule of its own", "Use --evaluator neural.")
    return resolved(obj.declaration.rule)(obj)


def rule_under(obj: TechnicalObject, rule: Rule, conditions: Conditions | None) -> Rule:
    """The object's `rule`, for trials that each have conditions of their own."""
    if conditions is None:
        return rule
    return rule.under(conditions) or RuleByTrial([rule_for(obj.under(each)) for each in conditions.each()])


def at_load(obj: TechnicalObject, load: str | float | None) -> TechnicalObject:
    """The object under `load`: a number, a share such as "90%", or None for its own."""
    if load is None:
        return obj
    if obj.nominal_load is None:
        raise obj.no_load()
    text = str(load).strip()
    try:
        amount = per_cent(text, "the load") if is_percentage(text) else number(load, "the load", signed=True)
    except InputError as error:
        remedy = f"{error.remedy} A load is a positive number, or a share such as 90%."
        raise InputError(error.cause, remedy) from None
    if amount <= 0:
        raise InputError(f"the load cannot be {text!r}", "Give a positive number, or a share such as 90%.")
    if is_percentage(text):
        full = obj.full_load or rule_for(obj).full_load()
        if not 0 < full < math.inf:
            cause = f"{obj.title!r} can carry {'any' if full else 'no'} load, so {text} of that means nothing"
            raise InputError(cause, "Give the load as a number.")
        amount = full * amount / 100
    loaded = obj.replace(load=amount)
    if is_percentage(text) and obj.scatter is not None and loaded.scatter is None:
        warn(
            f"the random load is replaced by a fixed one of {amount:g}, which is {text} of the full load. "
            "To keep its scatter, change the law in the file"
        )
    return loaded
