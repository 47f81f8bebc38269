"""`bornline compress`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_device, device_of
from bornline.compression import settings
from bornline.runtime.errors import InputError, NoShallowFormError

if TYPE_CHECKING:
    from bornline.compression.result import Compression

_FLAGS_THAT_NEED_A_DEVICE = ("shots", "circuits", "budget", "timeout", "jobs", "one_qubit", "two_qubit", "readout")


def register(commands: Commands) -> None:
    example = "bornline compress --hamiltonian h.txt --time 1000 -o shallow.qasm"
    parser = common.add_command(commands, "compress", compress, example)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "circuit", nargs="?", type=Path, metavar="CIRCUIT", help="a circuit, as OpenQASM or Cirq's JSON"
    )
    source.add_argument(
        "--hamiltonian", type=Path, metavar="FILE", help="a Hamiltonian with one term per line, as in -0.25 X0 Z1"
    )
    parser.add_argument("--time", type=float, metavar="T", help="the time T of the Hamiltonian's evolution exp(-iHT)")
    # Compressor checks the limits of epsilon and of the effort, with a message that gives them.
    common.add_setting(parser, settings.EPSILON, type=common.positive_number, metavar="E")
    common.add_setting(parser, settings.METHOD)
    common.add_setting(parser, settings.SEED)
    common.add_output(parser, "CIRCUIT", "the circuit to write (.qasm or .json)")
    search = parser.add_argument_group("the search")
    common.add_setting(search, settings.GEOMETRY, metavar="line|ring|RxC")
    common.add_setting(search, settings.BLOCK)
    common.add_setting(search, settings.MAX_CONE)
    common.add_setting(search, settings.EFFORT, type=common.positive_number)
    common.add_setting(search, settings.ANSATZ)
    common.add_setting(search, settings.OPTIMISER)
    parser.add_argument(
        "--shots",
        type=common.whole_number(1),
        metavar="N",
        help="with --device, learn the circuit from this many shots",
    )
    circuits_help = (
        "number of random inputs among which the shots are divided "
        f"(default: {settings.CIRCUITS_IF_SIMULATED} on exact and noisy, and otherwise {settings.CIRCUITS_AS_JOBS})"
    )
    add_device(parser, None, circuits_help)


def _check_flags(args: Args) -> None:
    if (args.hamiltonian is None) != (args.time is None):
        raise InputError("--hamiltonian and --time go together. A circuit takes neither.")
    if args.device and (args.hamiltonian or not args.shots):
        raise InputError("--device learns from shots of a circuit. Give a CIRCUIT, and --shots.")
    if not args.device and any(getattr(args, name) is not None for name in _FLAGS_THAT_NEED_A_DEVICE):
        raise InputError("Shots, circuits, jobs and error rates belong to a device. Add --device.")


def _run_compressor(args: Args) -> Compression:
    from bornline.compression.compress import PARALLEL_QUBITS, Compressor
    from bornline.formats.circuits import read_program
    from bornline.formats.hamiltonians import read_hamiltonian
    from bornline.runtime.cluster import process_pool

    values = {setting.name: getattr(args, setting.name) for setting in settings.ALL_SETTINGS}
    if args.hamiltonian:
        hamiltonian = read_hamiltonian(args.hamiltonian)
        with process_pool(hamiltonian.n >= PARALLEL_QUBITS) as pool:
            return Compressor(**values, executor=pool).evolution(hamiltonian, args.time)
    program = read_program(args.circuit)
    if args.device:
        return Compressor(**values).from_shots(program, device_of(args), args.shots, circuits=args.circuits)
    with process_pool(program.qubits >= PARALLEL_QUBITS) as pool:
        return Compressor(**values, executor=pool).circuit(program)


def compress(args: Args) -> None:
    """Find a shallow form of a deep circuit, or of a Hamiltonian's evolution, and bound its error.

    If none is found, the exit status is 1 and nothing is written. A circuit that is already shallow is written
    unchanged.
    """
    from bornline.formats.circuits import EXTENSIONS, write_program
    from bornline.formats.files import extension, write_text
    from bornline.formats.text import read_text

    _check_flags(args)
    common.check_target(args.output, EXTENSIONS, args.circuit, args.hamiltonian)
    try:
        result = _run_compressor(args)
    except NoShallowFormError as error:
        if args.json:
            print(json.dumps({"output": None, "method": None, "qubit": error.qubit, "reason": str(error)}))
        remedy = "--epsilon or --shots" if args.device else "--epsilon, --max-cone or --effort"
        raise NoShallowFormError(f"{error}\nNothing was written. A larger {remedy} may find one.") from None
    if result.method == "unchanged" and extension(args.circuit) == extension(args.output):
        write_text(args.output, read_text(args.circuit))
    else:
        write_program(args.output, result.program)
    common.show(
        args, {"output": str(args.output), **result.to_json()}, [str(result), f"Wrote {args.output}."], result.notes
    )
