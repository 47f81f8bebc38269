"""The guard that keeps a change to bornline itself from buying a paid device's shots a second time.

A request with the same model and settings as an earlier one finds its shots in jobs/, and costs nothing. But new code
may learn slightly different angles, which make a new request. So each experiment records a fingerprint (a hash) of the
code that last bought its shots. If the code has changed since then, new shots are bought only with the user's consent.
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

BUY_AGAIN_VARIABLE = "BORNLINE_BUY_AGAIN"  # the user consents by setting this environment variable to 1
_STAGES_THAT_SHAPE_A_REQUEST = ("generate", "train", "sample")


class _PurchaseGuard:
    """Checks the plans of one experiment, and keeps the fingerprint of the code that bought its shots."""

    def __init__(self, workspace: Workspace, experiment: str) -> None:
        self._workspace = workspace
        self._experiment = experiment
        self._fingerprint_file = workspace.original.root / "jobs" / "library" / f"{experiment}.json"
        self.has_seen_paid_device = False

    def _current_fingerprint(self) -> str:
        experiments = self._workspace.params.experiments
        modules = [module_of(experiments, stage, self._experiment) for stage in _STAGES_THAT_SHAPE_A_REQUEST]
        return fingerprint(*modules)

    def save_fingerprint(self) -> None:
        write_json(self._fingerprint_file, versioned("library", {"fingerprint": self._current_fingerprint()}))

    def _reason_to_ask(self, device: str) -> str | None:
        """Return why new shots on this device need the user's consent, or None if they do not."""
        if self._fingerprint_file.exists():
            saved_fingerprint = read_versioned(self._fingerprint_file, "library").get("fingerprint")
            if saved_fingerprint == self._current_fingerprint():
                return None
            return "bornline has changed since this experiment last bought shots"
        scores_file = self._workspace.scores_file(self._experiment)
        if scores_file.exists() and any(record.device == device for record in read_records(scores_file)):
            return "this experiment has bought shots there before, with another bornline or another copy of jobs/"
        return None

    def check(self, plan: SamplingPlan) -> None:
        """Raise InputError if the plan would buy shots that need the user's consent, and that has not been given."""
        if not is_remote(plan.device):
            return
        self.has_seen_paid_device = True
        reason = self._reason_to_ask(plan.device)
        has_consent = os.environ.get(BUY_AGAIN_VARIABLE) == "1"
        if reason and plan.new_shots and not has_consent:
            raise InputError(
                f"This would buy {plan.new_shots:,} new shots on {plan.device}, and {reason}. Nothing was sent. "
                f"To buy them, use `bornline run --buy-again`, or set {BUY_AGAIN_VARIABLE}=1 for `dvc repro`."
            )
        if not reason and not self._fingerprint_file.exists():
            self.save_fingerprint()  # before the first purchase, so that it is on record even if it is interrupted


@contextmanager
def guard_purchases(workspace: Workspace, experiment: str) -> Iterator[Callable[[SamplingPlan], None]]:
    """Yield a function to call with each plan before it is sent. It raises InputError if the plan lacks consent.

    If the block used a paid device and ends without an error, the present code is recorded as the buyer.
    """
    guard = _PurchaseGuard(workspace, experiment)
    yield guard.check
    if guard.has_seen_paid_device:
        guard.save_fingerprint()
