"""Reading shots as other tools save them: vendors' results, counts as JSON or as Python prints them, and Stim's files.

Each vendor has a module here. `content` parses a file, `search` finds the results in it, and `registers` joins the
registers of the chosen one.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from bornline.core.reading_settings import Reading
from bornline.core.samples import Samples
from bornline.formats.documents import reporting_damage
from bornline.formats.file_shots import FileShots
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.results.cirq_results import is_printed_result, read_printed_result
from bornline.formats.results.content import head_of, is_document, read_content
from bornline.formats.results.parts import ResultFile, ResultPart, SavedReadout, choose_part
from bornline.formats.results.registers import join_registers
from bornline.formats.results.search import NO_COUNTS, find_parts
from bornline.formats.results.stim import STIM_EXTENSIONS, read_stim
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError
from bornline.runtime.notices import collecting_notices, notify

_ParsedFile = tuple[list[ResultPart], list[str]]  # the parts, and the notices from parsing

_cached_parse = ContextVar[Callable[..., _ParsedFile] | None]("cached_parse", default=None)


def is_model(content: Any) -> bool:
    """Return whether parsed JSON has the key `kind`, as a model's file does and a file of samples does not."""
    return isinstance(content, dict) and "kind" in content


def read_model_content(path: PathLike) -> dict[str, Any] | None:
    """Return the parsed content of a model's file, or None for any other file, such as a printed dict named .json."""
    if extension(path) != ".json":
        return None
    with collecting_notices():
        content = read_content(path)
    return content if is_model(content) else None


def is_result_file(path: PathLike) -> bool:
    """Return whether a file is one for `read_result`, and not a table or an array. A pipe is judged by its name."""
    return extension(path) in STIM_EXTENSIONS or is_document(path) or is_printed_result(head_of(path))


def count_parts(path: PathLike) -> int:
    """Return the number of circuits whose results a file holds. It is 1 for a table or an array."""
    with prefix_errors(path), reporting_damage(path), collecting_notices():
        return len(_parts_of(path)) if is_result_file(path) else 1


def read_result(path: PathLike, reading: Reading, *, as_data: bool = False) -> FileShots:
    """Read the shots in a file for which `is_result_file` is true. In data to learn from, ±1 are spins."""
    file = ResultFile(path, reading, as_data)
    with prefix_errors(path), reporting_damage(path):
        readout = choose_part(_parts_of(path), file).read(file)
        rows = Samples(np.ascontiguousarray(_joined_bits(readout, file)), count=readout.count)
        if rows.shots == 0:
            raise InputError("it holds no shots. Check that the job ran.")
    _notify_contradictions(readout, rows, file)
    return FileShots(readout.format, rows, readout.order.phrase if readout.order else None)


@contextmanager
def keeping_last_result() -> Iterator[None]:
    """In the block, parse a file only once for as long as its parts are read one after another."""
    token = _cached_parse.set(functools.lru_cache(maxsize=1)(_parse))
    try:
        yield
    finally:
        _cached_parse.reset(token)


def _parts_of(path: PathLike) -> list[ResultPart]:
    parts, notices = (_cached_parse.get() or _parse)(path)
    for notice in notices:
        notify(notice)
    return parts


def _parse(path: PathLike) -> _ParsedFile:
    if extension(path) in STIM_EXTENSIONS:
        return [ResultPart(read_stim)], []
    if not is_document(path) and is_printed_result(head_of(path)):
        return [ResultPart(read_printed_result)], []
    with collecting_notices() as notices:
        content = read_content(path)
        if is_model(content):
            raise InputError("this is a model, not samples. `bornline sample` draws samples from it.")
        if not (parts := find_parts(content)):
            raise InputError(NO_COUNTS)
    return parts, notices


def _joined_bits(readout: SavedReadout, file: ResultFile) -> Bits:
    if isinstance(readout.bits, dict):
        return join_registers(readout.bits, file, in_circuit_order=readout.in_circuit_order)
    if file.reading.registers is not None:
        file.notify("it does not name its registers, so --registers was ignored.")
    return readout.bits


def _notify_contradictions(readout: SavedReadout, rows: Samples, file: ResultFile) -> None:
    """Name each flag, and each number in the file, that does not agree with what was read."""
    reading = file.reading
    # q0-first is the default, so only q0-last shows that the user had an order in mind.
    if readout.order and readout.order.flag == "q0-first" and reading.bit_order == "q0-last":
        file.notify(f"--bit-order was ignored, because the format fixes the order: {readout.order.phrase}.")
    if reading.bits not in (None, rows.n):
        file.notify(f"its shots have {rows.n} bits, so --bits {reading.bits} was ignored.")
    if reading.total_shots not in (None, rows.shots):
        file.notify(f"it holds {rows.shots:,} shots, so --total-shots {reading.total_shots} was ignored.")
    if readout.stated_shots not in (None, rows.shots):
        file.notify(f"it states that {readout.stated_shots:,} shots were taken, and {rows.shots:,} were read.")
