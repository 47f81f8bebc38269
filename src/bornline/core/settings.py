"""The description of one setting, from which its default, its flag, its check and its documentation all come.

This module imports nothing heavy, so that `bornline --help` can read every setting and still be instant.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, TypeVar

from bornline.runtime.errors import InputError, quoted, suggestion

T = TypeVar("T")


@dataclass(frozen=True)
class Setting(Generic[T]):
    """A value that users choose: an argument of a function, a flag of a command, and a key of params.yaml.

    Attributes:
        name: The name of the argument and the key. The flag has the same name, with hyphens for underscores.
        default: The value to use if the user gives none.
        description: What it means, as a phrase for the help text and the reference pages.
        value_type: int, float, bool or str. Give it only if the default is None.
        minimum: The smallest number that is accepted.
        maximum: The largest number that is accepted.
        above: A number that the value must be greater than.
        below: A number that the value must be less than.
        choices: The words that are accepted, if the value is one of a few.
        if_unset: What happens if the value is None, as a phrase such as "estimated from the rows".
    """

    name: str
    default: T
    description: str
    _: KW_ONLY
    value_type: type | None = None
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    below: float | None = None
    choices: tuple[str, ...] = ()
    if_unset: str = ""

    def __post_init__(self) -> None:
        if self.python_type not in (int, float, bool, str):
            raise TypeError(f"The setting {self.name} needs a default or a value_type of int, float, bool or str.")

    @property
    def python_type(self) -> type:
        """The type of a value other than None."""
        return self.value_type or type(self.default)

    def accepts(self, number: float) -> bool:
        """Whether a number is finite and within the limits."""
        if isinstance(number, float) and not math.isfinite(number):
            return False
        too_small = (self.minimum is not None and number < self.minimum) or (
            self.above is not None and number <= self.above
        )
        too_large = (self.maximum is not None and number > self.maximum) or (
            self.below is not None and number >= self.below
        )
        return not (too_small or too_large)

    def check(self, value: Any) -> None:
        """Raise InputError unless a function's argument is one of the choices, or is within the limits."""
        if value is None and self.default is None:
            return
        if self.choices and value not in self.choices:
            raise InputError(f"There is no {self.name} {quoted(value)}. {suggestion(str(value), self.choices)}")
        if self.python_type in (int, float) and not self.accepts(value):
            raise InputError(f"{self.name} is {quoted(value)}. It must be {self.limits_text() or 'finite'}.")

    def limits_text(self) -> str:
        """The limits in words, such as "from 1 to 30" or "above 0 and at most 1". It is empty if there are none."""
        if self.minimum is not None and self.maximum is not None:
            return f"from {self.minimum:,} to {self.maximum:,}"
        limits = {"at least": self.minimum, "above": self.above, "at most": self.maximum, "below": self.below}
        return " and ".join(f"{words} {limit:,}" for words, limit in limits.items() if limit is not None)
