"""The one way in which bornline compiles a function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile with numba, cache on disk, and release the GIL so that plain threads run it in parallel.

    numba's own thread pool is avoided: it is not safe beside torch's and XGBoost's on every platform.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def allocation_free(function: F) -> F:
    """Like `compiled`, for a function that allocates nothing: it keeps no reference counts.

    Threads that count references to one shared array fight over its counter, at every step.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def inlined(function: F) -> F:
    """Compile a helper that is pasted into its callers, for use in inner loops."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def vectorised(function: F) -> F:
    """Like `compiled`, and free to reorder sums and products, without which a reduction cannot use SIMD."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})(function))


def _count_ones(context: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


count_ones: Callable[[int], int] = intrinsic(_count_ones)
