"""The ledger: the files that record each job's id before it is sent, and its raw shots as soon as they arrive.

The files are DEVICE/REQUEST/job-N.json and job-N.parquet. REQUEST is a hash of everything that determines the shots, so
the same request finds its own jobs again. Nothing here is ever deleted, and shots are never rewritten.
"""

from __future__ import annotations

import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bornline.core.bits import as_bits
from bornline.core.samples import RoundedAngles, Samples
from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.formats.samples import read_samples, write_samples
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError

State = Literal["sending", "sent", "collected", "refused", "failed"]

_ROUNDED_VERSION = 2  # of the file of a job of rounded circuits; any other job has version 1


def _as_array(rows: list[str]) -> Bits:
    return np.vstack([as_bits(row, "bits") for row in rows])


@dataclass
class Job:
    """The record of one job, and of every attempt to run it.

    A job runs several circuits, which differ only in their random bits. There is one random bit for each "site", that
    is, for each bit of an output row.

    Attributes:
        path: The file of this record.
        x: The model's input, as a bitstring.
        bits: The random bits of each circuit, as a bitstring.
        repetitions: The number of shots of each circuit.
        measured: The sites that each of the circuit's measurement keys reads.
        exponents: The value of each symbol z{site} if that site's random bit is 0. A bit of 1 adds 1.
        qubits: The names of the physical qubits.
        attempts: For each attempt, the `id` that we chose and its `state`. Later it gets the service's own id, as
            `handle`, or the `reason` why it failed.
        quarter_turns: For a job of rounded circuits, a bitstring for each. A 1 adds 0.5 to that site's symbol.
    """

    path: Path
    x: str
    bits: list[str]
    repetitions: int
    measured: dict[str, list[int]]
    exponents: dict[str, float]
    qubits: list[str]
    attempts: list[dict[str, str]] = field(default_factory=list)
    quarter_turns: list[str] | None = None

    @classmethod
    def read(cls, path: Path) -> Job:
        content = read_versioned(path, "job", _ROUNDED_VERSION)
        content.setdefault("quarter_turns", None)
        try:
            return cls(path, **{name: content[name] for name in cls.__dataclass_fields__ if name != "path"})
        except KeyError as error:
            raise InputError(f"{path}: the key {error} is missing. Restore the file; it records paid work.") from None

    def save(self) -> None:
        content = {name: value for name, value in vars(self).items() if name != "path" and value is not None}
        write_json(self.path, versioned("job", content, _ROUNDED_VERSION if self.quarter_turns else 1))

    @property
    def shots(self) -> int:
        return len(self.bits) * self.repetitions

    @property
    def spent(self) -> int:
        """The shots that may have been charged: those of every attempt that the service did not refuse."""
        return self.shots * sum(attempt["state"] != "refused" for attempt in self.attempts)

    @property
    def collected(self) -> bool:
        """Whether the job's shots are stored."""
        return self.path.with_suffix(".parquet").exists()

    @property
    def in_flight(self) -> bool:
        """Whether the latest attempt may still be queued, running or waiting to be collected."""
        return bool(self.attempts) and self.attempts[-1]["state"] not in ("refused", "failed") and not self.collected

    def points(self) -> list[dict[str, float]]:
        """Return the value of every symbol in each circuit, as an exponent from −1 to 1."""
        sites = [int(symbol.removeprefix("z")) for symbol in self.exponents]
        values = _as_array(self.bits)[:, sites] + np.array(list(self.exponents.values()))
        if self.quarter_turns:
            values += _as_array(self.quarter_turns)[:, sites] / 2
        wrapped = (values + 1) % 2 - 1
        return [dict(zip(self.exponents, row, strict=True)) for row in wrapped.tolist()]

    def start_attempt(self) -> None:
        """Choose an id for a new attempt, and record it before anything is sent."""
        self.attempts.append({"id": f"bornline-{secrets.token_hex(12)}", "state": "sending"})
        self.save()

    def mark(self, state: State, **details: str) -> None:
        """Record the new state of the latest attempt."""
        self.attempts[-1].update(state=state, **details)
        self.save()

    def store_shots(self, raw: Samples, provenance: dict[str, Any]) -> None:
        """Store the measured bits as they arrived. Each shot's group is the number of its circuit."""
        write_samples(self.path.with_suffix(".parquet"), raw, provenance=provenance)
        self.mark("collected")

    def rows(self, first_group: int, theta: Floats | None = None) -> Samples:
        """Return the shots as whole rows: each is its circuit's random bits, XORed with the bits that were measured.

        The shots of one circuit form a group. The groups are numbered from `first_group`. If the circuits are rounded,
        `theta` has the angles that were rounded.
        """
        random_bits = _as_array(self.bits)
        measured_sites = [site for sites in self.measured.values() for site in sites]
        if measured_sites:
            raw = read_samples(self.path.with_suffix(".parquet"))
            circuit_of_shot = np.asarray(raw.group)
            y = random_bits[circuit_of_shot]
            y[:, measured_sites] ^= raw.y
        else:
            circuit_of_shot = np.repeat(np.arange(len(random_bits)), self.repetitions)
            y = random_bits[circuit_of_shot]
        rounded = RoundedAngles(_as_array(self.quarter_turns)[circuit_of_shot], theta) if self.quarter_turns else None
        return Samples(y, self.x, group=first_group + circuit_of_shot, rounded=rounded)


def device_folder(root: Path, device: str) -> Path:
    """Return the folder of one device's jobs. Characters that are unsafe in a file name become hyphens."""
    return root / re.sub(r"[^A-Za-z0-9_.-]", "-", device).strip(".")


def shots_spent(root: Path, device: str) -> int:
    """Return the number of shots that the device may have charged for, over all the requests recorded in `root`."""
    return sum(Job.read(path).spent for path in device_folder(root, device).glob("*/job-*.json"))
