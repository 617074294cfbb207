"""No file may hang a reader, crash it, or stop the API that it is uploaded to."""

import os
import random
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from classfair import Client
from classfair.files.apart import MEMORY_BYTES, CapMet, Nursery
from tests.support import fuzzing
from tests.support.awkward import WORKBOOKS, cell, row
from tests.support.browsing import words
from tests.support.files import agents_in, items_in
from tests.support.processes import until
from tests.support.service import start_api
from tests.support.unreasonable import cap_memory
from tests.support.workbooks import ods_of

ROUNDS = int(os.environ.get("EXAMPLES", 40)) * 6
ROSTER = "agent,class,wants\na,A,bread\n"
on_linux = pytest.mark.skipif(not Path("/proc/self").exists(), reason="it needs Linux's /proc")


@pytest.fixture
def desk(processes, monkeypatch):
    """An API that has 1 GB, and a folder of its own for temporary files."""
    url = processes.server().url
    with Client(url) as client:
        client.create_market("m", [{"agent": "a", "class": "A", "wants": ["bread"]}])
    Path("temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("temporary").absolute()))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")  # Each thread's arena would count against the cap.
    return start_api(processes, url, preexec_fn=cap_memory)


def upload(desk, data, path="/markets/m/upload"):
    return desk.post(path, files={"file": ("mine", data)}, timeout=120)


def children(pid):
    found = []
    for each in Path("/proc").glob("[0-9]*"):
        if (facts := facts_of(each.name)) and facts[1] == str(pid):
            found.append(int(each.name))
    return found


def facts_of(pid):
    """Of a process that still runs: its state, its parent, and more."""
    try:
        facts = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []
    return facts if facts and facts[0] != "Z" else []


def test_each_awkward_workbook_is_read_or_refused_before_it_meets_a_cap(desk):
    for name, make in WORKBOOKS.items():
        page = upload(desk, make())
        assert page.status_code in (200, 422), name
        assert "reading it takes more" not in words(page), name
    assert upload(desk, ROSTER, "/new").status_code == 200
    assert not list(Path("temporary").iterdir())


@on_linux
def test_a_file_that_meets_a_cap_gets_a_plain_page_while_the_api_answers(desk):
    # Putting so many accents in order takes Python minutes, in which no other thread runs.
    accents = ods_of(row(cell("agent"), cell("class")) + row(cell("a" + "\u0301\u0316" * 400_000)))
    with ThreadPoolExecutor() as threads:
        sent = threads.submit(upload, desk, accents, "/new")
        (nursery,) = until(lambda: children(desk.process.pid))
        until(lambda: children(nursery))
        assert desk.get("/healthz").is_success
        page = sent.result()
        assert page.status_code == 422
        assert "mine: reading it takes more than 5 seconds or 1 GB" in words(page)
        until(lambda: not children(nursery))
        assert not list(Path("temporary").iterdir())

        os.kill(nursery, signal.SIGKILL)
        until(lambda: not facts_of(nursery))
        assert upload(desk, ROSTER, "/new").status_code == 200

        (nursery,) = children(desk.process.pid)
        until(lambda: not children(nursery))
        threads.submit(upload, desk, accents, "/new")
        (child,) = until(lambda: children(nursery))
        desk.process.kill()
        until(lambda: not (facts_of(nursery) or facts_of(child)))


@on_linux
def test_a_child_is_held_to_its_memory():
    nursery = Nursery()
    with pytest.raises(CapMet):
        nursery.call(partial(bytearray, MEMORY_BYTES), seconds=5)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        nursery.call(partial(divmod, 1, 0), seconds=5)


def test_large_honest_workbooks_are_within_the_budget():
    head = row(cell("item"), cell("tags"), *(cell(f"note {n}") for n in range(8)))
    rows = "".join(row(cell(n), cell("bread"), cell("no") * 8) for n in range(9000))
    assert len(head + rows) > 100 * len(tight := ods_of(head + rows, level=9))
    assert len(items_in(tight)) == 9000

    day = "".join(row(cell(f"donor {n}"), cell(n * n)) for n in range(60))
    days = "".join(f'<table:table table:name="{n}">{day}</table:table>' for n in range(365))
    roster = row(cell("agent"), cell("class")) + row(cell("a"), cell("A"))
    assert agents_in(ods_of(roster, days, level=9)) == [("a", "A", 1)]


@pytest.mark.parametrize("form", ["csv", "json", "xlsx", "ods"])
def test_a_spoiled_file_gives_a_result_or_our_own_error(form):
    seen = Counter()
    for chance in map(random.Random, range(ROUNDS)):
        seen[fuzzing.check_file(*fuzzing.spoiled_file(form, chance), chance)] += 1
    assert seen.keys() == {"read", "refused"}


def test_any_hours_are_read_or_refused():
    chance = random.Random(0)
    seen = {fuzzing.check_hours(fuzzing.odd_hours(chance)) for _ in range(ROUNDS * 20)}
    assert seen == {"read", "refused"}
