"""The section `experiments` of params.yaml: every kind of experiment, and the keys that it takes."""

from __future__ import annotations

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bornline.compression import settings as compression
from bornline.core import reading_settings
from bornline.core.graph import MAX_SITES, parse_lattice
from bornline.core.sections import Bandwidth, Count, Fraction, Section, describe, field_for
from bornline.models.iqp import settings as iqp
from bornline.runtime.errors import quoted
from bornline.studies.papers.settings import SearchSettings, Studies
from bornline.workspace.fields import ChipName, DeviceName, File, Name

_LAYERS_PER_CYCLE = 6  # a cycle of a random circuit is up to three rounds of CZs, and each takes two layers of an IDQNN
_READING_KEYS = [setting.name for setting in reading_settings.READING_SETTINGS]
# Only the model iqp has these.
_KEYS_FOR_BITS = ("sigmas", "order", "device", "image", "bits", "bit_order", "minus_one", "total_shots", "registers")
_KEYS_FOR_NUMBERS = ("qubits", "range", "samples", "column")  # only dqgm and qcbm have these
_DEVICES = "devices to sample on, beside the exact sampler (if null: those of `sample.devices`)"


def _check_lattice_size(text: str) -> str:
    if not re.fullmatch(r"[0-9]+[xX][0-9]+[xX][0-9]+", text):
        raise ValueError("Write a size as ROWSxCOLUMNSxDEPTH, as in 3x3x12.")
    parse_lattice(text)
    return text


def _check_circuit_size(text: str) -> str:
    if size := re.fullmatch(r"([0-9]{1,6})x([0-9]{1,6})", text):
        qubits, cycles = map(int, size.groups())
        sites = qubits * (_LAYERS_PER_CYCLE * cycles + 1)
        if qubits >= 2 and cycles >= 1 and sites < MAX_SITES:
            return text
    raise ValueError(f"Write QUBITSxCYCLES, as in 67x32, with 2 qubits or more, for up to {MAX_SITES:,} sites.")


class ReadingOptions(Section):
    """How to read the bitstrings in a user's file."""

    bits: int | None = field_for(reading_settings.BITS)
    bit_order: reading_settings.BitOrder = field_for(reading_settings.BIT_ORDER)
    minus_one: int | None = field_for(reading_settings.MINUS_ONE)
    count_column: str | None = field_for(reading_settings.COUNT_COLUMN)
    total_shots: int | None = field_for(reading_settings.TOTAL_SHOTS)
    part: str | int | None = field_for(reading_settings.PART)
    registers: str | None = field_for(reading_settings.REGISTERS)

    def reading(self) -> reading_settings.Reading:
        """Return these settings as the readers take them."""
        values = self.model_dump(include=set(_READING_KEYS))
        values["part"] = None if self.part is None else str(self.part)
        return reading_settings.Reading(**values)


class DatasetExperiment(ReadingOptions):
    """An IDQNN trained on a user's rows."""

    train: File = Field(description="file of training rows, with the columns x and y")
    graph: File = Field(description="file with the graph: a model, a graph or an edge list")
    true_angles: bool = Field(
        default=False, description="whether the graph's file is the true model, so that XEB and KL can be computed"
    )


class ChipExperiment(Section):
    """A random IDQNN on a chip's couplers, which is learned and then sampled on that chip."""

    device: ChipName = Field(description="the device whose chip to use, such as calibrated:willow_pink")
    qubits: int | None = Field(
        default=None, ge=1, le=MAX_SITES, description="number of physical qubits (if null: all that are connected)"
    )
    depth: int = Field(default=12, ge=1, le=MAX_SITES, description="number of layers")


class MeasuredExperiment(ReadingOptions):
    """A device's samples, which are only scored."""

    samples: File | None = Field(default=None, description="file of bitstrings or counts")
    ideal: File | None = Field(
        default=None, description="the model, circuit or table of probabilities to score them against"
    )
    pairs: File | None = Field(
        default=None, description="in place of those two, a table of many circuits, with the columns samples and ideal"
    )
    ideal_bit_order: reading_settings.BitOrder | None = field_for(reading_settings.IDEAL_BIT_ORDER)
    ideal_part: str | None = field_for(reading_settings.IDEAL_PART)

    @model_validator(mode="after")
    def _check_one_way_of_naming_files(self) -> Self:
        if self.pairs and self.model_fields_set & {"samples", "ideal"}:
            raise ValueError("pairs lists the samples and the ideals itself. Remove the keys samples and ideal.")
        missing = [key for key in ("samples", "ideal") if getattr(self, key) is None]
        if missing and not self.pairs:
            raise ValueError(f"The key {missing[0]} is missing. Give samples and ideal, or a list of them as pairs.")
        return self

    @property
    def files(self) -> dict[str, str]:
        """The files that the entry names, by their keys."""
        return self.model_dump(include={"samples", "ideal", "pairs"}, exclude_none=True)


