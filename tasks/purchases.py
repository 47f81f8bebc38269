"""The guard that keeps a change to bornline itself from buying a service's shots a second time.

The same model and settings find their jobs in jobs/, and cost nothing. But new code may learn slightly different
angles, which make a new request. That one is sent only with the user's consent.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bornline.devices.names import is_remote
from bornline.devices.plan import Plan
from bornline.errors import InputError
from bornline.formats.documents import read_stamped, stamped, write_json
from bornline.reports.records import read_records
from bornline.tasks.library import fingerprint
from bornline.tasks.workspace import Workspace

BUY_AGAIN = "BORNLINE_BUY_AGAIN"


@contextmanager
def purchases(workspace: Workspace, experiment: str) -> Iterator[Callable[[Plan], None]]:
    """Yields the check to call with each plan, before it is sent."""
    path = workspace.origin.root / "jobs" / "library" / f"{experiment}.json"
    family = "-iqp" * (experiment in workspace.params.experiments.iqp)
    services = set()

    def code() -> str:
        return fingerprint(f"generate{family}", f"train{family}", "sample")

    def doubt(device: str) -> str | None:
        if path.exists():
            changed = read_stamped(path, "library").get("fingerprint") != code()
            return "bornline has changed since this experiment last bought shots" if changed else None
        scores = workspace.scores(experiment)
        if scores.exists() and any(record.device == device for record in read_records(scores)):
            return "this experiment has bought shots there before, with another bornline or another copy of jobs/"
        return None

    def check(plan: Plan) -> None:
        if not is_remote(plan.device):
            return
        services.add(plan.device)
        if (reason := doubt(plan.device)) and plan.new_shots and os.environ.get(BUY_AGAIN) != "1":
            raise InputError(
                f"This would buy {plan.new_shots:,} new shots on {plan.device}, and {reason}. Nothing was sent. "
                f"To buy them, use `bornline run --buy-again`, or set {BUY_AGAIN}=1 for `dvc repro`."
            )
        if not reason and not path.exists():  # now, so that a purchase that is cut short counts too
            write_json(path, stamped("library", {"fingerprint": code()}))

    yield check
    if services:
        write_json(path, stamped("library", {"fingerprint": code()}))
