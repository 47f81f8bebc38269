"""Vector (SIMD) arithmetic for numba, so that the simulator can work on several rows of data at once.

A vector register of the CPU holds several floats, and each position in it is called a *lane*. The simulator gives each
lane to a different row. This module adds such vectors to numba as a new type, on which +, − and × act lane by lane.

Compiled code reads an array with `load(array, k)`, and writes it with `store(array, k, value)`. For a 1-D array, the
value is the plain float `array[k]`. For an array of shape (length, LANES), it is all of `array[k]` as one vector. So
the same source code compiles both for a single row and for LANES rows, and the compiler need not find the vectors.

The private functions follow numba's interface for extensions. `load`, `store` and `lane_count` are *intrinsics*: each
is defined by a function that takes the types of the arguments, and returns a signature and a generator of LLVM code.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8  # with float32, one complex amplitude in all the lanes fills one cache line
_CACHE_LINE_BYTES = 64

Lanes = Any  # the annotation for a float or a vector of LANES floats; such vectors exist only in compiled code


class _VectorType(types.Type):  # type: ignore[misc]
    """numba's type for a vector of LANES floats."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells numba to represent a `_VectorType` as an LLVM vector."""

    def __init__(self, manager: Any, vector: _VectorType) -> None:
        float_type = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(float_type, LANES))


def _define_operator(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make the Python operator `operation` compile to the LLVM `instruction`, for two vectors of the same type."""

    def result_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, _VectorType) and left == right else None

    def generate_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))  # "contract" allows fused multiply-add

    type_callable(operation)(lambda _context: result_type)
    lower_builtin(operation, _VectorType, _VectorType)(generate_code)


register_model(_VectorType)(_VectorModel)
_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def _element_type(array_type: Any) -> Any:
    """Return the type of `array[k]`: a float for a 1-D array, and a vector for a 2-D array."""
    return array_type.dtype if array_type.ndim == 1 else _VectorType(array_type.dtype)


def _element_address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """Generate the code that computes the address of `array[index]`."""
    data = context.make_array(array_type)(context, builder, array).data
    pointer = builder.bitcast(data, context.get_value_type(_element_type(array_type)).as_pointer())
    return builder.gep(pointer, [index], inbounds=True)


def _load(typing_context: Any, array_type: Any, index_type: Any) -> Any:
    """Define `load(array, index)`, which returns `array[index]` as a float or a vector."""

    def generate_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index = args
        return builder.load(_element_address(context, builder, array_type, array, index), align=4)

    return _element_type(array_type)(array_type, types.int64), generate_code


def _store(typing_context: Any, array_type: Any, index_type: Any, value_type: Any) -> Any:
    """Define `store(array, index, value)`, which writes a float or a vector to `array[index]`."""

    def generate_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index, value = args
        builder.store(value, _element_address(context, builder, array_type, array, index), align=4)
        return context.get_dummy_value()

    return types.none(array_type, types.int64, _element_type(array_type)), generate_code


def _lane_count(typing_context: Any, array_type: Any) -> Any:
    """Define `lane_count(array)`, which is a constant at compile time: 1 for a 1-D array, and LANES for a 2-D array."""
    count = 1 if array_type.ndim == 1 else LANES

    def generate_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.int64, count)

    return types.int64(array_type), generate_code


load: Callable[[np.ndarray, int], Lanes] = intrinsic(_load)
store: Callable[[np.ndarray, int, Lanes], None] = intrinsic(_store)
lane_count: Callable[[np.ndarray], int] = intrinsic(_lane_count)


def aligned_zeros(length: int, lanes: int, dtype: type) -> np.ndarray:
    """Return an array of zeros for `load` and `store`, which starts at the beginning of a cache line.

    Its shape is (length,) if `lanes` is 1, and (length, lanes) otherwise.
    """
    size = length * lanes * np.dtype(dtype).itemsize
    padded = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -padded.ctypes.data % _CACHE_LINE_BYTES
    values: np.ndarray = padded[start : start + size].view(dtype)
    return values if lanes == 1 else values.reshape(length, lanes)
