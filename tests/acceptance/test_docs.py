"""The manual's examples run as they are written. Blocks marked `console` are only shown."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import ROOT, cli, start_up


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert found, f"{page} has no {language} example"
    return "\n".join(found)


def run(command, script, **environment):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path} | environment
    done = subprocess.run(
        [*command, "-c", script], capture_output=True, text=True, env=env, timeout=200
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


def shell(page, **environment):
    return run(["bash", "-euo", "pipefail"], blocks(page, "sh"), **environment)


@pytest.fixture(autouse=True)
def examples(isolated):
    shutil.copytree(ROOT / "examples", "examples")


def test_the_food_bank_guide(processes):
    start_up(processes)
    output = shell("docs/food-bank.md")
    assert '"period": 2, "item": "tue-1", "shares": {"Hilltop Hall": 1}' in output
    assert "has capacity 4, not 2" in output

    assert "period-000001" in cli("archive", "food", "old").stdout
    assert "dropped" in cli("decisions", "food", "--after", 0, status=2).stderr
    cli("join", "food", "Quay Club", "--class", "Port", "--wants", "fish|bread")
    cli("update", "food", "Quay Club", "--capacity", 4)
    assert "capacity 4" in cli("agents", "food").stdout
    assert "Every period stays" in cli("configure", "food", "--keep", "all").stdout
    assert cli("rejected", "food", "--json").stdout == "[]\n"
    assert "Sent 0 events" in cli("resend", "food").stdout
    for answer in ("", "n\n"):
        cli("delete", "food", input=answer, status=1)
    assert cli("markets").stdout == "food\n"
    cli("delete", "food", input="y\n")
    assert cli("markets").stdout == ""


def test_the_python_page(processes):
    start_up(processes)
    assert run([sys.executable], blocks("docs/python.md", "python")) == ""


def test_the_replay_and_audit_page():
    assert "Replay agrees with the log on 300 decisions." in shell("docs/offline.md")
