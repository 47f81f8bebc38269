"""Requests to IonQ's service, and the reading of its replies.

Jobs are submitted by IonQ's own client, from the package cirq-ionq. The other requests are made with `requests`. That
client has no routes for costs, backends or artifacts, never reaches the end of a list of jobs, and asks the wrong route
for the results of a job that another process sent.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlsplit

import cirq_ionq
import requests

from bornline.devices.backend import RateLimitError, RefusedError, TransientError
from bornline.devices.credentials import without_secrets
from bornline.runtime.errors import InputError

JsonObject = dict[str, Any]

_KEY_VARIABLES = ("CIRQ_IONQ_API_KEY", "IONQ_API_KEY")  # the first that is set wins, as in cirq-ionq
_HOST_VARIABLES = ("CIRQ_IONQ_REMOTE_HOST", "IONQ_REMOTE_HOST")
_DEFAULT_HOST = "https://api.ionq.co"
_VERSION = "v0.4"
_TIMEOUT_SECONDS = (10, 120)  # to connect, and between two parts of a reply
_JOBS_PER_PAGE = 100

_NOT_FOUND = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
_NOT_OFFERED = (*_NOT_FOUND, HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN, HTTPStatus.UNPROCESSABLE_ENTITY)


def value_at(reply: object, *keys: str) -> Any:
    """Return `reply[keys[0]][keys[1]]...`, or None if any step is missing or is not an object."""
    for key in keys:
        reply = reply.get(key) if isinstance(reply, dict) else None
    return reply


def text_at(reply: object, *keys: str) -> str | None:
    """Return the text at this place in a reply, or None if it is empty or is something else."""
    value = value_at(reply, *keys)
    return value if isinstance(value, str) and value else None


def number_at(reply: object, *keys: str) -> float | None:
    """Return the number at this place in a reply, or None unless it is finite and not negative."""
    value = value_at(reply, *keys)
    return float(value) if type(value) in (int, float) and 0 <= value <= sys.float_info.max else None


def list_at(reply: object, *keys: str) -> list[Any]:
    """Return the list at this place in a reply, or an empty one if there is something else."""
    value = value_at(reply, *keys)
    return value if isinstance(value, list) else []


def route(*parts: str) -> str:
    """Join the parts of a route, each of which may hold any character."""
    return "/".join(quote(part, safe="", errors="replace") for part in parts)


def _first_set(variables: tuple[str, ...]) -> tuple[str, str] | None:
    """Return the name and the value of the first of these environment variables that is not blank."""
    return next(((name, value) for name in variables if (value := os.environ.get(name, "").strip())), None)


def _read_key() -> str:
    found = _first_set(_KEY_VARIABLES)
    if found is None:
        raise InputError("ionq: devices need an API key. Put it in the environment variable IONQ_API_KEY.")
    variable, key = found
    if not (key.isascii() and key.isprintable()):
        raise InputError(f"{variable} holds a character that no API key has. Copy the key again from IonQ's console.")
    return key


def _read_address() -> str:
    variable, host = _first_set(_HOST_VARIABLES) or ("", _DEFAULT_HOST)
    try:
        parts = urlsplit(host)
        is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(f"{variable} must be an address such as {_DEFAULT_HOST}. Unset it to reach IonQ itself.")
    return f"{parts.scheme}://{parts.netloc}/{_VERSION}"


def _json_of(response: requests.Response) -> Any:
    """Return the reply's content, or None if it is not JSON."""
    try:
        return response.json()
    except (ValueError, RecursionError):
        return None


def _is_transient(status: int) -> bool:
    return status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.REQUEST_TIMEOUT


def _raise_for_status(response: requests.Response) -> None:
    status = response.status_code
    if status < HTTPStatus.MULTIPLE_CHOICES:
        return
    content = _json_of(response)
    message = text_at(content, "message") or text_at(content, "error", "message") or text_at(content, "error")
    reason = without_secrets(f"status {status}: {message or response.text or response.reason}")
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        raise RateLimitError(reason)
    is_busy = status == HTTPStatus.CONFLICT and response.request.method == "GET"
    if _is_transient(status) or is_busy:
        raise TransientError(reason)
    raise RefusedError(reason)


