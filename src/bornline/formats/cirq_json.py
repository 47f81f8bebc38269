"""Cirq's JSON, for circuits and results.

Cirq's own reader builds any class that it knows, hands text to SymPy, and follows references without limit. So a
file is measured first, and only the parts of circuits and results are built.
"""

from __future__ import annotations

import functools
import importlib
import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cirq
import sympy

from bornline.formats.limits import MAX_BITS, MAX_OPERATIONS, MAX_VALUES
from bornline.runtime.errors import InputError, TooLargeError, quoted

_VENDORS = ("cirq_google", "cirq_ionq")  # importing one registers its gates and results
_BASES = (
    *(cirq.AbstractCircuit, cirq.Moment, cirq.Operation, cirq.Gate, cirq.Qid, cirq.MeasurementKey, cirq.Condition),
    *(cirq.Result, cirq.ParamResolver, cirq.Duration, cirq.CliffordTableau, cirq.ProductOfSums, cirq.SumOfProducts),
)
_OTHERS = re.compile(
    r"\w+Tag|complex|datetime\.datetime|sympy\.(pi|E|EulerGamma)|_?(Single|Two)QubitMatrixGate"
    r"|(Identity|ParallelGate|GlobalPhase)Operation"
)
_ANGLE = re.compile(r"(\w+_)?exponent(_neg|_pos)?|rads|theta|phi|zeta|chi|gamma|global_shift")
_SIZES = ("num_qubits", "n_qubits", "num_copies", "n", "dimension")
_FAILURES = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    AssertionError,
    EOFError,
    RuntimeError,
    MemoryError,  # for a size that the file states, and does not hold
)


def _check_field(kind: str, key: str, value: Any) -> None:
    if key in _SIZES and isinstance(value, int | float) and value > MAX_BITS:
        raise TooLargeError(f"{key} is {quoted(value)}, and the limit is {MAX_BITS:,}.")
    if key in ("x", "row", "col") and kind.startswith(("Line", "Grid")) and type(value) is not int:
        raise InputError(f"a qubit's {key} is {quoted(value)}. It must be a whole number.")
    if (value is None or isinstance(value, str | list)) and _ANGLE.fullmatch(key):
        raise InputError(f"a gate's {key} is {quoted(value)}. It must be a number.")


def _measure(node: Any, named: dict[str, tuple[int, int]]) -> tuple[int, int]:
    """The operations and the values that a node stands for, with its references and repetitions written out."""
    if not isinstance(node, dict | list):
        if isinstance(node, float) and not math.isfinite(node):
            raise InputError(f"it holds {node}, where a finite number is needed. Check how it was made.")
        return 0, 1
    fields = node if isinstance(node, dict) else {}
    kind = str(fields.get("cirq_type") or "")
    if kind in ("REF", "_SerializedKey"):
        return named[f"{kind == 'REF'} {fields['key']}"]
    operations, values = 0, 1
    for child in fields.values() if fields else node:
        inner = _measure(child, named)
        operations, values = operations + inner[0], values + inner[1]
    for key, value in fields.items() if kind else ():
        _check_field(kind, key, value)
    if "packed_digits" in fields and not re.fullmatch(r"bool|u?int[0-9]*|float[0-9]*", str(fields.get("dtype"))):
        raise InputError(f"a record's dtype is {quoted(fields.get('dtype'))}. It must be that of bits.")
    if "packed_digits" in fields and not 0 <= math.prod(map(int, fields["shape"])) <= 4 * len(fields["packed_digits"]):
        raise InputError(f"a record's shape is {quoted(fields['shape'])}, and it has fewer bits. Save it again.")
    if kind == "CircuitOperation":
        repetitions = fields["repetitions"]
        if not isinstance(repetitions, int | float):
            raise InputError("a subcircuit's repetitions are not a number. Give them a value.")
        operations = max(1, operations) * max(1, math.ceil(abs(repetitions)))
    elif kind == "Moment":
        operations = max(operations, len(fields["operations"]))
    elif kind == "GateOperation":
        operations = 1
    elif "Clifford" in kind:  # Cirq sets the tableau aside before it looks at the rows
        values = max(values, 4 * int(fields.get("n", 1)) ** 2)
    if operations > MAX_OPERATIONS:
        raise TooLargeError(f"the circuit passes the limit of {MAX_OPERATIONS:,} gates, with its subcircuits expanded.")
    if values > MAX_VALUES:
        raise TooLargeError(f"it passes the limit of {MAX_VALUES:,} values, with its references expanded.")
    if kind in ("VAL", "_SerializedContext"):
        named[f"{kind == 'VAL'} {fields['key']}"] = operations, values
    return (0, 1) if kind == "_SerializedContext" else (operations, values)


def _number(value: Any) -> Any:
    """Floating point only: SymPy would parse text, and work out 9^9^9 to its last digit."""
    if isinstance(value, sympy.Expr) and value.free_symbols:
        return value
    if not isinstance(value, int | float | sympy.Expr) or not math.isfinite(value):
        raise InputError(f"an expression holds {quoted(value)}, which is no finite number or symbol. Replace it.")
    return float(value)


def _combined(symbolic: Callable[..., Any], numeric: Callable[[list[float]], float]) -> Callable[..., Any]:
    def build(args: list[Any]) -> Any:
        parts = [_number(part) for part in args]
        return _number(numeric(parts)) if all(isinstance(part, float) for part in parts) else symbolic(*parts)

    return build


_EXPRESSIONS: dict[str, Callable[..., Any]] = {
    "sympy.Symbol": lambda name: sympy.Symbol(name),
    "sympy.Integer": lambda i: _number(i),
    "sympy.Float": lambda approx: _number(approx),
    "sympy.Rational": lambda p, q: _number(p) / _number(q),
    "sympy.Add": _combined(sympy.Add, sum),
    "sympy.Mul": _combined(sympy.Mul, math.prod),
    "sympy.Pow": _combined(sympy.Pow, lambda parts: math.pow(*parts)),
}


def _registered(name: str) -> Any:
    return next(filter(None, (resolver(name) for resolver in cirq.DEFAULT_RESOLVERS)), None)


@functools.cache
def _resolve(name: str) -> Any:
    if name in _EXPRESSIONS:
        return _EXPRESSIONS[name]
    for vendor in _VENDORS:
        if _registered(name) is None:
            with suppress(ImportError):
                importlib.import_module(vendor)
    factory = _registered(name)
    if factory is None:
        raise InputError(f"Cirq knows no type {quoted(name)}. Decompose it into Cirq's own gates, and save again.")
    if name.startswith("BooleanHamiltonian"):
        raise InputError(f"a {name} holds formulas as text, which are not read. Save it after cirq.decompose.")
    if not (_OTHERS.fullmatch(name) or (isinstance(factory, type) and issubclass(factory, _BASES))):
        raise InputError(f"it holds a {name}, which is no part of a circuit of gates or a result. Save one without it.")
    return factory


@contextmanager
def cirq_errors() -> Iterator[None]:
    """Cirq checks little as it builds, so a damaged object may fail only when it is first used."""
    try:
        yield
    except InputError:
        raise
    except RecursionError:
        raise TooLargeError("its subcircuits are nested too deeply. Save it after cirq.unroll_circuit_op.") from None
    except _FAILURES as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"Cirq cannot read it: {quoted(problem, 200)}. Save it with cirq.to_json.") from None


def cirq_object(content: Any) -> Any:
    """Build what `cirq.to_json` saved, from its parsed JSON."""
    with cirq_errors():
        _measure(content, {})
        return cirq.read_json(json_text=json.dumps(content), resolvers=[_resolve])
