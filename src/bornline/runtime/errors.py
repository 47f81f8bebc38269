"""The errors that bornline raises on purpose. The command line prints them without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the fix."""


class TooLargeError(InputError):
    """A job past a stated limit, refused before its memory is spent."""


class MisfitError(InputError):
    """Data that no IDQNN on the given graph could have produced."""


class NoShallowFormError(RuntimeError):
    """The answer is no: no shallow circuit was found. `qubit` is the one whose light cone stood in the way."""

    def __init__(self, message: str, qubit: int | None = None) -> None:
        super().__init__(message)
        self.qubit = qubit

    @classmethod
    def grown(cls, qubit: int, most: int, how: str) -> NoShallowFormError:
        return cls(f"No shallow form: the light cone of qubit {qubit} grew past {most} qubits, {how}.", qubit)


class DeviceError(RuntimeError):
    """A device or its service failed or did not answer in time. The jobs and shots so far are saved."""


class StageError(RuntimeError):
    """A stage of the pipeline that failed, also when retried, for a reason other than its input."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known` to a misspelt word, or lists them all."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"The choices are {', '.join(choices)}."


def quoted(value: object, limit: int = 40) -> str:
    """A user's value, quoted and cut short, with control characters escaped."""
    try:
        text = repr(value[:limit] if isinstance(value, str) else value)
    except ValueError:  # Python prints no integer with thousands of digits
        return "a huge number"
    return text if len(text) <= limit else text[: limit - 1] + "…"


def printable(text: str) -> str:
    """Text with escapes for the characters that cannot be seen, or would steer a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def short_list(items: Iterable[object], limit: int = 12) -> str:
    """The first few of many items, and how many follow."""
    names = [str(item) for item in items]
    rest = len(names) - limit
    return ", ".join(names[:limit]) + (f" and {rest:,} more" if rest > 0 else "")
