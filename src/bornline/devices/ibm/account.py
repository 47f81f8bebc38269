"""Signing in with the credentials that IBM's own tools keep, and making IBM's client safe for requests that cost money.

An account has "instances", each with its own plan, processors and jobs. An instance's id is called its CRN.
"""

from __future__ import annotations

import os
import re
from typing import Any

import requests
from qiskit_ibm_runtime import IBMInputValueError, QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError, InvalidAccountError
from requests.adapters import HTTPAdapter

from bornline.devices.backend import RefusedError, TransientError
from bornline.devices.credentials import keep_secret
from bornline.devices.ibm.errors import StatusError, backend_errors, safe_text
from bornline.runtime.errors import InputError, quoted

_URL_VARIABLE = "BORNLINE_IBM_URL"
_TIMEOUT_SECONDS = (10.0, 120.0)  # to connect, and between two parts of a reply
_CREDENTIALS_ADVICE = (
    "Set QISKIT_IBM_TOKEN to an API key from https://quantum.cloud.ibm.com, "
    "or save one with Qiskit's QiskitRuntimeService.save_account."
)


def checked_handle(handle: object) -> str:
    """Return the id that the service gave to a job, if it can be part of an address."""
    if not isinstance(handle, str) or not re.fullmatch(r"[\w-]{1,200}", handle):
        raise ValueError(f"{quoted(handle)} is not the id of a job")
    return handle


class _SingleTry(HTTPAdapter):
    """Sends each request once, with a time limit. The client's own adapter repeats a POST, which may buy two jobs."""

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> requests.Response:
        if not isinstance(options.get("timeout"), int | float):  # a submission has a long limit of its own
            options["timeout"] = _TIMEOUT_SECONDS
        return super().send(request, *args, **options)


class _SignIn:
    """Adds an access token to a request. If it gets none, the client's own handler prints the reply and carries on."""

    def __init__(self, handler: Any) -> None:
        self._handler = handler

    def __call__(self, request: requests.PreparedRequest) -> Any:
        tokens = self._handler.tm
        try:
            keep_secret(tokens.get_token())
        finally:
            tokens.request_time = 0  # or else the try after a failed one would first sleep for a minute
        return self._handler(request)


class Service(QiskitRuntimeService):  # type: ignore[misc]
    """IBM's service, with clients that never repeat a request.

    Attributes:
        processors: The names of the processors of each instance that could be asked, by its CRN.
        refusals: What the other instances answered.
    """

    def __init__(self, **options: Any) -> None:
        self.processors: dict[str, list[str]] = {}
        self.refusals: list[StatusError] = []
        super().__init__(**options)

    def client(self, crn: str) -> Any:
        """Return the client for an instance's requests."""
        if crn not in self._api_clients:
            self._api_clients[crn] = self._create_new_cloud_api_client(crn)
        session = self._api_clients[crn]._session
        if not isinstance(session.auth, _SignIn):
            session.auth = _SignIn(session.auth)
            session.mount("http://", _SingleTry())
            session.mount("https://", _SingleTry())
        return self._api_clients[crn]

    def _discover_backends_from_instance(self, instance: str) -> list[tuple[str, bool]]:
        # The original takes any error for an empty list. A passing fault could then send a job to a dearer instance.
        self._active_api_client = self.client(instance)
        if instance not in self.processors:
            try:
                with backend_errors():
                    listed = self._active_api_client.list_backends()
                    self.processors[instance] = [str(backend["name"]) for backend in listed]
            except StatusError as refusal:
                self.refusals.append(refusal)
        return [(name, False) for name in self.processors.get(instance, [])]

    def _run(self, *args: Any, **options: Any) -> Any:
        # The Sampler calls this to submit a job. If the reply is a success that cannot be read, the job may exist.
        with backend_errors(if_unreadable=TransientError):
            job = super()._run(*args, **options)
            checked_handle(job.job_id())
            return job

    def preferred_instances(self) -> list[str]:
        """Return the instance that the user chose, or else all of them in IBM's order, which has free ones first."""
        return [crn for crn, _ in self._resolve_cloud_instances(None)]

    def plan_of(self, crn: str) -> str:
        """Return the name of an instance's plan, in lower case."""
        return next((str(instance["plan"]) for instance in self.instances() if instance["crn"] == crn), "unknown")

    def client_of_job(self, crn: str) -> Any:
        """Return the client for the instance that a job was sent to. Any other would say that it has no such job."""
        if crn not in {instance["crn"] for instance in self.instances()}:
            raise RefusedError(f"these credentials do not reach the instance that has the job, {crn}")
        return self.client(crn)


def _check_credentials() -> None:
    try:
        account = AccountManager.get()
        if isinstance(account.token, str):
            keep_secret(account.token)
        account.validate()
    except AccountNotFoundError:
        raise InputError(f"There are no credentials for IBM Quantum. {_CREDENTIALS_ADVICE}") from None
    except (InvalidAccountError, OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"The account for IBM Quantum cannot be read: {safe_text(error)}. {_CREDENTIALS_ADVICE}"
        ) from None


def sign_in() -> Service:
    """Return the service for the account in the environment's variables, or else for the saved default account."""
    _check_credentials()
    url = os.environ.get(_URL_VARIABLE, "").rstrip("/")
    with backend_errors():
        try:
            # "auto" keeps the account's own instance if it has one, and stops the client from logging its choice.
            return Service(instance="auto", url_resolver=(lambda *_: url) if url else None)
        except IBMInputValueError as error:
            raise InputError(
                f"IBM Quantum has no such instance for this API key: {safe_text(error.message)}. "
                "Create one, or correct QISKIT_IBM_INSTANCE or the saved account."
            ) from None
