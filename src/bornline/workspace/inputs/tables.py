"""Reading an entry of `experiments.examples` or `experiments.tables`: the data for an IQP model."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bornline.core.numbers import NumericData
from bornline.core.samples import Samples
from bornline.core.walsh import bits_of
from bornline.formats.binary import read_labelled
from bornline.formats.files import prefix_errors
from bornline.formats.numbers import read_numbers
from bornline.models.iqp.extended.target import target_of
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError
from bornline.studies import datasets as examples
from bornline.workspace.experiments import ExampleExperiment, TableExperiment
from bornline.workspace.layout import Workspace

_FEWEST_ROWS = 20


@dataclass
class TableSource:
    """Either rows, or values with the probabilities to draw them by."""

    n: int
    rows: Samples | None = None
    density: tuple[Floats, Floats] | None = None
    value_range: tuple[float, float] | None = None
    image: list[int] | None = None
    notes: list[str] = field(default_factory=list)


def _of_numbers(numbers: NumericData, entry: ExampleExperiment | TableExperiment, *, are_rows: bool) -> TableSource:
    n = entry.qubits
    target = target_of(numbers, n, entry.range, between=False)
    source = TableSource(n, value_range=(target.bins.low, target.bins.high) if target.bins else None)
    if are_rows:
        count = np.rint(target.p * numbers.weights.sum()).astype(np.int64)
        source.rows = Samples(bits_of(target.points, n), count=count)
    else:
        source.density = target.points, target.p
    return source


def read_source(workspace: Workspace, entry: ExampleExperiment | TableExperiment) -> TableSource:
    if isinstance(entry, ExampleExperiment):
        if entry.data == "digits":
            rows = Samples(examples.digits())
            return TableSource(rows.n, rows, image=list(examples.DIGIT_SHAPE))
        values = np.arange(1 << entry.qubits)
        return _of_numbers(
            NumericData(values, examples.DENSITIES[entry.data](values / len(values))), entry, are_rows=False
        )
    with prefix_errors(path := workspace.root / entry.data):
        if entry.model != "iqp":
            numbers = read_numbers(path, entry.column)
            source = _of_numbers(numbers, entry, are_rows=not numbers.is_density and not (numbers.weights % 1).any())
        else:
            rows, notes = read_labelled(path, bits=entry.bits, bit_order=entry.bit_order)
            source = TableSource(
                rows.n, rows, image=entry.image, notes=[note.replace(str(path), entry.data) for note in notes]
            )
        if entry.image and entry.image[0] * entry.image[1] != source.n:
            raise InputError(f"its rows have {source.n:,} bits, which is no image of {entry.image}. Correct `image`.")
        if source.rows and source.rows.shots < _FEWEST_ROWS:
            raise InputError(f"{source.rows.shots} rows are too few to split. Give {_FEWEST_ROWS} at least.")
    return source
