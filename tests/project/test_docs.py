"""The docs agree with the product.

In a tutorial, the ```sh blocks run in order, in one shell and an empty folder. The ```text blocks hold lines that they
must print, where … stands for anything. Commands that are slow or never end stand in ```console blocks, and do not run.
"""

import argparse
import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from bornline.cli import build_parser
from bornline.workspace.params import Params
from docs import reference
from tests.support.services.ibm import MockIBM

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)"


def blocks(page, language):
    return "".join(text for kind, text in BLOCK.findall(page.read_text()) if kind == language)


def agrees(shown, printed):
    """The words must be the same, and the numbers close, since rounding differs between machines."""
    parts = re.split(NUMBER, " ".join(shown.split()))
    pattern = NUMBER.join(re.escape(words).replace("…", ".*") for words in parts[::2])
    found = re.fullmatch(pattern, " ".join(printed.split()))
    numbers = pytest.approx(list(map(float, parts[1::2])), rel=0.03, abs=0.003)
    return bool(found) and list(map(float, found.groups())) == numbers


def follow(tutorial, folder, **variables):
    page = DOCS / "tutorials" / f"{tutorial}.md"
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    command, environment = ["bash", "-e", "-c", blocks(page, "sh")], os.environ | variables | {"PATH": path}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    expected, printed = blocks(page, "text").splitlines(), iter(done.stdout.splitlines())
    assert expected
    for shown in (line for line in expected if line != "…"):
        assert any(agrees(shown, line) for line in printed), f"{page.name} shows {shown!r}, but got:\n{done.stdout}"


@pytest.mark.parametrize("tutorial", ["reproduce", "own-data", "chip", "shallow"])
def test_a_tutorial_prints_what_it_shows(tutorial, tmp_path):
    follow(tutorial, tmp_path)


@pytest.mark.pipeline
def test_the_nightly_tutorial_prints_what_it_shows(tmp_path, prefect_api):
    follow("nightly", tmp_path, PREFECT_API_URL=prefect_api)
    assert (tmp_path / "lab" / "data" / "report" / "plots" / "nights.png").is_file()


def test_the_ibm_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    with MockIBM(monkeypatch, chip="ibm_torino", plan="open") as service:
        follow("ibm", tmp_path)
    assert service.shots_bought == 4000


def test_another_word_or_figure_does_not_agree():
    assert agrees("PASS:  xeb 0.90 ± 0.011 …", "PASS: xeb 0.897 ± 0.012 on 12 qubits")
    assert not agrees("PASS: xeb 0.90", "FAIL: xeb 0.90")
    assert not agrees("PASS: xeb 0.90", "PASS: xeb 0.80")


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]|[²³]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_resolve(page):
    def resolves(link):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\(([^)\s]+)\)", prose(page))
    assert [link for link in links if not re.match(r"[a-z]+:", link) and not resolves(link)] == []


def test_the_tables_of_settings_are_those_of_the_code():
    assert reference.params_page() == reference.PARAMS_PAGE.read_text(), "Run `make reference`."


def test_the_reference_gives_every_key_and_its_default():
    text, yaml = (DOCS / "params.md").read_text(), YAML(typ="safe", pure=True)
    named = {key for dotted in re.findall(r"`([\w.]+)`", text) for key in dotted.split(".")}
    defaults = [
        (dotted.split(".")[-1], yaml.load(value))
        for dotted, value in re.findall(r"^\| `([\w.]+)` \| `(.*?)` \|", text, re.MULTILINE)
    ]
    fields = list(reference.keys_of(Params))
    keys = {key for dotted, _ in fields for key in dotted.split(".")}
    assert {"two_qubit", "contraction_qubits", "column"} <= keys <= named
    values = [(dotted.split(".")[-1], field.default) for dotted, field in fields if not field.is_required()]
    assert [value for value in values if value not in defaults] == []


def commands(parser):
    """The words of each command."""
    groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    if not groups:
        yield ()
    for group in groups:
        for name, child in group.choices.items():
            yield from ((name, *words) for words in commands(child))


def arguments(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from arguments(child)
        else:
            yield f"{parser.prog} {action.dest}", action.help


def test_every_flag_and_argument_has_a_help_text():
    helps = dict(arguments(build_parser()))
    assert "bornline compress epsilon" in helps
    assert [name for name, text in helps.items() if not text or text.startswith("(default")] == []


def test_the_reference_names_every_command():
    text = (DOCS / "commands.md").read_text().replace("\\|", "|")
    rows = [[word.split("|") for word in usage.split()] for usage in re.findall(r"^\| `(.*?)`", text, re.MULTILINE)]

    def is_listed(words):
        return any(len(row) >= len(words) and all(map(list.__contains__, row, words)) for row in rows)

    every = list(commands(build_parser()))
    assert ("fit", "idqnn") in every
    assert [words for words in every if not is_listed(words)] == []
