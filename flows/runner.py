"""The process that asks Prefect's server which nights are due, and runs them one at a time.

`bornline serve` starts this module as a program. Its one argument is a JSON object with the arguments of
`nightly_deployment`.
"""

from __future__ import annotations

import asyncio
import json
import sys
from typing import Any

from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from bornline.flows.nightly import nightly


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


if __name__ == "__main__":
    deployment_arguments = json.loads(sys.argv[1])
    asyncio.run(_serve(nightly_deployment(**deployment_arguments)))
