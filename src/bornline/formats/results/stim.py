"""Stim's formats for shots: b8, r8, ptb64, hits and dets. The extension names the format.

None of them states how many bits a shot has. Stim's other format, 01, is an ordinary table of bitstrings.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bornline.formats.archives import explain_read_errors, open_seekable, too_large_error
from bornline.formats.files import empty_file_error, extension
from bornline.formats.limits import MAX_DOCUMENT_BYTES, check_memory
from bornline.formats.results.parts import FixedOrder, ResultFile, SavedReadout
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted

_ORDER = FixedOrder("the bits follow the order of the measurements", "q0-first")
_LONG_RUN = 255  # in r8, this byte stands for as many 0s with no 1 after them
_GROUP_SHOTS = 64  # in ptb64
_HITS_LINE = re.compile(rb"([0-9]{1,9}+(,[0-9]{1,9}+)*+)?")
_DETS_LINE = re.compile(rb"shot( M[0-9]{1,9}+)*+")


def read_stim(file: ResultFile) -> SavedReadout:
    """Read a file whose extension is one of STIM_EXTENSIONS."""
    suffix = extension(file.path)
    data = _read_bytes(file)
    n_bits = file.width(f"it is in Stim's format {suffix[1:]}")
    return SavedReadout(f"Stim shots, as {suffix[1:]}", _READERS[suffix](data, n_bits, file), order=_ORDER)


def _read_bytes(file: ResultFile) -> bytes:
    """Return the file's bytes. Only its name can say that it is compressed, since shots may start like an archive."""
    path = Path(file.path)
    with explain_read_errors(path):
        if path.stat().st_size > MAX_DOCUMENT_BYTES:
            raise too_large_error(path, MAX_DOCUMENT_BYTES)
        with path.open("rb") if path.suffix.lower() in _READERS else open_seekable(path) as stream:
            data = stream.read()
    if not data:
        raise empty_file_error(file.path)
    return data


def _wrong_width_error(n_bits: int, problem: str) -> InputError:
    return InputError(f"it does not hold shots of {n_bits} bits: {problem}. Check --bits, and that the file is whole.")


def _unpacked_records(data: bytes, record_bytes: int, n_bits: int, file: ResultFile) -> Bits:
    """Return one row of bits for each record of this many bytes, with the lowest bit of each byte first."""
    if len(data) % record_bytes:
        raise _wrong_width_error(n_bits, f"its {len(data):,} bytes are not a multiple of {record_bytes:,}")
    check_memory(8 * len(data), file.path)
    return np.unpackbits(np.frombuffer(data, np.uint8).reshape(-1, record_bytes), axis=1, bitorder="little")


def _read_b8(data: bytes, n_bits: int, file: ResultFile) -> Bits:
    """Each shot fills whole bytes, and is padded with 0s."""
    padded = _unpacked_records(data, -(-n_bits // 8), n_bits, file)
    if padded[:, n_bits:].any():
        raise _wrong_width_error(n_bits, "some have a 1 after their last bit")
    return padded[:, :n_bits]


def _read_ptb64(data: bytes, n_bits: int, file: ResultFile) -> Bits:
    """Each group of 64 shots has eight bytes for its first measurement, then eight for its second, and so on."""
    groups = _unpacked_records(data, n_bits * _GROUP_SHOTS // 8, n_bits, file)
    return groups.reshape(-1, n_bits, _GROUP_SHOTS).transpose(0, 2, 1).reshape(-1, n_bits)


def _read_r8(data: bytes, n_bits: int, file: ResultFile) -> Bits:
    """Each byte is the number of 0s before the next 1. Each shot has an extra 1 after its last bit."""
    runs = np.frombuffer(data, np.uint8)
    ends_in_one = runs != _LONG_RUN
    total = int(runs.sum(dtype=np.int64)) + int(ends_in_one.sum())
    check_memory(total + 16 * len(runs), file.path)  # each run also takes two 64-bit positions
    bits = np.zeros(total, np.uint8)
    bits[np.cumsum(runs + ends_in_one, dtype=np.int64)[ends_in_one] - 1] = 1
    if total % (n_bits + 1) or not bits[n_bits :: n_bits + 1].all():
        raise _wrong_width_error(n_bits, "its runs of 0s do not end where the shots should")
    return bits.reshape(-1, n_bits + 1)[:, :n_bits]


def _read_hits(data: bytes, n_bits: int, file: ResultFile) -> Bits:
    """Each line lists the places of a shot's 1s, as in 0,3. An empty line is a shot of 0s."""
    return _read_places(data, _HITS_LINE, "0,3", n_bits, file)


def _read_dets(data: bytes, n_bits: int, file: ResultFile) -> Bits:
    """Each line lists a shot's 1s, as in "shot M0 M3". Detectors (D) and observables (L) are not measurements."""
    return _read_places(data.strip(), _DETS_LINE, "shot M0 M3", n_bits, file)


def _read_places(data: bytes, line_pattern: re.Pattern[bytes], example: str, n_bits: int, file: ResultFile) -> Bits:
    check_memory((data.count(b"\n") + data.count(b"\r") + 1) * (n_bits + 8), file.path)  # 8 for each line's pointer
    lines = data.splitlines()
    bits = np.zeros((len(lines), n_bits), np.uint8)
    for number, line in enumerate(lines, start=1):
        if not line_pattern.fullmatch(line.strip()):
            text = quoted(line.decode("latin-1"))
            raise InputError(f"line {number} is {text}. It must list the measurements that gave 1, as in {example}.")
        for match in re.finditer(rb"[0-9]+", line):
            if (place := int(match[0])) >= n_bits:
                raise _wrong_width_error(n_bits, f"line {number} names bit {place}")
            bits[number - 1, place] ^= 1  # as in Stim, a second mention undoes the first
    return bits


_READERS: dict[str, Callable[[bytes, int, ResultFile], Bits]] = {
    ".b8": _read_b8,
    ".ptb64": _read_ptb64,
    ".r8": _read_r8,
    ".hits": _read_hits,
    ".dets": _read_dets,
}
STIM_EXTENSIONS = tuple(_READERS)
