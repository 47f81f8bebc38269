"""Commands of the pipeline: `run`, `night`, `serve`, `init`, `ui` and `stage`."""

from __future__ import annotations

import argparse
import contextlib
import os
from pathlib import Path

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.workspace.stages import SHARED_STAGES, STAGES


def _add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=common.whole(1, 1024), metavar="N", help="stages at once (default: one for each core)"
    )
    parser.add_argument(
        "--cluster", metavar="WHERE", help="send split work to Dask: local, local:N or an address (BORNLINE_CLUSTER)"
    )


def _use_cluster(args: Args) -> None:
    if args.cluster:
        os.environ["BORNLINE_CLUSTER"] = args.cluster


def _add_address(parser: argparse.ArgumentParser, port: int) -> None:
    parser.add_argument("--port", type=common.whole(1, 65535), default=port, help=f"(default: {port})")
    parser.add_argument("--host", default="127.0.0.1", help="(default: 127.0.0.1; the server asks for no password)")


def _add_nightly(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help="those to sample afresh (default: all)")
    _add_workers(parser)


def register(commands: Commands) -> None:
    parser = common.command(
        commands, "run", run, "bornline run --set 'experiments.sizes=[1x2x3, 3x3x12]' --set generate.rows=100000"
    )
    parser.add_argument(
        "experiments",
        nargs="*",
        metavar="EXPERIMENT",
        help="sizes or names from params.yaml (default: all, and the report)",
    )
    parser.add_argument(
        "--preset", metavar="NAME", help="write a ready-made set of values to params.yaml: quick, paper or default"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="write one value to params.yaml"
    )
    _add_workers(parser)
    parser.add_argument(
        "--buy-again", action="store_true", help="buy a service's shots again if a change to bornline calls for it"
    )
    parser.add_argument("--force", action="store_true", help="run the stages even if they are up to date")
    parser.add_argument(
        "--dry-run", action="store_true", help="show the expected time and each device's plan; change nothing"
    )
    common.add_json(parser)

    parser = common.command(commands, "night", night, "bornline night 3x3x12")
    _add_nightly(parser)
    common.add_json(parser)

    parser = common.command(commands, "serve", serve, "bornline serve --cron '0 2 * * *' --timezone Europe/Paris")
    parser.add_argument("--cron", required=True, metavar="EXPR", help="minute, hour, day, month and weekday")
    parser.add_argument("--timezone", default="UTC", metavar="ZONE", help="(default: UTC)")
    parser.add_argument("--name", help="of the deployment (default: the workspace's folder)")
    _add_nightly(parser)
    _add_address(parser, 4200)

    parser = common.command(commands, "init", init, "bornline init study")
    parser.add_argument("directory", type=Path, metavar="DIR")

    parser = common.command(commands, "ui", ui, "bornline ui --port 5050")
    _add_address(parser, 5000)

    parser = common.command(commands, "stage", stage, "bornline stage train 3x3x12")
    parser.add_argument("name", choices=STAGES + SHARED_STAGES, metavar="NAME", help=", ".join(STAGES + SHARED_STAGES))
    parser.add_argument("experiment", nargs="?", metavar="EXPERIMENT", help="(default: the one that DVC is running)")


def run(args: Args) -> None:
    """Bring the pipeline up to date as a Prefect flow, and show the results.

    Only stages whose inputs or settings changed are run. --preset and --set edit params.yaml, and stay.
    """
    from bornline.flows.run import dry_run, run_pipeline

    _use_cluster(args)
    if args.dry_run:
        forecast = dry_run(Path.cwd(), args.experiments, preset=args.preset, settings=args.set, jobs=args.jobs)
        common.show(args, forecast.to_json(), forecast.lines(), forecast.notes)
        return
    outcome = run_pipeline(
        Path.cwd(),
        args.experiments,
        preset=args.preset,
        settings=args.set,
        jobs=args.jobs,
        force=args.force,
        buy_again=args.buy_again,
    )
    common.show(args, outcome.to_json(), outcome.lines())


def night(args: Args) -> None:
    """Draw fresh shots from the devices, score them, and compare with earlier nights.

    It brings the pipeline up to date first, and exits 1 if XEB dropped.
    """
    from bornline.flows.schedule import run_night

    _use_cluster(args)
    tonight = run_night(Path.cwd(), args.experiments, jobs=args.jobs)
    common.show(args, tonight.to_json(), tonight.lines())
    if tonight.drops:
        raise SystemExit(1)


def serve(args: Args) -> None:
    """Run `bornline night` on a schedule, until stopped.

    It starts a Prefect server, unless PREFECT_API_URL names one.
    """
    from bornline.flows.schedule import serve_nights

    _use_cluster(args)
    options = {name: getattr(args, name) for name in ("timezone", "name", "host", "port", "jobs")}
    with contextlib.suppress(KeyboardInterrupt):  # that is how a service is told to stop
        serve_nights(Path.cwd(), args.cron, args.experiments, **options)


def init(args: Args) -> None:
    """Make a workspace: params.yaml, dvc.yaml and data/, under DVC and git."""
    from bornline.workspace.scaffold import init_workspace

    root = init_workspace(args.directory)
    print(f"Made the workspace {root}. Edit params.yaml there if you like, then: bornline run")


def ui(args: Args) -> None:
    """Open the workspace's MLflow dashboard, and log any results that it lacks."""
    from bornline.workspace.layout import Workspace
    from bornline.workspace.tracking.dashboard import serve_dashboard

    with contextlib.suppress(KeyboardInterrupt):
        serve_dashboard(Workspace.around(Path.cwd()), args.host, args.port)


def stage(args: Args) -> None:
    """Run one stage for one experiment. This is what dvc.yaml calls."""
    from bornline.tasks import run_stage

    # DVC gives the stage's name in the environment, so no name from params.yaml passes through a shell.
    experiment = args.experiment or os.environ.get("DVC_STAGE", "").partition("@")[2]
    run_stage(Path.cwd(), args.name, experiment)
