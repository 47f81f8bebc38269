"""`bornline diagnose`."""

from __future__ import annotations

from pathlib import Path

from bornline.cli import common
from bornline.cli.common import Args, Commands


def register(commands: Commands) -> None:
    parser = common.command(commands, "diagnose", diagnose, "bornline diagnose model.json")
    parser.add_argument("subject", type=Path, metavar="MODEL|CIRCUIT")
    parser.add_argument(
        "--shots",
        type=common.whole(100, 10**7),
        default=4000,
        metavar="N",
        help="of a model too large to list (default: 4000)",
    )
    parser.add_argument("--seed", type=common.whole(0, 2**64), default=0, help="for those shots (default: 0)")
    common.add_json(parser)


def diagnose(args: Args) -> None:
    """Gather evidence on whether a model or a circuit is hard to sample.

    It gives the cost of contraction at any size, and the spread of the probabilities as far as they can be had.
    """
    from bornline.formats.documents import read_json
    from bornline.formats.files import extension
    from bornline.formats.models import model_from
    from bornline.formats.results import is_model
    from bornline.runtime.seeds import rng_for
    from bornline.studies.hardness.diagnose import diagnose as run

    rng = rng_for(args.seed, "diagnose")
    if extension(args.subject) == ".json" and is_model(content := read_json(args.subject)):
        found = run(model_from(content, args.subject), rng, shots=args.shots)
    else:
        from bornline.formats.circuits import read_program

        found = run(read_program(args.subject), rng)
    common.show(args, found.to_json(), [str(found)])
