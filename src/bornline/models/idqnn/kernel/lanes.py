"""Explicit SIMD for numba: one value that stands for the same number in several rows.

`load(array, k)` is `array[k]`. For a 1-D array that is a plain float. For an array of shape (·, LANES) it is
the whole row in a vector register, and +, − and × act on every lane. One kernel source thus compiles for a
single row and for LANES rows at once, without relying on the compiler to find the vectors.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8  # with float32, one amplitude of all the lanes fills a 64-byte cache line

Lanes = Any  # a float, or LANES of them; it exists only in compiled code


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))  # allows fused multiply-add

    type_callable(operation)(lambda _: lambda a, b: a if isinstance(a, _VectorType) and a == b else None)
    lower_builtin(operation, _VectorType, _VectorType)(emit)


register_model(_VectorType)(_VectorModel)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _element(array: Any) -> Any:
    return array.dtype if array.ndim == 1 else _VectorType(array.dtype)


def _address(context: Any, builder: Any, array: Any, args: Any) -> Any:
    data = context.make_array(array)(context, builder, args[0]).data
    pointer = builder.bitcast(data, context.get_value_type(_element(array)).as_pointer())
    return builder.gep(pointer, [args[1]], inbounds=True)


def _load(typing_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args), align=4)

    return _element(array)(array, types.int64), emit


def _store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _element(array)), emit


def _lane_count(typing_context: Any, array: Any) -> Any:
    count = 1 if array.ndim == 1 else LANES
    return types.int64(array), lambda context, *_: context.get_constant(types.int64, count)


load: Callable[[np.ndarray, int], Lanes] = intrinsic(_load)
store: Callable[[np.ndarray, int, Lanes], None] = intrinsic(_store)
lane_count: Callable[[np.ndarray], int] = intrinsic(_lane_count)


def aligned(length: int, lanes: int, dtype: type) -> np.ndarray:
    """Room for `length` values that `load` and `store` can use, starting on a cache line."""
    size = length * lanes * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    values: np.ndarray = raw[start : start + size].view(dtype)
    return values if lanes == 1 else values.reshape(length, lanes)
