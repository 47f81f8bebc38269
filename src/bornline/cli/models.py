"""The commands that make an IDQNN or write a model's circuit: `export`, `compile`, `clifford` and `generate`.

Each has one function that declares its arguments, and one that runs it. The docstring of the second is the command's
help text. The library is imported inside the functions, so that `--help` stays fast.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.models.idqnn.settings import ANGLES, MAX_WIDTH
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.models.idqnn.model import IDQNN
    from bornline.models.iqp.born_machine import BornMachine


class _ExportSummary(NamedTuple):
    """What `bornline export` reports about the circuit that it wrote."""

    qubits: int
    moments: int
    remarks: list[str]


def register(commands: Commands) -> None:
    """Add the commands of this module."""
    _register_export(commands)
    _register_generate(commands)
    _register_compile(commands)
    _register_clifford(commands)


def _register_export(commands: Commands) -> None:
    parser = common.add_command(commands, "export", _run_export, "bornline export model.json --deep -o circuit.qasm")
    parser.add_argument("model", type=Path, metavar="MODEL", help="the file of a quantum model (.json)")
    parser.add_argument("--x", metavar="BITS", help="the input to build the circuit for (default: all zeros)")
    parser.add_argument(
        "--deep", action="store_true", help="write an IDQNN's deep circuit, with one qubit per wire and not per site"
    )
    parser.add_argument(
        "--drawn",
        metavar="BITS",
        help="with --deep, fix the coin bits by giving y for all layers but the last; 'zeros' sets them all to 0",
    )
    common.add_output(parser, "CIRCUIT", "the circuit to write, as OpenQASM 2 (.qasm) or Cirq JSON (.json)")


def _run_export(args: Args) -> None:
    """Write a quantum model's circuit, including its measurements.

    In an IDQNN's deep circuit, most bits of the output y are coin bits: fair random bits that each switch a Z gate.
    One extra qubit draws them, unless --drawn fixes them.
    """
    from bornline.core.protocols import QuantumModel
    from bornline.formats.circuits import EXTENSIONS, write_circuit
    from bornline.formats.files import prefix_errors
    from bornline.formats.models import load_model
    from bornline.models.idqnn.model import IDQNN
    from bornline.models.iqp.born_machine import BornMachine

    common.check_target(args.output, EXTENSIONS, args.model)
    if args.drawn is not None and not args.deep:
        raise InputError("--drawn applies only to the deep circuit. Add --deep.")
    model = load_model(args.model)
    if not isinstance(model, QuantumModel):
        raise InputError(f"{args.model} is a classical model, which has no circuit.")
    with prefix_errors(args.model):
        if isinstance(model, IDQNN):
            summary = _export_idqnn(args, model)
        elif args.deep:
            raise InputError("only an IDQNN has a deep form. Leave out --deep.")
        elif isinstance(model, BornMachine):
            summary = _export_iqp(args, model)
        else:
            circuit = model.circuit(args.x)
            write_circuit(args.output, circuit)
            summary = _ExportSummary(model.n, len(circuit), remarks=[])
    qubits, moments, remarks = summary
    lines = [f"Wrote {args.output}: {qubits:,} qubits, {moments:,} moments.", *remarks]
    common.show(args, {"output": str(args.output), "qubits": qubits, "moments": moments}, lines)


def _export_idqnn(args: Args, model: IDQNN) -> _ExportSummary:
    """Write the IDQNN's shallow circuit, or its deep circuit if --deep was given."""
    from bornline.core.bits import zeros
    from bornline.formats.circuits import write_circuit
    from bornline.models.idqnn.circuits import deep_circuit, shallow_circuit

    drawn = zeros(model.n - model.graph.wires) if args.drawn == "zeros" else args.drawn
    circuit = deep_circuit(model, args.x, drawn) if args.deep else shallow_circuit(model, args.x)
    write_circuit(args.output, circuit)
    qubits = len(circuit.all_qubits())
    remarks = []
    if args.deep and qubits > model.graph.wires:
        remarks.append(f"The last qubit draws the coin bits. With --drawn, {model.graph.wires} qubits are enough.")
    return _ExportSummary(qubits, len(circuit), remarks)


def _export_iqp(args: Args, model: BornMachine) -> _ExportSummary:
    """Write the circuit of an IQP model, which writes its own OpenQASM and needs Cirq only for Cirq JSON."""
    from bornline.formats.circuits import write_circuit
    from bornline.formats.files import extension, write_text

    model.check_no_input(args.x or "0" * model.n)
    circuit = model.phase_circuit()
    if extension(args.output) == ".qasm":
        write_text(args.output, circuit.qasm())
    else:
        write_circuit(args.output, model.circuit())
    return _ExportSummary(model.n, circuit.depth() + 1, remarks=[])  # the measurement is one more moment


def _register_compile(commands: Commands) -> None:
    parser = common.add_command(commands, "compile", _run_compile, "bornline compile circuit.qasm -o model.json")
    parser.add_argument(
        "circuit", type=Path, metavar="CIRCUIT", help="the circuit to read, as OpenQASM (.qasm) or Cirq JSON (.json)"
    )
    common.add_output(parser, "MODEL", "the model to write (.json)")


