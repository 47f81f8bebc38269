"""Reading an *ideal*: the noiseless distribution that samples are scored against.

An ideal may be a model, a circuit, or a table of bitstrings with their probabilities or amplitudes.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bornline.core.ideals import Ideal, ProbabilityTable
from bornline.core.reading_settings import Reading
from bornline.formats.cells import first_true, is_bitstring
from bornline.formats.circuit_kinds import is_circuit_text
from bornline.formats.documents import is_cirq_json, read_json
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.headers import Y_HEADERS
from bornline.formats.models import model_from
from bornline.formats.tables import Block, TableColumns, read_table
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError

_ROUNDING_TOLERANCE = 1e-6  # how far above 1 a probability may be
_MAX_AMPLITUDE = 1e9  # larger amplitudes are clipped, so that squaring them cannot overflow before they are refused


def _guess_columns(cells: list[str]) -> list[str] | None:
    """Name the columns of a table with no header, if its first row is a bitstring and one or two more cells."""
    if not is_bitstring(cells[0]):
        return None
    if len(cells) == 2:
        return ["bitstring", "p"]
    if len(cells) == 3:
        return ["bitstring", "re", "im"]
    return None


_PROBABILITY_COLUMNS = TableColumns(
    names={
        "bitstring": ("bitstring", *Y_HEADERS),  # error messages name the first header
        "p": ("p", "prob", "probability"),
        "re": ("re", "real"),
        "im": ("im", "imag", "imaginary"),
    },
    guess=_guess_columns,
    example="bitstring,p or bitstring,re,im",
    pair_names=("bitstring", "p"),
)


def read_ideal(path: PathLike, *, bit_order: str = "q0-first", part: str | None = None) -> Ideal:
    r"""Read the ideal distribution to score samples against.

    Args:
        path: A model or a Cirq circuit (.json), or an OpenQASM circuit (.qasm). A file with any other extension is a
            table with the column `bitstring`, and either the probability `p` or the amplitude's `re` and `im`.
        bit_order: "q0-first" if a table's bitstrings start with qubit 0, or "q0-last" if they end with it.
        part: The array of an .npz file, or the sheet of a workbook.

    Returns:
        The model, a `CircuitIdeal` or a `ProbabilityTable`. `score_samples` takes any of them.

    Raises:
        InputError: The file is missing or damaged, the circuit cannot be simulated, or the probabilities are invalid.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import Samples, read_ideal
        >>> _ = Path("bell.csv").write_text("bitstring,p\n00,0.5\n11,0.5\n")
        >>> read_ideal("bell.csv").log2_prob(Samples([[1, 1]])).tolist()
        [-1.0]
    """
    with prefix_errors(path):
        file_extension = extension(path)
        if file_extension == ".json":
            content = read_json(path)
            return _circuit_ideal(path, content) if is_cirq_json(content) else model_from(content, path)
        if is_circuit_text(path):
            return _circuit_ideal(path)
        return _read_probability_table(path, bit_order, part)


def _circuit_ideal(path: PathLike, cirq_json: dict[str, Any] | None = None) -> Ideal:
    """Return the distribution of the circuit in a file. `cirq_json` is the file's content, if it was already parsed."""
    # These import Cirq, which is slow to load, and which models and tables do not need.
    from bornline.circuits.ideal import CircuitIdeal
    from bornline.formats.circuits import program_from_cirq_json, read_program

    if cirq_json is None:
        return CircuitIdeal(read_program(path, starts_in_zero=True))
    return CircuitIdeal(program_from_cirq_json(cirq_json, starts_in_zero=True))


def _read_probability_table(path: PathLike, bit_order: str, part: str | None) -> ProbabilityTable:
    bit_parts: list[Bits] = []
    probability_parts = []
    for block in read_table(path, _PROBABILITY_COLUMNS, held=True, reading=Reading(part=part)):
        n_bits = bit_parts[0].shape[1] if bit_parts else block["bitstring"].usual_width()
        bit_parts.append(block["bitstring"].bits(n_bits))
        probability_parts.append(_probabilities_in(block))
    bits = np.concatenate(bit_parts)
    return ProbabilityTable(bits[:, ::-1] if bit_order == "q0-last" else bits, np.concatenate(probability_parts))


def _probabilities_in(block: Block) -> Floats:
    """Return the probability of each row in a block of the table: its p, or else re² + im²."""
    if "p" in block:
        column = block["p"]
        probabilities = column.numbers()
    elif "re" in block and "im" in block:
        column = block["re"]
        magnitudes = np.hypot(block["re"].numbers(), block["im"].numbers())
        probabilities = magnitudes.clip(max=_MAX_AMPLITUDE) ** 2
    else:
        raise InputError(f"the probabilities are missing. Name the columns as in {_PROBABILITY_COLUMNS.example}.")
    bad = first_true((probabilities < 0) | (probabilities > 1 + _ROUNDING_TOLERANCE))
    if bad is not None:
        raise column.error(bad, f"gives the probability {probabilities[bad]:g}. It must lie between 0 and 1.")
    return probabilities
