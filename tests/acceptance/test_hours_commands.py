"""Notes on hours reach whoever types them, and monthly hours decide in a live market."""

from pathlib import Path

from typer.testing import CliRunner

from classfair.services.cli import app
from tests.support.browsing import words


def test_each_way_in_notes_its_guess_and_the_log_replays(service):
    def command(line, *more, redis=True):
        given = [*line.split(), *more, *["--redis", service.server.url] * redis]
        done = CliRunner().invoke(app, given, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return " ".join(done.output.split())

    Path("roster.csv").write_text("agent,class,open:hours\nElm,N,2nd Tue 10-1\n")
    guess = '07:00 and 21:00: "Elm" (Tue[2] 10:00-13:00)'
    assert guess in command("check roster.csv", redis=False)
    assert guess in command("create doors roster.csv")
    assert guess in command("apply doors roster.csv")
    joined = command("join doors Oak --class S --rule", "open:hours=Tue 9-12, call ahead")
    assert 'left out: "Oak" ("call ahead")' in joined
    updated = command("update doors Oak --rule", "open:hours=Tue 9-2, closed 2nd Tue")
    assert '"Oak" (Tue[1,3,4,5] 09:00-14:00)' in updated

    for day, agent in (("17", "Oak"), ("10", "Elm")):
        item = {"item": day, "attributes": {"time": f"2026-11-{day}T11:00"}}
        assert service.client.allocate("doors", item).shares == {agent: 1}
    command("export doors log.jsonl")
    command("replay log.jsonl", redis=False)
    assert "2nd Tuesday of its month" in command("explain log.jsonl 10 --agent Oak", redis=False)


def test_the_desk_shows_the_notes_of_an_upload(service):
    roster = {"file": ("mine.csv", "agent,class,open:hours\nElm,N,Tue 9-12 by appointment\n")}
    service.client.create_market("hall", [{"agent": "Elm", "class": "N"}])
    for path in ("/new", "/markets/hall/roster"):
        assert 'left out: "Elm" ("by appointment")' in words(service.http.post(path, files=roster))
