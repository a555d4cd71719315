"""Sixteen floats that compiled code treats as one number. Numba does not vectorise loops as short as that."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from ensweep.methods.mcmc.kernels.jit import inline

# A line of the processor's cache.
LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ensweep_lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _is_table(table: Any) -> bool:
    return isinstance(table, types.Array) and table.layout == "C" and table.dtype == types.float32


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _in_all_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    single, vector = context.cast(builder, value, kind, types.float32), ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, single, ir.IntType(32)(lane))
    return vector


@intrinsic
def load(_typing: Any, table: Any, _index: Any) -> Any:
    """A row of a float32 table that has LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4)

    return (_LANES(table, types.int64), generate) if _is_table(table) else None


@intrinsic
def store(_typing: Any, table: Any, _index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _in_all_lanes(context, builder, value, arguments[2])
        builder.store(vector, _row(context, builder, signature, arguments), align=4)

    return (types.void(table, types.int64, value), generate) if _is_table(table) else None


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two values, of which either may be a plain number."""

    @intrinsic
    def operation(_typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(signature.args, arguments, strict=True)
            return emit(builder, *(_in_all_lanes(context, builder, *pair) for pair in pairs))

        return _LANES(left, right), generate

    return operation


def _offer(symbol: Any, operation: Any) -> None:
    @overload(symbol, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return operation(left, right)

        return apply if _LANES in (left, right) else None


_offer(operator.add, _lanewise(ir.IRBuilder.fadd))
_offer(operator.sub, _lanewise(ir.IRBuilder.fsub))
_offer(operator.mul, _lanewise(ir.IRBuilder.fmul))
_offer(operator.truediv, _lanewise(ir.IRBuilder.fdiv))
lesser = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@inline
def zeros() -> Any:
    return lesser(0.0, 0.0)


@inline
def exp(x: Any) -> Any:
    """To four digits, for |x| up to 20: a short series for x / 256, squared eight times."""
    small = x * (1 / 256)
    power = 1.0 + small * (1.0 + small * (0.5 + small * (1 / 6 + small * (1 / 24))))
    for _ in range(8):
        power = power * power
    return power
