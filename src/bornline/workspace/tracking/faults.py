"""Saying why MLflow failed, and what the user can do about it.

MLflow wraps the errors of its databases, servers and file stores in errors of its own, often keeping only their text.
So the usual faults are told apart by the words in that text.
"""

from __future__ import annotations

import re

from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace
from bornline.workspace.passwords import shown_address, shown_reason
from bornline.workspace.tracking.address import is_database, named_address, own_database, scheme_of

_PACKAGE_OF_MODULE = {
    "psycopg": "psycopg2-binary",
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "pymysql",
    "botocore": "boto3",
    "google.cloud": "google-cloud-storage",
    "google.cloud.storage": "google-cloud-storage",
    "azure": "azure-storage-blob azure-identity",
}

# For each fault: the words by which it shows, and its remedy. The first that matches is taken.
_NO_ANSWER = (
    r"connection refused|could not connect|can't connect|timed out|timeout expired|max retries|could not translate",
    "Start the server, or correct its address.",
)
_FULL_DISK = (r"disk is full|no space left", "Free some space on its disk.")
_READ_ONLY = (r"read-?only|permission denied|unable to open", "Get the right to write there, or name another store.")
_SERVER_REMEDIES = [
    (
        r"code 40[13]\b|unauthenticated|unauthorized|permission_denied",
        "Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN, to those of an account "
        "that may write there.",
    ),
    (r"certificate", "Set MLFLOW_TRACKING_SERVER_CERT_PATH to the file of the server's certificate."),
    _READ_ONLY,
    _NO_ANSWER,
]
_DATABASE_REMEDIES = [
    (r"password|access denied|login failed", "Correct the user and the password in MLFLOW_TRACKING_URI."),
    (r"database \S+ does not exist|unknown database", "Create that database, or correct MLFLOW_TRACKING_URI."),
    _FULL_DISK,
    _READ_ONLY,
    _NO_ANSWER,
]
_FOLDER_REMEDIES = [
    (r"MLFLOW_ALLOW_FILE_STORE", "Unset MLFLOW_ALLOW_FILE_STORE, or name a database, as in sqlite:///mlflow.db."),
    _FULL_DISK,
    _READ_ONLY,
]
_ARTIFACT_REMEDIES = [
    (
        r"credentials|AccessDenied|InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken",
        "Set the credentials of an account that may write there. For S3 they are AWS_ACCESS_KEY_ID and "
        "AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.",
    ),
    (r"NoSuchBucket", "Create the bucket, or set MLFLOW_S3_ENDPOINT_URL to the service that has it."),
    (r"endpoint URL", "Start that service, or correct MLFLOW_S3_ENDPOINT_URL."),
    (r"mlflow-artifacts URI", "Only MLflow's server can store them. Set MLFLOW_TRACKING_URI to its http address."),
    _FULL_DISK,
    _READ_ONLY,
]
_ADDRESS_FORMS = (
    "Check MLFLOW_TRACKING_URI. It takes an address such as https://HOST, postgresql://USER:PASSWORD@HOST/DATABASE or "
    "sqlite:///FILE, or a folder."
)


def _causes(error: BaseException) -> list[BaseException]:
    """Return the error and those that led to it, the first cause last."""
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    return causes


def _explanation(error: Exception, remedies: list[tuple[str, str]], last_resort: str) -> str:
    """Return the reason for an error, followed by the first of the remedies that fits it."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, ModuleNotFoundError) and error.name:
        package = _PACKAGE_OF_MODULE.get(error.name, error.name)
        return f"A package is missing. Run `pip install {package}`."
    # The first cause that is recognised has the plainest words.
    for words, remedy in remedies:
        for cause in reversed(_causes(error)):
            if re.search(words, str(cause), re.IGNORECASE):
                return f"{shown_reason(cause, named_address())}. {remedy}"
    return f"{shown_reason(error, named_address())}. {last_resort}"


def store_fault(error: Exception, workspace: Workspace) -> str:
    """Return whole sentences that name the store of runs, say why it failed, and give the remedy."""
    address = named_address()
    if not address:
        remedy = "If it is damaged, or a newer MLflow made it, delete it: the runs are logged again from the results."
        return f"{own_database(workspace)}: {_explanation(error, [_FULL_DISK, _READ_ONLY], remedy)}"
    if scheme_of(address) in ("http", "https"):
        remedies = _SERVER_REMEDIES
    else:
        remedies = _DATABASE_REMEDIES if is_database(address) or scheme_of(address) == "postgres" else _FOLDER_REMEDIES
    return f"{shown_address(address)}: {_explanation(error, remedies, _ADDRESS_FORMS)}"


def artifact_fault(error: Exception, location: str) -> str:
    """Return whole sentences that name the place for the runs' files, say why it failed, and give the remedy."""
    remedy = "Check that this machine may write there."
    return f"{shown_address(location)}: {_explanation(error, _ARTIFACT_REMEDIES, remedy)}"
