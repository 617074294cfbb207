import json

import jsonschema

from classfair.schemas.json_schema import schema_files
from tests.support.markets import decide, random_market
from tests.support.processes import ROOT


def test_the_schema_files_are_those_of_the_models():
    """If this fails, run `make schemas`."""
    stored = {path.name: path.read_text() for path in (ROOT / "schemas").glob("*.schema.json")}
    assert stored == schema_files()


def test_real_data_fits_the_schema_files():
    agents, items = random_market(1, items=20)
    allocator = decide(agents, items)
    results = {"decision": allocator.decisions[0].to_dict(), "report": allocator.report().to_dict()}
    for name, value in {"agent": agents[0], "item": items[0], "event": items[0], **results}.items():
        schema = json.loads(schema_files()[f"{name}.schema.json"])
        assert list(jsonschema.Draft202012Validator(schema).iter_errors(value)) == []
