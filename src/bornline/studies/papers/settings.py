"""The keys of `experiments.studies` in params.yaml. A study is one of the papers' own experiments."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bornline.compression import settings as compression
from bornline.core.sections import Count, NoiseRates, Section, Seed, field_for

_RowCount = Annotated[int, Field(ge=1000, le=10**8)]
_SEED = Field(default=0, description="seed for everything that the study draws")
_QUBITS = "number of qubits at which the infidelity is computed"


class SearchSettings(Section):
    """The settings of the search for a shallow circuit, which compressions and the study `dynamics` share."""

    epsilon: float = field_for(compression.EPSILON)
    block: int = field_for(compression.BLOCK)
    ansatz: str = field_for(compression.ANSATZ)
    optimiser: str = field_for(compression.OPTIMISER)
    effort: float = field_for(compression.EFFORT)
    seed: int = field_for(compression.SEED)


class HardnessStudy(Section):
    """How hard five families of circuits look to sample: Figures 3 to 6 of Kasture et al. (2023)."""

    qubits: list[Annotated[int, Field(ge=2, le=24)]] = Field(
        default=[4, 6, 8, 10, 12, 14, 16],
        min_length=1,
        description="numbers of qubits at which every probability is computed, up to 24",
    )
    contraction_qubits: list[Annotated[int, Field(ge=2, le=1000)]] = Field(
        default=[4, 8, 16, 32, 48, 64],
        min_length=1,
        description="numbers of qubits at which the cost of contracting the tensor network is found",
    )
    instances: int = Field(
        default=100, ge=2, le=10**6, description="number of random circuits for each family and each of `qubits`"
    )
    seed: Seed = _SEED


class ExtendedStudy(Section):
    """A Gaussian learned by a small and by a large extended IQP model: Figures 7 and 8 of Kasture et al. (2023)."""

    qubits: int = Field(default=30, ge=7, le=1000, description="qubits of the large model; the small one has 6")
    steps: Count = Field(default=100, description="number of training steps")
    samples: int = Field(
        default=30_000, ge=40, le=10**9, description="Monte Carlo samples per training step of the large model"
    )
    shots: Count = Field(default=20_000, description="shots of the small model, on qsim")
    seed: Seed = _SEED


class DynamicsStudy(SearchSettings):
    """The compressed evolution of a hidden Hamiltonian: Figure 3 of Huang et al. (2025)."""

    qubits: int = Field(default=20, ge=4, le=1000, description="length of the chain; each qubit also has an ancilla")
    points: int = Field(default=41, ge=2, le=1000, description="number of times near t = 0, and also near t = 235,619")
    noise: NoiseRates = NoiseRates()


class SwapsStudy(Section):
    """How often a random start learns a circuit of SWAP gates: Figure 4 of Huang et al. (2025)."""

    qubits: list[Annotated[int, Field(ge=4, le=1000, multiple_of=4)]] = Field(
        default=[4, 8, 16, 32, 48, 64], min_length=1, description="numbers of qubits to try, each a multiple of 4"
    )
    restarts: int = Field(
        default=200, ge=2, le=10**5, description="random starts for each estimate of the probability of success"
    )
    optimiser: Literal["adam", "backtracking"] = Field(
        default="backtracking", description="the optimiser: adam or backtracking"
    )
    seed: Seed = _SEED


class LearningStudy(Section):
    """The keys that the studies of learning from randomised measurements share."""

    qubits: int = Field(default=8, ge=4, le=8, multiple_of=2, description=f"{_QUBITS}: 4, 6 or 8")
    rows: list[_RowCount] = Field(
        default=[10_000, 30_000, 100_000, 300_000, 1_000_000],
        min_length=1,
        description="numbers of rows to fit, at that number of qubits",
    )
    sizes: list[Annotated[int, Field(ge=6, le=200, multiple_of=2)]] = Field(
        default=[8, 16, 32, 60], min_length=1, description="even numbers of qubits at which a fit is timed, 6 to 200"
    )
    timing_rows: _RowCount = Field(default=100_000, description="number of rows in each of the timed fits")
    seed: Seed = _SEED


class ProcessesStudy(LearningStudy):
    """The methods of `fit_circuit`, on a random shallow circuit."""

    depth: int = Field(default=2, ge=1, le=3, description="layers of two-qubit gates in the unknown circuit")


class StatesStudy(ProcessesStudy):
    """The methods of `fit_state`, on the state that a random shallow circuit prepares."""

    qubits: int = Field(default=12, ge=4, le=14, multiple_of=2, description=f"{_QUBITS}, which must be even")


class ManyQubitGatesStudy(LearningStudy):
    """Learning a circuit that has a CZ on many qubits, as Vasconcelos and Huang do."""

    qubits: int = Field(default=6, ge=6, le=8, description=_QUBITS)
    width: int = Field(default=5, ge=3, le=6, description="number of qubits that the many-qubit CZ acts on")


class QNNStudy(ProcessesStudy):
    """The tomographically complete QNN, compared with the classical baselines."""

    baseline_rows: _RowCount = Field(default=100_000, description="rows on which the QNN and the baselines are trained")
    steps: Count = Field(default=600, description="number of training steps of the transformer")
    shots: int = Field(default=20_000, ge=2, le=10**7, description="shots with which each model is scored")


class Studies(Section):
    """The studies to run. A study that is left out does not run."""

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
        """The names of the studies to run."""
        return [name for name, settings in self if settings is not None]

    @model_validator(mode="after")
    def _check_none_is_blank(self) -> Self:
        blank = sorted(self.model_fields_set - set(self.names))
        if blank:
            raise ValueError(f"Write {blank[0]}: {{}} for its usual settings, or remove it.")
        return self
