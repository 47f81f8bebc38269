"""Hamiltonians as lists, dicts and objects, either printed or saved as JSON.

Qiskit has `SparsePauliOp(['IZ', 'XX'], coeffs=[…])`, the pairs of its `to_list` and the triples of its
`to_sparse_list`. Cirq's `PauliSum` and OpenFermion's `terms` give each term as pairs of a qubit and its operator.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from bornline.core.paulis import MAX_QUBITS, parse_term
from bornline.formats import blobs
from bornline.formats.arrays import load_array
from bornline.formats.files import PathLike
from bornline.formats.hamiltonians.entries import Entry, Factors, Qubit
from bornline.formats.limits import MAX_TERMS
from bornline.formats.reprs.numbers import as_number
from bornline.formats.reprs.values import PrintedObject, parse_value
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list
from bornline.runtime.notices import notify

QISKIT_ORDER_NOTICE = "labels such as 'IZ' were read as Qiskit writes them, with qubit 0 last."

_START = re.compile(r"""\s*+(?:[(\[]?\s*+SparsePauliOp[.(]|cirq\.PauliSum\(|\{|\[\s*+(?:[(\[{]|$))""")
_LABEL = re.compile("[IXYZ]+")
_CIRQ_LETTER = re.compile(r"(?:cirq\.|_Pauli)?([IXYZ])")
_TERM_KEYS = ("paulis", "pauli", "labels", "label", "terms", "term")
_COEFFICIENT_KEYS = ("coeffs", "coeff", "coefficients", "coefficient")
_MAX_PACKED_BYTES = 17 * MAX_TERMS  # each coefficient takes 16, and the array has a header

_Pair = tuple[Any, Any]  # a term and its coefficient, as the file has them


def starts_object(line: str) -> bool:
    """Return whether a line starts a list, a dict or an object that may hold an operator."""
    return bool(_START.match(line))


def object_entries(text: str, first_line: int, path: PathLike) -> Iterator[Entry]:
    """Yield the terms of the one operator that a text holds."""
    widths = set()
    needs_order = False
    for term, value in _pairs_in(parse_value(text, path, first_line), path):
        coefficient = as_number(value)
        if coefficient is None:
            raise InputError(f"the coefficient of {quoted(term)} is {quoted(value)}. It must be a number.")
        if isinstance(term, str) and _LABEL.fullmatch(term):
            if term != "I":  # this may stand for a constant among terms of any kind
                widths.add(len(term))
            needs_order |= term != term[::-1]
        yield Entry(first_line, coefficient, _factors_of(term))
    if len(widths) > 1:
        raise InputError(f"its labels have {short_list(sorted(widths), 4)} letters. Each needs one for every qubit.")
    if needs_order and "SparsePauliOp" not in text:
        notify(f"{path}: {QISKIT_ORDER_NOTICE}")


def label_factors(label: str) -> Factors:
    """Return the factors of a label such as "IZX", which has qubit 0 last."""
    if len(label) > MAX_QUBITS:
        raise TooLargeError(f"a label of {len(label):,} letters is past the limit of {MAX_QUBITS:,} qubits.")
    last = len(label) - 1
    return (*((last - match.start(), match[0]) for match in re.finditer("[XYZ]", label)), (last, "I"))


def _pairs_in(content: Any, path: PathLike) -> list[_Pair]:
    """Return each term of an operator with its coefficient."""
    match content:
        case PrintedObject("SparsePauliOp", (labels, *coefficients), keywords):
            labels = labels if isinstance(labels, list) else [labels]
            return _zipped(labels, coefficients[0] if coefficients else dict(keywords).get("coeffs", [1] * len(labels)))
        case PrintedObject("SparsePauliOp.from_list" | "cirq.PauliSum" | "cirq.LinearDict", (inner,)):
            return _pairs_in(inner, path)
        case [PrintedObject("SparsePauliOp") as operator, int() | float() as offset]:  # what `to_ising` returns
            return [*_pairs_in(operator, path), ((), offset)]
        case [PrintedObject("SparsePauliOp") as operator]:
            return _pairs_in(operator, path)
        case [PrintedObject("SparsePauliOp"), *_] if isinstance(content, list):
            raise InputError(f"it holds {len(content):,} operators. Save one, or their sum.")
        case {"__class__": "SparsePauliOp", "__value__": {"data": {"__value__": {"data": labels}}, "coeffs": packed}}:
            return _zipped(labels, _unpacked_coefficients(packed, path))
        case {"cirq_type": "PauliSum", "items": list(items)} | list(items):
            return [_pair_in(item, path) for item in items]
        case dict() if _keys_of_pair(content):
            return _zipped(*_pair_in(content, path))
        case {"paulis": inner} | {"terms": inner}:
            _notify_ignored(content, ["paulis" if "paulis" in content else "terms"], path)
            return _pairs_in(inner, path)
        case dict() if not content.keys() & {"kind", "cirq_type", "__type__"}:
            return list(content.items())
    raise InputError("it holds no sum of Pauli terms. Save the operator as its program prints it.")


def _unpacked_coefficients(packed: Any, path: PathLike) -> Any:
    """Return the numbers in an array that IBM's RuntimeEncoder packed, or None if there are none."""
    match packed:
        case {"__type__": "ndarray", "__value__": str(text)}:
            with suppress(ValueError):  # the text or the array is damaged
                array = load_array(io.BytesIO(blobs.decode(text, _MAX_PACKED_BYTES)), path)
                return array.tolist() if array.ndim == 1 and array.size <= MAX_TERMS else None
    return None


def _zipped(terms: Any, coefficients: Any) -> list[_Pair]:
    if not (isinstance(terms, list) and isinstance(coefficients, list) and len(terms) == len(coefficients)):
        raise InputError("it needs a list of terms, and a list with one coefficient for each. Save it again in full.")
    return list(zip(terms, coefficients, strict=True))


def _pair_in(item: Any, path: PathLike) -> _Pair:
    """Return the term and the coefficient in one item of a list."""
    match item:
        case dict() if keys := _keys_of_pair(item):
            _notify_ignored(item, keys, path)
            return item[keys[0]], item[keys[1]]
        case [str(letters), list(qubits), coefficient] if len(letters) == len(qubits):
            return list(zip(qubits, letters, strict=True)), coefficient
        case [str(label), int() | float() as real, int() | float() as imaginary]:
            return label, [real, imaginary]
        case [int() | float() | complex() as coefficient, str(label)] | [label, coefficient]:
            return label, coefficient
    raise InputError(f"{quoted(item)} is not a term with its coefficient, such as ('IZZ', 0.5).")


def _keys_of_pair(content: dict[Any, Any]) -> list[str]:
    """Return the key of the terms and the key of the coefficients, or nothing unless the dict has both."""
    term_keys = [key for key in _TERM_KEYS if key in content]
    coefficient_keys = [key for key in _COEFFICIENT_KEYS if key in content]
    return [term_keys[0], coefficient_keys[0]] if term_keys and coefficient_keys else []


def _notify_ignored(content: dict[Any, Any], used: list[str], path: PathLike) -> None:
    """Name the keys that are not used. Raise InputError at one that may hold a constant term."""
    ignored = [key for key in content if key not in used]
    for key in ignored:
        if re.search("const|offset|shift", str(key)) and content[key] != 0:
            raise InputError(f"the key {quoted(key)} may be a constant term. List it among the terms, or delete it.")
    if ignored:
        notify(f"{path}: ignored the keys {short_list(map(quoted, ignored), 6)}.")


def _factors_of(term: Any) -> Factors:
    """Return the factors of a label, of a text such as "X0 Z1", or of pairs of a qubit and its operator."""
    if isinstance(term, str):
        if _LABEL.fullmatch(term):
            return label_factors(term)
        return parse_term(term)
    if not isinstance(term, list | tuple) or not all(type(pair) in (list, tuple) and len(pair) == 2 for pair in term):
        raise InputError(f"{quoted(term)} is not a Pauli term. Write one as in 'X0 Z1'.")
    return tuple((_qubit_of(qubit), _letter_of(operator)) for qubit, operator in term)


def _qubit_of(value: Any) -> Qubit:
    match value:
        case (
            int(number) | PrintedObject("cirq.LineQubit", (int(number),)) | {"cirq_type": "LineQubit", "x": int(number)}
        ):
            return number
        case PrintedObject("cirq.GridQubit", (int(row), int(column))):
            return row, column
        case {"cirq_type": "GridQubit", "row": int(row), "col": int(column)}:
            return row, column
    raise InputError(f"the qubit {quoted(value, 60)} has no number. Number the qubits from 0.")


def _letter_of(operator: Any) -> str:
    match operator:
        case str(name) | PrintedObject(name, ()) | {"cirq_type": str(name)} if letter := _CIRQ_LETTER.fullmatch(name):
            return letter[1]
    raise InputError(f"{quoted(operator)} is not a Pauli operator. Use X, Y, Z or I.")
