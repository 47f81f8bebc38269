"""The commands that work on a workspace: `run`, `night`, `serve`, `init`, `ui` and `stage`.

A workspace is a folder with params.yaml, which holds the settings, and dvc.yaml, which lists the pipeline's stages.
The docstring of each command's function is its help text. Slow imports wait until a command runs.
"""

from __future__ import annotations

import argparse
import contextlib
import os
from pathlib import Path

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.flows.settings import HOST, PORT, TIMEZONE
from bornline.workspace.stages import SHARED_STAGES, STAGES

_DASHBOARD_PORT = 5000


def register(commands: Commands) -> None:
    """Add this module's commands to the command line."""
    _add_run_command(commands)
    _add_night_command(commands)
    _add_serve_command(commands)
    _add_init_command(commands)
    _add_ui_command(commands)
    _add_stage_command(commands)


def _add_parallel_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs",
        type=common.whole_number(1, 1024),
        metavar="N",
        help="number of stages to run at once (default: one per core)",
    )
    parser.add_argument(
        "--cluster",
        metavar="WHERE",
        help="Dask cluster for the work that can be split: local, local:N or a scheduler's address "
        "(default: the variable BORNLINE_CLUSTER, if it is set)",
    )


def _apply_cluster_flag(args: Args) -> None:
    """Pass --cluster on through the environment, since the stages run in child processes."""
    if args.cluster:
        os.environ["BORNLINE_CLUSTER"] = args.cluster


def _add_night_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiments",
        nargs="*",
        metavar="EXPERIMENT",
        help="sizes or names from params.yaml to draw fresh shots for (default: all)",
    )
    _add_parallel_flags(parser)


def _add_run_command(commands: Commands) -> None:
    example = "bornline run --set 'experiments.sizes=[1x2x3, 3x3x12]' --set generate.rows=100000"
    parser = common.add_command(commands, "run", run, example)
    parser.add_argument(
        "experiments",
        nargs="*",
        metavar="EXPERIMENT",
        help="sizes or names from params.yaml to run (default: all, followed by the report)",
    )
    parser.add_argument(
        "--preset", metavar="NAME", help="write a ready-made set of values to params.yaml: quick, paper or default"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="write one value to params.yaml; may be given several times",
    )
    _add_parallel_flags(parser)
    parser.add_argument(
        "--buy-again",
        action="store_true",
        help="buy new shots from a paid device, if a change to bornline has changed the circuits to send",
    )
    parser.add_argument("--force", action="store_true", help="run the stages even if they are up to date")
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="show the expected time and what would be sent to each device, and change nothing",
    )
    common.add_json(parser)


def run(args: Args) -> None:
    """Bring the pipeline up to date as a Prefect flow, and show the results.

    Only the stages whose inputs, settings or code have changed are run.
    --preset and --set write their values to params.yaml, where they stay for later runs.
    """
    from bornline.flows.run import dry_run, run_pipeline
    from bornline.workspace.current_folder import at_root, current_workspace, setting_from_root

    _apply_cluster_flag(args)
    settings = [setting_from_root(current_workspace(), setting) for setting in args.set]
    with at_root() as workspace:
        if args.dry_run:
            forecast = dry_run(workspace.root, args.experiments, preset=args.preset, settings=settings, jobs=args.jobs)
            common.show(args, forecast.to_json(), forecast.lines(), forecast.notes)
            return
        result = run_pipeline(
            workspace.root,
            args.experiments,
            preset=args.preset,
            settings=settings,
            jobs=args.jobs,
            force=args.force,
            buy_again=args.buy_again,
        )
    common.show(args, result.to_json(), result.lines())


def _add_night_command(commands: Commands) -> None:
    parser = common.add_command(commands, "night", night, "bornline night 3x3x12")
    _add_night_arguments(parser)
    common.add_json(parser)


