"""Pragmas and annotations: lines that OpenQASM leaves to each vendor.

Some of Braket's pragmas change the circuit. One applies a matrix, and one asks for an observable, which makes the
device measure in that observable's basis. Whatever is not understood is named in a notice.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq
import numpy as np

from bornline.formats.qasm.gates import without_angles
from bornline.formats.qasm.registers import Declarations
from bornline.formats.qasm.statements import StatementList
from bornline.formats.qasm.tokens import TokenStream
from bornline.runtime.errors import InputError, quoted, short_list

# Each gate turns the observable's eigenstate with the eigenvalue +1 into |0⟩.
_BASIS_CHANGES = {"z": cirq.I, "x": cirq.H, "y": cirq.rx(math.pi / 2), "h": cirq.ry(-math.pi / 4)}
_RESULTS_WITH_OBSERVABLE = ("expectation", "variance", "sample")
_RESULTS_WITHOUT_BASIS = ("state_vector", "density_matrix", "amplitude", "probability")
_WRITE_THE_BASIS = "So the basis of the shots is unknown. Write the change of basis as gates, and measure."
_UNITARY_TOLERANCE = 1e-6


class PragmaReader:
    """Reads the pragmas and annotations of one file.

    Attributes:
        asks_for_results: Whether the file has one of Braket's result pragmas, which take the place of measurements.
    """

    def __init__(self, tokens: TokenStream, declarations: Declarations, statements: StatementList) -> None:
        self.asks_for_results = False
        self._tokens = tokens
        self._declarations = declarations
        self._statements = statements
        self._basis_by_qubit: dict[int | None, str] = {}  # None stands for all qubits
        self._observed_qubits: set[int] = set()
        self._ignored: dict[str, None] = {}  # the start of each line that was not understood, once and in order

    def parse_annotation(self) -> None:
        """Parse what follows an @ at the start of a statement."""
        self._ignore("@")

    def parse_pragma(self) -> None:
        """Parse what follows the word `pragma`, up to the end of its line."""
        tokens = self._tokens
        if not self._accept("braket"):
            self._ignore("pragma ")
        elif self._accept("noise"):
            tokens.take_rest_of_line()
            tokens.notify("its noise pragmas are left out, so the circuit is read as noiseless.")
        elif self._accept("unitary"):
            self._parse_unitary()
        elif self._accept("result"):
            self._parse_result()
        elif not self._accept("verbatim"):  # this only forbids Braket to compile the box that follows
            self._ignore("pragma braket ")

    def finish(self) -> list[int]:
        """Add the changes of basis, and give the notice. Return the qubits that have gates or observables, in order."""
        if self._ignored:
            self._tokens.notify(f"these lines are taken to have no effect on the gates: {short_list(self._ignored)}.")
        qubits = sorted(self._statements.qubits_with_gates() | self._observed_qubits)
        for qubit in qubits:
            bases = {self._basis_by_qubit[key] for key in (qubit, None) if key in self._basis_by_qubit}
            if len(bases) > 1:
                raise self._two_bases_error()
            for basis in bases - {"z"}:
                if self._statements.qubit_by_bit:
                    raise self._tokens.error("the file has both measurements and an observable. Remove one.")
                self._statements.add_gate(basis, without_angles(_BASIS_CHANGES[basis]), [], [[qubit]])
        return qubits

    def _accept(self, word: str) -> bool:
        """Move past the next token if it equals `word` and is on the pragma's line, and return whether it did."""
        return not self._tokens.is_at_end_of_line and self._tokens.accept(word)

    def _ignore(self, start: str) -> None:
        first_word = self._tokens.take_rest_of_line().partition(" ")[0]
        self._ignored[quoted(start + first_word)] = None

    def _parse_qubits(self) -> list[int]:
        operands = self._tokens.take_list(lambda: self._declarations.parse_operand("quantum"))
        self._statements.add_to_size(sum(map(len, operands)))
        return [qubit for operand in operands for qubit in operand]

    def _parse_unitary(self) -> None:
        """Parse a matrix and its qubits, as in `([[0, -1.0im], [1.0im, 0]]) q[2]`."""
        tokens = self._tokens
        tokens.take("(")
        tokens.take("[")
        rows = tokens.take_list(self._parse_row)
        tokens.take("]")
        tokens.take(")")
        qubits = self._parse_qubits()
        size = 1 << len(qubits)
        if not qubits or len(rows) != size or any(len(row) != size for row in rows):
            raise tokens.error(f"the matrix does not fit its {len(qubits)} qubits. Check its rows.")
        matrix = np.array(rows)
        if np.abs(matrix).max() > 2 or not cirq.is_unitary(matrix, atol=_UNITARY_TOLERANCE):
            raise tokens.error("the matrix is not unitary. Check its entries, and write them with all their digits.")
        gate = without_angles(cirq.MatrixGate(matrix, unitary_check=False))
        self._statements.add_gate("unitary", gate, [], [[qubit] for qubit in qubits])

    def _parse_row(self) -> list[complex]:
        self._tokens.take("[")
        row = self._tokens.take_list(self._parse_complex)
        self._tokens.take("]")
        return row

    def _parse_complex(self) -> complex:
        """Parse a sum of real and imaginary numbers, as in `0.6 - 0.8im`."""
        total = 0j
        while True:
            term = self._declarations.numbers.value(self._declarations.numbers.parse_product())
            total += 1j * term if self._tokens.accept("im") else term
            if self._tokens.next not in ("+", "-"):
                return total

    def _parse_result(self) -> None:
        """Parse a request for a result, as in `probability all` or `expectation x(q[0]) @ z(q[1])`."""
        tokens = self._tokens
        self.asks_for_results = True
        kind = tokens.take_name()
        if kind in _RESULTS_WITHOUT_BASIS:
            tokens.take_rest_of_line()
            return
        if kind not in _RESULTS_WITH_OBSERVABLE:
            raise tokens.error(f"the result {quoted(kind)} gives no shots. Remove its pragma.")
        self._parse_observable()
        while self._accept("@"):
            self._parse_observable()
        if not tokens.is_at_end_of_line:
            raise tokens.error(f"the observable is not one product of x, y, z, h and i. {_WRITE_THE_BASIS}")

    def _parse_observable(self) -> None:
        tokens = self._tokens
        basis = tokens.advance()
        if basis != "i" and basis not in _BASIS_CHANGES:
            raise tokens.error(f"the observable {quoted(basis)} is none of x, y, z, h and i. {_WRITE_THE_BASIS}")
        keys: Sequence[int | None] = [None]
        if self._accept("("):
            keys = qubits = self._parse_qubits()
            tokens.take(")")
            self._observed_qubits.update(qubits)
        else:
            self._accept("all")
        for key in keys:
            if basis != "i" and self._basis_by_qubit.setdefault(key, basis) != basis:
                raise self._two_bases_error()

    def _two_bases_error(self) -> InputError:
        return self._tokens.error("the results ask for one qubit in two bases, which no shot can give. Keep one.")
