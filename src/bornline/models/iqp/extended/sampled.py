"""Monte Carlo estimates for an extended IQP circuit with any number of qubits, in a form that torch can differentiate.

The circuit's graph has two sides, A and B. Each quantity is an overlap Σ_y left(y)·right(y) of two states. Once the
bits of side A are fixed, `right` is a product over the qubits of B, and once those of B are fixed, `left` is a product
over A (Bravyi et al. 2021). So y can be drawn with a probability q(y) close to |right(y)|², and the mean of left·right
/ q estimates the overlap. With q treated as a constant, the derivative of that mean estimates the overlap's derivative.

Bits are stored as "spins": +1 for 0, and −1 for 1.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from bornline.models.iqp.extended.ansatz import Ansatz
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import TooLargeError

MAX_STRING_QUBITS = 10  # the product of Z over k qubits takes 2^(k − 1) overlaps
_UNIFORM_MIXING = 0.1  # q is mixed with a little of the uniform distribution, so that no y is impossible


class OverlapSampler:
    """Draws the samples for one set of angles, whose shape is (2, qubits + edges)."""

    def __init__(self, ansatz: Ansatz, angles: Tensor, rng: np.random.Generator) -> None:
        self._rng = rng
        self._n = ansatz.n
        self._a = np.flatnonzero(ansatz.side_a)
        self._b = np.flatnonzero(~ansatz.side_a)
        self._theta = angles[:, : ansatz.n]  # the Rz angles of each layer
        rows, columns = torch.from_numpy(ansatz.edges.T.copy())
        upper = angles.new_zeros(2, ansatz.n, ansatz.n)
        upper[:, rows, columns] = angles[:, ansatz.n :]
        self._coupling = upper + upper.mT  # the Rzz angles of each layer, as a symmetric matrix

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self._theta.device)

    def _fields(self, layer: int, qubits: np.ndarray, others: np.ndarray, spins: Tensor) -> Tensor:
        """Return half of the total Rz angle on each of the qubits, given the spins of the others: (qubits, samples)."""
        return (self._theta[layer, qubits, None] + self._coupling[layer][qubits][:, others] @ spins) / 2

    def _fair_spins(self, samples: int) -> Tensor:
        """Draw uniform spins for side A, with the shape (qubits, samples)."""
        return self._tensor(1.0 - 2 * self._rng.integers(2, size=(len(self._a), samples), dtype=np.uint8))

    def _biased_spins(self, p_down: Tensor) -> tuple[Tensor, Tensor]:
        """Draw spins that are −1 with about the probabilities `p_down`. Also return the probability of each sample."""
        mixing = _UNIFORM_MIXING / max(1, len(p_down))
        probability = mixing + (1 - 2 * mixing) * p_down.detach()
        is_down = self._tensor(self._rng.random(probability.shape)) < probability
        return 1 - 2 * is_down.double(), torch.where(is_down, probability, 1 - probability).prod(dim=0)

    def amplitudes(self, shifts: Floats, samples: int) -> tuple[Tensor, Tensor]:
        """Return the means of left·right / q, which estimate the points' amplitudes, and the means of its squared size.

        `shifts` has a phase for each point and qubit, which selects the point. All the points share the same samples.
        """
        a, b = self._a, self._b
        spins_a = self._fair_spins(samples)
        field_b = self._fields(0, b, a, spins_a)
        spins_b, probability = self._biased_spins(torch.sin(field_b) ** 2)
        # ⟨y|H·Rz(2g)·H|0⟩ is cos g for y = 0 and −i·sin g for y = 1: (−i)^y·cos(g − yπ/2).
        angles_a = self._fields(1, a, b, spins_b) - (1 - spins_a) * np.pi / 4
        angles_b = field_b - (1 - spins_b) * np.pi / 4
        phase = -(self._theta[0, a] @ spins_a + self._theta[1, b] @ spins_b) / 2
        phase = phase - (self._n - spins_a.sum(dim=0) - spins_b.sum(dim=0)) * np.pi / 4
        is_shifted = np.asarray(shifts[:, a].any(axis=0))
        size = _product(torch.cos(angles_b)) * _product(torch.cos(angles_a[np.flatnonzero(~is_shifted)])) / probability
        size = size * 2.0 ** ((len(a) - len(b)) / 2)

        half_shifts = self._tensor(shifts / 2)
        sizes = size.new_ones(len(shifts), 1)  # it grows to the shape (points, samples)
        for qubit, angle in zip(a[is_shifted], angles_a[np.flatnonzero(is_shifted)], strict=True):
            shift_factors = torch.stack([torch.cos(half_shifts[:, qubit]), torch.sin(half_shifts[:, qubit])], dim=1)
            sizes = sizes * (shift_factors @ torch.stack([torch.cos(angle), torch.sin(angle)]))
        shift_phases = half_shifts[:, b] @ spins_b - half_shifts.sum(dim=1, keepdim=True)
        common = torch.stack([size * torch.cos(phase), size * torch.sin(phase)], dim=1)  # the same for all points
        cos, sin = (sizes * torch.cos(shift_phases)) @ common, (sizes * torch.sin(shift_phases)) @ common
        means = torch.complex(cos[:, 0] - sin[:, 1], cos[:, 1] + sin[:, 0]) / samples
        return means, sizes.square().expand(-1, samples) @ size.square() / samples

    def _operators(self, string: Sequence[int], signs: Tensor) -> Tensor:
        """Return one 2×2 matrix per qubit.

        Their product is H·U₂†·X_string·U₂·H, with the string's spins fixed to `signs`.

        Eq. 16 of Kasture et al. (2023) leaves out the gates between the string and its neighbours. They are included
        here.
        """
        string = list(string)
        neighbour_angles = self._coupling[1][:, string] @ signs
        cos, sin = torch.cos(neighbour_angles) + 0j, -1j * torch.sin(neighbour_angles)
        operators = torch.stack([cos, sin, sin, cos], dim=1)
        flips = torch.stack([torch.ones_like(signs), signs, -signs, -torch.ones_like(signs)], dim=1) / 2
        operators[string] = flips * torch.exp(-1j * self._theta[1, string] * signs)[:, None]
        return operators.reshape(-1, 2, 2)

    def _product_operator(self, operators: Tensor, samples: int) -> Tensor:
        """Estimate ⟨+|U₁†·O·U₁|+⟩, where O is the tensor product of one-qubit operators."""
        a, b = self._a, self._b
        spins_a = self._fair_spins(samples)
        up = torch.exp(-1j * self._fields(0, b, a, spins_a))
        outcomes = [operators[b, y, 0, None] * up + operators[b, y, 1, None] * up.conj() for y in (0, 1)]
        squares = [outcome.detach().abs() ** 2 + 1e-30 for outcome in outcomes]
        spins_b, probability = self._biased_spins(squares[1] / (squares[0] + squares[1]))
        down = torch.exp(1j * self._fields(0, a, b, spins_b))
        lefts = [operators[a, 0, y, None] * down + operators[a, 1, y, None] * down.conj() for y in (0, 1)]
        product = _product(outcomes[0].where(spins_b > 0, outcomes[1])) * _product(
            lefts[0].where(spins_a > 0, lefts[1])
        )
        phase = (self._theta[0, b] @ spins_b - self._theta[0, a] @ spins_a) / 2
        return (product * torch.exp(1j * phase) / probability).mean() / 2.0 ** len(b)

    def expectation(self, string: Sequence[int], samples: int) -> Tensor:
        """Estimate the mean of the product of Z over the qubits in `string`.

        It is a sum over the spins of those qubits. Opposite spins give conjugate terms, so half of the terms are
        enough.
        """
        if len(string) > MAX_STRING_QUBITS:
            raise TooLargeError(
                f"A Z string on {len(string)} qubits is past the estimator's limit of {MAX_STRING_QUBITS}."
            )
        if not string:
            return 1 + 0 * self._theta.sum()
        patterns = (self._theta.new_tensor([1, *rest]) for rest in itertools.product((1, -1), repeat=len(string) - 1))
        terms = [self._product_operator(self._operators(string, signs), samples) for signs in patterns]
        return 2 * torch.stack(terms).real.sum()


def _product(factors: Tensor) -> Tensor:
    """Return the product over the first axis. torch's own `prod` has a slow derivative."""
    total = factors.new_ones(factors.shape[1:])
    for factor in factors.unbind():
        total = total * factor
    return total
