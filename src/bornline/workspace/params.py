"""What params.yaml may hold. The defaults are those of a new workspace."""

from __future__ import annotations

import itertools
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bornline.core.graph import MAX_SITES, parse_lattice
from bornline.core.sections import Count, NoiseRates, SearchSettings, Section, Seed, Sigma, field_for
from bornline.devices import settings as device_settings
from bornline.devices.names import is_remote
from bornline.runtime.errors import quoted
from bornline.studies.papers.settings import Studies
from bornline.workspace.baseline_params import Baselines
from bornline.workspace.fields import DeviceName, File, Name

FORMAT_VERSION = 1


def _size(text: str) -> str:
    if not re.fullmatch(r"[0-9]+[xX][0-9]+[xX][0-9]+", text):
        raise ValueError("Write a size as ROWSxCOLUMNSxDEPTH, as in 3x3x12.")
    parse_lattice(text)
    return text


def _circuit(text: str) -> str:
    size = re.fullmatch(r"([0-9]{1,6})x([0-9]{1,6})", text)
    if not size or int(size[1]) < 2 or not 0 < int(size[1]) * 6 * int(size[2]) < MAX_SITES - int(size[1]):
        raise ValueError(f"Write QUBITSxCYCLES, as in 67x32, with 2 qubits or more, for up to {MAX_SITES:,} sites.")
    return text


def _input(value: object) -> object:
    if not isinstance(value, str) or not re.fullmatch(r"zeros|mixed|[01]{1,64}", value):
        raise ValueError('An input is zeros, mixed, or up to 64 bits in quotes, such as "0010".')
    return value


class ReadingOptions(Section):
    bits: Count | None = None
    bit_order: Literal["q0-first", "q0-last"] = "q0-first"


class DatasetExperiment(ReadingOptions):
    train: File
    graph: File
    true_angles: bool = False


class MeasuredExperiment(ReadingOptions):
    samples: File
    ideal: File


class IQPExperiment(Section):
    model: Literal["iqp", "dqgm", "qcbm"] = "iqp"
    holdout: Annotated[float, Field(gt=0, lt=1)] = 0.3
    sigma: Sigma | None = None
    steps: Count | None = None
    sigmas: Annotated[list[Sigma], Field(min_length=1)] | None = None
    order: Annotated[int, Field(ge=1, le=6)] | None = None
    qubits: Annotated[int, Field(ge=1, le=48)] = 6
    range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    samples: Annotated[int, Field(ge=40, le=10**9)] | None = None
    devices: list[DeviceName] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        of_bits = ("sigmas", "order", "image", "bits", "bit_order")
        foreign = ("qubits", "range", "samples", "column") if self.model == "iqp" else of_bits
        for key in (key for key in foreign if key in self.model_fields_set):
            raise ValueError(f"The model {self.model} has no {key}. Remove the key, or choose another model.")
        return self


class ExampleExperiment(IQPExperiment):
    data: Literal["digits", "gaussian", "humps"]
    qubits: Annotated[int, Field(ge=1, le=20)] = 6
    devices: list[DeviceName] | None = ["noisy"]

    @model_validator(mode="after")
    def _model_suits_the_data(self) -> Self:
        if (self.model == "iqp") != (self.data == "digits"):
            raise ValueError("The digits take the model iqp, and the densities dqgm or qcbm.")
        return self


def _named_after_their_data(examples: object) -> object:
    """An example needs no `data` if that is its name, and no `model` if it is the usual one for the data."""
    if not isinstance(examples, dict):
        return examples
    named = {name: {"data": name} | entry if isinstance(entry, dict) else entry for name, entry in examples.items()}
    return {
        name: {"model": "iqp" if entry["data"] == "digits" else "dqgm"} | entry if isinstance(entry, dict) else entry
        for name, entry in named.items()
    }


class TableExperiment(IQPExperiment, ReadingOptions):
    data: File
    column: str | None = None
    image: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None


class CompressionExperiment(SearchSettings):
    file: File
    times: (
        Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], Field(min_length=1, max_length=10_000)] | None
    ) = None
    method: Literal["auto", "direct", "sewn"] = "auto"
    geometry: Annotated[str, Field(pattern=r"^(line|ring|[0-9]{1,6}[xX][0-9]{1,6})$")] | None = None
    max_cone: Annotated[int, Field(ge=1, le=10)] = 8


