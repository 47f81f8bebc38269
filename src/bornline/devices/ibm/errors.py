"""Turning the errors of IBM's client into those of a backend."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

import requests

from bornline.devices.backend import JobFailedError, RateLimitError, RefusedError, TransientError
from bornline.devices.credentials import keep_secret, without_secrets
from bornline.runtime.errors import InputError

_ACCESS_TOKEN = re.compile(r"eyJ[\w-]+\.[\w-]+\.[\w-]*")  # a JSON web token


class StatusError(RefusedError):
    """The service answered with this status, from 400 to 499."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def safe_text(text: object) -> str:
    """Return a text on one line, without credentials. The client keeps some of its access tokens to itself."""
    keep_secret(*_ACCESS_TOKEN.findall(str(text)))
    return without_secrets(str(text))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and those that led to it. The client wraps a failed request in up to two errors of its own."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _reason(response: requests.Response) -> str:
    """Return what the service gives as its reason. The sign-in service and the quantum one have different forms."""
    try:
        content = response.json()
        details = content["errors"][0] if "errors" in content else content
        parts = [details[name] for name in ("message", "errorMessage", "solution") if details.get(name)]
        return " ".join(parts) or response.text
    except (ValueError, LookupError, TypeError, AttributeError):
        return response.text or response.reason


def _failed_request(error: Exception) -> Exception | None:
    """Return the backend's error for the failed request behind an error, or None if no request failed."""
    for cause in _causes(error):
        response = getattr(cause, "http_response", getattr(cause, "response", None))
        if isinstance(response, requests.Response) and not response.ok:
            status = response.status_code
            message = f"status {status}: {safe_text(_reason(response))}"
            if status == HTTPStatus.TOO_MANY_REQUESTS:
                return RateLimitError(message)
            if status == HTTPStatus.REQUEST_TIMEOUT or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                return TransientError(message)
            return StatusError(message, status)
        if isinstance(cause, requests.RequestException) and not isinstance(cause, ValueError):  # not bad JSON or URLs
            return TransientError(f"no reply: {safe_text(cause)}")
    return None


@contextmanager
def backend_errors(if_unreadable: type[Exception] = RefusedError) -> Iterator[None]:
    """Raise whatever goes wrong in a conversation with the service as one of a backend's errors.

    `if_unreadable` is raised if every request succeeded, but a reply was not what it should be.
    """
    try:
        yield
    except (InputError, TransientError, RefusedError, JobFailedError):
        raise
    except Exception as error:  # noqa: BLE001  (the client does not check replies, so it may raise anything)
        unreadable = if_unreadable(f"its reply cannot be read ({type(error).__name__}: {safe_text(error)})")
        raise _failed_request(error) or unreadable from None
