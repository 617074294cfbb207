import json
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from classfair import Client
from classfair.files.results import write_market
from classfair.lab.workloads import food_bank
from tests.support.markets import (
    PAPER,
    assert_holds,
    decide,
    random_market,
    read_lines,
    reference,
)
from tests.support.processes import EXAMPLE, cli, start_up, tool, until
from tests.support.store import samples


def children_of(process):
    listing = subprocess.check_output([tool("ps"), "-A", "-o", "pid=,ppid="], text=True)
    pairs = (map(int, line.split()) for line in listing.splitlines())
    return [pid for pid, parent in pairs if parent == process.pid]


def alive(pids):
    command = [tool("ps"), "-o", "stat=", "-p", ",".join(map(str, pids))]
    states = subprocess.run(command, capture_output=True, text=True).stdout.split()
    return [state for state in states if not state.startswith("Z")]


def test_the_demo_shows_first_come_short_changing_the_small_communities():
    shown = cli("demo").stdout
    assert "turned down" in shown and "went straight to nobody" not in shown
    rows = {line.split("  ")[0]: line for line in reversed(shown.splitlines())}
    first_come, ours = (int(part.split("%")[0]) for part in rows["Hill Farms"].split("(")[1:])
    assert first_come < 50 and ours >= 90


@pytest.mark.slow
def test_run_shows_a_person_who_got_what():
    Path("a.csv").write_text("agent,class,capacity,wants\nElm,North,9,bread\n")
    Path("i.csv").write_text("item,tags,size,Donor\nrolls,bread,2.5,Mill\nfish,fish,1,Quay\n")
    shown = cli("run", "a.csv", "i.csv", "--unit", "kg", "--meta", "Donor", "--table").stdout
    rows = [" ".join(line.split()) for line in shown.splitlines()[2:4]]
    assert rows == ["rolls 2.5 kg Elm Donor: Mill 1", "fish 1 kg nobody Donor: Quay 1"]


def test_the_shipped_example_is_the_demos(tmp_path):
    saved = write_market(tmp_path, *food_bank())
    assert [path.read_text() for path in saved] == [path.read_text() for path in EXAMPLE]


@pytest.mark.slow
def test_run_prints_one_json_value_and_saves_decisions_and_a_scrape():
    done = cli("run", *EXAMPLE, "--json", "--decisions", "d.jsonl", "--metrics", "m.txt")
    report, expected = json.loads(done.stdout), decide(*food_bank())
    assert read_lines(Path("d.jsonl")) == [decision.to_dict() for decision in expected.decisions]
    assert report["ratios"] == expected.report().ratios
    assert samples(Path("m.txt").read_text())["items_total", "run", "matched"] == report["usw"]


def test_run_on_a_named_server_leaves_no_market_behind(processes):
    server = processes.server()
    assert json.loads(cli("run", *EXAMPLE, "--json", "--redis", server.url).stdout)["items"] == 300
    assert server.redis.keys("classfair:{*") == []


@pytest.mark.parametrize("algorithm", PAPER)
@pytest.mark.parametrize("name", ["courses", "impressions"])
@pytest.mark.slow
def test_run_on_public_data(name, algorithm):
    folder = reference(f"data/{name}")
    done = cli(
        "run", folder / "agents.csv", folder / "items.jsonl", "--json", "--algorithm", algorithm
    )
    report = json.loads(done.stdout)
    assert report["violations"] == []
    if algorithm == "equal-filling":
        assert_holds(report, json.loads((folder / "equal-filling.report.json").read_text()))
    if (name, algorithm) == ("courses", "match-and-shift"):
        assert (report["usw"], report["max_usw"]) == (593, 627)


@pytest.mark.parametrize("algorithm", PAPER)
@pytest.mark.slow
def test_killing_the_matcher_in_mid_stream_changes_no_decision(processes, algorithm):
    url = processes.server().url
    agents, items = random_market(4, items=6000, capacity=250)
    with Client(url) as client:
        client.create_market("m", agents, algorithm=algorithm, seed=1)
        client.publish_many("m", items)
        first = processes.matcher(url, "--batch-size", 3)
        until(lambda: client.market_status("m").seq > 100)
        first.kill()
        first.wait()
        assert client.market_status("m").seq < len(items)
        processes.matcher(url)
        until(lambda: client.market_status("m").seq == len(items))
        assert list(client.decisions("m")) == decide(agents, items, algorithm).decisions


@pytest.mark.slow
def test_up_is_found_by_other_commands_and_keeps_what_it_acknowledged(processes, tmp_path):
    up = start_up(processes, "--data", tmp_path / ("deep" * 30))
    cli("create", "food", EXAMPLE[0])
    piped = cli("publish", "food", "-", "--wait", input=EXAMPLE[1].read_text())
    assert "300 decided, 0 duplicates" in piped.stdout
    before = cli("decisions", "food").stdout
    socket = (tmp_path / "share/classfair/server.sock").resolve()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (socket, socket.parent)] == [0o700] * 2

    children = children_of(up)
    for pid in [up.pid, *children]:
        os.kill(pid, signal.SIGKILL)
    until(lambda: not alive(children))
    start_up(processes, "--data", tmp_path / ("deep" * 30))
    assert cli("decisions", "food").stdout == before
    assert "300 duplicates" in cli("publish", "food", EXAMPLE[1], "--wait").stdout
    assert "300 of them had been decided" in cli("publish", "food", EXAMPLE[1]).stdout
    assert "Hill Farms" in cli("report", "food", "--wait").stdout
    assert json.loads(cli("status", "--json").stdout)["markets"][0]["seq"] == 300


@pytest.mark.slow
def test_two_ups_cannot_share_their_data(processes):
    start_up(processes)
    assert "is using" in cli("up", status=2).stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, "child dies"])
def test_run_leaves_no_process_behind(processes, ending):
    run = processes.classfair("run", *EXAMPLE, stderr=subprocess.PIPE, text=True)
    children = until(lambda: len(found := children_of(run)) == 4 and found)
    if ending == "child dies":
        os.kill(max(children), signal.SIGKILL)
    else:
        run.send_signal(ending)
    assert run.wait(30) != 0
    until(lambda: not alive(children))


def test_exit_status_tells_bad_input_from_an_absent_server(processes):
    Path("items.jsonl").write_text('{"item": "o", "likes": ["Central Pantyr 1"]}\n')
    bad = cli("run", EXAMPLE[0], "items.jsonl", status=2).stderr
    assert (
        'items.jsonl line 1: no agent "Central Pantyr 1" (did you mean "Central Pantry 1"?)' in bad
    )
    assert "no server" in cli("status", status=1).stderr
    server = processes.server()
    server.kill()
    assert "cannot reach the server" in cli("status", "--redis", server.url, status=1).stderr


@pytest.mark.slow
def test_workers_wait_for_a_server_that_is_not_there_yet(processes):
    server = processes.server()
    server.kill()
    options = {"stderr": subprocess.PIPE, "text": True}
    for worker in (
        processes.matcher(server.url, **options),
        processes.auditor(server.url, **options),
    ):
        assert any("cannot reach the server" in line for line in worker.stderr)
    server.start()
    cli("create", "food", EXAMPLE[0], "--redis", server.url)
    cli("publish", "food", EXAMPLE[1], "--wait", "--redis", server.url)
    assert "300 items" in cli("report", "food", "--wait", "--redis", server.url).stdout


def test_importing_the_client_brings_no_heavy_library():
    code = "from classfair import Client; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "numpy", "fastapi", "rq"} & set(loaded)
