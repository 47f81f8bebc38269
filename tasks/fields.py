"""The kinds of value, and the groups of keys, that several parts of params.yaml share."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from bornline.devices.names import TYPICAL_RATES, check_name


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", text):
        raise ValueError("A name becomes a folder and a stage, so use letters, digits, _ and - only.")
    return text


def _file(text: str) -> str:
    if not text or re.search(r"\$\{|://|^~|[\x00-\x1f]", text):
        raise ValueError("Give a local file's path, absolute or relative to the workspace.")
    return text


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


Count = Annotated[int, Field(ge=1, le=10**9)]
Rate = Annotated[float, Field(gt=0, le=1)]
Chance = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Name = Annotated[str, AfterValidator(_name)]
Sigma = Annotated[float, Field(ge=1e-3, le=1e6)]
DeviceName = Annotated[str, AfterValidator(check_name)]
File = Annotated[str, AfterValidator(_file)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @field_validator("*", mode="before")
    @classmethod
    def _whole_numbers(cls, value: Any) -> Any:
        """YAML reads 1e5 and 100.0 as floats. A key that takes a float takes the integer too."""
        return list(map(_whole, value)) if isinstance(value, list) else _whole(value)


class Search(Section):
    """The settings of `Compressor`."""

    epsilon: Annotated[float, Field(ge=1e-8, le=1)] = 0.01
    block: Annotated[int, Field(ge=1, le=4)] = 4
    ansatz: Literal["free", "paper"] = "free"
    optimiser: Literal["marquardt", "adam", "backtracking"] = "marquardt"
    effort: Annotated[float, Field(ge=0.01, le=1e6)] = 1.0
    seed: Seed = 0


class NoiseRates(Section):
    one_qubit: Chance = TYPICAL_RATES["one_qubit"]
    two_qubit: Chance = TYPICAL_RATES["two_qubit"]
    readout: Chance = TYPICAL_RATES["readout"]
    shallow: bool = False