class IonQApi:
    """IonQ's service, with the key and the address that the environment gives. No request is ever repeated."""

    def __init__(self) -> None:
        self._key = _read_key()
        self._address = _read_address()
        # Left to itself, the client would repeat a failed submission, which can buy a job twice. Its public methods
        # follow a submission with a second request, whose failure could not be told from that of the first.
        self._client = cirq_ionq.Service(self._address, self._key, max_retry_seconds=0)._client

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Add the key. Given as a plain header, it would be replaced by any entry for the host in ~/.netrc."""
        request.headers["Authorization"] = f"apiKey {self._key}"
        return request

    def _send(self, method: str, path: str, query: Mapping[str, str | int] | None = None) -> requests.Response:
        try:
            return requests.request(
                method,
                f"{self._address}/{path}",
                params=query,
                auth=self._sign,
                headers={"User-Agent": "bornline"},
                timeout=_TIMEOUT_SECONDS,
                allow_redirects=method == "GET",
            )
        except (OSError, ValueError) as error:  # the errors of `requests` are OSErrors
            raise TransientError(without_secrets(f"no reply: {error}")) from None

    def _get(self, path: str, query: Mapping[str, str | int] | None, absent: tuple[int, ...]) -> Any:
        response = self._send("GET", path, query)
        if response.status_code in absent:
            return None
        _raise_for_status(response)
        content = _json_of(response)
        if content is None:
            raise RefusedError(f"its reply to /{path} is not JSON")
        return content

    def get_if_found(self, path: str) -> Any:
        """Return the content at a route, or None if the service says that there is none."""
        return self._get(path, None, _NOT_FOUND)

    def get_if_offered(self, path: str, query: Mapping[str, str | int] | None = None) -> Any:
        """Return content that jobs can do without, or None if the service has none for this account and query."""
        return self._get(path, query, _NOT_OFFERED)

    def job(self, handle: str) -> JsonObject | None:
        """Return a job's description, which has a status, or None if the service does not know the job."""
        description: JsonObject | None = self.get_if_found(route("jobs", handle))
        if description is not None and not text_at(description, "status"):
            raise RefusedError("its description of the job has no status")
        return description

    def list_jobs(self, **filters: str) -> Iterator[JsonObject]:
        """Yield the description of each job that the key can see, page by page. Each has an id."""
        query: dict[str, str | int] = {**filters, "limit": _JOBS_PER_PAGE}
        cursors_used = set()
        while True:
            page = self._get("jobs", query, absent=())
            jobs = value_at(page, "jobs")
            if not isinstance(jobs, list) or not all(text_at(job, "id") for job in jobs):
                raise RefusedError("its list of jobs is malformed")
            yield from jobs
            cursor = page.get("next")
            if not cursor:
                return
            if not isinstance(cursor, str) or cursor in cursors_used:
                raise RefusedError("its list of jobs has no last page")
            cursors_used.add(cursor)
            query["next"] = cursor

    def create_job(self, name: str, target: str, content: JsonObject, repetitions: int, *, debiased: bool) -> str:
        """Submit a job of the `circuit` or the `circuits` in `content`, and return the service's id for it."""
        program = cirq_ionq.SerializedProgram(
            input=content,
            settings={},
            metadata={},
            error_mitigation={"debiasing": debiased},  # left to itself, the service debiases from 500 shots on
            noise=None,
            compilation=None,
            dry_run=False,
        )
        try:
            reply = self._client.create_job(program, repetitions, target, name, batch_mode="circuits" in content)
        except cirq_ionq.IonQException as error:
            # The client's message repeats the whole request, and it takes a gateway's timeout for a refusal.
            reason = f"status {error.status_code}: {str(error).rpartition('Response Body:')[2].strip()}"
            error_class = TransientError if _is_transient(error.status_code) else RefusedError
            raise error_class(without_secrets(reason)) from None
        except (OSError, ValueError) as error:  # the client's TimeoutError ends with the status's name
            is_rate_limit = str(error).endswith(HTTPStatus.TOO_MANY_REQUESTS.phrase)
            raise (RateLimitError if is_rate_limit else TransientError)(without_secrets(error)) from None
        handle = text_at(reply, "id")
        if handle is None:  # the job probably exists, so this must not count as a refusal
            raise TransientError("it accepted the job, but gave no id for it")
        return handle

    def cancel_job(self, handle: str) -> None:
        """Cancel a job, if the service knows it."""
        response = self._send("PUT", route("jobs", handle, "status", "cancel"))
        if response.status_code not in _NOT_FOUND:
            _raise_for_status(response)
