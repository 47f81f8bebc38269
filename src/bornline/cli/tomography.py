"""`bornline measure`, `bornline verify`, and `bornline fit` for circuits, states and QNNs."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_device, device_of
from bornline.runtime.errors import InputError, NoShallowFormError

if TYPE_CHECKING:
    from collections.abc import Callable

    from bornline.tomography.learned import LearnedCircuit


def register(commands: Commands) -> None:
    parser = common.command(
        commands, "measure", measure, "bornline measure circuit.qasm --shots 1000000 -o rows.parquet"
    )
    parser.add_argument("circuit", type=Path, metavar="CIRCUIT")
    parser.add_argument("--shots", required=True, type=common.whole(1), metavar="N", help="the rows to make")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--state", action="store_true", help="measure its output from |0…0⟩, and not the process")
    kind.add_argument("--qnn", action="store_true", help="write the process's rows as the x and y of a QNN")
    parser.add_argument(
        "--qubits", type=common.whole(1), metavar="N", help="use only the first N; the rest are ancillas"
    )
    parser.add_argument(
        "--seed", type=common.whole(0, 2**64), help="(default: a fresh one, reported; 0 if jobs are recorded)"
    )
    common.add_output(parser, "FILE", "the rows to write (.parquet, .csv, .tsv or .txt)")
    add_device(parser, "exact", "the random settings that share the shots, on a device that takes jobs (default: 2000)")

    parser = common.command(commands, "verify", verify, "bornline verify circuit.qasm rows.parquet --epsilon 0.3")
    parser.add_argument("circuit", type=Path, metavar="CIRCUIT")
    parser.add_argument("data", type=Path, metavar="DATA", help="randomised measurements that it was not fitted to")
    parser.add_argument(
        "--epsilon", required=True, type=common.positive, metavar="E", help="an average infidelity that must not pass"
    )
    common.add_reading(parser)
    common.add_json(parser)


def register_fits(families: Commands) -> None:
    parser = common.command(families, "circuit", circuit, "bornline fit circuit rows.parquet --depth 2 -o learned.qasm")
    _add_fit(parser, "CIRCUIT", needs_depth=False)
    parser.add_argument(
        "--method",
        choices=["auto", "direct", "sewn", "paulis", "wide"],
        default="auto",
        help="direct uses no ancillas; wide is for many-qubit gates, and needs no depth (default: direct, then sewn)",
    )
    parser.add_argument(
        "--gate-set",
        metavar="NAMES",
        help="recover it exactly in gates such as H,T,CNOT; --depth then counts all layers",
    )
    parser.add_argument(
        "--cell", type=common.whole(1), metavar="N", help="the side of a sewn block (default: twice the depth)"
    )
    parser.add_argument(
        "--support",
        type=common.whole(1, 6),
        default=6,
        metavar="K",
        help="for paulis and wide, the qubits that an operator keeps (default: 6)",
    )

    parser = common.command(
        families, "state", state, "bornline fit state rows.csv --depth 2 --geometry 3x3 -o prepare.qasm"
    )
    _add_fit(parser, "CIRCUIT", needs_depth=True)
    parser.add_argument(
        "--method",
        choices=["auto", "direct", "cover", "strips"],
        default="auto",
        help="direct uses no ancillas (default: direct, then cover)",
    )
    parser.add_argument(
        "--cell", type=common.whole(1), metavar="N", help="the side of a cover's cells (default: the least)"
    )

    parser = common.command(families, "qnn", qnn, "bornline fit qnn train.parquet --depth 2 -o qnn.json")
    _add_fit(parser, "MODEL", needs_depth=True)


def _add_fit(parser: argparse.ArgumentParser, output: str, *, needs_depth: bool) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="rows, as text or Parquet")
    parser.add_argument(
        "--depth",
        required=needs_depth,
        type=common.whole(1, 10**6),
        metavar="D",
        help="the layers of two-qubit gates, at most",
    )
    parser.add_argument("--geometry", default="line", metavar="line|ring|RxC|unknown", help="(default: line)")
    parser.add_argument(
        "--epsilon", type=common.positive, default=0.3, metavar="E", help="to verify it at (default: 0.3)"
    )
    parser.add_argument("--allow-misfit", action="store_true", help="write the best answer even if it fails")
    parser.add_argument(
        "--effort", type=common.positive, default=1.0, metavar="F", help="multiplies restarts and patience"
    )
    parser.add_argument(
        "--seed", type=common.whole(0, 2**64), default=0, help="for the split and restarts (default: 0)"
    )
    common.add_reading(parser)
    common.add_output(
        parser, output, "the file to write (.json)" if output == "MODEL" else "the circuit to write (.qasm or .json)"
    )


def measure(args: Args) -> None:
    """Make randomised measurements of a circuit, or of its output state.

    Each qubit is prepared in a random eigenstate of X, Y or Z, and read in one of those bases at random.
    """
    from bornline.devices.device import is_simulated
    from bornline.formats.circuits import read_program
    from bornline.formats.files import prefix_errors
    from bornline.formats.measurements import write_measurements
    from bornline.formats.samples import EXTENSIONS, write_samples
    from bornline.tomography.measure import stream_measurements, system_of
    from bornline.tomography.qnn import rows_of

    common.check_target(args.output, EXTENSIONS, args.circuit)
    program, device = read_program(args.circuit), device_of(args)
    seed = (args.seed or 0) if device.jobs else common.seed_of(args)
    with prefix_errors(args.circuit):
        gates, n = system_of(program, args.qubits)
    origin: dict[str, Any] = {"device": args.device, "simulated": is_simulated(device), "seed": seed}
    origin |= {"noise": vars(device.noise)} if args.device == "noisy" else {}
    rows = stream_measurements(gates, n, args.shots, args.state, device, args.circuits, seed)
    if args.qnn:
        shots = write_samples(args.output, map(rows_of, rows), provenance=origin)
    else:
        shots = write_measurements(args.output, rows, provenance=origin)
    where = args.device + ", simulated" * origin["simulated"]
    kind = "state" if args.state else "process"
    line = f"Wrote {shots:,} rows of a {kind} on {n:,} qubits to {args.output} ({where}; seed {seed})."
    common.show(args, {"output": str(args.output), "shots": shots, "n": n, **origin}, [line])


def verify(args: Args) -> None:
    """Test a circuit against randomised measurements of a process or a state.

    It exits 0 on PASS and 1 on FAIL. With too few rows it exits 2, and says how many are needed.
    """
    from bornline.formats.circuits import read_program
    from bornline.formats.files import prefix_errors
    from bornline.formats.measurements import read_measurements
    from bornline.tomography.verify import check_epsilon, verify

    check_epsilon(args.epsilon)
    program, data = read_program(args.circuit), read_measurements(args.data, **common.reading(args))
    with prefix_errors(f"{args.circuit} against {args.data}"):
        found = verify(program, data, args.epsilon)
    ancillas = f"The data have {data.n} qubits, so the circuit's last {program.qubits - data.n} were taken as ancillas."
    common.show(args, found.to_json(), [str(found)], [ancillas] * (program.qubits > data.n))
    if found.verdict == "UNDECIDED":
        raise InputError(f"{args.data}: {found.shortfall}")
    if found.verdict == "FAIL":
        raise NoShallowFormError(f"{args.circuit} does not fit {args.data}.")


def _settings(args: Args, *more: str) -> dict[str, Any]:
    return {
        name: getattr(args, name) for name in ("depth", "geometry", "epsilon", "allow_misfit", "effort", "seed", *more)
    }


@contextmanager
def _fitting(args: Args) -> Iterator[None]:
    from bornline.formats.files import prefix_errors
    from bornline.tomography.learner import NoFitError

    try:
        with prefix_errors(args.data):
            yield
    except NoFitError as answer:
        if args.json:
            print(
                json.dumps(
                    {"output": None, **answer.verification.to_json(), "complexity": "high", "reason": str(answer)}
                )
            )
        raise NoShallowFormError(f"{answer}\nNothing was written. --allow-misfit writes the best one.") from None


def _learn(args: Args, fit: Callable[..., LearnedCircuit], *more: str) -> None:
    from bornline.formats.circuits import EXTENSIONS, write_program
    from bornline.formats.measurements import read_measurements

    common.check_target(args.output, EXTENSIONS, args.data)
    with _fitting(args):
        data = read_measurements(args.data, **common.reading(args))
        found = fit(data, **_settings(args, "method", "cell", *more))
    write_program(args.output, found.program)
    lines = [str(found), *[f"The state's complexity is {found.complexity}."] * data.is_state, f"Wrote {args.output}."]
    common.show(args, {"output": str(args.output), **found.to_json()}, lines, found.notes)


def circuit(args: Args) -> None:
    """Learn a circuit from randomised measurements of a process.

    It is verified on a fifth of the rows, which the fit never sees. If they contradict it, the exit code is 1.
    """
    from bornline.tomography.circuits import fit_circuit

    _learn(args, fit_circuit, "gate_set", "support")


def state(args: Args) -> None:
    """Learn a circuit that prepares a state, from its randomised measurements.

    It is verified on a fifth of the rows. If they contradict it, the complexity is high, and the exit code is 1.
    """
    from bornline.tomography.states import fit_state

    _learn(args, fit_state)


def qnn(args: Args) -> None:
    """Learn a tomographically complete QNN from rows whose x has 5 random bits for each qubit."""
    from bornline.formats.model_file import save_model
    from bornline.formats.samples import stream_samples
    from bornline.tomography.qnn import fit_qnn

    common.check_target(args.output, [".json"], args.data)
    with _fitting(args):
        model = fit_qnn(stream_samples(args.data, **common.reading(args)), **_settings(args))
    save_model(args.output, model)
    details = dict(model.fit or {})
    summary, notes = details.pop("summary"), details.pop("notes")
    common.show(args, {"output": str(args.output), **details}, [summary, f"Wrote {args.output}."], notes)
