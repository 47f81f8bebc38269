"""Running a flow so that its work is done, and its result returned, whatever happens to Prefect's server.

The tasks run in this process, and go on without the server. But Prefect raises an error if it cannot report the start
or the end of a flow, and then drops the flow's result.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

from bornline.flows.server import is_inside_flow, own_server, prefect_server
from bornline.flows.team_server import server_fault
from bornline.runtime.errors import DeviceError, InputError, StageError
from bornline.workspace.layout import Workspace

if TYPE_CHECKING:
    from prefect import Flow


class _ServerLostError(StageError):
    """Prefect's server failed, and so a flow could not do its work."""


def _keeping_outcome(function: Callable[..., Any], outcome: Future[Any]) -> Callable[..., Any]:
    """Wrap a function, so that its result or its error is also put in `outcome`."""

    @functools.wraps(function)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        try:
            outcome.set_result(function(*arguments, **keywords))
        except Exception as error:  # noqa: BLE001  (the next line raises it again)
            outcome.set_exception(error)
        return outcome.result()

    return wrapped


def _run_once(flow: Flow[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Run a flow on the present server, and return what its function returned."""
    outcome: Future[Any] = Future()
    watched_flow = flow.with_options(validate_parameters=False)  # Prefect cannot find their types through the wrapper
    watched_flow.fn = _keeping_outcome(flow.fn, outcome)
    try:
        watched_flow(*arguments)
    except Exception as error:  # noqa: BLE001  (it is raised again, unless the work is done)
        own_error = outcome.exception() if outcome.done() else error
        if own_error is None:
            fault = server_fault() or f"Its server failed for a time ({type(error).__name__})."
            print(f"warning: the work is done, but Prefect's record of it is incomplete. {fault}", file=sys.stderr)
        elif not isinstance(own_error, InputError | DeviceError | StageError) and (lost := server_fault()):
            raise _ServerLostError(lost) from None
        else:
            raise own_error from own_error.__cause__
    return outcome.result()


def run_flow(
    workspace: Workspace, flow: Flow[..., Any], *arguments: Any, may_repeat: Callable[[], bool] = lambda: True
) -> Any:
    """Run a flow with these arguments, and return what its function returned.

    If the server fails so that the flow cannot do its work, and `may_repeat` returns True, the flow starts again on a
    temporary server. A flow inside another one leaves that to the outer flow.
    """
    try:
        with prefect_server(workspace):
            return _run_once(flow, arguments)
    except _ServerLostError as lost:
        if is_inside_flow() or not may_repeat():
            raise
        print(f"warning: {lost} This run goes on with a temporary server.", file=sys.stderr)
    with own_server(workspace):
        return _run_once(flow, arguments)
