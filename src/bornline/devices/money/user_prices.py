"""Reading prices.json, in which users put their own prices. docs/costs.md describes the file."""

from __future__ import annotations

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from bornline.core.registry import DEVICES
from bornline.devices.money.costs import Price
from bornline.devices.names import check_name, plain_name
from bornline.formats.documents import check_version, read_json
from bornline.formats.files import prefix_errors
from bornline.runtime.errors import InputError, printable, quoted, suggestion

FILE_NAME = "prices.json"
_DOLLAR_KEYS = ("per_job", "per_shot", "per_second")
_NUMBER_KEYS = (*_DOLLAR_KEYS, "seconds_per_shot")
_TEXT_KEYS = ("source", "date")
_MAX_NUMBER = 1e9
_EXAMPLE = '{"ibm": {"per_second": 1.2}, "google:willow": {"per_job": 0, "per_shot": 0.001}}'


def own_price(root: Path, device: str) -> Price | None:
    """Return the user's price for a device, or else for its vendor, from the ledger `root`. None if there is none."""
    path = root / FILE_NAME
    if not path.exists():
        return None
    content = read_json(path)
    if isinstance(content, dict) and "format_version" in content:
        check_version(content, 1, path)
    written = datetime.fromtimestamp(path.stat().st_mtime, UTC).date()
    with prefix_errors(path):
        if not isinstance(content, dict) or content.get("kind", "prices") != "prices":
            raise InputError(f"it must give a price for each device or vendor, as in {_EXAMPLE}.")
        entries = {name: entry for name, entry in content.items() if name not in ("kind", "format_version")}
        prices = {plain_name(name): _price_from(name, entry, written) for name, entry in entries.items()}
        if len(prices) < len(entries):
            raise InputError("it has two names for one device. Keep one.")
    return prices.get(plain_name(device)) or prices.get(device.partition(":")[0])


def _price_from(name: str, entry: Any, written: date) -> Price:
    if DEVICES.get(name) is None:
        check_name(name)
    if not isinstance(entry, dict) or entry.keys().isdisjoint(_DOLLAR_KEYS):
        raise InputError(f"the price of {name} needs per_job, per_shot or per_second, as in {_EXAMPLE}.")
    for key, value in entry.items():
        if key not in (*_NUMBER_KEYS, *_TEXT_KEYS):
            hint = suggestion(key, [*_NUMBER_KEYS, *_TEXT_KEYS])
            raise InputError(f"the price of {name} has the unknown key {quoted(key)}. {hint}")
        if key in _NUMBER_KEYS and not (type(value) in (int, float) and 0 <= value <= _MAX_NUMBER):
            raise InputError(
                f"{key} of {name} is {quoted(value)}. It must be a number of 0 or more, with no quotes or unit."
            )
        if key in _TEXT_KEYS and not isinstance(value, str):
            raise InputError(f"{key} of {name} is {quoted(value)}. It must be text, in quotes.")
    return Price(
        source=printable(" ".join(entry.get("source", "").split())) or f"your {FILE_NAME}",
        date=printable(" ".join(entry.get("date", "").split())) or written.isoformat(),
        **{key: float(entry[key]) for key in _NUMBER_KEYS if key in entry},
    )
