"""The section `baselines` of params.yaml. It has a key for each classical model of the registry that has settings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model, model_validator

from bornline.core.registry import Baseline, baselines
from bornline.core.sections import Count, Section, field_for
from bornline.core.settings import Setting


class _SharedKeys(Section):
    shots: Count = Field(default=10_000, description="number of samples to draw from each classical model, at x = 0")

    def max_sites(self, name: str) -> int | None:
        """Return the maximum number of bits at which this model is trained, or None if it has no such limit."""
        limit: int | None = self.model_dump().get(name, {}).get("max_sites")
        return limit

    def fit_settings(self, name: str) -> dict[str, Any]:
        """Return the arguments for the function that trains the model of this name."""
        return {key: value for key, value in self.model_dump().get(name, {}).items() if key != "max_sites"}


def _section_of(name: str, baseline: Baseline) -> type[Section]:
    settings = list(baseline.settings)
    if baseline.max_sites is not None:
        description = "most bits at which to train it; larger experiments skip it, and the report says so"
        settings.insert(0, Setting("max_sites", baseline.max_sites, description, minimum=0))

    def check_together(section: Section) -> Section:
        if baseline.check_settings:
            baseline.check_settings(section.model_dump())
        return section

    fields: dict[str, Any] = {}
    for setting in settings:
        annotation = setting.python_type | None if setting.default is None else setting.python_type
        fields[setting.name] = annotation, field_for(setting)
    validators: dict[str, Any] = {"check_together": model_validator(mode="after")(check_together)}
    return create_model(name, __base__=Section, __validators__=validators, **fields)


def _model_keys() -> dict[str, Any]:
    keys = {}
    for name, baseline in baselines().items():
        if baseline.settings or baseline.max_sites is not None:
            section = _section_of(name, baseline)
            keys[name] = section, Field(section(), description=baseline.description)
    return keys


if TYPE_CHECKING:
    Baselines = _SharedKeys
else:
    Baselines = create_model("Baselines", __base__=_SharedKeys, **_model_keys())
