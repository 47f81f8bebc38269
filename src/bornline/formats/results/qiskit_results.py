"""Qiskit's `Result.to_dict()`, which `backend.run` gives, and the quasi-distributions of its first Sampler."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from bornline.formats.limits import check_memory
from bornline.formats.outcomes import are_decimal, bits_of_numbers, may_be_decimal, parse_outcomes
from bornline.formats.results.counts import split_histogram
from bornline.formats.results.failures import failed_part
from bornline.formats.results.parts import FixedOrder, ResultFile, ResultPart, SavedReadout, field, is_list_of
from bornline.formats.results.registers import split_into_registers
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError

QISKIT_ORDER = FixedOrder("bit 0 is the lowest bit of each outcome", "q0-last")


def find_parts(content: Any) -> list[ResultPart]:
    """Return a part for each experiment of a result, or for each quasi-distribution."""
    if is_list_of(distributions := field(content, "quasi_dists"), dict):
        metadata = content.get("metadata") or [None] * len(distributions)
        pairs = zip(distributions, metadata, strict=True)
        return [ResultPart(partial(_read_distribution, shares, field(about, "shots"))) for shares, about in pairs]
    if _is_experiment(content):
        return [_part_of(content)]
    experiments = field(content, "results")
    if not isinstance(experiments, list):
        return []
    has_result_keys = "backend_name" in content and "success" in content
    if has_result_keys and not experiments and not content["success"]:
        return [failed_part(content.get("status"))]
    if any(map(_is_experiment, experiments)) or (has_result_keys and all(field(item, "data") for item in experiments)):
        return [_part_of(experiment) for experiment in experiments]
    return []


def _is_experiment(content: Any) -> bool:
    if not isinstance(field(content, "data"), dict):
        return False
    return "meas_level" in content or any(field(content, "header", key) for key in ("memory_slots", "creg_sizes"))


def _part_of(experiment: dict[str, Any]) -> ResultPart:
    label = str(field(experiment, "header", "name") or "")
    if experiment.get("success") is False:
        return failed_part(experiment.get("status"), label)
    return ResultPart(partial(_read_experiment, experiment), label)


def _read_experiment(experiment: dict[str, Any], file: ResultFile) -> SavedReadout:
    header, data = experiment.get("header"), experiment["data"]
    file = file.stating(bits=field(header, "memory_slots"), shots=experiment.get("shots"))
    if data.get("counts"):
        outcomes, count = split_histogram(data["counts"], file)
    elif is_list_of(data.get("memory"), str):
        outcomes, count = data["memory"], None
    else:
        raise InputError("this result has no counts. Add measurements to the circuit, and run it with meas_level=2.")
    bits = lowest_bit_first(outcomes, file)
    registers = registers_in_header(bits, header)
    return SavedReadout("Qiskit result", registers, count, QISKIT_ORDER, True, file.stated_shots)


def _read_distribution(shares: dict[Any, Any], n_shots: Any, file: ResultFile) -> SavedReadout:
    file = file.stating(shots=n_shots)
    outcomes, count = split_histogram(shares, file)
    if may_be_decimal(outcomes) and not _are_padded(outcomes):
        outcomes = [int(outcome) for outcome in outcomes]
    bits = lowest_bit_first(outcomes, file)
    return SavedReadout("Qiskit quasi-distribution", bits, count, QISKIT_ORDER, stated_shots=file.stated_shots)


def _are_padded(outcomes: Sequence[Any]) -> bool:
    """Return whether outcomes all have one length above 1, as Qiskit's bitstrings do and its numbers seldom do."""
    lengths = {len(str(outcome)) for outcome in outcomes}
    return len(lengths) == 1 and lengths != {1}


def lowest_bit_first(outcomes: Sequence[Any], file: ResultFile) -> Bits:
    """Return outcomes that Qiskit wrote, as numbers in any base or as bitstrings, with bit 0 first."""
    if are_decimal(outcomes):
        numbers = [int(outcome) for outcome in outcomes]
        return bits_of_numbers(numbers, file.width("its outcomes are numbers"), file.path)[:, ::-1]
    if any(outcome.lower().startswith("0x") for outcome in outcomes):
        return parse_outcomes(outcomes, file.width("its outcomes are hexadecimal"), file.path)[:, ::-1]
    n_bits = file.stated_bits or 0
    check_memory(len(outcomes) * n_bits, file.path)
    padded = [outcome.removeprefix("0b").replace(" ", "").zfill(n_bits) for outcome in outcomes]
    return parse_outcomes(padded, None, file.path)[:, ::-1]


def registers_in_header(bits: Bits, header: Any) -> Bits | dict[str, Bits]:
    """Split bits into the registers that a result's header declares, if those account for all of them."""
    n_bits = bits.shape[1]
    labels, sizes = field(header, "clbit_labels"), field(header, "creg_sizes")
    if is_list_of(labels, list) and len(labels) == n_bits:
        return split_into_registers(bits, labels)
    if is_list_of(sizes, list) and sum(abs(size) for _, size in sizes) == n_bits:
        return split_into_registers(bits, [(name, index) for name, size in sizes for index in range(size)])
    return bits
