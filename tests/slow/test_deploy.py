import json
import os
import re
import subprocess
import sys
from itertools import count
from pathlib import Path

import httpx
import pytest
import yaml

from classfair import Client, Policy
from classfair.operations.notifying import Outbox
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, item
from tests.support.processes import ROOT, free_port, tool, until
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


def test_on_a_real_prometheus_every_query_of_the_dashboard_and_the_rules_returns_data(processes):
    server, exporter, port = processes.server(), free_port(), free_port()
    client = Client(server.url)
    make_every_kind_of_trouble(client, server)
    processes.matcher(server.url, "--market", "fine")
    processes.auditor(server.url, port=exporter)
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
    numbers = count()

    def returns_data(query):
        parameters = {"query": query.replace("$market", "fine")}
        reply = httpx.get(
            f"http://127.0.0.1:{port}/api/v1/query", params=parameters, trust_env=False
        )
        return [row for row in reply.json()["data"]["result"] if row["value"][1] != "NaN"]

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


def compose_containers():
    tokens = os.environ | {"CLASSFAIR_ADMIN_TOKEN": "secret", "COMPOSE_PROFILES": "notify"}
    config = check(tool("docker-compose"), "-f", DEPLOY / "compose.yaml", "config", env=tokens)
    services = yaml.safe_load(config)["services"]
    return [
        (s["command"], s.get("environment", {}), []) for s in services.values() if "command" in s
    ]


def kubernetes_containers():
    files = sorted((DEPLOY / "kubernetes").rglob("*.yaml"))
    said = check(Path(sys.executable).with_name("kubernetes-validate"), "--strict", *files)
    assert "ERROR" not in said and "WARN" not in said
    return [
        (
            each["args"],
            {variable["name"]: variable.get("value", "secret") for variable in each["env"]},
            [
                (each["ports"][0]["containerPort"], probe["httpGet"]["path"])
                for probe in (each["readinessProbe"], each["livenessProbe"])
                if "httpGet" in probe
            ],
        )
        for file in files
        for manifest in yaml.safe_load_all(file.read_text())
        if "template" in manifest["spec"]
        for each in manifest["spec"]["template"]["spec"]["containers"]
    ]


@pytest.mark.parametrize("containers", [compose_containers, kubernetes_containers])
def test_the_files_are_valid_and_their_commands_work_as_plain_processes(
    processes, containers, receiver
):
    ports = {port: str(free_port()) for port in ("6379", "8640", "9640", "9641", "9642")}
    here = {"0.0.0.0": "127.0.0.1", "$(REDIS_PASSWORD)": "secret", "/archive": "archive", **ports}
    here |= {"classfair-redis:": "127.0.0.1:", "//redis:": "//127.0.0.1:"}

    def local(text):
        return re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], str(text))

    probes = [("8640", "/readyz"), ("9640", "/metrics")]
    for command, environment, own in containers():
        arguments, probes = list(map(local, command)), probes + own * (command[0] != "notify")
        if command[0] == "notify":  # It needs its market, which comes later.
            assert receiver.settings.keys() <= environment.keys()
            notifier = arguments, {n: local(v) for n, v in environment.items()} | receiver.settings
        elif command[0] == "redis-server":
            processes.server(*arguments[1:], binary=tool("redis-server"), port=int(ports["6379"]))
        else:
            settings = {name: local(value) for name, value in environment.items()}
            processes.classfair(*arguments, env=os.environ | settings)
    for port, path in probes:
        until(lambda port=port, path=path: answers(f"http://127.0.0.1:{local(port)}{path}"))
    login, api = {"Authorization": "Bearer secret"}, f"http://127.0.0.1:{ports['8640']}/v1/markets"
    with httpx.Client(base_url=api, headers=login, timeout=60, trust_env=False) as http:
        http.put("/food", json={"agents": AGENTS})
        processes.classfair(*notifier[0], env=os.environ | notifier[1])
        assert http.post("/food/items", json=item("o", "a1")).json()["shares"] == {"a1": 1}
        assert http.get("/food/report?wait=30").json()["usw"] == 1
    until(lambda: receiver.decisions)


def test_the_image_does_not_run_as_root_and_copies_only_what_exists():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", dockerfile, re.M) == ["10001"]
    copied = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", dockerfile, re.M)).split()
    assert copied and all((ROOT / name).exists() for name in copied)
