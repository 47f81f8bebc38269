"""Azure Quantum's results, in versions 1 and 2 of Microsoft's format, and as `get_results_histogram` returns them.

An outcome is what the program returned: a list of bits, or a tuple of such lists. The format does not fix their order.
Q# returns bit 0 first, while Azure's Qiskit backend reads the same lists with bit 0 last. So `bit_order` applies.
"""

from __future__ import annotations

import re
from functools import partial
from typing import Any

from bornline.formats.results.counts import whole_counts
from bornline.formats.results.parts import ResultFile, ResultPart, SavedReadout, field, is_list_of
from bornline.formats.results.spellings import bits_of_lists
from bornline.runtime.errors import InputError, quoted

_BITS_BY_NAME = {"0": 0, "1": 1, "Zero": 0, "One": 1, "false": 0, "true": 1}


def find_parts(content: Any) -> list[ResultPart]:
    """Return a part for each result of a job."""
    if str(field(content, "DataFormat")).startswith("microsoft.quantum-results.") and "Results" in content:
        return [ResultPart(partial(_read_version_2, result)) for result in content["Results"]]
    histogram = field(content, "Histogram")
    if is_list_of(histogram, dict) and "Outcome" in histogram[0]:
        return [ResultPart(partial(_read_version_2, content))]
    if isinstance(histogram, list) and histogram and isinstance(histogram[0], str):
        return [ResultPart(partial(_read, histogram[::2], histogram[1::2]))]
    if isinstance(content, dict) and content and all(field(entry, "outcome") is not None for entry in content.values()):
        entries = content.values()
        return [ResultPart(partial(_read, [entry["outcome"] for entry in entries], [e["count"] for e in entries]))]
    return []


def _read_version_2(result: dict[str, Any], file: ResultFile) -> SavedReadout:
    """Read the list of shots. The histogram beside it tells the same shots again."""
    histogram = result.get("Histogram") or []
    counts = [entry["Count"] for entry in histogram]
    if result.get("Shots"):
        return _read(result["Shots"], None, file.stating(shots=sum(counts)))
    return _read([entry["Outcome"] for entry in histogram], counts, file)


def _read(outcomes: list[Any], weights: list[Any] | None, file: ResultFile) -> SavedReadout:
    bits = bits_of_lists([_flat_bits(outcome) for outcome in outcomes])
    count = None if weights is None else whole_counts(outcomes, weights, file)
    if _has_several_lists(outcomes[0]) and file.reading.bit_order == "q0-first":
        file.notify(
            "each outcome has several lists of bits, which were joined as they stand. For a job that Qiskit sent, "
            "pass --bit-order q0-last."
        )
    return SavedReadout("Azure Quantum result", bits[:, :: file.reading.step], count, stated_shots=file.stated_shots)


def _items(outcome: Any) -> list[Any] | None:
    """Return the items of a list, or of a tuple, which is saved with the keys Item1, Item2 and so on."""
    if isinstance(outcome, dict) and "Item1" in outcome:
        return [outcome[f"Item{index + 1}"] for index in range(len(outcome))]
    return outcome if isinstance(outcome, list) else None


def _has_several_lists(outcome: Any) -> bool:
    if isinstance(outcome, str):
        return outcome.count("[") > 1
    return sum(isinstance(item, list) for item in _items(outcome) or []) > 1


def _flat_bits(outcome: Any) -> list[int]:
    if type(outcome) in (int, bool) and outcome in (0, 1):
        return [outcome]
    if (items := _items(outcome)) is not None:
        return [bit for item in items for bit in _flat_bits(item)]
    words = re.findall(r"[^\s,()\[\]]+", outcome) if isinstance(outcome, str) else []
    if not words or not all(word in _BITS_BY_NAME for word in words):
        raise InputError(
            f"an outcome holds {quoted(outcome, 200)}, where a bit is needed. Return only measured bits from the "
            "program, and remove any shots that failed or lost a qubit."
        )
    return [_BITS_BY_NAME[word] for word in words]
