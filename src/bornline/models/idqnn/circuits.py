"""An IDQNN as a Cirq circuit, in two forms that give the same distribution.

The *shallow* circuit has one qubit per site, and a constant depth. The *deep* circuit needs a graph that is made of
layers, in which each site is joined to the site at the same position in the next layer. Such a chain of sites is a
*wire*. The deep circuit has one qubit per wire, and runs the layers one after another.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bornline.core.bits import as_bits
from bornline.core.graph import layer_rounds
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.models.idqnn.model import IDQNN


def _one_input(model: IDQNN, x: ArrayLike | None) -> Bits:
    """Check the input `x`, and return it with the shape (n,). None means all zeros."""
    return np.zeros(model.n, np.uint8) if x is None else np.asarray(as_bits(x, "x", model.n)[0])


def shallow_circuit(model: IDQNN, x: ArrayLike | None = None) -> cirq.Circuit:
    """Build an IDQNN's circuit of constant depth, which has one qubit per site.

    Args:
        model: The model.
        x: One input of n bits. None means all zeros.

    Returns:
        A circuit on n line qubits, which measures the output y under the key "y".

    Raises:
        InputError: `x` is not n bits.

    Examples:
        >>> from bornline import IDQNN, lattice, shallow_circuit
        >>> model = IDQNN(lattice(1, 2, depth=2), [0.1, 0.2, 0.3, 0.4])
        >>> len(shallow_circuit(model).all_qubits())
        4
    """
    x = _one_input(model, x)
    qubits = cirq.LineQubit.range(model.n)
    (cz_rounds,) = layer_rounds(model.graph, model.n)  # all the sites form a single layer
    cz_moments = [[cirq.CZ(qubits[a], qubits[b]) for a, b in edges] for edges in cz_rounds]
    return cirq.Circuit.from_moments(
        [cirq.H(qubit) for qubit, bit in zip(qubits, x, strict=True) if bit == 0],
        [cirq.rz(angle).on(qubit) for qubit, angle in zip(qubits, model.theta.tolist(), strict=True)],
        *cz_moments,
        cirq.H.on_each(qubits),
        cirq.measure(*qubits, key="y"),
    )


def deep_circuit(model: IDQNN, x: ArrayLike | None = None, drawn: ArrayLike | None = None) -> cirq.Circuit:
    """Build an IDQNN's deep circuit, which runs one layer of sites at a time on `model.wires` qubits.

    If the next site on a wire is active (its x is 0), a site is not measured. Its bit of y is then a *coin bit*: a fair
    random bit that only switches a Z gate on or off. One extra qubit draws the coin bits, unless `drawn` fixes them.

    Args:
        model: The model. Its graph must be made of layers, as a `lattice` is.
        x: One input of n bits. None means all zeros.
        drawn: The bits of y for every layer but the last, from which the coin bits are taken. The circuit then has no
            extra qubit, and it samples only the other sites, given those bits. To sample the whole model in this way,
            draw fresh bits for each run.

    Returns:
        A circuit that measures site i under the key "y_i". The number i is padded with zeros, so that the keys sort in
        the order of the sites.

    Raises:
        InputError: The graph has no layers, or `x` or `drawn` has the wrong number of bits.

    Examples:
        >>> from bornline import IDQNN, deep_circuit, lattice
        >>> model = IDQNN(lattice(1, 2, depth=2), [0.1, 0.2, 0.3, 0.4])
        >>> sorted(deep_circuit(model, drawn="01").all_measurement_key_names())
        ['y_2', 'y_3']
    """
    x = _one_input(model, x)
    wires = model.graph.wires
    has_layers = wires < model.n
    if not has_layers and model.graph.edges:
        raise InputError(
            "This graph has no deep form. That needs layers of m consecutive sites, each site i joined to "
            "i + m, and all other edges within a layer. Export the shallow circuit, or renumber the sites."
        )
    coin_bits = None
    if drawn is not None and has_layers:
        coin_bits = as_bits(drawn, "drawn (all layers but the last)", model.n - wires)[0]

    qubits = cirq.LineQubit.range(wires)
    operations: list[cirq.Operation] = [cirq.H(qubits[wire]) for wire in range(wires) if x[wire] == 0]
    for layer, cz_rounds in enumerate(layer_rounds(model.graph, wires)):
        sites = range(layer * wires, (layer + 1) * wires)
        operations += [cirq.rz(float(model.theta[site])).on(qubits[site % wires]) for site in sites]
        for edges in cz_rounds:
            operations += [cirq.CZ(qubits[a % wires], qubits[b % wires]) for a, b in edges]
        for site in sites:
            operations += _finish_site(site, x, wires, coin_bits)
    return cirq.Circuit(operations)


def _finish_site(site: int, x: Bits, wires: int, coin_bits: Bits | None) -> list[cirq.Operation]:
    """Return the deep circuit's operations that produce a site's bit of y, and prepare its qubit for the next layer."""
    n = len(x)
    qubit = cirq.LineQubit(site % wires)
    digits = len(str(n - 1))
    key = f"y_{site:0{digits}d}"
    next_site = site + wires
    if next_site >= n:
        return [cirq.H(qubit), cirq.measure(qubit, key=key)]
    if x[next_site] == 1:
        return [cirq.H(qubit), cirq.measure(qubit, key=key), cirq.reset(qubit)]

    # The site has a coin bit y. Z^y must come before H, although Lemma 2 of Huang et al. (2025) has it after.
    if coin_bits is None:
        coin = cirq.LineQubit(wires)
        return [cirq.H(coin), cirq.measure(coin, key=key), cirq.CZ(coin, qubit), cirq.reset(coin), cirq.H(qubit)]
    if coin_bits[site]:
        return [cirq.Z(qubit), cirq.H(qubit)]
    return [cirq.H(qubit)]
