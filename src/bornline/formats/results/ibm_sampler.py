"""The results of IBM's SamplerV2: as `RuntimeEncoder` saves them, and in both forms that the REST service sends.

Each *pub*, which is IBM's word for a circuit with its parameters, has an array for each classical register. If the
parameters were swept, the arrays have the sweep's axes first, and each point of the sweep is a part.
"""

from __future__ import annotations

import base64
import io
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bornline.core.reading_settings import Reading
from bornline.formats import blobs
from bornline.formats.arrays import load_array
from bornline.formats.limits import MAX_COMPRESSION_RATIO, MAX_DOCUMENT_BYTES, RATIO_EXEMPT_BYTES, check_memory
from bornline.formats.results.parts import (
    FixedOrder,
    ResultFile,
    ResultPart,
    SavedReadout,
    field,
    is_list_of,
    labelled_parts,
    refused_part,
    sweep_points,
)
from bornline.formats.results.qiskit_results import QISKIT_ORDER, lowest_bit_first
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted

_Point = tuple[int, ...]

_FORMAT = "IBM SamplerV2 result"
_NO_BITS = "this result holds no measured bits. Save that of a Sampler, for a circuit with measurements."
_FLIPS_PREFIX = "measurement_flips."  # the executor saves the random flips of a twirled register under this prefix
_UNCOMPRESSED_SCHEMAS = ("v0.", "v1.")
_EXECUTOR_ORDER = FixedOrder("each register is an array of bits, from bit 0 upwards", "q0-last")


def find_parts(content: Any) -> list[ResultPart]:
    """Return a part for each point of each pub, in a whole result or in any piece of one that was saved alone."""
    type_name, value = field(content, "__type__"), field(content, "__value__")
    if type_name == "PrimitiveResult":
        return _in_pubs(map(_encoded_points, value["pub_results"]))
    if type_name in ("SamplerPubResult", "PubResult", "EstimatorPubResult", "DataBin", "BitArray"):
        return _encoded_points(content)
    if _are_bit_arrays(content):
        return _points(partial(_read_bit_arrays, content, False), _sweep_shape(next(iter(content.values()))))
    if is_list_of(pubs := field(content, "results"), dict) and any(_are_samples(pub.get("data")) for pub in pubs):
        return _in_pubs(_rest_points(pub["data"]) for pub in pubs)
    if _are_samples(content):
        return _rest_points(content)
    if _are_samples({"": content}):
        return _rest_points({"bits": content})
    if isinstance(field(content, "schema_version"), str) and is_list_of(items := content.get("data"), dict):
        return _in_pubs(_executor_points(item["results"], content) for item in items if _are_tensors(item))
    return []


def _points(read: Callable[[_Point, ResultFile], SavedReadout], shape: Sequence[int]) -> list[ResultPart]:
    return [ResultPart(partial(read, point), f"point {list(point)}" if point else "") for point in sweep_points(shape)]


def _in_pubs(pubs: Iterable[list[ResultPart]]) -> list[ResultPart]:
    return labelled_parts((f"pub {number}", parts) for number, parts in enumerate(pubs))


def _unpacked(text: str) -> bytes:
    """Return the bytes in base64 text that zlib packed, within the limits on unpacking."""
    try:
        return blobs.decode(text, min(MAX_DOCUMENT_BYTES, max(RATIO_EXEMPT_BYTES, MAX_COMPRESSION_RATIO * len(text))))
    except ValueError:
        raise InputError("a packed array in it is damaged, or passes the limit on unpacking. Save it again.") from None


def _are_bit_arrays(content: Any) -> bool:
    """Return whether `content` has a BitArray under each register's name."""
    return isinstance(content, dict) and {str(field(value, "__type__")) for value in content.values()} == {"BitArray"}


def _encoded_points(encoded: dict[str, Any]) -> list[ResultPart]:
    """Return the parts of a pub's result, of its DataBin, or of one BitArray."""
    if encoded["__type__"] == "BitArray":
        return _points(partial(_read_bit_arrays, {"bits": encoded}, True), _sweep_shape(encoded))
    data_bin = (encoded if encoded["__type__"] == "DataBin" else encoded["__value__"]["data"])["__value__"]
    arrays = {name: data_bin["fields"][name] for name in data_bin["field_names"]}
    if not _are_bit_arrays(arrays):
        return [refused_part(_NO_BITS)]
    shape = data_bin["shape"] if "shape" in data_bin else _sweep_shape(next(iter(arrays.values())))
    return _points(partial(_read_bit_arrays, arrays, True), shape or ())


