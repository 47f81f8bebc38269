"""Commands of the pipeline: `run`, `init`, `stage` and `ui`."""

from __future__ import annotations

import os
from pathlib import Path

from bornline.cli import common
from bornline.cli.common import Args, Commands

STAGES = ("generate", "train", "sample", "baselines", "score", "mapping", "study", "compress", "report")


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
    parser.add_argument(
        "--jobs", type=common.whole(1, 1024), metavar="N", help="stages at once (default: one for each core)"
    )
    parser.add_argument("--force", action="store_true", help="run the stages even if they are up to date")
    parser.add_argument(
        "--dry-run", action="store_true", help="show the expected time and each device's plan; change nothing"
    )
    common.add_json(parser)

    parser = common.command(commands, "init", init, "bornline init study")
    parser.add_argument("directory", type=Path, metavar="DIR")

    parser = common.command(commands, "ui", ui, "bornline ui --port 5050")
    parser.add_argument("--port", type=common.whole(1, 65535), default=5000, help="(default: 5000)")

    parser = common.command(commands, "stage", stage, "bornline stage train 3x3x12")
    parser.add_argument("name", choices=STAGES, metavar="NAME", help=", ".join(STAGES))
    parser.add_argument("experiment", nargs="?", metavar="EXPERIMENT", help="(default: the one that DVC is running)")


def run(args: Args) -> None:
    """Bring the pipeline up to date as a Prefect flow, and show the results.

    Only stages whose inputs or settings changed are run. --preset and --set edit params.yaml, and stay.
    """
    from bornline.flows.run import dry_run, run_pipeline

    if args.dry_run:
        forecast = dry_run(Path.cwd(), args.experiments, preset=args.preset, settings=args.set, jobs=args.jobs)
        common.show(args, forecast.to_json(), forecast.lines(), forecast.notes)
        return
    outcome = run_pipeline(
        Path.cwd(), args.experiments, preset=args.preset, settings=args.set, jobs=args.jobs, force=args.force
    )
    common.show(args, outcome.to_json(), outcome.lines())


def init(args: Args) -> None:
    """Make a workspace: params.yaml, dvc.yaml and data/, under DVC and git."""
    from bornline.tasks.scaffold import init_workspace

    root = init_workspace(args.directory)
    print(f"Made the workspace {root}. Edit params.yaml there if you like, then: bornline run")


def ui(args: Args) -> None:
    """Open the workspace's MLflow dashboard, on this machine only."""
    from bornline.tasks.tracking import serve_dashboard
    from bornline.tasks.workspace import Workspace

    serve_dashboard(Workspace.around(Path.cwd()), args.port)


def stage(args: Args) -> None:
    """Run one stage for one experiment. This is what dvc.yaml calls."""
    from bornline.tasks.stage import run_stage

    # DVC gives the stage's name in the environment, so no name from params.yaml passes through a shell.
    experiment = args.experiment or os.environ.get("DVC_STAGE", "").partition("@")[2]
    run_stage(Path.cwd(), args.name, experiment)
