"""Decorators that compile a function with numba. Every compiled function in bornline uses one of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile with numba, cache on disk, and release the GIL so that ordinary threads can run it in parallel.

    numba's own thread pool is avoided: it is not safe beside torch's and XGBoost's on every platform.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def allocation_free(function: F) -> F:
    """Compile like `compiled`, but without reference counting. The function must not allocate any array.

    Threads that share an array would otherwise all update its reference count at every step, and slow each other down.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def inlined(function: F) -> F:
    """Compile a small function whose body is copied into each compiled caller, for use in inner loops."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def vectorised(function: F) -> F:
    """Compile like `compiled`, and allow sums and products to be reordered, so that a long sum can use SIMD."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})(function))


def _count_ones(typing_context: Any, value: Any) -> Any:
    """Return the signature and the code generator that numba needs to call LLVM's population count."""

    def generate_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate_code


# The number of 1 bits in a 64-bit integer. It can be called only from compiled code.
count_ones: Callable[[int], int] = intrinsic(_count_ones)
