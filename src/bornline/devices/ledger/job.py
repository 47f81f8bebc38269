"""The ledger: the files that record each job's id before it is sent, its cost, and its raw shots once they arrive.

The files are DEVICE/REQUEST/job-N.json and job-N.parquet. No attempt is ever deleted, and shots are never rewritten.
Several processes may work on one job, as when `bornline jobs cancel` stops the job that another is waiting for.
"""

from __future__ import annotations

import hashlib
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from bornline.core.bits import as_bits
from bornline.core.samples import RoundedAngles, Samples
from bornline.devices.ledger.attempts import Attempt, now
from bornline.devices.money.costs import Price, Usage, total
from bornline.formats.documents import json_text, read_versioned, reporting_damage, versioned, write_json
from bornline.formats.samples import read_samples, write_samples
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError

_FORMAT_VERSION = 2
_KEYS_OF_VERSION_1 = ("x", "bits", "repetitions", "measured", "exponents", "qubits", "attempts")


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
        attempts: Each time that it was sent, the oldest first.
        readout: The physical qubits that each measurement key reads.
        quarter_turns: For a job of rounded circuits, a bitstring for each. A 1 adds 0.5 to that site's symbol.
    """

    path: Path
    x: str
    bits: list[str]
    repetitions: int
    measured: dict[str, list[int]]
    exponents: dict[str, float]
    qubits: list[str]
    attempts: list[Attempt] = field(default_factory=list)
    readout: dict[str, list[str]] = field(default_factory=dict)
    quarter_turns: list[str] | None = None

    @classmethod
    def read(cls, path: Path) -> Job:
        content = read_versioned(path, "job", _FORMAT_VERSION)
        try:
            fields = {name: content[name] for name in _KEYS_OF_VERSION_1}
        except KeyError as error:
            raise InputError(f"{path}: the key {error} is missing. Restore the file; it records paid work.") from None
        with reporting_damage(path):
            fields["attempts"] = [Attempt.from_json(attempt) for attempt in fields["attempts"]]
        return cls(path, **fields, readout=content.get("readout", {}), quarter_turns=content.get("quarter_turns"))

    def save(self) -> None:
        content = {name: value for name, value in vars(self).items() if name != "path" and value is not None}
        content["attempts"] = [attempt.to_json() for attempt in self.attempts]
        write_json(self.path, versioned("job", content, _FORMAT_VERSION))

    @contextmanager
    def _editing(self) -> Iterator[None]:
        """Take in what other processes have recorded, let the block change the record, and save it."""
        with FileLock(f"{self.path.parent.parent}.records.lock"):
            if self.path.exists():
                vars(self).update(vars(Job.read(self.path)))
            yield
            self.save()

    @property
    def shots(self) -> int:
        return len(self.bits) * self.repetitions

    @property
    def collected(self) -> bool:
        """Whether the job's shots are stored."""
        return self.path.with_suffix(".parquet").exists()

    @property
    def in_flight(self) -> bool:
        """Whether the latest attempt may still be queued, running or waiting to be collected."""
        return bool(self.attempts) and self.attempts[-1].state in ("sending", "sent") and not self.collected

    @property
    def needs_sending(self) -> bool:
        """Whether its shots can be had only by a new attempt. A job that measures no qubit needs no device."""
        return bool(self.measured) and not (self.collected or self.in_flight)

    @property
    def may_turn_up(self) -> bool:
        """Whether the service might have the shots after all, though it refused the job or gave none for it."""
        if not (self.needs_sending and self.attempts):
            return False
        latest = self.attempts[-1]
        return latest.state == "refused" or (latest.state in ("lost", "collected") and bool(latest.handle))

    @property
    def awaits_charge(self) -> bool:
        """Whether the service has yet to say what it charged for an attempt that has ended."""
        is_unmarked = self.collected and bool(self.attempts) and self.attempts[-1].state != "collected"
        return is_unmarked or any(attempt.awaits_charge for attempt in self.attempts)

    @property
    def shots_collected(self) -> int:
        if self.measured and not self.collected:
            return 0
        return (self.attempts[-1].shots_returned if self.attempts else None) or self.shots

    def spent(self, own_price: Price | None = None) -> Usage:
        """Return what all its attempts have taken, or may yet take. The user's own price fills in unknown amounts."""
        return total(attempt.usage(self.shots, own_price) for attempt in self.attempts)

    def points(self) -> list[dict[str, float]]:
        """Return the value of every symbol in each circuit, as an exponent from −1 to 1."""
        sites = [int(symbol.removeprefix("z")) for symbol in self.exponents]
        values = _as_array(self.bits)[:, sites] + np.array(list(self.exponents.values()))
        if self.quarter_turns:
            values += _as_array(self.quarter_turns)[:, sites] / 2
        wrapped = (values + 1) % 2 - 1
        return [dict(zip(self.exponents, row, strict=True)) for row in wrapped.tolist()]

    def start_sending(self, current: Job, **details: Any) -> Attempt:
        """Record an attempt before anything is sent, with the circuit of `current`. `details` are the attempt's.

        An attempt that never arrived is sent again under its own id. Otherwise a new id is chosen.
        """
        with self._editing():
            self.measured = current.measured
            self.exponents = current.exponents
            self.qubits = current.qubits
            self.readout = current.readout
            job_id = self.attempts.pop().id if self.in_flight else f"bornline-{secrets.token_hex(12)}"
            self.attempts.append(Attempt(job_id, "sending", time=now(), **details))
        return self.attempts[-1]

    def update(self, attempt: Attempt, **changes: Any) -> None:
        """Record new values of an attempt's attributes."""
        with self._editing():
            self.attempts = [replace(each, **changes) if each.id == attempt.id else each for each in self.attempts]

    def store_shots(self, attempt: Attempt, raw: Samples, provenance: dict[str, Any]) -> None:
        """Store the measured bits as they arrived. Each shot's group is the number of its circuit."""
        if not self.collected:
            write_samples(self.path.with_suffix(".parquet"), raw, provenance=provenance)
        self.update(attempt, state="collected", reason=None, shots_returned=raw.shots)

    def store_calibration(self, chip: dict[str, Any]) -> str:
        """Store the content of a chip's file beside the job, and return the file's name. Equal ones share a file."""
        name = f"calibration-{hashlib.sha256(json_text(chip).encode()).hexdigest()[:12]}.json"
        if not self.path.with_name(name).exists():
            write_json(self.path.with_name(name), chip)
        return name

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


def sending_lock(root: Path, device: str) -> FileLock:
    """Return the lock that a process holds from checking a device's caps until it has sent its last job."""
    return FileLock(f"{device_folder(root, device)}.lock")


def jobs_of(root: Path, device: str) -> list[Job]:
    """Return the device's jobs, over all the requests that are recorded in `root`."""
    return [Job.read(path) for path in sorted(device_folder(root, device).glob("*/job-*.json"))]
