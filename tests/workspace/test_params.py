from pathlib import Path

import pytest

from bornline import InputError, init_workspace
from bornline.workspace.params_file import params_text, parse_params, with_values
from bornline.workspace.presets import PRESETS, preset_values


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return init_workspace(str(tmp_path_factory.mktemp("params") / "study"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "generate.rowz=5"], "there is no key generate.rowz. Did you mean 'rows'?"),
        (["--set", "baselines.xgbost.trees=5"], "Did you mean 'xgboost'?"),
        (["--set", "experiments.datasets.a={trian: a.csv, graph: g.json}"], "Did you mean 'train'?"),
        (["--set", "generate.rows=many"], "generate.rows is 'many'"),
        (["--set", "experiments.sizes=[3x3]"], "ROWSxCOLUMNSxDEPTH"),
        (["--set", "experiments.sizes=[1x2x2, 1X2X2]"], "used twice"),
        (["--set", "experiments.datasets="], "write {} for none"),
        (["--set", "experiments.measured.a;b={samples: a, ideal: b}"], "letters, digits"),
        (["--set", "experiments.measured.a={samples: a.csv, ideal: b}"], "a.samples is 'a.csv', and there is no such"),
        (["--set", "baselines.transformer.heads=5"], "multiple of the heads"),
        (["--set", "seeds=[1, 1]"], "none twice"),
        (["--set", "format_version=2"], "Upgrade"),
        (["--set", "seeds=!!python/object/apply:os.getcwd []"], "not valid YAML"),
        (["--set", "sample.devices=[ionq:qpu]"], "Set sample.budget"),
        (["--set", "sample.devices=[noisey]"], "Did you mean 'noisy'?"),
        (["--set", "sample.inputs=[0010]"], "in quotes"),
        (["--set", "experiments.examples={digits: {qubits: 4}}"], "has no qubits"),
        (["--set", "experiments.examples.digits.order=4"], "Set its device to null"),
        (["--set", "experiments.chips.willow.depth=0"], "experiments.chips.willow.depth"),
        (["--set", "experiments.examples={digit: {}}"], "'digits', 'gaussian' or 'humps'"),
        (["--set", "experiments.examples.digits.devices=[ionq:qpu]"], "Set sample.budget"),
        (["--set", "experiments.studies={hardness: {instance: 4}}"], "Did you mean 'instances'?"),
        (["--set", "experiments.studies.hardness="], "Write hardness: {}"),
        (["--set", "experiments.tables.a={data: a.csv}"], "there is no such file"),
        (["--set", "seeds"], "KEY=VALUE"),
        (["--preset", "quik"], "Did you mean 'quick'?"),
        (["3x3x13"], "Did you mean '3x3x12'?"),
    ],
)
def test_bad_settings_stop_the_run_before_anything_changes(cli, workspace, monkeypatch, words, message):
    monkeypatch.chdir(workspace)
    before = (workspace / "params.yaml").read_text()
    assert message in cli("run", *words, status=2).err
    assert (workspace / "params.yaml").read_text() == before
    assert not list((workspace / "data").iterdir())


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_are_valid_and_keep_the_comments(workspace, preset):
    text = (workspace / "params.yaml").read_text()
    changed, _ = with_values(text, preset_values(preset), Path("params.yaml"))
    assert parse_params(changed, Path("params.yaml")).seeds == preset_values(preset)["seeds"]
    assert [line.partition("#")[2] for line in changed.splitlines()] == [
        line.partition("#")[2] for line in text.splitlines()
    ]


def test_the_template_explains_every_setting(workspace):
    template = (Path(__file__).parents[2] / "params.yaml").read_text()
    assert [
        key for key in preset_values("default", with_devices=True) if f"{key.rpartition('.')[2]}:" not in template
    ] == []


def test_a_dry_run_states_the_time_and_the_plans_and_changes_nothing(cli, workspace, monkeypatch):
    monkeypatch.chdir(workspace)
    before = (workspace / "params.yaml").read_text()
    assert "hours" in cli("run", "--preset", "paper", "--dry-run").out
    result = cli(
        "run",
        "3x3x12",
        "--dry-run",
        "--json",
        "--set",
        "sample.devices=[qvm:willow_pink]",
        "--set",
        "sample.budget=30000",
    )
    (plan,) = result.json["plans"].values()
    assert (len(plan["qubits"]), plan["shots"]) == (9, 20_000)
    assert "40,000 shots on qvm:willow_pink" in result.err
    assert "would pass the budget" in result.err
    assert (workspace / "params.yaml").read_text() == before


def test_no_preset_touches_the_devices_or_the_budget():
    assert not {"sample.devices", "sample.budget"} & {key for preset in PRESETS for key in preset_values(preset)}


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "params.yaml").write_bytes("title: Тема".encode("cp1251"))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        params_text(tmp_path / "params.yaml")


def test_init_never_overwrites(cli, workspace):
    assert "already exists" in cli("init", workspace, status=2).err
