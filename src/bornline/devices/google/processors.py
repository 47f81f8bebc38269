"""Finding a processor, and the configuration in which it is to run jobs.

A "configuration" is a part of a processor that was calibrated together. It has its own qubits, couplers, gates and
error rates. Its name is unique within a "run", which is a series of calibrations.
"""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field

import cirq_google
from cirq_google.cloud import quantum

from bornline.circuits.chip import Chip
from bornline.devices.google.chips import chip_of
from bornline.devices.google.client import Connection, NotFoundError
from bornline.runtime.errors import InputError, quoted, suggestion


@dataclass(frozen=True)
class EngineProcessor:
    """A processor, as jobs will meet it.

    Attributes:
        chip: The chip of the chosen configuration, or else of the whole processor.
        selector: The arguments with which a job asks for that configuration.
        why_closed: The reason that it takes no jobs, if it does not.
    """

    chip: Chip
    selector: dict[str, str] = field(default_factory=dict)
    why_closed: str | None = None


def _fetch_description(connection: Connection, project: str, processor_id: str) -> quantum.QuantumProcessor:
    with suppress(NotFoundError), connection.engine(project) as engine:
        description: quantum.QuantumProcessor = engine.context.client.get_processor(project, processor_id)
        return description
    with connection.engine(project) as engine:
        known = [processor.processor_id for processor in engine.list_processors()]
    advice = suggestion(processor_id, known) if known else "It has none at all. Check GOOGLE_CLOUD_PROJECT."
    raise InputError(f"The project {quoted(project)} has no processor {quoted(processor_id)}. {advice}")


def _configured(
    connection: Connection, project: str, processor_id: str, default: quantum.DeviceConfigKey
) -> EngineProcessor | None:
    """Return the processor in the configuration that the user named, or else in its default one, if it has one."""
    named_run = os.environ.get("BORNLINE_GOOGLE_RUN", "").strip()
    named_config = os.environ.get("BORNLINE_GOOGLE_CONFIG", "").strip()
    is_named = bool(named_run or named_config)
    run = named_run or default.run
    name = named_config or default.config_alias
    if not (name and (run or default.snapshot_id)):
        if is_named:
            raise InputError(
                f"google:{processor_id} has no default configuration. "
                "Set both BORNLINE_GOOGLE_RUN and BORNLINE_GOOGLE_CONFIG, or neither."
            )
        return None

    revision = cirq_google.Run(run) if run else cirq_google.Snapshot(default.snapshot_id)
    with connection.engine(project) as engine:
        config = engine.get_processor_config(processor_id, revision, name)
        if config is not None:
            selector = {"run_name" if run else "snapshot_id": revision.id, "device_config_name": name}
            return EngineProcessor(chip_of(config.effective_device, config.calibration), selector)
    if not is_named:
        return None

    known = []
    with suppress(NotFoundError), connection.engine(project) as engine:
        known = [other.config_name for other in engine.list_processor_configs(processor_id, revision)]
    raise InputError(
        f"google:{processor_id} has no configuration {quoted(name)} in the run {quoted(revision.id)}. "
        f"{suggestion(name, known) if known else 'That run is unknown or empty.'}\n"
        "Correct BORNLINE_GOOGLE_RUN and BORNLINE_GOOGLE_CONFIG, or unset them."
    )


def _whole(
    connection: Connection, project: str, processor_id: str, description: quantum.QuantumProcessor
) -> EngineProcessor:
    """Return the whole processor, with its latest calibration."""
    with connection.engine(project) as engine:
        processor = cirq_google.EngineProcessor(project, processor_id, engine.context, description)
        if processor.get_device_specification() is None:
            return EngineProcessor(Chip((), frozenset()), why_closed="the service does not describe its qubits")
        return EngineProcessor(chip_of(processor.get_device(), processor.get_current_calibration()))


def fetch_processor(connection: Connection, project: str, processor_id: str) -> EngineProcessor:
    """Ask the service about a processor. BORNLINE_GOOGLE_RUN and BORNLINE_GOOGLE_CONFIG may name its configuration.

    Raises:
        InputError: There is no such processor, or no such configuration.
    """
    description = _fetch_description(connection, project, processor_id)
    # A processor that is merely down is left open, because its jobs wait in the queue.
    if description.health == quantum.QuantumProcessor.Health.INACTIVE:
        return EngineProcessor(_whole(connection, project, processor_id, description).chip, why_closed="it is inactive")
    configured = _configured(connection, project, processor_id, description.default_device_config_key)
    return configured or _whole(connection, project, processor_id, description)
