"""The manual's table of slacks is what its commands print."""

import re
import shlex

from tests.support.processes import ROOT, cli


def test_the_table_of_slacks():
    section = (ROOT / "docs/choosing.md").read_text().split("## Choosing a slack\n")[1]
    section = section.split("\n## ")[0].replace("\\\n", "")
    commands = re.findall(r"(?m)^classfair (.*)", section)
    *_, output = (cli(*shlex.split(command)).stdout for command in commands)
    headers, _, *rows = output.split("at each slack:\n")[1].splitlines()
    printed = [re.split(r" {2,}", line.strip()) for line in (headers, *rows)]
    stated = [line.split(" | ") for line in re.findall(r"(?m)^\| (.*) \|$", section)]
    assert stated == [[slack, *rest] for slack, _placed, _stops, *rest in printed]
    plain = re.findall(r"(?m)^poorest-first +1,200 +1,200 +([\d.]+)", output)[1]
    assert f"Plain `poorest-first` drives {plain} km" in section
