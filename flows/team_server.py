"""The Prefect server that the user has named with PREFECT_API_URL: signing in to it, and saying why it cannot be used.

Prefect is imported only inside functions here, because it must first be configured for the workspace.
"""

from __future__ import annotations

from http import HTTPStatus
from typing import Any
from urllib.parse import unquote, urlsplit

from bornline.workspace.passwords import shown_address, shown_reason

_CHECK_TIMEOUT_SECONDS = 15
_SIGN_IN = "Set PREFECT_API_AUTH_STRING to its USER:PASSWORD, or PREFECT_API_KEY to a key for Prefect Cloud."


def named_url() -> str | None:
    """Return the URL of the API that Prefect's settings name, or None if they name none."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url or None


def sign_in_settings(url: str) -> dict[Any, str]:
    """Return the setting for a password that is part of the URL. Without it, the server would refuse every event."""
    from prefect.settings import PREFECT_API_AUTH_STRING

    try:
        credentials = urlsplit(url).netloc.rpartition("@")[0]
    except ValueError:  # `server_fault` explains a bad URL
        return {}
    return {PREFECT_API_AUTH_STRING: unquote(credentials)} if credentials else {}


def _explanation(error: Exception, url: str) -> str:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f"needs a password or key, and got none or a wrong one. {_SIGN_IN}"
    if "incompatible versions" in str(error):
        return f"cannot be used ({shown_reason(error, url)}). Upgrade it."
    reason = f"status {status}" if status else type(error).__name__
    remedy = "Start it, or correct PREFECT_API_URL, which looks like http://HOST:4200/api."
    return f"does not answer ({reason}). {remedy}"


def server_fault() -> str | None:
    """Return whole sentences on why the present server cannot be used, with the remedy. None means that it can."""
    from prefect import get_client
    from prefect.settings import PREFECT_API_REQUEST_TIMEOUT, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    url = named_url() or ""
    one_quick_try: dict[Any, int] = {PREFECT_CLIENT_MAX_RETRIES: 0, PREFECT_API_REQUEST_TIMEOUT: _CHECK_TIMEOUT_SECONDS}
    try:
        with temporary_settings(one_quick_try), get_client(sync_client=True) as client:
            client.hello()  # the check of its health would pass without a password
            client.raise_for_api_version_mismatch()
    except Exception as error:  # noqa: BLE001  (a bad URL, the network and the server each fail in their own way)
        return f"Prefect's server at {shown_address(url)} {_explanation(error, url)}"
    return None
