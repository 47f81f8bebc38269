"""The record of jobs: each one's id before it is sent, and its raw shots as soon as they arrive.

A folder holds DEVICE/REQUEST/job-N.json and job-N.parquet. REQUEST is a hash of all that defines the shots, so
the same request finds its own jobs again. Nothing here is ever deleted, and shots are never rewritten.
"""

from __future__ import annotations

import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bornline.core.samples import Samples, as_bits
from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.formats.samples import read_samples, write_samples
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError

State = Literal["sending", "sent", "collected", "refused", "failed"]


@dataclass
class Job:
    """Some circuits of one sweep, and every attempt to run them.

    Attributes:
        path: Its record.
        x: The input.
        bits: For each circuit, the random bit b of every site.
        repetitions: Of each circuit.
        measured: For each measurement key, its sites.
        exponents: The value of each symbol z{site} where b = 0.
        qubits: The physical qubits.
        attempts: Each has the `id` that we chose, a `state`, and later the service's `handle` or a `reason`.
    """

    path: Path
    x: str
    bits: list[str]
    repetitions: int
    measured: dict[str, list[int]]
    exponents: dict[str, float]
    qubits: list[str]
    attempts: list[dict[str, str]] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> Job:
        content = read_versioned(path, "job")
        try:
            return cls(path, **{name: content[name] for name in cls.__dataclass_fields__ if name != "path"})
        except KeyError as error:
            raise InputError(f"{path}: the key {error} is missing. Restore the file; it records paid work.") from None

    def save(self) -> None:
        write_json(self.path, versioned("job", {name: value for name, value in vars(self).items() if name != "path"}))

    @property
    def shots(self) -> int:
        return len(self.bits) * self.repetitions

    @property
    def spent(self) -> int:
        """The shots that may have been charged: those of every attempt that the service did not refuse."""
        return self.shots * sum(attempt["state"] != "refused" for attempt in self.attempts)

    @property
    def collected(self) -> bool:
        return self.path.with_suffix(".parquet").exists()

    @property
    def in_flight(self) -> bool:
        return bool(self.attempts) and self.attempts[-1]["state"] not in ("refused", "failed") and not self.collected

    def _bit_array(self) -> Bits:
        return np.vstack([as_bits(row, "bits") for row in self.bits])

    def points(self) -> list[dict[str, float]]:
        """The symbols' values in each circuit, from −1 to 1."""
        values = self._bit_array()[:, [int(name[1:]) for name in self.exponents]] + np.array([*self.exponents.values()])
        return [dict(zip(self.exponents, row, strict=True)) for row in ((values + 1) % 2 - 1).tolist()]

    def begin(self) -> None:
        self.attempts.append({"id": f"bornline-{secrets.token_hex(12)}", "state": "sending"})
        self.save()

    def mark(self, state: State, **details: str) -> None:
        self.attempts[-1].update(state=state, **details)
        self.save()

    def keep(self, raw: Samples, provenance: dict[str, Any]) -> None:
        """Store the measured bits as they came, with each shot's circuit as its group."""
        write_samples(self.path.with_suffix(".parquet"), raw, provenance=provenance)
        self.mark("collected")

    def rows(self, first_group: int) -> Samples:
        """The shots as whole rows: the random bits, with the measured ones flipped by what was read."""
        bits = self._bit_array()
        sites = [site for sites in self.measured.values() for site in sites]
        raw = read_samples(self.path.with_suffix(".parquet")) if sites else None
        circuit = np.repeat(np.arange(len(bits)), self.repetitions) if raw is None else np.asarray(raw.group)
        y = bits[circuit]
        if raw is not None:
            y[:, sites] ^= raw.y
        return Samples(y, self.x, group=first_group + circuit)


def device_folder(root: Path, device: str) -> Path:
    return root / re.sub(r"[^A-Za-z0-9_.-]", "-", device).strip(".")


def shots_spent(root: Path, device: str) -> int:
    return sum(Job.read(path).spent for path in device_folder(root, device).glob("*/job-*.json"))
