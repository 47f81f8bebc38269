"""The circuit that a quantum processor runs for an IDQNN. It has symbols for the angles, and is placed on a chip.

The *shallow* form has one qubit per site. The *deep* form has one qubit per *wire*, which is a chain of sites through
the graph's layers: site i runs on qubit i mod (the number of wires).

Each active site (x = 0) has one gate, H followed by Rz(θ + π·b), where b is a random bit that is drawn beforehand. If
the site is not measured, b is its bit of y. If it is measured, b flips its outcome, and that flip is undone afterwards.
This makes the readout error symmetric (Huang et al. 2025, Appendix C.3). An inactive site needs no gate, because its
bit of y is fair and is drawn afterwards for each shot.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import cirq
import numpy as np
import sympy

from bornline.circuits.chip import Chip
from bornline.circuits.placement import Placement, missing_parts, place, place_gates
from bornline.circuits.swept import SweptCircuit
from bornline.core.graph import Edge, Graph, layer_rounds
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError

# A circuit that can still be edited. Each moment maps a tuple of qubits to the gate that acts on them.
_Moments = list[dict[tuple[cirq.Qid, ...], cirq.Gate]]

_SYMBOL_PREFIX = "z"  # the symbol of site 7 is z7


def _hadamard_then_z(z_exponent: float | sympy.Expr) -> cirq.PhasedXZGate:
    """Return H followed by a Z rotation by π·(z_exponent − 1), as the native one-qubit gate of Google's processors."""
    return cirq.PhasedXZGate(x_exponent=0.5, z_exponent=z_exponent, axis_phase_exponent=-0.5)


