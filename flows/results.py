"""What `run_pipeline` and `run_night` return, as text, as JSON and as a pandas DataFrame."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.reports.nights import NightScore
from bornline.reports.summary import SummaryRow, metrics_by_experiment
from bornline.reports.table import table_lines

if TYPE_CHECKING:
    import pandas as pd

# The columns of the DataFrames. Their types are given, so that an empty table or a column of None has them too.
_RUN_COLUMNS: dict[str, Any] = {
    "experiment": str,
    "sites": int,
    "model": str,
    "device": str,
    "metric": str,
    "value": float,
    "stderr": float,
    "simulated": bool,
}
_NIGHT_COLUMNS: dict[str, Any] = {
    "time": "datetime64[ns, UTC]",
    **_RUN_COLUMNS,
    "usual": float,
    "usual_stderr": float,
    "dropped": bool,
}


@dataclass(frozen=True)
class RunResult:
    """The outcome of bringing a workspace up to date.

    Attributes:
        computed: The stages that had work to do, such as "train@3x3x12".
        new_runs: The number of runs that were added to MLflow.
        rows: The table of results, with one row for each experiment and model, averaged over the seeds.
        report: The path of the HTML report, or None if only some experiments were run.
    """

    computed: list[str]
    new_runs: int
    rows: list[SummaryRow]
    report: Path | None

    def to_json(self) -> dict[str, Any]:
        """Return what `bornline run --json` prints."""
        return {
            "computed": self.computed,
            "mlflow_runs": self.new_runs,
            "report": str(self.report) if self.report else None,
            "metrics": metrics_by_experiment(self.rows),
        }

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the results to a pandas DataFrame, with one row for each experiment, model and metric.

        Returns:
            The columns `experiment`, `sites`, `model`, `device`, `metric`, `value`, `stderr` and `simulated`. The
            model is named as in `to_json`, such as "idqnn_noisy". An unknown `stderr` is NaN. `simulated` says whether
            a quantum device was simulated. A metric that could not be computed has no row.
        """
        import pandas as pd

        table = [
            {
                "experiment": row.experiment,
                "sites": row.sites,
                "model": row.key,
                "device": row.records[0].device,
                "metric": name,
                "value": metric.value,
                "stderr": metric.stderr,
                "simulated": row.records[0].simulated,
            }
            for row in self.rows
            for name, metric in row.metrics.items()
        ]
        return pd.DataFrame(table, columns=list(_RUN_COLUMNS)).astype(_RUN_COLUMNS)

    def lines(self) -> list[str]:
        """Return the lines that `bornline run` prints."""
        lines = [*table_lines(self.rows), ""]
        lines.append(f"Stages computed: {len(self.computed)}. New MLflow runs: {self.new_runs} (see `bornline ui`).")
        if self.report:
            lines.append(f"Report: {self.report}")
        return lines


@dataclass(frozen=True)
class NightResult:
    """The outcome of one night: a run that draws fresh shots, and compares their XEB with that of earlier nights.

    Attributes:
        time: When the sampling began, in UTC.
        computed: The stages that had to be brought up to date first.
        points: The night's score for each experiment, model, device and input.
        stale: The entries of `experiments.measured` whose files have not changed since the night before.
    """

    time: datetime
    computed: list[str]
    points: list[NightScore]
    stale: list[str]

    @property
    def drops(self) -> list[NightScore]:
        """The scores that fell significantly below those of earlier nights."""
        return [point for point in self.points if point.dropped]

    def to_json(self) -> dict[str, Any]:
        """Return what `bornline night --json` prints."""
        scores = [point.to_json() for point in self.points]
        return {"computed": self.computed, "dropped": bool(self.drops), "stale": self.stale, "scores": scores}

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the night's scores to a pandas DataFrame, with one row for each experiment, model and metric.

        Returns:
            The columns `time`, `experiment`, `sites`, `model`, `device`, `metric`, `value`, `stderr`, `simulated`,
            `usual`, `usual_stderr` and `dropped`. The model is named as in `to_json`, such as "idqnn_noisy".
            `simulated` says whether a quantum device was simulated. `usual` is the mean of the earlier nights, and is
            NaN on the first night. An unknown standard error is NaN too.
        """
        import pandas as pd

        table = [
            {
                "time": point.time,
                "experiment": point.records[0].experiment,
                "sites": point.records[0].sites,
                "model": point.records[0].key,
                "device": point.records[0].device,
                "metric": point.metric_name,
                "value": point.score.value,
                "stderr": point.score.stderr,
                "simulated": point.records[0].simulated,
                "usual": point.usual.value if point.usual else None,
                "usual_stderr": point.usual.stderr if point.usual else None,
                "dropped": point.dropped,
            }
            for point in self.points
        ]
        return pd.DataFrame(table, columns=list(_NIGHT_COLUMNS)).astype(_NIGHT_COLUMNS)

    def lines(self) -> list[str]:
        """Return the lines that `bornline night` prints."""
        lines = [point.line() for point in self.points]
        lines += [f"{name}: its files have not changed since the last night." for name in self.stale]
        return lines or ["There were no shots that could be scored."]
