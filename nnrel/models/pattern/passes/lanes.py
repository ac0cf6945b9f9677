"""Vectors of 32 patterns for numba, held in the processor's registers.

A neuron has few synapses and few patterns, so setting up an ordinary loop over them would cost more than
the sums in it. Every operation is exact to IEEE 754 and sums run in a fixed order, so that a result depends
on nothing but its operands.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # Callers leave out the first argument, which numba's types do not say.

LANES = 32
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("nnrel.Lanes")


_lanes = Lanes()
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffled(builder: Any, vector: Any, places: Any) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDEX, len(places)), list(places))
    )


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number is spread over all lanes."""
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _shuffled(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The lanes from `array.flat[offset]` on, in a contiguous array of float32."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _lanes(array, offset), code


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, offset, _lanes), code


@intrinsic
def zeros(typing: Any) -> Any:
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        summed, half = arguments[0], LANES
        while half := half // 2:
            summed = builder.fadd(*(_shuffled(builder, summed, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(summed, _INDEX(0))

    return types.float32(_lanes), code


@intrinsic
def clipped(typing: Any, vector: Any) -> Any:
    """Between -1 and 1."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = arguments[0]
        for within, limit in (("<", _VECTOR([1.0] * LANES)), (">", _VECTOR([-1.0] * LANES))):
            value = builder.select(builder.fcmp_ordered(within, value, limit), value, limit)
        return value

    return _lanes(_lanes), code


@intrinsic
def unless_clipped(typing: Any, vector: Any, signal: Any) -> Any:
    """`vector`, but 0 where `signal` is -1 or 1."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        inside = builder.fcmp_ordered("<", builder.fmul(arguments[1], arguments[1]), _VECTOR([1.0] * LANES))
        return builder.select(inside, arguments[0], _VECTOR(None))

    return _lanes(_lanes, _lanes), code


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = (
                _vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True)
            )
            return getattr(builder, instruction)(*operands)

        return _lanes(left, right), code

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (numba compares them)
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None

    for symbol in operators:
        overload(symbol)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
