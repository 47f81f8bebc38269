"""What params.yaml may hold: the experiments, and a section of settings for each stage.

The defaults and descriptions here are also those of a new workspace, and of the tables in docs/params.md.
"""

from __future__ import annotations

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bornline.core.sections import Count, Fraction, NoiseRates, Section, Seed, field_for
from bornline.devices import settings as device_settings
from bornline.devices.names import is_remote
from bornline.models.idqnn import settings as idqnn
from bornline.workspace.baseline_params import Baselines
from bornline.workspace.experiments import ExampleExperiment, Experiments, TableExperiment
from bornline.workspace.fields import DeviceName

FORMAT_VERSION = 1


def _check_input_name(value: object) -> object:
    if not isinstance(value, str) or not re.fullmatch(r"zeros|mixed|[01]{1,64}", value):
        raise ValueError('An input is zeros, mixed, or up to 64 bits in quotes, such as "0010".')
    return value


def _check_seeds(seeds: list[int]) -> list[int]:
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError("List at least one seed, and none twice.")
    return seeds


class GenerateSection(Section):
    """The settings of the stage that draws or reads the training rows."""

    rows: int = Field(default=30_000, ge=100, le=10**9, description="number of training rows to draw")
    test_rows: int = Field(
        default=10_000, ge=2, le=10**7, description="number of fresh rows at x = 0, for the KL divergence"
    )
    angles: str = field_for(idqnn.ANGLES)
    max_width: int = field_for(idqnn.MAX_WIDTH)
    holdout: Fraction = Field(
        default=0.1, description="fraction of a dataset that is kept for testing, if its true model is unknown"
    )


class TrainSection(Section):
    """The settings of the stage that fits an IDQNN."""

    estimator: idqnn.EstimatorName = field_for(idqnn.ESTIMATOR)
    readout_error: float | None = field_for(idqnn.READOUT_ERROR)
    allow_misfit: bool = field_for(idqnn.ALLOW_MISFIT)
    curve_rows: list[Count] = Field(
        default=[3000, 10_000], description="smaller numbers of rows to fit too, for the plot of the angles' error"
    )


class SampleSection(Section):
    """The settings of the stage that draws shots from the quantum models."""

    shots: Count = Field(default=20_000, description="number of shots for each model, device and input")
    devices: list[DeviceName] = Field(default=["noisy"], description="devices to sample on, beside the exact sampler")
    inputs: list[Annotated[str, BeforeValidator(_check_input_name)]] = Field(
        default=["zeros"],
        min_length=1,
        description="an IDQNN's inputs on those devices: zeros, mixed (one random x, with 40% ones), "
        "or up to 64 bits in quotes, which are repeated to fill x",
    )
    true_angles: bool = Field(default=False, description="also sample the true model on those devices")
    clifford: bool = Field(default=False, description="also sample its Clifford proxy, which can be scored at any size")
    circuits: int = field_for(device_settings.CIRCUITS)
    decouple: bool = field_for(device_settings.DECOUPLE)
    budget: int | None = field_for(device_settings.BUDGET)
    max_cost: float | None = field_for(device_settings.MAX_COST)
    max_seconds: float | None = field_for(device_settings.MAX_SECONDS)
    debias: bool = field_for(device_settings.DEBIAS)
    timeout: int = field_for(device_settings.TIMEOUT)
    noise: NoiseRates = NoiseRates()


class ScoreSection(Section):
    """The settings of the stage that scores models and shots."""

    seed: Seed = Field(default=0, description="seed for what scoring draws, such as the ideal's own shots")


class MappingSection(Section):
    """The settings of the stage that compiles a random circuit to an IDQNN, and emulates learning it."""

    rows: list[Count] = Field(
        default=[10_000, 100_000, 1_000_000],
        min_length=1,
        description="numbers of rows from which to emulate learning each of `experiments.circuits`",
    )
    seed: Seed = Field(default=0, description="seed for those circuits and rows")


class ReportSection(Section):
    """The settings of the stage that writes the report."""

    title: str = Field(default="Quantum against classical models", description="title of the report's page")
    mlflow_experiment: str = Field(
        default="bornline",
        min_length=1,
        max_length=200,
        description="name of the experiment in MLflow; nights go to a second one, with `nights` after this name",
    )


class Params(Section):
    """The whole of params.yaml. dvc.yaml names every section, so each must be there, but its keys are optional."""

    format_version: int
    experiments: Experiments
    seeds: Annotated[list[Seed], AfterValidator(_check_seeds)]
    generate: GenerateSection
    train: TrainSection
    sample: SampleSection
    baselines: Baselines
    score: ScoreSection
    mapping: MappingSection
    report: ReportSection

    def devices_of(self, entry: ExampleExperiment | TableExperiment) -> list[str]:
        """Return the devices on which an IQP experiment is sampled.

        They are the one that it is fitted to, if any, and its own `devices` or else those of the section `sample`.
        """
        listed = self.sample.devices if entry.devices is None else entry.devices
        return list(dict.fromkeys([entry.device, *listed])) if entry.device else listed

    def sample_settings(self, experiment: str) -> SampleSection:
        """Return the section `sample` as it applies to an IDQNN experiment. One on a chip runs only on that chip."""
        chip = self.experiments.chips.get(experiment)
        return self.sample.model_copy(update={"devices": [chip.device]}) if chip else self.sample

    @property
    def all_devices(self) -> list[str]:
        """Every device that the settings name."""
        devices = [*self.sample.devices, *(chip.device for chip in self.experiments.chips.values())]
        for entry in self.experiments.iqp.values():
            devices += self.devices_of(entry)
        return list(dict.fromkeys(devices))

    @model_validator(mode="after")
    def _check_services_have_a_budget(self) -> Self:
        limits = (self.sample.budget, self.sample.max_cost, self.sample.max_seconds)
        for name in self.all_devices:
            if is_remote(name) and limits == (None, None, None):
                raise ValueError(
                    f"{name} may charge for shots. Set sample.budget to the maximum number of shots to send it, "
                    "sample.max_cost to the maximum dollars, or sample.max_seconds to the maximum seconds."
                )
        return self
