"""Clocks and gauges."""

import subprocess

from redis import Redis


def resident_mb(process: subprocess.Popen) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process.pid)])) * 1024 / 1e6


def used_bytes(redis: Redis) -> int:
    """The server's memory, without the buffers of its clients."""
    memory = redis.info("memory")
    return memory["used_memory"] - memory["mem_clients_normal"]
