"""Rows that a release gave made ids are duplicates now."""

import json
from pathlib import Path

import pytest

from tests.acceptance.test_sent_again import AGENTS, LOG, NEW_ROW, OPTIONS, publish


@pytest.mark.parametrize("release", [2], indirect=True)  # The first made no ids.
def test_a_sheet_that_a_release_published_is_not_shared_out_again(release, server):
    Path("agents.json").write_text(json.dumps(AGENTS))
    Path("log.csv").write_text(LOG)
    release.run("create", "m", "agents.json", "--unit", "kg")
    release.start("matcher")
    release.run("publish", "m", "log.csv", *OPTIONS, "--wait")
    assert "1 decided, 5 duplicates, 0 rej" in publish(server.url, "m", LOG + NEW_ROW, "--wait")
