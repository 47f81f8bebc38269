"""Making the graph of an IDQNN that fits a chip's couplers."""

from __future__ import annotations

from numbers import Integral

from bornline.core.graph import MAX_SITES, Graph
from bornline.devices.device import Device, as_device
from bornline.runtime.errors import InputError, TooLargeError, quoted

_TYPICAL_COLOURS = 3.5  # a square grid has 4, and heavy hexagons have 3


def chip_graph(device: Device | str, qubits: int | None, depth: int) -> Graph:
    """Build the graph of an IDQNN on a connected patch of a chip's best qubits, so that it runs with no swaps.

    The patch's couplers are divided into sets that share no qubit: four on a square grid, and three on heavy hexagons.
    The layers take these sets in turn as their CZ gates. Dead parts are never used.

    Args:
        device: A device, or its name, such as "calibrated:willow_pink". One that has no couplers of its own, such as
            "noisy", stands for a square grid.
        qubits: The number of physical qubits, or None for all that are connected.
        depth: The number of layers.

    Returns:
        A graph of qubits × depth sites, whose attribute `qubits` names the physical qubit of each wire.

    Raises:
        InputError: A number is not a whole number above 0, or the chip has too few connected qubits.
        TooLargeError: There would be more than 100,000 sites.

    Examples:
        >>> from bornline import chip_graph
        >>> graph = chip_graph("calibrated:willow_pink", qubits=68, depth=12)
        >>> graph.n, len(graph.qubits)
        (816, 68)
    """
    from bornline.circuits.patches import best_patch
    from bornline.devices.chips import chip_for_new_model

    for name, value in {"qubits": 1 if qubits is None else qubits, "depth": depth}.items():
        if not isinstance(value, Integral) or value < 1:
            raise InputError(f"{name} is {quoted(value)}. It must be a whole number, 1 or more.")
    device = as_device(device)
    chip = chip_for_new_model(device, qubits)
    patch = best_patch(chip, device.name, qubits, one_qubit_gates=depth + 1, two_qubit_gates=depth / _TYPICAL_COLOURS)
    wires = len(patch.qubits)
    n = wires * depth
    if n > MAX_SITES:
        raise TooLargeError(f"The graph would have {n:,} sites, and the limit is {MAX_SITES:,}.")

    edges = [(site, site + wires) for site in range(n - wires)]
    colours = patch.colours() or [[]]
    for layer in range(depth):
        edges += [(layer * wires + a, layer * wires + b) for a, b in colours[layer % len(colours)]]
    return Graph(n, edges, patch.names)
