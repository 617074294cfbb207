from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from classfair.files.log import read_log
from classfair.lab.audited_replay import AuditedReplay
from classfair.services.metrics import registry
from classfair.store.events import Entry
from classfair.store.session import Session


def drain(server, market="m", batch_size=5000, restart=False):
    """Decide all that waits, as a matcher would. With `restart`, reload after every batch."""
    session = Session(server, market, None, batch_size)
    while session.behind:
        if session.step() and restart:
            session = Session(server, market, None, batch_size)
    return session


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


def replayed(path, instead=None, until=None):
    with read_log(path) as log:
        replay = AuditedReplay(log, instead)
        return list(replay.run(until)), replay


def decode_msgpack(payload, field=b"e"):
    return Entry.decode([[b"1-0", [field, payload]]], enough=1)[0].events


def decode_json(payload):
    return decode_msgpack(payload, field=b"json")
