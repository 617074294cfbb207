"""What follows from declaring a setting, an algorithm's option or an item's field."""

import inspect

import pytest

from classfair import Allocator, Client, InputError, Item
from classfair.formats import MARKET_FORMAT, features_of, stored_form
from classfair.market.items.checking import require_fields
from classfair.market.settings import as_arguments, changed_settings, new_settings
from classfair.matching import ALGORITHMS, span_of
from classfair.matching.greedy import Greedy
from classfair.matching.threshold_filling import ThresholdFilling
from classfair.schemas.events import Configure
from classfair.schemas.http import NewMarket
from classfair.schemas.settings import user_settings
from tests.support.markets import AGENTS
from tests.support.processes import commands

EVERY_FIELD = {
    "item": "o",
    "likes": [],
    "tags": [],
    "meta": 0,
    "size": 1,
    "attempt": "try",
    "attributes": {},
    "except": [],
    "at": "2026-11-30T12:00:00Z",
}


@pytest.mark.parametrize(
    ("changing", "command", "model", "functions"),
    [
        (False, "create", NewMarket, [Client.create_market, Allocator]),
        (True, "configure", Configure, [Client.configure]),
    ],
)
def test_every_way_in_has_every_setting(changing, command, model, functions):
    ways = [{each.name for each in commands()[command].params}, model.model_fields]
    ways += [inspect.signature(each).parameters for each in functions]
    for names in ways:
        assert user_settings().keys() & names == user_settings(changing=changing).keys()


@pytest.mark.parametrize("name", ["max_ids", "format", "gama"])
def test_an_argument_that_is_no_users_setting_is_a_type_error(name):
    with pytest.raises(TypeError, match=name):
        Allocator(AGENTS, **{name: 1})


def test_an_option_is_refused_by_the_algorithms_that_do_not_name_it():
    with pytest.raises(InputError, match="greedy has no gamma: only threshold-filling has"):
        new_settings(algorithm="greedy", gamma=0.5)
    with pytest.raises(InputError, match="greedy has no span: only poorest-first has"):
        new_settings(algorithm="greedy", span=2)
    assert new_settings(algorithm="greedy", span=1).span == 1


@pytest.mark.parametrize("suffix", ["", "+non-wasteful"])
def test_an_algorithm_written_against_a_release_keeps_its_options(monkeypatch, suffix):
    class Flagged(Greedy):
        dialled = spans = True

    class Undialled(ThresholdFilling):
        dialled = False

    monkeypatch.setitem(ALGORITHMS, "flagged", Flagged)
    monkeypatch.setitem(ALGORITHMS, "undialled", Undialled)
    settings = new_settings(algorithm=f"flagged{suffix}", gamma=0.2, span=3)
    assert (span_of(settings), Allocator(AGENTS, **as_arguments(settings)).report().gamma) == (
        3,
        0.2,
    )
    with pytest.raises(InputError, match="only threshold-filling or flagged has"):
        new_settings(algorithm=f"undialled{suffix}", gamma=0.2)


def test_settings_are_stored_with_just_the_fields_that_each_release_has():
    first = {"algorithm", "seed", "gamma", "remember"}
    stored = [stored_form(new_settings(), format_, exclude_none=False).keys() for format_ in (1, 2)]
    assert stored == [first, first | {"max_ids", "span", "unit", "format"}]


def test_an_arrival_carries_every_field_of_an_item():
    assert Item(**EVERY_FIELD).arrival().to_dict() == EVERY_FIELD


@pytest.mark.parametrize("key", EVERY_FIELD)
def test_a_field_is_refused_before_the_format_that_brought_it(key):
    arrival = Item(**{"item": "o", "likes": [], key: EVERY_FIELD[key]}).arrival()
    since = features_of(Item)[key].since if key in features_of(Item) else 1
    for format_ in range(since, MARKET_FORMAT + 1):
        require_fields(arrival, format_)
    for format_ in range(1, since):
        with pytest.raises(InputError, match=f"needs format {since}, and this market has"):
            require_fields(arrival, format_)


def test_a_setting_for_choosing_replaces_the_default_algorithm_and_no_other():
    change = Configure(id="c", prefer="need")
    assert changed_settings(new_settings(), change).algorithm == "poorest-first"
    with pytest.raises(InputError, match="equal-filling has no prefer: only poorest-first has"):
        changed_settings(new_settings(algorithm="equal-filling"), change)
    with pytest.raises(InputError, match="match-and-shift has no require"):
        changed_settings(new_settings(), Configure(id="c", require={"usw": 0.5}))