def _run_compile(args: Args) -> None:
    """Turn any circuit into an IDQNN.

    At x = 0, and given that the bits of y in all earlier layers are 0, the model's last layer has the circuit's
    distribution.
    """
    from bornline.formats.circuits import read_program
    from bornline.formats.files import prefix_errors
    from bornline.formats.model_file import save_model
    from bornline.models.idqnn.compiler import compile_circuit

    common.check_target(args.output, [".json"], args.circuit)
    with prefix_errors(args.circuit):
        program = read_program(args.circuit, starts_in_zero=True)
        compiled = compile_circuit(program)
    save_model(args.output, compiled.model)

    n = compiled.model.n
    wires = len(compiled.qubits)
    layers = n // wires
    measured_qubits = len(set(program.readout) - {None})
    lines = [f"Wrote {args.output}: {n:,} sites, in {layers:,} layers of {wires:,} wires."]
    if measured_qubits < wires:
        lines.append(f"The first {measured_qubits:,} wires hold the measured qubits, in the order of their bits.")
    result = {"output": str(args.output), "n": n, "wires": wires, "layers": layers, "qubits": compiled.qubits}
    common.show(args, result, lines)


def _register_clifford(commands: Commands) -> None:
    parser = common.add_command(commands, "clifford", _run_clifford, "bornline clifford model.json -o proxy.json")
    parser.add_argument("model", type=Path, metavar="MODEL", help="the file of the IDQNN to round (.json)")
    common.add_seed(parser)
    common.add_output(parser, "PROXY", "the rounded model to write (.json)")


def _run_clifford(args: Args) -> None:
    """Round an IDQNN's angles to multiples of π/2.

    The result is called a Clifford proxy. At x = 0 it can be sampled and scored exactly, at any frontier width.
    """
    from bornline.formats.model_file import save_model
    from bornline.models.idqnn.proxy import clifford_proxy, undetermined_angle_notes
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, [".json"], args.model)
    seed = common.seed_of(args)
    proxy, redraws = clifford_proxy(common.load_idqnn(args.model), rng_for(seed, "clifford"))
    save_model(args.output, proxy)
    result = {"output": str(args.output), "redraws": redraws, "seed": seed}
    common.show(args, result, [f"Wrote {args.output} (seed {seed})."], undetermined_angle_notes(redraws))


def _register_generate(commands: Commands) -> None:
    example = "bornline generate --lattice 3x3x12 --rows 200000 --truth truth.json -o train.parquet"
    parser = common.add_command(commands, "generate", _run_generate, example)
    common.add_graph(parser)
    parser.add_argument(
        "--rows", required=True, type=common.whole_number(1), metavar="N", help="number of rows to draw"
    )
    parser.add_argument(
        "--truth", required=True, type=Path, metavar="MODEL", help="where to write the true model (.json)"
    )
    common.add_setting(parser, ANGLES)
    common.add_setting(parser, MAX_WIDTH, metavar="W")
    common.add_seed(parser)
    common.add_output(parser, "DATA", "the rows to write (.parquet, .csv, .tsv or .txt)")


def _run_generate(args: Args) -> None:
    """Make an IDQNN with random angles, and draw training rows from it.

    The inputs x follow the mixture of Huang et al. (2025): a third are all zeros, and the others have random ones.
    """
    from bornline.formats.documents import json_text
    from bornline.formats.files import atomic_write
    from bornline.formats.samples import EXTENSIONS, write_samples
    from bornline.models.idqnn.inputs import training_rows, why_zeros_are_too_costly
    from bornline.models.idqnn.model import IDQNN
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, EXTENSIONS, args.graph)
    common.check_target(args.truth, [".json"], args.graph)
    seed = common.seed_of(args)
    truth = IDQNN.random(common.graph_of(args), rng_for(seed, "truth"), signed=args.angles == "signed")
    reason_to_skip_zeros = why_zeros_are_too_costly(truth.graph, args.max_width)
    provenance = {"device": "exact", "simulated": True, "seed": seed, "rows_drawn": args.rows}
    with atomic_write(args.truth) as pending_truth:  # if writing the rows fails, neither file is changed
        pending_truth.write_text(json_text(truth.to_json()))
        rows = training_rows(truth, args.rows, rng_for(seed, "rows"), with_zeros=reason_to_skip_zeros is None)
        written = write_samples(args.output, rows, provenance=provenance)

    left_out = args.rows - written
    result = {
        "output": str(args.output),
        "truth": str(args.truth),
        "rows": written,
        "left_out": left_out,
        "seed": seed,
    }
    line = f"Wrote {written:,} simulated rows to {args.output}, and their model to {args.truth} (seed {seed})."
    notes = [f"{left_out:,} rows were left out. {reason_to_skip_zeros}"] if reason_to_skip_zeros else []
    common.show(args, result, [line], notes)