def _schedule_gates(graph: Graph, x: Bits, wires: int) -> tuple[_Moments, dict[str, list[int]]]:
    """Return the moments of the circuit for the input `x`, and the sites that each measurement key holds."""
    moments: _Moments = []
    sites_by_key: dict[str, list[int]] = {}

    def qubit(site: int) -> cirq.Qid:
        return cirq.LineQubit(site % wires)

    def measure_in_x_basis(sites: list[int], key: str) -> None:
        moments.append({(qubit(site),): _hadamard_then_z(1.0) for site in sites})
        moments.append({tuple(map(qubit, sites)): cirq.MeasurementGate(len(sites), key)})
        sites_by_key[key] = sites

    active_sites = np.flatnonzero(x == 0).tolist()
    last_site_of_wire = {site % wires: site for site in active_sites}  # later sites overwrite earlier ones
    last_sites = sorted(last_site_of_wire.values())
    cz_rounds = layer_rounds(graph, wires)
    for layer, group in itertools.groupby(active_sites, lambda site: site // wires):
        sites = list(group)
        moments.append({(qubit(site),): _hadamard_then_z(sympy.Symbol(f"{_SYMBOL_PREFIX}{site}")) for site in sites})
        for edges in cz_rounds[layer]:
            moments.append({(qubit(a), qubit(b)): cirq.CZ for a, b in edges if x[a] == 0 and x[b] == 0})
        # A site is measured if the next site on its wire is inactive. If a later site needs the qubit, do that now.
        sites_to_reset = [site for site in sites if site not in last_sites and x[site + wires] == 1]
        if sites_to_reset:
            measure_in_x_basis(sites_to_reset, f"m{layer}")
            moments.append({(qubit(site),): cirq.ResetChannel() for site in sites_to_reset})
    if last_sites:
        measure_in_x_basis(last_sites, "m")
    return [moment for moment in moments if moment], sites_by_key


def _add_decoupling_pulses(moments: _Moments) -> set[int]:
    """Put X pulses in the moments in which a qubit is idle. Return the sites that need an extra Z rotation by π.

    The pulses must come in pairs, so that they cancel, except before an H. There H·X = Z·H, so a single pulse becomes a
    Z. That Z has no effect just before a measurement, and otherwise the site's own Z rotation must undo it.
    """
    sites_with_extra_z: set[int] = set()
    last_gate: dict[cirq.Qid, tuple[int, cirq.Gate]] = {}  # for each qubit, the moment of its latest gate and that gate
    for now, moment in enumerate(moments):
        for qubits, gate in moment.items():
            for qubit in qubits:
                previous_time, previous_gate = last_gate.get(qubit, (now, gate))
                last_gate[qubit] = (now, gate)
                if isinstance(previous_gate, cirq.ResetChannel):
                    continue  # a qubit in |0⟩ has no phase to protect
                pulse_times = range(previous_time + 1, now)
                if len(pulse_times) % 2 == 1:
                    if isinstance(gate, cirq.PhasedXZGate):
                        symbols = cirq.parameter_names(gate)  # there is none in the H before a measurement
                        sites_with_extra_z.update(int(symbol.removeprefix(_SYMBOL_PREFIX)) for symbol in symbols)
                    else:
                        pulse_times = pulse_times[:-1]
                for time in pulse_times:
                    moments[time][(qubit,)] = cirq.X
    return sites_with_extra_z


def swept_circuit(graph: Graph, x: Bits, wires: int, *, decouple: bool) -> SweptCircuit:
    """Return the circuit for the input `x` on line qubits, with a symbol for the angle of each active site.

    It is the deep circuit if `wires` is the number of sites per layer, and the shallow circuit if `wires` is n.
    `decouple` adds X pulses on idle qubits (dynamical decoupling).
    """
    moments, sites_by_key = _schedule_gates(graph, x, wires)
    sites_with_extra_z = _add_decoupling_pulses(moments) if decouple else set()
    circuit = cirq.Circuit(cirq.Moment(gate.on(*qubits) for qubits, gate in moment.items()) for moment in moments)
    if wires == graph.n:
        form = "shallow"
    elif len(sites_by_key) > 1:
        form = "deep with reset"
    else:
        form = "deep"
    # A symbol's value is θ/π plus this offset. The offset 1 gives H and then Rz(θ), and 2 adds the extra Z.
    offsets = {site: 2 if site in sites_with_extra_z else 1 for site in np.flatnonzero(x == 0).tolist()}
    return SweptCircuit(form, circuit, sites_by_key, offsets)


def _cz_wires(graph: Graph, wires: int) -> list[Edge]:
    """Return the two wires of each CZ gate."""
    return [(a % wires, b % wires) for a, b in graph.edges if a // wires == b // wires]


def _needs_reset(inputs: Bits, wires: int) -> bool:
    """Whether, for any of the inputs, a wire has an inactive site between two active ones."""
    is_active = (inputs == 0).reshape(len(inputs), -1, wires)  # (inputs, layers, wires)
    runs = is_active[:, 0] + (is_active[:, 1:] & ~is_active[:, :-1]).sum(axis=1)
    return bool((runs > 1).any())


def _possible_forms(graph: Graph, inputs: Bits, chip: Chip, reasons: list[str]) -> Iterator[tuple[str, int]]:
    """Yield the name and the wires of each form that is worth placing. Add to `reasons` why any other is not."""
    if graph.wires == graph.n:
        reasons.append("the graph has no layers, and so no deep circuit")
    elif not chip.can_reset and _needs_reset(inputs, graph.wires):
        reasons.append("the deep circuit needs mid-circuit measurement and reset for this x, which it lacks")
    else:
        yield "deep", graph.wires
    yield "shallow", graph.n


def _why_not_placed(form: str, qubits: int, chip: Chip) -> str:
    if qubits > len(chip.qubits):
        return f"the {form} circuit needs {qubits:,} qubits, and it has {len(chip.qubits):,}"
    return f"no {qubits} of its qubits were found that are coupled as the {form} circuit needs"


def _cannot_run_error(
    device_name: str, reasons: list[str], advice: str = "Choose another device, input or size."
) -> InputError:
    return InputError(f"{device_name} cannot run this model: {'; and '.join(reasons)}.\n{advice}")


def placement_on(graph: Graph, inputs: Bits, chip: Chip, device_name: str) -> Placement:
    """Return one placement for all the inputs: of the deep circuit if that fits, or else of the shallow one.

    Raises:
        InputError: The chip can run neither circuit. The message gives the reason for each.
    """
    reasons: list[str] = []
    for form, wires in _possible_forms(graph, inputs, chip, reasons):
        remembered = graph.qubits if wires == graph.wires else None
        placement = place_gates(wires, _cz_wires(graph, wires), graph.n // wires + 1, chip, remembered)
        if placement:
            return placement
        reasons.append(_why_not_placed(form, wires, chip))

    if graph.qubits and (missing := missing_parts(graph.qubits, _cz_wires(graph, graph.wires), chip)):
        reasons.insert(0, f"the qubits that it was made for cannot all be used ({missing})")
        raise _cannot_run_error(device_name, reasons, "Make a graph for this chip with `bornline graph --device`.")
    raise _cannot_run_error(device_name, reasons)


def placed_circuit(graph: Graph, x: Bits, chip: Chip, device_name: str, *, decouple: bool) -> SweptCircuit:
    """Return the circuit for the input `x` on the chip's own qubits: the deep one if it fits, or else the shallow one.

    A graph that was made for a chip keeps its qubits for every input. Any other is placed anew for each, since an input
    may leave out some of its qubits.

    Raises:
        InputError: The chip can run neither circuit. The message gives the reason for each.
    """
    decouple = decouple and chip.decouples
    if graph.qubits and chip.couplers is not None:
        fixed = placement_on(graph, x[None], chip, device_name)
        swept = swept_circuit(graph, x, len(fixed.qubits), decouple=decouple)
        return replace(swept, circuit=fixed.apply(swept.circuit), notes=fixed.notes)

    reasons: list[str] = []
    for form, wires in _possible_forms(graph, x[None], chip, reasons):
        swept = swept_circuit(graph, x, wires, decouple=decouple)
        placement = place(swept.circuit, chip)
        if placement is not None:
            return replace(swept, circuit=swept.circuit.transform_qubits(placement))
        reasons.append(_why_not_placed(form, len(swept.circuit.all_qubits()), chip))
    raise _cannot_run_error(device_name, reasons)
