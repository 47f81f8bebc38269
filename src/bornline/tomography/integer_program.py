"""Small mixed-integer linear programs, built one constraint at a time and solved by SciPy's HiGHS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.optimize
import scipy.sparse

from bornline.runtime.arrays import Floats

# The solver stops after this many branch-and-bound nodes. Unlike a time limit, that gives the same answer in every run.
_MAX_NODES = 200


class IntegerProgram:
    """A program that minimises the total cost of variables between 0 and 1. Variables are referred to by index."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, bool, float]] = []  # cost, whether it is binary, minimum
        self._matrix_entries: list[tuple[int, int, int]] = []  # sign, constraint, variable
        self._upper_bounds: list[float] = []  # one per constraint

    def add_variable(self, cost: float = 0, *, binary: bool = False, minimum: float = 0) -> int:
        """Add a variable, and return its index. A binary variable is 0 or 1, and a minimum of 1 fixes the value."""
        self._variables.append((cost, binary, minimum))
        return len(self._variables) - 1

    def require_at_most(self, left: Sequence[int], right: Sequence[int], constant: float = 0) -> None:
        """Require the sum of the `left` variables to be at most that of the `right` ones plus `constant`."""
        constraint = len(self._upper_bounds)
        self._matrix_entries += [(1, constraint, variable) for variable in left]
        self._matrix_entries += [(-1, constraint, variable) for variable in right]
        self._upper_bounds.append(constant)

    def solve(self) -> Floats | None:
        """Return each variable's value in the cheapest solution that is found, or None if no solution is found."""
        costs, is_binary, minima = np.array(self._variables, float).T
        signs, constraints, variables = np.array(self._matrix_entries, int).reshape(-1, 3).T
        matrix = scipy.sparse.csr_array((signs, (constraints, variables)), (len(self._upper_bounds), len(costs)))
        values: Floats | None = scipy.optimize.milp(
            costs,
            integrality=is_binary,
            bounds=scipy.optimize.Bounds(minima, 1),
            constraints=scipy.optimize.LinearConstraint(matrix, ub=self._upper_bounds),
            options={"node_limit": _MAX_NODES},
        ).x
        return values
