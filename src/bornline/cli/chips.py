"""`bornline chip`, which describes a chip, and `bornline graph`, which makes or describes an IDQNN's graph."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_calibration, device_if_named, device_of, notes_on_chip, use_only_calibration
from bornline.devices.names import chip_file_of, with_calibrated_prefix
from bornline.runtime.errors import InputError, short_list

if TYPE_CHECKING:
    from bornline.circuits.chip import Chip
    from bornline.circuits.placement import Placement
    from bornline.core.graph import Graph
    from bornline.devices.device import Device

_GRID_QUBITS = 100  # the size at which to show the noisy device, whose grid can have any
_PLOT_EXTENSIONS = (".png", ".svg", ".pdf")
_ERROR_TITLES = {"one_qubit": "one-qubit", "two_qubit": "two-qubit", "readout": "readout"}


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "chip", _run_chip, "bornline chip willow_pink -o chip.json --plot chip.png")
    parser.add_argument(
        "device",
        type=with_calibrated_prefix,
        metavar="DEVICE",
        help="a device, a chip's name such as willow_pink or ibm_boston, or a chip's .json file",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="CHIP", help="save the chip to this file (.json)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the chip and its errors (.png, .svg or .pdf)")
    parser.add_argument("--model", type=Path, metavar="FILE", help="also show where this model or graph would run")
    use_only_calibration(parser)
    common.add_json(parser)

    example = "bornline graph --device calibrated:willow_pink --qubits 68 --depth 12 -o graph.json"
    parser = common.add_command(commands, "graph", _run_graph, example)
    add_calibration(parser, "lay a new graph on this device's couplers", common.add_graph(parser))
    parser.add_argument(
        "--qubits", type=common.whole_number(1), metavar="N", help="with --device, its qubits (default: all connected)"
    )
    parser.add_argument("--depth", type=common.whole_number(1), metavar="D", help="with --device, its number of layers")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write the graph to this file (.json)")
    common.add_json(parser)


def _chip_file(args: Args) -> Path | None:
    file = chip_file_of(args.device or "")
    return Path(file) if file else None


def _run_chip(args: Args) -> None:
    """Describe a chip's qubits, couplers and errors, and save or draw them.

    A saved chip can be edited, and used anywhere as --device calibrated:CHIP.json.
    """
    from bornline.devices.chips import chip_for_new_model, own_chip
    from bornline.formats.chips import write_chip

    if args.output:
        common.check_target(args.output, [".json"], args.model, _chip_file(args))
    if args.plot:
        common.check_target(args.plot, _PLOT_EXTENSIONS)
    device = device_of(args)
    own = own_chip(device)
    chip = own or chip_for_new_model(device, _GRID_QUBITS)
    if chip.errors is None and (args.output or args.plot):
        raise InputError(f"{args.device} gives no calibration, so there are no errors to save or to draw.")
    result, lines = _describe(chip, args.device)
    if own is None:
        lines.insert(
            0, f"{args.device} stands for a square grid of any size. This is the one of {_GRID_QUBITS} qubits."
        )

    placement = None
    if args.model:
        placement, chance = _place(args.model, chip, args.device)
        result |= {"model_qubits": placement.names, "chance_of_no_error": chance}
        lines.append(f"{args.model} runs on {len(placement.qubits):,} qubits: {short_list(placement.names, 16)}.")
        if chance is not None:
            lines.append(f"Its chance of no error is {chance:.3g}.")
    if args.output:
        write_chip(args.output, chip)
        lines.append(f"Wrote {args.output}.")
    if args.plot:
        from bornline.reports.chip_picture import chip_picture
        from bornline.reports.chips import save_chip_plot

        save_chip_plot(args.plot, chip_picture(chip, placement), args.device)
        lines.append(f"Wrote {args.plot}.")
    common.show(args, result, lines, [*chip.notes, *(placement.notes if placement else ())])


def _describe(chip: Chip, name: str) -> tuple[dict[str, Any], list[str]]:
    """Return the JSON keys and the lines of text that describe a chip."""
    from statistics import median

    from bornline.circuits.chip import name_of

    couplers = math.comb(len(chip.qubits), 2) if chip.couplers is None else len(chip.couplers)
    dead_qubits = [name_of(qubit) for qubit in chip.dead_qubits]
    dead_couplers = [[name_of(qubit) for qubit in sorted(pair)] for pair in chip.dead_couplers]
    result: dict[str, Any] = {"device": name, "qubits": len(chip.qubits), "couplers": couplers, "reset": chip.can_reset}
    result |= {"dead_qubits": dead_qubits, "dead_couplers": dead_couplers}
    reset = "can" if chip.can_reset else "cannot"
    lines = [f"{name} has {len(chip.qubits):,} usable qubits and {couplers:,} couplers, and {reset} reset a qubit."]
    if dead_qubits:
        lines.append(f"Dead qubits: {short_list(dead_qubits)}.")
    if dead_couplers:
        lines.append(f"Couplers that cannot be used: {short_list('–'.join(pair) for pair in dead_couplers)}.")
    if chip.errors is None:
        return result, [*lines, "Its errors are not known."]

    lines.append(f"{'error':<12}{'median':<10}worst")
    usable = chip.with_errors(chip.errors)  # this lists the couplers even if every pair has one
    for kind, title in _ERROR_TITLES.items():
        rates = [
            getattr(chip.errors, kind)[part] for part in (usable.couplers if kind == "two_qubit" else chip.qubits) or ()
        ]
        if rates:
            result[f"median_{kind}_error"] = median(rates)
            lines.append(f"{title:<12}{median(rates):<10.3%}{max(rates):.3%}")
    return result, lines


def _place(path: Path, chip: Chip, name: str) -> tuple[Placement, float | None]:
    """Return where the model or the graph in a file runs at x = 0, and its chance of no error if that is known."""
    from bornline.circuits.runnable import Rehearsable
    from bornline.core.bits import zeros
    from bornline.formats.graphs import is_graph_file, read_graph
    from bornline.formats.models import load_model
    from bornline.models.idqnn.model import IDQNN

    graph = read_graph(path) if is_graph_file(path) else None
    model = IDQNN(graph, [0.0] * graph.n) if graph else load_model(path)
    if not isinstance(model, Rehearsable):
        raise InputError(f"{path} must be an IDQNN, an IQP model or a graph, to be shown on a chip.")
    placement = model.placement_on(chip, name, zeros(model.n))
    if chip.errors is None:
        return placement, None
    return placement, model.chance_of_no_error(placement.errors_from(chip.errors), zeros(model.n)[0])


def _run_graph(args: Args) -> None:
    """Make an IDQNN's graph for a chip, or take a given one, and report what it costs to simulate at x = 0.

    With --device, the graph lies on a connected patch of the chip's best qubits, and runs there with no swaps.
    The cost is set by the frontier width, which is the number of qubits that the exact simulator holds at once.
    """
    from bornline.core.visit_order import state_bytes
    from bornline.formats.graphs import write_graph
    from bornline.models.idqnn.model import frontier_width
    from bornline.runtime.resources import size_text

    if args.output:
        common.check_target(args.output, [".json"], args.graph, _chip_file(args))
    device = device_if_named(args)
    graph = _new_graph(args, device) if device else _given_graph(args)
    width = frontier_width(graph)
    result: dict[str, Any] = {"n": graph.n, "edges": len(graph.edges), "wires": graph.wires, "width": width}
    lines = [
        f"{graph.n:,} sites, {len(graph.edges):,} edges, {graph.wires:,} wires.",
        f"At x = 0 the frontier has width {width}, and needs at least {size_text(state_bytes(width))}.",
    ]
    notes = notes_on_chip(device) if device else []
    if graph.qubits:
        result["qubits"] = graph.qubits
        lines.append(f"Its wires are the qubits {short_list(graph.qubits, 16)}.")
    if device:
        result["chance_of_no_error"] = chance = _chance_of_no_error(graph, device)
        lines.append(
            f"Its chance of no error on {args.device} is {'not known' if chance is None else f'{chance:.3g}'}."
        )
        if graph.pieces.max():
            notes.append("The graph falls into separate pieces, since it has too few layers to use every coupler.")
    if args.output:
        write_graph(args.output, graph)
    common.show(args, result, lines, notes)


def _new_graph(args: Args, device: Device) -> Graph:
    from bornline.models.idqnn.chip_graph import chip_graph

    if args.depth is None:
        raise InputError("Give the number of layers with --depth.")
    return chip_graph(device, args.qubits, args.depth)


def _given_graph(args: Args) -> Graph:
    if args.qubits or args.depth:
        raise InputError("--qubits and --depth describe a new graph for a chip. Give --device, or drop them.")
    return common.graph_of(args)


def _chance_of_no_error(graph: Graph, device: Device) -> float | None:
    from bornline.core.bits import zeros
    from bornline.models.idqnn.model import IDQNN

    model = IDQNN(graph, [0.0] * graph.n)  # the errors do not depend on the angles
    try:
        errors = device.errors_for(model)
    except InputError:  # the graph was made to fit the device, so only its calibration can be missing
        return None
    return 1.0 if errors is None else model.chance_of_no_error(errors, zeros(graph.n)[0])
