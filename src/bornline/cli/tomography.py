"""The commands for randomised measurements: `measure`, `verify`, `fit circuit`, `fit state` and `fit qnn`.

Each `run_…` function carries out one command, and its docstring is the command's help. These functions import the
library only when they run, so that `--help` is instant.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_device, device_of
from bornline.runtime.errors import InputError, NoShallowFormError
from bornline.tomography import settings

if TYPE_CHECKING:
    from bornline.core.settings import Setting
    from bornline.tomography.learned import LearnedCircuit

_CIRCUIT_OUTPUT_HELP = "circuit file to write (.qasm or .json)"


def register(commands: Commands) -> None:
    """Add the commands `measure` and `verify`."""
    _register_measure(commands)
    _register_verify(commands)


def _register_measure(commands: Commands) -> None:
    example = "bornline measure circuit.qasm --shots 1000000 -o rows.parquet"
    parser = common.add_command(commands, "measure", run_measure, example)
    parser.add_argument("circuit", type=Path, metavar="CIRCUIT", help="circuit to measure (.qasm or .json)")
    common.add_setting(parser, settings.SHOTS, required=True)
    kind_of_rows = parser.add_mutually_exclusive_group()
    common.add_setting(kind_of_rows, settings.STATE)
    kind_of_rows.add_argument("--qnn", action="store_true", help="write the rows as the x and y that `fit qnn` reads")
    common.add_setting(parser, settings.QUBITS)
    parser.add_argument(
        "--seed",
        type=common.whole_number(0, 2**64),
        metavar="N",
        help="seed that makes the rows repeatable (default: 0 if jobs are recorded, or else a new one that is printed)",
    )
    common.add_output(parser, "FILE", "file of measurements to write (.parquet, .csv, .tsv or .txt)")
    add_device(parser, "exact", f"{settings.CIRCUITS.description} (default: {settings.CIRCUITS.default})")


def _register_verify(commands: Commands) -> None:
    example = "bornline verify circuit.qasm rows.parquet --epsilon 0.3"
    parser = common.add_command(commands, "verify", run_verify, example)
    parser.add_argument("circuit", type=Path, metavar="CIRCUIT", help="circuit to test (.qasm or .json)")
    parser.add_argument(
        "data", type=Path, metavar="DATA", help="file of randomised measurements that the circuit was not fitted to"
    )
    epsilon = settings.EPSILON
    common.add_setting(
        parser, epsilon, type=common.positive_number, required=True, default=None, help=epsilon.description
    )
    common.add_reading(parser, has_bases=True)
    common.add_json(parser)


def register_fits(families: Commands) -> None:
    """Add the commands `fit circuit`, `fit state` and `fit qnn`."""
    example = "bornline fit circuit rows.parquet --depth 2 -o learned.qasm"
    parser = common.add_command(families, "circuit", run_fit_circuit, example)
    _add_fit_arguments(parser, "randomised measurements of a process", requires_depth=False)
    common.add_reading(parser, has_bases=True)
    common.add_output(parser, "CIRCUIT", _CIRCUIT_OUTPUT_HELP)
    common.add_setting(parser, settings.CIRCUIT_METHOD)
    common.add_setting(parser, settings.GATE_SET, metavar="NAMES")
    common.add_setting(parser, settings.SEWING_CELL)
    common.add_setting(parser, settings.SUPPORT)

    example = "bornline fit state rows.csv --depth 2 --geometry 3x3 -o prepare.qasm"
    parser = common.add_command(families, "state", run_fit_state, example)
    _add_fit_arguments(parser, "randomised measurements of a state", requires_depth=True)
    common.add_reading(parser, has_bases=True)
    common.add_output(parser, "CIRCUIT", _CIRCUIT_OUTPUT_HELP)
    common.add_setting(parser, settings.STATE_METHOD)
    common.add_setting(parser, settings.COVER_CELL)

    example = "bornline fit qnn train.parquet --depth 2 -o qnn.json"
    parser = common.add_command(families, "qnn", run_fit_qnn, example)
    _add_fit_arguments(parser, "rows with the columns x and y", requires_depth=True)
    common.add_reading(parser)
    common.add_output(parser, "MODEL", "model file to write (.json)")


def _add_fit_arguments(parser: argparse.ArgumentParser, data_help: str, *, requires_depth: bool) -> None:
    """Add the arguments that all three fits have."""
    parser.add_argument("data", type=Path, metavar="DATA", help=f"{data_help}, as text or Parquet")
    # The upper limits of the depth, ε and the effort are checked by the fit, and not by the parser.
    common.add_setting(parser, settings.DEPTH, type=common.whole_number(1, 10**6), required=requires_depth)
    common.add_setting(parser, settings.GEOMETRY, metavar="line|ring|RxC|unknown")
    common.add_setting(parser, settings.EPSILON, type=common.positive_number)
    common.add_setting(parser, settings.ALLOW_MISFIT)
    common.add_setting(parser, settings.EFFORT, type=common.positive_number)
    common.add_setting(parser, settings.SEED)


def run_measure(args: Args) -> None:
    """Make randomised measurements of a circuit, or of its output state.

    Each qubit is prepared in a random eigenstate of X, Y or Z, and measured in one of those bases at random.
    """
    from bornline.devices.device import is_simulated, min_shots_per_circuit
    from bornline.devices.settings import CIRCUITS
    from bornline.formats.circuits import read_program
    from bornline.formats.files import prefix_errors
    from bornline.formats.measurements import write_measurements
    from bornline.formats.samples import EXTENSIONS, write_samples
    from bornline.tomography.measure import gates_and_qubits, stream_measurements
    from bornline.tomography.qnn import rows_of

    common.check_target(args.output, EXTENSIONS, args.circuit)
    program = read_program(args.circuit, starts_in_zero=args.state)
    device = device_of(args)
    # If jobs are recorded, the seed is fixed, so that a second run finds the jobs of the first.
    seed = 0 if device.jobs and args.seed is None else common.seed_of(args)
    with prefix_errors(args.circuit):
        gates, n = gates_and_qubits(program, args.qubits)
    provenance: dict[str, Any] = {"device": args.device, "simulated": is_simulated(device), "seed": seed}
    if args.device == "noisy":
        provenance["noise"] = vars(device.noise)

    batches = stream_measurements(gates, n, args.shots, args.state, device, args.circuits, seed)
    if args.qnn:
        shots = write_samples(args.output, map(rows_of, batches), provenance=provenance)
    else:
        shots = write_measurements(args.output, batches, provenance=provenance)

    source = f"{args.device}, simulated" if provenance["simulated"] else args.device
    kind = "state" if args.state else "process"
    line = f"Wrote {shots:,} rows of a {kind} on {n:,} qubits to {args.output} ({source}; seed {seed})."
    notes = []
    fewest = min_shots_per_circuit(device)
    if fewest > 1 and args.shots < fewest * (args.circuits or CIRCUITS.default):
        settings = max(1, args.shots // fewest)
        notes.append(f"{args.device} takes {fewest:,} shots of a circuit or more, so there are {settings:,} circuits.")
    common.show(args, {"output": str(args.output), "shots": shots, "n": n, **provenance}, [line], notes)


def run_verify(args: Args) -> None:
    """Test a circuit against randomised measurements of a process or a state.

    The exit status is 0 on PASS and 1 on FAIL. With too few rows it is 2, and the message says how many are needed.
    """
    from bornline.formats.circuits import read_program
    from bornline.formats.files import prefix_errors
    from bornline.formats.measurements import read_measurements
    from bornline.tomography.verify import verify

    settings.EPSILON.check(args.epsilon)
    data = read_measurements(args.data, **common.reading_options(args))
    program = read_program(args.circuit, starts_in_zero=data.is_state)
    with prefix_errors(f"{args.circuit} against {args.data}"):
        verification = verify(program, data, args.epsilon)
    notes = []
    ancillas = program.qubits - data.n
    if ancillas > 0:
        notes.append(f"The data have {data.n} qubits, so the circuit's last {ancillas} were taken as ancillas.")
    common.show(args, verification.to_json(), [str(verification)], notes)
    if verification.verdict == "UNDECIDED":
        raise InputError(f"{args.data}: {verification.shortfall}")
    if verification.verdict == "FAIL":
        raise NoShallowFormError(f"{args.circuit} does not fit {args.data}.")


def _keyword_arguments(args: Args, fit_settings: Iterable[Setting[Any]]) -> dict[str, Any]:
    """Return the values that the command line gives to these settings, as keyword arguments for a fit."""
    return {setting.name: getattr(args, setting.name) for setting in fit_settings}


@contextmanager
def _report_fit_errors(args: Args) -> Iterator[None]:
    """Put the data file's name in any input error. If no circuit fits, say so, also as JSON if that was asked for."""
    from bornline.formats.files import prefix_errors
    from bornline.tomography.learner import NoFitError

    try:
        with prefix_errors(args.data):
            yield
    except NoFitError as error:
        if args.json:
            print(
                json.dumps({"output": None, **error.verification.to_json(), "complexity": "high", "reason": str(error)})
            )
        raise NoShallowFormError(f"{error}\nNothing was written. --allow-misfit writes the best circuit.") from None


