"""Describing the settings of params.yaml, and finding the changes to them that would break a user's file.

No public name gives the settings' defaults, so this module has the one private import of the package.
"""

from bornline.workspace.params import Params
from tests.release.records import differences

_STUDIES = ("hardness", "extended", "dynamics", "swaps", "processes", "states", "wide", "qnn")
# The least that a user can write while having an entry of every kind. All else takes its default.
LEAST = {
    "format_version": 1,
    "experiments": {
        "sizes": ["1x2x2"],
        "datasets": {"dataset": {"train": "rows.csv", "graph": "graph.json"}},
        "measured": {"measured": {"samples": "counts.json", "ideal": "circuit.qasm"}},
        "circuits": ["2x1"],
        "examples": {"digits": {}, "gaussian": {}, "humps": {}},
        "tables": {"table": {"data": "rows.csv"}},
        "compressions": {"compression": {"file": "circuit.qasm"}},
        "studies": {name: {} for name in _STUDIES},
    },
    "seeds": [0],
    **{section: {} for section in ("generate", "train", "sample", "baselines", "score", "mapping", "report")},
}
_LIMITS = {"minimum": min, "exclusiveMinimum": min, "minItems": min, "maximum": max, "exclusiveMaximum": max}
_LIMITS |= {"maxItems": max}


def _rules(schema, definitions, key):
    """Yield each dotted key with its choices, its limits, and whether it is required. A star stands for any name."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for alternative in schema.get("anyOf", []):
        yield from _rules(alternative, definitions, key)
    for name, inner in schema.get("properties", {}).items():
        yield f"{key}.{name}", {"required": name in schema.get("required", [])}
        yield from _rules(inner, definitions, f"{key}.{name}")
    for inner in (schema.get("additionalProperties"), schema.get("items")):
        if isinstance(inner, dict):
            yield from _rules(inner, definitions, f"{key}.*")
    if found := {name: schema[name] for name in ("enum", *_LIMITS) if name in schema}:
        yield key, found


def describe_settings(least):
    """What the settings `least` become once their defaults are filled in, and the rules of every key."""
    schema, rules = Params.model_json_schema(), {}
    for key, found in _rules(schema, schema["$defs"], "params"):
        rules.setdefault(key, {}).update(found)
    values = Params.model_validate(least).model_dump(mode="json", by_alias=True)
    return {"least": least, "values": values, "rules": rules}


def setting_breaks(recorded, current):
    """Return a sentence for each change that could break, or change the meaning of, a params.yaml of that release."""
    breaks = differences(recorded["values"], current["values"], "params", tolerance=0)
    for key, old in recorded["rules"].items():
        new = current["rules"].get(key, {})
        if new.get("required") and not old.get("required"):
            breaks.append(f"{key} is now required.")
        if "enum" in new:
            breaks += [f"{key} no longer takes {value}." for value in old.get("enum", []) if value not in new["enum"]]
        for name, wider in _LIMITS.items():
            if name in new and (name not in old or wider(old[name], new[name]) != new[name]):
                breaks.append(f"The {name} of {key} was {old.get(name)}, and is now {new[name]}.")
    return breaks
