"""`bornline sample` and `bornline prob`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_device, device_of
from bornline.core.noise_settings import SHALLOW
from bornline.devices.settings import CIRCUITS, XEB_ERROR
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.core.protocols import Model
    from bornline.devices.device import Device
    from bornline.devices.plan import SamplingPlan
    from bornline.runtime.arrays import Bits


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
        "--dry-run",
        action="store_true",
        help="show the qubits, jobs, cost, predicted XEB and shots needed, and send nothing",
    )
    parser.add_argument(
        "--no-wait",
        action="store_true",
        help="send a service the jobs and return; `bornline jobs collect` later fetches the shots and writes the file",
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
    from bornline.core.sampling import checked_inputs
    from bornline.devices.device import keeps_jobs
    from bornline.formats.files import prefix_errors
    from bornline.formats.models import load_model
    from bornline.formats.sample_tables import read_inputs
    from bornline.formats.samples import EXTENSIONS

    if args.output and not args.dry_run:
        common.check_target(args.output, EXTENSIONS, args.model, args.inputs)
    model = load_model(args.model)
    device = device_of(args)
    sends_only = args.no_wait and keeps_jobs(device)  # a simulator has no queue, and finishes at once
    if args.output is None and not (args.dry_run or sends_only):
        raise InputError("Name the file to write with -o, or add --dry-run.")
    # Recorded jobs are found again by their seed, so a fresh one would buy the shots twice.
    seed = (args.seed or 0) if device.jobs else common.seed_of(args)
    if args.inputs:
        with prefix_errors(args.inputs):
            inputs = checked_inputs(model, read_inputs(args.inputs))
    else:
        inputs = checked_inputs(model, args.x, "--x")

    if args.dry_run:
        _show_dry_run(args, device, model, inputs, seed)
        return
    plan = device.plan(model, args.shots, inputs, seed=seed, rounded=args.rounded)
    if not (sends_only and _send_without_waiting(args, device, model, inputs, seed, plan)):
        _write_shots(args, device, model, inputs, seed, plan)


def _notes_on_flags(args: Args, plan: SamplingPlan) -> list[str]:
    return [f"{plan.device} has no debiasing, so --debias did nothing."] if args.debias and not plan.debiased else []


def _show_dry_run(args: Args, device: Device, model: Model, inputs: Bits, seed: int) -> None:
    from bornline.core.rounding import ASSUMPTION

    plan = device.dry_run(model, args.shots, inputs, seed=seed, rounded=args.rounded, xeb_error=args.xeb_error)
    result = vars(plan) | {"budget": device.budget, "max_cost": device.max_cost, "max_seconds": device.max_seconds}
    if plan.method == "rounding":
        result["assumption"] = ASSUMPTION
    common.show(args, result, plan.lines(), [*plan.notes, *_notes_on_flags(args, plan)])
    plan.check_open()
    device.check_budget(plan)


def _send_without_waiting(
    args: Args, device: Device, model: Model, inputs: Bits, seed: int, plan: SamplingPlan
) -> bool:
    """Send the jobs that are missing. Return False if the shots are all in, so that the file can be written now."""
    from bornline.devices.jobs.status import list_jobs
    from bornline.devices.ledger.job import device_folder
    from bornline.devices.ledger.outputs import add_output
    from bornline.devices.money.costs import dollars_text

    assert device.jobs is not None
    request = device.submit(model, args.shots, inputs, seed=seed, rounded=args.rounded)
    (status,) = list_jobs(device.jobs, [request], device=plan.device)
    if args.output and status.state == "collected":
        return False
    lines = [f"Request {request} is on record, and nothing more was sent."]
    if plan.new_shots:
        cost = f", for about {dollars_text(plan.cost)}" if plan.cost else ""
        lines = [f"Sent {plan.new_shots:,} shots to {plan.label}{cost}, as request {request} (seed {seed})."]
    collect = f"`bornline jobs collect{f' --jobs {args.jobs}' if args.jobs else ''}` fetches them when they are ready"
    if args.output:
        add_output(device_folder(Path(device.jobs), plan.device) / request, args.output, model)
        lines.append(f"{collect}, and writes {args.output}.")
    else:
        lines.append(f"{collect}. This command with -o FILE then writes them.")
    result = {"state": status.state, "shots": status.shots, "n": model.n, **device.provenance(plan, seed)}
    common.show(args, result, lines, [*plan.notes, *_notes_on_flags(args, plan)])
    return True


def _write_shots(args: Args, device: Device, model: Model, inputs: Bits, seed: int, plan: SamplingPlan) -> None:
    from bornline.core.rounding import ASSUMPTION
    from bornline.devices.money.costs import dollars_text, seconds_text
    from bornline.devices.shots_file import write_planned_shots

    shots, provenance = write_planned_shots(args.output, device, plan, model, args.shots, inputs, seed)
    lines = [f"Wrote {shots:,} shots of {model.n:,} bits to {args.output} ({plan.label}; seed {seed})."]
    if args.rounded:
        lines.append(f"They are of {plan.circuits:,} circuits with rounded angles, for `bornline score`. {ASSUMPTION}")
    if plan.jobs and not plan.new_shots:
        lines.append(f"They are those of the jobs on record in {device.jobs}. For fresh shots, give another --seed.")
    if "request" in provenance:
        amounts = (
            f"cost {dollars_text(provenance['cost'])}; time on the processor {seconds_text(provenance['seconds'])}"
        )
        basis = "" if provenance["cost_is_final"] else " The service has not stated its charge."
        lines.append(f"Request {provenance['request']}: {amounts}.{basis}")
    result = {"output": str(args.output), "shots": shots, "n": model.n, **provenance}
    if args.rounded:
        result |= {"method": "rounding", "assumption": ASSUMPTION, "circuits": plan.circuits}
    common.show(args, result, lines, [*plan.remarks(shots), *_notes_on_flags(args, plan)])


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
