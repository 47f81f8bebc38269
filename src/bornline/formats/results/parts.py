"""What the readers of all vendors' results have in common.

A file holds one *part* for each circuit that was run. A vendor's module has a function `find_parts`, which recognises
its format in parsed JSON and lists the parts. Only the part that the user chooses is then read.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bornline.core.reading_settings import BitOrder, Reading
from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_BITS, MAX_COUNT
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list
from bornline.runtime.notices import notify

MAX_PARTS = 100_000  # circuits in one file, with each point of a sweep counted as one
_LABEL_LENGTH = 100  # each part has its own copy of the label of its group


@dataclass(frozen=True)
class ResultFile:
    """A file that is being read, and what is known about it so far.

    Attributes:
        path: The file, for messages.
        reading: What the user, or the ideal, says about it.
        as_data: Whether its rows are data to learn from, so that ±1 may be taken for spins.
        stated_bits: The number of bits that the file states beside its outcomes, if it does.
        stated_shots: The same for the number of shots.
        surroundings: The fields of the objects around the outcomes, by name, with the innermost first.
    """

    path: PathLike
    reading: Reading
    as_data: bool = False
    stated_bits: int | None = None
    stated_shots: int | None = None
    surroundings: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def notify(self, text: str) -> None:
        """Give a notice about the file."""
        notify(f"{self.path}: {text}")

    def stating(self, *, bits: Any = None, shots: Any = None) -> ResultFile:
        """Return a copy with the numbers that the file states. A value that is no such number is ignored."""
        return replace(
            self,
            stated_bits=int(bits) if _is_whole(bits, MAX_BITS) else self.stated_bits,
            stated_shots=int(shots) if _is_whole(shots, MAX_COUNT) else self.stated_shots,
        )

    def width(self, what: str) -> int:
        """Return the number of bits in outcomes that do not show it. `what` says why, as in "its keys are numbers"."""
        if n_bits := self.reading.bits or self.stated_bits:
            return n_bits
        if self.reading.expected_bits is None:
            raise InputError(f"{what}, which hides the width. State it with --bits.")
        self.notify(
            f"{what}, which hides the width. It was taken to be the ideal's {self.reading.expected_bits} bits. "
            "If it is not, pass --bits."
        )
        return self.reading.expected_bits


def _is_whole(value: Any, maximum: int) -> bool:
    return type(value) in (int, float) and 0 < value <= maximum and value % 1 == 0


@dataclass(frozen=True)
class FixedOrder:
    """The order of bits that a format fixes: as a phrase for users, and as the flag that would agree with it."""

    phrase: str
    flag: BitOrder


@dataclass(frozen=True)
class SavedReadout:
    """What one circuit measured, before its registers are joined.

    Attributes:
        format: What the file is, in plain words.
        bits: An array of shape (rows, bits) with bit 0 first, or one such array under each register's name.
        count: The number of shots in each row, or None if each row is one shot.
        order: The order that the format fixes, or None if the bits follow the user's `bit_order`.
        in_circuit_order: Whether the format lists the registers in the order in which the circuit declares them.
        stated_shots: The number of shots that the file says were taken, if it does.
    """

    format: str
    bits: Bits | dict[str, Bits]
    count: Ints | None = None
    order: FixedOrder | None = None
    in_circuit_order: bool = False
    stated_shots: int | None = None


@dataclass(frozen=True)
class ResultPart:
    """One circuit's result: the function that reads it, and a name or a description if the file gives one."""

    read: Callable[[ResultFile], SavedReadout]
    label: str = ""


def refused_part(message: str, label: str = "") -> ResultPart:
    """Return a part that cannot be read. It keeps its place, so that the other parts keep their numbers."""

    def refuse(_: ResultFile) -> SavedReadout:
        raise InputError(message)

    return ResultPart(refuse, label)


def labelled_parts(groups: Iterable[tuple[str, list[ResultPart]]]) -> list[ResultPart]:
    """Return the parts of several groups as one list, each with its group's label before its own."""
    parts: list[ResultPart] = []
    for label, group in groups:
        parts += [ResultPart(part.read, f"{label[:_LABEL_LENGTH]} {part.label}".strip()) for part in group]
        _check_part_count(len(parts))
    return parts


def _check_part_count(n_parts: int) -> None:
    if n_parts > MAX_PARTS:
        raise TooLargeError(f"it passes the limit of {MAX_PARTS:,} circuits in one file. Save fewer to each.")


def sweep_points(shape: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Return the index of each point in a sweep of this shape. The shape () has the one point ()."""
    if not all(type(size) is int and size > 0 for size in shape):
        raise InputError(f"a sweep in it has the shape {quoted(shape)}, and so no points. Save it again.")
    _check_part_count(math.prod(shape))
    return itertools.product(*map(range, shape))


def choose_part(parts: Sequence[ResultPart], file: ResultFile) -> ResultPart:
    """Return the part that the user named, by its number from 0 or by its label. A file of one part needs no name."""
    wanted = file.reading.part
    if wanted is None and len(parts) == 1:
        return parts[0]
    labelled = [part for part in parts if part.label and part.label == wanted]
    numbered = [part for number, part in enumerate(parts) if str(number) == wanted]
    if numbered and labelled and labelled[0] is not numbered[0]:
        file.notify(f"--part {wanted} was taken to count from 0, and not to mean the part named {quoted(wanted)}.")
    if numbered or len(labelled) == 1:
        return (numbered or labelled)[0]
    if len(parts) == 1:
        raise InputError(f"it holds the result of one circuit, so there is no part {quoted(wanted)}. Drop --part.")
    if any(part.label for part in parts):
        listed = short_list(f"{i} is {quoted(part.label)}" if part.label else i for i, part in enumerate(parts))
    else:
        listed = f"0 to {len(parts) - 1}"
    problem = "" if wanted is None else f", and {quoted(wanted)} does not name one"
    raise InputError(f"it holds the results of {len(parts):,} circuits ({listed}){problem}. Choose one with --part.")


def field(content: Any, *keys: str) -> Any:
    """Return the value that these keys lead to in nested JSON objects, or None if there is none."""
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    return content


def is_list_of(content: Any, item_type: Any) -> bool:
    """Return whether `content` is a list that is not empty, and whose items all have this type."""
    return isinstance(content, list) and len(content) > 0 and all(isinstance(item, item_type) for item in content)
