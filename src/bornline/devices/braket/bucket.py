"""The folder in S3 to which Braket writes results. It is chosen as Braket's own SDK chooses it."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from bornline.devices.backend import RefusedError
from bornline.devices.braket.aws import Aws, AwsRefusalError
from bornline.runtime.errors import InputError, quoted

_FOLDER_VARIABLE = "AMZN_BRAKET_TASK_RESULTS_S3_URI"
_BUCKET_VARIABLE = "AMZN_BRAKET_OUT_S3_BUCKET"
_DEFAULT_PREFIX = "tasks"
_BUCKET = r"[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]"
_FOLDER_FORMS = (rf"[sS]3://({_BUCKET})(/.*)?", rf"https://({_BUCKET})\.[sS]3\.[^/]+(/.*)?")


class ResultsFolder(NamedTuple):
    """A folder in S3. If it is not the user's own choice, its bucket may not exist yet."""

    bucket: str
    prefix: str
    is_default: bool = False


def output_folder(region: str, account: str) -> ResultsFolder:
    """Return the folder that the environment names, or else the account's default one in this region."""
    if address := os.environ.get(_FOLDER_VARIABLE):
        for form in _FOLDER_FORMS:
            if match := re.fullmatch(form, address):
                return ResultsFolder(match[1], (match[2] or "").strip("/") or _DEFAULT_PREFIX)
        raise InputError(f"{_FOLDER_VARIABLE} is {quoted(address, 100)}. Write it as s3://BUCKET/FOLDER, or unset it.")
    if bucket := os.environ.get(_BUCKET_VARIABLE):
        if not re.fullmatch(_BUCKET, bucket):
            raise InputError(f"{_BUCKET_VARIABLE} is {quoted(bucket, 100)}. Give only a bucket's name, or unset it.")
        return ResultsFolder(bucket, _DEFAULT_PREFIX)
    return ResultsFolder(f"amazon-braket-{region}-{account}", _DEFAULT_PREFIX, is_default=True)


def create_bucket(aws: Aws, bucket: str) -> None:
    """Create a bucket, unless the account has it already."""
    # S3 refuses to be told its default region.
    location = {} if aws.region == "us-east-1" else {"CreateBucketConfiguration": {"LocationConstraint": aws.region}}
    try:
        aws.call("s3", "create_bucket", Bucket=bucket, **location)
    except AwsRefusalError as error:
        if error.code in ("AccessDenied", "BucketAlreadyExists", "TooManyBuckets"):
            raise RefusedError(
                f"the S3 bucket {bucket} for the results cannot be created, so name one of your own in "
                f"{_BUCKET_VARIABLE} ({error})"
            ) from None
        if error.code not in ("BucketAlreadyOwnedByYou", "OperationAborted"):  # another process is creating it
            raise
