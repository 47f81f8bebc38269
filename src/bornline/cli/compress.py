"""`bornline compress`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_device, device_of
from bornline.runtime.errors import InputError, NoShallowFormError

if TYPE_CHECKING:
    from bornline.compression.result import Compression

_SETTINGS = ("epsilon", "method", "block", "geometry", "max_cone", "ansatz", "optimiser", "effort", "seed")
_NEED_DEVICE = ("shots", "circuits", "budget", "timeout", "jobs", "one_qubit", "two_qubit", "readout")


def register(commands: Commands) -> None:
    example = "bornline compress --hamiltonian h.txt --time 1000 -o shallow.qasm"
    parser = common.command(commands, "compress", compress, example)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("circuit", nargs="?", type=Path, metavar="CIRCUIT")
    source.add_argument("--hamiltonian", type=Path, metavar="FILE", help="one term a line, as in -0.25 X0 Z1")
    parser.add_argument("--time", type=float, metavar="T", help="of the evolution exp(-iHT)")
    parser.add_argument(
        "--epsilon", type=common.positive, default=0.01, metavar="E", help="the most error (default: 0.01)"
    )
    parser.add_argument(
        "--method",
        choices=["auto", "direct", "sewn"],
        default="auto",
        help="direct uses no ancillas (default: the cheaper)",
    )
    parser.add_argument("--seed", type=common.whole(0, 2**64), default=0, help="for restarts and shots (default: 0)")
    common.add_output(parser, "CIRCUIT", "the circuit to write (.qasm or .json)")
    search = parser.add_argument_group("the search")
    search.add_argument("--geometry", metavar="line|ring|RxC", help="(default: inferred from the input)")
    search.add_argument(
        "--block", type=common.whole(1, 4), default=4, metavar="N", help="qubits of a local inversion (default: 4)"
    )
    search.add_argument(
        "--max-cone", type=common.whole(1, 10), default=8, metavar="N", help="qubits of a light cone (default: 8)"
    )
    search.add_argument(
        "--effort", type=common.positive, default=1.0, metavar="F", help="multiplies restarts and patience"
    )
    search.add_argument("--ansatz", choices=["free", "paper"], default="free")
    search.add_argument("--optimiser", choices=["marquardt", "adam", "backtracking"], default="marquardt")
    parser.add_argument("--shots", type=common.whole(1), metavar="N", help="with --device: learn from this many shots")
    add_device(parser, None, "that share the shots (default: 20000 on exact and noisy, and otherwise 2000)")


def _check(args: Args) -> None:
    if (args.hamiltonian is None) != (args.time is None):
        raise InputError("--hamiltonian and --time go together. A circuit takes neither.")
    if args.device and (args.hamiltonian or not args.shots):
        raise InputError("--device learns from shots of a circuit. Give a CIRCUIT, and --shots.")
    if not args.device and any(getattr(args, name) is not None for name in _NEED_DEVICE):
        raise InputError("Shots, circuits, jobs and error rates belong to a device. Add --device.")


def _compressed(args: Args, settings: dict[str, Any]) -> Compression:
    from bornline.compression.compress import PARALLEL_QUBITS, Compressor
    from bornline.formats.circuits import read_program
    from bornline.formats.hamiltonians import read_hamiltonian
    from bornline.runtime.cluster import process_pool

    if args.hamiltonian:
        hamiltonian = read_hamiltonian(args.hamiltonian)
        with process_pool(hamiltonian.n >= PARALLEL_QUBITS) as pool:
            return Compressor(**settings, executor=pool).evolution(hamiltonian, args.time)
    program = read_program(args.circuit)
    if args.device:
        return Compressor(**settings).from_shots(program, device_of(args), args.shots, circuits=args.circuits)
    with process_pool(program.qubits >= PARALLEL_QUBITS) as pool:
        return Compressor(**settings, executor=pool).circuit(program)


def compress(args: Args) -> None:
    """Find a shallow form of a deep circuit, or of a Hamiltonian's evolution, and bound its error.

    If there is none it exits 1 and writes nothing. A circuit that is already shallow is written unchanged.
    """
    from bornline.formats.circuits import EXTENSIONS, write_program
    from bornline.formats.files import extension, write_text
    from bornline.formats.text import read_text

    _check(args)
    common.check_target(args.output, EXTENSIONS, args.circuit, args.hamiltonian)
    try:
        found = _compressed(args, {name: getattr(args, name) for name in _SETTINGS})
    except NoShallowFormError as answer:
        if args.json:
            print(json.dumps({"output": None, "method": None, "qubit": answer.qubit, "reason": str(answer)}))
        remedy = "--epsilon or --shots" if args.device else "--epsilon, --max-cone or --effort"
        raise NoShallowFormError(f"{answer}\nNothing was written. A larger {remedy} may find one.") from None
    if found.method == "unchanged" and extension(args.circuit) == extension(args.output):
        write_text(args.output, read_text(args.circuit))
    else:
        write_program(args.output, found.program)
    common.show(
        args, {"output": str(args.output), **found.to_json()}, [str(found), f"Wrote {args.output}."], found.notes
    )