def night(args: Args) -> None:
    """Draw fresh shots from the devices, score them, and compare with earlier nights.

    The pipeline is brought up to date first. The exit status is 1 if XEB has dropped.
    """
    from bornline.flows.schedule import run_night
    from bornline.workspace.current_folder import at_root

    _apply_cluster_flag(args)
    with at_root() as workspace:
        result = run_night(workspace.root, args.experiments, jobs=args.jobs)
    common.show(args, result.to_json(), result.lines())
    if result.drops:
        raise SystemExit(1)


def _add_serve_command(commands: Commands) -> None:
    parser = common.add_command(commands, "serve", serve, "bornline serve --cron '0 2 * * *' --timezone Europe/Paris")
    parser.add_argument(
        "--cron", required=True, metavar="EXPR", help="when to run: the minute, hour, day, month and weekday, in quotes"
    )
    common.add_setting(parser, TIMEZONE, metavar="ZONE")
    parser.add_argument("--name", help="name of the deployment in Prefect (default: that of the workspace's folder)")
    _add_night_arguments(parser)
    common.add_setting(parser, PORT)
    common.add_setting(parser, HOST)


def serve(args: Args) -> None:
    """Run `bornline night` on a schedule, until stopped.

    This starts a Prefect server, unless the variable PREFECT_API_URL names one.
    """
    from bornline.flows.schedule import serve_nights
    from bornline.workspace.current_folder import at_root

    _apply_cluster_flag(args)
    # An interrupt is the normal way to stop a service.
    with contextlib.suppress(KeyboardInterrupt), at_root() as workspace:
        serve_nights(
            workspace.root,
            args.cron,
            args.experiments,
            timezone=args.timezone,
            name=args.name,
            host=args.host,
            port=args.port,
            jobs=args.jobs,
        )


def _add_init_command(commands: Commands) -> None:
    parser = common.add_command(commands, "init", init, "bornline init study")
    parser.add_argument("directory", type=Path, metavar="DIR", help="folder of the workspace; made if it is missing")


def init(args: Args) -> None:
    """Make a workspace: params.yaml, dvc.yaml and data/, under DVC and git."""
    from bornline.workspace.current_folder import enter_replaced_folder
    from bornline.workspace.scaffold import init_workspace

    enter_replaced_folder()
    root = init_workspace(args.directory)
    print(f"Made the workspace {root}. Edit params.yaml there if you like, then: bornline run")


def _add_ui_command(commands: Commands) -> None:
    parser = common.add_command(commands, "ui", ui, "bornline ui --port 5050")
    parser.add_argument(
        "--port",
        type=common.whole_number(1, 65535),
        default=_DASHBOARD_PORT,
        metavar="N",
        help=f"port on which MLflow's server listens (default: {_DASHBOARD_PORT})",
    )
    common.add_setting(parser, HOST)


def ui(args: Args) -> None:
    """Serve the workspace's MLflow dashboard, and log any results that it lacks."""
    from bornline.workspace.current_folder import at_root
    from bornline.workspace.tracking.dashboard import serve_dashboard

    with contextlib.suppress(KeyboardInterrupt), at_root() as workspace:
        serve_dashboard(workspace, args.host, args.port)


def _add_stage_command(commands: Commands) -> None:
    parser = common.add_command(commands, "stage", stage, "bornline stage train 3x3x12")
    names = STAGES + SHARED_STAGES
    parser.add_argument("name", choices=names, metavar="NAME", help=f"stage to run: {', '.join(names)}")
    parser.add_argument(
        "experiment",
        nargs="?",
        metavar="EXPERIMENT",
        help="size or name from params.yaml (default: the one that DVC is running)",
    )


def stage(args: Args) -> None:
    """Run one stage for one experiment. This is what dvc.yaml calls."""
    from bornline.tasks import run_stage
    from bornline.workspace.current_folder import at_root

    # DVC puts its name for the stage, such as train@3x3x12, in the environment. Reading the experiment from there means
    # that no name from params.yaml passes through a shell.
    experiment = args.experiment or os.environ.get("DVC_STAGE", "").partition("@")[2]
    with at_root() as workspace:
        run_stage(workspace.root, args.name, experiment)
