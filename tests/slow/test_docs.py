"""The manual's examples run as they are written. Those marked `console` need containers."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from classfair import Allocator
from classfair.schemas.events import Malformed
from tests.support.processes import ROOT, cli, commands, free_port, start_up, tool
from tests.support.store import decode_json


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert found, f"{page} has no {language} example"
    return "\n".join(found)


def run(command, script, **environment):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path} | environment
    done = subprocess.run(
        [*command, "-c", script], capture_output=True, errors="replace", env=env, timeout=200
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


def shell(page, **environment):
    """The test itself starts `up`, and whatever else is left running."""
    script = re.sub(r"(?m)^(make .*|.* # leave it running.*)", "", blocks(page, "sh"))
    return run(["bash", "-euo", "pipefail"], script, **environment)


@pytest.fixture(autouse=True)
def examples(isolated):
    shutil.copytree(ROOT / "examples", "examples")


def test_the_food_bank_guide(processes):
    start_up(processes)
    output = shell("docs/food-bank.md")
    assert re.search(r"8 kg +Valley School +Date: 2 Mar 2026; Donor: Dales Dairy", output)
    assert "33 of 33 kg were placed" in output

    assert "period-000001" in cli("archive", "pantry", "old").stdout
    assert "dropped" in cli("decisions", "pantry", "--after", 0, status=2).stderr
    cli("join", "pantry", "Quay Club", "--class", "Port", "--wants", "fish|bread")
    cli("update", "pantry", "Quay Club", "--capacity", 4)
    assert "capacity 4" in cli("agents", "pantry").stdout
    assert "Every period stays" in cli("configure", "pantry", "--keep", "all").stdout
    assert cli("rejected", "pantry", "--json").stdout == "[]\n"
    assert "Sent 0 events" in cli("resend", "pantry").stdout
    for answer in ("", "n\n"):
        cli("delete", "pantry", input=answer, status=1)
    assert cli("markets").stdout == "pantry\n"
    cli("delete", "pantry", input="y\n")
    assert cli("markets").stdout == ""


def test_the_guide_for_ads(processes):
    start_up(processes)
    found = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/ads.md").read_text(), re.M | re.S)
    first, *later = (code for language, code in found if language == "sh")
    run(["bash", "-euo", "pipefail"], first)
    run([sys.executable], blocks("docs/ads.md", "python"))
    output = " ".join(run(["bash", "-euo", "pipefail"], "\n".join(later)).split())
    assert "60,000" in output and "Of share" not in output
    assert "sandals was kept out: only:country US, but" in output


def test_the_page_on_notifications(processes):
    start_up(processes)
    port, script = str(free_port()), blocks("docs/notify.md", "sh")
    env = os.environ | dict(re.findall(r"export (\w+)=(\S+)", script))
    shell("docs/notify.md")
    receiver = [sys.executable, "-c", blocks("docs/notify.md", "python").replace("8700", port)]
    told = processes.spawn(receiver, env=env, stdout=subprocess.PIPE, text=True)
    command = shlex.split(script.splitlines()[-1].replace("8700", port), comments=True)
    processes.classfair(*command[1:], env=env)
    assert re.fullmatch(r"Tell .* about donation-1\n", told.stdout.readline())


def test_every_page_with_an_example_has_a_test_here():
    own = Path(__file__).read_text()
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    with_examples = [p for p in pages if re.search(r"^```(sh|python|json)", p.read_text(), re.M)]
    assert [page for page in with_examples if f'{page.name}"' not in own] == []
    assert [page.name for page in pages if "```console" in page.read_text()] == ["operations.md"]


def test_the_python_page(processes):
    start_up(processes)
    assert run([sys.executable], blocks("docs/python.md", "python")) == ""


def test_the_replay_and_audit_page():
    assert "Replay agrees with the log on 300 decisions." in shell("docs/offline.md")


def test_the_guide_to_observing(processes):
    start_up(processes)
    output = " ".join(shell("docs/observing.md").split())
    assert "A required floor is BROKEN" in output and "not among the likers" in output
    assert "What switching to poorest-first would change" in output


def test_the_curl_examples_give_the_answers_that_they_show(service):
    tool("curl")
    script = blocks("docs/http.md", "sh").replace("http://127.0.0.1:8640", service.address)
    output = run(["bash", "-euo", "pipefail"], script, NO_PROXY="127.0.0.1").splitlines()
    assert [shown for shown in re.findall(r"^# (.*)", script, re.M) if shown not in output] == []


def test_the_redis_cli_example_and_every_event_on_the_streams_page(service):
    tool("redis-cli")
    assert "pie" in shell("docs/streams.md", CLASSFAIR_REDIS_URL=service.server.url)
    events = [
        line
        for line in blocks("docs/streams.md", "json").splitlines()
        if line and "seq" not in line
    ]
    assert [
        e for line in events for e in decode_json(line.encode()) if isinstance(e, Malformed)
    ] == []


def test_every_setting_is_a_flag_and_a_variable_in_the_table():
    rows = re.findall(r"^\| `(--.*?)` \| `(\w+)`", (ROOT / "docs/operations.md").read_text(), re.M)
    options = {name: command.params for name, command in commands().items()}
    assert {(o.opts[0], o.envvar) for each in options.values() for o in each if o.envvar} == set(
        rows
    )
    assert all(o.envvar for name in ("matcher", "auditor", "api", "up") for o in options[name])


def test_the_page_on_units():
    assert "come to 2.564 kg" in " ".join(shell("docs/units.md").split())


def test_the_files_page():
    assert "period 1: 1 item," in shell("docs/files.md")
    assert "Nrth Pantry" in Path("gifts.skipped.csv").read_text()


def test_the_example_of_a_new_algorithm():
    assert run([sys.executable], blocks("docs/architecture.md", "python")) == ""


def test_the_readme_shows_what_the_demo_prints_and_its_commands_work():
    assert blocks("README.md", "text") in cli("demo").stdout
    assert "Every promise" in shell("README.md")


def test_every_link_between_pages_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M) if anchor else []
            assert not anchor or anchor in [h.lower().replace(" ", "-") for h in headings], (
                page,
                anchor,
            )


def test_every_path_on_the_architecture_page_exists():
    paths = re.findall(r"`([\w./]+(?:/|\.py))`", (ROOT / "docs/architecture.md").read_text())
    homes = [ROOT, ROOT / "core", ROOT / "services"]
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_the_seasons_page(processes):
    start_up(processes)
    output = shell("docs/seasons.md")
    assert re.search(r"North +.*\b12\b.*\n *South +.*\b2\b", output)
    assert len(Path("deliveries.csv").read_text().splitlines()) == 15


def test_the_page_on_choosing(processes):
    start_up(processes)
    output = " ".join(shell("docs/choosing.md").split())
    assert "To save a drive, a class may run 5 kg ahead of the poorest." in output
    assert re.search(r"Quay Port active .* 45 52.02 -1.05", output)
    lots = [json.loads(line) for line in Path("lots.jsonl").read_text().splitlines()]
    assert (
        f'`"amounts": {json.dumps(lots[-1]["amounts"])}`' in (ROOT / "docs/choosing.md").read_text()
    )


def test_the_page_on_the_books(processes):
    start_up(processes)
    output = " ".join(shell("docs/books.md").split())
    assert "2026-11 declined 1 5 kg 2026-11 given 2 25 kg 2026-12 unplaced 1 80 kg" in output
    assert Path("totals.csv").read_text("utf-8-sig").splitlines() == [
        "agent,meta.Donor,items,amount",
        "Farm,,0,0",
        "Hall,,0,0",
        "Mill,Co-op,1,20",
        "Mill,Deli,1,5",
    ]


def test_the_page_on_records(processes):
    start_up(processes)
    output = shell("docs/records.md")
    assert "Mill got 45 kg of bread" in output and "flour was offered again, and is now" in output
    run([sys.executable], blocks("docs/records.md", "python"))


def test_the_page_on_sizes_and_returns(processes):
    start_up(processes)
    output = shell("docs/returns.md")
    assert "Hall has declined flour, which is now with Mill" in output
    assert "Every promise" in output


def test_the_page_on_rules():
    output = " ".join(shell("docs/rules.md").split())
    assert "Agents that like an item: 0 at least, 1 typically and 1 at most." in output
    assert "Hall was kept out: within:km 8 of 51.95, -1, but the item is 38.92 km away" in output
    assert "open:hours Tue-Sun 10:00-22:00, but" in output
    *agents, item = map(json.loads, blocks("docs/rules.md", "json").splitlines())
    assert Allocator(agents).allocate(item).shares == {}
