from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from classfair.log.reading import read_log
from classfair.offline.audited_replay import AuditedReplay
from classfair.operations.deciding import MarketWriter
from classfair.services.monitoring.gauges import registry
from classfair.store.keys import keys_of
from classfair.store.streams.events import decode_entries


def drain(server, market="m", batch_size=5000, restart=False):
    """Decide all that waits, as a matcher would. With `restart`, reload after every batch."""
    writer = MarketWriter(server, market, None, batch_size)
    while writer.behind:
        if writer.step() and restart:
            writer = MarketWriter(server, market, None, batch_size)
    return writer


def forget_books(raw, market="m"):
    """As if only a release that kept none had served the market."""
    keys = keys_of(market)
    raw.hdel(keys.header, "booked", "restock_from")
    raw.delete(keys.books, keys.book_pages)


def samples(text):
    return {
        (
            sample.name.removeprefix("classfair_"),
            *dict(sorted(sample.labels.items())).values(),
        ): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def gauges(server):
    """Every sample, keyed by its short name and its label values in the order of their names."""
    return samples(generate_latest(registry(server)).decode())


def replayed(path, overrides=None, until=None):
    with read_log(path) as log:
        replay = AuditedReplay(log, overrides)
        return list(replay.run(until)), replay


def decode_msgpack(payload, field=b"e"):
    return decode_entries([[b"1-0", [field, payload]]], enough=1)[0].events


def decode_json(payload):
    return decode_msgpack(payload, field=b"json")
