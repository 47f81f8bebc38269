"""Finding the records of the releases, and comparing today's results with them."""

import hashlib
import json
import math
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/api.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)

# These keys hold sentences for people, whose wording may change.
SENTENCES = ("notes", "absent", "reason", "summary", "time", "skipped")
# Seeded shots may differ in this share of the rows, where rounding moves a probability across a random number.
SHARE_OF_SHOTS = 0.02


def read_record(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def each_entry(name):
    """Run a test once for each entry of the record `name`, in each release."""
    cases = [
        pytest.param(release, key, entry, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, entry in read_record(release, name).items()
    ]
    return pytest.mark.parametrize(("release", "name", "recorded"), cases)


@cache
def arithmetic():
    """A hash of what decides the last digits of a computation: the processor and the numerical libraries."""
    parts = [platform.machine(), platform.python_version(), *platform.libc_ver()]
    parts += [version(package) for package in ("numpy", "scipy", "numba", "torch", "stim", "cirq-core")]
    processor = Path("/proc/cpuinfo")
    lines = processor.read_text().splitlines() if processor.exists() else [platform.processor()]
    parts += sorted({line for line in lines if line.startswith(("model name", "flags", "Features"))})
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def has_same_arithmetic(release):
    """Whether training here can be expected to give the very digits that it gave when the release was recorded."""
    return read_record(release, "release")["arithmetic"] == arithmetic()


def differences(recorded, current, where, *, tolerance=1e-6, keys_only=False):
    """Return a sentence for each part of `recorded` that `current` has lost or changed. New keys are allowed.

    With `keys_only`, values may change as long as they keep their type, and lists may change their length.
    """
    if _type_name(recorded) != _type_name(current):
        return [f"{where} was {recorded!r:.80}, and is now {current!r:.80}."]
    options = {"tolerance": tolerance, "keys_only": keys_only}
    found = []
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            if key not in current:
                found.append(f"{where}.{key} is gone.")
            elif key in SENTENCES:
                found += differences(value, current[key], f"{where}.{key}", keys_only=True)
            elif key == "seeded_shots" and not keys_only:
                found += _shot_differences(value, current[key], f"{where}.{key}")
            else:
                found += differences(value, current[key], f"{where}.{key}", **options)
    elif isinstance(recorded, list):
        if len(recorded) != len(current) and not keys_only:
            return [f"{where} had {len(recorded)} entries, and now has {len(current)}."]
        for index, (old, new) in enumerate(zip(recorded, current, strict=False)):
            found += differences(old, new, f"{where}[{index}]", **options)
    elif not keys_only and not _agree(recorded, current, tolerance):
        found.append(f"{where} was {recorded!r:.80}, and is now {current!r:.80}.")
    return found


def _type_name(value):
    return "number" if type(value) in (int, float) else type(value).__name__


def _agree(recorded, current, tolerance):
    if isinstance(recorded, float) or isinstance(current, float):
        return math.isclose(recorded, current, rel_tol=tolerance, abs_tol=tolerance)
    return recorded == current


def _shot_differences(recorded, current, where):
    """Compare two texts of rows, which have a space between rows."""
    old, new = recorded.split(), current.split()
    if len(old) != len(new):
        return [f"{where} had {len(old)} rows, and now has {len(new)}."]
    changed = sum(before != after for before, after in zip(old, new, strict=True))
    if changed > SHARE_OF_SHOTS * len(old):
        return [f"{where}: {changed} of {len(old)} rows have changed, so the same seed gives other shots."]
    return []


def assert_kept(breaks):
    """Fail with the list of broken promises, if there are any."""
    __tracebackhide__ = True
    if breaks:
        more = [f"... and {len(breaks) - 30} more."] if len(breaks) > 30 else []
        pytest.fail("\n".join(["This differs from the release:", *breaks[:30], *more]))
