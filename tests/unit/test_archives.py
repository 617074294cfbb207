"""The folder of archives."""

import os

from classfair.log.archives import draft_in


def test_drafts_that_a_killed_process_left_are_removed_after_a_day(tmp_path):
    old = [".draft-1.jsonl.gz", "..draft-1.jsonl.gz.2.part", "period-000001-a.jsonl.gz"]
    for name in [*old, ".draft-3.jsonl.gz"]:
        (tmp_path / name).touch()
    for name in old:
        os.utime(tmp_path / name, (0, 0))
    with draft_in(tmp_path):
        assert {path.name for path in tmp_path.iterdir()} == {old[-1], ".draft-3.jsonl.gz"}