class Experiments(Section):
    sizes: list[Annotated[str, AfterValidator(_size)]]
    datasets: dict[Name, DatasetExperiment]
    measured: dict[Name, MeasuredExperiment]
    circuits: list[Annotated[str, AfterValidator(_circuit)]]
    examples: Annotated[dict[Name, ExampleExperiment], BeforeValidator(_named_after_their_data)] = {}
    tables: dict[Name, TableExperiment] = {}
    compressions: dict[Name, CompressionExperiment] = {}
    studies: Studies = Studies()

    @property
    def iqp(self) -> dict[str, ExampleExperiment | TableExperiment]:
        return {**self.examples, **self.tables}

    @property
    def names(self) -> list[str]:
        return [
            *self.sizes,
            *self.datasets,
            *self.measured,
            *self.circuits,
            *self.examples,
            *self.tables,
            *self.compressions,
            *self.studies.names,
        ]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if not self.names:
            raise ValueError("There is no experiment. Add a size, such as 3x3x12.")
        folded = [name.lower() for name in self.names]
        for name in (name for name in self.names if folded.count(name.lower()) > 1):
            raise ValueError(f"The name {quoted(name)} is used twice. Remove or rename one.")
        return self


class GenerateSection(Section):
    rows: Annotated[int, Field(ge=100, le=10**9)] = 30_000
    test_rows: Annotated[int, Field(ge=2, le=10**7)] = 10_000
    angles: Literal["signed", "positive"] = "signed"
    max_width: Annotated[int, Field(ge=0, le=48)] = 16
    holdout: Annotated[float, Field(gt=0, lt=1)] = 0.1


class TrainSection(Section):
    estimator: Literal["likelihood", "paper"] = "likelihood"
    readout_error: Annotated[float, Field(ge=0, lt=0.2)] | None = None
    allow_misfit: bool = False
    curve_rows: list[Count] = [3000, 10_000]


class SampleSection(Section):
    shots: Count = 20_000
    devices: list[DeviceName] = ["noisy"]
    inputs: Annotated[list[Annotated[str, BeforeValidator(_input)]], Field(min_length=1)] = ["zeros"]
    true_angles: bool = False
    clifford: bool = False
    circuits: int = field_for(device_settings.CIRCUITS)
    decouple: bool = field_for(device_settings.DECOUPLE)
    budget: int | None = field_for(device_settings.BUDGET)
    timeout: int = field_for(device_settings.TIMEOUT)
    noise: NoiseRates = NoiseRates()


class ScoreSection(Section):
    seed: Seed = 0


class MappingSection(Section):
    rows: Annotated[list[Count], Field(min_length=1)] = [10_000, 100_000, 1_000_000]
    seed: Seed = 0


class ReportSection(Section):
    title: str = "Quantum against classical models"
    mlflow_experiment: Annotated[str, Field(min_length=1, max_length=200)] = "bornline"


def _distinct_seeds(seeds: list[int]) -> list[int]:
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError("List at least one seed, and none twice.")
    return seeds


class Params(Section):
    """dvc.yaml names every section, so each must be there. Keys within a section are optional."""

    format_version: int
    experiments: Experiments
    seeds: Annotated[list[Seed], AfterValidator(_distinct_seeds)]
    generate: GenerateSection
    train: TrainSection
    sample: SampleSection
    baselines: Baselines
    score: ScoreSection
    mapping: MappingSection
    report: ReportSection

    def devices_of(self, entry: ExampleExperiment | TableExperiment) -> list[str]:
        return self.sample.devices if entry.devices is None else entry.devices

    @model_validator(mode="after")
    def _services_have_a_budget(self) -> Self:
        devices = itertools.chain(self.sample.devices, *map(self.devices_of, self.experiments.iqp.values()))
        for name in (name for name in devices if is_remote(name) and self.sample.budget is None):
            raise ValueError(f"{name} may charge for shots. Set sample.budget to the most that it may ever be sent.")
        return self
