"""Commands that make an IDQNN or write a circuit: `export`, `compile`, `clifford`, `generate` and `graph`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.models.idqnn.model import IDQNN
    from bornline.models.iqp.born_machine import BornMachine


def register(commands: Commands) -> None:
    parser = common.command(commands, "export", export, "bornline export model.json --deep -o circuit.qasm")
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("--x", metavar="BITS", help="the input (default: all zeros)")
    parser.add_argument("--deep", action="store_true", help="one qubit for each wire, not for each site")
    parser.add_argument(
        "--drawn", metavar="BITS", help="with --deep: fix y′, the bits of all layers but the last; 'zeros' for all 0"
    )
    common.add_output(parser, "CIRCUIT", "OpenQASM 2 (.qasm) or Cirq JSON (.json)")

    parser = common.command(
        commands,
        "generate",
        generate,
        "bornline generate --lattice 3x3x12 --rows 200000 --truth truth.json -o train.parquet",
    )
    common.add_graph(parser)
    parser.add_argument("--rows", required=True, type=common.whole(1), metavar="N")
    parser.add_argument(
        "--truth", required=True, type=Path, metavar="MODEL", help="where to write the true model (.json)"
    )
    parser.add_argument(
        "--angles", choices=["signed", "positive"], default="signed", help="on (−π, π) or (0, π) (default: signed)"
    )
    parser.add_argument(
        "--max-width",
        type=common.whole(0, 48),
        metavar="W",
        help="leave out the rows at x = 0 if their frontier is wider (default: 16)",
    )
    common.add_seed(parser)
    common.add_output(parser, "DATA", "the rows to write (.parquet, .csv, .tsv or .txt)")

    parser = common.command(commands, "compile", compile_, "bornline compile circuit.qasm -o model.json")
    parser.add_argument("circuit", type=Path, metavar="CIRCUIT", help="OpenQASM (.qasm) or Cirq JSON (.json)")
    common.add_output(parser, "MODEL", "the model to write (.json)")

    parser = common.command(commands, "clifford", clifford, "bornline clifford model.json -o proxy.json")
    parser.add_argument("model", type=Path, metavar="MODEL")
    common.add_seed(parser)
    common.add_output(parser, "PROXY", "the model to write (.json)")

    parser = common.command(commands, "graph", graph, "bornline graph --lattice 17x4x12 -o graph.json")
    common.add_graph(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write the graph (.json)")
    common.add_json(parser)


def export(args: Args) -> None:
    """Write a quantum model's circuit, measurements included.

    In an IDQNN's deep circuit most bits of y are fair coins. One extra qubit tosses them, unless --drawn fixes them.
    """
    from bornline.core.protocols import QuantumModel
    from bornline.formats.circuits import EXTENSIONS, write_circuit
    from bornline.formats.files import prefix_errors
    from bornline.formats.models import load_model
    from bornline.models.idqnn.model import IDQNN
    from bornline.models.iqp.born_machine import BornMachine

    common.check_target(args.output, EXTENSIONS, args.model)
    if args.drawn is not None and not args.deep:
        raise InputError("--drawn belongs to the deep circuit. Add --deep.")
    model = load_model(args.model)
    if not isinstance(model, QuantumModel):
        raise InputError(f"{args.model} is a classical model, which has no circuit.")
    with prefix_errors(args.model):
        if isinstance(model, IDQNN):
            qubits, moments, remarks = _export_idqnn(args, model)
        elif args.deep:
            raise InputError("only an IDQNN has a deep form. Drop --deep.")
        elif isinstance(model, BornMachine):
            qubits, moments, remarks = _export_iqp(args, model)
        else:
            write_circuit(args.output, circuit := model.circuit(args.x))
            qubits, moments, remarks = model.n, len(circuit), []
    lines = [f"Wrote {args.output}: {qubits:,} qubits, {moments:,} moments.", *remarks]
    common.show(args, {"output": str(args.output), "qubits": qubits, "moments": moments}, lines)


def _export_idqnn(args: Args, model: IDQNN) -> tuple[int, int, list[str]]:
    from bornline.core.samples import zeros
    from bornline.formats.circuits import write_circuit
    from bornline.models.idqnn.circuits import deep_circuit, shallow_circuit

    drawn = zeros(model.n - model.graph.wires) if args.drawn == "zeros" else args.drawn
    circuit = deep_circuit(model, args.x, drawn) if args.deep else shallow_circuit(model, args.x)
    write_circuit(args.output, circuit)
    qubits = len(circuit.all_qubits())
    coin = f"The last qubit tosses the coins y′. With --drawn, {model.graph.wires} qubits are enough."
    return qubits, len(circuit), [coin] * (args.deep and qubits > model.graph.wires)


def _export_iqp(args: Args, model: BornMachine) -> tuple[int, int, list[str]]:
    from bornline.formats.circuits import write_circuit
    from bornline.formats.files import extension, write_text

    model.check_no_input(args.x or "0" * model.n)
    circuit = model.phase_circuit()
    if extension(args.output) == ".qasm":
        write_text(args.output, circuit.qasm())
    else:
        write_circuit(args.output, model.circuit())
    return model.n, circuit.depth() + 1, []


def compile_(args: Args) -> None:
    """Turn any circuit into an IDQNN.

    At x = 0, where every earlier bit of y is 0, the model's last layer has the circuit's distribution.
    """
    from bornline.formats.circuits import read_program
    from bornline.formats.files import prefix_errors
    from bornline.formats.model_file import save_model
    from bornline.models.idqnn.compiler import compile_circuit

    common.check_target(args.output, [".json"], args.circuit)
    with prefix_errors(args.circuit):
        program = read_program(args.circuit)
        compiled = compile_circuit(program)
    save_model(args.output, compiled.model)
    n, wires, read = compiled.model.n, len(compiled.qubits), len(set(program.readout) - {None})
    lines = [f"Wrote {args.output}: {n:,} sites, in {n // wires:,} layers of {wires:,} wires."]
    if read < wires:
        lines.append(f"The first {read:,} wires hold the measured qubits, in the order of their bits.")
    result = {"output": str(args.output), "n": n, "wires": wires, "layers": n // wires, "qubits": compiled.qubits}
    common.show(args, result, lines)


def clifford(args: Args) -> None:
    """Round an IDQNN's angles to multiples of π/2.

    At x = 0 this proxy is sampled by Stim and scored exactly, however wide its frontier.
    """
    from bornline.formats.model_file import save_model
    from bornline.models.idqnn.model import clifford_proxy, undetermined_angle_notes
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, [".json"], args.model)
    seed = common.seed_of(args)
    proxy, redraws = clifford_proxy(common.load_idqnn(args.model), rng_for(seed, "clifford"))
    save_model(args.output, proxy)
    result = {"output": str(args.output), "redraws": redraws, "seed": seed}
    common.show(args, result, [f"Wrote {args.output} (seed {seed})."], undetermined_angle_notes(redraws))


def generate(args: Args) -> None:
    """Draw a random IDQNN, and training rows from it with the paper's mixture of inputs."""
    from bornline.formats.documents import json_text
    from bornline.formats.files import atomic_write
    from bornline.formats.samples import EXTENSIONS, write_samples
    from bornline.models.idqnn.inputs import DEFAULT_MAX_WIDTH, training_rows, why_zeros_are_too_costly
    from bornline.models.idqnn.model import IDQNN
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, EXTENSIONS, args.graph)
    common.check_target(args.truth, [".json"], args.graph)
    seed = common.seed_of(args)
    truth = IDQNN.random(common.graph_of(args), rng_for(seed, "truth"), signed=args.angles == "signed")
    reason = why_zeros_are_too_costly(truth.graph, DEFAULT_MAX_WIDTH if args.max_width is None else args.max_width)
    provenance = {"device": "exact", "simulated": True, "seed": seed, "rows_drawn": args.rows}
    with atomic_write(args.truth) as pending:  # so that a failure leaves neither file changed
        pending.write_text(json_text(truth.to_json()))
        rows = training_rows(truth, args.rows, rng_for(seed, "rows"), with_zeros=reason is None)
        written = write_samples(args.output, rows, provenance=provenance)
    result = {
        "output": str(args.output),
        "truth": str(args.truth),
        "rows": written,
        "left_out": args.rows - written,
        "seed": seed,
    }
    line = f"Wrote {written:,} simulated rows to {args.output}, and their model to {args.truth} (seed {seed})."
    common.show(args, result, [line], [f"{args.rows - written:,} rows were left out. {reason}"] if reason else [])


def graph(args: Args) -> None:
    """Say what a graph costs to simulate at x = 0."""
    from bornline.formats.graphs import write_graph
    from bornline.models.idqnn.kernel.engine import state_bytes
    from bornline.models.idqnn.model import frontier_width
    from bornline.runtime.resources import size_text

    if args.output:
        common.check_target(args.output, [".json"], args.graph)
    chosen = common.graph_of(args)
    width = frontier_width(chosen)
    if args.output:
        write_graph(args.output, chosen)
    lines = [
        f"{chosen.n:,} sites, {len(chosen.edges):,} edges, {chosen.wires:,} wires.",
        f"At x = 0 the frontier has width {width}, and needs at least {size_text(state_bytes(width))}.",
    ]
    common.show(args, {"n": chosen.n, "edges": len(chosen.edges), "wires": chosen.wires, "width": width}, lines)
