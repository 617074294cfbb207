"""Options for one file of several, options that are saved, and a guess at the command."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support.files import ELM, EXPORTS, OAK
from tests.support.processes import cli


def test_an_option_may_be_for_one_file():
    shutil.copytree(EXPORTS / "one-option-two-files", ".", dirs_exist_ok=True)
    Path("decisions.csv").write_text(Path("decisions.csv").read_text().lower())
    own = ["--column", "agents:agent=Partner", "--column", "decisions:agent=Recipient"]
    report = cli("audit", "agents.csv", "items.csv", "decisions.csv", *own, "--json").stdout
    assert json.loads(report)["usw"] == 1
    assert '--sheet "items:' in cli("check", "book.xlsx", "book.xlsx", status=2).stderr
    assert "April-1" in cli("check", "book.xlsx", "book.xlsx", "--sheet", "items:April").stdout
    refused = cli("check", "agents.csv", "items.csv", *own, "--column", "items:agent=X", status=2)
    assert 'items.csv line 1: no column "X"' in refused.stderr


@pytest.mark.slow
def test_a_growing_sheet_is_published_again_with_saved_options(service):
    shutil.copytree(EXPORTS / "no-item-id", ".", dirs_exist_ok=True)
    Path("classfair.toml").write_text(
        'make-ids = true\nmeta = ["Donor"]\n[column.items]\ntags = "Food type"\n'
    )
    server = ("--redis", service.server.url)
    cli("create", "grows", "agents.csv", *server)
    assert "3 decided" in cli("publish", "grows", "items.csv", "--wait", *server).stdout
    with Path("items.csv").open("a") as file:
        file.write("2026-03-03,Green Farm,produce\n")
    done = cli("publish", "grows", "items.csv", "--wait", *server)
    assert "1 decided, 3 duplicates" in done.stdout
    assert [d.meta["Donor"][0] for d in service.client.decisions("grows")] == list("CCGG")


@pytest.mark.parametrize(
    ("text", "message"),
    [("colum = []", 'no option "colum" (did you mean "column"?)'), ("yes = [", "end of document")],
)
def test_a_fault_in_the_saved_options_names_the_file(text, message):
    Path("classfair.toml").write_text(text)
    error = cli("check", EXPORTS / "comma-tags/agents.csv", status=2).stderr
    assert error.startswith("error: classfair.toml: ")
    assert message in error


def test_the_guess_at_a_command_runs():
    Path("p.csv").write_text(
        "Phone,Agency name,District,Storage (kg),Foods accepted\n"
        '555 01,Elm,North,20,"bread, dairy"\n555 02,Oak,South,30,produce\n555 03,Ash,North,9,bread'
    )
    Path("g.csv").write_text(
        "Date,Donor's name,What,Net\n2026-03-02,Farm,Bread,5\n2026-03-02,Farm,produce,7"
    )
    error = cli("hindsight", "p.csv", "g.csv", "--unit", "kg", "--json", status=2).stderr
    assert 'the headers are "Phone", "Agency name"' in error
    program, *arguments = shlex.split(error.splitlines()[-1])
    report = json.loads(cli(*arguments).stdout)
    assert (program, report["usw"], list(report["classes"])) == (
        "classfair",
        12,
        ["North", "South"],
    )


@pytest.mark.parametrize(
    ("items", "guessed"),
    [
        (
            f"Paper,Reviewer,Bid\n1,{ELM},yes\n1,{OAK},conflict",
            "agent=Reviewer --column items:item=Paper",
        ),
        (f"Item,Reviewer\nAlpha,{ELM}\nAlpha,{OAK}", "agent=Reviewer --column items:item=Item"),
        ("Donor ID,Food\nD1,bread\nD2,bread", "tags=Food --make-ids"),
        ('item,"Kind of\nfood"\no,bread', "tags=#2"),
        ("Date,Item,Category\n1 May,Loaves,bread\n2 May,Loaves,bread", "tags=Category --make-ids"),
    ],
)
def test_the_guess_keeps_bids_together_and_donations_apart(items, guessed):
    Path("items.csv").write_text(items)
    error = cli("check", EXPORTS / "no-item-id/agents.csv", "items.csv", status=2).stderr
    assert error.replace("'", "").endswith(f"items.csv --column items:{guessed}\n")


def test_the_guess_asks_for_a_column_that_no_header_names():
    error = cli("check", EXPORTS / "desk/no-community.xlsx", status=2).stderr
    assert "with your own header for HEADER" in error
    assert error.endswith("--column class=HEADER\n")


def test_the_row_of_headers_and_the_order_of_dates_may_be_saved():
    Path("a.csv").write_text("agent,class\nagent,class,capacity\na,A,7")
    Path("classfair.toml").write_text('dates = "day-first"\nheader-row = {agents = 2}')
    assert "header on line 2" in " ".join(cli("check", "a.csv").stdout.split())
    assert "month-first or day-first" in cli("check", "a.csv", "--dates", "us", status=2).stderr
