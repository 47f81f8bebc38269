"""An *instance* is one circuit of an experiment: a file of shots, and the file of the ideal to score them against."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bornline.core.ideals import DenseProbabilityTable, FixedIdeal, Ideal, ProbabilityTable
from bornline.core.reading_settings import BitOrder, Reading
from bornline.core.samples import Samples, check_not_rounded
from bornline.formats.ideals import read_ideal
from bornline.formats.shot_files import open_shots
from bornline.runtime.errors import InputError
from bornline.runtime.notices import notify
from bornline.scoring.reversal import gain_from_reversing, is_clear_gain
from bornline.scoring.settings import Method
from bornline.scoring.xeb import CircuitScore, score_circuit

_ERRORS_TO_KEEP_ORDER = 3


@dataclass(frozen=True)
class Instance:
    """The two files, and how to read them.

    Attributes:
        samples: The file of shots.
        ideal: The model, the circuit or the table.
        reading: How to read the shots.
        ideal_bit_order: The order of the bits in an ideal that is a table. By default it is that of `reading`.
        ideal_part: The array or the sheet that holds such a table.
        is_alone: Whether this is the only circuit. Its table then keeps qubit 0 first if the shots clearly fit it so.
            The tables of many circuits all get one order, since a few shots cannot show their own.
    """

    samples: Path
    ideal: Path
    reading: Reading
    ideal_bit_order: BitOrder | None = None
    ideal_part: str | None = None
    is_alone: bool = True

    def open(self) -> tuple[Ideal, Iterator[Samples]]:
        """Return the ideal, and the shots in batches."""
        order = self.ideal_bit_order or self.reading.bit_order
        ideal = read_ideal(self.ideal, bit_order=order, part=self.ideal_part)
        batches = open_shots(self.samples, _informed_by(ideal, self.reading)).batches
        if self.ideal_bit_order or not isinstance(ideal, ProbabilityTable):
            return ideal, batches
        if order == "q0-first":
            if isinstance(ideal, DenseProbabilityTable):
                notify(
                    f"{self.ideal} was read with qubit 0 as the highest bit of the index, as in Cirq. For Qiskit's "
                    "order, pass --ideal-bit-order q0-last."
                )
            return ideal, batches

        first = next(batches)
        if self.is_alone and first.n == ideal.n and _fits_better_reversed(first, ideal):
            ideal = read_ideal(self.ideal, part=self.ideal_part)
            notify(
                f"{self.ideal} was read with qubit 0 first, despite --bit-order, because the shots clearly fit it so. "
                "--ideal-bit-order states its order."
            )
        else:
            notify(f"{self.ideal} was read with qubit 0 last, as --bit-order says. --ideal-bit-order changes that.")
        return ideal, itertools.chain([first], batches)

    def score(self, rng: np.random.Generator, method: Method | None = None) -> CircuitScore:
        """Score the shots. They decide the method, and it is an error if `method` names the other."""
        ideal, batches = self.open()
        try:
            return score_circuit(_checked_for(method, batches), ideal, rng)
        except InputError as error:
            if str(error).startswith(str(self.samples)):
                raise
            raise type(error)(f"{self.samples} against {self.ideal}: {error}") from None


def _informed_by(ideal: Ideal, reading: Reading) -> Reading:
    """Add what the ideal says about the shots: their width, and for a circuit what each bit measures."""
    if not isinstance(ideal, FixedIdeal):
        return replace(reading, expected_bits=ideal.n)
    width = len(ideal.readout) or ideal.n
    return replace(reading, circuit_registers=ideal.registers, circuit_qubits=ideal.readout, expected_bits=width)


def _fits_better_reversed(shots: Samples, table: ProbabilityTable) -> bool:
    try:
        log2_ratio = shots.n + table.log2_prob(shots)
    except InputError:  # a partial table lacks some of these strings, so it fits if it has them all reversed
        return gain_from_reversing(shots, np.zeros(len(shots)), table) is not None
    return is_clear_gain(gain_from_reversing(shots, log2_ratio, table), _ERRORS_TO_KEEP_ORDER)


def _checked_for(method: Method | None, batches: Iterable[Samples]) -> Iterator[Samples]:
    for batch in batches:
        if method == "exact":
            check_not_rounded(batch)
        elif method == "rounding" and batch.rounded is None:
            raise InputError("Rounding needs the shots of rounded circuits, from `bornline sample --rounded`.")
        yield batch
