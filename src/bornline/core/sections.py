"""The kinds of value, and the groups of keys, that several parts of params.yaml share."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from bornline.core import noise_settings
from bornline.core.settings import Setting


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


Count = Annotated[int, Field(ge=1, le=10**9)]
Rate = Annotated[float, Field(gt=0, le=1)]
Probability = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Sigma = Annotated[float, Field(ge=1e-3, le=1e6)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @field_validator("*", mode="before")
    @classmethod
    def _whole_numbers(cls, value: Any) -> Any:
        """YAML reads 1e5 and 100.0 as floats. A key that takes a float takes the integer too."""
        return list(map(_whole, value)) if isinstance(value, list) else _whole(value)


def field_for(setting: Setting[Any]) -> Any:
    """Return the pydantic field with a setting's default, description, limits and choices."""
    field = Field(
        default=setting.default,
        description=setting.description,
        ge=setting.minimum,
        le=setting.maximum,
        gt=setting.above,
        lt=setting.below,
    )

    def check_choice(value: object) -> object:
        if value is not None and value not in setting.choices:
            *others, last = map(repr, setting.choices)
            raise ValueError(f"It should be {', '.join(others)} or {last}." if others else f"It should be {last}.")
        return value

    if setting.choices:
        field.metadata.append(AfterValidator(check_choice))
    return field


class SearchSettings(Section):
    """The settings of `Compressor`."""

    epsilon: Annotated[float, Field(ge=1e-8, le=1)] = 0.01
    block: Annotated[int, Field(ge=1, le=4)] = 4
    ansatz: Literal["free", "paper"] = "free"
    optimiser: Literal["marquardt", "adam", "backtracking"] = "marquardt"
    effort: Annotated[float, Field(ge=0.01, le=1e6)] = 1.0
    seed: Seed = 0


class NoiseRates(Section):
    """The error rates of the `noisy` device."""

    one_qubit: float = field_for(noise_settings.ONE_QUBIT)
    two_qubit: float = field_for(noise_settings.TWO_QUBIT)
    readout: float = field_for(noise_settings.READOUT)
    shallow: bool = field_for(noise_settings.SHALLOW)
