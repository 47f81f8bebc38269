"""One parameterised circuit for a graph and an input, placed on a chip.

Each active site has one gate, H followed by Rz(θ + π·b), where b is a random bit drawn beforehand. If the
site is not measured, b is its bit of y. If it is, b flips the qubit before readout and is undone afterwards,
which makes the readout error symmetric (Huang et al. 2025, Appendix C.3). An inactive site needs no qubit: its
bit is a coin, tossed afterwards for each shot.
"""

from __future__ import annotations

import itertools

import cirq
import numpy as np
import sympy

from bornline.circuits.chip import Chip
from bornline.circuits.placement import place
from bornline.circuits.swept import SweptCircuit
from bornline.core.graph import Graph, layer_rounds
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError

Moments = list[dict[tuple[cirq.Qid, ...], cirq.Gate]]


def _hadamard(then_z: float | sympy.Expr) -> cirq.PhasedXZGate:
    """H, then a Z rotation by π·(then_z − 1): the native one-qubit gate of Google's processors."""
    return cirq.PhasedXZGate(x_exponent=0.5, z_exponent=then_z, axis_phase_exponent=-0.5)


def _schedule(graph: Graph, x: Bits, wires: int) -> tuple[Moments, dict[str, list[int]]]:
    def qubit(site: int) -> cirq.Qid:
        return cirq.LineQubit(site % wires)

    active = np.flatnonzero(x == 0).tolist()
    last = sorted({site % wires: site for site in active}.values())
    moments: Moments = []
    measured: dict[str, list[int]] = {}

    def measure(sites: list[int], key: str) -> None:
        moments.append({(qubit(site),): _hadamard(1.0) for site in sites})
        moments.append({tuple(map(qubit, sites)): cirq.MeasurementGate(len(sites), key)})
        measured[key] = sites

    rounds = layer_rounds(graph, wires)
    for t, layer in ((t, list(sites)) for t, sites in itertools.groupby(active, lambda site: site // wires)):
        moments.append({(qubit(site),): _hadamard(sympy.Symbol(f"z{site}")) for site in layer})
        moments += [{(qubit(a), qubit(b)): cirq.CZ for a, b in pairs if not (x[a] or x[b])} for pairs in rounds[t]]
        if reused := [site for site in layer if site not in last and x[site + wires]]:
            measure(reused, f"m{t}")
            moments.append({(qubit(site),): cirq.ResetChannel() for site in reused})
    if last:
        measure(last, "m")
    return [moment for moment in moments if moment], measured


def _decouple(moments: Moments) -> list[int]:
    """Fill idle moments with X pulses. Returns the sites whose gate must absorb one that is left over.

    Pulses come in pairs, except before an H: there H·X = Z·H, and the Z joins the angle or meets the readout.
    """
    absorbing = []
    busy: dict[cirq.Qid, tuple[int, cirq.Gate]] = {}
    for now, moment in enumerate(moments):
        for qubits, gate in moment.items():
            for qubit in qubits:
                since, previous = busy.get(qubit, (now, gate))
                idle = range(since + 1, now) if not isinstance(previous, cirq.ResetChannel) else range(0)
                if len(idle) % 2 and not isinstance(gate, cirq.PhasedXZGate):
                    idle = idle[:-1]
                for k in idle:
                    moments[k][qubit,] = cirq.X
                absorbing += [int(name[1:]) for name in cirq.parameter_names(gate) if len(idle) % 2]
                busy[qubit] = now, gate
    return absorbing


def swept_circuit(graph: Graph, x: Bits, wires: int, *, decouple: bool) -> SweptCircuit:
    """The deep circuit on line qubits; with wires = n, the shallow one."""
    moments, measured = _schedule(graph, x, wires)
    absorbing = set(_decouple(moments) if decouple else [])
    circuit = cirq.Circuit(cirq.Moment(gate.on(*qubits) for qubits, gate in moment.items()) for moment in moments)
    form = "shallow" if wires == graph.n else "deep with reset" if len(measured) > 1 else "deep"
    return SweptCircuit(
        form, circuit, measured, {site: 1 + (site in absorbing) for site in np.flatnonzero(x == 0).tolist()}
    )


def placed_circuit(graph: Graph, x: Bits, chip: Chip, name: str, *, decouple: bool) -> SweptCircuit:
    """The first form that the chip can run, deep before shallow. If there is none, the error says why."""
    reasons = [] if graph.wires < graph.n else ["the graph has no layers, and so no deep circuit"]
    for wires in dict.fromkeys([graph.wires, graph.n]):
        swept = swept_circuit(graph, x, wires, decouple=decouple and chip.decouples)
        qubits, which = len(swept.circuit.all_qubits()), swept.form.split()[0]
        if swept.form == "deep with reset" and not chip.can_reset:
            reasons.append("the deep circuit needs mid-circuit measurement and reset for this x, which it lacks")
        elif qubits > len(chip.qubits):
            reasons.append(f"the {which} circuit needs {qubits:,} qubits, and it has {len(chip.qubits):,}")
        elif (placement := place(swept.circuit, chip)) is None:
            reasons.append(f"no {qubits} of its qubits were found that are coupled as the {which} circuit needs")
        else:
            circuit = swept.circuit.transform_qubits(placement)
            return SweptCircuit(swept.form, circuit, swept.measured, swept.offsets)
    raise InputError(f"{name} cannot run this model: {'; and '.join(reasons)}.\nChoose another device, input or size.")
