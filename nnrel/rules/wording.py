"""The phrases in which a rule says what limits an object."""

from collections.abc import Sequence
from decimal import ROUND_DOWN, Context, Decimal

from nnrel.core.errors import few


def at_most(amount: float) -> str:
    """Six digits, rounded down, so that the figure is itself a load that is carried.

    >>> at_most(2 / 3), at_most(19.999999999999)
    ('0.666666', '20')
    """
    return f"{float(Context(6, ROUND_DOWN).create_decimal(Decimal(amount * (1 + 1e-10)))):.12g}"


def lighter(amount: float) -> str:
    return f"--load {at_most(amount)} asks for no more than that."


def named(kind: str, names: Sequence[str]) -> str:
    """As in: the links 'a-b', 'a-c'."""
    return f"the {kind}{'s' * (len(names) > 1)} {few([repr(name) for name in names], 8)}"
