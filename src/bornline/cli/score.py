"""`bornline score`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.core.protocols import Model
    from bornline.scoring.report import ScoreReport


def register(commands: Commands) -> None:
    parser = common.command(commands, "score", score, "bornline score shots.csv --ideal truth.json --json")
    parser.add_argument("samples", type=Path, metavar="SAMPLES|MODEL")
    against = parser.add_mutually_exclusive_group(required=True)
    against.add_argument(
        "--ideal",
        type=Path,
        metavar="FILE",
        help="a model, a circuit, or a table of probabilities or amplitudes",
    )
    against.add_argument("--data", type=Path, metavar="DATA", help="rows of bits, for MMD²")
    parser.add_argument(
        "--sigma",
        action="append",
        type=common.positive,
        metavar="S",
        help="the bandwidth; several give their mean (default: from the data)",
    )
    parser.add_argument(
        "--chunks",
        type=common.whole(2, 10**4),
        metavar="N",
        help="average MMD² over N pairs of chunks, as some papers do",
    )
    parser.add_argument(
        "--shots",
        type=common.whole(2, 10**7),
        default=20_000,
        metavar="N",
        help="to score a model with (default: 20000)",
    )
    parser.add_argument(
        "--seed", type=common.whole(0, 2**64), default=0, help="for any shots that scoring draws (default: 0)"
    )
    common.add_reading(parser)
    common.add_json(parser)


def score(args: Args) -> None:
    """Score samples, or a model, against an ideal or against data.

    Against an ideal, samples get xeb (1 for the ideal sampler, 0 for the uniform one) and linear_xeb, with standard
    errors. A model is sampled at x = 0, and against an ideal model also gets its KL divergence and fidelity.
    Against data, both get mmd2. An IQP model is not sampled for it, and so may have any width.
    """
    from bornline.formats.documents import read_json
    from bornline.formats.files import extension
    from bornline.formats.models import model_from
    from bornline.formats.results import is_model
    from bornline.formats.samples import read_provenance

    if args.ideal and (args.sigma or args.chunks):
        raise InputError("--sigma and --chunks belong to MMD². Give --data in place of --ideal, or drop them.")
    model = None
    if extension(args.samples) == ".json" and is_model(content := read_json(args.samples)):
        model = model_from(content, args.samples)
    card, extra, remarks = _against_data(args, model) if args.data else (_against_ideal(args, model), {}, [])
    provenance = {"device": "exact", "simulated": True} if model else read_provenance(args.samples)
    origin = {key: provenance[key] for key in ("device", "simulated") if key in provenance}
    lines = [*card.lines(), *remarks]
    if "device" in origin:
        lines.append(f"{'device':<12}{origin['device']}" + (" (simulated)" if origin.get("simulated") else ""))
    common.show(args, card.to_json() | extra | origin, lines, card.notes)


def _against_ideal(args: Args, model: Model | None) -> ScoreReport:
    from bornline.formats.ideals import read_ideal
    from bornline.runtime.seeds import rng_for
    from bornline.scoring.files import score_file
    from bornline.scoring.models import score_model

    rng, ideal = rng_for(args.seed, "score"), read_ideal(args.ideal)
    if model is None:
        return score_file(args.samples, ideal, rng, f"{args.samples} against {args.ideal}", **common.reading(args))
    if model.n != ideal.n:
        raise InputError(
            f"{args.samples} has {model.n} bits, but {args.ideal} has {ideal.n}. Check that they belong together."
        )
    return score_model(model, ideal, args.shots, rng)


def _against_data(args: Args, model: Model | None) -> tuple[ScoreReport, dict[str, Any], list[str]]:
    from bornline.core.samples import Samples
    from bornline.formats.binary import read_labelled
    from bornline.formats.files import prefix_errors
    from bornline.models.baselines.uniform import Uniform
    from bornline.runtime.seeds import rng_for
    from bornline.scoring.mmd import bandwidths, mean_mmd2
    from bornline.scoring.report import ScoreReport

    data, notes = read_labelled(args.data, **(common.reading(args) if model else {"bits": args.bits}))
    source, more = (model, []) if model else read_labelled(args.samples, **common.reading(args))
    sigmas, rng = args.sigma or bandwidths(data)[:1], rng_for(args.seed, "score")
    card = ScoreReport(shots=source.shots if isinstance(source, Samples) else None, notes=[*more, *notes])
    with prefix_errors(f"{args.samples} against {args.data}"):
        card.put("mmd2", mean_mmd2(source, data, sigmas, rng, shots=args.shots, chunks=args.chunks))
        card.put("uniform_mmd2", mean_mmd2(Uniform(data.n), data, sigmas, rng))
    sigma_line = f"{'sigma':<12}{', '.join(f'{sigma:g}' for sigma in sigmas)}" + " (from the data)" * (not args.sigma)
    return card, {"sigma": sigmas[0] if len(sigmas) == 1 else sigmas, "rows": data.shots}, [sigma_line]
