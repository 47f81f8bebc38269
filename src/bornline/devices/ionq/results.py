"""Fetching the frequencies of a job's outcomes from IonQ's service, and rebuilding shots from them.

An outcome is a number whose lowest bit is qubit 0. A job of many circuits has one "child" job for each of them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.devices.backend import RefusedError
from bornline.devices.ionq.api import IonQApi, JsonObject, list_at, number_at, route, text_at
from bornline.runtime.arrays import Bits, Floats

Frequencies = dict[int, float]

_ONE_CIRCUIT_FORMAT = "ionq.result.probabilities.json.v1"
_MANY_CIRCUITS_FORMAT = "ionq.result.probabilities-aggregate.json.v1"
_MAX_OUTCOME_DIGITS = 400
_MAX_TOTAL_FREQUENCY = 1.01
_COUNT_TOLERANCE = 0.05  # in shots; the service rounds its frequencies


def child_ids(description: JsonObject) -> list[str]:
    """Return the ids of a job's children, in the order of its circuits. A job of one circuit has none."""
    if description.get("type") == "ionq.circuit.v1":
        return []
    ids = list_at(description, "child_job_ids")
    if not all(isinstance(child, str) for child in ids) or len(set(ids)) != len(ids):
        raise RefusedError("its list of the job's circuits is malformed")
    return ids


def _read_frequencies(content: object) -> Frequencies:
    if not content:
        return {}
    if not isinstance(content, dict):
        raise RefusedError("its results are not a table of frequencies")
    frequencies = {}
    for outcome in content:
        frequency = number_at(content, outcome)
        if frequency is None or not outcome.isdecimal() or len(outcome) > _MAX_OUTCOME_DIGITS:
            raise RefusedError("its results are not a table of frequencies")
        frequencies[int(outcome)] = frequency
    total = sum(frequencies.values())
    if total > _MAX_TOTAL_FREQUENCY:
        raise RefusedError(f"the frequencies in its results add up to {total:.3g}")
    return frequencies if total else {}


def _fetch(api: IonQApi, handle: str, description: JsonObject, artifact_format: str, *ending: str) -> Any:
    """Return a job's results from the artifact that it lists, or else from the fixed route, or else None."""
    artifact = text_at(description, "results", artifact_format, "id")
    content = api.get_if_found(route("jobs", handle, "artifacts", artifact)) if artifact else None
    return content or api.get_if_found(route("jobs", handle, "results", "probabilities", *ending))


def fetch_frequencies(api: IonQApi, handle: str, description: JsonObject) -> Frequencies:
    """Return the frequencies of a completed job of one circuit. They are empty if the service has none."""
    return _read_frequencies(_fetch(api, handle, description, _ONE_CIRCUIT_FORMAT))


def fetch_frequencies_by_child(api: IonQApi, handle: str, description: JsonObject) -> dict[str, Frequencies]:
    """Return the frequencies of a completed job of many circuits, by the id of each child that has some."""
    content = _fetch(api, handle, description, _MANY_CIRCUITS_FORMAT, "aggregated") or {}
    if not isinstance(content, dict):
        raise RefusedError("its results are not a table of circuits")
    by_child = {child: _read_frequencies(content.get(child)) for child in child_ids(description)}
    return {child: frequencies for child, frequencies in by_child.items() if frequencies}


def readout_in_metadata(description: JsonObject) -> dict[str, list[str]]:
    """Return the qubits of each measurement key, for a job that was sent through cirq-ionq.

    That package cuts one text into the entries measurement0, measurement1, and so on. In the text, ASCII's record
    separator stands between measurements, and its unit separator between a key and its qubits.
    """
    text = "".join(text_at(description, "metadata", f"measurement{index}") or "" for index in range(10))
    measurements = (measurement.partition("\x1f") for measurement in text.split("\x1e"))
    return {key: qubits.split(",") for key, _, qubits in measurements}


def _bits(outcomes: Iterable[int], qubits: int) -> Bits:
    """Return the outcomes with shape (outcomes, qubits)."""
    size = (qubits + 7) // 8
    packed = b"".join((outcome % 2**qubits).to_bytes(size, "little") for outcome in outcomes)
    return np.unpackbits(np.frombuffer(packed, np.uint8).reshape(-1, size), axis=1, count=qubits, bitorder="little")


def _whole_counts(expected: Floats, rng: np.random.RandomState) -> NDArray[np.int64]:
    """Round each count up or down at random, so that its mean and the total are kept."""
    total = round(expected.sum())
    boundaries = np.cumsum(expected) * total / expected.sum()
    chosen = np.searchsorted(boundaries[:-1], np.arange(total) + rng.random_sample(), side="right")
    return np.bincount(chosen, minlength=len(expected))


def counted_shots(frequencies: Frequencies, qubits: int, repetitions: int, rng: np.random.RandomState | None) -> Bits:
    """Return a processor's shots, sorted, with shape (shots, qubits).

    Debiasing gives frequencies that are not whole numbers of shots. Rounding each to the nearest would lose the rare
    outcomes, so they are rounded at random, unless `rng` is None.
    """
    bits = _bits(frequencies, qubits)
    order = np.lexsort(bits.T[::-1])
    expected = repetitions * np.array(list(frequencies.values()))[order]
    counts = np.rint(expected).astype(np.int64)
    is_whole = np.all(np.abs(expected - counts) < _COUNT_TOLERANCE) and counts.sum() == round(expected.sum())
    if rng is not None and not is_whole:
        counts = _whole_counts(expected, rng)
    return np.repeat(bits[order], counts, axis=0)


def sampled_shots(probabilities: Frequencies, qubits: int, repetitions: int, rng: np.random.RandomState) -> Bits:
    """Draw shots from the simulator's probabilities, with shape (shots, qubits)."""
    bits = _bits(probabilities, qubits)
    if not probabilities:
        return bits
    weights = np.array(list(probabilities.values()))
    return bits[rng.choice(len(weights), size=repetitions, p=weights / weights.sum())]
