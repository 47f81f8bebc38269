"""The fields around plain counts or shots, which may state their order of bits, their basis or their counts."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from bornline.core.reading_settings import BitOrder
from bornline.formats.headers import normalise_header
from bornline.formats.results.parts import ResultFile, is_list_of
from bornline.runtime.errors import InputError, quoted

_MAX_DEPTH = 3
_SHARED_OBJECTS = ("metadata", "meta", "header", "info", "config", "settings", "options")
_NAME_LENGTH = 100  # each field has its own copy of the keys above it

# These match keys as `last_key` writes them.
_ORDER_KEY = re.compile(
    r".*endian.*|(bit|bitstring|qubit|wire|key)s?(order|ordering|convention)|order|ordering|convention"
    r"|(is)?reversed?((qu)?bits?|bitstrings?|order)?|(qu)?bits?reversed|[lm]sb(first|last)?|(q|qubit|bit)0(first|last)"
)
_BASIS_KEY = re.compile(r".*bas[ie]s|paulis?(strings?)?|recipes?|observables?|(measurement)?settings?")
_PAULI_LETTERS = re.compile("[IXYZ]++", re.IGNORECASE)
_STATED_ORDER = re.compile(
    r"(?:is)?(?:(?P<last>(?:q|qubit|bit)0(?:is)?(?:last|right(?:most)?))"
    r"|(?P<first>(?:q|qubit|bit)0(?:is)?(?:first|left(?:most)?))"
    r"|(?P<little>little(?:endian)?|qiskit)|(?P<big>big(?:endian)?|cirq))"
)


def last_key(name: str) -> str:
    """Return the last key of a field's name, such as info.occurrences, in the form in which headers are compared."""
    return normalise_header(name.rpartition(".")[2])


def fields_in(content: Mapping[Any, Any], *, has_one_part: bool) -> dict[str, Any]:
    """Return an object's lists and its statements of an order or a basis, also those in the objects within it.

    If it has several parts, an object within it may describe just one of them, so only usual names are followed.
    """
    return dict(_walk(content, "", _MAX_DEPTH, has_one_part))


def _walk(content: Mapping[Any, Any], prefix: str, depth: int, follows_all: bool) -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        if not isinstance(key, str) or not key[:1].isalpha():
            continue
        name = prefix + key[:_NAME_LENGTH]
        if isinstance(value, dict):
            if depth > 1 and (follows_all or key.lower() in _SHARED_OBJECTS):
                yield from _walk(value, f"{name}.", depth - 1, follows_all)
        elif isinstance(value, list) or _ORDER_KEY.fullmatch(last_key(name)) or _BASIS_KEY.fullmatch(last_key(name)):
            yield name, value


def fields_of_part(fields: Mapping[str, Any], index: int, n_parts: int) -> dict[str, Any]:
    """Return the fields that describe one of an object's parts. A list may have an item for each part."""
    if n_parts == 1:
        return dict(fields)
    own = {}
    for name, value in fields.items():
        if not isinstance(value, list) or _ORDER_KEY.fullmatch(last_key(name)):
            own[name] = value
        elif len(value) == n_parts and isinstance(value[index], list | str):
            own[name] = value[index]
    return own


def with_stated_order(file: ResultFile, *, has_lists: bool) -> ResultFile:
    """Return the file with the order of bits that it states. `has_lists` says that each outcome is a list of bits."""
    for name, value in file.surroundings.items():
        key = last_key(name)
        if not _ORDER_KEY.fullmatch(key) or value is None:
            continue
        statement = f"its {quoted(name)} is {quoted(value)}"
        order, is_certain = _order_in(key, value)
        # As a list, a little-endian number starts with its lowest bit. As a bitstring, it ends with it.
        if order is None or (has_lists and not is_certain):
            if not _says_nothing(key, value):
                side = "first" if file.reading.bit_order == "q0-first" else "last"
                file.notify(f"{statement}, which was not used. Qubit 0 was read {side}, and --bit-order sets that.")
        elif file.reading.bit_order == "q0-last":  # this is not the default, so it was chosen
            if order != "q0-last":
                file.notify(f"{statement}, and yet qubit 0 was read last. Check that, and --bit-order.")
        else:
            if not is_certain:
                side = "last, as in Qiskit" if order == "q0-last" else "first, as in Cirq"
                file.notify(f"{statement}, so qubit 0 was read {side}. To be sure, write q0-first or q0-last there.")
            return replace(file, reading=replace(file.reading, bit_order=order))
    return file


def _order_in(key: str, value: Any) -> tuple[BitOrder | None, bool]:
    """Return the order that a field states, if any, and whether its words can have no other meaning."""
    is_flag = isinstance(value, int) and value in (0, 1)
    text = key if is_flag else re.sub(r"[\W_]", "", value.lower()) if isinstance(value, str) else ""
    match = _STATED_ORDER.fullmatch(text)
    if match is None:
        return None, False
    is_last = (match.lastgroup in ("last", "little")) != (is_flag and not value)
    return "q0-last" if is_last else "q0-first", match.lastgroup in ("last", "first")


def _says_nothing(key: str, value: Any) -> bool:
    """Return whether a field is surely about something else, as a Trotter formula's order is, or changes nothing."""
    if isinstance(value, list):
        return value == list(range(len(value)))
    return (key == "order" and not isinstance(value, str)) or ("reverse" in key and value is False)


def notify_stated_basis(file: ResultFile) -> None:
    """Name a field that says that all the shots were measured in another basis than Z."""
    for name, value in file.surroundings.items():
        if _BASIS_KEY.fullmatch(last_key(name)) and _has_x_or_y(value):
            _notify_basis(name, value, file)


def check_bases(name: str, values: list[Any], file: ResultFile) -> None:
    """Raise InputError if a field with a value for each shot shows that their bases differ."""
    is_named = _BASIS_KEY.fullmatch(last_key(name)) is not None
    has_codes = is_named and is_list_of(values, list) and is_list_of(values[0], int)  # as in PennyLane's shadows
    if not has_codes and not ((is_named or len(_letters(values[0])) > 1) and any(map(_has_x_or_y, values))):
        return
    if any(value != values[0] for value in values):
        raise InputError(
            f"{quoted(name)} gives each shot its own basis, so these are randomised measurements, and not samples. "
            "Save those as a table with the columns basis and bits, or keep only the shots of one basis."
        )
    _notify_basis(name, values[0], file)


def _notify_basis(name: str, basis: Any, file: ResultFile) -> None:
    file.notify(f"its {quoted(name)} is {quoted(basis)}, and the bits were read as they stand, as if measured in Z.")


def _letters(value: Any) -> str:
    """Return a basis such as "XZY" or ["X", "Z", "Y"] in upper case, or nothing for any other value."""
    text = "".join(value) if is_list_of(value, str) else value
    return text.upper() if isinstance(text, str) and _PAULI_LETTERS.fullmatch(text) else ""


def _has_x_or_y(value: Any) -> bool:
    return bool(_letters(value).strip("IZ"))
