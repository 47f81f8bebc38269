"""Fitting an IQP circuit to binary data (Recio-Armengol, Ahmed and Bowles 2025)."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bornline.core.samples import Rows, Samples, join_batches
from bornline.formats.files import PathLike
from bornline.models.iqp.learn import narrow, wide
from bornline.models.iqp.learn.state import State, Task
from bornline.models.iqp.model import IQP, MAX_NARROW, gate_count
from bornline.runtime.errors import InputError
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.progress import progress
from bornline.scoring.mmd import bandwidths, check_sigma

FEWEST_ROWS = 10
_NARROW_STEPS, _WIDE_STEPS = 500, 2000
_RESTARTS, _RESTARTED_QUBITS = 3, 17


def _identity(task: Task) -> str:
    digest = hashlib.sha256(
        json.dumps([task.train.n, task.sigmas, task.order, task.steps, task.restarts, task.seed]).encode()
    )
    for rows in (task.train, task.validation):
        digest.update(np.packbits(rows.y).tobytes() + rows.count.tobytes())
    return digest.hexdigest()


def fit_iqp(
    data: Rows | np.ndarray,
    rng: np.random.Generator,
    *,
    sigmas: Sequence[float] | None = None,
    order: int | None = None,
    steps: int | None = None,
    validation: float = 0.1,
    checkpoint: PathLike | None = None,
) -> IQP:
    """Minimise the mean MMD² over several bandwidths, and return the model that did best on a validation split.

    Args:
        data: Rows of bits. Their order does not matter.
        rng: For the split, the starting point and the Z strings.
        sigmas: The bandwidths; by default those of `bandwidths`.
        order: The most qubits in a gate. By default it is 2 for more than 20 bits. For fewer, gates on 4 and then
            6 qubits are added if they clearly do better on the validation rows.
        steps: The most steps of a descent: by default 500 for up to 20 bits, and 2,000 for more.
        validation: The share of the rows that is kept for stopping early.
        checkpoint: A file to save progress in. The same fit goes on from it, and deletes it when done.
    """
    rows = (Samples(data) if isinstance(data, np.ndarray) else join_batches(data)).without_inputs("data").tallied()
    gate_count(rows.n, 2 if order is None else order)
    if rows.shots < FEWEST_ROWS:
        raise InputError(f"{rows.shots} rows are too few to train and validate on. Give {FEWEST_ROWS} at least.")
    if not 0 < validation < 1 or (steps is not None and steps < 1) or (sigmas is not None and not len(sigmas)):
        raise InputError("The fit needs a validation share between 0 and 1, a step or more, and a bandwidth or more.")
    train, held = rows.split(validation, rng)
    is_narrow = rows.n <= MAX_NARROW
    task = Task(
        train,
        held,
        bandwidths(train) if sigmas is None else list(map(check_sigma, sigmas)),
        order,
        steps or (_NARROW_STEPS if is_narrow else _WIDE_STEPS),
        _RESTARTS if rows.n <= _RESTARTED_QUBITS else 1,
        int(rng.integers(2**63)),
    )
    path = None if checkpoint is None else Path(checkpoint)
    state = State.resumed(path, _identity(task))
    pieces = len(narrow.stages(task)) if is_narrow else wide.rounds(task)
    with one_blas_thread(), progress("IQP", pieces - state.position, "rounds") as advance:
        for _ in (narrow if is_narrow else wide).train(task, state):
            if path:
                state.save(path)
            advance(1)
    details = {"rows": train.shots, "validation_rows": held.shots, "sigmas": task.sigmas, "steps": state.steps}
    details |= {"validation_mmd2": state.best_loss, "curves": state.curves}
    if path:
        path.unlink(missing_ok=True)
    return IQP(rows.n, state.best_order, state.arrays["best"], details)
