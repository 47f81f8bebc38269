"""`bornline jobs`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.runtime.errors import DeviceError, InputError, printable

if TYPE_CHECKING:
    from bornline.devices.jobs.status import RequestStatus

_HEADINGS = ("request", "device", "sent (UTC)", "state", "shots", "seconds", "cost")


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "jobs", jobs, "bornline jobs collect")
    parser.add_argument(
        "action",
        nargs="?",
        choices=("list", "collect", "cancel"),
        default="list",
        help="list what is on record (the default), fetch the shots that are ready, or cancel the jobs that are not",
    )
    parser.add_argument(
        "requests", nargs="*", metavar="REQUEST", help="a request's id, or its first characters (default: all of them)"
    )
    parser.add_argument("--device", metavar="NAME", help="only the requests to this device")
    parser.add_argument(
        "--jobs", type=Path, metavar="DIR", help="where jobs are recorded (default: jobs/, here or in the workspace)"
    )
    common.add_json(parser)


def jobs(args: Args) -> None:
    """List the requests that were sent to services, with their state, shots and cost, or collect or cancel them.

    None of these buys a shot, or waits for a job. `collect` also writes the files of `bornline sample --no-wait`.
    """
    from bornline.devices.jobs.status import cancel_jobs, collect_jobs, list_jobs
    from bornline.workspace.layout import Workspace

    if args.jobs and not args.jobs.is_dir():
        raise InputError(f"There is no folder {args.jobs}. Give the one that `bornline sample` had as --jobs.")
    workspace = Workspace.nearest(Path.cwd())
    folder = args.jobs or (workspace.original.root / "jobs" if workspace else Path("jobs"))
    action = {"list": list_jobs, "collect": collect_jobs, "cancel": cancel_jobs}[args.action]
    statuses = action(folder, args.requests, device=args.device)

    lines = [*_table(statuses), *_remarks(statuses)] if statuses else [f"No jobs are on record in {folder}."]
    notes = [note for status in statuses for note in status.notes]
    common.show(args, {"requests": [vars(status) for status in statuses]}, lines, notes)
    errors = dict.fromkeys(status.error for status in statuses if status.error)
    if errors:
        raise DeviceError("\n".join(errors))


def _row(status: RequestStatus) -> list[str]:
    from bornline.devices.money.costs import dollars_text, seconds_text

    def marked(amount: float | None, text: str) -> str:
        return f"about {text}" if amount and not status.cost_is_final else text

    shots = f"{status.shots:,}"
    if status.shots_collected != status.shots:
        shots = f"{status.shots_collected:,} of {shots}"
    cells = [
        status.request,
        status.device,
        (status.time or "")[:16].replace("T", " "),
        status.state,
        shots,
        marked(status.seconds, seconds_text(status.seconds)),
        marked(status.cost, dollars_text(status.cost)),
    ]
    return [printable(cell) for cell in cells]


def _table(statuses: list[RequestStatus]) -> list[str]:
    from tabulate import tabulate

    alignment = ["left"] * 4 + ["right"] * 3
    table: str = tabulate(map(_row, statuses), _HEADINGS, "plain", disable_numparse=True, colalign=alignment)
    return table.splitlines()


def _remarks(statuses: list[RequestStatus]) -> list[str]:
    """Return the lines below the table: why jobs gave no shots, the files that were written, and what to do next."""
    lines = [printable(f"{status.request}: {status.reason}.") for status in statuses if status.reason]
    lines += [f"Wrote {status.shots_collected:,} shots to {path}." for status in statuses for path in status.written]
    states = {status.state for status in statuses}
    if "waiting" in states:
        lines.append("`bornline jobs collect` asks the services for the jobs that are waiting.")
    if states - {"waiting", "collected"}:
        lines.append("To buy the shots that a request lacks, run its command again.")
    return lines
