"""`bornline sample` and `bornline prob`."""

from __future__ import annotations

from pathlib import Path

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_device, device_of
from bornline.core.noise_settings import SHALLOW
from bornline.devices.settings import CIRCUITS, XEB_ERROR
from bornline.runtime.errors import InputError


def register(commands: Commands) -> None:
    _register_sample(commands)
    _register_prob(commands)


def _register_sample(commands: Commands) -> None:
    example = "bornline sample model.json --shots 20000 -o shots.parquet"
    parser = common.add_command(commands, "sample", sample, example)
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model's file")
    parser.add_argument(
        "--shots", required=True, type=common.whole_number(1), metavar="N", help="number of shots for each input"
    )
    inputs = parser.add_mutually_exclusive_group()
    inputs.add_argument("--x", metavar="BITS", help="the input (default: all zeros)")
    inputs.add_argument("--inputs", type=Path, metavar="FILE", help="a table with several inputs, in a column x")
    parser.add_argument(
        "--seed",
        type=common.whole_number(0, 2**64),
        help="makes the result repeatable (default: 0 if jobs are recorded, and otherwise a fresh one, reported)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="the samples to write (.parquet, .csv, .tsv or .txt)"
    )
    common.add_json(parser)
    add_device(parser, "exact", f"{CIRCUITS.description} (default: {CIRCUITS.default})")
    parser.add_argument(
        "--rounded",
        action="store_true",
        help="give each of an IDQNN's circuits fresh Clifford angles, so that `score` finds its XEB at any width",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="show the qubits, jobs, predicted XEB and shots needed, and send nothing"
    )
    common.add_setting(parser, XEB_ERROR)
    parser.add_argument("--no-decoupling", action="store_true", help="put no X pulses on idle qubits")
    parser.add_argument("--shallow", action="store_true", help=f"on the noisy device, {SHALLOW.description}")


def _register_prob(commands: Commands) -> None:
    parser = common.add_command(commands, "prob", prob, "bornline prob model.json shots.csv -o scored.csv")
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model's file")
    parser.add_argument("samples", type=Path, metavar="SAMPLES", help="the rows whose probabilities to compute")
    common.add_reading(parser)
    common.add_output(parser, "FILE", "the rows to write (.parquet, .csv, .tsv or .txt)")


def sample(args: Args) -> None:
    """Draw samples from a model, on a simulator or a quantum processor.

    Jobs sent to a service are recorded first. The same command again collects them, and never pays twice.
    """
    from bornline.core.rounding import ASSUMPTION
    from bornline.core.sampling import checked_inputs
    from bornline.formats.files import prefix_errors
    from bornline.formats.models import load_model
    from bornline.formats.samples import EXTENSIONS, read_inputs
    from bornline.formats.shots import write_shots

    if not args.dry_run:
        if args.output is None:
            raise InputError("Name the file to write with -o, or add --dry-run.")
        common.check_target(args.output, EXTENSIONS, args.model, args.inputs)
    model = load_model(args.model)
    device = device_of(args)
    # Recorded jobs are found again by their seed, so a fresh one would buy the shots twice.
    seed = (args.seed or 0) if device.jobs else common.seed_of(args)
    if args.inputs:
        with prefix_errors(args.inputs):
            inputs = checked_inputs(model, read_inputs(args.inputs))
    else:
        inputs = checked_inputs(model, args.x, "--x")
    if args.dry_run:
        plan = device.dry_run(model, args.shots, inputs, seed=seed, rounded=args.rounded, xeb_error=args.xeb_error)
        assumption = {"assumption": ASSUMPTION} if plan.method == "rounding" else {}
        common.show(args, vars(plan) | assumption | {"budget": device.budget}, plan.lines(), plan.notes)
        device.check_budget(plan)
        return
    plan = device.plan(model, args.shots, inputs, seed=seed, rounded=args.rounded)
    provenance = device.provenance(plan, seed)
    batches = device.stream(model, args.shots, inputs, seed=seed, rounded=args.rounded)
    shots = write_shots(args.output, model, batches, provenance)
    lines = [f"Wrote {shots:,} shots of {model.n:,} bits to {args.output} ({plan.label}; seed {seed})."]
    if args.rounded:
        lines.append(f"They are of {plan.circuits:,} circuits with rounded angles, for `bornline score`. {ASSUMPTION}")
    if plan.jobs and not plan.new_shots:
        lines.append(f"They are those of the jobs on record in {device.jobs}. For fresh shots, give another --seed.")
    result = {"output": str(args.output), "shots": shots, "n": model.n, **provenance}
    if args.rounded:
        result |= {"method": "rounding", "assumption": ASSUMPTION, "circuits": plan.circuits}
    common.show(args, result, lines, plan.remarks(shots))


def prob(args: Args) -> None:
    """Copy rows of samples, and add a column log2_p with the model's log2 p(y|x)."""
    from bornline.formats.models import load_model
    from bornline.formats.samples import EXTENSIONS
    from bornline.scoring.files import write_log2_probs

    common.check_target(args.output, EXTENSIONS, args.model, args.samples)
    shots = write_log2_probs(args.output, args.samples, load_model(args.model), **common.reading_options(args))
    common.show(
        args, {"output": str(args.output), "shots": shots}, [f"Wrote log2_p of {shots:,} shots to {args.output}."]
    )
