"""The guard that keeps a change to bornline itself from buying a service's shots a second time.

The same model and settings find their jobs in jobs/, and cost nothing. But new code may learn slightly different
angles, which make a new request. That one is sent only with the user's consent.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bornline.devices.names import is_remote
from bornline.devices.plan import SamplingPlan
from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.runtime.errors import InputError
from bornline.scoring.records import read_records
from bornline.workspace.fingerprints import fingerprint
from bornline.workspace.layout import Workspace
from bornline.workspace.stages import module_of

BUY_AGAIN = "BORNLINE_BUY_AGAIN"


@contextmanager
def guard_purchases(workspace: Workspace, experiment: str) -> Iterator[Callable[[SamplingPlan], None]]:
    """Yields the check to call with each plan, before it is sent."""
    path = workspace.origin.root / "jobs" / "library" / f"{experiment}.json"
    services = set()

    def code() -> str:
        experiments = workspace.params.experiments
        return fingerprint(*(module_of(experiments, stage, experiment) for stage in ("generate", "train", "sample")))

    def doubt(device: str) -> str | None:
        if path.exists():
            changed = read_versioned(path, "library").get("fingerprint") != code()
            return "bornline has changed since this experiment last bought shots" if changed else None
        scores = workspace.scores(experiment)
        if scores.exists() and any(record.device == device for record in read_records(scores)):
            return "this experiment has bought shots there before, with another bornline or another copy of jobs/"
        return None

    def check(plan: SamplingPlan) -> None:
        if not is_remote(plan.device):
            return
        services.add(plan.device)
        if (reason := doubt(plan.device)) and plan.new_shots and os.environ.get(BUY_AGAIN) != "1":
            raise InputError(
                f"This would buy {plan.new_shots:,} new shots on {plan.device}, and {reason}. Nothing was sent. "
                f"To buy them, use `bornline run --buy-again`, or set {BUY_AGAIN}=1 for `dvc repro`."
            )
        if not reason and not path.exists():  # now, so that a purchase that is cut short counts too
            write_json(path, versioned("library", {"fingerprint": code()}))

    yield check
    if services:
        write_json(path, versioned("library", {"fingerprint": code()}))
