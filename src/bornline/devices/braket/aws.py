"""Requests to Amazon's services: credentials, time limits, and errors in the terms of `backend.py`."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import boto3
from botocore import exceptions
from botocore.config import Config
from botocore.parsers import ResponseParserError

from bornline.devices.backend import RateLimitError, RefusedError, TransientError
from bornline.devices.credentials import keep_secret, without_secrets
from bornline.runtime.errors import InputError

# GetDevice leaves out what the client's version of Braket's schemas cannot describe, such as OpenQASM.
_USER_AGENT = "BraketSchemas/1.32.1"
_CONNECT_SECONDS = 10
_READ_SECONDS = 60
_RATE_LIMIT_CODES = ("ThrottlingException", "Throttling", "TooManyRequestsException", "SlowDown")
_CREDENTIALS_ADVICE = (
    "Run `aws configure`, name a profile in AWS_PROFILE, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
)
_CONNECTION_ERRORS = (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError, OSError)
_READING_ERRORS = (
    ResponseParserError,
    ArithmeticError,
    AttributeError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)


class AwsRefusalError(RefusedError):
    """A service answered with a 4xx. The attribute `code` is its name for the error, such as "NoSuchKey"."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code


class MalformedReplyError(RefusedError):
    """A reply does not have the form that the service documents."""


@contextlib.contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn any error in reading a reply into a MalformedReplyError. `what` names the reply in its message."""
    try:
        yield
    except InputError:
        raise
    except _READING_ERRORS as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise MalformedReplyError(without_secrets(f"{what} cannot be read: {detail}")) from None


def _translated(response: dict[str, Any]) -> Exception:
    """Return the error for a service's reply that reports one."""
    status = response["ResponseMetadata"]["HTTPStatusCode"]
    code = str(response["Error"].get("Code") or status)
    reasons = [response["Error"].get("Message") or f"status {status}"]
    for failure in (response.get("programSetValidationFailures") or [])[:1]:
        reasons += failure.get("errors", [])
    message = without_secrets(f"{code}: {' '.join(map(str, reasons))}")
    if status == 429 or code in _RATE_LIMIT_CODES:
        return RateLimitError(message)
    if status >= 500 or status == 408 or code == "RequestTimeout":
        return TransientError(message)
    return AwsRefusalError(message, code)


@contextlib.contextmanager
def _translate_errors() -> Iterator[None]:
    """Turn botocore's errors into those of `backend.py`."""
    with reading("the reply"):
        try:
            yield
        except exceptions.ClientError as error:
            raise _translated(error.response) from None
        except _CONNECTION_ERRORS as error:
            raise TransientError(without_secrets(error)) from None
        except exceptions.BotoCoreError as error:  # such as a single sign-on that has run out
            raise RefusedError(without_secrets(error)) from None


class Aws:
    """The services of one region, with the credentials that Amazon's own tools would use.

    Raises:
        InputError: There are no credentials, or their settings are wrong.
    """

    def __init__(self, region: str) -> None:
        self.region = region
        self._clients: dict[str, Any] = {}
        with _translate_errors():
            try:
                self._session = boto3.Session(region_name=region)
                self._credentials = self._session.get_credentials()
            except (
                exceptions.ConfigParseError,
                exceptions.InvalidConfigError,
                exceptions.PartialCredentialsError,
                exceptions.ProfileNotFound,
            ) as error:
                raise InputError(
                    f"The AWS credentials cannot be used: {without_secrets(error)}. {_CREDENTIALS_ADVICE}"
                ) from None
        if self._credentials is None:
            raise InputError(f"braket: devices need AWS credentials, and none were found. {_CREDENTIALS_ADVICE}")

    def _client(self, service: str) -> Any:
        if service not in self._clients:
            config = Config(
                retries={"mode": "standard", "total_max_attempts": 1},  # the job runner decides what to repeat
                connect_timeout=_CONNECT_SECONDS,
                read_timeout=_READ_SECONDS,
                user_agent_extra=_USER_AGENT,
            )
            try:
                self._clients[service] = self._session.client(service, config=config)
            except ValueError as error:
                raise InputError(f"The settings of AWS cannot be used: {without_secrets(error)}.") from None
        return self._clients[service]

    def call(self, service: str, operation: str, **arguments: Any) -> dict[str, Any]:
        """Make one request, such as `call("braket", "get_device", deviceArn=arn)`, and return the reply."""
        with _translate_errors():
            keys = self._credentials.get_frozen_credentials()  # temporary keys are renewed from time to time
            keep_secret(keys.access_key, keys.secret_key, keys.token)
            reply: dict[str, Any] = getattr(self._client(service), operation)(**arguments)
        return reply

    def download(self, bucket: str, key: str) -> bytes | None:
        """Return the content of a file in S3, or None if there is no such file."""
        try:
            reply = self.call("s3", "get_object", Bucket=bucket, Key=key)
        except AwsRefusalError as error:
            if error.code in ("NoSuchKey", "NoSuchBucket"):
                return None
            raise RefusedError(f"{error}, for s3://{bucket}/{key}") from None
        with _translate_errors(), contextlib.closing(reply["Body"]) as body:
            return bytes(body.read())
