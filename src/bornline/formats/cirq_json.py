"""Reading circuits and results from Cirq's JSON, without trusting the file.

Cirq's own reader builds any class that it knows, hands text to SymPy to evaluate, and follows references without
limit. So this module works in two steps. First it walks the parsed JSON, to check its values and to compute how large
it is with all references and repetitions expanded. Then it calls Cirq's reader with a resolver that allows only the
parts of circuits and results.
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

_ExpandedSize = tuple[int, int]  # the number of operations, and the number of JSON values

_VENDOR_MODULES = ("cirq_google", "cirq_ionq")  # importing one registers its gates and results with Cirq
# A type may be built if it derives from one of these classes, or if its name matches the pattern below.
_ALLOWED_BASE_CLASSES = (
    cirq.AbstractCircuit,
    cirq.Moment,
    cirq.Operation,
    cirq.Gate,
    cirq.Qid,
    cirq.MeasurementKey,
    cirq.Condition,
    cirq.Result,
    cirq.ParamResolver,
    cirq.Duration,
    cirq.CliffordTableau,
    cirq.ProductOfSums,
    cirq.SumOfProducts,
)
_ALLOWED_TYPE_NAMES = re.compile(
    r"\w+Tag|complex|datetime\.datetime|sympy\.(pi|E|EulerGamma)|_?(Single|Two)QubitMatrixGate"
    r"|(Identity|ParallelGate|GlobalPhase)Operation"
)
# Cirq saves a repeated object once, as a VAL with a key, and refers to it with a REF. Older versions of Cirq call
# these two _SerializedContext and _SerializedKey.
_REFERENCE_TYPES = ("REF", "_SerializedKey")
_REFERENCE_TYPE_BY_DEFINITION_TYPE = {"VAL": "REF", "_SerializedContext": "_SerializedKey"}

_ANGLE_KEYS = re.compile(r"(\w+_)?exponent(_neg|_pos)?|rads|theta|phi|zeta|chi|gamma|global_shift")
_SIZE_KEYS = ("num_qubits", "n_qubits", "num_copies", "n", "dimension")
_BITS_PER_HEX_DIGIT = 4
_ERRORS_FROM_DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    AssertionError,
    EOFError,
    RuntimeError,
    MemoryError,  # the file may state a size that is far larger than its content
)


def build_cirq_object(content: Any) -> Any:
    """Build the object that `cirq.to_json` saved, from its parsed JSON. Raise InputError if it is damaged or unsafe."""
    with explain_cirq_errors():
        _check_and_count(content, {})
        return cirq.read_json(json_text=json.dumps(content), resolvers=[_resolve_allowed_type])


@contextmanager
def explain_cirq_errors() -> Iterator[None]:
    """Turn the errors that a damaged Cirq object causes into InputError.

    Cirq checks little as it builds an object. So put this around the first use of the object too.
    """
    try:
        yield
    except InputError:
        raise
    except RecursionError:
        raise TooLargeError("its subcircuits are nested too deeply. Save it after cirq.unroll_circuit_op.") from None
    except _ERRORS_FROM_DAMAGE as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"Cirq cannot read it: {quoted(problem, 200)}. Save it with cirq.to_json.") from None


def _check_and_count(node: Any, definition_sizes: dict[str, _ExpandedSize]) -> _ExpandedSize:
    """Check a part of the parsed JSON, and return its size with all references and repetitions expanded.

    `definition_sizes` collects the size of each object that a later reference may name, under that reference's type
    and key, as in "REF 0".
    """
    if not isinstance(node, dict | list):
        if isinstance(node, float) and not math.isfinite(node):
            raise InputError(f"it holds {node}, where a finite number is needed. Check how it was made.")
        return 0, 1
    fields = node if isinstance(node, dict) else {}
    cirq_type = str(fields.get("cirq_type") or "")
    if cirq_type in _REFERENCE_TYPES:
        return definition_sizes[f"{cirq_type} {fields['key']}"]

    operations = 0
    values = 1
    children = node.values() if isinstance(node, dict) else node
    for child in children:
        child_operations, child_values = _check_and_count(child, definition_sizes)
        operations += child_operations
        values += child_values
    if cirq_type:
        for key, value in fields.items():
            _check_field(cirq_type, key, value)
    if "packed_digits" in fields:
        _check_measurement_record(fields)

    operations, values = _size_when_built(cirq_type, fields, operations, values)
    if operations > MAX_OPERATIONS:
        raise TooLargeError(f"the circuit passes the limit of {MAX_OPERATIONS:,} gates, with its subcircuits expanded.")
    if values > MAX_VALUES:
        raise TooLargeError(f"it passes the limit of {MAX_VALUES:,} values, with its references expanded.")
    if cirq_type in _REFERENCE_TYPE_BY_DEFINITION_TYPE:
        reference_type = _REFERENCE_TYPE_BY_DEFINITION_TYPE[cirq_type]
        definition_sizes[f"{reference_type} {fields['key']}"] = operations, values
    if cirq_type == "_SerializedContext":
        return 0, 1  # unlike a VAL, it only defines its object, and does not also use it
    return operations, values


def _size_when_built(cirq_type: str, fields: dict[str, Any], operations: int, values: int) -> _ExpandedSize:
    """Return the size of an object of this type, given the operations and the values that its fields hold."""
    if cirq_type == "CircuitOperation":
        repetitions = fields["repetitions"]
        if not isinstance(repetitions, int | float):
            raise InputError("a subcircuit's repetitions are not a number. Give them a value.")
        operations = max(1, operations) * max(1, math.ceil(abs(repetitions)))
    elif cirq_type == "Moment":
        operations = max(operations, len(fields["operations"]))
    elif cirq_type == "GateOperation":
        operations = 1
    elif "Clifford" in cirq_type:  # Cirq allocates the whole 2n × 2n tableau before it looks at the saved rows
        values = max(values, 4 * int(fields.get("n", 1)) ** 2)
    return operations, values


def _check_field(cirq_type: str, key: str, value: Any) -> None:
    """Refuse a size that is too large, a qubit's coordinate that is not an integer, or an angle that is no number."""
    if key in _SIZE_KEYS and isinstance(value, int | float) and value > MAX_BITS:
        raise TooLargeError(f"{key} is {quoted(value)}, and the limit is {MAX_BITS:,}.")
    if key in ("x", "row", "col") and cirq_type.startswith(("Line", "Grid")) and type(value) is not int:
        raise InputError(f"a qubit's {key} is {quoted(value)}. It must be a whole number.")
    if (value is None or isinstance(value, str | list)) and _ANGLE_KEYS.fullmatch(key):
        raise InputError(f"a gate's {key} is {quoted(value)}. It must be a number.")


