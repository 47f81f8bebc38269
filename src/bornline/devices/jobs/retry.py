"""Repeating a request to a service until it is answered, or until a time limit."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from bornline.devices.backend import TransientError
from bornline.devices.credentials import without_secrets
from bornline.runtime.errors import DeviceError

T = TypeVar("T")

_FIRST_PAUSE_SECONDS = 0.25
_MAX_PAUSE_SECONDS = 30.0
_MIN_REQUEST_SECONDS = 10.0  # one request may always take this long, even if the time limit is nearly reached


class Retry:
    """Repeats requests to a service, with pauses that double each time, until a time limit.

    Args:
        device: The device's name, for error messages.
        seconds: The time limit. It counts from the creation of this object, or from the latest `reset`.
    """

    def __init__(self, device: str, seconds: float) -> None:
        self._device = device
        self._seconds = seconds
        self.reset()

    def reset(self) -> None:
        """Start the time limit and the pauses afresh."""
        self._deadline = time.monotonic() + self._seconds
        self._pause = _FIRST_PAUSE_SECONDS

    def _timeout_error(self, reason: str) -> DeviceError:
        return DeviceError(
            f"{self._device} returned nothing for {self._seconds:g} s ({reason}).\n"
            "Any jobs that were sent are on record. Run the same command again to collect them."
        )

    def wait(self, reason: str) -> None:
        """Pause before the next try. If the time is up, raise a DeviceError that gives the reason for waiting."""
        seconds_left = self._deadline - time.monotonic()
        if seconds_left <= 0:
            raise self._timeout_error(reason)
        time.sleep(min(self._pause, seconds_left))
        self._pause = min(2 * self._pause, _MAX_PAUSE_SECONDS)

    def call_once(self, request: Callable[[], T]) -> T:
        """Make a request once. Vendors' clients set no time limit, so it runs on a thread that can be abandoned."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(request())
            except BaseException as error:  # noqa: BLE001  (raised again in the caller's thread)
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        timeout = max(_MIN_REQUEST_SECONDS, self._deadline - time.monotonic())
        if not wait([outcome], timeout).done:
            raise self._timeout_error("a request is hanging")
        return outcome.result()

    def call(self, request: Callable[[], T]) -> T:
        """Make a request, and repeat it after each TransientError. The request must be safe to repeat."""
        while True:
            try:
                return self.call_once(request)
            except TransientError as error:
                self.wait(without_secrets(error))
