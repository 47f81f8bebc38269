"""Matching a result's registers to a circuit's, although exporters to OpenQASM change their names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from bornline.formats.results.parts import ResultFile
from bornline.runtime.errors import quoted, short_list

_Spelling = Callable[[str], str]


def match_registers(sizes: Mapping[str, int], file: ResultFile) -> list[list[str]]:
    """Return the names that hold each of the circuit's registers, given the size of each register in the result."""
    circuit = file.reading.circuit_registers
    matches = [_names_for(name, size, sizes) for name, size in circuit]
    for in_circuit, in_result in ((_unescaped, _unescaped), (_unnumbered, _unescaped), (_unescaped, _unnumbered)):
        wanted = _grouped(((index, *circuit[index]) for index in _unmatched(matches)), in_circuit)
        spare = _spare(sizes, matches)
        offered = _grouped(((index, name, sizes[name]) for index, name in enumerate(spare)), in_result)
        for key, indices in wanted.items():
            if len(indices) == len(offered.get(key, [])) == 1:
                matches[indices[0]] = [spare[offered[key][0]]]

    unmatched, spare = _unmatched(matches), _spare(sizes, matches)
    if spare and any(matches) and [circuit[index][1] for index in unmatched] == [sizes[name] for name in spare]:
        for index, name in zip(unmatched, spare, strict=True):
            matches[index] = [name]
        file.notify(
            f"{short_list(map(quoted, spare))} stood in for the circuit's "
            f"{short_list(quoted(circuit[index][0]) for index in unmatched)}. For another order, pass --registers."
        )
    return matches


def _names_for(name: str, size: int, sizes: Mapping[str, int]) -> list[str]:
    """Return the names under which a result holds one of the circuit's registers.

    Cirq writes the key a to OpenQASM as the register m_a, and reads the register c as the keys c_0, c_1 and so on.
    """
    for spelling in (name, name.removeprefix("m_"), f"m_{name}"):
        if spelling in sizes:
            return [spelling]
    return [key for index in range(size) if (key := f"{name}_{index}") in sizes]


def _unescaped(name: str) -> str:
    """Return what "my c" has in common with Qiskit's _my_c, or "Out" with its reg_Out."""
    return re.sub(r"\W", "_", name, flags=re.ASCII).removeprefix("reg_").lstrip("_")


def _unnumbered(name: str) -> str:
    """Also drop the number that Qiskit adds to a name that is taken, as y is by a gate."""
    return re.sub(r"_[0-9]{1,9}$", "", _unescaped(name))


def _grouped(registers: Iterable[tuple[int, str, int]], spelling: _Spelling) -> dict[tuple[str, int], list[int]]:
    """Return the indices of the registers under their names, as spelled, and their sizes."""
    groups = defaultdict(list)
    for index, name, size in registers:
        groups[spelling(name), size].append(index)
    return groups


def _unmatched(matches: list[list[str]]) -> list[int]:
    return [index for index, match in enumerate(matches) if not match]


def _spare(names: Iterable[str], matches: list[list[str]]) -> list[str]:
    taken = {name for match in matches for name in match}
    return [name for name in names if name not in taken]
