"""Small mixed-integer programs, written a constraint at a time and solved by HiGHS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.optimize
import scipy.sparse

from bornline.runtime.arrays import Floats

_NODES = 200  # a limit on nodes, unlike one on time, gives the same answer in every run


class Problem:
    """Minimise the total cost of variables that lie between 0 and 1."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, bool, float]] = []
        self._entries: list[tuple[int, int, int]] = []
        self._limits: list[float] = []

    def variable(self, cost: float = 0, *, whole: bool = False, least: float = 0) -> int:
        self._variables.append((cost, whole, least))
        return len(self._variables) - 1

    def at_most(self, left: Sequence[int], right: Sequence[int], constant: float = 0) -> None:
        """Σ left ≤ Σ right + constant."""
        row = len(self._limits)
        self._entries += [(sign, row, column) for sign, side in ((1, left), (-1, right)) for column in side]
        self._limits.append(constant)

    def solved(self) -> Floats | None:
        """The best values found, if any are feasible."""
        costs, whole, least = np.array(self._variables, float).T
        signs, rows, columns = np.array(self._entries, int).reshape(-1, 3).T
        matrix = scipy.sparse.csr_array((signs, (rows, columns)), (len(self._limits), len(costs)))
        values: Floats | None = scipy.optimize.milp(
            costs,
            integrality=whole,
            bounds=scipy.optimize.Bounds(least, 1),
            constraints=scipy.optimize.LinearConstraint(matrix, ub=self._limits),
            options={"node_limit": _NODES},
        ).x
        return values
