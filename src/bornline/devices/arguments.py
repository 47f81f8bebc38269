"""Checking what a device is asked to sample, before any work is done."""

from __future__ import annotations

from numpy.typing import ArrayLike

from bornline.core.protocols import Model, QuantumModel, UnconditionalModel
from bornline.core.rounding import Roundable
from bornline.core.sampling import checked_inputs
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.resources import memory_limit, size_text


def inputs_to_sample(target: object, model: Model, shots: int, x: ArrayLike | None, rounded: bool) -> Bits:
    """Raise InputError unless the device `target` can sample the model, and return x as an array of inputs."""
    if target != "exact" and not isinstance(model, QuantumModel):
        raise InputError("A classical model has no circuit, so only the device 'exact' can sample it.")
    if shots < 1:
        raise InputError(f"shots is {shots}. It must be 1 or more.")
    inputs = checked_inputs(model, x)
    if isinstance(model, UnconditionalModel):
        model.check_no_input(inputs)
    if rounded and not (isinstance(model, Roundable) and len(inputs) == 1 and not inputs.any()):
        raise InputError("Only an IDQNN has rounded circuits, and only at the one input x = 0.")
    return inputs


def check_rows_fit(shots: int, n: int) -> None:
    """Raise TooLargeError if gathering this many shots of n bits from jobs would pass the memory limit."""
    needed_bytes = 4 * shots * (n + 8)  # about four copies of each row, with its label
    if needed_bytes > memory_limit():
        raise TooLargeError(
            f"{shots:,} shots of {n:,} bits need {size_text(needed_bytes)} to gather; the limit is "
            f"{size_text(memory_limit())}. Take fewer at a time, or raise BORNLINE_MEMORY_GIB."
        )
