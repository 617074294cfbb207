"""Values that no page of the desk writes get a page that says so, and never a 500."""

import json

import pytest

from classfair.services.api import desk

FORMS = [route.path for each in desk.ROUTERS for route in each.routes if "POST" in route.methods]
HALF = "\ud800"


def fields(text, number=1):
    listed = ("tag", "partner", "of", "sheet", "column:item", "column:agent", "id_from", "meta")
    return dict.fromkeys(listed, json.dumps(text)) | {
        "nonce": "n",
        "saw": "unanswered",
        "answer": json.dumps(["decline", text, text, number]),
        "change": json.dumps(["pause", text]),
        "period": json.dumps(number),
    }


@pytest.fixture(scope="module")
def paths(service):
    service.client.create_market("m", [{"agent": "a", "class": "A", "wants": ["bread"]}])
    return [path.format(market="m") for path in FORMS]


@pytest.mark.parametrize(
    "sent",
    [fields(HALF), fields("\0"), fields(""), fields("a", 10**30), fields("a", -1)],
    ids=["half a character", "NUL", "empty", "huge", "negative"],
)
def test_odd_json_in_any_form(service, paths, sent):
    file = {"file": ("mine.csv", "agent,class,item,tags\na,A,o,bread")}
    for path in paths:
        page = service.http.post(path, data=sent, files=file, follow_redirects=True)
        assert page.status_code < 500, path
