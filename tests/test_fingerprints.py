"""A stage's fingerprint covers the modules that it really runs."""

import inspect
import sys

import pytest

from bornline.tasks.library import _INERT, modules_of
from bornline.tasks.stage import run_stage
from bornline.tasks.workspace import Workspace
from tests.workspaces import TINY, staged

_STAGES = ("generate", "train", "sample", "baselines", "score")


def called_in(work, *arguments):
    """The modules whose functions are called. To import a module is not to run it."""
    files = set()

    def note(frame, event, _):
        if event == "call" and frame.f_code.co_flags & inspect.CO_OPTIMIZED:
            files.add(frame.f_globals.get("__name__", ""))

    sys.setprofile(note)
    try:
        work(*arguments)
    finally:
        sys.setprofile(None)
    return {name.removeprefix("bornline.") for name in files if name.startswith("bornline.")}


@pytest.mark.parametrize("experiment", ["1x2x2", "gaussian"])
def test_no_stage_runs_a_module_that_it_does_not_watch(tmp_path, experiment):
    staged(tmp_path, TINY | {"experiments.examples": {"gaussian": {"qubits": 3, "steps": 3}}}, experiment)
    checks = called_in(lambda: Workspace(tmp_path).params)  # of the settings, which DVC watches itself
    for stage in _STAGES:
        name = stage + "-iqp" * (experiment == "gaussian" and stage in _STAGES[:2])
        called = called_in(run_stage, tmp_path, stage, experiment)
        assert called & set(modules_of(name))
        assert (stage, called - set(modules_of(name)) - _INERT - checks) == (stage, set())


def test_the_size_of_a_shard_is_watched_since_its_seeds_depend_on_it():
    assert "resources" in modules_of("generate")


def test_a_stage_does_not_watch_another_familys_learner():
    assert "idqnn.learn.fit" in modules_of("train")
    assert not {"iqp.learn.fit", "baselines.boosted", "shallow.compress"} & set(modules_of("train"))
