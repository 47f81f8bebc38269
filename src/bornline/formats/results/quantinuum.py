"""Quantinuum's results, which have a bitstring for each shot under each register's name, with bit 0 last."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from bornline.formats.outcomes import parse_outcomes
from bornline.formats.results.parts import FixedOrder, ResultFile, ResultPart, SavedReadout, field, is_list_of
from bornline.formats.results.registers import in_natural_order

_ORDER = FixedOrder("bit 0 is the last character of each register's string", "q0-last")


def find_parts(content: Any) -> list[ResultPart]:
    """Return the one part of a job, as the service sends it."""
    registers = field(content, "results")
    if not isinstance(registers, dict) or not registers or "job" not in content:
        return []
    has_strings = all(is_list_of(shots, str) for shots in registers.values())
    return [ResultPart(partial(read_registers, registers))] if has_strings else []


def read_registers(strings: Mapping[str, list[str]], file: ResultFile) -> SavedReadout:
    """Read the list of bitstrings under each register's name."""
    registers = {name: parse_outcomes(shots, None, file.path)[:, ::-1] for name, shots in strings.items()}
    return SavedReadout("Quantinuum result", in_natural_order(registers), order=_ORDER)
