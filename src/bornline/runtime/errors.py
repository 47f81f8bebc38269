"""The errors that bornline raises on purpose, and helpers for writing their messages.

The command line prints these errors as one message, without a traceback.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """An argument, a file or a setting cannot be used. The message names the cause and the fix."""


class TooLargeError(InputError):
    """The work would pass a limit on size or memory. It is refused before that memory is used."""


class MisfitError(InputError):
    """No IDQNN on the given graph could have produced the data."""


class NoShallowFormError(RuntimeError):
    """The input was valid and the search ran, but it found no shallow circuit.

    Args:
        message: What was tried, and why it failed.
        qubit: The qubit whose light cone grew too large, if that was the reason. It is kept as the attribute `qubit`.
    """

    def __init__(self, message: str, qubit: int | None = None) -> None:
        super().__init__(message)
        self.qubit = qubit

    @classmethod
    def grown(cls, qubit: int, most: int, how: str) -> NoShallowFormError:
        """Make the error for a light cone that grew too large.

        Args:
            qubit: The qubit whose light cone it is.
            most: The maximum number of qubits that the light cone was allowed.
            how: A phrase that ends the message, such as "within 12 layers".

        Returns:
            The error, for the caller to raise.
        """
        return cls(f"No shallow form: the light cone of qubit {qubit} grew past {most} qubits, {how}.", qubit)


class DeviceError(RuntimeError):
    """A device, its service or a cluster failed, or did not answer in time. The jobs and shots so far are saved."""


class StageError(RuntimeError):
    """A stage of the pipeline failed, also when it was retried, for a reason other than its input."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known word nearest to a misspelt one, or lists them all if none is near."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"The choices are {', '.join(choices)}."


def quoted(value: object, limit: int = 40) -> str:
    """Return a user's value as a message should show it: its `repr`, cut to at most `limit` characters."""
    try:
        text = repr(value[:limit] if isinstance(value, str) else value)
    except ValueError:  # Python refuses to print an integer with thousands of digits
        return "a huge number"
    return text if len(text) <= limit else text[: limit - 1] + "…"


def printable(text: str) -> str:
    """Return the text with escapes in place of the characters that are invisible or would control a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def short_list(items: Iterable[object], limit: int = 12) -> str:
    """Return at most `limit` items joined by commas, and the number of any others, as in "a, b and 5 more"."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:limit])
    return f"{shown} and {len(names) - limit:,} more" if len(names) > limit else shown
