"""Shots with no symmetry, and a way to read any content as a file."""

import json
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from bornline import InputError
from bornline.core.bits import bitstrings
from bornline.core.reading_settings import Reading
from bornline.formats.results import is_result_file, read_result
from bornline.runtime.notices import collecting_notices

WIDE = np.random.default_rng(7).integers(2, size=(6, 70), dtype=np.uint8)[[0, 1, 2, 0, 3, 4, 5, 0, 1]]
NARROW = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 1, 1]], np.uint8)


def texts(bits):
    return ["".join(map(str, row)) for row in np.asarray(bits, int).tolist()]


def tally(bits):
    return Counter(texts(bits))


def save(folder, content, name="r.json"):
    """Write bytes and text as they are, and anything else as JSON."""
    if not isinstance(content, bytes):
        content = (content if isinstance(content, str) else json.dumps(content)).encode()
    (folder / name).write_bytes(content)
    return folder / name


def read(folder, content, name="r.json", **settings):
    """The result has the `rows` as bitstrings, their `counts`, and all the `notices` as one text."""
    path = save(folder, content, name)
    assert is_result_file(path)
    with collecting_notices() as notices:
        shots = read_result(path, Reading(**settings))
    assert all(notice.startswith(f"{path}: ") for notice in notices)
    rows, counts = bitstrings(shots.rows.y), Counter()
    for row, count in zip(rows, shots.rows.count.tolist(), strict=True):
        counts[row] += count
    return SimpleNamespace(rows=rows, counts=+counts, notices=" ".join(notices), format=shots.format)


def refusal(folder, content, name="r.json", **settings):
    with pytest.raises(InputError) as error:
        read(folder, content, name, **settings)
    assert str(error.value).startswith(str(folder / name))
    return str(error.value)
