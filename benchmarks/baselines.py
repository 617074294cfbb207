"""What one would otherwise write. Each returns events a second."""

from collections.abc import Sequence

import msgpack
from redis import Redis
from rq import Queue, SimpleWorker, get_current_job
from rq.serializers import JSONSerializer

from benchmarks.measuring import seconds
from classfair.schemas.arrival import ItemRecord


def add_singly(redis: Redis, stream: str, items: Sequence[ItemRecord]) -> None:
    for start in range(0, len(items), 10_000):
        with redis.pipeline(transaction=False) as pipeline:
            for item in items[start : start + 10_000]:
                pipeline.xadd(stream, {"e": msgpack.packb(item)})
            pipeline.execute()


def relay(redis: Redis, items: Sequence[ItemRecord]) -> float:
    """Reads 1,000 entries at a time and pipelines one reply for each, with no logic at all."""

    def work() -> None:
        last = b"0"
        while reply := redis.xread({"in": last}, count=1000):
            with redis.pipeline(transaction=False) as pipeline:
                for _, fields in reply[0][1]:
                    pipeline.xadd("out", fields)
                pipeline.execute()
            last = reply[0][1][-1][0]

    redis.delete("in", "out")
    add_singly(redis, "in", items)
    return len(items) / seconds(work)


def plain(redis: Redis, items: Sequence[ItemRecord]) -> float:
    """A consumer group that handles one event at a time, with its state in Redis."""

    def work() -> None:
        while reply := redis.xreadgroup("group", "one", {"in": ">"}, count=1):
            ((entry, fields),) = reply[0][1]
            _decide(redis, msgpack.unpackb(fields[b"e"]), acknowledge=entry)

    redis.delete("in", "out", "load")
    add_singly(redis, "in", items)
    redis.xgroup_create("in", "group", "0")
    return len(items) / seconds(work)


def one_job_each(redis: Redis, items: Sequence[ItemRecord]) -> float:
    """The same work as an rq job for each event, on rq's fastest worker, which does not fork."""
    redis.delete("out", "load")
    queue = Queue("baseline", redis, serializer=JSONSerializer)
    queue.enqueue_many([Queue.prepare_data(job, (item,), result_ttl=0) for item in items])
    worker = SimpleWorker([queue], connection=redis, serializer=JSONSerializer)
    taken = seconds(lambda: worker.work(burst=True, logging_level="ERROR"))
    assert redis.xlen("out") == len(items)
    return len(items) / taken


def job(item: ItemRecord) -> None:
    _decide(get_current_job().connection, item)


def _decide(redis: Redis, item: ItemRecord, acknowledge: bytes | None = None) -> None:
    loads = [int(load or 0) for load in redis.hmget("load", item["likes"])]
    agent = item["likes"][loads.index(min(loads))]
    with redis.pipeline() as pipeline:
        pipeline.hincrby("load", agent)
        pipeline.xadd("out", {"d": msgpack.packb({"item": item["item"], "shares": {agent: 1}})})
        if acknowledge:
            pipeline.xack("in", "group", acknowledge)
        pipeline.execute()
