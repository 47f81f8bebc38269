"""`bornline sample` and `bornline prob`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.errors import InputError

if TYPE_CHECKING:
    from bornline.devices.device import Device

_RATES = {"one_qubit": 0.001, "two_qubit": 0.01, "readout": 0.01}


def register(commands: Commands) -> None:
    parser = common.command(commands, "sample", sample, "bornline sample model.json --shots 20000 -o shots.parquet")
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("--shots", required=True, type=common.whole(1), metavar="N", help="for each input")
    inputs = parser.add_mutually_exclusive_group()
    inputs.add_argument("--x", metavar="BITS", help="the input (default: all zeros)")
    inputs.add_argument("--inputs", type=Path, metavar="FILE", help="a table with a column x")
    parser.add_argument(
        "--seed", type=common.whole(0, 2**64), help="(default: a fresh one, reported; 0 if jobs are recorded)"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="the samples to write (.parquet, .csv, .tsv or .txt)"
    )
    common.add_json(parser)
    device = parser.add_argument_group("devices", "In a workspace, the defaults come from params.yaml.")
    device.add_argument(
        "--device",
        default="exact",
        metavar="NAME",
        help="exact (default), noisy, qsim, qvm:NAME, google:PROCESSOR or ionq:TARGET",
    )
    device.add_argument(
        "--dry-run", action="store_true", help="show qubits, depth, jobs, shots and fidelity; send nothing"
    )
    device.add_argument(
        "--circuits", type=common.whole(1, 10**7), metavar="N", help="that share an input's shots (default: 100)"
    )
    device.add_argument("--no-decoupling", action="store_true", help="leave idle qubits alone")
    device.add_argument(
        "--budget",
        type=common.whole(0),
        metavar="N",
        help="the most shots ever to send; it can only lower that of params.yaml",
    )
    device.add_argument("--timeout", type=common.whole(1), metavar="SECONDS", help="to wait for a job (default: 3600)")
    device.add_argument(
        "--jobs", type=Path, metavar="DIR", help="where jobs and raw shots are recorded (default for a service: jobs/)"
    )
    noise = parser.add_argument_group("the noisy device")
    for name, default in _RATES.items():
        noise.add_argument(
            f"--{name.replace('_', '-')}-error", dest=name, type=common.rate, metavar="P", help=f"(default: {default})"
        )
    noise.add_argument(
        "--shallow", action="store_true", help="the errors of the shallow circuit, which measures every site"
    )

    parser = common.command(commands, "prob", prob, "bornline prob model.json shots.csv -o scored.csv")
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("samples", type=Path, metavar="SAMPLES")
    common.add_reading(parser)
    common.add_output(parser, "FILE", "the rows to write (.parquet, .csv, .tsv or .txt)")


def _device(args: Args) -> Device:
    """The device with the settings of the workspace, if there is one, and then those of the flags."""
    from dataclasses import replace

    from bornline.devices.device import Device
    from bornline.devices.names import is_remote

    device = Device(args.device, jobs=Path("jobs") if is_remote(args.device) else None)
    rates = {name: getattr(args, name) for name in _RATES if getattr(args, name) is not None}
    if (rates or args.shallow) and args.device != "noisy":
        raise InputError("Error rates and --shallow belong to the noisy device. Add --device noisy.")
    if args.device == "exact":
        return device
    from bornline.tasks.workspace import Workspace

    if workspace := Workspace.nearest(Path.cwd()):
        device = workspace.device(args.device)
        device = device if is_remote(args.device) else replace(device, jobs=None)
    if args.jobs and device.jobs and device.budget is not None and args.jobs.resolve() != Path(device.jobs).resolve():
        raise InputError(f"The budget of params.yaml is counted in {device.jobs}, so jobs must go there. Drop --jobs.")
    return replace(
        device,
        noise=replace(device.noise, **rates, shallow=args.shallow or device.noise.shallow),
        circuits=args.circuits or device.circuits,
        decouple=device.decouple and not args.no_decoupling,
        jobs=args.jobs or device.jobs,
        budget=min((limit for limit in (args.budget, device.budget) if limit is not None), default=None),
        timeout=args.timeout or device.timeout,
    )


def sample(args: Args) -> None:
    """Draw samples from a model, on a simulator or a quantum processor.

    Jobs sent to a service are recorded first. The same command again collects them, and never pays twice.
    """
    from bornline.formats.files import about
    from bornline.formats.models import load_model, write_shots
    from bornline.formats.samples import EXTENSIONS, read_inputs
    from bornline.samples import as_bits, zeros

    if not args.dry_run:
        if args.output is None:
            raise InputError("Name the file to write with -o, or add --dry-run.")
        common.check_target(args.output, EXTENSIONS, args.model, args.inputs)
    model, device = load_model(args.model), _device(args)
    seed = (args.seed or 0) if device.jobs else common.seed_of(args)
    if args.inputs:
        with about(args.inputs):
            inputs = as_bits(read_inputs(args.inputs), "x", model.n)
    else:
        inputs = zeros(model.n) if args.x is None else as_bits(args.x, "--x", model.n)
    plan = device.plan(model, args.shots, inputs, seed=seed)
    if args.dry_run:
        common.show(args, vars(plan) | {"budget": device.budget}, plan.lines(), plan.notes)
        device.check_budget(plan)
        return
    provenance = device.provenance(plan, seed)
    shots = write_shots(args.output, model, device.stream(model, args.shots, inputs, seed=seed), provenance)
    lines = [f"Wrote {shots:,} shots of {model.n:,} bits to {args.output} ({plan.label}; seed {seed})."]
    if plan.jobs and not plan.new_shots:
        lines.append(f"They are those of the jobs on record in {device.jobs}. For fresh shots, give another --seed.")
    result = {"output": str(args.output), "shots": shots, "n": model.n, **provenance}
    common.show(args, result, lines, plan.remarks(shots))


def prob(args: Args) -> None:
    """Write the same rows with a column log2_p: the model's log2 p(y|x)."""
    from bornline.arrays import Floats
    from bornline.formats.files import about
    from bornline.formats.models import load_model
    from bornline.formats.samples import EXTENSIONS, read_provenance, stream_samples, write_samples
    from bornline.progress import progress
    from bornline.samples import Samples

    common.check_target(args.output, EXTENSIONS, args.model, args.samples)
    model = load_model(args.model)
    with progress("Scoring", None) as advance:

        def log2_p(batch: Samples) -> Floats:
            advance(len(batch))
            with about(args.samples):
                return model.log2_prob(batch)

        rows = stream_samples(args.samples, **common.reading(args))
        shots = write_samples(args.output, rows, provenance=read_provenance(args.samples), log2_p=log2_p)
    common.show(
        args, {"output": str(args.output), "shots": shots}, [f"Wrote log2_p of {shots:,} shots to {args.output}."]
    )
