"""Reading the shots of a finished task from its files in S3."""

from __future__ import annotations

import json
import posixpath
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import cirq
import numpy as np

from bornline.devices.backend import BackendJob
from bornline.devices.braket.aws import Aws, reading
from bornline.runtime.arrays import Bits

_PARALLEL_DOWNLOADS = 8
_PROBABILITY_TOLERANCE = 0.01  # of their sum, since a vendor may round each one

_Json = dict[str, Any]


class TaskResults:
    """The results of one task.

    It keeps each file that it has fetched, so after a TransientError another `read` fetches only the rest.

    Args:
        aws: The services of the task's region.
        job: The job that the task ran.
        is_simulator: Whether the program numbered the measured qubits from 0, instead of using their own numbers.

    Attributes:
        failures: After `read`, the reason for each circuit that failed.
    """

    def __init__(self, aws: Aws, job: BackendJob, *, is_simulator: bool) -> None:
        self.failures: list[str] = []
        self._aws = aws
        self._job = job
        self._is_simulator = is_simulator
        self._files: dict[tuple[str, str], bytes | None] = {}

    def read(self, task: _Json) -> list[cirq.Result]:
        """Return a result for each point that has shots. `task` is the reply to GetQuantumTask."""
        job = self._job
        self.failures = []
        results: list[cirq.Result] = []
        with reading("the task's result"):
            # Only the whole task has a count of its shots.
            shots = task.get("numSuccessfulShots", job.repetitions) if len(job.points) == 1 else job.repetitions
            for index, outcome in sorted(self._outcomes(task).items()):
                if failure := outcome.get("failureMetadata"):
                    self.failures.append(str(failure["failureReason"]))
                    continue
                bits = _bits_of(outcome, shots, np.random.default_rng([job.seed, index]))
                if len(bits):
                    measurements = self._by_key(bits, outcome["measuredQubits"])
                    params = cirq.ParamResolver(dict(job.points[index].items()))
                    results.append(cirq.ResultDict(params=params, measurements=measurements))
        return results

    def _fetch(self, bucket: str, key: str) -> _Json | None:
        if (bucket, key) not in self._files:
            self._files[bucket, key] = self._aws.download(bucket, key)
        content = self._files[bucket, key]
        return dict(json.loads(content)) if content else None

    def _resolve(self, entries: list[str | _Json], bucket: str, folder: str) -> list[_Json | None]:
        """Return the entries, with the content of its file in place of each path, or None if there is no such file."""

        def content(entry: str | _Json) -> _Json | None:
            return self._fetch(bucket, posixpath.join(folder, entry)) if isinstance(entry, str) else entry

        with ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool:
            return list(pool.map(content, entries))

    def _outcomes(self, task: _Json) -> dict[int, _Json]:
        """Return what Braket has for each point, by the point's index: its shots, or the reason that it failed."""
        points = len(self._job.points)
        bucket = task["outputS3Bucket"]
        folder = task["outputS3Directory"]
        top = self._fetch(bucket, posixpath.join(folder, "results.json"))
        if top is None:
            return {}
        if "programResults" not in top:
            if points != 1:
                raise ValueError(f"it is that of one circuit, and {points} were sent")
            return {0: top}

        bucket, folder = top.get("s3Location") or (bucket, folder)
        entries = top["programResults"]
        if len(entries) not in (0, 1, points):  # a set is one program with inputs, or else a copy for each point
            raise ValueError(f"it has {len(entries)} programs, and {points} circuits were sent")
        outcomes: dict[int, _Json] = {}
        for position, program in enumerate(self._resolve(entries, bucket, folder)):
            if program is None:
                continue
            entry = entries[position]
            own_folder = posixpath.join(folder, posixpath.dirname(entry)) if isinstance(entry, str) else folder
            for outcome in filter(None, self._resolve(program["executableResults"], bucket, own_folder)):
                index = outcome["inputsIndex"] if len(entries) == 1 else position
                if index not in range(points) or index in outcomes:
                    raise ValueError(f"it repeats circuit {index}, or that circuit was not sent")
                outcomes[index] = outcome
        return outcomes

    def _by_key(self, bits: Bits, measured_qubits: list[int]) -> dict[str, Bits]:
        """Pick the columns of each measurement key from bits whose columns follow `measured_qubits`."""
        readout = {key: [int(name) for name in names] for key, names in self._job.readout.items()}
        column_of = {qubit: column for column, qubit in enumerate(measured_qubits)}
        if not len(column_of) == len(measured_qubits) == bits.shape[1]:
            raise ValueError(f"it has {bits.shape[1]} bits in a shot, and names {len(column_of)} qubits")
        wanted = sorted({qubit for qubits in readout.values() for qubit in qubits})
        number_sent = {qubit: index if self._is_simulator else qubit for index, qubit in enumerate(wanted)}
        if missing := [qubit for qubit in wanted if number_sent[qubit] not in column_of]:
            raise ValueError(f"it has no bit for qubit {missing[0]}")
        return {key: bits[:, [column_of[number_sent[qubit]] for qubit in qubits]] for key, qubits in readout.items()}


def _bits_of(outcome: _Json, shots: int, rng: np.random.Generator) -> Bits:
    """Return a circuit's shots as rows. If only their frequencies are given, `shots` rows are made from those."""
    if outcome.get("measurements"):
        return _checked_bits(outcome["measurements"])
    frequencies = outcome.get("measurementProbabilities")
    if not frequencies:
        return np.zeros((0, 0), np.uint8)
    weights = np.array(list(frequencies.values()), np.float64)
    if not (weights.min() >= 0 and abs(weights.sum() - 1) <= _PROBABILITY_TOLERANCE):
        raise ValueError("its probabilities are not a distribution")
    expected = shots * weights / weights.sum()
    counts = np.floor(expected).astype(np.int64)
    counts[np.argsort(counts - expected, kind="stable")[: shots - counts.sum()]] += 1  # the largest remainders
    rows = _checked_bits([[int(bit) for bit in bitstring] for bitstring in frequencies])
    return rng.permutation(np.repeat(rows, counts, axis=0))  # so that any part of the rows is a fair sample


def _checked_bits(rows: list[list[int]]) -> Bits:
    bits = np.array(rows)
    if bits.ndim != 2 or not np.isin(bits, (0, 1)).all():
        raise ValueError("its shots are not rows of 0 and 1")
    return bits.astype(np.uint8)
