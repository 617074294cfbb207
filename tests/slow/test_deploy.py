import json
import os
import re
import shlex
import subprocess
import sys
from itertools import count
from pathlib import Path
from typing import NamedTuple

import httpx
import pytest
import yaml

from classfair import Client, Policy
from classfair.operations.notifying import Outbox
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.observing import ROOMY, all_to
from tests.support.processes import CLASSFAIR, ROOT, free_port, tool, until
from tests.support.service import answers
from tests.support.store import drain

DEPLOY = ROOT / "deploy"
RULES = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]


def check(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_promtool_accepts_the_configuration_and_fires_each_alert():
    check(tool("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    check(tool("promtool"), "test", "rules", tests := DEPLOY / "prometheus/alerts.test.yml")
    fired = re.findall(r'alertname="(\w+)",alertstate="firing"', tests.read_text())
    assert list(dict.fromkeys(fired)) == [rule["alert"] for rule in RULES]


def make_every_kind_of_trouble(client, server):
    for name in ("fine", "unaudited", "stuck", "newer"):
        client.create_market(name, AGENTS)
    client.create_market("unfair", AGENTS, algorithm="greedy")
    for name in ("unfair", "unaudited"):
        client.publish_many(name, [item(n, "a1", "b1") for n in range(2)])
        drain(Server(server.url), name)
    server.redis.copy(keys_of("fine").openings, keys_of("unfair").openings, replace=True)
    server.redis.delete(keys_of("unaudited").decisions)
    server.redis.hset(keys_of("newer").header, "format", 99)
    client.create_market("unarchived", AGENTS, policy=Policy(keep=0))
    server.redis.xadd(keys_of("unarchived").events, {"json": '{"type": "close", "period": 1}'})
    drain(Server(server.url), "unarchived")
    Outbox(Server(server.url), keys_of("unfair"), "never-told")
    for n in range(20):
        client.publish("stuck", item(n))


def start_prometheus(processes, exporter):
    """With the shipped rules. Returns a function that gives the rows of a query."""
    port = free_port()
    config = (DEPLOY / "prometheus/prometheus.yml").read_text().replace("30s", "1s")
    config = config.replace("auditor:9640", f"127.0.0.1:{exporter}")
    Path("config.yml").write_text(
        config.replace("alerts.yml", str(DEPLOY / "prometheus/alerts.yml"))
    )
    processes.spawn(
        [
            tool("prometheus"),
            "--config.file=config.yml",
            f"--web.listen-address=127.0.0.1:{port}",
            "--storage.tsdb.path=data",
        ]
    )
    until(lambda: answers(f"http://127.0.0.1:{port}/-/ready"))

    def returns_data(query):
        parameters = {"query": query.replace("$market", "fine")}
        reply = httpx.get(
            f"http://127.0.0.1:{port}/api/v1/query", params=parameters, trust_env=False
        )
        return [row for row in reply.json()["data"]["result"] if row["value"][1] != "NaN"]

    return returns_data


def test_a_real_prometheus_alerts_while_a_required_floor_is_broken(processes):
    server, exporter = processes.server(), free_port()
    client = Client(server.url)
    client.create_market("theirs", ROOMY, algorithm="observe", require={"cprop": 0.8})
    processes.matcher(server.url)
    processes.auditor(server.url, port=exporter)
    query = start_prometheus(processes, exporter)
    firing = 'ALERTS{alertname="ClassfairFloorBroken",alertstate="firing"}'
    until(lambda: query("classfair_fairness_violation == 0"))
    assert query(firing) == []

    client.publish_many("theirs", all_to("a", range(10)))
    (alert,) = until(lambda: query(firing))
    assert (alert["metric"]["market"], alert["metric"]["measure"]) == ("theirs", "cprop")

    client.publish_many("theirs", all_to("b", range(10, 20)))
    until(lambda: not query(firing))
    assert query("classfair_fairness_violation == 0") and query("classfair_recorded == 20")


def test_on_a_real_prometheus_every_query_of_the_dashboard_and_the_rules_returns_data(processes):
    server, exporter = processes.server(), free_port()
    client = Client(server.url)
    make_every_kind_of_trouble(client, server)
    processes.matcher(server.url, "--market", "fine")
    processes.auditor(server.url, port=exporter)
    returns_data, numbers = start_prometheus(processes, exporter), count()

    def returns_data_under_traffic(query):
        client.allocate_many("fine", [item(next(numbers), "a1"), item("x", "zz")])
        return returns_data(query)

    server.redis.config_set("maxmemory", "1gb")
    when_full = [rule for rule in RULES if rule["alert"].endswith("Full")]
    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    for each in [*RULES, *(target for panel in panels for target in panel["targets"])]:
        if each not in when_full:
            until(lambda query=each["expr"]: returns_data_under_traffic(query))
    server.redis.config_set("maxmemory", 1)
    for each in when_full:
        until(lambda query=each["expr"]: returns_data(query))
    scrape = httpx.get(f"http://127.0.0.1:{exporter}/metrics", trust_env=False).text
    assert check(tool("promtool"), "check", "metrics", input=scrape) == ""
    manual = (ROOT / "docs/operations.md").read_text()
    assert [name for name in re.findall(r"# TYPE (\w+)", scrape) if f"`{name}`" not in manual] == []


class Container(NamedTuple):
    command: list
    environment: dict
    mounts: list
    """Each is a volume's name, or None for an empty one, its place, and "rw" or "ro"."""
    probes: tuple = ()


def compose_containers():
    tokens = os.environ | {"CLASSFAIR_ADMIN_TOKEN": "secret", "COMPOSE_PROFILES": "notify"}
    config = check(tool("docker-compose"), "-f", DEPLOY / "compose.yaml", "config", env=tokens)
    written = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for name, service in yaml.safe_load(config)["services"].items():
        if "command" in service:
            mounts = [(None, place, "rw") for place in written[name].get("tmpfs", [])]
            mounts += [(*each.split(":"), "rw")[:3] for each in written[name].get("volumes", [])]
            yield Container(service["command"], service.get("environment", {}), mounts)


def kubernetes_containers():
    files = sorted((DEPLOY / "kubernetes").rglob("*.yaml"))
    said = check(Path(sys.executable).with_name("kubernetes-validate"), "--strict", *files)
    assert "ERROR" not in said and "WARN" not in said
    specs = [each["spec"] for file in files for each in yaml.safe_load_all(file.read_text())]
    for pod in (spec["template"]["spec"] for spec in specs if "template" in spec):
        (each,) = pod["containers"]
        claims = {
            volume["name"]: volume.get("persistentVolumeClaim", {}).get("claimName")
            for volume in pod.get("volumes", [])
        }
        yield Container(
            each["args"],
            {variable["name"]: variable.get("value", "secret") for variable in each["env"]},
            [
                (
                    claims.get(mount["name"]),
                    mount["mountPath"],
                    "ro" if mount.get("readOnly") else "rw",
                )
                for mount in each.get("volumeMounts", [])
            ],
            [
                (each["ports"][0]["containerPort"], probe["httpGet"]["path"])
                for probe in (each["readinessProbe"], each["livenessProbe"])
                if "httpGet" in probe
            ],
        )


def confined(processes, mounts):
    """The start of a command line, after which nothing can be written but these volumes.

    The folder `root` stands for the container's root. No other process sees the mounts.
    """
    script = [
        "findmnt -rno TARGET | grep -Ev '^/(dev|proc)' | while read -r place; do",
        '  mount -o remount,bind,ro "$place" 2> /dev/null || true',
        "done",
        'for place in root/tmp /tmp /var/tmp .; do test ! -w "$place"; done',
    ]
    for name, place, mode in mounts:
        (volume := Path(name) if name else processes.folder()).mkdir(exist_ok=True)
        script.append(f"mount --bind {shlex.quote(str(volume))} root{place}")
        script.append(f"mount -o remount,bind,{mode} root{place}")
    private = [tool("unshare"), "--map-root-user", "--mount", "sh", "-ec"]
    return [*private, "\n".join([*script, 'exec "$@"']), "sh"]


@pytest.mark.parametrize("containers", [compose_containers, kubernetes_containers])
def test_the_files_are_valid_and_their_commands_work_with_a_read_only_root(
    processes, containers, receiver
):
    for place in ("tmp", "archive"):
        (Path("root") / place).mkdir(parents=True)
    trial = [*confined(processes, [(None, "/tmp", "rw")]), "touch", "root/tmp/written"]
    can_confine = subprocess.run(trial, capture_output=True).returncode == 0
    ports = {port: str(free_port()) for port in ("6379", "8640", "9640", "9641", "9642")}
    here = {"0.0.0.0": "127.0.0.1", "$(REDIS_PASSWORD)": "secret", "/archive": "root/archive"}
    here |= {"classfair-redis:": "127.0.0.1:", "//redis:": "//127.0.0.1:", **ports}

    def local(text):
        return re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], str(text))

    def start(container, **more):
        settings = {name: local(value) for name, value in container.environment.items()}
        settings |= {"TMPDIR": str(Path("root/tmp").absolute()), **more}
        before = confined(processes, container.mounts) if can_confine else []
        command = [*before, *CLASSFAIR, *map(local, container.command)]
        processes.spawn(command, env=os.environ | settings)

    probes = [("8640", "/readyz"), ("9640", "/metrics")]
    for each in containers():
        if each.command[0] == "notify":  # It needs its market, which comes later.
            assert receiver.settings.keys() <= each.environment.keys()
            notifier = each
        elif each.command[0] == "redis-server":
            settings = map(local, each.command[1:])
            processes.server(*settings, binary=tool("redis-server"), port=int(ports["6379"]))
        else:
            start(each)
            probes += each.probes
    for port, path in probes:
        until(lambda port=port, path=path: answers(f"http://127.0.0.1:{local(port)}{path}"), 60)
    login, api = {"Authorization": "Bearer secret"}, f"http://127.0.0.1:{ports['8640']}"
    with httpx.Client(base_url=api, headers=login, timeout=60, trust_env=False) as http:
        market, desk = "/v1/markets/food", "/markets/food"
        http.put(market, json={"agents": AGENTS})
        start(notifier, **receiver.settings)
        assert http.post(f"{market}/items", json=item("o", "a1")).json()["shares"] == {"a1": 1}
        assert http.get(f"{market}/report?wait=30").json()["usw"] == 1
        until(lambda: receiver.decisions)
        http.patch(f"{market}/policy", json={"keep": 0}).raise_for_status()
        http.post(f"{market}/periods/1/close").raise_for_status()
        until(lambda: http.get(f"{market}/decisions?after=0").status_code == 410, 60)
        assert "a1" in http.get(f"{desk}/why?item=o&period=1").raise_for_status().text
        for name in ("deliveries.csv", "report.csv"):
            http.get(f"{desk}/{name}?periods=1-1").raise_for_status()
        sheet = {"file": ("mine.csv", "item,tags\npie,fresh\n")}
        assert "pie" in http.post(f"{desk}/upload", files=sheet).raise_for_status().text
    if not can_confine:
        pytest.skip("the commands work, but this system does not let a user make a read-only root")


def test_the_image_does_not_run_as_root_and_copies_only_what_exists():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", dockerfile, re.M) == ["10001"]
    copied = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", dockerfile, re.M)).split()
    assert copied and all((ROOT / name).exists() for name in copied)
