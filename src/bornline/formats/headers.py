"""The usual headers of a table's columns, and the form in which headers are compared."""

from __future__ import annotations

import re

from bornline.formats.cells import bare
from bornline.runtime.errors import InputError

Y_HEADERS = ("y", "bitstring", "bitstrings", "output", "outputs", "outcome")
X_HEADERS = ("x", "input", "inputs")
COUNT_HEADERS = ("count", "counts", "cnt", "shots", "frequency", "freq", "occurrences")


class UnknownColumnsError(InputError):
    """No header names the column that a table must have, and the first row does not show which one it is."""


def normalise_header(header: str) -> str:
    """Return a header in lower case, without quotes, spaces, underscores, hyphens or a leading #."""
    return re.sub(r"[\s_-]+", "", bare(header).lstrip("#")).lower()
