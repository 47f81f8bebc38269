"""The deployment, and the process that asks Prefect's server for its runs and starts them one at a time."""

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


def deployment_of(name: str, cron: str, timezone: str, parameters: dict[str, Any]) -> RunnerDeployment:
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
    asyncio.run(_serve(deployment_of(**json.loads(sys.argv[1]))))
