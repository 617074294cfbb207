"""Input that must be refused without harm."""

import gzip
import resource
import sys
import zipfile

from tests.support.workbooks import ods_of, with_part, xlsx


def cap_memory():
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))


def hostile_entries():
    return [
        {"e": b"\xdd\xff\xff\xff\xff"},
        {"e": b"\xdb\x7f\xff\xff\xff" + b"x" * 100},
        {"e": b"\xdd\x00\x0f\x00\x00" * 1000 + b"\xc0" * 2**20},
        {"e": b"\x91" * 10**6 + b"\xc0"},
        {"e": b"\xdd" + (8 * 10**6).to_bytes(4) + b"\x80" * (8 * 10**6)},
        {"e": b"\x81\xa4meta\xdd" + (8 * 10**6).to_bytes(4) + b"\x80" * (8 * 10**6)},
        {"e": bytes(50 * 2**20)},
        {"json": b"[" * 10**6},
        {"json": b"9" * 10**6},
    ]


def workbook_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as book:
        book.writestr("xl/sharedStrings.xml", b" " * 50 * 2**20)


def crowded_xlsx(path):
    rows = b"".join(
        b'<row r="%d"><c r="A%d"><v>%d</v></c><c r="B%d" t="s"><v>1</v></c></row>' % (n, n, n, n)
        for n in range(2, 1_000_003)
    )
    end = b"</sheetData>"
    path.write_bytes(
        with_part(xlsx([["agent", "class"]]), "sheet1", lambda x: x.replace(end, rows + end))
    )


def crowded_ods(path):
    cell = '<table:table-cell office:value-type="string"><text:p>%s</text:p></table:table-cell>'
    row = f"<table:table-row>{cell}{cell}</table:table-row>"
    path.write_bytes(
        ods_of(row % ("agent", "class") + "".join(row % (n, "A") for n in range(1_000_001)))
    )


def crowded_json(path):
    path.write_text(
        "[" + ",".join(f'{{"agent":"{n}","class":"A"}}' for n in range(1_000_001)) + "]"
    )


BOMBS = {
    "too many agents in an .xlsx": (crowded_xlsx, "1,000,000 agents"),
    "too many agents in an .ods": (crowded_ods, "1,000,000 agents"),
    "too many agents in a JSON array": (crowded_json, "1,000,000 agents"),
    "gzip of blank lines": (
        lambda p: p.write_bytes(gzip.compress(b"\n" * 2**22) * 2000),
        "expands more",
    ),
    "gzip of one line": (
        lambda p: p.write_bytes(gzip.compress(b"a" * 2**22) * 2000),
        "expands more",
    ),
    "workbook": (workbook_bomb, "expands more"),
    "one endless line": (lambda p: p.write_bytes(b"agent,class\n" + b"a" * 2**25), "too long"),
    "deep JSON": (lambda p: p.write_bytes(b"[" * 10**6), "too deep"),
    "too many agents": (
        lambda p: p.write_bytes(b"agent,class\n" + b"a,A\n" * 1_000_001),
        "1,000,000 agents",
    ),
    "too many classes": (
        lambda p: p.write_text("agent,class\n" + "".join(f"{n},{n}\n" for n in range(257))),
        "line 258",
    ),
}


_AGENT = b'{"agent": {"agent":"a","class":"A","capacity":1,"wants":[],"status":"active"}}\n'

# Whether it follows the start of a real log, that log's form, its first bytes, the bytes that then
# repeat for gigabytes, and what the refusal says.
LOG_BOMBS = {
    "blank lines": (False, "jsonl", b"", b"\n", "not a log"),
    "one line": (False, "jsonl", b"", b"a", "not a log"),
    "a log, then blank lines": (True, "jsonl", b"", b"\n", "blank lines"),
    "a log, then one line": (True, "jsonl", b"", b"a", "too large"),
    "a log, then no events": (True, "jsonl", b"", b'{"event": 1}\n', "not an event"),
    "a log, then one agent": (True, "jsonl", b"", _AGENT, "twice"),
    "a log, then one string": (True, "msgpack", b"\xdb\xff\xff\xff\xff", b"a", "too large"),
}

# One record that is short enough, but would take gigabytes once built.
DENSE_RECORDS = {
    "jsonl": lambda: b'{"event": [' + b"{}," * 2 * 10**7 + b"{}]}\n",
    "msgpack": lambda: b"\xdc\x00\x3c" + (b"\xdd" + (10**6).to_bytes(4) + b"\x80" * 10**6) * 60,
}
