"""The checks of this package fail when a promise is broken, and pass when the change is one that is allowed."""

import dataclasses
import json

import pytest
from pydantic import create_model

import bornline
from tests.release import settings
from tests.release.api import api_breaks, describe_api
from tests.release.command_line import command_breaks, describe_commands, the_parser
from tests.release.records import RELEASES, differences, read_record
from tests.release.stored import describe_device_shots, describe_file


@pytest.fixture
def release():
    return RELEASES[0]


@pytest.mark.parametrize(
    ("new_zeros", "complaint"),
    [
        (lambda n, count=1: None, "bornline.zeros has lost the parameter `rows`."),
        (lambda n, dtype=None, rows=1: None, "bornline.zeros no longer takes `rows` as argument 2."),
        (lambda n, *, rows=1: None, "bornline.zeros no longer takes `rows` as argument 2."),
        (lambda n, /, rows=1: None, "bornline.zeros no longer takes `n` by name."),
        (lambda n, rows: None, "bornline.zeros now requires `rows`."),
        (lambda n, rows=1, *, dtype: None, "bornline.zeros requires the new parameter `dtype`."),
        (lambda n, rows=2: None, "The default of `rows` in bornline.zeros was 1, and is now 2."),
        (lambda n, rows=1, dtype=None: None, None),
    ],
)
def test_a_changed_signature_is_noticed_unless_it_only_adds(release, monkeypatch, new_zeros, complaint):
    monkeypatch.setitem(vars(bornline), "zeros", new_zeros)
    assert api_breaks(read_record(release, "api"), describe_api()) == ([complaint] if complaint else [])


def test_a_class_may_get_a_new_name_and_inherit_its_methods(release, monkeypatch):
    renamed = dataclasses.make_dataclass("CoinTosses", [], bases=(bornline.Uniform,), frozen=True)
    monkeypatch.setitem(vars(bornline), "Uniform", renamed)
    monkeypatch.setitem(vars(bornline), "CoinTosses", renamed)
    monkeypatch.setattr(bornline, "__all__", [*bornline.__all__, "CoinTosses"])
    assert api_breaks(read_record(release, "api"), describe_api()) == []


def test_a_removed_name_and_a_lost_base_are_noticed(release, monkeypatch):
    monkeypatch.setattr(bornline, "__all__", [name for name in bornline.__all__ if name != "xeb"])
    monkeypatch.setitem(vars(bornline), "MisfitError", type("MisfitError", (ValueError,), {}))
    assert api_breaks(read_record(release, "api"), describe_api()) == [
        "bornline.MisfitError is no longer a InputError.",
        "bornline.xeb is gone.",
    ]


@pytest.fixture
def parser():
    return the_parser()


@pytest.fixture
def sample_parser(parser):
    (commands,) = (action for action in parser._actions if isinstance(action.choices, dict))
    return commands.choices["sample"]


def test_a_removed_flag_is_noticed(release, parser, sample_parser):
    sample_parser._actions.remove(sample_parser._option_string_actions["--timeout"])
    assert command_breaks(read_record(release, "commands"), describe_commands(parser)) == [
        "`bornline sample` has lost --timeout."
    ]


@pytest.mark.parametrize(
    ("flag", "change", "complaint"),
    [
        ("--seed", {"required": True}, "--seed of `bornline sample` is now required."),
        ("--device", {"default": "x"}, "The default of --device of `bornline sample` was 'exact', and is now 'x'."),
        ("--timeout", {"default": 60}, "The default of --timeout of `bornline sample` was None, and is now 60."),
        ("--timeout", {"default": 3600}, None),
        ("--timeout", {"dest": "patience", "metavar": "T"}, None),
    ],
)
def test_a_changed_flag_is_noticed_if_it_behaves_differently(release, parser, sample_parser, flag, change, complaint):
    vars(sample_parser._option_string_actions[flag]).update(change)
    breaks = command_breaks(read_record(release, "commands"), describe_commands(parser))
    assert breaks == ([complaint] if complaint else [])


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({}, "params.score.seed is gone."),
        ({"seed": (int, 1)}, "params.score.seed was 0, and is now 1."),
        ({"seed": (int, 0), "repeats": (int, 1)}, None),
    ],
)
def test_a_removed_setting_and_a_changed_default_are_noticed(release, monkeypatch, fields, complaint):
    changed = create_model("Params", __base__=settings.Params, score=(create_model("Changed", **fields), ...))
    monkeypatch.setattr(settings, "Params", changed)
    recorded = read_record(release, "settings")
    breaks = settings.setting_breaks(recorded, settings.describe_settings(recorded["least"]))
    assert breaks == ([complaint] if complaint else [])


def test_a_changed_or_lost_field_of_a_stored_file_is_noticed(release, files):
    name = "models/idqnn.json"
    content = json.loads((files / name).read_text())
    content["theta"][0] += 0.01
    del content["fit"]
    (files / name).write_text(json.dumps(content))
    breaks = "\n".join(differences(read_record(release, "files")[name], describe_file(files / name), name))
    assert "models/idqnn.json.content.fit is gone." in breaks
    assert "models/idqnn.json.content.theta[0] was" in breaks
    assert "models/idqnn.json.probabilities" in breaks


def test_another_random_stream_is_noticed(release):
    recorded = read_record(release, "devices")["idqnn on exact at 0000"]
    shots = describe_device_shots(release / "files" / recorded["model"], "exact", recorded["x"])
    shots["seeded_shots"] = " ".join(reversed(shots["seeded_shots"].split()))
    (complaint,) = differences(recorded["gives"], shots, "shots")
    assert "the same seed gives other shots" in complaint


def test_a_request_that_is_not_on_record_is_seen_by_the_service(release, files, cli, service):
    cli(*read_record(release, "requests")["idqnn"]["command"].split(), "--seed", 1)
    assert service.submissions > 0
