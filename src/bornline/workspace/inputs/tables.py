"""Reading the data of an IQP experiment, which is an entry of `experiments.examples` or `experiments.tables`.

An example uses built-in data, and a table uses the user's file. The model `iqp` learns from rows of bits. The models
`dqgm` and `qcbm` learn from numbers, so each number is first turned into an integer that fits in the model's qubits.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bornline.core.numbers import NumericData
from bornline.core.samples import Samples
from bornline.core.walsh import bits_of
from bornline.formats.binary import read_data
from bornline.formats.files import prefix_errors
from bornline.formats.numbers import read_numbers
from bornline.models.iqp.extended.target import target_of
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError
from bornline.runtime.notices import collecting_notices
from bornline.studies import datasets
from bornline.workspace.experiments import ExampleExperiment, TableExperiment
from bornline.workspace.inputs.notes import workspace_notes
from bornline.workspace.layout import Workspace

_MIN_ROWS = 20  # the fewest that may be split into training rows and test rows


@dataclass
class TableData:
    """The data of one experiment: either rows, or a distribution from which rows are still to be drawn.

    Attributes:
        n: The number of bits per row.
        rows: The rows, or None if there is a `density`.
        density: The integer values and their probabilities, or None if there are `rows`.
        value_range: The interval that was divided into 2^n bins, if the numbers were binned.
        image_shape: The height and width at which to draw a row as an image, if the rows are images.
        notes: What the reader of the file had to assume or leave out.
    """

    n: int
    rows: Samples | None = None
    density: tuple[Floats, Floats] | None = None
    value_range: tuple[float, float] | None = None
    image_shape: list[int] | None = None
    notes: list[str] = field(default_factory=list)


def _from_numbers(numbers: NumericData, entry: ExampleExperiment | TableExperiment, *, are_counts: bool) -> TableData:
    """Turn numbers into integers of `entry.qubits` bits. `are_counts` says that their weights count observed rows."""
    target = target_of(numbers, entry.qubits, entry.range, between=False)
    value_range = (target.bins.low, target.bins.high) if target.bins else None
    if not are_counts:
        return TableData(entry.qubits, density=(target.points, target.p), value_range=value_range)
    count = np.rint(target.p * numbers.weights.sum()).astype(np.int64)
    rows = Samples(bits_of(target.points, entry.qubits), count=count)
    return TableData(entry.qubits, rows, value_range=value_range)


def _built_in_data(entry: ExampleExperiment) -> TableData:
    if entry.data == "digits":
        rows = Samples(datasets.digits())
        return TableData(rows.n, rows, image_shape=list(datasets.DIGIT_SHAPE))
    values = np.arange(1 << entry.qubits)
    weights = datasets.DENSITIES[entry.data](values / len(values))
    return _from_numbers(NumericData(values, weights), entry, are_counts=False)


def _read_file(path: Path, entry: TableExperiment) -> TableData:
    if entry.model == "iqp":
        rows = read_data(path, entry.reading())
        return TableData(rows.n, rows, image_shape=entry.image)
    numbers = read_numbers(path, entry.column, count_column=entry.count_column, part=entry.reading().part)
    are_counts = not numbers.is_density and not (numbers.weights % 1).any()
    return _from_numbers(numbers, entry, are_counts=are_counts)


def read_table_data(workspace: Workspace, entry: ExampleExperiment | TableExperiment) -> TableData:
    """Return the data of an IQP experiment. Raise InputError if the user's file does not suit the entry."""
    if isinstance(entry, ExampleExperiment):
        return _built_in_data(entry)
    path = workspace.root / entry.data
    with prefix_errors(path):
        with collecting_notices() as notices:
            data = _read_file(path, entry)
        data.notes = workspace_notes(notices, workspace)
        if entry.image and entry.image[0] * entry.image[1] != data.n:
            raise InputError(f"its rows have {data.n:,} bits, which is no image of {entry.image}. Correct `image`.")
        if data.rows and data.rows.shots < _MIN_ROWS:
            raise InputError(f"{data.rows.shots} rows are too few to split. Give at least {_MIN_ROWS}.")
    return data
