"""The shots of a file that is read all at once, with what the reader found out about the file."""

from __future__ import annotations

from dataclasses import dataclass

from bornline.core.samples import Samples


@dataclass(frozen=True)
class FileShots:
    """A file's shots, and how the file was understood.

    Attributes:
        format: The name of the file's format, as `bornline inspect` shows it, such as "IBM SamplerV2 result".
        rows: The shots, with qubit 0 first.
        fixed_order: If the format fixes the order of the bits, a phrase that states it, such as "bit 0 is the lowest
            bit of each key". None if the order is the one that the user gave.
    """

    format: str
    rows: Samples
    fixed_order: str | None = None
