"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

from __future__ import annotations

import argparse
import errno
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence

import bornline
from bornline.cli import compress, diagnose, fit, iqp, models, pipeline, sample, score, tomography
from bornline.runtime.errors import DeviceError, InputError, NoShallowFormError, StageError


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bornline",
        description="Train quantum generative models classically, sample them, and score them.",
        epilog="Start with: bornline init study && cd study && bornline run",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bornline {bornline.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (pipeline, fit, sample, score, models, iqp, diagnose, compress, tomography):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when done, 1 if the answer is no, 2 for bad input, 3 if a device or a stage fails."""
    if argv is None:  # the process is ours
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind, so that no partial file stays
        logging.raiseExceptions = False  # a log that cannot be stored, as on a full disk, must not bury the message
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # ± and θ, on a terminal that has only ASCII
    args = build_parser().parse_args(argv)
    try:
        args.run(args)
        sys.stdout.flush()
    except NoShallowFormError as answer:
        print(answer, file=sys.stderr)
        return 1
    except (InputError, DeviceError, StageError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3
    except MemoryError:
        print("error: this job needs more memory than is free. Use fewer rows or a smaller model.", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        place = error.filename or "the output"
        print(
            f"error: {place} could not be written: the disk is full. Free some space, and run again.", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
