"""What experiments.studies may hold in params.yaml."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bornline.core.sections import Count, NoiseRates, SearchSettings, Section, Seed

_Rows = Annotated[int, Field(ge=1000, le=10**8)]


class HardnessStudy(Section):
    qubits: Annotated[list[Annotated[int, Field(ge=2, le=24)]], Field(min_length=1)] = [4, 6, 8, 10, 12, 14, 16]
    contraction_qubits: Annotated[list[Annotated[int, Field(ge=2, le=1000)]], Field(min_length=1)] = [
        4,
        8,
        16,
        32,
        48,
        64,
    ]
    instances: Annotated[int, Field(ge=2, le=10**6)] = 100
    seed: Seed = 0


class ExtendedStudy(Section):
    qubits: Annotated[int, Field(ge=7, le=1000)] = 30
    steps: Count = 100
    samples: Annotated[int, Field(ge=40, le=10**9)] = 30_000
    shots: Count = 20_000
    seed: Seed = 0


class DynamicsStudy(SearchSettings):
    qubits: Annotated[int, Field(ge=4, le=1000)] = 20
    points: Annotated[int, Field(ge=2, le=1000)] = 41
    noise: NoiseRates = NoiseRates()


class SwapsStudy(Section):
    qubits: Annotated[list[Annotated[int, Field(ge=4, le=1000, multiple_of=4)]], Field(min_length=1)] = [
        4,
        8,
        16,
        32,
        48,
        64,
    ]
    restarts: Annotated[int, Field(ge=2, le=10**5)] = 200
    optimiser: Literal["adam", "backtracking"] = "backtracking"
    seed: Seed = 0


class LearningStudy(Section):
    """The infidelity is measured at `qubits` for each of `rows`, and the time at `timing_rows` for each of `sizes`."""

    qubits: Annotated[int, Field(ge=4, le=8, multiple_of=2)] = 8
    rows: Annotated[list[_Rows], Field(min_length=1)] = [10_000, 30_000, 100_000, 300_000, 1_000_000]
    sizes: Annotated[list[Annotated[int, Field(ge=6, le=200, multiple_of=2)]], Field(min_length=1)] = [8, 16, 32, 60]
    timing_rows: _Rows = 100_000
    seed: Seed = 0


class ProcessesStudy(LearningStudy):
    depth: Annotated[int, Field(ge=1, le=3)] = 2


class StatesStudy(ProcessesStudy):
    qubits: Annotated[int, Field(ge=4, le=14, multiple_of=2)] = 12


class ManyQubitGatesStudy(LearningStudy):
    qubits: Annotated[int, Field(ge=6, le=8)] = 6
    width: Annotated[int, Field(ge=3, le=6)] = 5


class QNNStudy(ProcessesStudy):
    baseline_rows: _Rows = 100_000
    steps: Count = 600
    shots: Annotated[int, Field(ge=2, le=10**7)] = 20_000


class Studies(Section):
    hardness: HardnessStudy | None = None
    extended: ExtendedStudy | None = None
    dynamics: DynamicsStudy | None = None
    swaps: SwapsStudy | None = None
    processes: ProcessesStudy | None = None
    states: StatesStudy | None = None
    wide: ManyQubitGatesStudy | None = None
    qnn: QNNStudy | None = None

    @property
    def names(self) -> list[str]:
        return [name for name, settings in self if settings is not None]

    @model_validator(mode="after")
    def _none_is_blank(self) -> Self:
        for name in sorted(self.model_fields_set - set(self.names)):
            raise ValueError(f"Write {name}: {{}} for its usual settings, or remove it.")
        return self
