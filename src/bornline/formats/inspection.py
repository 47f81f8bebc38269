"""Describing a file as bornline understands it, whatever kind of file it is.

Commands know what kind to expect, but here it must be found. So the readers are tried in turn, those with the most
distinctive files first. A file that two readers accept is described by the first, unless its kind is stated.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from bornline.core.bits import bitstrings
from bornline.core.ideals import ProbabilityTable
from bornline.core.reading_settings import MEASUREMENT_READING_SETTINGS, Reading
from bornline.core.samples import Samples
from bornline.formats.circuit_kinds import circuit_format, is_braket_program, is_circuit_text
from bornline.formats.documents import is_cirq_json, read_json
from bornline.formats.files import PathLike, check_rereadable, extension, prefix_errors
from bornline.formats.results import count_parts, is_model, keeping_last_result
from bornline.formats.shot_files import open_shots
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.notices import collecting_notices, notify

FIRST_ROWS = 5


@dataclass(frozen=True)
class FileSummary:
    """What a reader made of a file.

    Attributes:
        facts: Such as the format, the width, the number of shots and the bit order, by the keys of `--json`.
        first_rows: The start of the content, as bornline holds it. Bitstrings have qubit 0 first.
    """

    facts: dict[str, Any]
    first_rows: list[str] = field(default_factory=list)


def _order_facts(reading: Reading, fixed_order: str | None = None) -> dict[str, Any]:
    if fixed_order:
        return {"bit_order": f"fixed by the format: {fixed_order}"}
    return {"bit_order": reading.bit_order}


def _row_texts(batch: Samples) -> Iterator[str]:
    rows = batch[:FIRST_ROWS]
    for x, y, count in zip(bitstrings(rows.x), bitstrings(rows.y), rows.count, strict=True):
        yield y + (f"  x = {x}" if batch.x.any() else "") + (f"  count = {count}" if batch.counted else "")


def _shots(path: PathLike, reading: Reading, *, as_data: bool = False) -> FileSummary:
    parts = count_parts(path)
    if parts > 1 and reading.part is None:
        notify(f"{path} holds the results of {parts:,} circuits, of which the first is shown. --part chooses another.")
        reading = replace(reading, part="0")
    opened = open_shots(path, reading, as_data=as_data)
    first = next(opened.batches)
    rows = shots = 0
    for batch in itertools.chain([first], opened.batches):
        rows += len(batch)
        shots += batch.shots
    facts = {"format": opened.format, "width": first.n, "shots": shots, "rows": rows, "parts": parts}
    return FileSummary(facts | _order_facts(reading, opened.fixed_order), list(_row_texts(first)))


def _data(path: PathLike, reading: Reading) -> FileSummary:
    return _shots(path, reading, as_data=True)


def _gate_text(printed: str) -> str:
    """Shorten what Cirq prints for an operation: a matrix becomes a word, and an angle keeps four decimals."""
    return re.sub(r"(\.[0-9]{4})[0-9]+", r"\1", re.sub(r"(?s)\[\[.*\]\]", "unitary", printed))


def _circuit(path: PathLike, _: Reading) -> FileSummary:
    from bornline.circuits.ideal import CircuitIdeal
    from bornline.formats.circuits import read_program

    program = read_program(path, starts_in_zero=True)
    operations = list(program.gates.all_operations())
    facts = {
        "format": circuit_format(path),
        "width": sum(qubit is not None for qubit in program.readout),
        "active_qubits": len(program.gates.all_qubits()),
        "gates": len(operations),
        "registers": [f"{name}[{size}]" for name, size in program.registers],
        "measured_qubits": list(program.readout),
        "scored_by": CircuitIdeal(program).method,
    }
    return FileSummary(facts, [_gate_text(str(operation)) for operation in operations[:FIRST_ROWS]])


def _model(path: PathLike, _: Reading) -> FileSummary:
    from bornline.formats.models import load_model

    model = load_model(path)
    return FileSummary({"format": read_json(path)["kind"], "width": model.n})


def _ideal(path: PathLike, reading: Reading) -> FileSummary:
    from bornline.formats.ideals import read_ideal

    ideal = read_ideal(path, bit_order=reading.bit_order, part=reading.part)
    facts: dict[str, Any] = {"width": ideal.n} | _order_facts(reading)
    if not isinstance(ideal, ProbabilityTable):
        return FileSummary(facts)
    facts["complete"] = ideal.log2_collision() is not None
    strings, p = ideal.likeliest(FIRST_ROWS)
    return FileSummary(facts, [f"{y}  p = {value:.6g}" for y, value in zip(bitstrings(strings), p, strict=True)])


def _measurements(path: PathLike, reading: Reading) -> FileSummary:
    from bornline.formats.measurements import read_measurements

    options = {setting.name: getattr(reading, setting.name) for setting in MEASUREMENT_READING_SETTINGS}
    table = read_measurements(path, **options)
    facts = {"format": "of a state" if table.is_state else "of a process", "width": table.n, "shots": table.shots}
    first = table[:FIRST_ROWS].to_dataframe().to_dict("records")
    rows = ["  ".join(f"{name} = {value}" for name, value in row.items()) for row in first]
    return FileSummary(facts | _order_facts(reading), rows)


def _operator(path: PathLike, _: Reading) -> FileSummary:
    from bornline.formats.hamiltonians import read_hamiltonian

    operator = read_hamiltonian(path)
    rows = [
        " ".join([f"{coefficient:g}", *(f"{letter}{qubit}" for qubit, letter in term)])
        for term, coefficient in itertools.islice(operator.terms.items(), FIRST_ROWS)
    ]
    return FileSummary({"width": operator.n, "terms": len(operator.terms)}, rows)


def _graph(path: PathLike, _: Reading) -> FileSummary:
    from bornline.formats.graphs import read_graph

    graph = read_graph(path)
    return FileSummary({"width": graph.n, "edges": len(graph.edges)}, [f"{a} {b}" for a, b in graph.edges[:FIRST_ROWS]])


def _chip(path: PathLike, _: Reading) -> FileSummary:
    from bornline.formats.chips import read_chip

    chip = read_chip(path)
    for note in chip.notes:
        notify(note)
    return FileSummary({"width": len(chip.qubits), "couplers": len(chip.couplers or ())})


def _numbers(path: PathLike, _: Reading) -> FileSummary:
    from bornline.formats.numbers import read_numbers

    data = read_numbers(path)
    first = zip(data.values[:FIRST_ROWS], data.weights, strict=False)
    facts = {"format": "density" if data.is_density else "observations", "rows": len(data.values)}
    return FileSummary(facts, [f"{value:g}  weight = {weight:g}" for value, weight in first])


def _pairs(path: PathLike, _: Reading) -> FileSummary:
    from bornline.formats.pairs import read_pairs

    pairs = read_pairs(path)
    return FileSummary({"rows": len(pairs)}, ["  ".join(pair.cells.values()) for pair in pairs[:FIRST_ROWS]])


_READERS: dict[str, Callable[[PathLike, Reading], FileSummary]] = {
    "samples": _shots,
    "data": _data,
    "circuit": _circuit,
    "model": _model,
    "ideal": _ideal,
    "measurements": _measurements,
    "operator": _operator,
    "graph": _graph,
    "chip": _chip,
    "numbers": _numbers,
    "pairs": _pairs,
}
_KINDS_TO_TRY = ("measurements", "samples", "ideal", "pairs", "operator", "data", "graph", "numbers")


def _certain_kind(path: PathLike) -> str | None:
    """Return the kind of a file that shows it beyond doubt, as a circuit and bornline's own JSON do."""
    if is_circuit_text(path):
        return "circuit"
    try:
        content = read_json(path) if extension(path) == ".json" else None
    except InputError:  # it may be a dict as Python prints it
        return None
    if not isinstance(content, dict):
        return None
    if is_cirq_json(content):
        return "circuit" if "moments" in content else None
    if is_braket_program(content):
        return "circuit"
    if "couplers" in content:
        return "chip"
    if is_model(content) and content["kind"] != "graph":
        return "model"
    return "graph" if "edges" in content else None


def inspect_file(path: PathLike, reading: Reading, kind: str | None = None) -> tuple[str, FileSummary]:
    """Return a file's kind, which is found unless it is given, and what the reader for that kind makes of the file."""
    check_rereadable(path)
    with prefix_errors(path), keeping_last_result():
        if kind := kind or _certain_kind(path):
            return kind, _READERS[kind](path, reading)
        errors: dict[str, InputError] = {}
        for kind in _KINDS_TO_TRY:
            try:
                with collecting_notices() as notices:
                    summary = _READERS[kind](path, reading)
            except InputError as error:
                if kind == "samples" and isinstance(error, TooLargeError):
                    raise
                errors[kind] = error
                continue
            # These readers accept so much that a file of shots with one fault could end here.
            if kind in ("graph", "numbers") or summary.facts.get("complete") is False:
                notices.append(f"It cannot be read as samples. {errors['samples']}")
            for notice in notices:
                notify(notice)
            return kind, summary
        raise InputError(f"{errors['samples']}\nThat is why it cannot be read as samples. For another kind, use --as.")
