"""Reading bits from a pandas DataFrame or from an array of bitstrings.

pandas takes long to import, so this module never does. Whoever has a DataFrame has already imported it.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify

if TYPE_CHECKING:
    import pandas as pd

_OUTPUT_COLUMNS = ("y", "bitstring")
_NOT_A_BIT = re.compile(r"(.*[_ ])?(labels?|class|target|id|index|counts?|shots|weights?|freq|frequency)|unnamed.*")
_NUMBERED_NAME = re.compile(r"(\D*+)([0-9]{1,6})\W?")  # such as q3 or c[3]
_BIT_AS_NAME = re.compile(r"[01](\.[0-9]+)?")  # pandas renames a repeated header 0 to 0.1, 0.2 and so on


def is_dataframe(value: object) -> TypeGuard[pd.DataFrame]:
    """Whether the value is a pandas DataFrame."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def parse_bitstrings(texts: Iterable[object], name: str) -> Bits:
    """Turn bitstrings of one length into an array of shape (rows, bits). Error messages call them `name`."""
    rows: list[str] = []
    for position, text in enumerate(texts):
        if isinstance(text, int | np.integer):
            raise InputError(
                f"{name} holds numbers, such as {text}, which have lost any leading zeros. "
                "Read bitstrings as text, as in pandas.read_csv(path, dtype={'x': str, 'y': str})."
            )
        if not isinstance(text, str) or not text or text.strip("01"):
            raise InputError(f"{name} is {quoted(text)} at position {position:,}. Write it with 0s and 1s only.")
        if rows and len(text) != len(rows[0]):
            raise InputError(f"{name} has {len(text)} bits at position {position:,}, and {len(rows[0])} before that.")
        rows.append(text)
    if not rows:
        raise InputError("There are no rows.")
    return (np.frombuffer("".join(rows).encode(), np.uint8) - ord("0")).reshape(len(rows), -1)


def check_columns(frame: pd.DataFrame, known: Iterable[str]) -> None:
    """Refuse a column that would be left out, since it may be a misspelt one such as `counts`."""
    known = list(known)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The DataFrame has two columns called {quoted(repeated)}. Drop or rename one.")
    if unknown := [quoted(name) for name in frame.columns if name not in known]:
        raise InputError(
            f"The DataFrame has columns that cannot be used: {short_list(unknown)}. "
            f"Drop them, or rename them. The known ones are {', '.join(known)}."
        )


def _notify_doubtful_names(frame: pd.DataFrame) -> None:
    """Say so if the names of the columns suggest that these are not simply the bits, with qubit 0 first."""
    names = [str(name) for name in frame.columns]
    if labels := [quoted(name) for name in names if _NOT_A_BIT.fullmatch(name.lower())]:
        notify(f"The DataFrame's columns were all read as bits, including {short_list(labels)}. Drop any that is not.")
    numbered = [match for match in map(_NUMBERED_NAME.fullmatch, names) if match]
    numbers = [int(match[2]) for match in numbered]
    if len(numbered) == len(names) and len({match[1] for match in numbered}) == 1 and numbers != sorted(numbers):
        notify(f"The DataFrame's columns were read in their own order, with {quoted(names[0])} as qubit 0.")
    if len(names) > 2 and all(map(_BIT_AS_NAME.fullmatch, names)):
        notify("The DataFrame's header looks like a row of bits, which was left out. Read the file with header=None.")


def _bit_columns(frame: pd.DataFrame) -> Bits:
    bits = np.empty(frame.shape, np.uint8)
    for index, (name, column) in enumerate(frame.items()):
        is_bit = column.isin([0, 1, False, True]).to_numpy(bool)
        if not is_bit.all():
            position = int(is_bit.argmin())
            raise InputError(
                f"The column {quoted(name)} is {quoted(column.tolist()[position])} at position {position:,}. "
                "A DataFrame needs either a column y of bitstrings, or one column of 0s and 1s for each bit."
            )
        bits[:, index] = column.to_numpy(np.uint8)
    _notify_doubtful_names(frame)
    return bits


def sample_columns(frame: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """Return an array for each known column that the DataFrame has. See `Samples.from_dataframe`."""
    labels = [name for name in ("count", "group") if name in frame.columns]
    output = next((name for name in _OUTPUT_COLUMNS if name in frame.columns), None)
    if output is None:
        arrays = {"y": _bit_columns(frame.drop(columns=labels))}
    else:
        check_columns(frame, [output, "x", "count", "group", "quarter_turns"])
        arrays = {"y": parse_bitstrings(frame[output], f"The column {output}")}
        for name in ("x", "quarter_turns"):
            if name in frame.columns:
                arrays[name] = parse_bitstrings(frame[name], f"The column {name}")
    return arrays | {name: frame[name].to_numpy() for name in labels}
