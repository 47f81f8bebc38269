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
from contextlib import nullcontext
from pathlib import Path

import bornline
from bornline.cli import (
    chips,
    common,
    compress,
    diagnose,
    fit,
    inspect,
    iqp,
    jobs,
    models,
    pipeline,
    sample,
    score,
    tomography,
)
from bornline.core.registry import built_in_only
from bornline.runtime.errors import DeviceError, InputError, NoShallowFormError, StageError
from bornline.runtime.notices import collecting_notices


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command. Each module of this package adds its own commands to it."""
    parser = argparse.ArgumentParser(
        prog="bornline",
        description="Train quantum generative models classically, sample them, and score them.",
        epilog="Start with: bornline init study && cd study && bornline run",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bornline {bornline.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (pipeline, fit, sample, jobs, score, inspect, chips, models, iqp, diagnose, compress, tomography):
        module.register(commands)
    return parser


def _parse(words: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. The slow search for other packages' plugins is only for `fit` and a command's help."""
    needs_plugins = "fit" in words or not {"-h", "--help"}.isdisjoint(words[1:])
    with nullcontext() if needs_plugins else built_in_only():
        parser = build_parser()
    return parser.parse_args(words)


def _set_up_process() -> None:
    """Change the settings of the whole process. That is right only if bornline is the program, not a library in one."""
    # Treat SIGTERM like Ctrl-C. The exception then runs the code that removes half-written files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # If a log cannot be written, as on a full disk, its traceback must not hide bornline's own message.
    logging.raiseExceptions = False
    # Print "?" for characters such as ± and θ on a terminal that has only ASCII.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def _leave_deleted_folder() -> None:
    """If a run has replaced the folder in which the shell stands, enter the new one."""
    try:
        Path.cwd()
    except FileNotFoundError:
        from bornline.workspace.current_folder import enter_replaced_folder

        enter_replaced_folder()


def _run(args: argparse.Namespace) -> None:
    """Run a command, and then show any notices that it did not show with its result, also if it failed."""
    _leave_deleted_folder()
    with collecting_notices() as notices:
        try:
            args.run(args)
        finally:
            common.warn(notices)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, or in the program's own arguments if that is None, and return the exit status.

    The status is 0 for success, 1 if the command's answer is no (as when `compress` finds no shallow circuit), 2 for
    bad input, 3 if a device or a stage failed, and 130 after an interruption.
    """
    if argv is None:
        _set_up_process()
    args = _parse(sys.argv[1:] if argv is None else argv)
    try:
        _run(args)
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
    except BrokenPipeError:  # the program that reads our output, such as `head`, has stopped. That is no error.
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
