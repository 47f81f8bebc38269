"""`bornline diagnose`."""

from __future__ import annotations

from pathlib import Path

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.studies.hardness.settings import SHOTS


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "diagnose", run_diagnose, "bornline diagnose model.json")
    parser.add_argument("subject", type=Path, metavar="MODEL|CIRCUIT", help="the file of a model or of a circuit")
    common.add_setting(parser, SHOTS, type=common.whole_number(100, 10**7))
    parser.add_argument(
        "--seed", type=common.whole_number(0, 2**64), default=0, help="seed for those shots (default: 0)"
    )
    common.add_json(parser)


def run_diagnose(args: Args) -> None:
    """Gather evidence on whether a model or a circuit is hard to sample.

    It gives the cost of computing one amplitude, and the spread of the probabilities if they can be simulated.
    """
    from bornline.runtime.seeds import rng_for
    from bornline.studies.hardness.diagnose import diagnose

    rng = rng_for(args.seed, "diagnose")
    model = common.model_in(args.subject)
    if model is not None:
        diagnosis = diagnose(model, rng, shots=args.shots)
    else:
        from bornline.formats.circuits import read_program

        diagnosis = diagnose(read_program(args.subject, starts_in_zero=True), rng)
    common.show(args, diagnosis.to_json(), [str(diagnosis)])