def _packed_shots(bit_array: dict[str, Any]) -> np.ndarray:
    """Return the bytes of a BitArray, with the shape (*sweep, shots, bytes). The last byte holds bit 0."""
    array = load_array(io.BytesIO(_unpacked(bit_array["__value__"]["array"]["__value__"])), "a packed array")
    n_bits = bit_array["__value__"]["num_bits"]
    if array.dtype != np.uint8 or array.ndim < 2 or type(n_bits) is not int or array.shape[-1] != -(-n_bits // 8):
        raise InputError(f"a BitArray of {quoted(n_bits)} bits holds {array.dtype} {array.shape}. Save it again.")
    return array


def _sweep_shape(bit_array: dict[str, Any]) -> Sequence[int]:
    return _packed_shots(bit_array).shape[:-2]


def _read_bit_arrays(arrays: dict[str, Any], in_circuit_order: bool, point: _Point, file: ResultFile) -> SavedReadout:
    registers: dict[str, Bits] = {}
    n_bytes = 0
    for name, bit_array in arrays.items():
        packed = _packed_shots(bit_array)[point]
        if packed.ndim != 2:
            raise InputError(f"the register {quoted(name)} does not have the shape of the sweep. Save it again.")
        n_bytes += 8 * packed.size
        check_memory(n_bytes, file.path)
        n_bits = bit_array["__value__"]["num_bits"]
        registers[name] = np.unpackbits(packed[:, ::-1], axis=1, count=n_bits, bitorder="little")
    return SavedReadout(_FORMAT, registers, order=QISKIT_ORDER, in_circuit_order=in_circuit_order)


def _are_samples(data: Any) -> bool:
    """Return whether `data` has the REST service's hexadecimal samples under each register's name."""
    return isinstance(data, dict) and bool(data) and all(map(_has_hexadecimal_samples, data.values()))


def _has_hexadecimal_samples(register: Any) -> bool:
    sample = field(register, "samples")
    while isinstance(sample, list) and sample:
        sample = sample[0]
    return isinstance(sample, str) and sample.startswith("0x") and "num_bits" in register


def _rest_points(data: dict[str, Any]) -> list[ResultPart]:
    if not _are_samples(data):
        return [refused_part(_NO_BITS)]
    shape = []
    samples = next(iter(data.values()))["samples"]
    while isinstance(samples[0], list):
        shape.append(len(samples))
        samples = samples[0]
    return _points(partial(_read_samples, data), shape)


def _read_samples(data: dict[str, Any], point: _Point, file: ResultFile) -> SavedReadout:
    registers: dict[str, Bits] = {}
    n_bytes = 0
    for name, register in data.items():
        samples = register["samples"]
        for index in point:
            samples = samples[index]
        # --bits is the width of a whole row, so it does not apply to a register.
        sized = ResultFile(file.path, Reading()).stating(bits=register["num_bits"])
        registers[name] = lowest_bit_first(samples, sized)
        n_bytes += registers[name].size
        check_memory(n_bytes, file.path)
    return SavedReadout(f"{_FORMAT}, from the REST service", registers, order=QISKIT_ORDER)


def _are_tensors(item: dict[str, Any]) -> bool:
    """Return whether an item has the arrays of the program `executor` under its key `results`."""
    tensors = item.get("results")
    return isinstance(tensors, dict) and all(field(tensor, "dtype") for tensor in tensors.values())


def _executor_points(tensors: dict[str, Any], result: dict[str, Any]) -> list[ResultPart]:
    """Return the parts of one item from the program `executor`. With twirling, the first axis is not the sweep's."""
    if not tensors or any(tensor["dtype"] != "bool" for tensor in tensors.values()):
        return [refused_part(_NO_BITS)]
    is_twirled = bool(field(result, "passthrough_data", "post_processor", "twirling"))
    is_compressed = not result["schema_version"].startswith(_UNCOMPRESSED_SCHEMAS)
    shape = next(iter(tensors.values()))["shape"]
    return _points(partial(_read_tensors, tensors, is_twirled, is_compressed), shape[is_twirled:-2])


def _read_tensors(
    tensors: dict[str, Any], is_twirled: bool, is_compressed: bool, point: _Point, file: ResultFile
) -> SavedReadout:
    check_memory(sum(abs(math.prod(map(operator.index, tensor["shape"]))) for tensor in tensors.values()), file.path)
    arrays = {name: _tensor_bits(tensor, is_compressed=is_compressed) for name, tensor in tensors.items()}
    registers = {}
    for name, bits in arrays.items():
        if not name.startswith(_FLIPS_PREFIX):
            bits ^= arrays.get(_FLIPS_PREFIX + name, np.uint8(0))
            sweep_first = np.moveaxis(bits, 0, len(point)) if is_twirled else bits
            registers[name] = sweep_first[point].reshape(-1, bits.shape[-1])
    return SavedReadout("IBM executor result, from the REST service", registers, order=_EXECUTOR_ORDER)


def _tensor_bits(tensor: dict[str, Any], *, is_compressed: bool) -> Bits:
    data = _unpacked(tensor["data"]) if is_compressed else base64.b64decode(tensor["data"], validate=True)
    n_bits = math.prod(map(operator.index, tensor["shape"]))
    if len(data) != -(-n_bits // 8):
        raise InputError(f"an array of the shape {quoted(tensor['shape'])} has {len(data):,} bytes. Save it again.")
    return np.unpackbits(np.frombuffer(data, np.uint8), count=n_bits, bitorder="little").reshape(tensor["shape"])
