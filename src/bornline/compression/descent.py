"""The misfit of several qubits together, and three ways down it. Each yields every point that it visits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from bornline.compression.cone import LightCone, Point
from bornline.compression.geometry import GateSlot
from bornline.runtime.arrays import Floats

X = TypeVar("X")

PAPER_STEPS = 150
_DENSE = 900  # parameters, past which the Gram matrix is kept sparse


class Surface(Protocol[X]):
    """Losses have shape (runs,), and gradients and steps (runs, parameters): independent runs go together."""

    def height(self, point: X) -> Floats: ...

    def slope(self, point: X) -> tuple[Floats, Floats]: ...

    def moved(self, point: X, step: Floats) -> X: ...


class LightConeLoss:
    """The sum over some cones, as a function of the active gates. It is a surface of one run."""

    def __init__(self, cones: Sequence[LightCone], active: Sequence[GateSlot], point: Point) -> None:
        self.cones = cones
        ends = np.cumsum([0, *(len(point[slot].chain) for slot in active)])
        self._places = {slot: np.arange(ends[k], ends[k + 1]) for k, slot in enumerate(active)}
        self._size = int(ends[-1])
        self.work = sum(cone.work(self._places) for cone in cones)

    def height(self, point: Point) -> Floats:
        return np.array([sum(cone.loss(point) for cone in self.cones)])

    def moved(self, point: Point, step: Floats) -> Point:
        return {**point, **{slot: point[slot].moved(step[0, place]) for slot, place in self._places.items()}}

    def expansion(self, point: Point, *, curved: bool) -> tuple[float, Floats, Any]:
        """The loss, half of its gradient, and if `curved` the Gauss-Newton matrix, by the gates' own parameters."""
        loss, gradient, blocks = 0.0, np.zeros(self._size), []
        for cone in self.cones:
            part, slots, slope, gram = cone.expansion(point, self._places, curved=curved)
            place, chains = (
                np.concatenate([self._places[slot] for slot in slots]),
                [point[slot].chain for slot in slots],
            )
            if any(len(chain) != chain.shape[1] or len(chain) == 3 for chain in chains):
                chain = scipy.linalg.block_diag(*chains)
                slope, gram = chain @ slope, None if gram is None else chain @ gram @ chain.T
            loss += part
            gradient[place] += slope
            blocks += [] if gram is None else [(place, gram)]
        return loss, gradient, self._assembled(blocks) if curved else None

    def _assembled(self, blocks: list[tuple[Any, Floats]]) -> Any:
        if self._size <= _DENSE:
            total = np.zeros((self._size, self._size))
            for place, gram in blocks:
                total[np.ix_(place, place)] += gram
            return total
        rows = np.concatenate([np.repeat(place, len(place)) for place, _ in blocks])
        columns = np.concatenate([np.tile(place, len(place)) for place, _ in blocks])
        entries = np.concatenate([gram.ravel() for _, gram in blocks])
        return scipy.sparse.csc_array((entries, (rows, columns)), (self._size, self._size))

    def slope(self, point: Point) -> tuple[Floats, Floats]:
        loss, gradient, _ = self.expansion(point, curved=False)
        return np.array([loss]), 2 * gradient[None]


def _damped_step(gram: Any, gradient: Floats, damping: float) -> Floats:
    if isinstance(gram, np.ndarray):
        return np.asarray(-np.linalg.solve(gram + damping * np.eye(len(gram)), gradient))
    shifted = gram + damping * scipy.sparse.eye_array(len(gradient), format="csc")
    return np.asarray(-scipy.sparse.linalg.spsolve(shifted, gradient))


def levenberg_marquardt(surface: LightConeLoss, point: Point) -> Iterator[tuple[Point, Floats]]:
    """Levenberg-Marquardt steps, for as long as any goes down."""
    damping = 0.03
    while True:
        loss, gradient, gram = surface.expansion(point, curved=True)
        for _ in range(8):
            step = _damped_step(gram, gradient, damping)
            trial = surface.moved(point, step[None])
            if (found := surface.height(trial))[0] < loss:
                break
            damping *= 6
        else:
            return
        gain = (loss - found[0]) / max(damping * step @ step - gradient @ step, 1e-300)
        damping = max(damping * (0.2 if gain > 0.6 else 1 if gain > 0.25 else 2), 1e-6)
        while gain > 1.2:  # far from a fit the curvature is overrated, and a longer step goes further down
            step = 2 * step
            if (lower := surface.height(further := surface.moved(point, step[None])))[0] >= found[0]:
                break
            trial, found = further, lower
        point = trial
        yield point, found


def adam(surface: Surface[X], point: X, rate: Floats) -> Iterator[tuple[X, Floats]]:
    """With the constants of Huang et al. (2025), Appendix D.2. `rate` has one entry a run."""
    mean = square = np.zeros(())
    for step in range(1, PAPER_STEPS + 2):
        loss, gradient = surface.slope(point)
        yield point, loss
        mean, square = 0.85 * mean + 0.15 * gradient, 0.9995 * square + 0.0005 * gradient**2
        direction = mean / (1 - 0.85**step) / (np.sqrt(square / (1 - 0.9995**step)) + 1e-8)
        point = surface.moved(point, -rate[:, None] * direction)


def backtracking(surface: Surface[X], point: X, rate: Floats) -> Iterator[tuple[X, Floats]]:
    """Gradient descent whose step shrinks by 0.8 until it gains half of what the slope promises."""
    for _ in range(PAPER_STEPS):
        (loss, gradient), length = surface.slope(point), rate
        promised = np.square(gradient).sum(axis=1)
        for _ in range(60):
            found = surface.height(trial := surface.moved(point, -length[:, None] * gradient))
            if not (short := found > loss - 0.5 * length * promised + 1e-14).any():
                break
            length = np.where(short, 0.8 * length, length)
        point = trial
        yield point, found


PAPER_OPTIMISERS = {"adam": adam, "backtracking": backtracking}
