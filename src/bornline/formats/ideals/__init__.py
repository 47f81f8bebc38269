"""Reading an *ideal*: the noiseless distribution that samples are scored against.

An ideal may be a model, a circuit, or the probabilities or amplitudes themselves. Those are *listed*, each with its
bitstring, or *dense*: one for every bitstring, in the order of their binary values. The module `texts` reads them from
tables and prints, `documents` from JSON and NumPy's files, and `distributions` decides what their numbers mean.
"""

from __future__ import annotations

from typing import Any

from bornline.core.ideals import Ideal
from bornline.core.reading_settings import BIT_ORDER, BitOrder, Reading
from bornline.formats.arrays import is_array_file
from bornline.formats.circuit_kinds import is_braket_program, is_circuit_text
from bornline.formats.documents import is_cirq_json
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.ideals.documents import ideal_in_arrays, ideal_in_document, read_document
from bornline.formats.ideals.texts import read_text_ideal
from bornline.formats.models import model_from

_MODEL_KEYS = {"kind", "format_version", "theta", "edges"}  # a model that lacks `kind` must still be told so


def read_ideal(path: PathLike, *, bit_order: BitOrder = BIT_ORDER.default, part: str | None = None) -> Ideal:
    r"""Read the ideal distribution to score samples against.

    Args:
        path: A model, a circuit, or probabilities or amplitudes. These may be a table with the column `bitstring` and
            either `p` or the amplitude's `re` and `im`, a dict from bitstrings to numbers (as JSON, or printed), or all
            2^n numbers in order (as .npy, .npz, JSON or text).
        bit_order: "q0-first" if the bitstrings start with qubit 0, which is then the highest bit of an array's index,
            or "q0-last" if they end with it, as Qiskit's do. It does not apply to a model or a circuit.
        part: The array of an .npz file, the key of a JSON file, or the sheet of a workbook.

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
    reading = Reading(bit_order=bit_order, part=part)
    with prefix_errors(path):
        if extension(path) == ".json":
            content = read_document(path)
            if is_cirq_json(content):
                return _circuit_ideal(path, content)
            if is_braket_program(content):
                return _circuit_ideal(path)
            if isinstance(content, dict) and content.keys() & _MODEL_KEYS:
                return model_from(content, path)
            return ideal_in_document(content, path, reading)
        if is_array_file(path):
            return ideal_in_arrays(path, reading)
        return _circuit_ideal(path) if is_circuit_text(path) else read_text_ideal(path, reading)


def _circuit_ideal(path: PathLike, cirq_json: dict[str, Any] | None = None) -> Ideal:
    """Return the distribution of the circuit in a file. `cirq_json` is the file's content, if it was already parsed."""
    # These import Cirq, which is slow to load, and which models and tables do not need.
    from bornline.circuits.ideal import CircuitIdeal
    from bornline.formats.circuits import program_from_cirq_json, read_program

    if cirq_json is None:
        return CircuitIdeal(read_program(path, starts_in_zero=True))
    return CircuitIdeal(program_from_cirq_json(cirq_json, starts_in_zero=True))
