"""Whether a server is set up to keep our promises, and what is at risk where it is not."""

from collections.abc import Iterator
from typing import Literal

from classfair.errors import ServerRefused
from classfair.schemas.compiled import COMPILED
from classfair.schemas.status import Diagnosis
from classfair.store.connection.requests import Request
from classfair.store.connection.retries import REDIS_ERRORS, our_error
from classfair.store.connection.server import Server
from classfair.store.connection.topology import Address

Level = Literal["ok", "warning", "problem"]
Verdict = tuple[Level, str, str]
"""A level, what was found, and what that puts at risk."""
Facts = dict[str, str]

_SETTINGS = ("appendfsync", "no-appendfsync-on-rewrite", "save")
_NEARLY_FULL = 0.9


def diagnose(server: Server) -> Iterator[Diagnosis]:
    """Every check, on each master."""
    try:
        if _facts(server, server.topology.locate("")).get("cluster_enabled") == "1":
            server.topology.treat_as_cluster()
        found = {address: _facts(server, address) for address in server.topology.masters()}
    except REDIS_ERRORS as error:
        raise our_error(error, server.topology) from None
    for address, facts in found.items():
        node = server.topology.name_of(address)
        verdicts = {
            "version": _version(facts),
            "eviction": _eviction(facts),
            "memory": _memory(facts),
            "persistence": _persistence(facts),
            "replication": _replication(facts, server.replicas),
            "build": _build(),
        }
        for check, (level, finding, risk) in verdicts.items():
            yield Diagnosis(node=node, check=check, level=level, finding=finding, risk=risk)


def refuse_eviction(server: Server, key: str) -> None:
    """A server that may evict a market's keys is no place to create one."""
    try:
        facts = parse_info(server.call(key, "INFO", "memory"))
    except ServerRefused:
        return  # This user may not ask.
    if facts.get("maxmemory_policy", "").startswith("allkeys") and facts.get("maxmemory") != "0":
        raise ServerRefused(f"the server {_eviction(facts)[1]}. {_eviction(facts)[2]}")


def _facts(server: Server, address: Address) -> Facts:
    info, config = server.exchange(address, Request("", [("INFO",), ("CONFIG", "GET", *_SETTINGS)]))
    if isinstance(info, Exception):
        raise info
    flat = [] if isinstance(config, Exception) else [value.decode() for value in config]
    return parse_info(info) | dict(zip(flat[::2], flat[1::2], strict=True))


def parse_info(info: bytes) -> Facts:
    """The fields of a reply to INFO."""
    lines = (line.partition(":") for line in info.decode(errors="replace").splitlines())
    return {name: value for name, _, value in lines}


def _version(facts: Facts) -> Verdict:
    version = facts.get("redis_version", "0")
    name = f"Valkey {facts['valkey_version']}" if "valkey_version" in facts else f"Redis {version}"
    if int(version.partition(".")[0]) < 7:
        return "problem", name, "classfair's scripts need Redis 7.0 or later, and will not run."
    return "ok", name, ""


def _eviction(facts: Facts) -> Verdict:
    policy = facts.get("maxmemory_policy", "unknown")
    if policy == "noeviction":
        return "ok", "never evicts", ""
    lost = "leases and receipts" if policy.startswith("volatile") else "items, decisions and loads"
    risk = f"When memory is full, {lost} can vanish unseen. Set maxmemory-policy to noeviction."
    return "problem", f"has the maxmemory-policy {policy}", risk


def _memory(facts: Facts) -> Verdict:
    used, limit = int(facts.get("used_memory", 0)), int(facts.get("maxmemory", 0))
    if not limit:
        risk = "The system may kill the server before producers are refused. Set maxmemory."
        return "warning", f"uses {used / 1e6:,.0f} MB, with no limit", risk
    finding = f"uses {used / 1e6:,.0f} of {limit / 1e6:,.0f} MB"
    if used > limit * _NEARLY_FULL:
        risk = "When it is full, publishing and deciding stop. Archive periods, or raise maxmemory."
        return "problem" if used >= limit else "warning", finding, risk
    return "ok", finding, ""


def _persistence(facts: Facts) -> Verdict:
    remedy = "Set appendonly yes and appendfsync always."
    if facts.get("aof_enabled") != "1":
        if facts.get("save") == "":
            return "problem", "keeps nothing on disk", f"A restart loses every market. {remedy}"
        risk = f"A crash loses all items and decisions since the last snapshot. {remedy}"
        return "problem", "has no append-only file", risk
    if facts.get("aof_last_write_status", "ok") != "ok":
        return "problem", "cannot write its append-only file", "Writes fail. Check the disk."
    sync = facts.get("appendfsync", "unknown, since CONFIG is not allowed")
    if sync == "always" and facts.get("no-appendfsync-on-rewrite") == "yes":
        sync = "always, except during rewrites"
    if sync == "always":
        return "ok", "syncs to disk before it acknowledges", ""
    risk = f"A power cut can lose the last seconds of items, even decided ones. {remedy}"
    return "warning", f"appendfsync is {sync}", risk


def _replication(facts: Facts, wanted: int) -> Verdict:
    if facts.get("role") != "master":
        return "problem", "is a replica", "Nothing can be written. Name the master, or Sentinel."
    online = sum(
        "state=online" in value for name, value in facts.items() if name.startswith("slave")
    )
    finding = f"has {online or 'no'} replica{'s' * (online != 1)}"
    if online < wanted:
        return "problem", finding, f"With --replicas {wanted}, nothing is acknowledged or decided."
    if not online:
        return "warning", finding, "Losing this machine's disk loses all since your last backup."
    if not wanted:
        risk = "A failover can lose acknowledged items. Give every process --replicas."
        return "warning", f"{finding}, and nothing waits for them", risk
    if wanted < online:
        risk = "A failover to a replica that lags can lose items. Waiting for all rules that out."
        return "warning", f"{finding}, and writes wait for {wanted}", risk
    return "ok", f"{finding}, and writes wait for all", ""


def _build() -> Verdict:
    if COMPILED:
        return "ok", "this copy of classfair is compiled", ""
    risk = "Only speed. For more, install it again with a C compiler and Python's headers at hand."
    return "warning", "this copy of classfair is uncompiled", risk
