"""Fitting an IQP circuit to rows of bits (Recio-Armengol, Ahmed and Bowles 2025)."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bornline.core.batches import join_batches
from bornline.core.samples import Rows
from bornline.devices.device import Device, as_device
from bornline.formats.files import PathLike
from bornline.models.iqp.learn import by_random_strings, by_state_vector
from bornline.models.iqp.learn.layout import layout_on
from bornline.models.iqp.learn.state import TrainingProblem, TrainingState
from bornline.models.iqp.model import IQP, gate_count
from bornline.models.iqp.settings import MAX_STATE_VECTOR_QUBITS, RANDOM_STRINGS_STEPS, STATE_VECTOR_STEPS, VALIDATION
from bornline.runtime.errors import InputError
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.progress import progress
from bornline.scoring.mmd import bandwidths, check_sigma

MIN_ROWS = 10
_RESTARTS = 3
_MAX_QUBITS_FOR_RESTARTS = 17  # with more qubits, one start takes long enough; on a chip, all starts end alike


def _identity(problem: TrainingProblem) -> str:
    """Return a hash of the data and the settings, by which a checkpoint of this same fit is recognised."""
    digest = hashlib.sha256(
        json.dumps(
            [problem.train.n, problem.sigmas, problem.order, problem.steps, problem.restarts, problem.seed]
        ).encode()
    )
    for rows in (problem.train, problem.validation):
        digest.update(np.packbits(rows.y).tobytes() + rows.count.tobytes())
    if problem.layout:
        one_per_qubit = np.eye(problem.train.n, dtype=bool)
        digest.update(repr(problem.layout.graph.edges).encode() + problem.layout.damping(one_per_qubit).tobytes())
    return digest.hexdigest()


def fit_iqp(
    data: Rows,
    rng: np.random.Generator,
    *,
    sigmas: Sequence[float] | None = None,
    order: int | None = None,
    steps: int | None = None,
    validation: float = VALIDATION.default,
    checkpoint: PathLike | None = None,
    device: Device | str | None = None,
) -> IQP:
    """Train an IQP circuit on rows of bits, on an ordinary computer and without sampling it.

    The loss is the squared maximum mean discrepancy (MMD²) from the data, averaged over several bandwidths.

    Args:
        data: The rows, as `Samples`, a DataFrame, an array, or a stream of those. Their order does not matter.
        rng: Determines the validation rows, the starting point and every other random choice.
        sigmas: The bandwidths. By default they are those that `bandwidths` suggests.
        order: The maximum number of qubits that a gate acts on. By default it is 2 for more than 20 bits. For fewer,
            gates on 4 and then 6 qubits are added if they clearly do better on the validation rows.
        steps: The maximum number of steps from each starting point. By default it is 500 for up to 20 bits, and 2,000
            for more.
        validation: The fraction of the rows that is held out to decide when to stop.
        checkpoint: A file in which to save progress. The same fit continues from it, and deletes it when finished.
        device: A device to fit the model to, or its name. The model then has two-qubit gates only on the couplers of
            a good patch of its chip, with correlated bits close together, and is trained to match the data after the
            chip's errors. The device "noisy" stands for a square grid. No shot is taken.

    Returns:
        The model that did best on the validation rows. Its attribute `fit` has the losses.

    Raises:
        InputError: There are too few rows, the rows have inputs x or more bits than the device has qubits, or a
            setting is out of range.
        TooLargeError: There are more than 4,096 bits, or more than 20 with an order above 2.

    Examples:
        >>> import numpy as np
        >>> from bornline import fit_iqp
        >>> rows = np.array([[0, 0, 0], [1, 1, 0]] * 100)
        >>> model = fit_iqp(rows, np.random.default_rng(0), order=2)
        >>> model.distribution.round(1).tolist()
        [0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 0.0]
    """
    rows = join_batches(data).without_inputs("data").tallied()
    gate_count(rows.n, 2 if order is None else order)  # raises if there can be no such model
    if rows.shots < MIN_ROWS:
        raise InputError(f"{rows.shots} rows are too few to train and validate on. Give {MIN_ROWS} at least.")
    if (
        not VALIDATION.accepts(validation)
        or (steps is not None and steps < 1)
        or (sigmas is not None and not len(sigmas))
    ):
        raise InputError("The fit needs a validation share between 0 and 1, a step or more, and a bandwidth or more.")
    train, held_out = rows.split(validation, rng)
    layout = None
    if device is not None:
        device = as_device(device)
        layout = layout_on(device, train, rng, with_pairs=order != 1)
    if layout and (order or 2) > 2:
        raise InputError(f"A chip's couplers join two qubits, so a model that fits them cannot have the order {order}.")

    uses_state_vector = rows.n <= MAX_STATE_VECTOR_QUBITS
    method = by_state_vector if uses_state_vector else by_random_strings
    problem = TrainingProblem(
        train=train,
        validation=held_out,
        sigmas=bandwidths(train) if sigmas is None else list(map(check_sigma, sigmas)),
        order=2 if layout else order,
        steps=steps or (STATE_VECTOR_STEPS if uses_state_vector else RANDOM_STRINGS_STEPS),
        restarts=_RESTARTS if rows.n <= _MAX_QUBITS_FOR_RESTARTS and not layout else 1,
        seed=int(rng.integers(2**63)),
        layout=layout,
    )
    path = None if checkpoint is None else Path(checkpoint)
    state = TrainingState.load_or_start(path, _identity(problem))
    with one_blas_thread(), progress("IQP", method.round_count(problem) - state.position, "rounds") as advance:
        for _ in method.train(problem, state):
            if path:
                state.save(path)
            advance(1)
    if path:
        path.unlink(missing_ok=True)
    details = {
        "rows": train.shots,
        "validation_rows": held_out.shots,
        "sigmas": problem.sigmas,
        "steps": state.steps,
        "validation_mmd2": state.best_loss,
        "curves": state.curves,
    }
    if device is None or layout is None:
        return IQP(rows.n, state.best_order, state.arrays["best"], details)
    details |= {"device": device.name, "through_noise": layout.errors is not None}
    return IQP(rows.n, 2, state.arrays["best"], details, graph=layout.graph)
