"""Reading a Hamiltonian, which is a sum of Pauli terms with real coefficients.

A file has one of three forms, and each has a module that turns it into *entries*, which are then added up:

- `by_line`: one term on each line, as in `-0.25 X0 Z1 Y2` or in OpenFermion's `0.5 [X0 Z1] +`, or a table of terms.
- `formulas`: a sum as PennyLane and Cirq print it, such as `0.5 * (Z(0) @ Z(1)) + -1.25 * Z(0)`.
- `objects`: a list, a dict or an object, printed or as JSON, such as Qiskit's `SparsePauliOp`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

from bornline.core.paulis import Hamiltonian
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.hamiltonians.by_line import entries_by_line
from bornline.formats.hamiltonians.entries import Entry, add_up
from bornline.formats.hamiltonians.formulas import formula_entries, is_formula
from bornline.formats.hamiltonians.objects import object_entries, starts_object
from bornline.formats.hamiltonians.titles import constant_in, is_title, skip_titles, without_caption
from bornline.formats.limits import MAX_TERMS, check_memory
from bornline.formats.lines import HEAD_LINES, NumberedLine, is_comment, non_blank_lines
from bornline.formats.reprs.tokens import joined_lines
from bornline.formats.text import read_text
from bornline.runtime.errors import TooLargeError

_BYTES_PER_FACTOR = 64  # an estimate, for the memory limit


def read_hamiltonian(path: PathLike) -> Hamiltonian:
    r"""Read a sum of Pauli terms. Repeated terms add up, and a warning names any line that is skipped as a title.

    Args:
        path: A text file with one term per line, as in `-0.25 X0 Z1 Y2`, or a table with the columns `coefficient` and
            `term`, or an operator as Qiskit, PennyLane, Cirq or OpenFermion prints it. It may be in gzip or zip.
            Qiskit's labels, such as "IIZX", have qubit 0 last.

    Returns:
        The Hamiltonian. Its last qubit is the highest one that the file names, even if only with an I.

    Raises:
        InputError: The file is missing or has no terms, a line is invalid or ambiguous, or the sum is not Hermitian.
        TooLargeError: The file has too many terms or qubits.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import read_hamiltonian
        >>> _ = Path("ising.txt").write_text("-1 Z0 Z1\n-1 Z1 Z2\n0.5 X1\n")
        >>> read_hamiltonian("ising.txt")
        Hamiltonian(3 terms on 3 qubits)
    """
    entries: list[Entry] = []
    n_factors = 0
    with prefix_errors(path):
        for entry in _read_entries(path):
            if len(entries) == MAX_TERMS:
                raise TooLargeError(f"{path} has more than {MAX_TERMS:,} terms, which is the limit.")
            entries.append(entry)
            n_factors += len(entry.factors)
            if len(entries) % 100 == 0:
                check_memory(_BYTES_PER_FACTOR * n_factors, path)
        return add_up(entries, path)


def _read_entries(path: PathLike) -> Iterator[Entry]:
    """Yield a file's entries. The first line that is neither a title nor a constant shows which form it has."""
    lines = _read_lines(path)
    head = list(itertools.islice(lines, HEAD_LINES))
    start = next((index for index, (_, line) in enumerate(head) if _starts_operator(line)), len(head))
    is_object = start < len(head) and starts_object(head[start][1])
    if not is_object and not any(is_formula(line) for _, line in head[start:]):
        yield from entries_by_line(head, lines, path)
        return
    constants: list[Entry] = []
    skip_titles(path, list(_without_constants(head[:start], constants)))
    text, first_line = joined_lines(_without_constants(itertools.chain(head[start:], lines), constants))
    yield from (object_entries if is_object else formula_entries)(text, first_line, path)
    yield from constants


def _read_lines(path: PathLike) -> Iterator[NumberedLine]:
    """Yield the lines that are not blank or comments, with plain minus signs and spaces, and with no "H ="."""
    is_json = extension(path) == ".json"  # JSON is usually on one line, which may be longer than a table's
    for number, line in [(1, read_text(path))] if is_json else non_blank_lines(path):
        text = without_caption(line.replace("−", "-").replace("\xa0", " "))
        if text.strip() and not is_comment(text):
            yield number, text


def _starts_operator(line: str) -> bool:
    return starts_object(line) or is_formula(line) or not (is_title(line) or constant_in(line))


def _without_constants(lines: Iterable[NumberedLine], constants: list[Entry]) -> Iterator[NumberedLine]:
    """Yield the lines, except for those like "Offset: 2.5", whose entries are added to `constants`."""
    for number, line in lines:
        if constant := constant_in(line):
            constants.append(Entry(number, constant, ()))
        else:
            yield number, line
