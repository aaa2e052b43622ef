"""The docs' commands and examples run, their links lead somewhere, and the references are fresh."""

import hashlib
import itertools
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest

from controller.engagement.state_machine import Event, Mode, is_fault, next_mode
from tests.conftest import ROOT, ccc_command, require
from tools.reference import pages

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
BLOCK = re.compile(r"^```(\w+)[ ]*([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture
def environment(tmp_path):
    """With this checkout's `ccc` and Python on the path."""
    command = tmp_path / "bin" / "ccc"
    command.parent.mkdir()
    command.write_text(f'#!/bin/sh\nexec {shlex.join(ccc_command())} "$@"\n')
    command.chmod(0o755)
    folders = [str(command.parent), str(Path(sys.executable).parent), os.environ["PATH"]]
    return os.environ | {"PATH": os.pathsep.join(folders)}


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=name_of)
def test_the_examples_run(page, tmp_path, environment):
    """In order, in one folder. A block whose fence names a file is saved under that name."""
    runners = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
    for language, name, text in BLOCK.findall(page.read_text()):
        if language == "toml":
            tomllib.loads(text)
        if name:
            (tmp_path / name).write_text(text)
        elif language in runners:
            done = subprocess.run(
                [*runners[language], text],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"


@pytest.mark.vcan
def test_the_tutorial_leads_to_a_shadow_drive_and_its_replay(tmp_path, environment):
    """In one shell, as a reader types it. That goes on after a command has failed."""
    require(shutil.which("candump"), "needs can-utils")
    blocks = [text for kind, _, text in BLOCK.findall(TUTORIAL.read_text()) if kind == "sh"]
    script = "\n".join(["""trap 'echo "failed: $BASH_COMMAND"' ERR""", *blocks])
    with subprocess.Popen(
        ["bash", "-c", script],
        cwd=tmp_path,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            output, _ = shell.communicate(timeout=900)  # it may have to compile
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)

    def lines(start):
        return re.findall(f"^{start}(.*)", output, re.MULTILINE)

    # A busy machine fails the doctor, and voids the rig's verdict.
    assert all("deadlines" in problem for problem in lines("problem: ")), output
    wire = json.loads((tmp_path / "truck/summary.json").read_text())["wire"]
    expected = [
        *["ccc doctor --config gateway.toml"] * bool(lines("problem: ")),
        "wait $truck",
        *["grep wire truck.txt"] * bool(wire["void"]),
        "ccc replay recordings/*.log --profile eco",
    ]
    assert lines("failed: ") == expected, output
    assert (wire["messages"], wire["address_claimed"]) == ({}, False)
    assert "no TSC1 and no XBR" in wire["faults"][0]
    for start in ("ready: shadow mode", "0 mismatches", "First different"):
        assert lines(start), output
    # From the recording, because a busy machine does not print every mode.
    assert json.loads((tmp_path / "replay/summary.json").read_text())["mode_s"]["active"] > 0
    assert (tmp_path / "replay/report.html").exists()


def anchors_of(page):
    """As GitHub makes them, but for the numbers that it gives to repeated headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_named_files_exist(page):
    text = BLOCK.sub("", page.read_text())
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"
    for name in re.findall(r"`((?:dbc|v2x|controller|hil|tools|tests)/[\w/.]*)`", text):
        assert (ROOT / name).exists(), name


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\(([\w-]+\.md)", (ROOT / "docs/README.md").read_text())
    assert {page.name for page in PAGES} - set(listed) == {"README.md"}


def test_the_sources_name_only_pages_that_exist():
    for top in ("dbc", "v2x", "controller", "hil", "tools"):
        for file in (*(ROOT / top).rglob("*.py"), *(ROOT / top).rglob("*.toml")):
            for name in re.findall(r"docs/[\w-]+\.md", file.read_text()):
                assert (ROOT / name).exists(), f"{file}: {name}"


def test_the_safety_page_names_real_tests_and_scenarios():
    text = (ROOT / "docs/safety.md").read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py"))
    named = re.findall(r"`(test_\w+)`", text)
    assert len(named) > 5
    assert [name for name in named if f"def {name}(" not in tests] == []
    for name in re.findall(r"`([a-z]+-[a-z0-9*-]+)`", text):
        assert list((ROOT / "hil/scenarios/library").glob(f"{name}.toml")), name


def test_the_drawn_state_machine_is_that_of_the_code():
    groups = {
        "driver cancels": {
            Event[name] for name in ("BRAKE", "CLUTCH", "PARKING_BRAKE", "REVERSE", "CANCEL")
        },
        "any fault": set(filter(is_fault, Event)),
    }
    drawn = {(mode, e): Mode.OFF for mode in Mode for e in (Event.SWITCHED_OFF, Event.SHUTDOWN)}
    text = (ROOT / "docs/safety.md").read_text()
    for source, target, labels in re.findall(r"(\w+) --> (\w+): (.*)", text):
        for label in labels.split(", "):
            for event in groups.get(label) or {Event[label.upper().replace(" ", "_")]}:
                drawn[Mode[source.upper()], event] = Mode[target.upper()]
    for mode, event in itertools.product(Mode, Event):
        assert next_mode(mode, event) == drawn.get((mode, event), mode), (mode, event)


@pytest.mark.parametrize("name", list(pages()))
def test_the_generated_page_is_fresh(name):
    assert (ROOT / "docs" / name).read_text() == pages()[name], "run make docs"


def test_the_public_recordings_are_those_listed(data):
    listed = re.findall(
        r"^\| `(\S+)` \|.* `(\w{64})` \|$", (ROOT / "docs/data.md").read_text(), re.M
    )
    assert len(listed) > 30
    for name, checksum in listed:
        assert hashlib.sha256((data / name).read_bytes()).hexdigest() == checksum, name
