"""The settings that say how to read the bitstrings in a file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from bornline.core.settings import Setting
from bornline.runtime.errors import InputError, quoted

BitOrder = Literal["q0-first", "q0-last"]
BITS = Setting[int | None](
    "bits",
    None,
    "number of bits per row, for files that hold them as numbers or as bytes, or have lost leading zeros",
    value_type=int,
    minimum=1,
    if_unset="read from the file",
)
BIT_ORDER = Setting[BitOrder](
    "bit_order",
    "q0-first",
    "whether qubit 0 is the first (leftmost) or the last bit of the bitstrings, unless the file's format fixes that",
    choices=get_args(BitOrder),
)
MINUS_ONE = Setting[int | None](
    "minus_one",
    None,
    "the bit that −1 stands for in a file of ±1: 1 for eigenvalues of Z, or 0 for spins",
    value_type=int,
    minimum=0,
    maximum=1,
    if_unset="0 in data to learn from; shots must state it",
)
COUNT_COLUMN = Setting[str | None](
    "count_column",
    None,
    "header of the column that says how many shots each row stands for, or 'none'",
    value_type=str,
    if_unset="found from the headers",
)
TOTAL_SHOTS = Setting[int | None](
    "total_shots",
    None,
    "number of shots that were taken, for a file that gives only each outcome's share of them",
    value_type=int,
    minimum=1,
    maximum=10**12,
    if_unset="read from the file",
)
PART = Setting[str | None](
    "part",
    None,
    "which part of a file to read: a job's circuit by its number from 0, or a sheet or an array by its name",
    value_type=str,
    if_unset="the only one",
)
REGISTERS = Setting[str | None](
    "registers",
    None,
    "names of the registers or measurement keys to read from a result, in order, with commas between them",
    value_type=str,
    if_unset="all, in the circuit's order",
)
IDEAL_BIT_ORDER = Setting[BitOrder | None](
    "ideal_bit_order",
    None,
    "the order of the bits in an ideal that is a table or an array",
    value_type=str,
    choices=get_args(BitOrder),
    if_unset="that of the samples",
)
IDEAL_PART = Setting[str | None](
    "ideal_part", None, "the sheet or the array that holds such an ideal", value_type=str, if_unset="the only one"
)

READING_SETTINGS = (BITS, BIT_ORDER, MINUS_ONE, COUNT_COLUMN, TOTAL_SHOTS, PART, REGISTERS)

MEASUREMENT_READING_SETTINGS = (BITS, BIT_ORDER, COUNT_COLUMN, PART)  # those that apply to randomised measurements


@dataclass(frozen=True)
class Reading:
    """What is known about a file of bitstrings from outside it. Most attributes are the settings of the same names.

    Attributes:
        circuit_registers: If the shots are scored against a circuit, the name and the number of bits of each of its
            classical registers or measurement keys, in the order of its output bits.
        circuit_qubits: Likewise, the qubit that each of its output bits measures, or None for a bit that none writes.
        expected_bits: The number of bits that the shots are scored against, if that is known.
    """

    bits: int | None = None
    bit_order: BitOrder = BIT_ORDER.default
    minus_one: int | None = None
    count_column: str | None = None
    total_shots: int | None = None
    part: str | None = None
    registers: str | None = None
    circuit_registers: tuple[tuple[str, int], ...] = ()
    circuit_qubits: tuple[int | None, ...] = ()
    expected_bits: int | None = None

    def __post_init__(self) -> None:
        order_step(self.bit_order)
        for setting in (MINUS_ONE, TOTAL_SHOTS):
            if getattr(self, setting.name) is not None:
                setting.check(getattr(self, setting.name))

    @property
    def step(self) -> int:
        """The step, 1 or −1, for which `bits[:, ::step]` has qubit 0 first if the file follows `bit_order`."""
        return order_step(self.bit_order)


def order_step(bit_order: BitOrder) -> int:
    """Return the step, 1 or -1, for which `bits[:, ::step]` has qubit 0 first."""
    if bit_order not in ("q0-first", "q0-last"):
        raise InputError(f"The bit order is {quoted(bit_order)}. It must be q0-first or q0-last.")
    return 1 if bit_order == "q0-first" else -1
