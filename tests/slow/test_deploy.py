import json
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import httpx
import pytest
import yaml

from classfair import Client, Policy, ServerUnavailable, WaitTimeout
from classfair.operations.notifying import Outbox
from classfair.store.connection.server import Server
from classfair.store.keys import keys_of
from tests.support.flights import at
from tests.support.markets import AGENTS, item
from tests.support.observing import ROOMY, all_to
from tests.support.processes import CLASSFAIR, ROOT, free_port, freeze, tool, until
from tests.support.service import answers, start_api
from tests.support.store import drain

DEPLOY = ROOT / "deploy"
GROUPS = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
RULES = GROUPS[0]["rules"]
ALERTS = [rule["alert"] for group in GROUPS for rule in group["rules"] if "alert" in rule]
PANELS = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
QUERIES = [target for panel in PANELS for target in panel["targets"]]
OF_ADS = [each for each in QUERIES if re.search("classfair_(api|flight)", each["expr"])]


def check(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_promtool_accepts_the_configuration_and_fires_each_alert():
    check(tool("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    check(tool("promtool"), "test", "rules", tests := DEPLOY / "prometheus/alerts.test.yml")
    fired = re.findall(r'alertname="(\w+)",alertstate="firing"', tests.read_text())
    assert list(dict.fromkeys(fired)) == ALERTS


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


def hastened(rules):
    """No window of minutes takes over ten seconds, and no alert waits long."""
    rules = re.sub(r"for: \w+", "for: 1s", rules)
    return re.sub(
        r"(\[|offset )(\d+)m", lambda found: f"{found[1]}{min(2 * int(found[2]), 10)}s", rules
    )


def start_prometheus(processes, exporter, api=None, adapt=str):
    """With the shipped rules. Returns a function that gives the rows of a query."""
    port = free_port()
    Path("alerts.yml").write_text(adapt((DEPLOY / "prometheus/alerts.yml").read_text()))
    config = (DEPLOY / "prometheus/prometheus.yml").read_text().replace("30s", "1s")
    config = config.replace("auditor:9640", f"127.0.0.1:{exporter}")
    Path("config.yml").write_text(config.replace('"api:9643"', f'"127.0.0.1:{api}"' if api else ""))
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
    for each in [*RULES, *QUERIES]:
        if each not in when_full + OF_ADS:
            until(lambda query=each["expr"]: returns_data_under_traffic(query))
    server.redis.config_set("maxmemory", 1)
    for each in when_full:
        until(lambda query=each["expr"]: returns_data(query))
    assert_sound_and_in_the_manual(exporter)


def assert_sound_and_in_the_manual(port):
    scrape = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text
    assert check(tool("promtool"), "check", "metrics", input=scrape) == ""
    manual = (ROOT / "docs/operations.md").read_text()
    assert [name for name in re.findall(r"# TYPE (\w+)", scrape) if f"`{name}`" not in manual] == []


def test_a_real_prometheus_alerts_on_missed_deadlines_falling_fill_and_a_campaign_behind(processes):
    """Nothing goes wrong in `fine`. The others have a matcher of their own, which freezes."""
    server, exporter, api = processes.server(), free_port(), free_port()
    client, numbers, markets = Client(server.url), count(), ("fine", "ads", "python", "http")
    roster = [
        {"agent": "boots", "class": "Shoes", "goal": 1000, "start": at(0), "end": at(100)},
        {"agent": "network", "class": "Network"},
        {"agent": "house", "class": "House", "tier": 2},
    ]
    for market in markets:
        client.create_market(market, roster, flights=True, tiers=True)
    processes.matcher(server.url, "--market", "fine", "--market", "ads")
    matcher = processes.matcher(server.url, "--market", "python", "--market", "http")
    processes.auditor(server.url, "--interval", 0.5, port=exporter)
    http = start_api(processes, server.url, "--metrics-port", api)
    query = start_prometheus(processes, exporter, api, hastened)

    def requests(*likes, hour=0):
        return [item(next(numbers), *likes, "house", at=at(hour)) for _ in range(50)]

    def in_time(market):
        sent = http.post(
            f"/v1/markets/{market}/items?wait=20&late=cancel", json=requests("network")
        )
        assert sent.status_code == 200

    def firing(name):
        rows = query(f'ALERTS{{alertname="Classfair{name}",alertstate="firing"}}')
        return {row["metric"]["market"] for row in rows}

    def all_is_well():
        for market in markets:
            in_time(market)
        return len(query("market:classfair_fill:ratio offset 5s > 0.99")) == len(markets)

    def go_wrong():
        in_time("fine")
        client.allocate_many("ads", requests(hour=50))  # Only the house ad takes these.
        with suppress(WaitTimeout, ServerUnavailable):
            client.allocate_many("python", requests("network"), timeout=0.05, late="cancel")
        for each in requests("network")[:5]:
            http.post("/v1/markets/http/items?wait=0.02&late=cancel", json=each)

    until(all_is_well, 60)
    assert firing("DeadlinesMissed") | firing("FillFalling") | firing("CampaignBehind") == set()

    freeze(matcher)
    until(lambda: go_wrong() or firing("DeadlinesMissed") == {"http"}, 60)
    until(lambda: go_wrong() or firing("CampaignBehind") == {"ads"}, 60)
    until(lambda: go_wrong() or firing("FillFalling") == {"ads"}, 60)

    matcher.send_signal(signal.SIGCONT)  # It now decides all that waits, and cancels it.
    seen = set()

    def has_fired(*wanted):
        in_time("fine")
        seen.update((n, market) for n in ("DeadlinesMissed", "FillFalling") for market in firing(n))
        return seen >= set(wanted)

    until(lambda: has_fired(("DeadlinesMissed", "python"), ("FillFalling", "python")), 60)
    assert "fine" not in {market for _, market in seen}
    assert query('classfair_items_total{market="python",outcome="unmatched"} == 0')

    for each in OF_ADS:
        until(lambda expr=each["expr"]: query(expr.replace("$market", ".+")))
    assert_sound_and_in_the_manual(api)
    client.close()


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
    ports = {port: str(free_port()) for port in ("6379", "8640", "9640", "9641", "9642", "9643")}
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

    probes = [("8640", "/readyz"), ("9640", "/metrics"), ("9643", "/metrics")]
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
