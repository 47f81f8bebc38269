"""Monte Carlo estimates at any width, differentiable by torch. Shapes: S samples, P points, A and B the sides.

Each quantity is an overlap Σ_y left(y)·right(y). Given the bits of side A, `right` is a product over side B, and
given those of B, `left` is a product over A (Bravyi et al. 2021). So y can be drawn from about |right|², and
the mean of left·right / chance(y), with the chance held constant, estimates the overlap and its derivative.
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

MAX_WEIGHT = 10  # a Z string on k qubits takes 2^(k − 1) overlaps
_DEFENCE = 0.1  # each sample has about this chance of a bit that ignores |right|², so that no y is ruled out


class Sampler:
    def __init__(self, ansatz: Ansatz, angles: Tensor, rng: np.random.Generator) -> None:
        self._rng, self._n = rng, ansatz.n
        self._a, self._b = np.flatnonzero(ansatz.side_a), np.flatnonzero(~ansatz.side_a)
        self._theta, (one, other) = angles[:, : ansatz.n], torch.from_numpy(ansatz.edges.T.copy())
        upper = angles.new_zeros(2, ansatz.n, ansatz.n)
        upper[:, one, other] = angles[:, ansatz.n :]
        self._coupling = upper + upper.mT

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self._theta.device)

    def _fields(self, layer: int, on: np.ndarray, of: np.ndarray, spins: Tensor) -> Tensor:
        """Half the Rz angle that the qubits `on` feel, given the spins `of` the other side: (len(on), S)."""
        return (self._theta[layer, on, None] + self._coupling[layer][on][:, of] @ spins) / 2

    def _fair_spins(self, samples: int) -> Tensor:
        return self._tensor(1.0 - 2 * self._rng.integers(2, size=(len(self._a), samples), dtype=np.uint8))

    def _biased_spins(self, down: Tensor) -> tuple[Tensor, Tensor]:
        """Spins that are −1 with about the chance `down`, and the chance of each sample."""
        defence = _DEFENCE / max(1, len(down))
        chance = defence + (1 - 2 * defence) * down.detach()
        is_down = self._tensor(self._rng.random(chance.shape)) < chance
        return 1 - 2 * is_down.double(), torch.where(is_down, chance, 1 - chance).prod(dim=0)

    def amplitudes(self, shifts: Floats, samples: int) -> tuple[Tensor, Tensor]:
        """Each point's mean of the ratios, and of their squared sizes. All points share the samples."""
        a, b = self._a, self._b
        spins_a = self._fair_spins(samples)
        field_b = self._fields(0, b, a, spins_a)
        spins_b, chance = self._biased_spins(torch.sin(field_b) ** 2)
        # ⟨y|H·Rz(2g)·H|0⟩ is cos g for y = 0 and −i·sin g for y = 1: (−i)^y·cos(g − yπ/2).
        turn_a = self._fields(1, a, b, spins_b) - (1 - spins_a) * np.pi / 4
        turn_b = field_b - (1 - spins_b) * np.pi / 4
        phase = -(self._theta[0, a] @ spins_a + self._theta[1, b] @ spins_b) / 2
        phase = phase - (self._n - spins_a.sum(dim=0) - spins_b.sum(dim=0)) * np.pi / 4
        shifted = np.asarray(shifts[:, a].any(axis=0))
        size = _product(torch.cos(turn_b)) * _product(torch.cos(turn_a[np.flatnonzero(~shifted)])) / chance
        size = size * 2.0 ** ((len(a) - len(b)) / 2)

        half = self._tensor(shifts / 2)
        sizes = size.new_ones(len(shifts), 1)  # becomes (P, S)
        for qubit, turn in zip(a[shifted], turn_a[np.flatnonzero(shifted)], strict=True):
            own = torch.stack([torch.cos(half[:, qubit]), torch.sin(half[:, qubit])], dim=1)
            sizes = sizes * (own @ torch.stack([torch.cos(turn), torch.sin(turn)]))
        turned = half[:, b] @ spins_b - half.sum(dim=1, keepdim=True)
        common = torch.stack([size * torch.cos(phase), size * torch.sin(phase)], dim=1)  # (S, 2)
        cos, sin = (sizes * torch.cos(turned)) @ common, (sizes * torch.sin(turned)) @ common
        means = torch.complex(cos[:, 0] - sin[:, 1], cos[:, 1] + sin[:, 0]) / samples
        return means, sizes.square().expand(-1, samples) @ size.square() / samples

    def _operators(self, string: Sequence[int], signs: Tensor) -> Tensor:
        """With the string's spins fixed, H·U₂†·X_string·U₂·H is a product of these (n, 2, 2) matrices.

        Eq. 16 of the paper drops the gates from the string to its neighbours. Here they are the angles `felt`.
        """
        string = list(string)
        felt = self._coupling[1][:, string] @ signs
        cos, sin = torch.cos(felt) + 0j, -1j * torch.sin(felt)
        operators = torch.stack([cos, sin, sin, cos], dim=1)
        flips = torch.stack([torch.ones_like(signs), signs, -signs, -torch.ones_like(signs)], dim=1) / 2
        operators[string] = flips * torch.exp(-1j * self._theta[1, string] * signs)[:, None]
        return operators.reshape(-1, 2, 2)

    def _product_operator(self, operators: Tensor, samples: int) -> Tensor:
        """⟨+|U₁†·(⊗ operators)·U₁|+⟩."""
        a, b = self._a, self._b
        spins_a = self._fair_spins(samples)
        up = torch.exp(-1j * self._fields(0, b, a, spins_a))
        outcomes = [operators[b, y, 0, None] * up + operators[b, y, 1, None] * up.conj() for y in (0, 1)]
        squares = [outcome.detach().abs() ** 2 + 1e-30 for outcome in outcomes]
        spins_b, chance = self._biased_spins(squares[1] / (squares[0] + squares[1]))
        down = torch.exp(1j * self._fields(0, a, b, spins_b))
        lefts = [operators[a, 0, y, None] * down + operators[a, 1, y, None] * down.conj() for y in (0, 1)]
        both = _product(outcomes[0].where(spins_b > 0, outcomes[1])) * _product(lefts[0].where(spins_a > 0, lefts[1]))
        phase = (self._theta[0, b] @ spins_b - self._theta[0, a] @ spins_a) / 2
        return (both * torch.exp(1j * phase) / chance).mean() / 2.0 ** len(b)

    def expectation(self, string: Sequence[int], samples: int) -> Tensor:
        """⟨Z_string⟩. Opposite spins give conjugate terms, so half of them are enough."""
        if len(string) > MAX_WEIGHT:
            raise TooLargeError(f"A Z string on {len(string)} qubits is past the estimator's limit of {MAX_WEIGHT}.")
        if not string:
            return 1 + 0 * self._theta.sum()
        patterns = (self._theta.new_tensor([1, *rest]) for rest in itertools.product((1, -1), repeat=len(string) - 1))
        terms = [self._product_operator(self._operators(string, signs), samples) for signs in patterns]
        return 2 * torch.stack(terms).real.sum()


def _product(factors: Tensor) -> Tensor:
    """Over the first axis. torch's own `prod` has a slow derivative."""
    total = factors.new_ones(factors.shape[1:])
    for factor in factors.unbind():
        total = total * factor
    return total
