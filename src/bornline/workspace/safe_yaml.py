"""Parsing YAML that may be faulty or come from someone else, with error messages that say what to correct.

No tag in the text can run code. An alias (`*name`) repeats the value that has its anchor (`&name`), so a few lines of
nested aliases can stand for billions of values. The text is therefore measured before it is loaded.
"""

from __future__ import annotations

import math
import re
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from bornline.formats.limits import MAX_NESTING
from bornline.runtime.errors import InputError, TooLargeError, printable, quoted

_MAX_VALUES = 100_000
_CHARACTERS_PER_VALUE = 100  # a long string counts as several values
_INVALID_CHARACTERS = "[\0\ud800-\udfff]"  # the null character and surrogates, which an escape such as \0 can give
_WRONG_SPACES = {"\t": "tab", "\xa0": "non-breaking space"}

# Besides its own YAMLError, ruamel.yaml raises built-in errors for some texts, such as `!!bool maybe` or `%YAML 1.3`.
_PARSER_ERRORS = (
    YAMLError,
    RecursionError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    AssertionError,
    OverflowError,
)


def _check_expanded_size(text: str, source: object) -> None:
    """Count the values that the text stands for, without expanding its aliases. Raise if there are too many."""
    total = 0.0
    size_of_anchor: dict[str, float] = {}
    open_collections: list[tuple[str, float]] = []  # the anchor of each, and the total before it began
    for event in YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, events.AliasEvent):
            total += size_of_anchor.get(event.anchor, 0)
        elif isinstance(event, events.ScalarEvent):
            if re.search(_INVALID_CHARACTERS, event.value):
                line = event.start_mark.line + 1
                raise InputError(f"{source}, line {line}: an escape gives no letter. Type the letter.")
            size_of_anchor[event.anchor] = 1 + len(event.value) // _CHARACTERS_PER_VALUE
            total += size_of_anchor[event.anchor]
        elif isinstance(event, events.CollectionStartEvent):
            open_collections.append((event.anchor, total))
            size_of_anchor[event.anchor] = math.inf  # an alias inside its own collection would repeat without end
            total += 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, total_before = open_collections.pop()
            size_of_anchor[anchor] = total - total_before

        if len(open_collections) > MAX_NESTING:
            raise TooLargeError(f"{source} is nested too deeply; the limit is {MAX_NESTING} levels.")
        if total > _MAX_VALUES:
            raise TooLargeError(f"{source} expands to more than {_MAX_VALUES:,} values. Remove the nested aliases.")


def _advice_for_syntax_error(text: str, error_line: int) -> str:
    """Return a sentence on how to correct an error in this line, counted from 0.

    The parser may notice a wrong kind of space only later, so the last two lines that have content are searched.
    """
    without_comments = [line.partition("#")[0] for line in text.split("\n")[: error_line + 1]]
    with_content = [(number, line) for number, line in enumerate(without_comments, 1) if line]
    for number, line in with_content[-2:]:
        for character, name in _WRONG_SPACES.items():
            if character in line:
                return f"Replace each {name} in line {number} with plain spaces."
    return "Check the indents, colons and brackets."


def parse_yaml(text: str, source: object) -> Any:
    """Parse YAML 1.2, as DVC does. `source` is the file or flag that the text came from, for error messages."""
    try:
        _check_expanded_size(text, source)
        return YAML(typ="safe", pure=True).load(text)
    except InputError:
        raise
    except _PARSER_ERRORS as error:
        position = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or quoted(str(error), 100)
        place = f"{source}, line {position.line + 1}" if position else f"{source}"
        advice = _advice_for_syntax_error(text, position.line if position else 0)
        raise InputError(f"{place}: not valid YAML: {printable(problem[:200])}. {advice}") from None
