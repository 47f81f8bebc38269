"""The process that asks Prefect's server which nights are due, and runs them one at a time.

`bornline serve` starts this module as a program. Its one argument is a JSON object with the arguments of
`nightly_deployment`.
"""

from __future__ import annotations

import asyncio
import io
import json
import sys
from contextlib import redirect_stdout
from typing import Any

from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from bornline.flows.nightly import nightly
from bornline.flows.team_server import named_url
from bornline.workspace.passwords import shown_reason


def nightly_deployment(name: str, cron: str, timezone: str, parameters: dict[str, Any]) -> RunnerDeployment:
    """Return the nightly flow together with its schedule and its arguments, which Prefect calls a deployment."""
    return RunnerDeployment.from_flow(
        nightly,
        name,
        schedule=Cron(cron, timezone=timezone),
        paused=False,
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


async def _serve(deployment: RunnerDeployment) -> None:
    runner = Runner("bornline", query_seconds=3, prefetch_seconds=0, limit=1, pause_on_shutdown=False)
    await runner.aadd_deployment(deployment)
    await runner.start()


def main(deployment_arguments: dict[str, Any]) -> None:
    """Run the nights until a fault stops Prefect's runner, and then exit with the reason on one line."""
    try:
        with redirect_stdout(io.StringIO()):  # where Prefect prints a traceback for each failed request
            asyncio.run(_serve(nightly_deployment(**deployment_arguments)))
    except Exception as error:  # noqa: BLE001  (`bornline serve` goes on to say what is wrong with the server)
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        sys.exit(f"Prefect's runner failed: {shown_reason(error, named_url() or '')}.")


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
