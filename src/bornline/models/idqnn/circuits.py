"""An IDQNN as a Cirq circuit: shallow, with a qubit for each site, or deep, with one for each wire."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bornline.core.graph import layer_rounds
from bornline.core.samples import as_bits
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.models.idqnn.model import IDQNN


def _one_input(model: IDQNN, x: ArrayLike | None) -> Bits:
    return np.zeros(model.n, np.uint8) if x is None else np.asarray(as_bits(x, "x", model.n)[0])


def shallow_circuit(model: IDQNN, x: ArrayLike | None = None) -> cirq.Circuit:
    """The circuit of constant depth for the input x (all zeros by default). It measures y under the key "y"."""
    x, qubits = _one_input(model, x), cirq.LineQubit.range(model.n)
    return cirq.Circuit.from_moments(
        [cirq.H(qubit) for qubit, bit in zip(qubits, x, strict=True) if bit == 0],
        [cirq.rz(angle).on(qubit) for qubit, angle in zip(qubits, model.theta.tolist(), strict=True)],
        *([cirq.CZ(qubits[a], qubits[b]) for a, b in pairs] for pairs in layer_rounds(model.graph, model.n)[0]),
        cirq.H.on_each(qubits),
        cirq.measure(*qubits, key="y"),
    )


def deep_circuit(model: IDQNN, x: ArrayLike | None = None, drawn: ArrayLike | None = None) -> cirq.Circuit:
    """The same distribution on `model.graph.wires` qubits, a layer at a time. Site i has the key "y_i".

    Where the next site on a wire is active, y is a fair coin that only switches a Z gate. By default one
    extra qubit tosses those coins, so that the circuit measures all of y. Give `drawn`, the bits of every
    layer but the last, to fix the coins instead: the circuit then needs no extra qubit, measures the other
    sites only, and samples them given those bits. A device needs fresh bits for each run of that form.
    """
    x, n, m = _one_input(model, x), model.n, model.graph.wires
    if m == n and model.graph.edges:
        raise InputError(
            "This graph has no deep form. That needs layers of m consecutive sites, each site i joined to "
            "i + m, and all other edges within a layer. Export the shallow circuit, or renumber the sites."
        )
    coins = None if drawn is None or m == n else as_bits(drawn, "drawn (all layers but the last)", n - m)[0]
    *wires, coin = cirq.LineQubit.range(m + 1)

    def key(site: int) -> str:
        return f"y_{site:0{len(str(n - 1))}d}"  # padded, so that keys sort in the order of sites

    operations: list[cirq.OP_TREE] = [cirq.H(wires[i]) for i in range(m) if x[i] == 0]
    for t, rounds in enumerate(layer_rounds(model.graph, m)):
        sites = list(enumerate(wires, start=t * m))
        operations += [cirq.rz(float(model.theta[site])).on(wire) for site, wire in sites]
        operations += [cirq.CZ(wires[a % m], wires[b % m]) for pairs in rounds for a, b in pairs]
        for site, wire in sites:
            if site + m >= n or x[site + m] == 1:
                operations += [cirq.H(wire), cirq.measure(wire, key=key(site))]
                operations += [cirq.reset(wire)] if site + m < n else []
            elif coins is None:
                toss = [cirq.H(coin), cirq.measure(coin, key=key(site)), cirq.CZ(coin, wire), cirq.reset(coin)]
                operations += [toss, cirq.H(wire)]
            else:  # Z^y comes before H: the paper's Lemma 2 has them the other way round
                operations += [cirq.Z(wire), cirq.H(wire)] if coins[site] else [cirq.H(wire)]
    return cirq.Circuit(operations)
