"""Signing in to the Quantum Engine, and making each request to it exactly once."""

from __future__ import annotations

import functools
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

import cirq_google
import google.auth
from cirq_google.cloud.quantum_v1alpha1.services.quantum_engine_service.transports import (
    QuantumEngineServiceGrpcAsyncIOTransport as Transport,
)
from cirq_google.engine.engine import EngineContext
from cirq_google.engine.engine_client import EngineClient, EngineException
from google.auth.exceptions import GoogleAuthError, TransportError
from google.auth.transport.requests import Request

from bornline.devices.backend import JobFailedError, RateLimitError, RefusedError, TransientError
from bornline.devices.credentials import keep_secret, without_secrets
from bornline.runtime.errors import InputError, quoted


class NotFoundError(RefusedError):
    """The service has nothing under the name that was asked for."""


class AlreadyExistsError(RefusedError):
    """The service already has a program or a job under the name that a new one was to get."""


# HTTP's codes will not do, because 409 stands for both ALREADY_EXISTS and ABORTED. Any other status is a refusal.
_ERROR_OF_STATUS: dict[str, type[Exception]] = {
    "NOT_FOUND": NotFoundError,
    "ALREADY_EXISTS": AlreadyExistsError,
    "RESOURCE_EXHAUSTED": RateLimitError,
    "ABORTED": TransientError,
    "CANCELLED": TransientError,
    "DATA_LOSS": TransientError,
    "DEADLINE_EXCEEDED": TransientError,
    "UNKNOWN": TransientError,
}
# The client raises a TimeoutError with this prefix for the statuses that it would repeat, which are HTTP's 500 and 503.
_SERVER_ERROR_PREFIX = "Reached max retry attempts for error: "
_REQUEST_SECONDS = 60
_METHODS_WITHOUT_TIME_LIMIT = ("cancel_quantum_job", "get_quantum_processor_config", "list_quantum_processor_configs")
_SECRET_FIELDS = ("assertion", "client_secret", "refresh_token", "subject_token")
_HOST_AND_PORT = re.compile(r"([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?")


class _SignInRequest(Request):
    """Makes the HTTP requests of a sign-in. It notes the credentials in them, since an error may repeat those."""

    def __call__(self, url: str, method: str = "GET", body: Any = None, *args: Any, **options: Any) -> Any:
        form = body.decode(errors="replace") if isinstance(body, bytes) else body or ""
        keep_secret(*(value for name, value in parse_qsl(form) if name in _SECRET_FIELDS))
        options.setdefault("timeout", _REQUEST_SECONDS)
        reply = super().__call__(url, method, body, *args, **options)  # type: ignore[no-untyped-call]
        if reply.status == HTTPStatus.TOO_MANY_REQUESTS or reply.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise TransientError(f"signing in failed with the status {reply.status}")  # or it would sleep and try again
        return reply


class _TimedClient(EngineClient):
    """Google's client, with a time limit on the few methods to which it gives none."""

    @functools.cached_property
    def grpc_client(self) -> Any:
        client = super().grpc_client
        for name in _METHODS_WITHOUT_TIME_LIMIT:
            setattr(client, name, functools.partial(getattr(client, name), timeout=_REQUEST_SECONDS))
        return client


def _reason(error: Exception) -> str:
    """Return an error's message, without the other arguments that Google's sign-in errors carry."""
    return without_secrets(str(error.args[0]) if error.args and isinstance(error, GoogleAuthError) else error)


def _default_credentials() -> Any:
    """Return the credentials that Google's own tools would use."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Your application has authenticated using end user credentials")
            return google.auth.default(scopes=Transport.AUTH_SCOPES)[0]
    except (GoogleAuthError, OSError, ValueError, TypeError, AttributeError) as error:  # the last for malformed files
        raise InputError(
            f"google: devices need application default credentials: {_reason(error)}.\n"
            "Run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS to a key's file."
        ) from None


def _endpoint() -> str | None:
    """Return the address that the user chose in place of Google's own, if any. It too is reached only over TLS."""
    endpoint = os.environ.get("BORNLINE_GOOGLE_ENDPOINT", "").strip()
    if endpoint and not _HOST_AND_PORT.fullmatch(endpoint):
        raise InputError(f"BORNLINE_GOOGLE_ENDPOINT is {quoted(endpoint)}. Write it as HOST or HOST:PORT, or unset it.")
    return endpoint or None


def _open_transport(**settings: Any) -> Transport:
    """Return the client's usual transport, but one that repeats nothing and that uses our own sign-in's token."""

    def open_channel(host: str, *, options: list[tuple[str, Any]], **others: Any) -> Any:
        return Transport.create_channel(host, options=[*options, ("grpc.enable_retries", 0)], **others)

    settings.update(channel=open_channel, always_use_jwt_access=False)
    return Transport(**settings)


def _our_error(error: Exception) -> Exception:
    """Return the error of backend.py that stands for one of Google's client."""
    reason = _reason(error)
    if isinstance(error, EngineException):
        status = getattr(getattr(error.__cause__, "grpc_status_code", None), "name", "UNKNOWN")
        return _ERROR_OF_STATUS.get(status, RefusedError)(f"{reason} ({status})")
    if isinstance(error, (TimeoutError, ConnectionError, TransportError)):
        return TransientError(reason.removeprefix(_SERVER_ERROR_PREFIX) or type(error).__name__)
    if isinstance(error, GoogleAuthError):
        return (TransientError if error.retryable else RefusedError)(f"signing in failed: {reason}")
    return RefusedError(f"{type(error).__name__}: {reason}")


class Connection:
    """One connection to the Quantum Engine, for all of the user's projects.

    Raises:
        InputError: There are no credentials, or BORNLINE_GOOGLE_ENDPOINT is not an address.
    """

    def __init__(self) -> None:
        address = {"api_endpoint": _endpoint()}
        self._credentials = _default_credentials()
        arguments = {"credentials": self._credentials, "transport": _open_transport, "client_options": address}
        client = _TimedClient(arguments, verbose=False, max_retry_delay_seconds=0)
        # A stream returns before its job exists, and cancels the job when the caller is stopped.
        self._context = EngineContext(client=client, enable_streaming=False)

    @contextmanager
    def engine(self, project: str) -> Iterator[cirq_google.Engine]:
        """Sign in, and yield the Engine of a project. Whatever goes wrong in the block becomes one of our errors."""
        try:
            # gRPC would sign in by itself. But it logs a refusal in full, and reports it as a server that is down.
            if not self._credentials.valid:
                self._credentials.refresh(_SignInRequest())
            keep_secret(self._credentials.token)
            yield cirq_google.Engine(project, context=self._context)
        except (InputError, TransientError, RefusedError, JobFailedError):
            raise
        except Exception as error:  # noqa: BLE001  (the client checks no reply, so a malformed one can raise anything)
            raise _our_error(error) from None