def _fit_and_write_circuit(
    args: Args, fit: Callable[..., LearnedCircuit], fit_settings: Iterable[Setting[Any]]
) -> None:
    """Read the measurements, call `fit` with the values of `fit_settings`, and write and describe its circuit."""
    from bornline.formats.circuits import EXTENSIONS, write_program
    from bornline.formats.measurements import read_measurements

    common.check_target(args.output, EXTENSIONS, args.data)
    with _report_fit_errors(args):
        data = read_measurements(args.data, **common.reading_options(args))
        learned = fit(data, **_keyword_arguments(args, fit_settings))
    write_program(args.output, learned.program)
    lines = [str(learned)]
    if data.is_state:
        lines.append(f"The state's complexity is {learned.complexity}.")
    lines.append(f"Wrote {args.output}.")
    common.show(args, {"output": str(args.output), **learned.to_json()}, lines, learned.notes)


def run_fit_circuit(args: Args) -> None:
    """Learn a circuit from randomised measurements of a process.

    A fifth of the rows are held out to verify the circuit. If they contradict it, the exit status is 1.
    """
    from bornline.tomography.circuits import fit_circuit

    _fit_and_write_circuit(args, fit_circuit, settings.FIT_CIRCUIT_SETTINGS)


def run_fit_state(args: Args) -> None:
    """Learn a circuit that prepares a state, from randomised measurements of the state.

    A fifth of the rows are held out to verify the circuit. If they contradict it, the state's complexity is
    reported as high, and the exit status is 1.
    """
    from bornline.tomography.states import fit_state

    _fit_and_write_circuit(args, fit_state, settings.FIT_STATE_SETTINGS)


def run_fit_qnn(args: Args) -> None:
    """Learn a tomographically complete QNN from rows whose x has 5 random bits for each qubit.

    `bornline measure --qnn` makes such rows. A fifth of them are held out to verify the model's circuit.
    """
    from bornline.formats.model_file import save_model
    from bornline.formats.samples import stream_samples
    from bornline.tomography.qnn import fit_qnn

    common.check_target(args.output, [".json"], args.data)
    with _report_fit_errors(args):
        rows = stream_samples(args.data, **common.reading_options(args))
        model = fit_qnn(rows, **_keyword_arguments(args, settings.FIT_QNN_SETTINGS))
    save_model(args.output, model)
    details = dict(model.fit or {})
    summary = details.pop("summary")
    notes = details.pop("notes")
    common.show(args, {"output": str(args.output), **details}, [summary, f"Wrote {args.output}."], notes)
