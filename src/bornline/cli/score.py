"""`bornline score`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_calibration, device_if_named, notes_on_chip
from bornline.core.reading_settings import IDEAL_BIT_ORDER, Reading
from bornline.runtime.errors import InputError
from bornline.runtime.notices import notify
from bornline.scoring.settings import METHOD, SHOTS

if TYPE_CHECKING:
    from bornline.core.protocols import Model
    from bornline.devices.device import Device
    from bornline.scoring.report import ScoreReport


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "score", score, "bornline score shots.csv --ideal truth.json --json")
    parser.add_argument(
        "samples", nargs="?", type=Path, metavar="SAMPLES|MODEL", help="the file of shots, or the model, to score"
    )
    against = parser.add_mutually_exclusive_group(required=True)
    against.add_argument(
        "--ideal",
        type=Path,
        metavar="FILE",
        help="a model, a circuit, or a table of probabilities or amplitudes",
    )
    against.add_argument("--data", type=Path, metavar="DATA", help="rows of bits to compare with, by MMD²")
    against.add_argument(
        "--pairs",
        type=Path,
        metavar="FILE",
        help="in place of SAMPLES, a table with the columns samples and ideal, whose circuits are pooled",
    )
    parser.add_argument(
        "--sigma",
        action="append",
        type=common.positive_number,
        metavar="S",
        help="the bandwidth of MMD²; repeat the flag for the mean over several (default: chosen from the data)",
    )
    parser.add_argument(
        "--chunks",
        type=common.whole_number(2, 10**4),
        metavar="N",
        help="average MMD² over N pairs of chunks, as some papers do",
    )
    parser.add_argument(
        "--shots",
        type=common.whole_number(2, 10**7),
        default=SHOTS,
        metavar="N",
        help="number of shots to draw if a model is scored, or least number of roundings (default: %(default)s)",
    )
    parser.add_argument(
        "--seed",
        type=common.whole_number(0, 2**64),
        default=0,
        help="seed for any shots that scoring draws (default: 0)",
    )
    common.add_setting(parser, METHOD)
    add_calibration(parser, "score a model with the errors of this device; no shot is taken on it")
    common.add_reading(parser)
    other_file = parser.add_argument_group("reading the file that it is scored against")
    other_file.add_argument(
        "--ideal-bit-order",
        "--data-bit-order",
        choices=IDEAL_BIT_ORDER.choices,
        help="the order of its bits, if it is a table or an array (default: --bit-order, but q0-first for data)",
    )
    other_file.add_argument("--ideal-part", "--data-part", metavar="PART", help="the sheet or the array to read")
    common.add_json(parser)


def score(args: Args) -> None:
    """Score samples, or a model, against an ideal or against data.

    Against an ideal, samples get xeb (1 for the ideal sampler, 0 for the uniform one), linear_xeb and log_xeb, with
    standard errors, and success_rate if there is one right answer. --pairs pools these over many circuits.
    A model is sampled at x = 0, and against an ideal model also gets its KL divergence and fidelity.
    An IDQNN that is too wide for that is scored by randomised rounding, and so are shots from `sample --rounded`.
    Against data, both get mmd2. An IQP model is not sampled for it, so it may have any number of qubits.
    """
    _check_flags(args)
    if args.pairs:
        _score_pairs(args)
    else:
        _score_one_file(args)


def _check_flags(args: Args) -> None:
    if args.pairs and args.samples:
        raise InputError(f"--pairs lists the files of shots itself. Drop {args.samples}, or add it to the list.")
    if not args.pairs and not args.samples:
        raise InputError("Name the file of shots, or the model, to score: bornline score shots.csv --ideal truth.json")
    if not args.data and (args.sigma or args.chunks):
        raise InputError("--sigma and --chunks belong to MMD². Give --data in place of --ideal, or drop them.")
    if args.data and args.method:
        raise InputError("--method belongs to the XEB. Give --ideal in place of --data, or drop it.")


def _score_pairs(args: Args) -> None:
    from bornline.formats.pairs import read_pairs
    from bornline.reports.instances import instance_lines
    from bornline.scoring.pooling import instance_of, pool, score_instances

    if device_if_named(args):
        raise InputError(f"{args.pairs} lists shots, which already have their device's errors. Drop --device.")
    pairs = read_pairs(args.pairs)
    reading = common.reading_of(args)
    instances = [instance_of(pair, reading, args.ideal_bit_order, args.ideal_part) for pair in pairs]
    result = pool(pairs, score_instances(instances, args.seed, args.method))
    rows = result.instances_as_json()
    lines = [*instance_lines(rows), "", f"Pooled over {len(rows):,} circuits:", *result.report.lines()]
    content = result.report.to_json() | {"method": result.report.method, "instances": rows}
    common.show(args, content, lines, result.report.notes)


def _score_one_file(args: Args) -> None:
    from bornline.formats.sample_tables import read_provenance

    model = common.model_in(args.samples)
    device = device_if_named(args)
    if device and model is None:
        raise InputError(f"{args.samples} holds shots, which already have their device's errors. Drop --device.")
    if args.data:
        report, extra_json, extra_lines = _against_data(args, model, device)
    else:
        report = _against_ideal(args, model, device)
        extra_json, extra_lines = {"method": report.method}, []
    if device:
        report.notes += notes_on_chip(device, model)
    provenance = {"device": args.device or "exact", "simulated": True} if model else read_provenance(args.samples)
    origin = {key: provenance[key] for key in ("device", "simulated") if key in provenance}
    lines = [*report.lines(), *extra_lines]
    if "device" in origin:
        lines.append(f"{'device':<12}{origin['device']}" + (" (simulated)" if origin.get("simulated") else ""))
    common.show(args, report.to_json() | extra_json | origin, lines, report.notes)


def _against_ideal(args: Args, model: Model | None, device: Device | None) -> ScoreReport:
    """Score the model, or the file of samples if there is no model, against --ideal."""
    from bornline.formats.ideals import read_ideal
    from bornline.runtime.seeds import rng_for
    from bornline.scoring.instances import Instance
    from bornline.scoring.models import score_model
    from bornline.scoring.report import ScoreReport

    rng = rng_for(args.seed, "score")
    if model is None:
        instance = Instance(args.samples, args.ideal, common.reading_of(args), args.ideal_bit_order, args.ideal_part)
        return ScoreReport.of(instance.score(rng, args.method).score)
    ideal = read_ideal(args.ideal, bit_order=args.ideal_bit_order or args.bit_order, part=args.ideal_part or args.part)
    if model.n != ideal.n:
        raise InputError(
            f"{args.samples} has {model.n} bits, but {args.ideal} has {ideal.n}. Check that they belong together."
        )
    return score_model(model, ideal, args.shots, rng, device, args.method)


def _data_reading(args: Args, *, is_only_table: bool) -> Reading:
    """Return how to read --data. The flags for reading describe the samples, unless a model is scored."""
    if is_only_table:
        reading = common.reading_of(args)
    else:
        reading = Reading(args.bits, minus_one=args.minus_one)
        if args.bit_order != reading.bit_order and not args.ideal_bit_order:
            notify(f"{args.data}: --bit-order is for the samples, and was not applied here. See --data-bit-order.")
    return replace(reading, bit_order=args.ideal_bit_order or reading.bit_order, part=args.ideal_part or reading.part)


def _against_data(
    args: Args, model: Model | None, device: Device | None
) -> tuple[ScoreReport, dict[str, Any], list[str]]:
    """Score the model or the samples against --data. Return the report, and further JSON keys and lines to print."""
    from bornline.core.batches import join_batches
    from bornline.core.samples import Samples
    from bornline.formats.binary import read_data
    from bornline.formats.files import prefix_errors
    from bornline.models.baselines.uniform import Uniform
    from bornline.runtime.seeds import rng_for
    from bornline.scoring.mmd import bandwidths, mean_mmd2
    from bornline.scoring.models import simulated_shots
    from bornline.scoring.report import ScoreReport

    source: Model | Samples
    data = read_data(args.data, _data_reading(args, is_only_table=model is not None))
    if model:
        source = model
        report = ScoreReport()
        if device and (noise := device.errors_for(model)) is not None:
            source = join_batches(simulated_shots(model, noise, args.shots, rng_for(args.seed, "shots")))
            report.shots = source.shots
    else:
        source = read_data(args.samples, replace(common.reading_of(args), expected_bits=data.n))
        report = ScoreReport(shots=source.shots)
    sigmas = args.sigma or bandwidths(data)[:1]
    rng = rng_for(args.seed, "score")
    with prefix_errors(f"{args.samples} against {args.data}"):
        report.put("mmd2", mean_mmd2(source, data, sigmas, rng, shots=args.shots, chunks=args.chunks))
        report.put("uniform_mmd2", mean_mmd2(Uniform(data.n), data, sigmas, rng))
    sigma_line = f"{'sigma':<12}{', '.join(f'{sigma:g}' for sigma in sigmas)}"
    if not args.sigma:
        sigma_line += " (from the data)"
    return report, {"sigma": sigmas[0] if len(sigmas) == 1 else sigmas, "rows": data.shots}, [sigma_line]
