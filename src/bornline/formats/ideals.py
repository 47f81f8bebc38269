"""The ideal that samples are scored against: a model, a circuit, or a table of probabilities or amplitudes."""

from __future__ import annotations

import numpy as np

from bornline.core.ideals import Ideal, ProbabilityTable
from bornline.formats.cells import is_bitstring
from bornline.formats.documents import is_cirq, read_json
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.models import model_from
from bornline.formats.samples import Y_HEADERS
from bornline.formats.tables import Block, TableColumns, read_table
from bornline.runtime.errors import InputError


def _guess(cells: list[str]) -> list[str] | None:
    return {2: ["bitstring", "p"], 3: ["bitstring", "re", "im"]}.get(len(cells)) if is_bitstring(cells[0]) else None


_TABLE = TableColumns(
    {
        "bitstring": ("bitstring", *Y_HEADERS),
        "p": ("p", "prob", "probability"),
        "re": ("re", "real"),
        "im": ("im", "imag", "imaginary"),
    },
    _guess,
    "bitstring,p or bitstring,re,im",
)


def _probabilities(block: Block) -> np.ndarray:
    if "p" in block:
        column, p = block["p"], block["p"].numbers()
    elif "re" in block and "im" in block:
        column, p = block["re"], np.hypot(block["re"].numbers(), block["im"].numbers()).clip(max=1e9) ** 2
    else:
        raise InputError(f"the probabilities are missing. Name the columns as in {_TABLE.example}.")
    for k in np.flatnonzero((p < 0) | (p > 1 + 1e-6))[:1]:
        raise column.error(k, f"gives the probability {p[k]:g}. It must lie between 0 and 1.")
    return p


def read_ideal(path: PathLike) -> Ideal:
    """Read a model or a Cirq circuit (.json), OpenQASM (.qasm), or a table (anything else)."""
    with prefix_errors(path):
        kind = extension(path)
        content = read_json(path) if kind == ".json" else None
        if kind == ".json" and not is_cirq(content):
            return model_from(content, path)
        if kind in (".json", ".qasm"):
            from bornline.circuits.ideal import CircuitIdeal
            from bornline.formats.circuits import program_from, read_program

            return CircuitIdeal(program_from(content) if content else read_program(path))
        strings: list[np.ndarray] = []
        p = []
        for block in read_table(path, _TABLE, held=True):
            width = strings[0].shape[1] if strings else block["bitstring"].usual_width()
            strings.append(block["bitstring"].bits(width))
            p.append(_probabilities(block))
        return ProbabilityTable(np.concatenate(strings), np.concatenate(p))
