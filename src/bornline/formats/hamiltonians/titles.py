"""Telling the words around a Hamiltonian apart: a title, a caption such as "H =", and a constant with a label."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bornline.formats.cells import is_date, parse_number
from bornline.formats.files import PathLike
from bornline.formats.lines import NumberedLine, notify_skipped
from bornline.runtime.errors import InputError, quoted

CONSTANT_LABEL = re.compile(
    r"(?:(?:constant|energy|identity)[ _])?(?:constant|const\.?|offset|shift|identity|id)(?:[ _](?:term|energy))?",
    re.IGNORECASE,
)

_NUMBER = r"[-+]?[0-9.][0-9.,]*+(?:e[-+]?[0-9]++)?"
_LABEL_THEN_NUMBER = re.compile(rf"(?:{CONSTANT_LABEL.pattern}|I)[\s:=,;\"]++({_NUMBER})", re.IGNORECASE)
_NUMBER_THEN_LABEL = re.compile(rf"({_NUMBER})[\s*,;(\"]++(?:{CONSTANT_LABEL.pattern})\)?", re.IGNORECASE)
# Such a quantity may be a term that the operator lacks, or one that it already includes.
_HINT_OF_CONSTANT = re.compile(r"^\W*const|nuc|repulsion|core.energy|offset|shift|bias|scalar", re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(r"[^0-9]++[0-9][0-9.,]*+(?:e[-+]?[0-9]++)?(?:[^0-9]{0,12})", re.IGNORECASE)
_CAPTION = re.compile(
    r"\s*+(?:the )?(?:(?:qubit|ising|cost) ?)?(?:hamiltonian|operator|observable|op|h)(?: is\b:?|\s*+[:=]|\s*+$)",
    re.IGNORECASE,
)
# A Pauli factor such as X0 anywhere in a line, or a sign, a bracket or a decimal number at its start.
_PART_OF_A_TERM = re.compile(r"(?<![A-Za-z])[XYZxyz]_?[0-9]|^[-+(]|^[0-9]*[.,][0-9]")
_WORD = re.compile(r"[^\W\d_]{3,}")


def without_caption(line: str) -> str:
    """Return a line without any words such as "H =" or "The Hamiltonian is" at its start."""
    caption = _CAPTION.match(line)
    return line[caption.end() :] if caption else line


def constant_in(line: str) -> str | None:
    """Return the number in a line such as "constant 2.5", "Offset: -1", "I 2.5" or "2.5 (identity)", or else None."""
    text = line.partition("#")[0].strip(' \t\r\n",;+')
    match = _LABEL_THEN_NUMBER.fullmatch(text) or _NUMBER_THEN_LABEL.fullmatch(text)
    number = match[1].rstrip(",") if match else ""
    return number if parse_number(number) is not None else None


def is_title(line: str) -> bool:
    """Return whether a line has no part of a term in it, and starts with a date or has a word of 3 or more letters."""
    text = line.strip(' \t"')
    if _PART_OF_A_TERM.search(text):
        return False
    # A Pauli string such as XIZ is not a word, and neither is an invalid number such as NaN or #DIV/0!.
    words = (match[0].lower() for match in _WORD.finditer(text))
    return any(word.strip("ixyz") and word not in ("nan", "inf", "div") for word in words) or is_date(text)


def skip_titles(path: PathLike, titles: Sequence[NumberedLine]) -> None:
    """Name each title in a notice, or raise InputError at one that may well be the Hamiltonian's constant."""
    for number, line in titles:
        if _HINT_OF_CONSTANT.search(line) and _ENDS_IN_NUMBER.fullmatch(line):
            raise InputError(
                f"{path}, line {number}: {quoted(line.strip())} may be a constant term or a title. "
                "Write a constant as in 2.5 I, or put # before a title."
            )
        notify_skipped(path, [(number, line)])
