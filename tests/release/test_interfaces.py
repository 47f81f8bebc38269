"""A program, a script or a params.yaml that was written for a release still works."""

import pytest
from ruamel.yaml import YAML

import bornline
from tests.release.api import api_breaks, describe_api
from tests.release.command_line import command_breaks, describe_commands, the_parser
from tests.release.records import assert_kept, differences, each_release, read_record
from tests.release.settings import describe_settings, setting_breaks
from tests.release.workspace import unpack

pytestmark = each_release


def test_every_public_name_takes_the_same_calls(release):
    assert_kept(api_breaks(read_record(release, "api"), describe_api()))


def test_every_command_takes_the_same_arguments(release):
    assert_kept(command_breaks(read_record(release, "commands"), describe_commands(the_parser())))


def test_every_setting_keeps_its_default_and_its_range(release):
    recorded = read_record(release, "settings")
    assert_kept(setting_breaks(recorded, describe_settings(recorded["least"])))


def test_a_new_workspace_has_the_same_settings(release, tmp_path):
    template = YAML(typ="safe").load(bornline.init_workspace(tmp_path) / "params.yaml")
    assert_kept(differences(read_record(release, "settings")["new_workspace"], template, "params", tolerance=0))


def test_the_records_cover_every_command_that_has_json(release):
    commands = read_record(release, "commands")
    lines = [f"bornline {result['command']} " for result in read_record(release, "results").values()]
    lines += [f"bornline {name} " for name in read_record(release, "study")]
    with_json = [name for name, command in commands.items() if "--json" in command["arguments"]]
    assert [name for name in with_json if not any(line.startswith(f"{name} ") for line in lines)] == []


@pytest.fixture
def study(release, tmp_path, service):
    return unpack(release / "study.tar.xz", tmp_path)


def test_a_dry_run_prints_the_same_plans(release, study, cli):
    printed = cli("run", "--dry-run", "--json").json
    recorded = read_record(release, "study")["dry run"]
    if release.name == "fa1af76":  # it sent IonQ a job for each circuit, and one job now holds them all
        for plan in recorded["plans"].values():
            assert (plan["device"], plan["jobs"]) == ("ionq:qpu", plan["circuits"])
            plan["jobs"] = 1
    assert_kept(differences(recorded, printed, "run --dry-run --json"))


def test_flags_that_are_left_out_take_the_workspaces_settings(release, study, cli):
    """A flag whose parser has a default of its own would hide the setting in params.yaml."""
    yaml = YAML()
    params = yaml.load(study / "params.yaml")
    params["sample"]["noise"].update(one_qubit=0.002, two_qubit=0.03, readout=0.04)
    yaml.dump(params, study / "params.yaml")
    sample = ("sample", release / "files/models/idqnn.json", "--shots", 100, "--json")

    plan = cli(*sample, "--device", "ionq:qpu", "--dry-run").json
    assert (plan["circuits"], plan["budget"]) == (params["sample"]["circuits"], params["sample"]["budget"])
    noise = cli(*sample, "--device", "noisy", "-o", "noisy.csv").json["noise"]
    assert_kept(differences(dict(params["sample"]["noise"]), noise, "noise"))