class IQPExperiment(Section):
    """The keys that all experiments with IQP models share."""

    model: Literal["iqp", "dqgm", "qcbm"] = Field(
        default="iqp", description="iqp for rows of bits, or dqgm or qcbm for numbers"
    )
    holdout: Fraction = Field(default=0.3, description="fraction of the rows that is kept for scoring")
    sigma: Bandwidth | None = Field(default=None, description="bandwidth of the MMD² score (if null: from the data)")
    steps: int | None = field_for(iqp.STEPS)
    sigmas: Annotated[list[Bandwidth], Field(min_length=1)] | None = Field(
        default=None, description=describe(iqp.SIGMAS)
    )
    order: int | None = field_for(iqp.ORDER)
    device: ChipName | None = Field(
        default=None,
        description="device whose couplers and errors the model is fitted to (if null: all pairs, no errors)",
    )
    qubits: int = field_for(iqp.QUBITS)
    range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = Field(
        default=None, description=describe(iqp.RANGE)
    )
    samples: int | None = field_for(iqp.SAMPLES)
    devices: list[DeviceName] | None = Field(default=None, description=_DEVICES)

    @model_validator(mode="after")
    def _check_keys_suit_the_model(self) -> Self:
        for key in _KEYS_FOR_NUMBERS if self.model == "iqp" else _KEYS_FOR_BITS:
            if key in self.model_fields_set:
                raise ValueError(f"The model {self.model} has no {key}. Remove the key, or choose another model.")
        if self.device and (self.order or 2) > 2:
            raise ValueError(f"A model that fits a device cannot have the order {self.order}. Set its device to null.")
        return self


class ExampleExperiment(IQPExperiment):
    """An IQP model trained on built-in data."""

    data: Literal["digits", "gaussian", "humps"] = Field(
        description="digits, gaussian or humps; it may be left out if it is the example's name"
    )
    qubits: int = Field(default=iqp.QUBITS.default, ge=1, le=20, description=iqp.QUBITS.description)
    devices: list[DeviceName] | None = Field(default=["noisy"], description=_DEVICES)

    @model_validator(mode="after")
    def _check_model_suits_the_data(self) -> Self:
        if (self.model == "iqp") != (self.data == "digits"):
            raise ValueError("The digits take the model iqp, and the densities dqgm or qcbm.")
        return self


def _fill_in_examples(examples: object) -> object:
    """An example needs no `data` if that is its name, and no `model` if it is the usual one for the data."""
    if not isinstance(examples, dict):
        return examples  # pydantic will refuse it
    filled = dict(examples)
    for name, entry in examples.items():
        if isinstance(entry, dict):
            data = entry.get("data", name)
            filled[name] = {"model": "iqp" if data == "digits" else "dqgm", "data": data} | entry
    return filled


class TableExperiment(IQPExperiment, ReadingOptions):
    """An IQP model trained on a user's table of bits or numbers."""

    data: File = Field(description="file with the table")
    column: str | None = field_for(iqp.COLUMN)
    image: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = Field(
        default=None, description="`[ROWS, COLUMNS]`, to draw samples as pictures of that size"
    )


class CompressionExperiment(SearchSettings):
    """A user's circuit or Hamiltonian to compress."""

    file: File = Field(description="a circuit (`.qasm` or `.json`), or a Hamiltonian")
    times: (
        Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], Field(min_length=1, max_length=10_000)] | None
    ) = Field(default=None, description="times of a Hamiltonian's evolution, up to 10,000; a circuit takes none")
    method: str = field_for(compression.METHOD)
    geometry: Annotated[str, Field(pattern=r"^(line|ring|[0-9]{1,6}[xX][0-9]{1,6})$")] | None = field_for(
        compression.GEOMETRY
    )
    max_cone: int = field_for(compression.MAX_CONE)


class Experiments(Section):
    """Every experiment of a workspace, grouped by kind."""

    sizes: list[Annotated[str, AfterValidator(_check_lattice_size)]]
    datasets: dict[Name, DatasetExperiment]
    measured: dict[Name, MeasuredExperiment]
    circuits: list[Annotated[str, AfterValidator(_check_circuit_size)]]
    chips: dict[Name, ChipExperiment] = {}
    examples: Annotated[dict[Name, ExampleExperiment], BeforeValidator(_fill_in_examples)] = {}
    tables: dict[Name, TableExperiment] = {}
    compressions: dict[Name, CompressionExperiment] = {}
    studies: Studies = Studies()

    @property
    def iqp(self) -> dict[str, ExampleExperiment | TableExperiment]:
        """The experiments that train an IQP model, by name."""
        return {**self.examples, **self.tables}

    @property
    def names(self) -> list[str]:
        """The name of every experiment."""
        return [
            *self.sizes,
            *self.chips,
            *self.datasets,
            *self.measured,
            *self.circuits,
            *self.examples,
            *self.tables,
            *self.compressions,
            *self.studies.names,
        ]

    @model_validator(mode="after")
    def _check_names_are_distinct(self) -> Self:
        """Names become folders, and some file systems ignore case."""
        if not self.names:
            raise ValueError("There is no experiment. Add a size, such as 3x3x12.")
        lower_case = [name.lower() for name in self.names]
        for name in self.names:
            if lower_case.count(name.lower()) > 1:
                raise ValueError(f"The name {quoted(name)} is used twice. Remove or rename one.")
        return self