def _check_measurement_record(record: dict[str, Any]) -> None:
    """Check that a result's record has a numeric type, and enough hexadecimal digits for the shape that it states."""
    if not re.fullmatch(r"bool|u?int[0-9]*|float[0-9]*", str(record.get("dtype"))):
        raise InputError(f"a record's dtype is {quoted(record.get('dtype'))}. It must be that of bits.")
    stated_bits = math.prod(map(int, record["shape"]))
    if not 0 <= stated_bits <= _BITS_PER_HEX_DIGIT * len(record["packed_digits"]):
        raise InputError(f"a record's shape is {quoted(record['shape'])}, and it has fewer bits. Save it again.")


def _float_or_symbolic(value: Any) -> Any:
    """Return an expression that has free symbols as it is, and a finite number as a float. Refuse anything else.

    SymPy must get neither text, which it would evaluate, nor integers: it would compute 9^9^9 to the last digit.
    """
    if isinstance(value, sympy.Expr) and value.free_symbols:
        return value
    if not isinstance(value, int | float | sympy.Expr) or not math.isfinite(value):
        raise InputError(f"an expression holds {quoted(value)}, which is no finite number or symbol. Replace it.")
    return float(value)


def _operator_factory(symbolic: Callable[..., Any], numeric: Callable[[list[float]], float]) -> Callable[..., Any]:
    """Return a factory for a sum, a product or a power. It uses `numeric` if no operand has a symbol in it."""

    def build(args: list[Any]) -> Any:
        operands = [_float_or_symbolic(operand) for operand in args]
        if all(isinstance(operand, float) for operand in operands):
            return _float_or_symbolic(numeric(operands))
        return symbolic(*operands)

    return build


# These replace Cirq's factories for SymPy's types. Cirq passes the JSON's keys by name, which fixes the argument names.
_SYMPY_FACTORIES: dict[str, Callable[..., Any]] = {
    "sympy.Symbol": lambda name: sympy.Symbol(name),
    "sympy.Integer": lambda i: _float_or_symbolic(i),
    "sympy.Float": lambda approx: _float_or_symbolic(approx),
    "sympy.Rational": lambda p, q: _float_or_symbolic(p) / _float_or_symbolic(q),
    "sympy.Add": _operator_factory(sympy.Add, sum),
    "sympy.Mul": _operator_factory(sympy.Mul, math.prod),
    "sympy.Pow": _operator_factory(sympy.Pow, lambda operands: math.pow(*operands)),
}


def _cirq_factory(type_name: str) -> Any:
    """Return the class or function with which Cirq builds the type of this name, or None if Cirq does not know it."""
    for resolver in cirq.DEFAULT_RESOLVERS:
        factory = resolver(type_name)
        if factory:
            return factory
    return None


@functools.cache
def _resolve_allowed_type(type_name: str) -> Any:
    """Return the class or function that builds a `cirq_type`. Raise InputError if it is unknown or not allowed."""
    if type_name in _SYMPY_FACTORIES:
        return _SYMPY_FACTORIES[type_name]
    for module in _VENDOR_MODULES:
        if _cirq_factory(type_name) is None:  # the import is slow, so it is done only for an unknown type
            with suppress(ImportError):
                importlib.import_module(module)
    factory = _cirq_factory(type_name)
    if factory is None:
        raise InputError(f"Cirq knows no type {quoted(type_name)}. Decompose it into Cirq's own gates, and save again.")
    if type_name.startswith("BooleanHamiltonian"):
        raise InputError(f"a {type_name} holds formulas as text, which are not read. Save it after cirq.decompose.")
    has_allowed_base = isinstance(factory, type) and issubclass(factory, _ALLOWED_BASE_CLASSES)
    if not (has_allowed_base or _ALLOWED_TYPE_NAMES.fullmatch(type_name)):
        raise InputError(
            f"it holds a {type_name}, which is no part of a circuit of gates or a result. Save one without it."
        )
    return factory
