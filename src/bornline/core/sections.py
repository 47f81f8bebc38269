"""The base class of the sections of params.yaml, and the types of value that several sections share."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from bornline.core import noise_settings
from bornline.core.settings import Setting

Count = Annotated[int, Field(ge=1, le=10**9)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Bandwidth = Annotated[float, Field(ge=1e-3, le=1e6)]


def _int_if_whole(value: object) -> object:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


class Section(BaseModel):
    """A group of keys in params.yaml. It refuses unknown keys and values of the wrong type, and cannot be changed."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @field_validator("*", mode="before")
    @classmethod
    def _accept_whole_floats(cls, value: Any) -> Any:
        """YAML reads 1e5 and 100.0 as floats, which a key that needs an integer should accept."""
        if isinstance(value, list):
            return [_int_if_whole(item) for item in value]
        return _int_if_whole(value)


def describe(setting: Setting[Any]) -> str:
    """Return a setting's description for the manual, with the meaning of `null` if it has one."""
    if setting.if_unset:
        return f"{setting.description} (if null: {setting.if_unset})"
    return setting.description


def field_for(setting: Setting[Any]) -> Any:
    """Return the pydantic field with a setting's default, description, limits and choices."""
    field = Field(
        default=setting.default,
        description=describe(setting),
        ge=setting.minimum,
        le=setting.maximum,
        gt=setting.above,
        lt=setting.below,
        json_schema_extra={"enum": list(setting.choices)} if setting.choices else None,
    )

    def check_choice(value: object) -> object:
        if value is not None and value not in setting.choices:
            *others, last = map(repr, setting.choices)
            raise ValueError(f"It should be {', '.join(others)} or {last}." if others else f"It should be {last}.")
        return value

    if setting.choices:
        field.metadata.append(AfterValidator(check_choice))
    return field


class NoiseRates(Section):
    """The error rates of the `noisy` device."""

    one_qubit: float = field_for(noise_settings.ONE_QUBIT)
    two_qubit: float = field_for(noise_settings.TWO_QUBIT)
    readout: float = field_for(noise_settings.READOUT)
    shallow: bool = field_for(noise_settings.SHALLOW)
